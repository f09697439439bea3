"""A compound pmf by the recursion that is derived from its count's pgf, such as Panjer's.

The classical recursion is the shortest. Where its terms may cancel, a longer system with one
equation for each node of the pgf's formula is taken if it does not. Failing that, a second run on
absolute values, the majorant, shows by how much each entry's errors have grown.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy
from flint import arb

from symagg.base.symbols import k
from symagg.base.timings import SECONDS
from symagg.claims.atoms import AtomClaims, CappedClaims
from symagg.claims.lattice_claims import Claims
from symagg.engines.lattice.law import Route
from symagg.engines.saddlepoint.search import Saddles
from symagg.kernels.binding import Binding
from symagg.kernels.float_plan import Settings
from symagg.kernels.float_run import FloatRun
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.symbolic.pgf import Pgf
from symagg.symbolic.recurrences.derive import MASS_AT_ZERO, derive_form

_PATIENCE = 3000  # terms redone per entry, after which other routes get their turn
_QUICK_DEGREE = 8  # of a tabulated count whose recursion is derived in no time
_MAJORANT_COST = 3  # runs: the recursion, its majorant, and a share of the mending
_FAILURE_SECONDS = 10.0  # a penalty on a run whose majorant is sure to explode
_MANY_CLAIMS = 2e4  # behind one total; from here a rough bound on them would miss the promise
_LONG_CLAIMS, _HEAVY_NATS = 4096, 60  # a mass above exp(-60) this far out is a heavy tail


class CompoundRecursion:
    """`saddles` gives those of the total with its claims capped at a point."""

    def __init__(self, pgf: Pgf, claims: Claims, saddles: Callable[[int], Saddles]) -> None:
        self.pgf, self.claims, self.saddles = pgf, claims, saddles
        self._bindings: dict[str, Binding | None] = {}

    def binding(self, form: str) -> Binding | None:
        """The `classical` or `tree` recurrence on these claims, if the pgf has it."""
        if form not in self._bindings:
            values = self.pgf.values | known_entries(self.claims)
            recurrence = derive_form(self.pgf.expression, values, form)
            self._bindings[form] = Binding(recurrence, {"g": self.claims}) if recurrence else None
        return self._bindings[form]

    @property
    def shortest(self) -> Binding:
        binding = self.binding("classical") or self.binding("tree")
        assert binding is not None, "every pgf has a tree form"
        return binding

    @property
    def stablest(self) -> Binding:
        if self.shortest.stable:
            return self.shortest
        tree = self.binding("tree")
        return tree if tree and tree.stable else self.shortest

    def routes(self, n: int) -> list[Route]:
        if (table := self.pgf.polynomial) is not None and table.degree() > _QUICK_DEGREE:
            seconds = table.degree() * n * self.claims.length(n) * SECONDS.compiled_term
            run = partial(self._floats, n)
            return [Route("recursion", "the pgf's own recursion", seconds, run, last_resort=True)]
        binding = self.stablest
        plan = FloatRun(binding, n)
        if not plan.divides_safely():
            return []
        reason, runs, penalty = binding.recurrence.name or "the derived recursion", 1, 0.0
        if not binding.stable:
            reason += ", checked for cancellation"
            runs, penalty = _MAJORANT_COST, _FAILURE_SECONDS * self._must_cancel(n)
        compiled = runs * plan.compiled_seconds + penalty
        seconds = runs * plan.seconds + penalty
        if plan.kernel == "numba":  # the wait for the compiler comes once
            seconds = compiled + plan.seconds - plan.compiled_seconds
        route = partial(
            Route,
            "recursion",
            recurrence=binding.recurrence,
            compiled_seconds=compiled if plan.seconds > plan.compiled_seconds else math.inf,
        )
        if not plan.blocked:
            return [route(reason, seconds, partial(plan.probabilities, self.claims_behind))]
        terms = n if len(binding.program.stages) > 1 else self.claims.length(n)
        all_redone = seconds + SECONDS.redone_term * n * terms
        return [
            route(
                f"{reason}, by blocked convolution", seconds, partial(self._floats, n, _PATIENCE)
            ),
            route(reason, all_redone, partial(self._floats, n)),
        ]

    def _floats(self, n: int, patience: float = math.inf) -> Logs:
        run = FloatRun(self.stablest, n, Settings(patience=patience, tilt=self._block_tilt(n)))
        return run.probabilities(self.claims_behind) if run.divides_safely() else Logs.unknown(n)

    def _must_cancel(self, n: int) -> bool:
        """For a bounded count, the majorant outgrows the pmf like exp(claims²/most claims)."""
        claims = n / self.claims.length(n)
        return bool(self.pgf.greatest and claims * claims > 4 * self.pgf.greatest)

    def claims_behind(self, logs: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """A bound on the mean number N of positive claims behind each total x.

        By Jensen's inequality, a·E[N | S = x] ≤ log E[exp(aN - bS)] + bx - log P(S = x).
        """
        rarity = -np.minimum(logs, 0.0)
        most = np.minimum(totals / self.claims.least_positive, float(self.pgf.greatest or math.inf))
        with balls.precision(128):
            origin = self.claims.ball(0)
            positive = float(1 - origin)
            # With b = 0, and exp(a) at most 2, and well short of where the pgf ends.
            a = min(math.log(2), math.log1p((self.pgf.radius - 1) / max(positive, 1e-300)) / 2)
            if a > 0:
                rise = self.pgf.taylor(origin + (1 - origin) * arb(a).exp(), 1)[0].log()
                np.fmin(most, (max(float(rise), 0.0) + rarity) / a, out=most)
        if most[-1] > _MANY_CLAIMS:  # with a small b, and the a that makes the expectation 1
            sizes, masses = self.claims.atoms(int(totals[-1]) + 1)
            shares = np.exp(masses) / positive
            b = 0.1 * float((shares * sizes).sum() / (shares * sizes * sizes).sum())
            a = -math.log1p(float((shares * np.expm1(-b * sizes)).sum()))
            np.fmin(most, (b * totals + rarity) / a, out=most)
        return most

    def _block_tilt(self, n: int) -> float:
        """The tilt that levels a light tail at n, so that FFT noise does not swamp it."""
        size = self.claims.length(n)
        if size > _LONG_CLAIMS and self.claims.floats(size)[-1:].logs()[0] > -_HEAVY_NATS:
            return 0.0  # a heavy tail is level enough
        saddles = self.saddles(n)
        return max(0.0, saddles.centred_on(n).theta) if saddles.centre else 0.0


def known_entries(claims: Claims) -> dict[sympy.Expr, sympy.Expr]:
    """What a derivation may know of the claims: the least positive size, and a rational g(0)."""
    entries = {k: sympy.Integer(claims.least_positive)}
    if claims.least > 0:
        return entries | {MASS_AT_ZERO: sympy.S.Zero}
    whole = claims.whole if isinstance(claims, CappedClaims) else claims
    if isinstance(whole, AtomClaims) and (origin := whole.exact(1)[0]).is_Rational:
        return entries | {MASS_AT_ZERO: origin}
    return entries
