"""The exported files as texts. UPDATE_GOLDEN=1 rewrites the golden ones; review their diff."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import symagg as sa
from symagg.cli.main import main
from symagg.codegen.export.names import Names
from symagg.codegen.export.portable import library
from symagg.codegen.export.targets.c import CPrinter
from symagg.codegen.export.targets.python import PythonPrinter
from symagg.codegen.export.targets.r import RPrinter
from tests.helpers.exported import TARGETS, run_as_program

GOLDEN = Path(__file__).parent / "golden"
G = sa.Discrete({1: 0.5, 2: 0.25, 10: 0.25})
POISSON = sa.Compound(sa.Poisson(10_000), G)
FILES = {
    "poisson.c": lambda: POISSON.export("c"),
    "binomial.R": lambda: sa.Compound(sa.Binomial(100, 0.3), G).export("r"),
    "life.py": lambda: sa.Individual.life([1, 2], [0.1, 0.2]).export("python", name="life"),
}


@pytest.mark.parametrize("name", FILES)
def test_golden_files(name):
    path, text = GOLDEN / f"{name}.txt", FILES[name]()
    if os.environ.get("UPDATE_GOLDEN"):
        path.write_text(text, encoding="ascii")
    assert text == path.read_text(encoding="ascii")


def test_the_output_does_not_depend_on_the_process(tmp_path):
    pgf = "exp(lam*(exp(theta*(z-1))-1))*(1-p+p*z)"
    command = [sys.executable, "-m", "symagg", "export", "--pgf", pgf, "--to", "c", "-o", "k.c"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": "7"}, check=True)
    assert (tmp_path / "k.c").read_text() == sa.Count.from_pgf(pgf).export("c")


def test_free_parameters_get_sample_values_that_make_a_distribution():
    source = sa.Count.from_pgf("(1-p+p*z)**n").export("python", self_test=True)
    assert "aggregate_pmf(n=3.0, p=0.25," in source
    assert run_as_program(source, "python") == "self-test passed\n"


def test_no_kernel_can_be_named_like_a_helper():
    helpers = {*library(), *CPrinter.primitives, *PythonPrinter.primitives, *RPrinter.primitives}
    suffixes = ("_pmf", "_series", "_cdf", "_sf", "_quantile", "_tail", "_self_test")
    assert [name for name in helpers if name.endswith(suffixes)] == []
    names = Names()
    assert [name for name in helpers if names.fresh(name) == name] == []


def test_a_stable_kernel_carries_only_what_it_needs():
    text = POISSON.export("c")
    assert "Stable for all valid arguments" in text
    assert not re.search(r"shaken|logarithm\(|lambert|hypergeometric|stdio", text)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "model, options, right, wrong",
    [
        (POISSON, {}, "over(total, whole(x))", "over(total, whole(x + 1e-7))"),
        (sa.Individual.life([1], [0.5]), {}, "(q)", "(q * 1.000001)"),
        (POISSON, {"method": "normal"}, "amount - mean", "amount - mean - 1e-5"),
    ],
    ids=["recursion", "portfolio", "approximation"],
)
def test_the_self_test_passes_and_can_fail(model, options, right, wrong, target):
    source = model.export(target, self_test=True, **options)
    assert run_as_program(source, target) == "self-test passed\n"
    assert right in source
    with pytest.raises(AssertionError, match="self-test FAILED"):
        run_as_program(source.replace(right, wrong), target)


@pytest.mark.parametrize(
    "subject, options, message",
    [
        (POISSON, {"to": "fortran"}, "unknown target"),
        (POISSON, {"name": "a; b"}, "ASCII letters"),
        (POISSON, {"selftest": True}, "did you mean 'self_test'"),
        (POISSON, {"method": "fft"}, "cannot be exported"),
        (POISSON, {"method": "de-pril"}, "for a portfolio"),
        (POISSON, {"plain": True, "self_test": True}, "no self-test"),
        (POISSON, {"plain": True, "method": "normal"}, "option of recursions"),
        (sa.Count.from_pgf("hyp1f1(a, b, z - 1)"), {"plain": True}, "leave out `plain`"),
        (POISSON, {"order": 2}, "order is an option"),
        (POISSON.derive(), {"method": "normal"}, "exports as itself"),
        (POISSON.with_terms(aggregate_limit=5), {}, "no recursion to export"),
    ],
)
def test_refusals_name_the_cause(subject, options, message):
    with pytest.raises(sa.SymaggError, match=message):
        subject.export(**{"to": "c"} | options)


def test_the_command_does_not_overwrite_its_model(tmp_path, capsys):
    path = tmp_path / "policies.csv"
    path.write_text("amount,probability\n1,0.5\n")
    assert main(["export", str(path), "--to", "r", "-o", str(path)]) == 2
    assert main(["export", str(path), "--to", "R", "--method", "de-pril"]) == 0
    assert "De Pril's two-stage recursion" in capsys.readouterr().out
