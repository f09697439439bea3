"""What the named severities share: a member is stated by its parameters, moments or quantiles."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Any, ClassVar, Self

import sympy

from symagg.base.numbers import as_fraction, exact, show
from symagg.base.parameters import POSITIVE, Range
from symagg.claims.claim_size import ClaimSize
from symagg.claims.formula_density import ClosedDensity, Formulas
from symagg.claims.segment import Segment
from symagg.errors import InputError, excerpt, unknown
from symagg.models.severities import matching
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.severity import Number, Severity
from symagg.numerics import balls

REAL = Range("a real number", lambda v: v.is_real)
Values = dict[str, sympy.Expr]
_ENDS = ("minimum", "low", "high")  # of the range, which must be decimals
_MOMENTS = ("mean", "std", "cv")


class Family(ContinuousSeverity):
    """`parameters` holds the exact value of each of the family's own, however it was stated."""

    _RANGES: ClassVar[dict[str, Range]]  # of its own parameters, in order
    _DEFAULTS: ClassVar[dict[str, int]] = {}
    _SCALE: ClassVar[str] = "scale"  # the parameter that moves the mean
    _formulas: Callable[..., Formulas]

    @classmethod
    def from_quantiles(cls, quantiles: Mapping[Any, Number], **parameters: Number) -> Self:
        """The member with these quantiles, such as {0.05: 1e4, 0.95: 1e6}.

        It takes one quantile for each parameter that is neither given nor has a default.
        """
        points = _checked_quantiles(quantiles)
        known = cls._checked({**cls._DEFAULTS, **parameters}, list(cls._RANGES))
        cls._require_unknowns(known, len(points), f"{len(points)} quantile(s)")
        return cls._member({**known, **cls._from_quantiles(points, known)})

    def _define(self, **given: Any) -> None:
        """From a constructor's arguments, of which those not given are None."""
        given = {name: value for name, value in given.items() if value is not None}
        stated = self._checked(given, list(given))
        defaults = {name: sympy.Integer(value) for name, value in self._DEFAULTS.items()}
        values, is_exact = self._own_parameters(defaults | stated)
        self.parameters = {name: values[name] for name in self._RANGES}
        is_own = stated.keys() <= self._RANGES.keys()
        self._stated = stated if is_exact and not is_own else self.parameters
        unusual = {name: value for name, value in stated.items() if value != defaults.get(name)}
        shown = (self.parameters if is_own else unusual).items()
        label = f"{type(self).__name__}({', '.join(f'{n}={show(v)}' for n, v in shown)})"
        super().__init__(self._size_for(self.parameters), label)

    def _size_for(self, values: Values) -> ClaimSize:
        density = ClosedDensity(self._formulas_for(values), self._by_symbol(values))
        return ClaimSize([Segment(density, density.low, density.high)])

    def _formulas_for(self, values: Values) -> Callable[..., Formulas]:
        return self._formulas

    def _tilted(self, theta: sympy.Expr) -> tuple[Severity, sympy.Expr]:
        if (values := self._tilted_parameters(theta)) is None:
            return super()._tilted(theta)
        self._require_tilt(theta)
        return self._member(self.parameters | values), self.mgf(theta)

    def _tilted_parameters(self, theta: sympy.Expr) -> Values | None:
        """Those that a tilt changes, if the family is closed under tilting."""
        return None

    def _float_parameters(self) -> tuple[float, ...] | None:
        values = self.parameters.values()
        if not all(value.is_number for value in values):
            return None
        return tuple(v.p / v.q if v.is_Rational else float(balls.number(v)) for v in values)

    def _parameters(self) -> Values:
        return dict(self._stated)

    def _with_parameter(self, name: str, value: sympy.Expr) -> Severity:
        return self._member(self._stated | {name: value})

    @classmethod
    def _member(cls, keywords: Mapping[str, Any]) -> Self:
        return cls(**keywords)

    @classmethod
    def _own_parameters(cls, stated: Values) -> tuple[Values, bool]:
        """And whether they are exact formulas of the stated ones, or were solved for in floats."""
        known = {name: value for name, value in stated.items() if name in cls._RANGES}
        moments = {name: stated[name] for name in _MOMENTS if name in stated}
        if moments.keys() <= known.keys():
            cls._require_unknowns(known, 0, "")
            return known, True
        if len(moments) == 3 or (len(moments) == 1 and "mean" not in moments):
            raise InputError(f"{cls.__name__} takes its mean with one of std and cv")
        mean = moments["mean"] if "mean" in moments else moments["std"] / moments["cv"]
        cv = moments["std"] / mean if "std" in moments else moments.get("cv")
        known.pop("mean", None)
        cls._require_unknowns(known, len(moments), " and ".join(moments))
        if (found := cls._from_moments(mean, cv, known)) is not None:
            for name, value in found.items():
                decimal = _as_decimal(value)
                if decimal is None or cls._RANGES[name].allows(decimal) is False:
                    raise cls._impossible(moments)
                found[name] = decimal if name in _ENDS else value
            return known | found, True
        solved = matching.by_moments(cls._trial(known), cls._unknowns(known, mean), mean, cv)
        if solved is None:
            raise cls._impossible(moments)
        return known | cls._checked(solved, list(solved)), False

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        """The other parameters in closed form; None if they must be solved for."""
        shapes = {} if cv is None else cls._shape_for(cv)
        if shapes is None or cls._RANGES.keys() - known.keys() - shapes.keys() != {cls._SCALE}:
            return None
        if any(cls._RANGES[name].allows(value) is False for name, value in shapes.items()):
            return shapes
        at_unit_scale = cls._member(known | shapes | {cls._SCALE: 1}).moment(1)
        return shapes | {cls._SCALE: mean / at_unit_scale}

    @classmethod
    def _shape_for(cls, cv: sympy.Expr) -> Values | None:
        """The shape that gives a coefficient of variation, if it has a closed form."""
        return None

    @classmethod
    def _from_quantiles(cls, points: list[tuple[Fraction, Fraction]], known: Values) -> Mapping:
        unknowns = cls._unknowns(known, points[0][1])
        solved = matching.by_quantiles(cls._trial(known), unknowns, points)
        if solved is None:
            listed = ", ".join(f"{show(level)}: {show(amount)}" for level, amount in points)
            raise InputError(f"no {cls.__name__} has the quantiles {{{listed}}}{cls._hint()}")
        return solved

    @classmethod
    def _unknowns(cls, known: Values, amount: Any) -> list[matching.Unknown]:
        """Those to solve for, with the one that moves the mean last."""
        names = sorted((n for n in cls._RANGES if n not in known), key=lambda n: n == cls._SCALE)
        return [
            matching.Unknown(name, cls._guess(name, amount), cls._RANGES[name] is not REAL)
            for name in names
        ]

    @classmethod
    def _guess(cls, name: str, amount: Any) -> float:
        """Where to start a search, given a typical claim."""
        if cls._RANGES[name] is REAL:
            return 0.1
        return matching.as_float(amount) if name == cls._SCALE else 3.0

    @classmethod
    def _trial(cls, known: Values) -> Callable[[Mapping[str, float]], ClaimSize]:
        return lambda values: cls._member({**known, **values})._size()

    @classmethod
    def _checked(cls, given: Mapping[str, Any], allowed: list[str]) -> Values:
        for name in given.keys() - set(allowed):
            raise unknown(f"parameter of {cls.__name__}", name, allowed)
        return {
            name: cls._RANGES.get(name, POSITIVE).checked(value, f"{cls.__name__}'s {name}")
            for name, value in given.items()
        }

    @classmethod
    def _by_symbol(cls, values: Values) -> dict[sympy.Symbol, sympy.Expr]:
        return {_symbol(name, cls._RANGES[name] is POSITIVE): v for name, v in values.items()}

    @classmethod
    def _require_unknowns(cls, known: Values, conditions: int, stated: str) -> None:
        """There must be as many parameters left as conditions to settle them."""
        family, left = cls.__name__, [name for name in cls._RANGES if name not in known]
        if len(left) > conditions and not conditions:
            otherwise = "" if known.keys() - cls._DEFAULTS.keys() else ", or its mean and std"
            raise InputError(f"{family} needs {' and '.join(left)}{otherwise}")
        if len(left) > conditions:
            more = len(left) - conditions
            raise InputError(f"besides {stated}, {family} needs {more} of {', '.join(left)}")
        if len(left) < conditions:
            given = " and ".join(name for name in known if name not in cls._DEFAULTS)
            reason = f"with {given} given" if given else f"with {len(left)} parameter(s)"
            raise InputError(f"{family}, {reason}, cannot also take {stated}")

    @classmethod
    def _impossible(cls, moments: Values) -> InputError:
        listed = " and ".join(f"{name} {show(value)}" for name, value in moments.items())
        return InputError(f"no {cls.__name__} has the {listed}{cls._hint()}")

    @classmethod
    def _hint(cls) -> str:
        """A clause on what the family can reach."""
        return ""


