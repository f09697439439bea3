"""The law of a random number of claims."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.symbols import k, z
from symagg.claims.atoms import AtomClaims, CappedClaims
from symagg.claims.lattice_claims import Claims
from symagg.engines.lattice.law import ON_REQUEST, Law, Route, Tilt, Truncation
from symagg.engines.laws.compound_tilt import CompoundTilt, CompoundTilts
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.engines.saddlepoint.search import Saddles
from symagg.errors import LimitError
from symagg.kernels import flint_series
from symagg.kernels.binding import Binding, mass_ball
from symagg.kernels.float_run import FloatRun, Settings
from symagg.kernels.object_run import run_balls, run_exact
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.numerics.power_series import compound_cumulants, cumulants_from_moments
from symagg.numerics.scaled import split
from symagg.numerics.sumsets import compound_support
from symagg.symbolic.derivatives import factorial_cumulants, last_derivative
from symagg.symbolic.pgf import Pgf
from symagg.symbolic.recurrences.derive import MASS_AT_ZERO, derive_form
from symagg.symbolic.recurrences.first_order import degree_bound

_PATIENCE = 3000  # terms redone per entry, after which other routes get their turn
_SHORT = 12  # claim sizes; up to here the exact kernel beats FLINT's series


class CompoundLaw(Law):
    """The coefficients of P(G(z)), for a count's pgf P and the claims' G."""

    methods = ("recursion", "convolution", "de-pril")

    def __init__(self, pgf: Pgf, claims: Claims) -> None:
        self.pgf, self.claims = pgf, claims
        self.certified = claims.certified
        self.least = pgf.least * claims.least
        ends = (pgf.greatest, claims.greatest)
        self.greatest = 0 if 0 in ends else None if None in ends else math.prod(ends)  # type: ignore[arg-type]

    def binding(self, form: str) -> Binding | None:
        """The `classical` or `tree` recurrence on these claims, if the pgf has it."""
        if form not in self._bindings:
            recurrence = derive_form(
                self.pgf.expression, self.pgf.values | known_entries(self.claims), form
            )
            self._bindings[form] = Binding(recurrence, {"g": self.claims}) if recurrence else None
        return self._bindings[form]

    def exact(self, n: int, method: str = "auto") -> list[sympy.Expr]:
        size = self.claims.length(n)
        self._check_exact_size(n, self.claims.atom_count(size))
        if method == "convolution":
            from symagg.engines.laws.compound_convolution import exact_by_convolution

            return exact_by_convolution(self, n)
        if method == "de-pril":
            from symagg.engines.depril.run import exact_by_transform

            return exact_by_transform(self, n)
        fast = self.claims.atom_count(size) > _SHORT or self.pgf.polynomial is not None
        if method != "recursion" and fast:
            found = flint_series.compose_exact(self.pgf, self.claims.exact(size), n)
            if found is not None:
                return found
        return run_exact(self._shortest_binding(), n)

    def balls(self, n: int, method: str = "auto") -> list[arb]:
        if method == "convolution":
            from symagg.engines.laws.compound_convolution import balls_by_convolution

            return balls_by_convolution(self, n)
        if method == "de-pril":
            from symagg.engines.depril.run import balls_by_transform

            return balls_by_transform(self, n)
        if method != "recursion" and self._suits_series(n):
            found = flint_series.compose_balls(
                self.pgf, self.claims.balls(self.claims.length(n)), n
            )
            if found is not None:
                return found
        return run_balls(self._stablest_binding(), n)

    def ball_seconds(self, n: int, bits: int) -> float:
        if self._is_plain_exponential(n):
            return n * (4e-6 + 4e-8 * self.claims.length(n)) * (1 + (bits / 512) ** 1.5)
        stages = (
            4 if self.pgf.greatest is not None else len(self._stablest_binding().program.stages)
        )
        terms = self.claims.atom_count(n) if stages == 1 else n
        return n * stages * (1e-5 + min(5e-7 * terms, 2e-4)) * (1 + (bits / 512) ** 1.5)

    def _suits_series(self, n: int) -> bool:
        """FLINT's products and short exponentials lose no bits; its other series functions do."""
        if self.pgf.greatest is not None or self._is_plain_exponential(n):
            return True
        return not self._stablest_binding().stable

    def _is_plain_exponential(self, n: int) -> bool:
        e, size = self.pgf.expression, self.claims.length(n)
        dense = size <= min(700, 12 * self.claims.atom_count(size))
        return (
            dense
            and isinstance(e, sympy.exp)
            and degree_bound(e.args[0]) == 1
            and e.args[0].is_polynomial(z)
        )

    def routes(self, n: int) -> list[Route]:
        from symagg.engines.laws.compound_convolution import convolution_route

        routes = [convolution_route(self, n)]
        routes.append(
            Route("de-pril", "the De Pril transform", ON_REQUEST, partial(self._de_pril, n))
        )
        if self.pgf.polynomial is not None and self.pgf.polynomial.degree() > 8:
            lazy = Route(
                "recursion", "the pgf's own recursion", ON_REQUEST, partial(self._any_recursion, n)
            )
            return [*routes, lazy]
        binding = self._stablest_binding()
        run = FloatRun(binding, n)
        if not run.divides_safely():
            return routes
        stable = binding.stable
        name = binding.recurrence.name or "the derived system"
        reason = f"{name}, " + (
            "whose terms share a sign" if stable else "checked against its majorant"
        )
        seconds = run.seconds if stable else 3 * run.seconds + self._doubt(n)
        if run.blocked:
            work = partial(self._recursion, binding, n, _PATIENCE)
            routes.append(
                Route(
                    "recursion",
                    f"{reason}, by blocked convolution",
                    seconds,
                    work,
                    binding.recurrence,
                )
            )
            seconds += 1e-10 * n * (n if len(binding.program.stages) > 1 else self.claims.length(n))
        work = (
            partial(self._recursion, binding, n, math.inf)
            if run.blocked
            else partial(run.probabilities, self._depth)
        )
        return [*routes, Route("recursion", reason, seconds, work, binding.recurrence)]

    def support(self, n: int) -> np.ndarray:
        sizes = self.claims.atoms(n)[0]
        sizes = np.concatenate([[0], sizes]) if self.claims.least == 0 else sizes
        return compound_support(sizes, self.pgf.least, self.pgf.greatest, n)

    def cumulant(self, order: int) -> arb:
        if self.greatest == 0:
            return arb(0)
        count = self.pgf.moment_balls(order)
        claims = [self.claims.moment(j) for j in range(1, order + 1)]
        if not all(moment.is_finite() for moment in (*count, *claims)):
            return arb.pos_inf()
        return compound_cumulants(cumulants_from_moments(count), claims)[-1]

    def exact_cumulant(self, order: int) -> sympy.Expr:
        if self.greatest == 0:
            return sympy.S.Zero
        return symbolic_cumulant(self.pgf.derivative_at_one, self.claims.exact_moment, order)

    def truncated(self, n: int) -> Truncation | None:
        cap = self._cap(n)
        if cap is None:
            return None
        with balls.precision(96):
            # From midpoints: the parts cancel exactly, whatever their own small errors.
            beyond, excess = self.claims.beyond(cap).mid(), self.claims.excess(cap).mid()
            mean = self.claims.moment(1).mid()
        bits = 128 + 2 * min(max(0, -split(beyond)[1]), 2**15)
        with balls.precision(bits):
            value, slope = self.pgf.taylor(1 - beyond, 2)
            count = self.pgf.moment_balls(1)[0]
            large = excess + cap * beyond
            total = (count - slope) * (mean - large) + count * large - n * (1 - value)
            finite = count.is_finite() and mean.is_finite()
            chance = 1 - value
            if bits > 2**16:  # two such claims are then out of the question
                chance = count * beyond
                total = count * excess + self.pgf.moment_balls(2)[1] * mean * beyond
                total += (cap - n) * chance
            return Truncation(self.capped(n), chance, total if finite else arb.pos_inf())

    def capped(self, n: int) -> Law:
        cap = self._cap(n)
        return self if cap is None else CompoundLaw(self.pgf, CappedClaims(self.claims, cap))

    def mirrored(self) -> Law | None:
        from symagg.engines.laws.compound_convolution import mirror_image

        return mirror_image(self)

    def without_atom(self) -> tuple[Law, arb]:
        atom, rest = self.pgf.expression.as_independent(z, as_Add=True)
        if atom == 0 or rest == 0 or self.pgf.polynomial is not None or rest.is_Add:
            return self, arb(0)
        mass, base = balls.number(atom, self.pgf.values), self.pgf.with_expression(rest)
        if (
            not balls.number(rest.xreplace({z: sympy.Rational(1, 1000)}), self.pgf.values) > 0
            or not base.at(arb(0)) >= 0
        ):
            return self, arb(0)
        return CompoundLaw(base, self.claims), mass

    def saddle_seconds(self, n: int) -> float:
        return 4e-5 + 2e-8 * self.claims.atom_count(n + 1)

    def saddle(self, theta: float) -> Saddle | None:
        return None if self.claims.greatest is None else self.tilts.saddle(theta)

    def tilt(self, theta: float) -> Tilt | None:
        tilt = CompoundTilt(self.tilts, theta)
        return tilt if math.isfinite(tilt.error) else None

    @cached_property
    def tilts(self) -> CompoundTilts:
        return CompoundTilts(self.pgf, self.claims)

    @cached_property
    def _bindings(self) -> dict[str, Binding | None]:
        return {}

    def _cap(self, n: int) -> int | None:
        """The greatest claim to keep for totals up to n; None for all. One size always stays."""
        cap, greatest = max(n, self.claims.least_positive), self.claims.greatest
        return None if greatest is not None and greatest <= max(4 * max(n, 1), cap) else cap

    def _shortest_binding(self) -> Binding:
        return self.binding("classical") or self.binding("tree")  # type: ignore[return-value]

    def _stablest_binding(self) -> Binding:
        shortest = self._shortest_binding()
        if shortest.stable:
            return shortest
        tree = self.binding("tree")
        return tree if tree and tree.stable else shortest

    def _doubt(self, n: int) -> float:
        """A penalty where the majorant check must fail: it grows like exp(claims²/most claims)."""
        claims = n / self.claims.length(n)
        return 10.0 if self.pgf.greatest and claims * claims > 4 * self.pgf.greatest else 0.0

    def _recursion(self, binding: Binding, n: int, patience: float) -> Logs:
        settings = Settings(patience=patience, tilt=self._block_tilt(n))
        return FloatRun(binding, n, settings).probabilities(self._depth)

    def _de_pril(self, n: int) -> Logs:
        from symagg.engines.depril.run import transform_route

        return transform_route(self, n).run()

    def _any_recursion(self, n: int) -> Logs:
        run = FloatRun(self._stablest_binding(), n)
        return run.probabilities(self._depth) if run.divides_safely() else Logs.unknown(n)

    def _depth(self, logs: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """A bound on the mean number N of positive claims behind each total x.

        By Jensen's inequality, a·E[N | S = x] ≤ log E[exp(aN - bS)] + bx - log P(S = x).
        """
        rarity = -np.minimum(logs, 0.0)
        most = np.minimum(totals / self.claims.least_positive, float(self.pgf.greatest or math.inf))
        with balls.precision(128):
            origin = mass_ball(self.claims, 0)
            positive = float(1 - origin)
            a = min(0.7, math.log1p((self.pgf.radius - 1) / max(positive, 1e-300)) / 2)
            if a > 0:  # with b = 0
                rise = CountFunction(self.pgf, origin).value((1 - origin) * arb(a).exp()).log()
                np.fmin(most, (max(float(rise), 0.0) + rarity) / a, out=most)
        if most[-1] > 2e4:  # with the a that makes the expectation 1
            sizes, masses = self.claims.atoms(int(totals[-1]) + 1)
            shares = np.exp(masses) / positive
            b = 0.1 * float((shares * sizes).sum() / (shares * sizes * sizes).sum())
            a = -math.log1p(float((shares * np.expm1(-b * sizes)).sum()))
            np.fmin(most, (b * totals + rarity) / a, out=most)
        return most

    def _block_tilt(self, n: int) -> float:
        """The tilt that levels a light tail at n, so that FFT noise does not swamp it."""
        size = self.claims.length(n)
        if size > 4096 and self.claims.floats(size)[-1:].logs()[0] > -60:
            return 0.0  # a heavy tail is level enough
        saddles = Saddles(self.capped(n))
        return max(0.0, saddles.centred_on(n).theta) if saddles.centre else 0.0

    def _check_exact_size(self, n: int, sizes: int) -> None:
        words = n * math.log2(n + 2) / 32
        if (
            n > limits.EXACT_POINTS
            or n * min(sizes, 40) * words**1.5 * 3e-9 > limits.PREDICTED_SECONDS
        ):
            raise LimitError(
                f"exact probabilities up to lattice point {n - 1} are beyond the size limit; "
                "ask for a number of digits instead"
            )


def known_entries(claims: Claims) -> dict[sympy.Expr, sympy.Expr]:
    """What a derivation may know of the claims: the least positive size, and a rational g(0)."""
    entries = {k: sympy.Integer(claims.least_positive)}
    if claims.least > 0:
        return entries | {MASS_AT_ZERO: sympy.S.Zero}
    whole = claims.whole if isinstance(claims, CappedClaims) else claims
    origin = whole.exact(1)[0] if isinstance(whole, AtomClaims) else z
    return entries | ({MASS_AT_ZERO: origin} if origin.is_Rational else {})


def symbolic_cumulant(
    factorial_moment: Callable[[int], sympy.Expr], moment: Callable[[int], sympy.Expr], order: int
) -> sympy.Expr:
    """A cumulant of the total, from the count's factorial moments and the claims' moments."""
    count = [factorial_moment(j) for j in range(1, order + 1)]
    claims = [moment(j) for j in range(1, order + 1)]
    if count[0] == 0 or claims[0] == 0:
        return sympy.S.Zero
    if sympy.oo in (*count, *claims):
        return sympy.oo
    return last_derivative(factorial_cumulants(count), claims)
