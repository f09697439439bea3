"""The method `fft`."""

from typing import Any

from symagg.base.numbers import as_fraction, show
from symagg.distributions.distribution import Distribution
from symagg.engines.lattice.plain_fft import FftDistribution
from symagg.errors import InputError
from symagg.methods.lattice import lattice_law
from symagg.methods.request import Request
from symagg.models.model import Model


def build(model: Model, request: Request, *, points: Any = None, tilt: Any = None) -> Distribution:
    request.floats_only()
    if points is not None:
        points = as_fraction(points, "points")
        if points.denominator != 1 or points < 2:
            raise InputError(f"points must be a whole number from 2 up, not {show(points)}")
    if tilt is not None and not 0 <= (tilt := as_fraction(tilt, "tilt")) <= 500:
        raise InputError(f"tilt must be from 0 to 500, not {show(tilt)}")
    law, unit = lattice_law(model, request)
    return FftDistribution(law, unit, points and int(points), None if tilt is None else float(tilt))
