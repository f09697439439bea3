"""Layers on the same claims, each with aggregate terms of its own."""

from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

from symagg.base.numbers import show
from symagg.claims.payment import Payment
from symagg.errors import InputError, SymaggError, excerpt, unknown
from symagg.models.composite import Composite
from symagg.models.layered import under_layers
from symagg.models.model import Model
from symagg.models.terms import SIDES, Terms, checked_terms

if TYPE_CHECKING:
    from symagg.models.derivatives.change import Derivatives


class Tower(Composite):
    """`layers` gives each layer's name and its keywords of `with_terms`.

    The tower is the total that they pay together, or with `side="net"` the rest. Its `layers` are
    the models of what each one pays.
    """

    def __init__(
        self,
        model: Model,
        layers: Mapping[str, Mapping[str, Any]],
        side: Literal["ceded", "net", "gross"] = "ceded",
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"Tower takes a model first, not {excerpt(model)}")
        if not isinstance(layers, Mapping) or not layers:
            raise InputError(
                "Tower takes its layers by name, such as {'first': {'deductible': 50, 'limit': "
                f"100, 'reinstatements': 2}}}}, not {excerpt(layers)}"
            )
        if side not in SIDES:
            raise unknown("side", side, SIDES)
        self.gross: Model = model
        self.side, self.sources = side, model.sources
        self._terms = {str(name): _layer_terms(name, given) for name, given in layers.items()}
        self._given = {str(name): dict(given) for name, given in layers.items()}
        self._layers = {name: model.with_terms(**given) for name, given in self._given.items()}
        _check_together(list(self._terms.values()))

    @property
    def layers(self) -> Mapping[str, Model]:
        """What each layer pays, by its name."""
        return MappingProxyType(self._layers)

    def with_side(self, side: Literal["ceded", "net", "gross"]) -> "Tower":
        """The same tower from another side."""
        return Tower(self.gross, self._given, side)

    def _expand(self) -> Model:
        layers = list(self._terms.values())
        if self.side == "gross" or (self.side == "ceded" and len(layers) == 1):
            return self.gross.with_terms(**{**next(iter(self._given.values())), "side": self.side})
        return under_layers(self.gross, layers, self.side, repr(self))

    def _derivatives(self) -> "Derivatives":
        from symagg.models.derivatives.towers import of_tower

        if self.side == "gross":
            return super()._derivatives()
        return of_tower(self.gross, self._terms, self.side)

    def __repr__(self) -> str:
        layers = ", ".join(f"{name!r}: dict({terms})" for name, terms in self._terms.items())
        return f"Tower({self.gross!r}, {{{layers}}}, side={self.side!r})"


def _layer_terms(name: Any, given: Any) -> Terms:
    if not isinstance(given, Mapping):
        raise InputError(
            f"the layer {excerpt(name)} must be a table of terms, not {excerpt(given)}"
        )
    if given.get("side") not in (None, "ceded"):
        raise InputError(f"the layer {excerpt(name)} has a side; give the side to the tower")
    try:
        return checked_terms(dict(given))
    except SymaggError as error:
        raise type(error)(f"the layer {excerpt(name)}: {error}") from None


def _check_together(layers: list[Terms]) -> None:
    if len({terms.inflation for terms in layers}) > 1:
        raise InputError("the layers have different inflation; they cover the same claims")

    def ceded(loss: Fraction) -> Fraction:
        return sum((terms.share * terms.covered(loss) for terms in layers), Fraction(0))

    growth = 1 + layers[0].inflation
    bends = (growth * bend for terms in layers for bend in terms.per_claim(terms.covered).bends)
    for stretch in Payment.of(ceded, bends):
        if stretch.slope > 1 or stretch.at(stretch.low) > stretch.low:
            raise InputError(
                f"the layers overlap: they pay a loss just above {show(stretch.low)} twice"
            )
