"""Tables of a million rows, and a small run.

Reading policies is set against pandas.read_csv, a million claims or events against a tenth as many,
and `symagg run` against importing SymPy.
"""

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_seconds, peak_megabytes, report, verdict

import symagg

ROWS = 1_000_000
EXAMPLES = Path(__file__).parent.parent / "examples"


def portfolios() -> dict[str, tuple[pd.DataFrame, dict]]:
    """Each kind of table, with what pandas must be told to write and read it."""
    random = np.random.default_rng(1)
    qx = np.round(0.0004 * 1.09 ** np.arange(50), 6)
    plain = pd.DataFrame(
        {"amount": random.integers(1, 101, ROWS) * 1000, "probability": random.choice(qx, ROWS)}
    )
    extract = pd.DataFrame(
        {
            "Policy": [f"P{number:07}" for number in range(ROWS)],
            "Sum insured": np.round(random.lognormal(11, 1, ROWS), 2),
            "qx": np.round(random.uniform(0.0001, 0.03, ROWS), 6),
            "Product": random.choice(["term", "whole life", "endowment"], ROWS),
        }
    )
    return {
        "two short columns": (plain, {}),
        "policy numbers and cents": (extract, {}),
        "semicolons and decimal commas": (extract, {"sep": ";", "decimal": ","}),
        "probabilities to 17 digits": (plain.assign(probability=random.random(ROWS) / 30), {}),
    }


def tables(folder: Path) -> None:
    for name, (frame, options) in portfolios().items():
        path = folder / "policies.csv"
        frame.to_csv(path, index=False, **options)
        mean = symagg.load(path).distribution().mean()
        amounts, probabilities = (frame[c] for c in frame.select_dtypes("number"))
        assert abs(mean / (amounts @ probabilities) - 1) < 1e-4
        ours = best_seconds(lambda path=path: symagg.load(path))
        theirs = best_seconds(lambda path=path, options=options: pd.read_csv(path, **options))
        report(f"load a million policies, {name}", ours, "pandas.read_csv", theirs, 3)


def books(rows: int) -> dict[str, tuple[pd.DataFrame, dict]]:
    """Claims in cents and events with beta losses, with their settings."""
    random = np.random.default_rng(2)
    losses = np.round(random.lognormal(12, 1.5, rows), 2)
    events = {
        "EventID": np.arange(rows),
        "Rate": np.round(random.uniform(0, 4 / rows, rows), 12),
        "Loss": losses,
        "SD": np.round(losses * random.uniform(0.3, 0.9, rows), 2),
        "Exposure": np.round(losses * random.uniform(5, 20, rows)),
    }
    claims = {"Loss": np.round(random.lognormal(7, 1.3, rows), 2)}
    return {"claims": (pd.DataFrame(claims), {"years": 1}), "events": (pd.DataFrame(events), {})}


def growth(folder: Path) -> None:
    """From the file to a value at risk, in at most 15 times the time and in under 2 GB."""
    path = folder / "book.csv"
    for name in ("claims", "events"):
        seconds = []
        for rows in (ROWS // 10, ROWS):
            frame, settings = books(rows)[name]
            frame.to_csv(path, index=False)

            def answer(settings: dict = settings) -> float:
                return symagg.load(path, **settings).distribution().quantile(0.995)

            seconds.append(best_seconds(answer, 1))
        report(f"a million {name} to a quantile", seconds[1], "100 000", seconds[0], 15)
        job = f"symagg.load({str(path)!r}, **{settings}).distribution().quantile(0.995)"
        peak = peak_megabytes(f"import symagg\n{job}")
        print(f"  peak memory {peak:.0f} MB, target under 2000: {verdict(peak < 2000)}")


def start_up() -> None:
    compileall.compile_dir(Path(symagg.__file__).parent, quiet=1)  # as an installer does

    def process(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return best_seconds(lambda: subprocess.run(command, check=True, capture_output=True))

    ours = process("-m", "symagg", "run", str(EXAMPLES / "motor.toml"))
    report("symagg run, whole process", ours, "import sympy", process("-c", "import sympy"), 2)


if __name__ == "__main__":
    start_up()
    with tempfile.TemporaryDirectory() as scratch:
        tables(Path(scratch))
        growth(Path(scratch))
