"""A seeded slice of the sweep, and proof that the sweep can fail."""

import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import symagg as sa
from symagg.distributions.answering import ComputationError
from symagg.testing.recipes import Money, Recipe, call
from tests.sweep.__main__ import main
from tests.sweep.case import (
    NOT_JUDGED,
    REFUSED,
    RIGHT,
    SLOW,
    TRACEBACK,
    WARNED,
    WRONG,
    Case,
    verdict,
)
from tests.sweep.examine import examine
from tests.sweep.shrink import shrunk
from tests.sweep.twin.approx import Approx

PLAIN = call("Compound", call("Poisson", 3), call("Gamma", 2, Money(10)))


def outcomes(recipe, *checks, **options):
    return {found.outcome for found in examine(Case(recipe), checks=checks, **options).verdicts}


def plant(monkeypatch, change):
    """Passes every result of symagg's through `change(measure, result)`."""
    honest = sa.Distribution.result
    monkeypatch.setattr(
        sa.Distribution, "result", lambda self, name, at: change(name, honest(self, name, at))
    )


def test_random_models_are_answered_rightly():
    """In a process of its own, since the time limit may interrupt symagg anywhere."""
    options = ["--kind", "grammar", "--models", "20", "--seconds", "3"]
    run = subprocess.run(
        [sys.executable, "-m", "tests.sweep", *options],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"},
    )
    assert run.returncode == 0 and f", {REFUSED}," not in run.stdout, run.stdout + run.stderr
    assert int(re.search(r"^queries +(\d+)", run.stdout, re.MULTILINE)[1]) > 100, run.stdout


@pytest.mark.parametrize(
    ("measure", "check"),
    [
        ("quantile", "quantile"),
        ("expected_shortfall", "expected_shortfall"),
        ("stop_loss", "stop_loss"),
        ("pmf", "atoms"),
        ("sf", "atoms"),
        ("sf", "cdf_and_sf_add_up"),
        ("quantile", "cdf_reaches_the_level_at_the_quantile"),
        ("stop_loss", "stop_loss_at_zero_is_the_mean"),
    ],
)
def test_an_answer_wrong_in_its_sixth_digit_is_caught(monkeypatch, measure, check):
    assert outcomes(PLAIN, check) == {RIGHT}
    plant(
        monkeypatch,
        lambda name, found: replace(found, value=found.value * (1 + 3e-6 * (name == measure))),
    )
    assert WRONG in outcomes(PLAIN, check)


@pytest.mark.parametrize(
    ("raised", "outcome"), [(sa.UnsupportedError("no"), REFUSED), (IndexError(), TRACEBACK)]
)
def test_exceptions_are_told_apart(monkeypatch, raised, outcome):
    def change(name, found):
        raise raised

    plant(monkeypatch, change)
    assert outcomes(PLAIN, "quantile") == {outcome}


def test_a_fault_dressed_as_a_refusal_is_a_traceback(monkeypatch):
    def change(name, found):
        raise ComputationError("no") from IndexError()

    plant(monkeypatch, change)
    assert outcomes(PLAIN, "quantile") == {TRACEBACK}


def test_a_warning_is_counted_and_excuses_no_wrong_answer(monkeypatch):
    def change(name, found):
        sa.errors.warn("unsure", sa.AccuracyWarning)
        return replace(found, value=found.value * (2 if name == "stop_loss" else 1))

    plant(monkeypatch, change)
    assert outcomes(PLAIN, "quantile") == {WARNED}
    assert outcomes(PLAIN, "stop_loss") == {WRONG}


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a CPU timer")
def test_an_endless_model_is_stopped(monkeypatch):
    def endless(recipe):
        while True:
            pass

    monkeypatch.setattr(Recipe, "build", endless)
    assert outcomes(PLAIN, "quantile", seconds=0.2) == {SLOW}


def test_an_unsure_oracle_can_convict_but_not_acquit():
    unsure = Approx(1, 1e-3)
    assert verdict(Approx(1.0005, 1e-9), unsure) == NOT_JUDGED
    assert verdict(Approx(1.002, 1e-9), unsure) == WRONG
    assert verdict(Approx(float("nan")), unsure) == WRONG


def test_a_failure_shrinks_to_its_cause(monkeypatch):
    plant(monkeypatch, lambda name, found: replace(found, value=found.value * 1.01))
    case = Case(PLAIN.with_terms(share=0.5) + PLAIN)
    assert shrunk(case, examine(case, checks=["quantile"]), None).model == repr(PLAIN)


def test_the_command_prints_code_that_repeats_a_failure(monkeypatch, capsys):
    arguments = ["--kind", "gamma_claims", "--models", "1", "--check", "quantile"]
    assert main(arguments) == 0
    assert "judged: 100.0% of queries" in capsys.readouterr().out
    plant(monkeypatch, lambda name, found: replace(found, value=-1.0))
    assert main(arguments) == 1
    imports, comment, code = capsys.readouterr().out.splitlines()[:3]
    assert comment.startswith("# model 0, wrong, quantile: gives -1.0")
    names = {}
    exec(imports, names)
    assert eval(code, names).value == -1
