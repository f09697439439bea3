"""A recurrence with the numbers to run it on: parameter values, and a series for each input."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import cached_property
from symagg.base.symbols import entry
from symagg.codegen.lowering import lower
from symagg.errors import InputError
from symagg.kernels.series import Series
from symagg.numerics import balls
from symagg.numerics.scaled import split
from symagg.symbolic.facts import unknowns
from symagg.symbolic.pgf import substitute
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.stability import series_signs

UNBOUNDED = 2**62  # the length of a series that does not end
_FLOAT_BITS = 60  # right bits of a constant that is to be rounded to a float
_PLAIN_BITS = 100  # a constant within 2^±this needs no scale of its own


class Binding:
    """`inputs` gives each of the recurrence's input series, by name."""

    def __init__(self, recurrence: Recurrence, inputs: Mapping[str, Series]) -> None:
        self.recurrence, self.inputs = recurrence, inputs
        self.program = lower(recurrence)
        self.constants = list(dict.fromkeys(c for s in self.program.stages for c in s.constants))
        self.firsts = [entry(name, 0) for name in self.program.initials]
        self.lags = {
            lag: int(substitute(lag, recurrence.values))
            for stage in self.program.stages
            for lag in stage.lags
        }

    @cached_property
    def unknowns(self) -> set[sympy.Expr]:
        formulas = (*self.constants, *self.program.initials.values())
        return set().union(*map(unknowns, formulas)) - set(self.firsts)

    def lengths(self, n: int) -> dict[str, int]:
        reach = {name: series.length(UNBOUNDED) for name, series in self.inputs.items()}
        return self.program.lengths(n, reach, self.lags)

    def ball_constants(self) -> dict[sympy.Expr, arb]:
        """Every constant and first entry, at FLINT's current precision."""
        return self._evaluated(balls.evaluate, lambda series, index: series.ball(index))

    def settled_constants(self, bits: int) -> dict[sympy.Expr, arb]:
        """The same, each with that many right bits."""
        names = [*self.firsts, *self.constants]

        def compute() -> list[arb]:
            found = self.ball_constants()
            return [found[name] for name in names]

        return dict(zip(names, balls.settle(compute, bits), strict=True))

    @cached_property
    def float_constants(self) -> dict[sympy.Expr, tuple[float, int]]:
        """As (mantissa, scale), with scale 0 wherever that will do: most sums then share it."""
        found = {name: split(ball) for name, ball in self.settled_constants(_FLOAT_BITS).items()}
        return {
            n: (math.ldexp(m, e), 0) if abs(e) < _PLAIN_BITS else (m, e)
            for n, (m, e) in found.items()
        }

    @cached_property
    def stable(self) -> bool:
        """Whether terms share a sign at these values, given inputs that are not negative."""

        def sign(e: sympy.Expr) -> int | None:
            if e in self.float_constants:
                return int(np.sign(self.float_constants[e][0]))
            return int(sympy.sign(e)) if e.is_Rational else int(self.inputs[e.name].least == 0)

        return series_signs(self.recurrence, sign) is not None

    def exact_constants(self) -> dict[sympy.Expr, sympy.Expr]:
        return self._evaluated(substitute, lambda series, index: series.exact(index + 1)[index])

    def _evaluated(
        self, evaluate: Callable[..., Any], read: Callable[[Series, int], Any]
    ) -> dict[sympy.Expr, Any]:
        values, known = self.recurrence.values, {}
        for name in self.unknowns:
            if not name.is_Symbol and name.name in self.inputs:
                known[name] = read(self.inputs[name.name], int(name.args[0].xreplace(values)))
            elif name in values and values[name].is_number:
                known[name] = evaluate(values[name], {})
            else:
                raise InputError(f"{values.get(name, name)} needs a numeric value")
        for first, initial in zip(self.firsts, self.program.initials.values(), strict=True):
            known[first] = evaluate(initial, known)
        return known | {constant: evaluate(constant, known) for constant in self.constants}
