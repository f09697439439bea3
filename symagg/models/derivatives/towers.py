"""The derivatives of what several layers on the same claims pay together, or leave."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial

from symagg.models.derivatives.change import Derivatives, attempt, each
from symagg.models.derivatives.terms import (
    NOT_OF_NET,
    OfEachClaim,
    of_model,
    through_layers,
    with_each_moving,
)
from symagg.models.model import Model
from symagg.models.terms import Terms

_SHARED = "it is not computed for a layer of a tower; ask that layer alone"


def of_tower(gross: Model, layers: Mapping[str, Terms], side: str) -> Derivatives:
    """A layer's own parameters have its name before them."""
    found = of_model(gross)
    own = {
        name + key.removeprefix("terms"): (name, moving)
        for name, terms in layers.items()
        for key, moving in with_each_moving(terms)
    }
    if not all(terms.in_aggregate().is_proportional for terms in layers.values()):
        carried = each(found, partial(through_layers, [*layers.values()], side))
        return carried | dict.fromkeys(own, NOT_OF_NET)

    def stage(name: str) -> OfEachClaim:
        def paid(this: Terms, loss: Fraction) -> Fraction:
            together = {**layers, name: this}.values()
            ceded = sum(terms.share * terms.covered_of_loss(loss) for terms in together)
            return ceded if side == "ceded" else loss * (1 + this.inflation) - ceded  # type: ignore[return-value]

        return OfEachClaim(layers[name], paid, bends, gross)

    bends = [bend for terms in layers.values() for bend in terms.claim_bends()]
    stages = {name: stage(name) for name in layers}
    carry = next(iter(stages.values())).apply
    found = {n: d if isinstance(d, str) else attempt(carry, d, None) for n, d in found.items()}
    for key, (name, moving) in own.items():
        is_shared = key.endswith((".inflation", ".franchise"))
        found[key] = _SHARED if is_shared else attempt(stages[name].apply, [], moving)
    return found
