"""A Poisson count whose mean is random. Its pgf is that mean's generating function at z - 1."""

from typing import TYPE_CHECKING

import sympy

from symagg.base.parameters import POSITIVE
from symagg.base.symbols import t, z
from symagg.claims.density import x
from symagg.claims.formula_density import ClosedDensity
from symagg.errors import UnsupportedError, excerpt
from symagg.models.counts.count import Count
from symagg.symbolic.pgf import Pgf

if TYPE_CHECKING:
    from symagg.models.severities.severity import Severity

_PGF_FUNCTIONS = (sympy.exp, sympy.hyper)


def mixed_poisson(rate: "Severity", label: str, times: sympy.Expr | None = None) -> Count:
    """Poisson with the mean `rate`, or with that times a number, which is the parameter `mean`."""
    mgf, values = _generating_function(rate)
    scale = sympy.S.One
    if times is not None:
        scale = POSITIVE.symbol("claims" if "mean" in map(str, values) else "mean")
        values = {scale: times, **values}
    return Count(Pgf(mgf.xreplace({t: scale * (z - 1)}), tuple(values.items())), label)


def _generating_function(rate: "Severity") -> tuple[sympy.Expr, dict[sympy.Expr, sympy.Expr]]:
    """E[exp(t·rate)] in the symbols of a family's parameters, and their values."""
    size = rate._size()
    if len(size.segments) == 1 and not size.atoms:
        (segment,) = size.segments
        density = segment.density
        is_whole = (segment.low, segment.high) == (density.low, density.high)
        if is_whole and isinstance(density, ClosedDensity) and (own := density.formulas.mgf):
            moved = sympy.exp(segment.shift * x) * own(segment.scale * x)
            return moved.xreplace({x: t}), dict(density.values)
    try:
        mgf = rate.mgf(t)
    except UnsupportedError:
        mgf = None
    if mgf is None or not _is_closed_form(mgf):
        raise UnsupportedError(
            f"{excerpt(rate)} cannot mix a Poisson count, since its generating function has no "
            "closed form; use a gamma, inverse Gaussian, uniform, beta or PERT one, or a table"
        )
    return mgf, {symbol: symbol for symbol in sorted(mgf.free_symbols - {t}, key=str)}


def _is_closed_form(mgf: sympy.Expr) -> bool:
    functions = (f for f in mgf.atoms(sympy.Function) if f.has(t))
    return not mgf.has(sympy.Integral) and all(isinstance(f, _PGF_FUNCTIONS) for f in functions)
