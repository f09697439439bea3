"""Random pgfs, built only by operations that keep a pgf a pgf."""

import sympy
from hypothesis import strategies as st
from sympy import LambertW, exp, hyper, log, sqrt

from symagg.base.symbols import z
from symagg.testing.regions import check_bounds

_SHARES = st.sampled_from([sympy.Rational(s) for s in ("1/2", "1/4", "3/4", "1/3", "1/10")])
_SIZES = st.sampled_from([sympy.Rational(s) for s in ("1", "2", "1/2", "3", "5/2")])
_POWERS = st.integers(2, 6)

_LEAVES = st.one_of(
    st.builds(lambda a: exp(a * (z - 1)), _SIZES),
    st.builds(lambda p: 1 - p + p * z, _SHARES),
    st.builds(lambda p, n: (1 - p + p * z) ** n, _SHARES, _POWERS),
    st.builds(lambda p, a: ((1 - p) / (1 - p * z)) ** a, _SHARES, _SIZES),
    st.builds(lambda p, q: (1 - q + q * z) * (1 - p) / (1 - p * z), _SHARES, _SHARES),
    st.builds(lambda p: log(1 - p * z) / log(1 - p), _SHARES),
    st.builds(lambda p: (1 - sqrt(1 - p * z)) / (1 - sqrt(1 - p)), _SHARES),
    st.builds(lambda p: -LambertW(-p * exp(-p) * z) / p, _SHARES),
    st.builds(lambda a, b: hyper([1], [b + 1], a * z) / hyper([1], [b + 1], a), _SIZES, _SIZES),
    st.builds(lambda a, b, c: hyper([a], [a + b], c * (z - 1)), _SIZES, _SIZES, _SIZES),
    st.builds(lambda n, a, b: hyper([-n, a], [a + b], 1 - z), _POWERS, _SIZES, _SIZES),
)


def pgfs(*, max_depth: int = 2) -> st.SearchStrategy[sympy.Expr]:
    """Pgfs in z with rational constants, for `Count.from_pgf`. All their moments exist.

    Depth 1 is one exp, log, power, quotient, Lambert W or hypergeometric function. Each further
    level compounds, multiplies, mixes, raises or shifts those below it.
    """
    check_bounds(max_depth=max_depth)
    if max_depth == 1:
        return _LEAVES
    inner = pgfs(max_depth=max_depth - 1)
    return st.one_of(
        _LEAVES,
        st.builds(lambda outer, p: outer.xreplace({z: p}), _LEAVES, inner),
        st.builds(lambda p, q: p * q, inner, inner),
        st.builds(lambda share, p, q: share * p + (1 - share) * q, _SHARES, inner, inner),
        st.builds(lambda p, n: p**n, inner, _POWERS),
        st.builds(lambda p, n: z**n * p, inner, st.integers(1, 3)),
    )
