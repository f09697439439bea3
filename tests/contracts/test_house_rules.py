"""Rules for the code itself, which no single feature's test would notice being broken."""

import ast
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_no_approximate_comparison_hides_an_absolute_tolerance():
    """Without `abs`, pytest.approx takes any two numbers below 1e-12 for equal."""
    loose = [
        f"{path.relative_to(ROOT)}:{call.lineno}"
        for path in (ROOT / "tests").rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call)
        and getattr(call.func, "attr", getattr(call.func, "id", "")) == "approx"
        and len(call.args) < 3
        and not {"abs", None} & {keyword.arg for keyword in call.keywords}  # None is **options
    ]
    assert loose == []


def test_importing_symagg_loads_no_heavy_library():
    program = "import sys, symagg; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert "symagg" in loaded.stdout.split()
    assert not {"numpy", "sympy", "scipy", "numba", "matplotlib"} & set(loaded.stdout.split())


USERS_SCRIPT = """\
import symagg as sa
model = sa.Compound(sa.Poisson(4), sa.Lognormal(0, 1)).with_terms(limit=10)
model.distribution(digits=20).quantile(0.99)
model.distribution().quantil(0.99)
model.with_terms(deductable=5)
sa.Poison(4)
"""


def test_a_type_checker_catches_a_users_slips(tmp_path):
    (tmp_path / "script.py").write_text(USERS_SCRIPT)
    options = ["--config-file", ROOT / "pyproject.toml", "--follow-imports", "silent"]
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", *options, tmp_path / "script.py"],
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    errors = dict(re.findall(r"script.py:(\d+): error: (.*)", checked.stdout))
    assert list(errors) == ["4", "5", "6"], checked.stdout
    assert "quantil" in errors["4"] and "deductable" in errors["5"] and "Poison" in errors["6"]
