import os
import subprocess
import sys

import pytest

from symagg.codegen import cache

SOURCE = "def answer():\n    return OFFSET + 2\n"


def test_source_is_stored_once_under_its_hash(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMAGG_CACHE", str(tmp_path / "kernels"))
    module = cache.load(SOURCE, {"OFFSET": 40}, on_disk=True)
    assert module.answer() == 42
    (stored,) = (tmp_path / "kernels").iterdir()
    stored.write_text("raise SystemExit")  # damaged, as by a full disk
    assert cache.load(SOURCE, {"OFFSET": 1}, on_disk=True).answer() == 3
    assert stored.read_text() == SOURCE


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_a_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    tmp_path.chmod(0o777)
    monkeypatch.setenv("SYMAGG_CACHE", str(tmp_path))
    assert cache.load(SOURCE, {"OFFSET": 0}, on_disk=True).__file__ is None


def run_python(code, cache_folder):
    environment = {**os.environ, "SYMAGG_CACHE": str(cache_folder)}
    start = "import sys, symagg as sa; S = sa.Discrete({1: 0.5, 3: 0.5})\n"
    return subprocess.run(
        [sys.executable, "-c", start + code],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    ).stdout


COMPILED = """
from symagg.kernels.float_plan import Settings
from symagg.kernels.float_run import FloatRun
binding = sa.Compound(sa.Poisson(2), S)._law(S.unit, "rounding").recursion.shortest
masses = FloatRun(binding, 4, Settings("numba")).output().floats()
print(round(masses[3] / masses[0], 12), "numba" in sys.modules)
"""
THIRD_RATIO = "1.166666666667"  # one claim of 3, or three of 1: 1 + 1/3!


def test_a_compiled_kernel_works_without_a_cache(tmp_path):
    (tmp_path / "file").touch()
    assert run_python(COMPILED, tmp_path / "file" / "cache").split() == [THIRD_RATIO, "True"]


def test_a_small_model_never_loads_a_compiler(tmp_path):
    code = "sa.Compound(sa.Poisson(100), S).distribution().expected_shortfall(0.99)\n"
    code += "print(*sys.modules)"
    assert not {"numba", "scipy"} & set(run_python(code, tmp_path).split())
