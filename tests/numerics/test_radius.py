import math

import pytest

import symagg as sa


@pytest.mark.parametrize(
    ("count", "radius"),
    [
        (sa.Poisson(3), math.inf),
        (sa.NegativeBinomial(mean=3, shape=2), 5 / 3),
        (sa.Logarithmic(0.25, zero=0.2), 4),
        (sa.Count.from_pgf("(1/(2 - z) + 2/(3 - z))/2"), 2),
        (sa.Count.from_pgf("1/(2 - z^2)"), math.sqrt(2)),
    ],
    ids=repr,
)
def test_the_radius_is_just_short_of_the_first_singularity(count, radius):
    assert radius * (1 - 1e-6) <= count._numeric.radius <= radius
