"""Tweedie's total, by the three parameters of a generalised linear model."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import sympy

from symagg.base.numbers import exact, show
from symagg.base.parameters import POSITIVE
from symagg.errors import InputError
from symagg.models.composite import Composite
from symagg.models.compound import Compound
from symagg.models.counts.families import Fixed, Poisson
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.families import Gamma, InverseGaussian
from symagg.symbolic.formulas import tweedie

if TYPE_CHECKING:
    from symagg.models.derivatives.change import Derivatives

_OWN_NAMES = ("count.mean", "severity.shape", "severity.scale")


class Tweedie(Composite):
    """The total with this mean and the variance dispersion·mean^power.

    For a power between 1 and 2 it is a Poisson number of gamma claims. The powers 1, 2 and 3 give
    a scaled Poisson, a gamma and an inverse Gaussian total.
    """

    def __init__(self, mean: Any, power: Any, dispersion: Any) -> None:
        self.parameters = {
            "mean": POSITIVE.checked(mean, "Tweedie's mean"),
            "power": exact(power, "Tweedie's power"),
            "dispersion": POSITIVE.checked(dispersion, "Tweedie's dispersion"),
        }
        power = self.parameters["power"]
        if power.is_number and not (1 <= power <= 2 or power == 3):
            raise InputError(f"Tweedie's power must be from 1 to 2, or 3, not {show(power)}")

    def _expand(self) -> Model:
        mean, power, dispersion = self.parameters.values()
        if power == 1:
            return Compound(Poisson(mean / dispersion), Discrete([dispersion], [1]))
        if power == 2:
            return Compound(Fixed(1), Gamma(1 / dispersion, mean * dispersion))
        if power == 3:
            return Compound(Fixed(1), InverseGaussian(mean, 1 / dispersion))
        values = dict(zip(tweedie.PARAMETERS, self.parameters.values(), strict=True))
        rate, shape, scale = (e.xreplace(values) for e in tweedie.poisson_gamma())
        return Compound(Poisson(rate), Gamma(shape, scale))

    def cumulant(self, order: int) -> sympy.Expr:
        return sympy.powsimp(super().cumulant(order))

    def _derivatives(self) -> "Derivatives":
        from symagg.models.derivatives.change import by_chain_rule

        own = super()._derivatives()
        if self.parameters["power"] in (1, 2, 3):
            return own  # those of the Poisson, gamma or inverse Gaussian total that it is
        values = dict(zip(tweedie.PARAMETERS, self.parameters.values(), strict=True))
        formulas = dict(zip(_OWN_NAMES, tweedie.poisson_gamma(), strict=True))
        return {
            symbol.name: by_chain_rule(
                own, {name: e.diff(symbol).xreplace(values) for name, e in formulas.items()}
            )
            for symbol in values
        }

    def _key(self) -> Hashable:
        return tuple(self.parameters.values())

    def __repr__(self) -> str:
        return f"Tweedie({', '.join(f'{n}={show(v)}' for n, v in self.parameters.items())})"
