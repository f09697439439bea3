"""Errors of float recursions whose terms cancel, measured by reruns with perturbed inputs.

Each rerun moves every input by a few roundings, at random. The recursion magnifies those moves as
it does its own roundings, so the largest change of an entry, with a safety factor, estimates its
error. A run on absolute values would give a bound, but in the individual model that overstates the
error by a factor that grows exponentially with the portfolio.
"""

from collections.abc import Callable, Iterator

import numpy as np

from symagg.kernels.binding import Binding
from symagg.kernels.float_plan import Settings
from symagg.kernels.float_run import FloatRun
from symagg.numerics.logs import EPSILON, LINEAR_ERROR, Logs
from symagg.numerics.scaled import Scaled

# Moves each number by a few times a relative error, which is one rounding unless it is given.
Perturbation = Callable[..., np.ndarray]
PerturbedRun = Callable[[Perturbation], Scaled]
RERUNS = 4
_SAFETY = 12  # the perturbations' effects can cancel where the true roundings' do not
_LEAST_MOVE, _GREATEST_MOVE = 2, 5  # in roundings; a smaller move could be rounded away


def unperturbed(values: np.ndarray, error: object = EPSILON) -> np.ndarray:
    return values


def perturbations() -> Iterator[Perturbation]:
    """The same ones every time, so that results repeat."""
    generator = np.random.default_rng(2010)

    def perturb(values: np.ndarray, error: float = EPSILON) -> np.ndarray:
        shape = np.shape(values)
        moves = generator.uniform(_LEAST_MOVE, _GREATEST_MOVE, shape)
        return values + values * (moves * generator.choice((-1, 1), shape) * error)

    return (perturb for _ in range(RERUNS))


def perturbed_output(binding: Binding, n: int, perturb: Perturbation) -> Scaled:
    """The first n entries of a bound recurrence."""
    lengths = binding.lengths(n)
    given = {name: series.floats(lengths[name]) for name, series in binding.inputs.items()}
    changes = sum(series.scale_changes() for series in given.values())
    run = FloatRun(binding, n, Settings(scale_changes=changes))
    constants = {name: (float(perturb(c[0])), c[1]) for name, c in run.constants.items()}
    inputs = {
        name: Scaled(perturb(s.mantissa, binding.inputs[name].relative_error), s.scale, s.start)
        for name, s in given.items()
    }
    return run.output_from(constants, inputs)


def differences(run: PerturbedRun) -> tuple[Scaled, Scaled]:
    """The entries, and estimates of their absolute errors on the same scales."""
    base = run(unperturbed)
    worst = np.zeros(len(base))
    with np.errstate(all="ignore"):
        for rerun in map(run, perturbations()):
            moved = Scaled(rerun.mantissa, rerun.scale - base.scale, rerun.start).floats()
            worst = np.maximum(worst, _SAFETY * np.abs(moved - base.mantissa))
    return base, Scaled(worst, base.scale, base.start)


def checked(run: PerturbedRun, possible: np.ndarray, error: float = 0.0) -> Logs:
    """Entries that are positive where `possible` and zero elsewhere. `error` is common to all."""
    base, gaps = differences(run)
    with np.errstate(all="ignore"):
        errors = np.where(base.mantissa > 0, gaps.mantissa / base.mantissa, np.inf)
    # The runs may agree by chance at one point, but hardly at all the points before it.
    errors = np.maximum.accumulate(np.where(possible, errors, 0.0))
    errors += error + 4 * EPSILON * np.sqrt(np.arange(1, len(base) + 1))
    errors[~(errors < LINEAR_ERROR)] = np.inf
    known = possible & (errors < np.inf)
    return Logs(np.where(known, base.logs(), -np.inf), np.where(possible, errors, 0.0)).rounded()
