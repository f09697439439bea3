"""The exported C against the built-in float64 kernel: python benchmarks/export.py

Both compute the same recursion to the same points. The built-in one is timed bare, without its
error estimate or its queries, and the C with its argument checks and conversion to plain floats.
The C is compiled for this machine, as Numba compiles the built-in kernel.
"""

import ctypes
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
from timing import best_seconds, report

import symagg as sa
from symagg.kernels.float_plan import Settings
from symagg.kernels.float_run import FloatRun

TARGET = 1.5
FLAGS = ["-std=c99", "-O3", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]


def falling(amounts: range | list[int]) -> sa.Discrete:
    weights = range(len(amounts), 0, -1)
    return sa.Discrete(amounts, [Fraction(weight, sum(weights)) for weight in weights])


WIDE, NARROW = falling(range(1, 201)), falling([1, 2, 10])
CASES = {
    "Poisson(10 000), 200 amounts": (sa.Poisson(10_000), WIDE, 750_000),
    "Poisson(100), 200 amounts": (sa.Poisson(100), WIDE, 20_000),
    "Poisson(10 000), 3 amounts": (sa.Poisson(10_000), NARROW, 50_000),
    "Poisson(100), amounts 1 and 1000": (sa.Poisson(100), falling([1, 1000]), 100_000),
    "Negative binomial, 200 amounts": (sa.NegativeBinomial(mean=1000, shape=20), WIDE, 200_000),
    "Logarithmic, 200 amounts": (sa.Logarithmic(0.99), WIDE, 100_000),
}


def compiled(model: sa.Model, folder: Path) -> ctypes.CDLL:
    (folder / "kernel.c").write_text(model.export("c"))
    subprocess.run(["cc", *FLAGS, "kernel.c", "-o", "kernel.so", "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "kernel.so"))


def compare(name: str, count: sa.Count, severity: sa.Discrete, points: int) -> None:
    model = sa.Compound(count, severity)
    g, out = np.zeros(int(severity.amounts[-1]) + 1), np.empty(points)
    g[np.array(severity.amounts, int)] = severity.probabilities
    arguments = [
        *(ctypes.c_double(float(value)) for value in count.parameters.values()),
        *(g.ctypes.data_as(ctypes.c_void_p), ctypes.c_long(len(g)), ctypes.c_long(points)),
        *(0, out.ctypes.data_as(ctypes.c_void_p)),
    ]
    with tempfile.TemporaryDirectory() as folder:
        kernel = compiled(model, Path(folder)).aggregate_pmf
        assert kernel(*arguments) == 0
        ours = best_seconds(lambda: kernel(*arguments), 9)
    expected = model.distribution("recursion").pmf(np.arange(points))
    np.testing.assert_allclose(out, expected, rtol=1e-9, atol=1e-300)
    binding = model._law(Fraction(1), "rounding").recursion.stablest
    built_in = FloatRun(binding, points, Settings(kernel="numba"))
    report(f"{name}, exported C", ours, "built-in kernel", best_seconds(built_in.output, 9), TARGET)


if __name__ == "__main__":
    for title, case in CASES.items():
        compare(title, *case)
