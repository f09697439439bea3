"""What every claim size distribution offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, SupportsFloat, cast

import numpy as np
import sympy

from symagg import limits
from symagg.base.caching import PicklesWithoutCaches
from symagg.base.keywords import known_keywords
from symagg.base.numbers import as_fraction, show
from symagg.base.parameters import as_argument, whole_option
from symagg.base.symbols import t
from symagg.claims.claim_quantiles import claim_quantiles
from symagg.claims.claim_size import BELOW_ZERO, ClaimSize
from symagg.claims.density import x
from symagg.claims.exact_measures import exact_tail, exact_transform
from symagg.claims.masses import mass_ball
from symagg.claims.payment import IN_FULL, Payment
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.numerics import balls

if TYPE_CHECKING:
    from symagg.claims.lattice_claims import Claims
    from symagg.claims.mixtures.components import Components
    from symagg.claims.transforms import ClaimTransform, ClosedTransform
    from symagg.distributions.distribution import Distribution
    from symagg.models.compound import Compound
    from symagg.models.model import Model
    from symagg.models.severities.observed import ObservedClaims
    from symagg.symbolic.pgf import Pgf


Number = SupportsFloat | str  # text such as "3/20" is exact


class Severity(PicklesWithoutCaches, ABC):
    """The distribution of one claim's size, which is never negative.

    A subclass gives its `ClaimSize`, and everything else follows from that.
    """

    # An amount that divides every claim size; None if the sizes are not on a lattice.
    unit: Fraction | None = None

    # Under terms, a claim is `payment` of a loss from the ground-up severity, `gross`.
    _gross: "Severity | None" = None
    payment: Payment = IN_FULL
    # The severity that this one was made of, and the method and the arguments that made it.
    _origin: "tuple[Severity, str, tuple] | None" = None

    @abstractmethod
    def _size(self) -> ClaimSize:
        """The severity in numbers."""

    @staticmethod
    def from_scipy(distribution: Any) -> "Severity":
        """A frozen SciPy distribution on the nonnegative numbers."""
        from symagg.models.severities.from_scipy import from_scipy

        return from_scipy(distribution)

    @staticmethod
    def from_density(
        density: str | sympy.Expr,
        *,
        low: Number = 0,
        high: Number | None = None,
        **parameters: Number,
    ) -> "Severity":
        """A density in x from low to high, as text or SymPy. Other keywords are its parameters."""
        from symagg.models.severities.from_formula import from_density

        return from_density(density, low, high, parameters)

    @staticmethod
    def from_quantile_function(
        formula: str | sympy.Expr,
        *,
        negative: Literal["refuse", "zero", "truncate"] = "refuse",
        **parameters: Number,
    ) -> "Severity":
        """The claim at each level, as a rising formula in the level p or in its normal score z.

        Other keywords are its parameters. Amounts below zero can count as zero, or be left out.
        """
        from symagg.models.severities.from_formula import from_quantile_function

        return from_quantile_function(formula, negative, parameters)

    @staticmethod
    @known_keywords("keyword")
    def from_claims(
        claims: Iterable[Number],
        unit: Number | None = None,
        *,
        counts: Iterable[Number] | None = None,
    ) -> "ObservedClaims":
        """Observed claims, each as likely as any other, or in proportion to `counts`.

        They are rounded only if a `unit` is given, and `rounding` then says by how much.
        """
        from symagg.models.severities.observed import from_claims

        return from_claims(claims, unit, counts)

    def cdf(self, at: Any = x) -> Any:
        """P(X ≤ at): floats for numbers, and a formula for a SymPy argument or none."""
        if isinstance(at, sympy.Expr):
            return exact_tail(self._size(), at, upper=False)
        return np.minimum(self._floats("cdf", at, below=0.0, above=1.0), 1.0)

    def sf(self, at: Any = x) -> Any:
        """P(X > at), likewise."""
        if isinstance(at, sympy.Expr):
            return exact_tail(self._size(), at, upper=True)
        return np.minimum(self._floats("sf", at, below=1.0, above=0.0), 1.0)

    def quantile(self, level: Any) -> Any:
        """The least amount whose cdf is at least the level, for one level or an array."""
        levels = _as_floats(level, "a level")
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"a level must be from 0 to 1, such as 0.99, not {excerpt(level)}")
        return _shaped(claim_quantiles(self._size(), levels.ravel()), levels)

    def limited_mean(self, limit: Any) -> Any:
        """E[min(X, limit)], the limited expected value, for one limit or an array."""
        tops = _as_floats(limit, "a limit")
        if (tops < 0).any():
            raise InputError(f"a limit must be zero or positive, not {excerpt(limit)}")
        return _shaped(np.array([*map(self._size().limited_mean, tops.ravel().tolist())]), tops)

    def mean(self) -> Any:
        """A float, which may be inf; a formula if some parameters are symbols."""
        return _as_number(self.moment(1))

    def variance(self) -> Any:
        second = self.moment(2)
        return _as_number(second if second is sympy.oo else second - self.moment(1) ** 2)

    def std(self) -> Any:
        variance = self.variance()
        return (
            sympy.sqrt(variance) if isinstance(variance, sympy.Expr) else max(variance, 0.0) ** 0.5
        )

    def moment(self, order: int) -> sympy.Expr:
        """E[X^order] as a SymPy expression, or oo if it does not exist."""
        return self._size().exact_moment(order)

    def mgf(self, argument: Any = t) -> sympy.Expr:
        """E[exp(tX)]. An unevaluated integral stands for a part that has no closed form."""
        at, bound = as_argument(argument), self.mgf_bound()
        if bound == 0 and not at.is_nonpositive:
            raise UnsupportedError(f"{self!r} has a heavy tail, so no moment generating function")
        value = sympy.zoo if (at - bound).is_positive else exact_transform(self._size(), at)
        if value.has(sympy.zoo, sympy.nan):
            raise UnsupportedError(f"the mgf of {self!r} is infinite at {at}; its bound is {bound}")
        return value

    def mgf_bound(self) -> sympy.Expr:
        """The least upper bound of the t where the mgf is finite: 0 for a heavy tail."""
        unbounded = (segment for segment in self._size().segments if segment.high is sympy.oo)
        return sympy.Min(*(segment.density.mgf_bound() / segment.scale for segment in unbounded))

    def cf(self, argument: Any = t) -> sympy.Expr:
        """The characteristic function E[exp(itX)]."""
        return exact_transform(self._size(), sympy.I * as_argument(argument))

    def sample(self, size: int, rng: np.random.Generator | int | None = None) -> np.ndarray:
        """Random claims. `rng` is a NumPy Generator or a seed."""
        shape = [whole_option(n, "size", 0, limits.SIMULATED_CLAIMS) for n in np.atleast_1d(size)]
        return self._size().draw(math.prod(shape), np.random.default_rng(rng)).reshape(shape)

    @known_keywords("keyword")
    def truncated(self, low: Number | None = None, high: Number | None = None) -> "Severity":
        """A claim, given that it is above `low` and at most `high`."""
        start = BELOW_ZERO if low is None else as_fraction(low, "low")
        stop = None if high is None or high == math.inf else as_fraction(high, "high")
        size = self._size().between(start, stop)
        if not size or size.exact_mass() == 0:
            reach = "" if stop is None else f" and at most {show(stop)}"
            raise InputError(f"{excerpt(self)} has no claims above {show(max(start, 0))}{reach}")
        ends = [f"low={show(start)}"] * (low is not None) + ([f"high={show(stop)}"] if stop else [])
        call = f"truncated({', '.join(ends)})"
        return self._derived(size.normalised(), call, "truncated", low, high)

    def shifted(self, by: Number) -> "Severity":
        """A claim plus an amount, which may be negative if no claim becomes so."""
        amount, size = as_fraction(by, "the shift"), self._size()
        if amount < 0 and size.exact_least + amount < 0:
            raise InputError(
                f"a claim is never negative, but a shift by {show(amount)} takes claims from "
                f"{size.least:g} up below zero; truncate them first, or give a deductible"
            )
        return self._derived(size.shifted(amount), f"shifted({show(amount)})", "shifted", by)

    @known_keywords("term for each claim")
    def with_terms(
        self,
        *,
        inflation: Number | None = None,
        franchise: Number | None = None,
        deductible: Number | None = None,
        limit: Number | None = None,
        layers: Iterable[Sequence[Number | None]] | None = None,
        share: Number | None = None,
        side: Literal["ceded", "net", "gross"] | None = None,
    ) -> "Severity":
        """What a contract pays for each loss, which may be nothing. See `Model.with_terms`."""
        given = {name: value for name, value in locals().items() if name != "self"}
        return cast("Compound", self._as_model().with_terms(**given)).severity

    @property
    def gross(self) -> "Severity":
        """The severity before any terms."""
        return self if self._gross is None else self._gross

    def distribution(
        self,
        method: str = "auto",
        *,
        exact: bool = False,
        digits: int | None = None,
        step: Number | None = None,
        discretisation: str = "rounding",
        tolerance: Number | None = None,
        order: int | None = None,
        samples: int | None = None,
        seed: int | None = None,
    ) -> "Distribution":
        """The distribution of one claim. The arguments are those of `Model.distribution`."""
        given = {name: value for name, value in locals().items() if name != "self"}
        return self._as_model().distribution(**given)

    def __add__(self, other: "Severity | Model") -> "Model":
        """The total of this claim and an independent claim or total."""
        return self._as_model().__add__(other)

    def __radd__(self, other: Literal[0]) -> "Model":
        return self._as_model().__radd__(other)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Severity) and self._size() == other._size()

    def __hash__(self) -> int:
        return hash(self._size())

    def _as_model(self) -> "Model":
        from symagg.models.compound import Compound
        from symagg.models.counts.families import Fixed

        return Compound(Fixed(1), self)

    def _claims(self, step: Fraction, rule: str) -> "Claims":
        """The sizes in units of `step`. Sizes between lattice points move by the rule."""
        return self._size().on_lattice(step, rule)

    def _inside(self, count: "Pgf") -> "Pgf | None":
        """The pgf, in units, of a total of that many claims, if this is given by its pgf."""
        return None

    def _transforms(self) -> "tuple[ClosedTransform, ClaimTransform | None]":
        """E[exp(sX)] over the atoms, and over the segments if there are any."""
        from symagg.claims.transforms import transforms_of

        return transforms_of(self._size(), self.mgf)

    def _under(self, payment: Payment, label: str) -> "Severity":
        """The payments for these claims. `label` is the call that a user would type for them."""
        paid = self._derived(self._size().mapped(payment), label, "_under", payment, label)
        paid._gross = self.gross
        paid.payment = payment if self._gross is None else self.payment.then(payment)
        return paid

    def _tilted(self, theta: sympy.Expr) -> tuple["Severity", sympy.Expr]:
        """Esscher's transform, whose masses are these times exp(θx), rescaled; and E[exp(θX)]."""
        from symagg.models.severities.continuous import severity_of

        self._require_tilt(theta)
        size, total = self._size().tilted(theta)
        return severity_of(size, f"{self!r} tilted by {show(theta)}"), total

    def _require_tilt(self, theta: sympy.Expr) -> None:
        bound = sympy.oo if theta.is_negative else self.mgf_bound()
        if (bound == 0 and theta.is_positive) or (theta - bound).is_nonnegative:
            raise InputError(
                f"no tilt by {show(theta)} exists: the moment generating function of {self!r} "
                + (f"ends at {show(bound)}" if bound else "is infinite for every positive argument")
            )

    def _size_biased(self) -> "Severity":
        """A claim picked with a chance in proportion to its size."""
        self._require_mean("size-biased law")
        return self._derived(
            self._size().size_biased().normalised(), "size_biased()", "_size_biased"
        )

    def _equilibrium(self) -> "Severity":
        """The law with the density P(X > x)/E[X]."""
        self._require_mean("equilibrium law")
        return self._derived(self._size().equilibrium(), "equilibrium()", "_equilibrium")

    def _require_mean(self, purpose: str) -> None:
        if (mean := self._size().float_moments(1)[1]) in (0, math.inf):
            raise UnsupportedError(f"{excerpt(self)} has the mean {mean:g}, so it has no {purpose}")

    def _derived(self, size: ClaimSize, call: str, method: str, *arguments: Any) -> "Severity":
        """The severity of a size that a method made of this one's. `call` shows it to a user."""
        from symagg.models.severities.continuous import severity_of

        derived = severity_of(size, f"{self!r}.{call}" if size.segments else "")
        derived._origin = self, method, arguments
        return derived

    def _array_row(self) -> "tuple[type[Components], tuple[float, ...]] | None":
        """The arrays that hold many of its family in a large mixture, and its own row in them."""
        return None

    def _parameters(self) -> dict[str, sympy.Expr]:
        """The numbers that the user stated it by, for sensitivities. A table has none."""
        return {} if self._origin is None else self._origin[0]._parameters()

    def _with_parameter(self, name: str, value: sympy.Expr) -> "Severity":
        """The same severity with one of those replaced, perhaps by a symbol."""
        assert self._origin is not None
        base, method, arguments = self._origin
        return getattr(base._with_parameter(name, value), method)(*arguments)

    def _floats(self, measure: str, at: Any, below: float, above: float) -> Any:
        """A measure at any amounts, given its values at minus and plus infinity."""
        amounts = _as_floats(at, "an amount")
        points = amounts.ravel()
        found, finite = np.where(points < 0, below, above), (points >= 0) & (points < np.inf)
        found[finite] = self._size().floats(measure, points[finite])
        return found.reshape(amounts.shape)[()]


def _as_floats(given: Any, name: str) -> np.ndarray:
    try:
        numbers = np.asarray(given, float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(np.nan)
    if np.isnan(numbers).any():
        raise InputError(f"{name} must be a number, not {excerpt(given)}")
    return numbers + 0.0  # which turns -0.0 into 0


def _shaped(values: np.ndarray, like: np.ndarray) -> Any:
    return values.reshape(like.shape) if np.ndim(like) else float(values[0])


def _as_number(value: sympy.Expr) -> float | sympy.Expr:
    if value.free_symbols:
        return value
    return float(balls.settle(lambda: [mass_ball(value)])[0])
