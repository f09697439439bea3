"""What surrounds every query that a user makes."""

from symagg.base.progress import waiting
from symagg.base.threads import Lock
from symagg.errors import SymaggError, warn

# What numerical code raises when it meets a case that it did not foresee.
FAILURES = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    MemoryError,
    RuntimeError,
    TypeError,
    ValueError,
)


class ComputationError(SymaggError):
    """A method failed in a way that symagg did not foresee. The original error is its cause."""


def failure(what: str, error: BaseException) -> SymaggError:
    """What the user hears of an error that is symagg's own fault."""
    if isinstance(error, MemoryError):
        return ComputationError(f"there is not enough memory for the {what}; give a larger step")
    return ComputationError(
        f"symagg failed to compute the {what.replace('_', ' ')} of this model "
        f"({type(error).__name__}: {error}). Another method or a step may work; please report it"
    )


class Answering:
    """One thread at a time, no error but symagg's own, and warnings once the wait is over."""

    def __init__(self, turn: Lock, what: str) -> None:
        self.turn, self.what, self.wait = turn, what, waiting("computing")
        self.due: list[Warning] = []

    def __enter__(self) -> list[Warning]:
        self.turn.acquire()
        self.wait.__enter__()
        return self.due

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.wait.__exit__()
        self.turn.release()
        if isinstance(error, FAILURES) and not isinstance(error, SymaggError):
            raise failure(self.what, error) from error
        for warning in self.due if error is None else ():
            warn(str(warning), type(warning))
