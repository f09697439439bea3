"""The distortions g(s) of a tail probability s that have names, each with its parameter a."""

import sympy

s = sympy.Symbol("s", positive=True)
a = sympy.Symbol("a", real=True)

DISTORTIONS = {
    "wang": sympy.erfc(sympy.erfinv(1 - 2 * s) - a / sympy.sqrt(2)) / 2,  # Φ(Φ⁻¹(s) + a)
    "proportional-hazard": s**a,
    "dual-power": 1 - (1 - s) ** a,
}
