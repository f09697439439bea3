"""How a model lowers itself for the engines, and turns into related models.

A model describes a total and computes nothing: each method asks it for the form that its engine
takes, such as a law on a lattice. Every member here refuses by default, so a kind of model writes
only those that it has, and one that is made of other models writes none (see composite.py).
"""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Protocol, cast

import sympy

from symagg.errors import UnsupportedError

if TYPE_CHECKING:
    import numpy as np

    from symagg.claims.payment import Payment
    from symagg.distributions.support import Support
    from symagg.engines.continuous.interface import Component
    from symagg.engines.lattice.law import Law
    from symagg.engines.saddlepoint.compound_cgf import SumCgf
    from symagg.models.compound import Compound
    from symagg.models.counts.count import Count
    from symagg.models.derivatives.change import Derivatives
    from symagg.models.marked_claims import Lines, Marked
    from symagg.models.maxima import Maximum
    from symagg.models.model import Model
    from symagg.models.severities.severity import Severity
    from symagg.symbolic.recurrences.recurrence import Recurrence


class Sampler(Protocol):
    """A seeded source of random totals. Each call gives `size` new ones."""

    size: int

    def compound(self, count: "Count", severity: "Severity") -> "np.ndarray":
        """Totals of that many claims."""

    def payments(
        self, count: "Count", severity: "Severity", payments: "Sequence[Payment]"
    ) -> "np.ndarray":
        """A row of totals for each payment, all for the same claims."""

    def of_totals(self, count: "Count", model: "Model") -> "np.ndarray":
        """Sums of that many independent totals of a model."""

    def policies(
        self, amounts: "np.ndarray", probabilities: "np.ndarray", counts: "np.ndarray"
    ) -> "np.ndarray":
        """Totals of classes of policies that each pay one amount or nothing."""


class Lowerings:
    """The half of `Model` that users do not see."""

    # An amount that divides every possible total; None if totals are not on a lattice.
    unit: Fraction | None = None

    # The module of methods/ that gives the true distribution, where lattice.py cannot.
    _builder: str | None = None

    # The forms that the engines take.

    def _law(self, step: Fraction, rule: str) -> "Law":
        """The total in units of `step`, with claims between lattice points moved by the rule."""
        raise self._lacks("distribution on a lattice")

    def _components(self, tolerance: float) -> "list[Component]":
        """The independent parts, for the continuous engine. A total on a lattice is one."""
        from symagg.engines.continuous.total_component import LatticeComponent

        if self.unit is None:
            self._law(Fraction(1), "rounding")  # names a parameter that has no value
            raise UnsupportedError(f"{self!r} needs a step")
        return [LatticeComponent(partial(self._law, rule="rounding"), self.unit)]

    def _cgf(self) -> "SumCgf":
        """The cumulant generating function in numbers."""
        raise self._lacks("moment generating function")

    def _support(self) -> "Support":
        """Where the total lies."""
        raise self._lacks("counts and severities for this method to work from")

    def _is_always_zero(self) -> bool:
        """True only if that is plain from the model's form, as with a Poisson mean of 0."""
        return False

    def _parts(self) -> "tuple[Model, ...]":
        """Independent models of basic kinds that add up to this one."""
        return (cast("Model", self),)

    def _compounds(self) -> "list[Compound]":
        """Independent compound models that add up to this one."""
        raise self._lacks("counts and severities for this method to work from")

    def _maxima(self) -> "list[Maximum]":
        """The largest claim of each independent part that can have one."""
        from symagg.models.terms import claims_before_aggregate_terms

        return claims_before_aggregate_terms(cast("Model", self))._maxima()

    def _draw(self, sampler: Sampler) -> "np.ndarray":
        """Random totals."""
        raise self._lacks("way to be simulated")

    def _of_total(self) -> "tuple[Model, Payment] | None":
        """If this total is a payment for another model's total: that model, and the payment."""
        return None

    @property
    def _has_aggregate_terms(self) -> bool:
        """Whether the total is no plain sum of its claims, so that it is solved as a whole."""
        return self._of_total() is not None or self._builder is not None

    def _derive_in(self, unit: Fraction | None, stable: bool) -> "list[Recurrence]":
        """The recurrence of each part, with an index that counts a unit that divides its own."""
        raise UnsupportedError(
            "only a sum of Compound models has one recurrence; derive each part, and the "
            "total is their convolution"
        )

    def _check_known_beyond_moments(self) -> None:
        """Refuse if only the first moments are known."""

    # One claim singled out, for allocations and sensitivities.

    def _marked_claims(self) -> "list[Marked]":
        """Each kind of claim, with the rest of the total. By default the total is one claim."""
        from symagg.models.marked_claims import MarkedClaim

        return [MarkedClaim((), sympy.S.One, cast("Model", self))]

    def _lines(self) -> "Lines":
        """The lines that the total is allocated to, and the claims of each."""
        from symagg.models.marked_claims import Lines

        if self._has_aggregate_terms:
            raise UnsupportedError(
                "aggregate terms on the whole total belong to no line; allocate the total before "
                "them, or put the terms on single lines"
            )
        return Lines([0], [(0, marked) for marked in self._marked_claims()])

    def _derivatives(self) -> "Derivatives":
        """The derivative in each parameter. Those of `terms` are found from `gross`, not here."""
        raise self._lacks("parameters to differentiate in")

    # Other models that follow from this one.

    def _per_claim(self, payment: "Payment", label: str) -> "Model":
        """The total of a payment for each claim. `label` is the call that asked for it."""
        from symagg.models.terms import without_single_claims

        return without_single_claims(cast("Model", self), payment, label)

    def _tilted(self, theta: sympy.Expr) -> "Model":
        """Esscher's transform by a θ that is not 0."""
        raise self._lacks("tilt")

    def _key(self) -> Hashable:
        """What two equal models of this kind share. Sources and history take no part."""
        return id(self)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash((type(self), self._key()))

    def _lacks(self, what: str) -> UnsupportedError:
        return UnsupportedError(f"a model of the kind {type(self).__name__} has no {what}")
