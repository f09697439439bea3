"""`symagg run`, `derive` and `init`, and what every command shares."""

import json
import os
import subprocess
import sys
import time
import warnings
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

from symagg.base import progress
from symagg.cli.output import working

EXAMPLES = Path(__file__).parents[2] / "examples"
MOTOR = str(EXAMPLES / "motor.toml")


def results(command, line):
    status, out, err = command(f"run {line} --json")
    assert status == 0, err
    return json.loads(out)["results"]


def test_json_keeps_the_order_and_the_text_as_typed(command):
    found = results(command, "poisson.toml --sf 3.0 -1e3 --es 99% --sf -1/2 --stop-loss -2")
    assert [(r["measure"], r["at"]) for r in found] == [
        ("sf", "3.0"), ("sf", "-1e3"), ("es", "99%"), ("sf", "-1/2"), ("stop-loss", "-2"),
    ]  # fmt: skip
    assert [float(found[i]["value"]) for i in (1, 3, 4)] == pytest.approx(
        [1, 1, 6], rel=1e-6, abs=0
    )
    assert set(found[0]) == {"measure", "at", "value", "error", "error_kind"}


@pytest.mark.parametrize(("flags", "relative"), [("", 1e-9), ("--digits 40", 1e-40)])
def test_a_tiny_value_lies_within_its_error(command, flags, relative):
    (found,) = results(command, f"poisson.toml --pmf 400 {flags}")
    with mpmath.workdps(80):
        true = mpmath.exp(-4) * 4**400 / mpmath.factorial(400)
        assert (
            abs(mpmath.mpf(found["value"]) - true) <= mpmath.mpf(found["error"]) < relative * true
        )


def test_exact_values_and_exact_levels(command):
    assert results(command, "poisson.toml --pmf 3 --exact")[0]["value"] == "32*exp(-4)/3"
    Path("coin.csv").write_text("amount,q\n1,0.5\n")
    found = results(command, "coin.csv --quantile 0.5 0.500000000000000000001")
    assert [r["value"] for r in found] == ["0", "1"]


def test_a_method_takes_its_own_options(command):
    line = "poisson.toml --method Simulation --option samples=1e3 --cdf 4 --option seed="
    values = [results(command, line + seed)[0]["value"] for seed in "112"]
    assert values[0] == values[1] != values[2]
    assert (Fraction(values[0]) * 1000).denominator == 1
    (found,) = results(command, "poisson.toml --method normal --cdf 4")
    assert (found["value"], found["error"], found["error_kind"]) == ("0.5", None, "unknown")


def test_a_step_and_its_rule(command):
    line = "poisson.toml --quantile 0.5 --step 3 --discretisation"
    assert [results(command, f"{line} {rule}")[0]["value"] for rule in ("up", "down")] == [
        "12",
        "0",
    ]


def test_the_summary_and_the_files(command):
    status, out, _ = command("run poisson.toml --csv out.csv --plot out.svg")
    rows = [line.split()[:3] for line in out.splitlines()]
    assert status == 0 and ["std", "2"] in rows and ["quantile", "0.995", "10"] in rows
    assert Path("out.csv").read_text().startswith("amount,pmf,")
    assert "<svg" in Path("out.svg").read_text()


def test_table_flags_and_notes(command):
    Path("p.csv").write_text("Risk;Tariff\n1.500;2\nTotal;\n")
    flags = "--column amount=risk --column probability=2 --scale probability=0.1 --decimal comma"
    status, out, err = command(f"run p.csv {flags} --totals skip --pmf 1500 --exact")
    assert status == 0 and "1/5" in out and "left out line 3" in err


def test_every_answer_says_what_was_read_and_what_was_rounded(command):
    Path("claims.csv").write_text("Ref,Loss\na,12\nb,-1\nc,30\n")
    status, _, err = command("run claims.csv --drop negative")
    assert status == 2 and "--count N" in err and "--years N" in err
    line = "run claims.csv --drop negative --count 3 --sf 0"
    assert "2 rows, amount from column 'Loss'" in command(line)[2]
    assert "rounded" not in command(f"{line} --step 3")[2]
    _, out, err = command(f"{line} --step 5 --json")
    (source,) = json.loads(out)["sources"]
    assert source["columns"] == {"amount": "Loss"} and "left out 1 row" in source["notes"][0]
    assert "rounded model" in err and "rounded model" in json.loads(out)["notes"][-1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rnu poisson.toml", "did you mean 'run'"),
        ("run lost.toml", "lost.toml: cannot read"),
        ("run .", "cannot read"),
        ("run poisson.toml --quantile 99.5", "from 0 to 1"),
        ("run poisson.toml --sf 1,5", "'1,5'"),
        ("run poisson.toml --pdf 1", "no density"),
        ("run poisson.toml --method ftt", "did you mean 'fft'"),
        ("run poisson.toml --option seed", "NAME=VALUE"),
        ("run poisson.toml --option step=1", "--step"),
        ("run poisson.toml --option sed=1", "unknown option"),
        ("run poisson.toml --digits 1e9", "limit"),
        ("run poisson.toml --exact --digits 5", "not allowed"),
        ("run poisson.toml --discretisation up", "needs --step"),
        ("run poisson.toml --csv poisson.toml", "is read by this model"),
        ("run poisson.toml --plot out.bmp --csv out.csv", "image format"),
        ("run poisson.toml --return-period 0.99", "years above 1"),
        ("run poisson.toml --ruin 5", "--loading 10%"),
        ("run poisson.toml --horizon 5", "go with --ruin"),
        ("run poisson.toml --ruin 5 --loading 0.1 --step 2", "drop --method"),
        ("run poisson.toml --expect 5", "AMOUNT=VALUE"),
        ("run poisson.toml --sensitivity quantlie 0.9", "did you mean 'quantile'"),
        ("run poisson.toml --side ceded", "nothing is ceded"),
        ("run poisson.toml --largest-claim --exact", "a method of its own"),
        ("run poisson.toml --largest-claim --allocation 0.9", "about the total"),
        ("run poisson.toml --sf 1 --level 0.9", "--level is for a summary"),
        ("run poisson.toml --top 0", "from 1 up"),
        ("price poisson.toml", "[terms]"),
        ("derive", "either a model file or --pgf"),
        ("derive --pgf 2*z", "P(1)"),
        ("init poisson.toml", "--force"),
    ],
)
def test_refusals(command, line, words):
    status, out, err = command(line)
    assert (status, out) == (2, "") and words in err
    assert os.listdir() == ["poisson.toml"]


