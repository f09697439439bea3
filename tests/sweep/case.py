"""One random model under examination: asks symagg, and records a verdict for each question."""

import math
import random
import traceback
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

import symagg as sa
from symagg.distributions.answering import ComputationError
from symagg.testing.recipes import Money
from tests.sweep import twin
from tests.sweep.registry import TWINS
from tests.sweep.twin.approx import ROUNDING, Abstain, Approx

RIGHT, WRONG, NOT_JUDGED = "right", "wrong", "not judged"
WARNED, REFUSED, SLOW, TRACEBACK = "warned", "refused", "slow", "traceback"
OUTCOMES = (RIGHT, WRONG, NOT_JUDGED, WARNED, REFUSED, SLOW, TRACEBACK)
FAULTS = (WRONG, TRACEBACK)

SIX_DIGITS = 1e-6  # an oracle that is less sure than this can convict, but not acquit
TOLERANCE = 5e-7  # the promise that a moment is held to, if it has no error of its own
PROBABILITIES = ("cdf", "sf", "pmf")


@dataclass(frozen=True)
class Verdict:
    outcome: str
    check: str
    code: str = ""  # Python that asks the question again
    detail: str = ""


@dataclass(frozen=True)
class Answer(Approx):
    code: str = ""
    warning: str = ""


class Unanswered(Exception):
    """symagg raised an exception, which is on record already."""


@dataclass
class Subject:
    """symagg's distribution of a recipe, with these arguments of `distribution`."""

    case: "Case"
    recipe: object
    options: dict = field(default_factory=dict)
    answers: dict = field(default_factory=dict)
    is_broken: bool = False

    @cached_property
    def distribution(self):
        return self.recipe.build().distribution(**self.options)

    def ask(self, measure, *at):
        """A measure with its reported error."""

        def query(distribution):
            if at:
                found = distribution.result(measure, *at)
                return found.value, found.error
            value = float(getattr(distribution, measure)())
            return value, TOLERANCE * abs(value)

        text = f"result({measure!r}, {', '.join(map(repr, at))})" if at else f"{measure}()"
        return self.answer(text, query)

    def answer(self, text, query):
        """Any query: `query(distribution)` gives a value and its error, and `text` is its code."""
        if text not in self.answers:
            self.answers[text] = None if self.is_broken else self._answered(text, query)
        if self.answers[text] is None:
            raise Unanswered
        return self.answers[text]

    def _answered(self, text, query):
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        code = self.case.last_code = f"{self.recipe!r}.distribution({options}).{text}"
        as_for_a_user = np.errstate(all="warn", under="ignore")
        with warnings.catch_warnings(record=True) as caught, as_for_a_user:
            warnings.simplefilter("always")
            try:
                value, error = map(float, query(self.distribution))
            except Exception as raised:
                self.is_broken = "distribution" not in vars(self)
                if isinstance(raised, ComputationError):
                    self.case.record(TRACEBACK, code, described(raised.__cause__ or raised))
                else:
                    outcome = REFUSED if isinstance(raised, sa.SymaggError) else TRACEBACK
                    self.case.record(outcome, code, described(raised))
                return None
        warning = f"{caught[0].category.__name__}: {caught[0].message}" if caught else ""
        return Answer(value, 0.0 if math.isinf(value) else error, code, warning)


class Case:
    """`total` is symagg's distribution of the recipe, and `twin` the oracle's."""

    def __init__(self, recipe, kind="grammar"):
        self.recipe, self.kind, self.verdicts = recipe, kind, []
        self.rng = random.Random(repr(recipe))
        self.check, self.last_code, self.summary_seconds = "", repr(recipe), []
        self.total = self.subject(recipe)
        low = self.rng.choice((0.001, 0.05, 0.25))
        high = self.rng.choice((0.999, 0.999, 0.9999, 0.99999))
        self.levels = (low, 0.5, 0.9, 0.995, high)

    @property
    def has_aggregate_terms(self):
        return any(word in repr(self.recipe) for word in ("aggregate_", "reinstatements"))

    def subject(self, recipe, **options):
        return Subject(self, recipe, options)

    @cached_property
    def twin(self):
        if self.kind in TWINS:
            return TWINS[self.kind](self.recipe)
        try:
            return self.recipe.build(twin)
        except AttributeError as missing:
            raise Abstain(f"the twin has no {missing.name}") from None

    @cached_property
    def amounts(self):
        """Round amounts in the body and the tail, and one of the model's own."""
        found, rng = [], random.Random(f"amounts {self.recipe!r}")
        for level in (rng.choice(self.levels[:2]), 0.9, rng.choice(self.levels[3:])):
            try:
                found.append(float(f"{0.99 * self.total.ask('quantile', level).value:.4g}"))
            except Unanswered:
                continue
        own = [item for item in self.recipe.contents() if isinstance(item, Money) and item > 0]
        # Far outside the quantiles, probabilities are too small for the twin to judge.
        low, high = min(found, default=0) / 2, 2 * max(found, default=0) or math.inf
        if within := [amount for amount in own if low <= amount <= high]:
            found.append(float(rng.choice(within)))
        return sorted({amount for amount in found if math.isfinite(amount)})

    def judge(self, answer, oracle):
        """Holds `answer()` against `oracle()`, which gives an `Approx` or abstains."""
        try:
            found = answer()
        except Unanswered:
            return
        try:
            truth = oracle()
        except Unanswered:
            return
        except Abstain as reason:
            outcome, detail = NOT_JUDGED, f"gives {found}; {reason}"
        else:
            outcome, detail = verdict(found, truth), f"gives {found}, not {truth}"
            if other := getattr(truth, "code", ""):
                detail += f", from {other}"
        if found.warning and outcome != WRONG:
            outcome, detail = WARNED, found.warning
        self.record(outcome, found.code, detail)

    def record(self, outcome, code, detail):
        if outcome == RIGHT:
            code = detail = ""
        self.verdicts.append(Verdict(outcome, self.check, code, detail))


def verdict(found, truth):
    """Wrong if the two errors cannot bridge the gap; right if the oracle is sure enough to say."""
    if math.isnan(found.value) or not found.error >= 0:
        return WRONG
    if math.isinf(found.value) or math.isinf(truth.value):
        return RIGHT if found.value == truth.value else WRONG
    if abs(found.value - truth.value) > found.error + truth.error + ROUNDING * abs(truth.value):
        return WRONG
    is_sure = truth.error <= max(SIX_DIGITS * abs(truth.value), 2 * found.error)
    return RIGHT if is_sure else NOT_JUDGED


def described(raised):
    frames = traceback.extract_tb(raised.__traceback__)[-1:]
    place = "".join(f" ({Path(frame.filename).name}:{frame.lineno})" for frame in frames)
    return f"{type(raised).__name__}: {str(raised)[:200]}{place}"
