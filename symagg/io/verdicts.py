"""What is known about a recurrence, in words."""

from typing import NamedTuple

from symagg.symbolic.recurrence import Recurrence


class Verdict(NamedTuple):
    holds: bool
    word: str
    reason: str

    def __str__(self) -> str:
        return f"{self.word}: {self.reason}."


_PROOF = {
    True: ("Proved", "each equation, summed over x, is an identity of generating functions"),
    False: ("Undecided", "SymPy could not reduce an equation's residual to zero"),
}
_STABILITY = {
    True: ("Stable", "the terms of each equation share a sign, so none cancel"),
    False: ("Not provably stable", "terms may cancel, so symagg never runs it unchecked in floats"),
}


def verdicts(recurrence: Recurrence) -> tuple[Verdict, Verdict]:
    """On the proof, which is checked afresh, and on stability."""
    proved, stable = recurrence.prove(), recurrence.stable
    return Verdict(proved, *_PROOF[proved]), Verdict(stable, *_STABILITY[stable])
