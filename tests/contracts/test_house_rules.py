"""Rules for the code itself, which no single feature's test would notice being broken."""

import ast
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
