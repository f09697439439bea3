"""The method `integral-equation`, for Panjer's counts and claims with a bounded density."""

from fractions import Fraction
from typing import Any

import numpy as np

from symagg import limits
from symagg.base.parameters import real_option, whole_option
from symagg.distributions.distribution import Distribution
from symagg.engines.classical.integral_equation import Equation, IntegralDistribution
from symagg.errors import UnsupportedError, unknown
from symagg.methods import requirements
from symagg.methods.request import Request
from symagg.models.counts.count import panjer_parameters
from symagg.models.model import Model
from symagg.numerics import balls
from symagg.numerics.balls import rounded
from symagg.numerics.logs import PROMISE

_EQUATIONS = ("panjer", "seal")
_NEAR_THE_START = np.array([1e-30, 1e-60])  # of a segment, in typical claims
_BOUNDED_RISE = 1e-3  # a log density that rises by more between those two has a pole


def build(
    model: Model,
    request: Request,
    *,
    equation: Any = "panjer",
    tolerance: Any = PROMISE,
    panels: Any = None,
) -> Distribution:
    requirements.without_step(model, request)
    if equation not in _EQUATIONS:
        raise unknown("equation", equation, _EQUATIONS)
    compound = requirements.single_compound(model, request.method)
    tolerance = real_option(tolerance, "tolerance", 1e-14, 0.1)
    if panels is not None:
        panels = whole_option(panels, "panels", 1, limits.QUADRATURE_PANELS)
    size, found = requirements.claim_size(compound), panjer_parameters(compound.count)
    if found is None:
        raise UnsupportedError(
            "the integral equation needs a Poisson, binomial, negative binomial or logarithmic "
            f"count, perhaps modified at zero, not {compound.count!r}; use the method 'inversion'"
        )
    if not requirements.has_density_above_zero(size):
        raise UnsupportedError(
            "the integral equation needs claims with a density and no atom but zero; "
            "use the method 'inversion'"
        )
    for segment in size.segments:
        near, nearer = segment.integrand().log(size.typical * _NEAR_THE_START)
        if nearer > near + _BOUNDED_RISE:
            raise UnsupportedError(
                f"the density of {compound.severity!r} is infinite at {segment.start:g}, where the "
                "trapezoidal rule needs it; use the method 'inversion'"
            )
    # Claims of zero leave the count's equation in the same form, about z = P(X = 0).
    origin = rounded(size.atoms.exact_mass_at(Fraction(0)))
    a, b = (float(e / (1 - found[0] * origin)) for e in found[:2])
    log_source = None
    if found[2] != 0:
        pgf = compound.count._numeric
        (slope,) = balls.settle(lambda: pgf.taylor(balls.evaluate(origin), 2)[1:])
        with balls.precision(128):
            log_source = float(slope.log())
    solved = Equation(a, b, log_source, size.continuous, cumulative=equation == "seal")
    support = model._support()
    return IntegralDistribution(model, support, solved, tolerance, panels)
