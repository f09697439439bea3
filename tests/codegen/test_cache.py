import os
import subprocess
import sys
from importlib import metadata

import pytest

from symagg.codegen import cache, kernels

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


def run_python(code, cache_folder, **more):
    environment = {**os.environ, "SYMAGG_CACHE": str(cache_folder), **more}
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


def test_numpy_does_the_work_where_numba_is_switched_off(tmp_path):
    assert run_python(COMPILED, tmp_path, NUMBA_DISABLE_JIT="1").split() == [THIRD_RATIO, "False"]


def compiled_square():
    """A new dispatcher's answer, and whether it came from the cache."""
    square = kernels.compiled("def square(x):\n    return x * x\n", {}, "square").square
    return square(7), bool(square.stats.cache_hits)


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda _: b""),
        ("nbi", lambda c: c[:40]),
        ("nbc", lambda c: c[:99]),
        ("nbc", flipped),
    ],
)
def test_a_damaged_kernel_is_compiled_and_stored_again(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setenv("SYMAGG_CACHE", str(tmp_path))
    assert compiled_square() == (49, False)
    (stored,) = tmp_path.rglob(f"*.{suffix}")
    stored.write_bytes(damage(stored.read_bytes()))
    assert [compiled_square(), compiled_square()] == [(49, False), (49, True)]


def test_two_versions_of_numba_keep_their_own_kernels(tmp_path, monkeypatch):
    import numba

    monkeypatch.setenv("SYMAGG_CACHE", str(tmp_path))
    hits = []
    for version in ("0.61.0", "0.62.0") * 2:
        monkeypatch.setattr(numba, "__version__", version)
        monkeypatch.setattr(metadata, "version", lambda _, version=version: version)
        cache._compiler.cache_clear()
        hits.append(compiled_square()[1])
    cache._compiler.cache_clear()
    assert hits == [False, False, True, True]


def test_a_small_model_never_loads_a_compiler(tmp_path):
    code = "sa.Compound(sa.Poisson(100), S).distribution().expected_shortfall(0.99)\n"
    code += "print(*sys.modules)"
    assert not {"numba", "scipy"} & set(run_python(code, tmp_path).split())