def test_derive(command):
    status, out, _ = command("derive --pgf (1-p+p*z)^n --parameter p=0.3 --parameter n=5")
    assert status == 0 and "p = 0.3" in out and "Proved" in out and "Not provably stable" in out
    assert command("derive poisson.toml --latex")[1].startswith(r"\begin{aligned}")
    assert command(f"derive {EXAMPLES / 'lines.toml'}")[1].count("Proved") == 3


def test_the_starter_runs_with_and_without_its_terms(command):
    assert command("init")[0] == 0
    (gross,) = results(command, "model.toml --stop-loss 0")
    assert float(gross["value"]) == pytest.approx(25 * mpmath.exp(8.5), rel=1e-6, abs=0)
    head, terms = Path("model.toml").read_text().split("[terms]")
    Path("model.toml").write_text(f"{head}[terms]{terms.replace('# ', '')}")
    assert results(command, "model.toml --quantile 1")[0]["value"] == "250000"
    assert command("init --force")[0] == 0 and "# limit" in Path("model.toml").read_text()


def test_a_small_run_loads_nothing_heavy_and_prints_on_any_terminal(tmp_path):
    (model := tmp_path / "m.toml").write_bytes(
        Path(MOTOR).read_bytes().replace(b"Motor", "λ".encode())
    )
    script = (
        "import sys; from symagg.cli.main import main; assert main(sys.argv[1:]) == 0; "
        "print({'scipy', 'numba', 'matplotlib', 'pandas', 'openpyxl'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "run", str(model)],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert done.stdout.endswith("set()\n"), done.stderr


def test_large_numbers_are_grouped_for_people_only(command):
    Path("m.toml").write_text(
        "count = { family = 'binomial', trials = 2, prob = 0.99 }\nseverity.claims = [1234567.5]"
    )
    assert "2,469,135" in command("run m.toml --quantile 0.5 --csv m.csv")[1]
    assert results(command, "m.toml --quantile 0.5")[0]["value"] == "2469135"
    assert "\n2469135," in Path("m.csv").read_text()


@pytest.mark.parametrize("line", ["run", "price", "compare", "run --allocation 0.9", "run --sf x"])
def test_no_control_character_reaches_the_terminal(command, line):
    name = r'"a\u001b[2J\r\nmean 0\u0007\u202e"'
    claims = "count = { family = 'poisson', mean = 4 }\nseverity.claims = [1, 3]\n"
    Path("m.toml").write_text(
        f"name = {name}\n[[line]]\nname = {name}\n{claims}terms.limit = 2\n[[line]]\n{claims}"
    )
    verb, _, flags = line.partition(" ")
    _, out, err = command(f"{verb} m.toml {flags}")
    assert out + err and (out + err).replace("\n", "").isprintable() and "\nmean 0" not in out
    assert not out or r"a\x1b[2J\r\nmean 0" in out


def test_a_fault_is_a_message_unless_the_traceback_is_asked_for(command, monkeypatch):
    monkeypatch.setattr("symagg.cli.run.summary", lambda total: [][0])
    monkeypatch.delenv("SYMAGG_TRACEBACK", raising=False)
    status, out, err = command("run poisson.toml")
    assert (status, out) == (4, "") and "a fault in symagg" in err and "IndexError" in err
    monkeypatch.setenv("SYMAGG_TRACEBACK", "1")
    with pytest.raises(IndexError):
        command("run poisson.toml")


def test_a_warning_waits_until_the_progress_line_is_gone(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "DELAY", 0)
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        with working("thinking"):
            warnings.warn("mind this", stacklevel=1)
            while not progress._line.width:
                time.sleep(0.01)
    *drawn, last = capsys.readouterr().err.split("\r")
    assert "thinking" in drawn[1] and not drawn[-1].strip()
    assert last == "symagg: warning: mind this\n"
