"""The law of a portfolio of policies: a sum of compound binomial laws.

Life policies are one table, many classes with short severities are tilted together, and any other
class is a law of its own. Their convolution never cancels. Dhaene and Vandebroek's recursion runs
when it is asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from symagg.base.timings import SECONDS
from symagg.claims.atoms import AtomClaims
from symagg.engines.lattice.law import Law, Route
from symagg.engines.laws.class_run import ClassRun
from symagg.engines.laws.classes import MOST_ATOMS, ClassesLaw
from symagg.engines.laws.from_least import check_time, logs_from_least, table_from_least
from symagg.engines.laws.life import LifeLaw
from symagg.engines.laws.policies import Policy, independent_parts, policies_of
from symagg.engines.laws.sum import SumLaw
from symagg.kernels.arithmetic import Arithmetic
from symagg.kernels.perturbation import RERUNS, PerturbedRun
from symagg.numerics.logs import Logs
from symagg.symbolic.recurrences import depril

T = TypeVar("T")
BY_CLASSES = ("dhaene-vandebroek", "recursion")
_MANY_CLASSES = 8  # from here it is quicker to tilt them as one array


class IndividualLaw(SumLaw):
    """A table of life policies, classes with other claims, and classes given by a pgf."""

    def __init__(
        self, life: LifeLaw, policies: Sequence[Policy], others: Sequence[Law] = ()
    ) -> None:
        parts: list[Law] = [life] if life.greatest or not (policies or others) else []
        parts += others
        short = [policy for policy in policies if _is_short(policy)]
        if len(short) >= _MANY_CLASSES:
            parts.append(ClassesLaw(short))
            policies = [policy for policy in policies if not _is_short(policy)]
        super().__init__(parts + [policy.law() for policy in policies])
        self.solvers = {} if others else {name: _ByClasses(name) for name in BY_CLASSES}
        self.methods = ("convolution", "de-pril", *self.solvers)

    def method_of(self, n: int, arithmetic: Arithmetic, method: str = "auto") -> str:
        return "convolution" if method == "auto" else method

    def routes(self, n: int) -> list[Route]:
        whole = super().routes(n) if len(self.parts) > 1 else self.parts[0].routes(n)
        return [route for route in whole if route.method == "convolution" and not route.is_mixed]

    def _method(self, part: Law, method: str) -> str:
        return "auto" if method == "convolution" else super()._method(part, method)


@dataclass(frozen=True)
class _ByClasses:
    """The `Solver` that runs Dhaene and Vandebroek's recursion, under either of its names."""

    method: str

    def route(self, law: Law, n: int) -> Route:
        classes, terms = _work(law, n)
        seconds = SECONDS.policy_object * classes + (1 + RERUNS) * SECONDS.class_term * terms
        reason = "Dhaene and Vandebroek's recursion, checked by reruns"
        run, recurrence = partial(self.logs, law, n), depril.dhaene_vandebroek()
        return Route(self.method, reason, seconds, run, recurrence, last_resort=True)

    def logs(self, law: Law, n: int, order: int = 0) -> Logs:
        def prepare() -> PerturbedRun:
            return ClassRun(policies_of(law) or [], n - law.least, order).floats()

        return logs_from_least(law, n, order, prepare)

    def table(self, law: Law, n: int, arithmetic: Arithmetic[T], order: int = 0) -> list[T]:
        classes, terms = _work(law, n)
        check_time(self.method, n, terms, arithmetic, classes)

        def run(size: int) -> list[T]:
            return ClassRun(policies_of(law) or [], size, order).table(arithmetic)

        return table_from_least(law, n, arithmetic, run)


def _is_short(policy: Policy) -> bool:
    return isinstance(policy.claims, AtomClaims) and len(policy.claims.sizes) <= MOST_ATOMS


def _work(law: Law, n: int) -> tuple[int, float]:
    """The number of classes, and of terms in the recursion up to n."""
    classes = atoms = 0
    for part in independent_parts(law):
        if isinstance(part, LifeLaw):
            classes, atoms = classes + len(part.lives), atoms + len(part.lives)
        else:
            classes += 1
            atoms += sum(policy.claims.atom_count(n) for policy in policies_of(part) or [])
    return classes, float(max(n - law.least, 0)) * (classes + atoms)
