"""A diagnosis of a model's recursion that a validator can read."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.analysis.raw_recursion import (
    HEAVY,
    checked_bits,
    far_quantile,
    last_point,
    law_with_recursion,
)
from symagg.engines.depril import round_off
from symagg.engines.depril.convergence import Convergence, convergence
from symagg.engines.depril.raw_run import RawRecursion
from symagg.engines.depril.transform import DePrilSeries
from symagg.engines.lattice.cumulative import cumulative_order
from symagg.engines.lattice.law import Law
from symagg.engines.laws.policies import is_portfolio
from symagg.errors import LimitError
from symagg.models.model import Model
from symagg.symbolic.recurrences import depril

_WHOLE_SUPPORT = 120_000  # lattice points; a longer support is followed as far as it matters
_MOST_POINTS = 2_000_000  # whose true values take a few seconds
_MEASURED_TERMS = 2e6  # of a run on gmpy2 numbers: about two seconds
_MEASURED_POINTS = 80_000  # of De Pril's recursion in compiled floats
_FEW_CLASSES = 2000  # more would take seconds to build as exact objects
_HARMLESS_BITS = 20  # a long stable run loses as many
_BITS_PER_DIGIT = math.log2(10)
# The keys of `bits_needed` are Viquerat's (2010) equations.
_MEASURED, _PREDICTED = "4.5.38", "4.5.41"
_SOURCES = {
    _MEASURED: "measured",
    "4.5.39": "predicted from the last right digit",
    _PREDICTED: "predicted from where errors start to grow",
    "4.5.42": "at most, from that point and the transform",
    "4.5.43": "at most, from the transform's largest value",
    "4.5.45": "at most, from the transform's growth alone",
}


@dataclass(frozen=True)
class Diagnosis:
    """How a plain recursion at `bits` bits would fare up to the amount `up_to`.

    `rate` is τ. `unstable_from` (c_t) and `accurate_until` (d_t) are predicted from it, for De
    Pril's recursion. `digits_lost` at `amounts` and `measured_until` are measured on the named
    recursion, if its run is short enough. `bits_needed` maps Viquerat's equations to the precision
    that leaves one right digit everywhere. A field is None where there is no such value.
    """

    recursion: str
    order: int
    bits: int
    up_to: float
    cancels: bool
    rate: float | None
    converges: bool | None
    unstable_from: float | None
    accurate_until: float | None
    measured_until: float | None
    bits_needed: dict[str, float]
    transform_error: float | None
    transform_reach: float | None
    amounts: np.ndarray = field(compare=False)
    digits_lost: np.ndarray = field(compare=False)

    @property
    def verdict(self) -> str:
        """The finding in a sentence or two."""
        if not self.cancels:
            return "Stable: no term is negative, so errors grow at most linearly."
        is_measured = _MEASURED in self.bits_needed
        if not is_measured and self.rate is None:
            return "Undecided: terms may cancel, and the run is too long to measure."
        lost = self.bits_needed.get(_MEASURED if is_measured else _PREDICTED, 0.0)
        where = f"up to {_amount(self.up_to)}"
        if lost < _HARMLESS_BITS:
            return f"Stable {where}, though its terms differ in sign."
        start = "" if self.unstable_from is None else f" from about {_amount(self.unstable_from)}"
        last = self.measured_until if is_measured else self.accurate_until
        if last is None:
            kept = max(math.floor((self.bits - lost) / _BITS_PER_DIGIT), 0)
            left = f"about {kept} digits stay right"
        else:
            left = f"the last right digit is lost after {_amount(last)}"
        ten = math.ceil(lost + 10 * _BITS_PER_DIGIT)
        return f"Unstable{start}: at {self.bits} bits {left}. Ten digits {where} need {ten} bits."

    def rows(self) -> list[tuple[str, str]]:
        """The findings as (label, text)."""
        trend = {True: "dies away", False: "does not die away", None: "undecided"}
        function = ("pmf", "cdf", f"cumulative function of order {self.order}")[min(self.order, 2)]
        rate = "not known" if self.rate is None else f"a factor of {self.rate:.6g}"
        rows = [
            ("Recursion", self.recursion),
            ("Computes", f"the {function} up to {_amount(self.up_to)}, at {self.bits} bits"),
            ("De Pril transform", trend[self.converges]),
            ("Its growth in one step", rate),
        ]
        if self.transform_error is not None:
            rows.append(("Error from rounding it", f"at most {self.transform_error:.1e}"))
        points = {
            "It is lost in rounding beyond": self.transform_reach,
            "Predicted: errors grow from": self.unstable_from,
            "Predicted: last right digit at": self.accurate_until,
            "Measured: last right digit at": self.measured_until,
        }
        rows += [(label, _amount(point)) for label, point in points.items() if point is not None]
        lost = f"{self.digits_lost.max():.1f}" if len(self.digits_lost) else "the run is too long"
        rows.append(("Measured: most digits lost", lost))
        needed = sorted(self.bits_needed.items()) if self.cancels else []
        return rows + [("Bits for one right digit", f"{v:.1f}, {_SOURCES[n]}") for n, v in needed]

    def plot(self, path: Any = None, *, title: str | None = None) -> Any:
        """Draw the digits lost along the recursion, and return the Matplotlib figure."""
        from symagg.io.results.plots import plot_digits_lost

        return plot_digits_lost(self, path, title=title)

    def __str__(self) -> str:
        rows = self.rows()
        width = max(len(label) for label, _ in rows)
        return "\n".join([*(f"{label:<{width}}  {text}" for label, text in rows), "", self.verdict])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from symagg.io.results.diagnosis_html import diagnosis_html

        return diagnosis_html(self)


def diagnose(
    model: Model,
    *,
    method: str = "recursion",
    order: int = 0,
    bits: Any = 53,
    up_to: Any = None,
    step: Any = None,
    discretisation: str = "rounding",
) -> Diagnosis:
    order, bits = cumulative_order(order), checked_bits(bits, "bits")
    law, unit = law_with_recursion(model, method, step, discretisation)
    n, transform = _length(law, unit, up_to), DePrilSeries(law)
    found, logs = convergence(transform), round_off.true_logs(law, order, n)
    many = sum(map(len, transform.lives)) > _FEW_CLASSES
    recursion = None if many else RawRecursion(law, method, order)
    name, errors = _measured(recursion, transform, logs, order, bits)
    own = recursion.binding if recursion else None
    cancels = not (own.recurrence.stable if own else transform.nonnegative)
    prediction, rounding = round_off.Prediction(), (None, None)
    if (is_portfolio(law) or not own) and found.rate is not None:
        phi = transform.plain_floats(n)
        prediction = round_off.predicted(logs, phi, found, order, bits) if cancels else prediction
        rounding = _rounding(phi.floats(), found, order, bits)
    known = np.flatnonzero(~np.isnan(errors))
    lost = np.maximum(errors[known] + bits, 0.0)
    wrong = np.flatnonzero(lost > bits)

    def amount(point: Any) -> Any:
        return None if point is None else (law.least + point) * float(unit)

    return Diagnosis(
        recursion=name,
        order=order,
        bits=bits,
        up_to=amount(n - 1),
        cancels=cancels,
        rate=found.rate,
        converges=found.converges,
        unstable_from=amount(prediction.unstable_from),
        accurate_until=amount(prediction.accurate_until),
        measured_until=amount(int(known[max(wrong[0] - 1, 0)]) if len(wrong) else None),
        bits_needed=prediction.bits | ({_MEASURED: float(lost.max())} if len(lost) else {}),
        transform_error=rounding[0],
        transform_reach=rounding[1] and rounding[1] * float(unit),
        amounts=amount(known),
        digits_lost=lost / _BITS_PER_DIGIT,
    )


def _measured(
    recursion: RawRecursion | None, transform: DePrilSeries, logs: np.ndarray, order: int, bits: int
) -> tuple[str, np.ndarray]:
    """The recursion's name and the log2 of its errors. A large portfolio gets De Pril's."""
    n, law = len(logs), transform.law
    if recursion and law.certified and recursion.terms(n) * (1 + bits / 5000) <= _MEASURED_TERMS:
        return recursion.name, round_off.measured(recursion, logs, bits)
    by_transform = depril.from_transform(order > 0).name
    if is_portfolio(law) and bits == 53 and n <= _MEASURED_POINTS:
        return by_transform, round_off.measured_in_floats(transform, logs, order)
    return recursion.name if recursion else by_transform, np.zeros(0)


def _length(law: Law, unit: Fraction, up_to: Any) -> int:
    if up_to is None and (law.greatest is None or law.greatest - law.least > _WHOLE_SUPPORT):
        last = far_quantile(law)
        beyond = HEAVY if law.capped(HEAVY) is not law else math.inf
        n = beyond if last is None else last - law.least + 1
    else:
        n = last_point(law, unit, up_to) - law.least + 1
    if n > _MOST_POINTS:
        raise LimitError(
            f"a diagnosis follows at most {_MOST_POINTS} lattice points; "
            "give up_to or a larger step"
        )
    return int(n)


def _rounding(phi: np.ndarray, found: Convergence, order: int, bits: int) -> tuple[Any, Any]:
    """What rounding a convergent transform does to an order from 1 up: (4.5.9) and (4.5.14)."""
    if not (order and found.converges):
        return None, None
    unit, sizes = max(2.0**-bits, 1e-300), np.abs(phi)
    error = math.expm1(unit * float((sizes[1:] / np.arange(1, len(sizes))).sum()))
    reach = int(np.flatnonzero(sizes > order * unit).max(initial=0))
    return error, reach if reach < len(sizes) - 1 else None


def _amount(value: float) -> str:
    return f"{value:.12g}"
