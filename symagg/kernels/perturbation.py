"""Errors of float recursions whose terms cancel, measured by running them again slightly shaken.

A recursion on absolute values would bound the errors, but in the individual model it overstates
them by a factor that grows exponentially with the portfolio.
"""

from collections.abc import Callable, Iterator

import numpy as np

from symagg.kernels.binding import Binding
from symagg.kernels.float_run import FloatRun
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.scaled import Scaled

# Moves each number by a few times a relative error, which is one rounding unless it is given.
Perturbation = Callable[..., np.ndarray]
RERUNS = 4
_SAFETY = 12  # the shakes' effects can cancel where the true roundings' do not
_SCALE_CHANGES = 10_000
_BLOCK_NOISE = 1e-13


def unshaken(values: np.ndarray, error: object = EPSILON) -> np.ndarray:
    return values


def shakes() -> Iterator[Perturbation]:
    """The same ones every time, so that results repeat."""
    generator = np.random.default_rng(2010)

    def shake(values: np.ndarray, error: float = EPSILON) -> np.ndarray:
        shape = np.shape(values)
        steps = generator.uniform(2, 5, shape) * generator.choice((-1, 1), shape)
        return values + values * (steps * error)

    return (shake for _ in range(RERUNS))


def shaken_output(binding: Binding, n: int, shake: Perturbation) -> Scaled:
    """The first n entries of a bound recurrence."""
    run = FloatRun(binding, n)
    # A transform changes its scale often, and on NumPy each change costs a call in every sum.
    if n * sum(np.count_nonzero(np.diff(w.scale)) for w in run.inputs.values()) > _SCALE_CHANGES:
        run.kernel = "numba"
    constants = {name: (float(shake(c[0])), c[1]) for name, c in run.constants.items()}
    inputs = {
        name: Scaled(shake(w.mantissa, binding.inputs[name].relative_error), w.scale, w.start)
        for name, w in run.inputs.items()
    }
    return run._run(constants, inputs, _BLOCK_NOISE)


def differences(run: Callable[[Perturbation], Scaled]) -> tuple[Scaled, Scaled]:
    """The entries, and estimates of their absolute errors on the same scales."""
    base = run(unshaken)
    worst = np.zeros(len(base))
    with np.errstate(all="ignore"):
        for shadow in map(run, shakes()):
            moved = Scaled(shadow.mantissa, shadow.scale - base.scale, shadow.start).floats()
            worst = np.maximum(worst, _SAFETY * np.abs(moved - base.mantissa))
    return base, Scaled(worst, base.scale, base.start)


def checked(
    run: Callable[[Perturbation], Scaled], possible: np.ndarray, error: float = 0.0
) -> Logs:
    """Entries that are positive where `possible` and zero elsewhere. `error` is common to all."""
    base, gaps = differences(run)
    with np.errstate(all="ignore"):
        errors = np.where(base.mantissa > 0, gaps.mantissa / base.mantissa, np.inf)
    # The runs may agree by chance at one point, but hardly at all the points before it.
    errors = np.maximum.accumulate(np.where(possible, errors, 0.0))
    errors += error + 4 * EPSILON * np.sqrt(np.arange(1, len(base) + 1))
    errors[~(errors < 0.01)] = np.inf
    known = possible & (errors < np.inf)
    return Logs(np.where(known, base.logs(), -np.inf), np.where(possible, errors, 0.0)).rounded()
