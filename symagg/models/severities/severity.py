"""What every claim size distribution offers."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import sympy

from symagg.base.caching import PicklesWithoutCaches
from symagg.base.parameters import as_argument
from symagg.base.symbols import t
from symagg.claims.payment import IN_FULL, Payment
from symagg.errors import AccuracyWarning, warn

if TYPE_CHECKING:
    from symagg.claims.claim_size import ClaimSize
    from symagg.claims.lattice_claims import Claims
    from symagg.claims.transforms import ClaimTransform, ClosedTransform


class Severity(PicklesWithoutCaches, ABC):
    """The distribution of one claim's size, which is never negative."""

    # The greatest amount that divides every claim size; None if the sizes are not on a lattice.
    unit: Fraction | None = None

    # Under terms, a claim is `payment` of a loss from the ground-up severity, `gross`.
    _gross: "Severity | None" = None
    payment: Payment = IN_FULL

    @property
    def gross(self) -> "Severity":
        """The severity before any terms."""
        return self if self._gross is None else self._gross

    @abstractmethod
    def _size(self) -> "ClaimSize":
        """The severity in numbers."""

    def moment(self, order: int) -> sympy.Expr:
        """E[X^order], or oo if it does not exist."""
        return self._size().exact_moment(order)

    @abstractmethod
    def mgf(self, argument: Any = t) -> sympy.Expr:
        """E[exp(tX)]. Raises UnsupportedError if it is infinite for every t > 0."""

    def mgf_bound(self) -> sympy.Expr:
        """The least upper bound of the t where the mgf is finite: 0 for a heavy tail."""
        return sympy.oo

    def cf(self, argument: Any = t) -> sympy.Expr:
        """The characteristic function E[exp(itX)]."""
        return self.mgf(t).subs(t, sympy.I * as_argument(argument))

    def _claims(self, step: Fraction, rule: str) -> "Claims":
        """The sizes in units of `step`. Sizes between lattice points move by the rule.

        The rules are `rounding`, `down`, `up` and `mean-preserving`.
        """
        return self._size().on_lattice(step, rule)

    def _under(self, payment: Payment, label: str) -> "Severity":
        """The payments for these claims. `label` is the call that a user would type for them."""
        from symagg.models.severities.continuous import severity_of

        paid = severity_of(self._size().mapped(payment), f"{self!r}.{label}")
        paid._gross = self.gross
        paid.payment = payment if self._gross is None else self.payment.then(payment)
        return paid

    def _transforms(self) -> "tuple[ClosedTransform, ClaimTransform | None]":
        """E[exp(sX)] over the atoms, and over the segments if there are any."""
        from symagg.claims.transforms import transforms_of

        return transforms_of(self._size(), self.mgf)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Severity) and self._size() == other._size()

    def __hash__(self) -> int:
        return hash(self._size())

    @staticmethod
    def from_scipy(distribution: Any) -> "Severity":
        """A frozen SciPy distribution on the nonnegative numbers."""
        from symagg.models.severities.adapters import from_scipy

        return from_scipy(distribution)

    @staticmethod
    def from_density(density: Any, **options: Any) -> "Severity":
        """A density in x, as text or a SymPy expression."""
        from symagg.models.severities.adapters import from_density

        return from_density(density, **options)

    @staticmethod
    def from_claims(claims: Any, **options: Any) -> "Severity":
        """The empirical distribution of observed claims. It warns if it chooses to round them."""
        from symagg.models.severities.adapters import from_claims

        severity = from_claims(claims, **options)
        if severity.rounding and options.get("unit") is None:
            warn(f"{severity.rounding}; the answers' errors leave that out", AccuracyWarning)
        return severity
