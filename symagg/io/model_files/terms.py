"""The section [terms]: one contract, or a tower of layers that each have their own terms."""

from typing import Any

from symagg.errors import InputError, excerpt
from symagg.io.toml import Section, choice, folded
from symagg.models.model import Model
from symagg.models.terms import KEYS, SIDES

_OF_A_PLAIN_LAYER = {"limit", "deductible", "share"}
_OF_ALL_LAYERS = ("inflation", "franchise")


def with_terms(model: Model, section: Section) -> Model:
    layers = section.entries.get("layers", [])
    tables = [
        one for one in (layers if isinstance(layers, list) else [layers]) if isinstance(one, dict)
    ]
    if any(folded(key) not in _OF_A_PLAIN_LAYER for layer in tables for key in layer):
        return _tower(model, section)
    return model.with_terms(**term_keywords(section))


def term_keywords(section: Section) -> dict[str, Any]:
    def layer(limit: Any, deductible: Any = 0, share: Any = 1) -> tuple[Any, ...]:
        return limit, deductible, share

    section.allow(map(folded, KEYS))
    terms = {key.replace("-", "_"): value for key, value in section.entries.items()}
    if "layers" in terms:
        terms["layers"] = section.each("layers", lambda one: one.call(layer))
    if "side" in terms:
        terms["side"] = choice("side", terms["side"], SIDES)
    return terms


def _tower(model: Model, section: Section) -> Model:
    from symagg.models.tower import Tower

    section.allow(map(folded, KEYS))
    side: Any = choice("side", section.take("side", "ceded"), SIDES)
    shared = {key: section.take(key) for key in _OF_ALL_LAYERS if key in section}
    layers: dict[str, dict[str, Any]] = {}

    def add(layer: Section) -> None:
        layer.allow(["name", *map(folded, KEYS)])
        name = layer.text("name", f"layer {len(layers) + 1}")
        if name in layers:
            raise InputError(f"two layers are named {excerpt(name)}")
        layers[name] = shared | term_keywords(layer)

    section.each("layers", add)
    for key in section.entries:
        raise InputError(
            f"these layers have their own terms, so give {key!r} in each of them, or in another "
            "[[terms]] after this one"
        )
    return Tower(model, layers, side)
