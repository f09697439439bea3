"""The method `bessel`: Pesonen's (1967) §3, for exponential claims and mixtures of them."""

import sympy

from symagg.distributions.distribution import Distribution
from symagg.engines.classical.bessel import BesselDistribution
from symagg.errors import UnsupportedError
from symagg.methods import requirements
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.count import poisson_mean
from symagg.models.model import Model
from symagg.models.severities.combinations import Mixture
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.families import Exponential, Gamma
from symagg.models.severities.severity import Severity
from symagg.models.sum import Sum
from symagg.symbolic.formulas import pesonen


def build(model: Model, request: Request) -> Distribution:
    requirements.without_step(model, request)
    compounds = model._compounds()
    mixtures = [_exponentials(compound.severity, sympy.S.One) for compound in compounds]
    support = model._support()
    stage = min((mean for mixture in mixtures for mean, _ in mixture if mean), default=sympy.S.One)
    stages = []
    for compound, mixture in zip(compounds, mixtures, strict=True):
        pgf = sympy.Add(*(weight * pesonen.stages(mean / stage) for mean, weight in mixture))
        sizes = Discrete({1: 1}) if pgf == pesonen.z else Discrete.from_pgf(sympy.cancel(pgf))
        stages.append(Compound(compound.count, sizes))
    total = stages[0] if len(stages) == 1 else Sum(stages)
    is_plain = len(stages) == 1 and isinstance(stages[0].severity, Discrete)
    expected = poisson_mean(stages[0].count) if is_plain else None
    expected = None if expected is None else float(expected)
    return BesselDistribution(model, support, total.distribution(), float(stage), expected)


def _exponentials(severity: Severity, weight: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """The means and weights of a mixture of exponentials, where a mean of 0 is no claim."""
    if isinstance(severity, Exponential):
        return [(severity.parameters["mean"], weight)]
    if isinstance(severity, Gamma) and severity.parameters["shape"] == 1:
        return [(severity.parameters["scale"], weight)]
    if isinstance(severity, Discrete) and severity.amounts == (0,):
        return [(sympy.S.Zero, weight)]
    if isinstance(severity, Mixture):
        pairs = zip(severity.components, severity.weights, strict=True)
        return [
            one for part, share in pairs if share for one in _exponentials(part, weight * share)
        ]
    raise UnsupportedError(
        f"the method 'bessel' needs exponential claims or a mixture of them, not {severity!r}"
    )
