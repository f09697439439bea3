"""Real books at full size: seeded look-alikes, from a new model to its answers.

Run as `python benchmarks/books.py`, or with the letters of some rows. Times are in units of one
bare SciPy evaluation in the same run. The package `aggregate` is timed too, if it is installed.
"""

import logging
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from timing import best_in_turn, peak_megabytes, verdict
from workloads import bare_evaluation

import symagg as sa

LEVELS, SHORTFALL_LEVELS = [0.5, 0.9, 0.99, 0.995, 0.999], [0.99, 0.995, 0.999]
MANY_LEVELS = (np.arange(1000) + 0.5) / 1000
MOST_MEGABYTES = 500


def motor_claims(count: int = 26_444) -> np.ndarray:
    """In cents: small claims, a few standard amounts, and a few huge claims."""
    rng = np.random.default_rng(1)
    claims, kinds = rng.lognormal(6.7, 1.3, count), rng.random(count)
    claims = np.select([kinds < 0.18, kinds < 0.3], [1204.0, 1128.12], claims)
    claims[:6] = 4075400.56, 1403057.4, 1301172.6, 774411.5, 702442.5, 399213.66
    return np.round(claims, 2)


def event_table(count: int = 32_000) -> tuple[np.ndarray, ...]:
    """Rates, mean losses, their deviations and exposures. Large events are the rarer."""
    rng = np.random.default_rng(2)
    losses = np.round(2.5e7 * rng.beta(0.35, 4, count)) + 1
    rates = rng.lognormal(0, 1, count) / np.sqrt(losses + 1e4)
    return (
        7 * rates / rates.sum(),
        losses,
        losses * rng.uniform(0.3, 1.2, count),
        losses * rng.uniform(3, 10, count),
    )


CLAIMS, EVENTS = motor_claims(), event_table()
LINES = [(5 + 3 * i, 8 + 0.15 * i, 1 + 0.05 * i, 250_000 + 75_000 * i) for i in range(20)]
SMALL = [(2 + 0.37 * i, {1: 0.5, 2 + i % 4: 0.3, 7 + i % 5: 0.2}) for i in range(100)]


def motor() -> sa.Model:
    return sa.Compound(sa.Poisson(len(CLAIMS)), sa.Severity.from_claims(CLAIMS))


def events() -> sa.Model:
    return sa.Events(*EVENTS)


def lognormal() -> sa.Model:
    return sa.Compound(sa.Poisson(100), sa.Lognormal(0, 2))


def lines() -> sa.Model:
    return sum(
        sa.Compound(sa.Poisson(mean), sa.Lognormal(mu, sigma)).with_terms(limit=limit)
        for mean, mu, sigma, limit in LINES
    )


def summary(total: sa.Distribution) -> np.ndarray:
    return np.append(total.quantile(LEVELS), total.expected_shortfall(SHORTFALL_LEVELS))


def small_models(**options: int) -> np.ndarray:
    models = (sa.Compound(sa.Poisson(mean), sa.Discrete(table)) for mean, table in SMALL)
    return np.array([model.distribution(**options).quantile(0.99) for model in models], float)


def peer(program: str) -> object:
    from aggregate import build

    return build(program)


def peer_summary(total: object) -> np.ndarray:
    return np.array([*map(total.q, LEVELS), *map(total.tvar, SHORTFALL_LEVELS)])


def peer_motor() -> np.ndarray:
    amounts, counts = np.unique(CLAIMS, return_counts=True)
    table = (" ".join(map(repr, row.tolist())) for row in (amounts, counts / len(CLAIMS)))
    return peer_summary(peer(f"agg H {len(CLAIMS)} claims dsev [{'] ['.join(table)}] poisson"))


def peer_lines() -> np.ndarray:
    rows = [
        f"\tagg L{i} {mean} claims {limit} xs 0 sev {np.exp(mu)} * lognorm {sigma} poisson"
        for i, (mean, mu, sigma, limit) in enumerate(LINES)
    ]
    return peer_summary(peer("\n".join(["port L", *rows])))


def peer_small_models() -> np.ndarray:
    def listed(numbers: object) -> str:
        return " ".join(map(str, numbers))

    programs = (
        f"agg M {m} claims dsev [{listed(t)}] [{listed(t.values())}] poisson" for m, t in SMALL
    )
    return np.array([peer(program).q(0.99) for program in programs])


PEER_LOGNORMAL = "agg J 100 claims sev lognorm 2 poisson"


@dataclass(frozen=True)
class Row:
    """`work` takes the options of `distribution`; with `finer`, it gives answers to check by."""

    name: str
    most_units: float
    work: Callable[..., np.ndarray]
    finer: dict
    theirs: Callable[[], np.ndarray] | None


def summary_of(model: Callable[[], sa.Model]) -> Callable[..., np.ndarray]:
    return lambda **options: summary(model().distribution(**options))


FINER = {"tolerance": 1e-9}
ROWS = {
    "H": Row("26 444 observed claims in cents", 5, summary_of(motor), FINER, peer_motor),
    "I": Row(
        "32 000 events with beta uncertainty", 60, summary_of(events), {"tolerance": 5e-8}, None
    ),
    "J": Row(
        "Poisson(100)-lognormal",
        1,
        summary_of(lognormal),
        FINER,
        lambda: peer_summary(peer(PEER_LOGNORMAL)),
    ),
    "K": Row(
        "1 000 quantiles of it",
        3,
        lambda **options: lognormal().distribution(**options).quantile(MANY_LEVELS),
        FINER,
        lambda: peer(PEER_LOGNORMAL).q(MANY_LEVELS),
    ),
    "L": Row("20 lognormal lines with limits", 12, summary_of(lines), FINER, peer_lines),
    "M": Row("100 small lattice models", 4, small_models, {"digits": 20}, peer_small_models),
}


def digits(found: np.ndarray, true: np.ndarray) -> float:
    return -np.log10(np.abs(found / true - 1).max() + 1e-16)


def has_peer() -> bool:
    try:
        import aggregate  # noqa: F401
    except ImportError:
        return False
    logging.disable(logging.WARNING)
    return True


def measure(letter: str) -> None:
    row = ROWS[letter]
    true = row.work(**row.finer)
    ours, unit = best_in_turn(row.work, bare_evaluation, rounds=5)
    right = digits(row.work(), true)
    megabytes = peak_megabytes(f"import books; books.ROWS[{letter!r}].work()")
    is_met = ours / unit <= row.most_units and right >= 6 and megabytes < MOST_MEGABYTES
    print(
        f"{letter}, {row.name}: {ours / unit:.3g} units of {1000 * unit:.0f} ms, at most "
        f"{row.most_units}; {right:.0f} digits; {megabytes:.0f} MB: {verdict(is_met)}",
        flush=True,
    )
    if row.theirs and has_peer():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            theirs, unit = best_in_turn(row.theirs, bare_evaluation, rounds=1)
            print(
                f"   aggregate: {theirs / unit:.3g} units; {digits(row.theirs(), true):.0f} digits"
            )


if __name__ == "__main__":
    for letter in sys.argv[1:] or ROWS:
        measure(letter)
