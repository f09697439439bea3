"""The sign of a polynomial in several positive variables, by subdividing the cone of its points.

Order the variables, and write each as the one below it plus a difference. If no coefficient in the
differences is negative for any order, the polynomial is nowhere negative; if some are, that part of
the cone is divided again (Yang Lu's successive difference substitution). The number 1 joins the
variables to make the polynomial homogeneous.
"""

import itertools
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx

_MOST_VARIABLES = 5  # whose orders are all tried
_MOST_CONES = 2000


def is_never_negative(polynomial: sympy.Poly) -> bool | None:
    """None if that is not shown; otherwise whether the polynomial is also never zero."""
    if not polynomial.is_homogeneous:
        polynomial = polynomial.homogenize(sympy.Dummy("one"))
    size = len(polynomial.gens)
    if size > _MOST_VARIABLES:
        return None
    ring = fmpq_mpoly_ctx.get(("v", size), "lex")
    form = ring.from_dict({powers: fmpq(c.p, c.q) for powers, c in polynomial.terms()})
    cones = [[tuple(int(i == j) for j in range(size)) for i in range(size)]]  # by their edges
    never_zero = True
    for count, edges in enumerate(cones):
        values = [form(*edge) for edge in edges]
        if count > _MOST_CONES or min(values) < 0:
            return None
        # A point with no zero coordinate needs a share of an edge with none, once the cone is cut.
        never_zero &= all(value > 0 for value, edge in zip(values, edges, strict=True) if all(edge))
        if min(_along(form, edges).coeffs(), default=0) < 0:
            orders = itertools.permutations(edges)
            cones += [list(itertools.accumulate(order, _added)) for order in orders]
    return never_zero and not form.is_zero()


def _along(form: Any, edges: list[tuple[int, ...]]) -> Any:
    """The polynomial at a combination of the edges, in the weights of that combination."""
    weights = form.context().gens()
    columns = zip(*edges, strict=True)
    return form.compose(*(sum(c * w for c, w in zip(cs, weights, strict=True)) for cs in columns))


def _added(a: tuple[int, ...], b: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(sum, zip(a, b, strict=True)))
