"""The named severities whose claims have no greatest size."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import sympy

from symagg.base.keywords import known_keywords
from symagg.base.numbers import show
from symagg.base.parameters import NONNEGATIVE, POSITIVE
from symagg.claims.formula_density import Formulas
from symagg.claims.mixtures.components import Components, Gammas, Lognormals
from symagg.errors import InputError
from symagg.models.severities import formulas
from symagg.models.severities.family import REAL, Family, Values
from symagg.models.severities.matching import Unknown
from symagg.models.severities.severity import Number

_GREATEST_MU = 660  # exp of this is near 1e290, the greatest amount


class Lognormal(Family):
    """log X is normal, with mean mu and standard deviation sigma. `mean` and `std` are X's own."""

    _RANGES: ClassVar = {"mu": REAL, "sigma": POSITIVE}
    _SCALE = "mu"
    _formulas = staticmethod(formulas.lognormal)

    @known_keywords("parameter")
    def __init__(
        self,
        mu: Number | None = None,
        sigma: Number | None = None,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(mu=mu, sigma=sigma, mean=mean, std=std, cv=cv)
        centre = self.parameters["mu"]
        if centre.is_Rational and abs(centre.p) > _GREATEST_MU * centre.q:
            typed = show(centre)
            raise InputError(
                f"Lognormal's mu is the mean of the claims' logarithms, and {typed} puts them "
                f"outside 1e±290; if {typed} is the mean claim, give mean={typed} with std or cv"
            )

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        if "mu" in known:
            return {"sigma": sympy.sqrt(2 * (sympy.log(mean) - known["mu"]))}
        if cv is None:
            return {"mu": sympy.log(mean) - known["sigma"] ** 2 / 2}
        # Unevaluated, since SymPy takes milliseconds to find that there is nothing to simplify.
        variance, centre = (sympy.log(e, evaluate=e == 1) for e in (1 + cv**2, mean))
        return {"mu": centre - variance / 2, "sigma": sympy.sqrt(variance, evaluate=False)}

    def _array_row(self) -> tuple[type[Components], tuple[float, ...]] | None:
        values = self._float_parameters()
        return None if values is None else (Lognormals, values)

    @classmethod
    def _guess(cls, name: str, amount: Any) -> float:
        return math.log(amount) if name == "mu" else 1.0


class Gamma(Family):
    """The density is proportional to x^(shape - 1)·exp(-x/scale). `rate` is 1/scale."""

    _RANGES: ClassVar = {"shape": POSITIVE, "scale": POSITIVE}
    _formulas = staticmethod(formulas.gamma_law)

    @known_keywords("parameter")
    def __init__(
        self,
        shape: Number | None = None,
        scale: Number | None = None,
        *,
        rate: Number | None = None,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(shape=shape, scale=scale, rate=rate, mean=mean, std=std, cv=cv)

    @classmethod
    def _own_parameters(cls, stated: Values) -> tuple[Values, bool]:
        return super()._own_parameters(_without_rate(stated, "Gamma", "scale"))

    def _tilted_parameters(self, theta: sympy.Expr) -> Values:
        return {"scale": self.parameters["scale"] / (1 - theta * self.parameters["scale"])}

    def _array_row(self) -> tuple[type[Components], tuple[float, ...]] | None:
        values = self._float_parameters()
        return (
            None
            if values is None
            else (Gammas, (values[0] * values[1], math.sqrt(values[0]) * values[1]))
        )

    @classmethod
    def _shape_for(cls, cv: sympy.Expr) -> Values:
        return {"shape": 1 / cv**2}


class Exponential(Family):
    """P(X > x) = exp(-x/mean). `rate` is 1/mean."""

    _RANGES: ClassVar = {"mean": POSITIVE}
    _SCALE = "mean"
    _formulas = staticmethod(formulas.exponential)

    @known_keywords("parameter")
    def __init__(
        self,
        mean: Number | None = None,
        *,
        rate: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(mean=mean, rate=rate, std=std, cv=cv)

    def _tilted_parameters(self, theta: sympy.Expr) -> Values:
        return {"mean": self.parameters["mean"] / (1 - theta * self.parameters["mean"])}

    def _array_row(self) -> tuple[type[Components], tuple[float, ...]] | None:
        values = self._float_parameters()
        return None if values is None else (Gammas, 2 * values)

    @classmethod
    def _own_parameters(cls, stated: Values) -> tuple[Values, bool]:
        stated = _without_rate(stated, "Exponential", "mean")
        mean = stated.get("mean", stated.get("std"))
        if stated.get("std", mean) != mean or stated.get("cv", 1) != 1:
            raise InputError("an Exponential's std is its mean; Gamma takes any other std or cv")
        return super()._own_parameters({} if mean is None else {"mean": mean})


class Weibull(Family):
    """P(X > x) = exp(-(x/scale)^shape)."""

    _RANGES: ClassVar = {"shape": POSITIVE, "scale": POSITIVE}
    _formulas = staticmethod(formulas.weibull)

    @known_keywords("parameter")
    def __init__(
        self,
        shape: Number | None = None,
        scale: Number | None = None,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(shape=shape, scale=scale, mean=mean, std=std, cv=cv)


class Lomax(Family):
    """P(X > x) = (1 + x/scale)^-shape: Pareto's distribution of the second kind."""

    _RANGES: ClassVar = {"shape": POSITIVE, "scale": POSITIVE}
    _formulas = staticmethod(formulas.lomax)

    @known_keywords("parameter")
    def __init__(
        self,
        shape: Number | None = None,
        scale: Number | None = None,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(shape=shape, scale=scale, mean=mean, std=std, cv=cv)

    @classmethod
    def _shape_for(cls, cv: sympy.Expr) -> Values:
        return {"shape": 2 * cv**2 / (cv**2 - 1) if cv != 1 else sympy.S.Zero}

    @classmethod
    def _hint(cls) -> str:
        return "; its tail is heavier than an exponential's, and it has a mean for a shape above 1"


class Pareto(Family):
    """P(X > x) = (x/minimum)^-shape, from the minimum on."""

    _RANGES: ClassVar = {"shape": POSITIVE, "minimum": POSITIVE}
    _SCALE = "minimum"
    _formulas = staticmethod(formulas.pareto)

    @known_keywords("parameter")
    def __init__(
        self,
        shape: Number | None = None,
        minimum: Number | None = None,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(shape=shape, minimum=minimum, mean=mean, std=std, cv=cv)

    @classmethod
    def _shape_for(cls, cv: sympy.Expr) -> Values:
        return {"shape": 1 + sympy.sqrt(1 + 1 / cv**2)}


class GeneralisedPareto(Family):
    """P(X > x) = (1 + shape·(x - location)/scale)^(-1/shape), as in SciPy's genpareto.

    A shape of 0 gives an exponential tail, and a negative one a greatest claim.
    """

    _RANGES: ClassVar = {"shape": REAL, "scale": POSITIVE, "location": NONNEGATIVE}
    _DEFAULTS: ClassVar = {"location": 0}

    @known_keywords("parameter")
    def __init__(
        self,
        shape: Number | None = None,
        scale: Number | None = None,
        location: Number = 0,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(shape=shape, scale=scale, location=location, mean=mean, std=std, cv=cv)

    def _formulas_for(self, values: Values) -> Callable[..., Formulas]:
        if values["shape"] == 0:
            return formulas.light_generalised_pareto
        if values["shape"].is_negative:
            return formulas.bounded_generalised_pareto
        return formulas.heavy_generalised_pareto

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        if "scale" in known:
            return None
        excess = mean - known["location"]
        shape = known["shape"] if cv is None else (1 - (excess / (cv * mean)) ** 2) / 2
        return {"shape": shape, "scale": excess * (1 - shape)}


class Burr(Family):
    """P(X > x) = (1 + (x/scale)^power)^-shape: Burr's type XII."""

    _RANGES: ClassVar = {"shape": POSITIVE, "power": POSITIVE, "scale": POSITIVE}
    _formulas = staticmethod(formulas.burr)

    @known_keywords("parameter")
    def __init__(
        self,
        shape: Number | None = None,
        power: Number | None = None,
        scale: Number | None = None,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(shape=shape, power=power, scale=scale, mean=mean, std=std, cv=cv)


class InverseGaussian(Family):
    """The density is proportional to x^(-3/2)·exp(-shape·(x - mean)²/(2·mean²·x))."""

    _RANGES: ClassVar = {"mean": POSITIVE, "shape": POSITIVE}
    _formulas = staticmethod(formulas.inverse_gaussian)

    @known_keywords("parameter")
    def __init__(
        self,
        mean: Number | None = None,
        shape: Number | None = None,
        *,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(mean=mean, shape=shape, std=std, cv=cv)

    def _tilted_parameters(self, theta: sympy.Expr) -> Values:
        return {"mean": self.parameters["mean"] / sympy.sqrt(1 - theta / self.mgf_bound())}

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        assert cv is not None
        return {"mean": mean, "shape": mean / cv**2}

    @classmethod
    def _unknowns(cls, known: Values, amount: Any) -> list[Unknown]:
        """With its cv held, the mean is a scale, which moves every quantile one way."""
        by_own = {"shape": Unknown("cv", 1.0, True), "mean": Unknown("mean", float(amount), True)}
        return [unknown for name, unknown in by_own.items() if name not in known]


class Frechet(Family):
    """P(X ≤ x) = exp(-(x/scale)^-shape): the inverse Weibull distribution."""

    _RANGES: ClassVar = {"shape": POSITIVE, "scale": POSITIVE}
    _formulas = staticmethod(formulas.frechet)

    @known_keywords("parameter")
    def __init__(
        self,
        shape: Number | None = None,
        scale: Number | None = None,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(shape=shape, scale=scale, mean=mean, std=std, cv=cv)


class LogGamma(Family):
    """log(X/minimum) is gamma, with this shape and rate. The rate is the index of the tail."""

    _RANGES: ClassVar = {"shape": POSITIVE, "rate": POSITIVE, "minimum": POSITIVE}
    _DEFAULTS: ClassVar = {"minimum": 1}
    _SCALE = "rate"
    _formulas = staticmethod(formulas.log_gamma)

    @known_keywords("parameter")
    def __init__(
        self,
        shape: Number | None = None,
        rate: Number | None = None,
        minimum: Number = 1,
        *,
        mean: Number | None = None,
        std: Number | None = None,
        cv: Number | None = None,
    ) -> None:
        self._define(shape=shape, rate=rate, minimum=minimum, mean=mean, std=std, cv=cv)

    @classmethod
    def _from_moments(cls, mean: sympy.Expr, cv: sympy.Expr | None, known: Values) -> Values | None:
        return None

    @classmethod
    def _guess(cls, name: str, amount: Any) -> float:
        return 3.0


def _without_rate(stated: Values, family: str, scale: str) -> Values:
    if "rate" not in stated:
        return stated
    if scale in stated:
        raise InputError(f"{family} takes {scale} or rate, not both")
    return {n: v for n, v in stated.items() if n != "rate"} | {scale: 1 / stated["rate"]}
