"""The method `fft`."""

from typing import Any

from symagg.base.numbers import as_fraction, show
from symagg.distributions.distribution import Distribution
from symagg.engines.lattice.plain_fft import FftDistribution
from symagg.errors import InputError
from symagg.methods.lattice import lattice_law
from symagg.methods.request import Request
from symagg.models.model import Model

_STEEPEST_TILT = 500  # the damping exp(-tilt) is still a float


def build(model: Model, request: Request, *, points: Any = None, tilt: Any = None) -> Distribution:
    if points is not None:
        points = as_fraction(points, "points")
        if points.denominator != 1 or points < 2:
            raise InputError(f"points must be a whole number from 2 up, not {show(points)}")
    if tilt is not None and not 0 <= (tilt := as_fraction(tilt, "tilt")) <= _STEEPEST_TILT:
        raise InputError(f"tilt must be from 0 to {_STEEPEST_TILT}, not {show(tilt)}")
    law, unit = lattice_law(model, request)
    return FftDistribution(law, unit, points and int(points), None if tilt is None else float(tilt))
