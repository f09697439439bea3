"""Dhaene and Vandebroek's recursion over classes of policies, in every arithmetic.

Each class carries an auxiliary series v, whose next entry follows from its own last ones and the
pmf's. Then x·f(x) is the sum of the classes' v(x), each times its number of policies (Dhaene and
Vandebroek 1995). The loop is generated from the recurrence of one class.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.progress import progress
from symagg.base.symbols import entry
from symagg.base.timings import SECONDS
from symagg.codegen.class_loop import class_kernel, class_loop, is_class_kernel_compiled
from symagg.codegen.kernels import can_compile
from symagg.engines.laws.policies import Policy
from symagg.kernels import compiling
from symagg.kernels.arithmetic import BALLS, EXACT, Arithmetic, is_zero
from symagg.kernels.perturbation import RERUNS, Perturbation, PerturbedRun
from symagg.numerics import balls
from symagg.numerics.exact_ring import ExactRing
from symagg.numerics.scaled import Scaled, split
from symagg.symbolic.recurrences import depril

_CHUNK_TERMS = 4_000_000  # between looks at the clock, which also let Ctrl-C through


class ClassRun:
    """The first n entries of the cumulative function of some order; order 0 is the pmf."""

    def __init__(self, policies: Sequence[Policy], n: int, order: int = 0) -> None:
        self.policies, self.n, self.order = policies, n, order
        self.start = depril.dhaene_vandebroek().equations[-1].initial
        self.constants = class_loop().constants

    def table(self, arithmetic: Arithmetic) -> list:
        if arithmetic is BALLS:
            return [*self._run(self.first_ball(), self._classes(BALLS))]
        classes = self._classes(EXACT)
        ring = ExactRing(v for c, atoms in classes for v in (*c, *(mass for _, mass in atoms)))
        first = math.prod(self._numbers([self.start], EXACT, p)[0] for p in self.policies)
        found = self._run(ring.element(sympy.S.One), _converted(classes, ring.element))
        return [first * ring.expression(value) for value in found]

    def stream(self, first: Any, number: Callable[[arb], Any]) -> Iterator:
        """The entries one by one from f(0) = first, with the coefficients made from balls."""
        return self._run(first, _converted(self._classes(BALLS), number))

    def first_ball(self) -> arb:
        """f(0), at FLINT's current precision."""
        return math.prod(self._numbers([self.start], BALLS, p)[0] for p in self.policies)

    def floats(self) -> PerturbedRun:
        """The run in scaled float64, as a function of how its inputs are perturbed."""
        with balls.precision(256):
            rows = [self._numbers(self.constants, BALLS, policy) for policy in self.policies]
            start = split(self.first_ball())
            constants = Scaled.from_balls([c for row in rows for c in row])
        shape = (len(rows), len(self.constants))
        atoms = [_float_atoms(policy, self.n) for policy in self.policies]
        sizes, masses, scales = map(np.concatenate, zip(*atoms, strict=True))
        edges = np.cumsum([0, *(len(own[0]) for own in atoms)])
        reaches = [1, 1, self.n, *(int(own[0].max(initial=1)) for own in atoms)]
        offsets = np.cumsum([0, *(1 << (reach - 1).bit_length() for reach in reaches)])
        inexact = np.array([c.has(depril.q) for c in self.constants])
        error = max(policy.claims.relative_error for policy in self.policies)
        steps = len(sizes) + len(rows)
        kernel = class_kernel(_quicker_kernel(steps * self.n))

        def run(perturb: Perturbation) -> Scaled:
            plain = constants.mantissa.reshape(shape)
            numbers = (np.where(inexact, perturb(plain), plain), constants.scale.reshape(shape))
            g = perturb(masses, error)
            rings = np.zeros(offsets[-1]), np.zeros(offsets[-1], np.int64), offsets
            rings[0][1:3], rings[1][1:3] = perturb(np.array(start[0])), start[1]
            arguments = (
                class_loop().lags,
                numbers,
                (sizes, g, perturb(sizes * g), scales, edges),
                rings,
            )
            chunk = max(1, _CHUNK_TERMS // steps)
            with progress(self.n, "recursion") as done:
                for first in range(1, self.n, chunk):
                    kernel(first, min(self.n, first + chunk), *arguments)
                    done(min(self.n, first + chunk))
            return Scaled.from_parts(rings[0][2 : 2 + self.n], rings[1][2 : 2 + self.n])

        return run

    def _classes(self, arithmetic: Arithmetic) -> list:
        """Each class's constants and positive atoms."""
        atoms = {}
        for key, claims in {id(p.claims): p.claims for p in self.policies}.items():
            masses = enumerate(arithmetic.entries(claims, claims.length(self.n)))
            atoms[key] = [(y, mass) for y, mass in masses if y and not is_zero(mass)]
        return [
            (self._numbers(self.constants, arithmetic, policy), atoms[id(policy.claims)])
            for policy in self.policies
        ]

    def _numbers(
        self, formulas: Sequence[sympy.Expr], arithmetic: Arithmetic, policy: Policy
    ) -> list:
        values = policy.values | {depril.order: sympy.Integer(self.order)}
        known = {name: arithmetic.evaluate(value, {}) for name, value in values.items()}
        known[entry("g", 0)] = arithmetic.first(policy.claims)
        return [arithmetic.evaluate(formula, known) for formula in formulas]

    def _run(self, first: Any, classes: list) -> Iterator:
        entries = class_kernel("python")(self.n, class_loop().lags, classes, first)
        with progress(self.n, "recursion") as done:
            for x, value in enumerate(entries):
                done(x)
                yield value


def _quicker_kernel(terms: int) -> str:
    on_numpy = (1 + RERUNS) * SECONDS.numpy_class_term * terms
    if on_numpy < SECONDS.load_kernel or not can_compile():
        return "numpy"
    wait = 0.0 if is_class_kernel_compiled() else SECONDS.compile_kernel
    if on_numpy < compiling.weighed(wait):
        compiling.note_lost(on_numpy)
        return "numpy"
    compiling.note_compiled(wait)
    return "numba"


def _converted(classes: list, number: Callable[[Any], Any]) -> list:
    return [([*map(number, c)], [(y, number(mass)) for y, mass in atoms]) for c, atoms in classes]


def _float_atoms(policy: Policy, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    masses = policy.claims.floats(policy.claims.length(n))
    sizes = np.flatnonzero(masses.mantissa[1:]) + 1
    return sizes, masses.mantissa[sizes], masses.scale[sizes]
