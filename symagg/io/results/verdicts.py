"""What is known about a recurrence, in words."""

from typing import Any, NamedTuple

from symagg.symbolic.recurrences.recurrence import Recurrence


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


def derivable_parts(model: Any) -> list[tuple[str, Any]]:
    """The parts of a model that have a recurrence each, with a heading where one is needed."""
    if inner := getattr(model, "inner", None):
        return [
            (f"{heading or 'The total'}, before the aggregate terms", part)
            for heading, part in derivable_parts(inner)
        ]
    if len(getattr(model, "parts", ())) < 2:
        return [("", model)]
    return [
        (f"Part {number} of {len(model.parts)}" + f". {heading}" * bool(heading), part)
        for number, line in enumerate(model.parts, 1)
        for heading, part in derivable_parts(line)
    ]


def verdicts(recurrence: Recurrence) -> tuple[Verdict, Verdict]:
    """On the proof, which is checked afresh, and on stability."""
    proved, stable = recurrence.prove(), recurrence.stable
    return Verdict(proved, *_PROOF[proved]), Verdict(stable, *_STABILITY[stable])
