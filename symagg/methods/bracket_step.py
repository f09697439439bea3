"""The step of the lattice that a bracket is computed on, when the user gives none."""

import math
from fractions import Fraction

import numpy as np

from symagg.claims.payment import Payment
from symagg.distributions.answering import FAILURES
from symagg.distributions.measures import LEVELS, PLAIN, as_floats
from symagg.distributions.payment import before_terms
from symagg.distributions.primitives import Primitives
from symagg.methods.rounding_moves import Moves
from symagg.models.model import Model

WIDTH = 8e-4  # that the default step aims at, as a share of the amount
_FEWEST_POINTS, _MOST_POINTS = 2**16, 2**21  # below the amount, for the default step
_POINTS_IN_A_SUM = 2**16  # a part with aggregate terms needs its total's whole table
_ONE_LATTICE = 64  # amounts within this factor of each other share a step
USUAL_CHANCE = 1e-7  # that a bracket leaves out, for choosing the step and the way of rounding


def default_steps(
    distribution: Primitives,
    model: Model,
    payments: list[Payment],
    moves: Moves | None,
    measure: str,
    points: np.ndarray,
    width: float,
) -> np.ndarray:
    """For each point, a step that puts the bounds about that share of the amount apart."""
    reaches = _reaches(distribution, model, payments, measure, points)
    counted = distribution._rounded_totals["moves"]
    if moves is not None:
        steps_apart = 2 * float(moves.drift(Fraction(1), USUAL_CHANCE).shift)
    else:  # a high total has more claims than the mean
        steps_apart = 0.0 if counted is None else 2 * counted.mean_count
    wanted = min(max(steps_apart / width, _FEWEST_POINTS * WIDTH / width), _MOST_POINTS)
    groups = np.floor(np.log(reaches.max(initial=1e-300) / reaches) / math.log(_ONE_LATTICE))
    least = 0.0
    if payments and PLAIN.get(measure, measure) in ("stop_loss", "expected_shortfall"):
        least = float(payments[0].bends[-1]) / _MOST_POINTS  # the lattice must reach every bend
    if counted is not None and not counted.is_linear:
        least = max(least, max(reaches.max(initial=0), counted.last_bend) / _POINTS_IN_A_SUM)
    # A step that divides the atoms leaves them where they are.
    atom_unit = model.unit or before_terms(distribution)._support.atom_unit
    steps = np.empty(len(points), object)
    for group in np.unique(groups):
        step = max(reaches[groups == group].max() / wanted, least)
        base = atom_unit or Fraction(1)
        steps[groups == group] = base * Fraction(2) ** math.floor(math.log2(step / base))
    return steps


def _reaches(
    distribution: Primitives,
    model: Model,
    payments: list[Payment],
    measure: str,
    points: np.ndarray,
) -> np.ndarray:
    """How far the lattice must run for each point, before the aggregate terms."""
    amounts = as_floats(points)
    if measure in LEVELS:
        amounts = _rough_quantiles(distribution, points)
    for payment in reversed(payments):
        amounts = np.array([_loss(payment, amount) for amount in amounts.tolist()])
    usable = (amounts > 0) & (amounts < np.inf)
    is_premium = PLAIN.get(measure, measure) in ("stop_loss", "expected_shortfall")
    if usable.all() and not is_premium:
        return amounts
    mean = float(model.cumulant(1))
    usual = mean if 0 < mean < math.inf else amounts[usable].max(initial=1.0)
    return np.where(usable, np.maximum(amounts, usual * is_premium), usual)


def _rough_quantiles(distribution: Primitives, levels: np.ndarray) -> np.ndarray:
    try:
        return as_floats(distribution._quantiles(levels).values)
    except FAILURES:  # bounds are wanted most where the method itself has failed
        return np.zeros(len(levels))


def _loss(payment: Payment, paid: float) -> float:
    if not 0 <= paid < math.inf:
        return paid
    loss = payment.largest_loss(Fraction(paid))
    return float(payment.bends[-1] if loss is None else loss)
