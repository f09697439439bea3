"""Verdicts reached in this process, which spares the tests of the engine a worker each."""

from symagg.prover.decide import verdicts
from symagg.prover.statement import Statement


def verdict(kind, statement, pgf="", **context):
    return next(verdicts(Statement(kind, statement, pgf, **context)))


def with_formula(kind, statement, pgf="", **context):
    *_, last = verdicts(Statement(kind, statement, pgf, **context))
    return last
