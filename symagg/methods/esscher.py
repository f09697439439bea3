"""The methods `esscher` and `modified-esscher`."""

from typing import Any

from symagg import limits
from symagg.base.parameters import whole_option
from symagg.distributions.distribution import Distribution
from symagg.engines.classical.esscher import EsscherDistribution, ModifiedEsscherDistribution
from symagg.methods.request import Request
from symagg.methods.requirements import light_tailed_cgf, without_step
from symagg.models.model import Model

# The orders of Esscher's (19) and of Pesonen's (2).
_KINDS = {"esscher": (EsscherDistribution, 1), "modified-esscher": (ModifiedEsscherDistribution, 2)}


def build(model: Model, request: Request, *, order: Any = None) -> Distribution:
    without_step(model, request)
    kind, usual = _KINDS[request.method]
    order = usual if order is None else whole_option(order, "order", 0, limits.ESSCHER_ORDER)
    return kind(model, light_tailed_cgf(model, request.method), request.method, order)
