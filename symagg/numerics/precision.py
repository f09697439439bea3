"""The working precision of FLINT and of mpmath, safe across threads and forks.

FLINT has one precision for the whole process, so threads take turns at it. mpmath has one for each
context: symagg computes in `mp`, a context of its own, so the user's `mpmath.mp` neither changes
nor matters. Numbers of `mp` reach the user through `for_user`.
"""

import copyreg
import functools
from collections.abc import Callable
from typing import Any

import mpmath
import sympy
from flint import ctx

from symagg.base.threads import Lock

mp = mpmath.MPContext()
_interrupted: list[tuple[int, int, int]] = []  # the settings of the enclosing blocks


def _abandon_blocks() -> None:
    """After a fork, the thread that was inside these blocks does not exist."""
    if _interrupted:
        ctx.prec, ctx.cap, mp.prec = _interrupted[0]
        _interrupted.clear()


_TURN = Lock(if_abandoned=_abandon_blocks)


class precision:  # a class, because a generator would cost more than the work inside it
    """Balls have this many bits, and series this many terms, until the block ends."""

    def __init__(self, bits: int, terms: int | None = None) -> None:
        self.bits, self.terms = bits, terms

    def __enter__(self) -> None:
        _TURN.acquire()
        _interrupted.append((ctx.prec, ctx.cap, mp.prec))
        try:
            self._apply()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        ctx.prec, ctx.cap, mp_bits_before = _interrupted.pop()
        if mp.prec != mp_bits_before:
            mp.prec = mp_bits_before
        _TURN.release()

    def _apply(self) -> None:
        ctx.prec, ctx.cap = self.bits, self.terms or ctx.cap


class mp_bits(precision):
    """Numbers of `mp` have this many bits until the block ends."""

    def _apply(self) -> None:
        mp.prec = self.bits


def mp_digits(digits: int) -> mp_bits:
    """Numbers of `mp` have this many decimal digits until the block ends."""
    return mp_bits(mpmath.libmp.dps_to_prec(digits))


def for_user(number: Any) -> Any:
    """A number of `mp` as an `mpmath.mpf`, unrounded. Anything else passes as it is."""
    return mpmath.mp.make_mpf(number._mpf_) if hasattr(number, "context") else number


def own(number: Any) -> Any:
    """An mpmath number of any context as one of `mp`, unrounded."""
    return mp.make_mpf(number._mpf_)


# Pickle finds a class by its name, which leads only to the user's context.
copyreg.pickle(mp.mpf, lambda number: (own, (for_user(number),)))

_SYMPY_TURN = Lock()


def _one_thread_at_a_time(evaluate: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(evaluate)
    def in_turn(function: sympy.Expr, prec: int) -> Any:
        with _SYMPY_TURN:
            return evaluate(function, prec)

    return in_turn


# To learn a sign such as that of erf(1/3) - 1/2, SymPy sets the user's mpmath precision and puts
# it back. Two threads that overlap there get wrong digits, and leave that precision changed.
for _function in (sympy.Function, sympy.lowergamma, sympy.uppergamma):
    _function._eval_evalf = _one_thread_at_a_time(_function._eval_evalf)
