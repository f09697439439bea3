"""Verdicts reached in this process, which spares the tests of the engine a worker each."""

from symagg.numerics import balls
from symagg.prover.decide import read, verdicts
from symagg.prover.proofs import Effort, proves
from symagg.prover.statement import Statement


def verdict(kind, statement, pgf="", **context):
    return next(verdicts(Statement(kind, statement, pgf, **context)))


def with_formula(kind, statement, pgf="", **context):
    *_, last = verdicts(Statement(kind, statement, pgf, **context))
    return last


_KINDS = {"=": "identity", "->": "limit", "<": "inequality", ">": "inequality"}


def statement(line):
    """Read "text; assumption; ...". The kind follows from the sign, and f is any sequence."""
    text, *assume = line.split("; ")
    kind = next(_KINDS[sign] for sign in ("->", "<", ">", "=") if sign in text)
    return Statement(kind, text, assume=tuple(assume), sequences=("f",))


def judged(line):
    return next(verdicts(statement(line)))


def has_proof(line, effort=Effort.INDUCTION):
    """What the provers say by themselves, with no search for a counterexample to catch them out."""
    comparisons, domain, _ = read(statement(line))
    with balls.precision(256):
        return all(proves(comparison, domain, effort) for comparison in comparisons)
