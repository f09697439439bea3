"""The law of a portfolio of policies: a sum of compound binomial laws, with its own recursions."""

from collections.abc import Sequence
from functools import partial

import sympy
from flint import arb

from symagg import limits
from symagg.claims.atoms import AtomClaims
from symagg.engines.depril import run as depril_run
from symagg.engines.lattice.law import Law, Route
from symagg.engines.laws.class_run import ClassRun
from symagg.engines.laws.classes import MOST_ATOMS, ClassesLaw
from symagg.engines.laws.life import LifeLaw
from symagg.engines.laws.policies import Policy, policies_of
from symagg.engines.laws.sum import SumLaw
from symagg.errors import LimitError, UnsupportedError
from symagg.kernels.perturbation import RERUNS
from symagg.numerics.logs import Logs
from symagg.symbolic.recurrences import depril

BY_CLASSES = ("dhaene-vandebroek", "recursion")
_MANY_CLASSES = 8


class IndividualLaw(SumLaw):
    """A table of life policies, classes with other claims, and classes given by a pgf."""

    def __init__(
        self, life: LifeLaw, policies: Sequence[Policy], others: Sequence[Law] = ()
    ) -> None:
        self.life, self.classes = life, [policy.law() for policy in policies]
        short = [
            i
            for i, claims in enumerate(policy.claims for policy in policies)
            if isinstance(claims, AtomClaims) and len(claims.sizes) <= MOST_ATOMS
        ]
        parts: list[Law] = [life] if life.greatest or not (policies or others) else []
        parts += others
        if len(short) >= _MANY_CLASSES:
            parts.append(ClassesLaw([self.classes[i] for i in short], [policies[i] for i in short]))
        grouped = set(short) if len(short) >= _MANY_CLASSES else set()
        super().__init__(parts + [law for i, law in enumerate(self.classes) if i not in grouped])
        self.methods = ("convolution", "de-pril", *(() if others else BY_CLASSES))

    def policies(self) -> tuple[int, list[Policy]]:
        """The least total, and the policies whose total is the rest."""
        if (policies := policies_of(self)) is None:
            raise UnsupportedError("a severity given by its pgf has no table for this recursion")
        return self.least, policies

    def exact(self, n: int, method: str = "auto") -> list[sympy.Expr]:
        if method in ("auto", "convolution"):
            return super().exact(n)
        self._check_recursion(n, method, 1e-6 + 2e-10 * n * self._policies_in_reach(n) ** 0.5)
        return exact_by_recursion(self, n, method)

    def balls(self, n: int, method: str = "auto") -> list[arb]:
        if method in ("auto", "convolution"):
            return super().balls(n)
        self._check_recursion(n, method, 1e-6)
        return balls_by_recursion(self, n, method)

    def routes(self, n: int) -> list[Route]:
        whole = super().routes(n) if len(self.parts) > 1 else self.parts[0].routes(n)
        routes = [route for route in whole if route.method == "convolution"]
        routes.append(depril_run.transform_route(self, n))
        seconds = 1 + 2e-4 * len(self.life.lives) + (1 + RERUNS) * 1.5e-8 * self._steps(n)
        reason = "Dhaene and Vandebroek's recursion, checked by shaken reruns"
        for method in self.methods[2:]:
            run = partial(logs_by_recursion, self, n, method)
            routes.append(Route(method, reason, seconds, run, depril.dhaene_vandebroek()))
        return routes

    def _steps(self, n: int) -> float:
        """The number of terms in Dhaene and Vandebroek's recursion."""
        atoms = sum(1 + law.claims.atom_count(n) for law in self.classes)
        return max(n - self.least, 0) * (2.0 * len(self.life.lives) + atoms)

    def _policies_in_reach(self, n: int) -> int:
        return min(n, len(self.life.lives) + len(self.classes))

    def _check_recursion(self, n: int, method: str, seconds_per_term: float) -> None:
        terms = self._steps(n) + (max(n - self.least, 0) ** 2 / 20 if method == "de-pril" else 0)
        if terms * seconds_per_term > limits.PREDICTED_SECONDS:
            raise LimitError(
                f"the method {method!r} is beyond the time limit up to lattice point {n - 1} in "
                "this arithmetic; use auto or float64"
            )


def exact_by_recursion(law: Law, n: int, method: str, order: int = 0) -> list[sympy.Expr]:
    """The first n entries of order t, by `de-pril` or else by Dhaene and Vandebroek."""
    if method == "de-pril":
        return depril_run.exact_by_transform(law, n, order)
    return depril_run.from_least(law, n, lambda size: _run(law, size, order).exact(), sympy.S.Zero)


def balls_by_recursion(law: Law, n: int, method: str, order: int = 0) -> list[arb]:
    if method == "de-pril":
        return depril_run.balls_by_transform(law, n, order)
    return depril_run.from_least(law, n, lambda size: _run(law, size, order).balls(), arb(0))


def logs_by_recursion(law: Law, n: int, method: str, order: int = 0) -> Logs:
    if method == "de-pril" or n <= law.least or law.least == law.greatest:
        return depril_run.logs_by_transform(law, n, order)
    return depril_run.checked_from_least(law, n, order, _run(law, n - law.least, order).floats())


def _run(law: Law, n: int, order: int) -> ClassRun:
    return ClassRun(policies_of(law) or [], n, order)
