"""Where a formula is defined. Induction needs that at every index, where an identity does not."""

from dataclasses import dataclass, replace

import sympy

from symagg.prover.sequences import (
    Coefficient,
    Sequence,
    Series,
    Z,
    is_infinite_range,
    is_undefined,
    peeled,
)

_CONTINUOUS = tuple(
    getattr(sympy, name) for name in "exp sin cos atan erf erfc Abs Min Max".split()
)
_STEPWISE = (sympy.floor, sympy.ceiling, sympy.sign, sympy.KroneckerDelta)


def naturals(e: sympy.Basic) -> list[sympy.Symbol]:
    """The variables that run over 0, 1, 2, ..."""
    found = (s for s in e.free_symbols if s.is_integer and s.is_nonnegative)
    return sorted(found, key=sympy.default_sort_key)


@dataclass(frozen=True)
class Region:
    """A set of points, known by substitutions each of which reaches all of them.

    If it is `generic`, real variables may avoid a thin set, which an identity between continuous
    functions then crosses. Otherwise every point counts, and values must be real.
    """

    views: tuple[tuple[tuple[sympy.Symbol, sympy.Expr], ...], ...] = ((),)
    generic: bool = True

    def from_index(self, name: sympy.Symbol, start: int) -> "Region":
        return replace(self, views=tuple((*view, (name, name + start)) for view in self.views))

    def with_range(self, name: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> "Region":
        """The same with an index from low to high, seen from below and from above."""
        rise, room = (sympy.Dummy(integer=True, nonnegative=True) for _ in range(2))
        views = [((name, low + rise), *view) for view in self.views]
        span = sympy.expand(high - low)
        for other in naturals(span):
            if (slope := span.diff(other)).is_Integer and slope > 0:
                solved = other + (rise + room - span) / slope
                views.append(((name, low + rise), (other, sympy.expand(solved))))
        return replace(self, views=tuple(views))

    def is_positive(self, *formulas: sympy.Expr) -> bool:
        return all(any(seen.is_positive for seen in self.seen(e)) for e in formulas)

    def is_nonnegative(self, e: sympy.Expr) -> bool:
        return any(seen.is_nonnegative for seen in self.seen(e))

    def is_nonzero(self, e: sympy.Expr) -> bool:
        return all(map(self._factor_is_nonzero, sympy.Mul.make_args(sympy.factor(e))))

    def is_defined(self, e: sympy.Basic) -> bool:
        """Whether it has a finite value throughout, which is continuous in the real variables."""
        if is_undefined(e) or e.is_Atom:
            return not (is_undefined(e) or e.is_infinite)
        if isinstance(e, Coefficient):
            series = e.args[0]
            is_fixed = not any(s.is_integer for s in series.free_symbols)
            if (not self.generic and not isinstance(series, Series)) or series.has(*_STEPWISE):
                return False
            return is_fixed or self.is_defined(series.xreplace({Z: sympy.S.Zero}))
        if isinstance(e, sympy.Sum | sympy.Product) and not is_infinite_range(e):
            body, name, low, high = peeled(e)
            return not _reals(high - low) and self.with_range(name, low, high).is_defined(body)
        is_reciprocal = e.is_Pow and e.exp.is_Integer and e.exp < 0
        if self.generic and is_reciprocal and isinstance(e.base, sympy.gamma | sympy.factorial):
            return self.is_defined(e.base.args[0])  # 1/Γ is entire
        return all(map(self.is_defined, e.args)) and self._is_regular(e)

    def _is_regular(self, e: sympy.Basic) -> bool:
        if e.is_Add or e.is_Mul or isinstance(e, (*_CONTINUOUS, Series, sympy.Tuple)):
            return True
        if isinstance(e, _STEPWISE):
            return not _reals(e)
        if e.is_Pow and e.exp.is_integer:
            return self.is_nonnegative(e.exp) or self.is_nonzero(e.base)
        if e.is_Pow and self.is_positive(e.exp) and self.is_nonnegative(e.base):
            return True
        if e.is_Pow or isinstance(e, sympy.log):
            return (self.is_nonzero if self.generic else self.is_positive)(e.args[0])
        if isinstance(e, sympy.binomial):
            return bool(e.args[1].is_integer) or self._avoids_poles(e.args[0] + 1)
        if isinstance(e, sympy.gamma | sympy.factorial):
            return self._avoids_poles(e.args[0] + int(isinstance(e, sympy.factorial)))
        if isinstance(e, sympy.uppergamma | sympy.lowergamma):
            return self._avoids_poles(e.args[0]) and self.is_nonzero(e.args[1])
        return False

    def _avoids_poles(self, argument: sympy.Expr) -> bool:
        moves = self.generic and any(argument.diff(name).is_nonzero for name in _reals(argument))
        return moves or self.is_positive(argument) or argument.is_integer is False

    def _factor_is_nonzero(self, e: sympy.Expr) -> bool:
        if e.is_Pow:
            return self._factor_is_nonzero(e.base)
        if isinstance(e, sympy.log):
            return self.is_nonzero(e.args[0] - 1)
        if isinstance(e, sympy.exp) or self.is_positive(e) or self.is_positive(-e):
            return True
        if isinstance(e, sympy.gamma | sympy.factorial):
            return self._is_regular(e)
        if isinstance(e, sympy.binomial):
            top, bottom = e.args
            return all(map(self._avoids_poles, (top + 1, bottom + 1, top - bottom + 1)))
        if not self.generic:
            return False
        entries = [part for part in e.atoms(Series) if part.args[2] == 0]  # of arbitrary sequences
        for name in (*_reals(e), *entries):
            polynomial = e.xreplace({name: (unknown := sympy.Dummy())}).as_poly(unknown)
            moves = polynomial is not None and polynomial.degree() > 0
            if moves and any(map(self.is_nonzero, polynomial.coeffs())):
                return True
        return False

    def seen(self, e: sympy.Expr) -> list[sympy.Expr]:
        """The formula in each view."""
        found = []
        for view in self.views:
            seen = e
            for name, image in view:
                seen = seen.xreplace({name: image})
            found += [seen, sympy.expand_mul(seen)]
        return list(dict.fromkeys(found))


EVERYWHERE = Region()


def _reals(e: sympy.Basic) -> list[sympy.Symbol]:
    found = (s for s in e.free_symbols if not (s.is_integer or isinstance(s, Sequence)))
    return sorted(found, key=sympy.default_sort_key)
