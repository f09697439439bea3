"""Where a recursion turns unstable and how many bits it loses: predicted, and measured.

Once Γ^t f grows more slowly than the transform, each rounding error outgrows it at the rate τ.
Numbers are Viquerat's (2010); his decimal precisions are bits here.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import gmpy2
import numpy as np

from symagg.engines.depril.convergence import Convergence
from symagg.engines.depril.raw_run import Precision, RawRecursion
from symagg.engines.depril.run import floats_from
from symagg.engines.depril.transform import DePrilSeries
from symagg.engines.lattice.cumulative import float_cumulative
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.law import Law
from symagg.kernels.perturbation import Perturbation, differences
from symagg.numerics.scaled import Scaled

_LOG2 = math.log(2)
_FINER = 80  # bits more, in the run that a raw one is measured against


@dataclass(frozen=True)
class Prediction:
    """Points count from the least total. `bits` has the bits for one digit, by equation."""

    unstable_from: int | None = None
    accurate_until: int | None = None
    bits: dict[str, float] = field(default_factory=dict)


def true_logs(law: Law, order: int, n: int) -> np.ndarray:
    """log Γ^order f at n points from the least total."""
    distribution = FloatDistribution(law, Fraction(1))
    if order:
        return float_cumulative(distribution, order, law.least + n).values[law.least :]
    return distribution.logpmf(np.arange(law.least, law.least + n))


def predicted(
    logs: np.ndarray, phi: Scaled, found: Convergence, order: int, bits: int
) -> Prediction:
    """From the true values, the transform and its rate."""
    if not found.rate:
        return Prediction()
    last, growth = len(logs) - 1, math.log(found.rate)
    # (4.5.27), in a form that gaps in the support do not upset: the peak of Γ^t f(s)/τ^s.
    c = int(np.argmax(logs - growth * np.arange(last + 1)))
    later = c + 1 + np.flatnonzero(logs[c + 1 :] > -np.inf)
    if not len(later):
        return Prediction()
    sizes = phi.logs()
    lost = (sizes[later - c] + logs[c] - np.log(later) - logs[later]) / _LOG2
    failed = np.flatnonzero(lost > bits)
    d = int(later[failed[0] - 1] if failed[0] else c) if len(failed) else None  # (4.5.28)
    needed = {"4.5.41": max(float(lost.max()), 0.0)}
    if d:
        drift = np.log(d / later) + (later - d) * growth + logs[d] - logs[later]
        needed["4.5.39"] = bits + float(drift[later > d].max()) / _LOG2
    if order and found.converges is False:
        for name, size in {
            "4.5.42": sizes[: last - c + 1].max(),
            "4.5.43": sizes.max(),
            "4.5.45": last * growth + math.log(found.weight),
        }.items():
            needed[name] = float(size - math.log(last)) / _LOG2
    return Prediction(c, d, needed)


def measured(recursion: RawRecursion, logs: np.ndarray, bits: int) -> np.ndarray:
    """log2 of each entry's relative error at that precision; NaN where the entry is 0."""
    runs = []
    for precision in (Precision(bits), Precision(bits + _FINER)):
        with precision.context():
            runs.append([*recursion.entries(len(logs), precision)])
    with Precision(53).context():
        gaps = np.array([float(gmpy2.log2(abs(a - b))) for a, b in zip(*runs, strict=True)])
    return _relative(gaps, logs)


def measured_in_floats(transform: DePrilSeries, logs: np.ndarray, order: int) -> np.ndarray:
    """The same for De Pril's recursion in float64, from reruns with its inputs perturbed."""
    start, n = transform.float_log_start(), len(logs)

    def run(perturb: Perturbation) -> Scaled:
        return floats_from(transform.floats(n, perturb), start, n, order, perturb)

    return _relative(differences(run)[1].logs() / _LOG2, logs)


def _relative(gaps: np.ndarray, logs: np.ndarray) -> np.ndarray:
    return np.where(logs > -np.inf, gaps - np.where(logs > -np.inf, logs, 0.0) / _LOG2, np.nan)
