"""Shared factors: random numbers of mean 1 that multiply the Poisson means of several lines.

Given the factors, the lines are independent and compound Poisson. So the claims that load on one
factor Z, from all lines together, are Poisson with a mean Λ·Z: a mixed Poisson count of claims
that are each from some line. Those totals, one for each factor, are independent of each other.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import sympy

from symagg.base.numbers import show
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.models.counts.count import Count
from symagg.models.counts.families import NegativeBinomial, Poisson, PoissonInverseGaussian
from symagg.models.counts.mixing import mixed_poisson
from symagg.models.severities.families import Exponential, Gamma, InverseGaussian
from symagg.models.severities.severity import Severity

_MEAN_SLACK = 1e-12  # a table of floats, or a cv squared, may miss a mean of 1 by rounding


def checked_factors(factors: Any) -> dict[Hashable, Severity]:
    if not isinstance(factors, Mapping):
        raise InputError(
            'factors must map names to distributions, as in {"weather": Gamma(mean=1, cv=0.3)}, '
            f"not {excerpt(factors)}"
        )
    for name, factor in factors.items():
        if not isinstance(factor, Severity):
            raise InputError(
                f"the factor {name!r} must be a gamma or inverse Gaussian distribution or a table, "
                f"such as Gamma(mean=1, cv=0.3), not {excerpt(factor)}"
            )
        mean = sympy.simplify(factor.moment(1))
        if mean != 1 and not (mean.is_number and abs(mean - 1) <= _MEAN_SLACK):
            raise InputError(f"the factor {name!r} must have the mean 1, not {show(mean)}")
        try:
            count_under(factor, sympy.S.One)
        except UnsupportedError as error:
            raise UnsupportedError(f"the factor {name!r}: {error}") from None
    return dict(factors)


def count_under(factor: Severity | None, mean: sympy.Expr) -> Count:
    """Poisson with this mean times the factor. Two factors give counts that have names."""
    if factor is None:
        return Poisson(mean)
    if isinstance(factor, Gamma | Exponential):
        return NegativeBinomial(mean=mean, shape=1 / variance_of(factor))
    if isinstance(factor, InverseGaussian):
        return PoissonInverseGaussian(mean=mean, shape=1 / variance_of(factor))
    return mixed_poisson(factor, f"Poisson({show(mean)} times {factor!r})", mean)


def variance_of(factor: Severity) -> sympy.Expr:
    return sympy.factor(factor.moment(2) / factor.moment(1) ** 2 - 1)
