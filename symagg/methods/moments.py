"""The methods that need only a model's first few cumulants."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import sympy

from symagg.codegen.formula import to_mp
from symagg.engines.moments.densities import Edgeworth, TranslatedGamma
from symagg.engines.moments.distribution import MomentDistribution
from symagg.engines.moments.fit import Fit, from_ball
from symagg.engines.moments.normal_transforms import (
    CornishFisher,
    NormalPower,
    NormalTransform,
    PowerTransform,
)
from symagg.errors import InputError, UnsupportedError
from symagg.methods.request import Request
from symagg.models.model import Model
from symagg.numerics import balls
from symagg.numerics.precision import mp
from symagg.symbolic.formulas.expansions import checked_expansion_order

if TYPE_CHECKING:
    from symagg.engines.lattice.law import Law

KINDS: dict[str, Any] = {
    "normal": NormalTransform,
    "normal-power": NormalPower,
    "wilson-hilferty": PowerTransform,
    "gamma": TranslatedGamma,
    "haldane-a": PowerTransform,
    "haldane-b": PowerTransform,
    "edgeworth": Edgeworth,
    "cornish-fisher": CornishFisher,
}
_SERIES = ("haldane-a", "haldane-b", "edgeworth", "cornish-fisher")
# Below this skewness the cube root is nearer to the gamma than float64 can evaluate the gamma.
_NEARLY_NORMAL = 1e-5


def build(model: Model, request: Request, *, order: Any = None) -> MomentDistribution:
    method = request.method
    if order is not None:
        if method not in _SERIES:
            raise InputError(f"order is an option of {', '.join(_SERIES)}, not of {method!r}")
        order = checked_expansion_order(order)
    cumulant = _cumulants(model, request)
    fit = Fit(method, order, cumulant, request.digits)
    if method == "gamma" and abs(fit.statistic(3)) <= (0 if request.digits else _NEARLY_NORMAL):
        fit = Fit("wilson-hilferty", None, cumulant, request.digits)
    distribution = KINDS[fit.method](fit, method)
    if doubts := distribution._doubts():
        distribution._warn("the model", "; ".join(doubts))
    return distribution


def _cumulants(model: Model, request: Request) -> Any:
    if request.step is None:
        return _ModelCumulant(model)
    from symagg.methods.lattice import lattice_law

    law, unit = lattice_law(model, request)
    if request.digits and not law.certified:
        raise UnsupportedError("this severity is discretised in float64 only; drop digits")
    return _LatticeCumulant(law, unit)


@dataclass(frozen=True)
class _ModelCumulant:
    model: Model

    def __call__(self, order: int) -> Any:
        value = self.model.cumulant(order)
        if value.free_symbols:
            names = ", ".join(sorted(symbol.name for symbol in value.free_symbols))
            raise InputError(f"the model needs a value for {names} to give numbers")
        return mp.inf if value is sympy.oo else to_mp(value)


@dataclass(frozen=True)
class _LatticeCumulant:
    law: "Law"
    unit: Fraction

    def __call__(self, order: int) -> Any:
        with balls.precision(2 * mp.prec):
            return from_ball(self.law.cumulant(order)) * to_mp(self.unit) ** order
