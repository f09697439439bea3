"""A second, small implementation of symagg's models, which imports nothing from it.

It has symagg's names, so that `recipe.build(twin)` gives the same model. Every query returns an
`Approx`, a value with its error, or raises `Abstain`.
"""
# ruff: noqa: F401

from tests.sweep.twin.claims import (
    Burr,
    Discrete,
    Exponential,
    Gamma,
    GeneralisedPareto,
    InverseGaussian,
    Lognormal,
    Lomax,
    Mixture,
    Pareto,
    Severity,
    Splice,
    Uniform,
    Weibull,
)
from tests.sweep.twin.counts import (
    BetaBinomial,
    Binomial,
    Count,
    Delaporte,
    Fixed,
    GeneralisedPoisson,
    Geometric,
    Hofmann,
    Logarithmic,
    NegativeBinomial,
    NeymanA,
    Poisson,
    PoissonInverseGaussian,
    PolyaAeppli,
    Tabulated,
)
from tests.sweep.twin.totals import Compound, Individual
