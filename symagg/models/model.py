"""What every model of total claims offers."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import sympy

from symagg.base.symbols import t
from symagg.errors import UnsupportedError
from symagg.methods import table
from symagg.methods.request import Request
from symagg.symbolic.derivatives import last_derivative, logarithm

if TYPE_CHECKING:
    from symagg.distributions.distribution import Distribution
    from symagg.engines.lattice.law import Law
    from symagg.symbolic.recurrences.recurrence import Recurrence


class Model(ABC):
    """A model of total claims. `a + b` is the sum of two independent models."""

    # An amount that divides every possible total; None if totals are not on a lattice.
    unit: Fraction | None = None

    def distribution(
        self,
        method: str = "auto",
        *,
        exact: bool = False,
        digits: int | None = None,
        step: Any = None,
        discretisation: str = "rounding",
        **options: Any,
    ) -> "Distribution":
        """The distribution of the total, in float64 unless `exact` or `digits` is given.

        With `step`, claims move to multiples of it by the rule `discretisation`, and the answers
        are those of that lattice model. Other options belong to the method.
        """
        request = table.checked_request(method, exact, digits, step, discretisation, options)
        distribution = self._distribution(request)
        distribution.model = self
        return distribution

    def _distribution(self, request: Request) -> "Distribution":
        return table.build(self, request)

    def derive(self, *, stable: bool = False) -> "Recurrence":
        """The proved recurrence for the pmf, in its classical form where it has one.

        With `stable`, a form whose terms share a sign is preferred, even if it is longer.
        """
        raise self._lacks("recurrence")

    @abstractmethod
    def cumulant(self, order: int) -> sympy.Expr:
        """A cumulant of the total, symbolic in the parameters; oo if it does not exist."""

    def moment(self, order: int) -> sympy.Expr:
        """E[S^order], symbolic in the parameters; oo if it does not exist."""
        top = self.cumulant(order)
        if top is sympy.oo:
            return top
        return last_derivative([1] * order, [*map(self.cumulant, range(1, order)), top])

    def mgf(self, argument: Any = t) -> sympy.Expr:
        """The moment generating function E[exp(tS)]."""
        raise self._lacks("moment generating function")

    def cgf(self, argument: Any = t) -> sympy.Expr:
        """The cumulant generating function log E[exp(tS)]."""
        mgf = self.mgf(argument)
        return logarithm(mgf, argument) if isinstance(argument, sympy.Symbol) else sympy.log(mgf)

    def cf(self, argument: Any = t) -> sympy.Expr:
        """The characteristic function E[exp(itS)]."""
        raise self._lacks("characteristic function")

    def export(self, to: str, **options: Any) -> str:
        """One self-contained source file that computes this model, in `c`, `python` or `r`."""
        from symagg.io.export.select import export

        return export(self, to, **options)

    def with_terms(self, **terms: Any) -> "Model":
        """The model under per-claim or aggregate terms, such as a deductible or a layer."""
        from symagg.models.terms import model_with_terms

        return model_with_terms(self, **terms)

    def tilt(self, theta: Any) -> "Model":
        """Esscher's transform: the model whose probabilities are these times exp(θx), rescaled."""
        from symagg.models.tilt import tilted

        return tilted(self, theta)

    def decompose(self) -> "Model":
        """Pesonen's lemma: a compound Poisson model as a sum, one for each part of its severity."""
        from symagg.models.decomposition import decomposed

        return decomposed(self)

    def de_pril_transform(self, *, step: Any = None) -> Any:
        """The De Pril transform of the total."""
        from symagg.analysis.depril_transform import transform_of

        return transform_of(self, step)

    def diagnose(self, **options: Any) -> Any:
        """Where the recursion turns unstable, and the bits that it needs."""
        from symagg.analysis.diagnosis import diagnose

        return diagnose(self, **options)

    def raw_recursion(self, bits: int, **options: Any) -> Any:
        """The recursion at a chosen precision, unchecked, to study round-off."""
        from symagg.analysis.raw_recursion import raw_recursion

        return raw_recursion(self, bits, **options)

    def _law(self, step: Fraction, rule: str) -> "Law":
        """The total in units of `step`, with claims between lattice points moved by the rule."""
        raise self._lacks("distribution on a lattice")

    def __add__(self, other: object) -> "Model":
        from symagg.models.sum import Sum

        return Sum([self, other]) if isinstance(other, Model) else NotImplemented

    def __radd__(self, other: object) -> "Model":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()

    def _lacks(self, what: str) -> UnsupportedError:
        return UnsupportedError(f"a model of the kind {type(self).__name__} has no {what}")
