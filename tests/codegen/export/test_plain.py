"""The plain export, compiled and run, and the default export's probe of the arithmetic."""

import ctypes
import ctypes.util
import math
import platform
import runpy
import shutil

import numpy as np
import pytest
from scipy import stats

import symagg as sa
from symagg.cli.main import main
from tests.helpers.exported import OK, OUT_OF_REACH, TARGETS, run

MASSES, ZERO_FREE, POINTS = [0.25, 0.5, 0.0, 0.25], [0.0, 0.0, 0.75, 0.25], 12
PANJER = [sa.Poisson(3), sa.Binomial(7, 0.25), sa.NegativeBinomial(mean=2, variance=5)]


def compound(count, masses=MASSES):
    return sa.Compound(count, sa.Discrete(range(len(masses)), masses))


def by_convolution(counts, masses):
    """The sum of P(N = n) times the nth convolution power of the severity."""
    total, power = np.zeros(POINTS), np.eye(1, POINTS)[0]
    for n in range(200):
        total += counts(n) * power
        power = np.convolve(power, masses)[:POINTS]
    return total


def of_policies(*rows):
    total = np.eye(1, POINTS)[0]
    for q, n, masses in rows:
        total = np.convolve(total, by_convolution(stats.binom(n, q).pmf, masses))[:POINTS]
    return total


LIVES = sa.Individual.life([1, 2], [0.1, 0.2])
POLICIES = sa.Individual([(0.1, sa.Discrete({1: 0.5, 2: 0.5}), 3)])
ROWS = [[0.125, 0.25], [3.0, 2.0]]
# A model, its options, the kernel's arguments, and the right values.
CASES = {
    "poisson": (
        compound(PANJER[0]),
        {},
        [4.0, MASSES],
        by_convolution(stats.poisson(4).pmf, MASSES),
    ),
    "binomial": (
        compound(PANJER[1]),
        {},
        [9.0, 0.125, MASSES],
        by_convolution(stats.binom(9, 0.125).pmf, MASSES),
    ),
    "logarithmic": (
        compound(sa.Count.from_pgf("log(1 - q*z)/log(1 - q)", q=0.5)),
        {},
        [0.25, MASSES],
        by_convolution(stats.logser(0.25).pmf, MASSES),
    ),
    "power": (
        compound(sa.Count.from_pgf("z^n", n=3), ZERO_FREE),
        {},
        [4.0, ZERO_FREE],
        by_convolution(lambda n: n == 4, ZERO_FREE),
    ),
    "lives": (
        LIVES,
        {},
        [[1.0, 3.0], *ROWS],
        of_policies((0.125, 3, [0, 1]), (0.25, 2, [0, 0, 0, 1])),
    ),
    "policies": (
        POLICIES,
        {"method": "de-pril"},
        [MASSES + ZERO_FREE, *ROWS],
        of_policies((0.125, 3, MASSES), (0.25, 2, ZERO_FREE)),
    ),
}


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", CASES)
def test_a_plain_kernel_gives_the_probabilities(name, target):
    model, options, arguments, expected = CASES[name]
    source = model.export(target, plain=True, **options)
    calls = [("aggregate_pmf", *arguments, points, False) for points in (POINTS, 1)]
    found, first = run(source, target, calls)
    assert found.status == OK
    np.testing.assert_allclose(found.values, expected, rtol=1e-10, atol=1e-17)
    assert first.values.tolist() == found.values[:1].tolist()


@pytest.mark.parametrize("target", ["c", "python", "r"])
@pytest.mark.parametrize("count", PANJER, ids=repr)
def test_the_panjer_class_fits_in_fifty_lines_and_says_where_it_fails(count, target):
    text = compound(count).export(target, plain=True)
    assert len(text.splitlines()) <= 50 and "Underflow" in text
    assert ("Cancellation" in text) == isinstance(count, sa.Binomial)


@pytest.mark.parametrize("target", TARGETS)
def test_plain_floats_fail_where_the_header_says(target):
    source = compound(PANJER[0]).export(target, plain=True)
    calls = [
        ("aggregate_pmf", 700.0, [0.0, 1.0], 2, True),
        ("aggregate_pmf", 750.0, [0.0, 1.0], 800, False),
    ]
    served, lost = run(source, target, calls)
    np.testing.assert_allclose(served.values, [-700, -700 + math.log(700)], rtol=1e-14)
    assert not lost.values.any()


def test_the_flag(capsys):
    assert main(["export", "--pgf", "exp(lam*(z-1))", "--to", "r", "--plain"]) == 0
    assert "lam * y / x * g[[y + 1]] * f[[x - y + 1]]" in capsys.readouterr().out


@pytest.mark.skipif(not shutil.which("cc"), reason="no cc")
@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("-O2", OK),
        ("-O2 -fassociative-math -fno-signed-zeros -fno-trapping-math", OUT_OF_REACH),
        ("-O1 -freciprocal-math", OUT_OF_REACH),
        ("-O1 -ffinite-math-only", OUT_OF_REACH),
    ],
)
def test_the_probe_refuses_unsafe_compiler_flags(flags, status):
    source = compound(PANJER[0]).export("c")
    (found,) = run(source, "c", [("aggregate_pmf", 4.0, MASSES, 3, False)], flags.split())
    assert found.status == status


@pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="FE_UPWARD's value"
)
def test_the_probe_refuses_another_rounding(tmp_path):
    (tmp_path / "kernel.py").write_text(compound(PANJER[0]).export("python"))
    kernel = runpy.run_path(tmp_path / "kernel.py")["aggregate_pmf"]
    library, upward, nearest = ctypes.CDLL(ctypes.util.find_library("m")), 0x800, 0
    library.fesetround(upward)
    try:
        with pytest.raises(ArithmeticError, match="floating-point mode"):
            kernel(4.0, MASSES, 3)
    finally:
        library.fesetround(nearest)
