"""Writes claims.csv and events.csv, which are made up from a seed."""

from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent


def claims(random: np.random.Generator) -> list[str]:
    """Five years of fire claims in euros and cents, with a heavy tail."""
    days = np.sort(random.integers(0, 1826, 600))
    dates = np.datetime64("2021-01-01") + days
    amounts = random.lognormal(9.5, 1.6, len(days))
    rows = zip(dates, amounts, strict=True)
    lines = (f"F{n:04},{date},{amount:.2f}" for n, (date, amount) in enumerate(rows, 1))
    return ["Claim no,Date of loss,Incurred", *lines]


def events(random: np.random.Generator) -> list[str]:
    """Windstorms, of which the larger are the rarer, in the columns of an RMS export."""
    losses = np.sort(random.lognormal(13, 1.5, 400))[::-1].round()
    rates = random.uniform(0.5, 1.5, len(losses)) * losses**-0.5
    rates *= 1.2 / rates.sum()
    independent, correlated = random.uniform(0.1, 0.4, (2, len(losses))) * losses
    exposures = random.uniform(6, 30, len(losses)) * losses
    rows = zip(rates, losses, independent, correlated, exposures, strict=True)
    lines = (
        f"{number},{rate:.8f}," + ",".join(f"{amount:.0f}" for amount in amounts)
        for number, (rate, *amounts) in enumerate(rows, 7001)
    )
    return ["EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE", *lines]


if __name__ == "__main__":
    for make in (claims, events):
        text = "\n".join(make(np.random.default_rng(2026))) + "\n"
        (FOLDER / f"{make.__name__}.csv").write_text(text, encoding="utf-8", newline="\n")
