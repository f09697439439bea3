"""The named severities on a bounded range."""

from fractions import Fraction
from typing import Any, ClassVar

import sympy

from symagg.base.keywords import known_keywords
from symagg.base.numbers import show
from symagg.base.parameters import NONNEGATIVE, POSITIVE, Range
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import x
from symagg.claims.formula_density import FormulaDensity
from symagg.claims.masses import as_expression, as_mass
from symagg.claims.segment import Segment
from symagg.errors import InputError
from symagg.models.severities import formulas
from symagg.models.severities.family import Family, Values
from symagg.models.severities.severity import Number
from symagg.symbolic.pgf import substitute

_FROM_ONE = Range("at least 1", lambda v: (v - 1).is_nonnegative)


class Uniform(Family):
    """Every size from low to high is as likely as any other."""

    _RANGES: ClassVar = {"low": NONNEGATIVE, "high": POSITIVE}
    _formulas = staticmethod(formulas.uniform)

    @known_keywords("parameter")
    def __init__(
        self,
        low: Number | None = None,
        high: Number | None = None,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(low=low, high=high, mean=mean, std=std, cv=cv)

    def _size_for(self, values: Values) -> ClaimSize:
        _require_range("Uniform", values)
        return super()._size_for(values)

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        if cv is None:
            return (
                {"high": 2 * mean - known["low"]}
                if "low" in known
                else {"low": 2 * mean - known["high"]}
            )
        half_width = sympy.sqrt(3) * cv * mean
        return {"low": mean - half_width, "high": mean + half_width}

    @classmethod
    def _from_quantiles(cls, points: list[tuple[Fraction, Fraction]], known: Values) -> Values:
        ends = [(level, known[end]) for level, end in enumerate(cls._RANGES) if end in known]
        (p, first), (q, second) = ((as_expression(p), as_expression(at)) for p, at in points + ends)
        width = (second - first) / (q - p)
        found = {"low": first - p * width, "high": first + (1 - p) * width}
        return {name: value for name, value in found.items() if name not in known}

    @classmethod
    def _hint(cls) -> str:
        return "; its claims would reach below zero"


class Beta(Family):
    """(X - low)/(high - low) has a density proportional to u^(alpha - 1)·(1 - u)^(beta - 1)."""

    _RANGES: ClassVar = {"alpha": POSITIVE, "beta": POSITIVE, "low": NONNEGATIVE, "high": POSITIVE}
    _DEFAULTS: ClassVar = {"low": 0, "high": 1}
    _SCALE = "beta"
    _formulas = staticmethod(formulas.beta_law)

    @known_keywords("parameter")
    def __init__(
        self,
        alpha: Number | None = None,
        beta: Number | None = None,
        low: Number = 0,
        high: Number = 1,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(alpha=alpha, beta=beta, low=low, high=high, mean=mean, std=std, cv=cv)

    def _size_for(self, values: Values) -> ClaimSize:
        _require_range("Beta", values)
        return super()._size_for(values)

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        return None if cv is None else _beta_shapes(mean, cv, known)

    @classmethod
    def _guess(cls, name: str, amount: Any) -> float:
        return 3.0

    @classmethod
    def _hint(cls) -> str:
        return "; the mean must lie from low to high, and std² below (mean - low)·(high - mean)"


class Pert(Family):
    """A beta distribution from a least, a likeliest and a greatest amount.

    Its mean is (low + shape·mode + high)/(shape + 2).
    """

    _RANGES: ClassVar = {
        "low": NONNEGATIVE,
        "mode": NONNEGATIVE,
        "high": POSITIVE,
        "shape": POSITIVE,
    }
    _DEFAULTS: ClassVar = {"shape": 4}
    _SCALE = "mode"

    @known_keywords("parameter")
    def __init__(
        self,
        low: Number | None = None,
        mode: Number | None = None,
        high: Number | None = None,
        shape: Number | None = None,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(low=low, mode=mode, high=high, shape=shape, mean=mean, std=std, cv=cv)

    def _size_for(self, values: Values) -> ClaimSize:
        low, mode, high, shape = values.values()
        _require_range("Pert", values)
        if (mode - low).is_negative or (high - mode).is_negative:
            raise InputError(
                f"Pert's mode must be from {show(low)} to {show(high)}, not {show(mode)}"
            )
        alpha = 1 + shape * (mode - low) / (high - low)
        return Beta(alpha, shape + 2 - alpha, low, high)._size()

    @classmethod
    def _own_parameters(cls, stated: Values) -> tuple[Values, bool]:
        if stated.keys() & {"std", "cv"} and stated.keys() >= {"low", "high"}:
            stated = {name: value for name, value in stated.items() if name != "shape"}
        return super()._own_parameters(stated)

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        if not known.keys() >= {"low", "high"}:
            raise InputError("Pert takes its mean together with low and high")
        low, high = known["low"], known["high"]
        shape = known["shape"] if cv is None else sum(_beta_shapes(mean, cv, known).values()) - 2
        return {"mode": ((shape + 2) * mean - low - high) / shape, "shape": shape}

    @classmethod
    def _guess(cls, name: str, amount: Any) -> float:
        return 3.0 if name == "shape" else float(amount) * {"low": 0.5, "high": 2}.get(name, 1)


class Mbbefd(Family):
    """Bernegger's (1997) loss on a risk of at most `maximum`, which is total with the chance 1/g.

    For a share u of the maximum below 1, P(X > u·maximum) = (1 - b)/((g - 1)·b^(1 - u) + 1 - g·b).
    `c` picks one of his curves: 1.5, 2, 3 and 4 are Swiss Re's Y1 to Y4, and 5 is Lloyd's.
    """

    _RANGES: ClassVar = {"b": POSITIVE, "g": _FROM_ONE, "maximum": POSITIVE}
    _DEFAULTS: ClassVar = {"maximum": 1}
    _SCALE = "b"

    @known_keywords("parameter")
    def __init__(
        self,
        b: Number | None = None,
        g: Number | None = None,
        maximum: Number = 1,
        *,
        c: Number | None = None,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        if c is None:
            self._define(b=b, g=g, maximum=maximum, mean=mean, std=std, cv=cv)
            return
        if any(value is not None for value in (b, g, mean, std, cv)):
            raise InputError("Mbbefd's c sets both b and g; give only the maximum beside it")
        curve = NONNEGATIVE.checked(c, "Mbbefd's c")
        log_b, log_g = (310 - 15 * curve * (1 + curve)) / 100, (78 + 12 * curve) * curve / 100
        self._define(b=sympy.exp(log_b), g=sympy.exp(log_g), maximum=maximum)
        self._stated = {"c": curve, "maximum": self.parameters["maximum"]}
        self._label = f"Mbbefd(c={show(curve)}, maximum={show(self.parameters['maximum'])})"

    def _size_for(self, values: Values) -> ClaimSize:
        b, g, maximum = values.values()
        total_loss = Atoms({as_mass(maximum): as_mass(1 / g)})
        if g == 1:
            return ClaimSize((), total_loss)
        density = _MbbefdDensity(b, g)
        return ClaimSize([Segment(density, density.low, density.high, scale=maximum)], total_loss)

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        return None

    @classmethod
    def _guess(cls, name: str, amount: Any) -> float:
        return 3.0


class _MbbefdDensity(FormulaDensity):
    """Of the share of the maximum that is lost, short of a total loss."""

    high = sympy.S.One
    _B, _G = sympy.symbols("b g", positive=True)

    def __init__(self, b: sympy.Expr, g: sympy.Expr) -> None:
        self.tail = formulas.mbbefd_tail(sympy.S.One if b == 1 else self._B, self._G)
        super().__init__(-self.tail.diff(x), {self._B: b, self._G: g})

    def exact_between(self, order: int, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr:
        if order:
            return super().exact_between(order, start, stop)
        first, last = (substitute(self.tail, {**self.values, x: end}) for end in (start, stop))
        return (1 if start == 0 else first) - (1 / self.values[self._G] if stop == 1 else last)

    def _hidden_term_size(self) -> float:
        """The tail's denominator is a difference of terms near g·b, and is 1 - b at first."""
        b, g = map(float, self.parameters)
        return 0.0 if self.parameters[0] == 1 else 4 * g * b / max(abs(1 - b), 1e-16)


def _beta_shapes(mean: sympy.Expr, cv: sympy.Expr, known: Values) -> Values:
    below, above = mean - known["low"], known["high"] - mean
    if below.is_nonpositive or above.is_nonpositive:
        return {"alpha": sympy.S.Zero}
    total = (below * above / (cv * mean) ** 2 - 1) / (below + above)
    return {"alpha": below * total, "beta": above * total}


def _require_range(family: str, values: Values) -> None:
    low, high = values["low"], values["high"]
    if (high - low).is_positive is False:
        raise InputError(f"{family}'s high must be above its low {show(low)}, not {show(high)}")
