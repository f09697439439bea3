"""The section [terms]."""

from typing import Any

from symagg.io.toml import Section, choice, folded
from symagg.models.model import Model
from symagg.models.terms import KEYS, SIDES


def with_terms(model: Model, section: Section) -> Model:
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