@cache
def _symbol(name: str, is_positive: bool) -> sympy.Symbol:
    return sympy.Symbol(name, positive=True) if is_positive else sympy.Symbol(name, real=True)


def _as_decimal(value: sympy.Expr) -> sympy.Expr | None:
    """An irrational number to the digits of a float; None if it is not real and finite."""
    if value.is_Rational or value.free_symbols:
        return value
    if value.has(sympy.I, sympy.nan, sympy.zoo):
        return None
    (ball,) = balls.settle(lambda: [balls.ball(value)])
    return exact(float(ball), "a parameter") if abs(ball) < 1e300 else None


def _checked_quantiles(quantiles: Any) -> list[tuple[Fraction, Fraction]]:
    if not hasattr(quantiles, "items") or not len(quantiles):
        raise InputError(
            "give the quantiles by level, such as {0.05: 1e4, 0.95: 1e6}, "
            f"not {excerpt(quantiles)}"
        )
    points = sorted(
        (as_fraction(level, "a level"), as_fraction(amount, "a quantile"))
        for level, amount in quantiles.items()
    )
    for level, _ in points:
        if not 0 < level < 1:
            raise InputError(f"a level must be between 0 and 1, such as 0.95, not {show(level)}")
    if any(
        a[0] == b[0] or a[1] >= b[1] for a, b in pairwise([(Fraction(0), Fraction(0)), *points])
    ):
        raise InputError("the quantiles must be positive, and rise with their levels")
    return points
