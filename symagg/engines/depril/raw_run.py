"""A law's recursion on gmpy2 numbers of a chosen precision. Nothing here checks a result."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import gmpy2
from flint import arb

from symagg.base.caching import cached_property
from symagg.base.progress import progress
from symagg.codegen.ring_loop import ring_loop
from symagg.engines.depril import run as depril_run
from symagg.engines.depril.transform import DePrilSeries
from symagg.engines.lattice.law import Law
from symagg.engines.laws.class_run import ClassRun
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.laws.policies import Policy, policies_of
from symagg.errors import UnsupportedError
from symagg.kernels.arithmetic import BALLS
from symagg.kernels.binding import Binding
from symagg.kernels.object_run import run_objects
from symagg.numerics import balls
from symagg.symbolic.recurrences import depril
from symagg.symbolic.recurrences.derive import MASS_AT_ZERO

METHODS = ("recursion", "dhaene-vandebroek", "de-pril")


@dataclass(frozen=True)
class Precision:
    """The bits of the entries and sums, and of the coefficients if those are to be shorter."""

    bits: int
    short: int | None = None

    def context(self) -> Any:
        """Private to the block, so the caller's precision is never touched."""
        limit = gmpy2.get_emax_max()
        return gmpy2.context(precision=self.bits, emax=limit, emin=-limit)

    def coefficient(self, ball: arb) -> Any:
        """A whole number stays exact: rounding a count would change the kind of recursion."""
        if ball.is_integer():
            return gmpy2.mpz(int(ball.unique_fmpz()))
        return rounded(ball, self.short or self.bits)


class RawRecursion:
    """The cumulative function of some order of a law, from its least total on.

    `recursion` is the model's own: Panjer's or another derived one for a compound model, and
    Dhaene and Vandebroek's for several classes. Given `policies`, it runs on those instead.
    """

    def __init__(
        self,
        law: Law,
        method: str = "recursion",
        order: int = 0,
        policies: list[Policy] | None = None,
    ) -> None:
        self.law, self.order = law, order
        self.policies = policies or policies_of(law)
        self.binding = self._own_binding() if method == "recursion" and not order else None
        if method == "dhaene-vandebroek" and not self.policies:
            raise UnsupportedError(f"the method {method!r} is for individual and binomial models")
        self.by_classes = bool(not self.binding and self.policies and method != "de-pril")

    @property
    def name(self) -> str:
        if self.binding:
            return self.binding.recurrence.name or "The derived system"
        recurrence = depril.dhaene_vandebroek if self.by_classes else depril.from_transform
        return recurrence(self.order > 0).name

    def backward(self) -> "RawRecursion":
        """From the greatest total down (2.6.7): the recursion for what the total falls short by."""
        if self.order or self.law.greatest is None or not self.policies:
            raise UnsupportedError(
                "only the pmf of an individual or binomial model with bounded claims has a known "
                "last value to start from"
            )
        method = "recursion" if self.binding else "dhaene-vandebroek"
        return RawRecursion(self.law, method, 0, [p.thinned(reflected=True) for p in self.policies])

    def first(self) -> arb:
        """The exact first entry of a portfolio, at FLINT's current precision."""
        return ClassRun(self.policies or [], 1).first_ball()

    def terms(self, n: int) -> float:
        """About how many multiplications n entries take."""
        if self.binding:
            sums = sum(len(stage.loop.dots) for stage in self.binding.program.stages)
            size = self.binding.inputs["g"].atom_count(n) if self._ring else n * sums / 2
            return n * (2.0 + size)
        if self.by_classes:
            return n * sum(4.0 + 2 * p.claims.atom_count(n) for p in self.policies or [])
        return n * (n / 2 + 4 * len(self.policies or []))

    def entries(self, n: int, precision: Precision) -> Iterator:
        """The first n entries. Call it inside the precision's context."""
        if self._ring:
            return self._in_ring(n, precision)
        if self.by_classes:
            with balls.precision(precision.bits + 96):
                run = ClassRun(self.policies or [], n, self.order)
                return run.stream(rounded(run.first_ball(), precision.bits), precision.coefficient)
        if not self.law.certified:
            raise UnsupportedError("this severity is known in floats only, so it has no more bits")
        if self.binding:
            least = self.law.least
            return iter(run_rounded(self.binding, n + least, precision.bits)[least:])
        transform = DePrilSeries(self.law)
        with balls.precision(2 * precision.bits + 2 * n + 96):
            phi = [ball.mid() for ball in transform.entries(n, BALLS)]
            first = rounded(transform.start(BALLS), precision.bits)
        found = run_rounded(depril_run.bound(phi, self.order), n, precision.bits)
        return (first * value for value in found)

    @cached_property
    def _ring(self) -> Any:
        return self.binding and ring_loop(self.binding.recurrence)

    def _own_binding(self) -> Binding | None:
        if self.policies and len(self.policies) == 1:
            (policy,) = self.policies
            return policy.law().recursion.binding("classical")
        return self.law.recursion.shortest if isinstance(self.law, CompoundLaw) else None

    def _in_ring(self, n: int, precision: Precision) -> Iterator:
        assert self.binding is not None
        ring, claims = self._ring, self.binding.inputs["g"]
        with balls.precision(precision.bits + 96):
            known = {s: balls.evaluate(v) for s, v in self.binding.recurrence.values.items()}
            known[MASS_AT_ZERO] = BALLS.first(claims)
            first = balls.evaluate(self.binding.recurrence.equations[0].initial, known)
            factor, *c = (
                precision.coefficient(balls.evaluate(e, known))
                for e in (ring.factor, *ring.constants)
            )
            masses = enumerate(BALLS.entries(claims, claims.length(n)))
            atoms = [
                (y, rounded(m, precision.short or precision.bits))
                for y, m in masses
                if y and not m.is_zero()
            ]
        if precision.short and atoms:
            # As whole numbers, the masses times their weights are short and exact.
            shift = precision.short - min(gmpy2.get_exp(mass) for _, mass in atoms)
            atoms = [(y, gmpy2.mpz(gmpy2.mul_2exp(mass, shift))) for y, mass in atoms]
            factor = gmpy2.mpfr(gmpy2.div_2exp(gmpy2.mpfr(factor), shift), precision.short)
        with progress(n, "recursion") as done:
            for x, value in enumerate(
                ring.run(n, c, factor, atoms, rounded(first, precision.bits))
            ):
                done(x)
                yield value


def rounded(ball: arb, bits: int) -> Any:
    """A ball's midpoint as a gmpy2 number of that many bits."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    with Precision(bits).context():
        shift = gmpy2.mul_2exp if exponent >= 0 else gmpy2.div_2exp
        return shift(gmpy2.mpfr(mantissa), abs(exponent))


def run_rounded(binding: Binding, n: int, bits: int) -> list:
    """Any recurrence, with every number rounded to `bits`."""
    lengths = binding.lengths(n)
    constants = {name: rounded(c, bits) for name, c in binding.settled_constants(bits + 8).items()}
    with balls.precision(2 * bits + 96):
        inputs = {
            name: [rounded(mass, bits) for mass in claims.balls(lengths[name])]
            for name, claims in binding.inputs.items()
        }
    return run_objects(binding, n, constants, inputs, gmpy2.mpfr(0))
