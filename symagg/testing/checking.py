"""Holding a user's function against certified values, on models that Hypothesis draws."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import hypothesis
import numpy as np
from hypothesis import strategies as st

from symagg.base.numbers import as_fraction, show
from symagg.errors import InputError, excerpt, unknown
from symagg.models.model import Model
from symagg.testing.plain import arguments_for
from symagg.testing.regions import check_bounds

MEASURES = ("pmf", "cdf", "sf", "stop_loss", "logpmf")
_DEVIATIONS = 12  # how far beyond the mean an unbounded total is checked


class Mismatch(AssertionError):
    """A function failed on `model`, called with `arguments`; `at` is its first wrong index."""

    model: Model
    arguments: dict[str, Any]
    at: int | None


def check(
    function: Callable[..., Any],
    models: st.SearchStrategy[Model] | Model,
    *,
    measure: str = "pmf",
    rtol: float = 1e-9,
    atol: float = 1e-300,
    max_points: int = 2000,
    max_examples: int = 100,
    seed: int | None = 0,
) -> None:
    """Raise Mismatch, with the smallest model found, if `function` misses a certified value.

    The function returns the measure at 0, 1, ..., n - 1 units. It names the arguments that it
    needs: `n`, the severity `g`, the count's parameters, and others (docs/guides/testing.md).
    """
    __tracebackhide__ = True
    if not callable(function):
        raise InputError(f"check takes a function first, not {excerpt(function)}")
    if not isinstance(models, st.SearchStrategy | Model):
        raise InputError(f"check takes a strategy, such as models(), second; not {excerpt(models)}")
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    check_bounds(max_points=max_points, max_examples=max_examples)
    tolerances = as_fraction(rtol, "rtol"), as_fraction(atol, "atol")
    if min(tolerances) < 0:
        raise InputError("rtol and atol must not be negative")
    trial = _Trial(function, measure, float(tolerances[0]), float(tolerances[1]), max_points)
    try:
        if isinstance(models, Model):
            trial.run(models)
        else:
            _search(trial, models, max_examples, seed)
    except (Mismatch, InputError) as error:
        error.__notes__ = []  # Hypothesis's own account would only repeat the model
        raise error.with_traceback(None) from error.__cause__
    if not trial.informative:
        raise InputError(
            f"nothing was checked: the first {max_points} values are all within atol of zero; "
            "raise max_points"
        )


def _search(trial: "_Trial", models: st.SearchStrategy, examples: int, seed: int | None) -> None:
    def holds(model: Model) -> None:
        # Steering towards large errors finds an instability long before chance would.
        hypothesis.target(math.log(trial.run(model) + 1e-30))

    phases = hypothesis.Phase.generate, hypothesis.Phase.target, hypothesis.Phase.shrink
    settings = hypothesis.settings(
        max_examples=examples,
        phases=phases,
        deadline=None,
        database=None,
        derandomize=False,
        print_blob=False,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    test = settings(hypothesis.given(models)(holds))
    (test if seed is None else hypothesis.seed(seed)(test))()


@dataclass
class _Trial:
    function: Callable[..., Any]
    measure: str
    rtol: float
    atol: float
    max_points: int
    informative: bool = False  # whether a function that gave only zeros would have failed

    def run(self, model: Model) -> float:
        """The greatest error, as a share of the error allowed."""
        if not isinstance(model, Model) or model.unit is None:
            raise InputError(f"the check needs models on a lattice, not {excerpt(model)}")
        certified = model.distribution(digits=17)
        n = self._points(model)
        arguments = arguments_for(self.function, model, n)
        try:
            with np.errstate(all="ignore"):  # the values are judged, not how they came about
                returned = self.function(**{k: copy.copy(v) for k, v in arguments.items()})
        except Exception as error:
            raise self._mismatch(model, arguments, f"It raised {error!r}.") from error
        try:
            found = np.array(returned, dtype=float)
        except (TypeError, ValueError, OverflowError):
            found = np.empty(0)
        if found.shape != (n,):
            what = f"{len(found)} numbers" if found.ndim == 1 and found.size else excerpt(returned)
            raise self._mismatch(model, arguments, f"It must return n = {n} numbers, not {what}.")
        points = np.arange(n) if model.unit == 1 else [i * model.unit for i in range(n)]
        exact = getattr(certified, self.measure)(points)
        right = exact.astype(float) / (float(model.unit) if self.measure == "stop_loss" else 1)
        with np.errstate(all="ignore"):
            # An absolute error in a logarithm is a relative one in the probability.
            size = np.maximum(abs(right) * 1e-4, 1) if self.measure == "logpmf" else abs(right)
            shares = np.where(
                found == right, 0, abs(found - right) / (self.atol + self.rtol * size)
            )
        wrong = np.flatnonzero(~(shares <= 1))
        if len(wrong):
            raise self._mismatch(model, arguments, self._table(found, right, wrong), int(wrong[0]))
        self.informative |= bool((abs(right) > self.atol).any())
        return float(shares.max())

    def _points(self, model: Model) -> int:
        """The whole support of a short total, or else its body and much of its tail."""
        assert model.unit is not None
        law = model._law(model.unit, "rounding")
        if law.greatest is not None:
            return min(law.greatest + 1, self.max_points)
        mean, variance = (float(law.cumulant(order)) for order in (1, 2))
        reach = mean + _DEVIATIONS * math.sqrt(variance) + 2
        return int(reach) if reach < self.max_points else self.max_points

    def _table(self, found: np.ndarray, right: np.ndarray, wrong: np.ndarray) -> str:
        with np.errstate(all="ignore"):
            errors = abs(found[wrong] - right[wrong]) / abs(right[wrong])
        worst = int(np.lexsort((abs(right[wrong]), np.nan_to_num(errors, nan=np.inf)))[-1])
        lines = [
            f"{len(wrong)} of the {len(found)} values of the {self.measure} are off by more than "
            f"rtol={self.rtol:g}, atol={self.atol:g}:",
            f"  {'':5} {'x':>6} {'returned':>24} {'certified':>24} {'relative error':>15}",
        ]
        for label, i in [("first", 0), ("worst", worst)][: 1 + (worst > 0)]:
            x = wrong[i]
            lines.append(f"  {label} {x:6} {found[x]:24.16g} {right[x]:24.16g} {errors[i]:15.2g}")
        return "\n".join(lines)

    def _mismatch(
        self, model: Model, arguments: dict[str, Any], what: str, at: int | None = None
    ) -> Mismatch:
        name = getattr(self.function, "__name__", "the function")
        call = ", ".join(f"{key}={_shown(value)}" for key, value in arguments.items())
        units = f", with amounts in units of {show(model.unit)}" if model.unit != 1 else ""  # type: ignore[arg-type]
        error = Mismatch(f"{name} fails on {model!r}{units}\nThe call: {name}({call})\n{what}")
        error.model, error.arguments, error.at = model, arguments, at
        return error


def _shown(value: Any) -> str:
    return excerpt(value.tolist() if isinstance(value, np.ndarray) else value, 200)
