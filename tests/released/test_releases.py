"""Programs written against a release keep working, and its users' files give the same answers.

Each folder here holds a release's files and what record.py saw it do. Nothing in them is edited.
"""

import json
from functools import reduce
from pathlib import Path

import pytest
import sympy

import symagg as sa
from tests.released.record import flags, parameters, printed

FOLDERS = [path.parent for path in sorted(Path(__file__).parent.glob("*/record.json"))]
RECORDS = {folder: json.loads((folder / "record.json").read_text("utf-8")) for folder in FOLDERS}
RUNS = [(folder, command) for folder, record in RECORDS.items() for command in record["runs"]]
NO_ERROR_GIVEN = 1e-10  # relative: the promise of float64, for a value that came with no error


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_every_name_takes_the_same_arguments(folder):
    for name, released in RECORDS[folder]["interface"].items():
        current = parameters(reduce(getattr, name.split("."), sa))
        by_position = [argument for argument in released if not argument.startswith("*")]
        assert current[: len(by_position)] == by_position, name
        assert {a.lstrip("*") for a in released} <= {a.lstrip("*") for a in current}, name


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_every_command_takes_the_same_flags(folder):
    for command, released in RECORDS[folder]["flags"].items():
        assert set(released) <= set(flags(command)), command


@pytest.mark.parametrize(("folder", "command"), RUNS, ids=[command for _, command in RUNS])
def test_stored_files_give_the_same_answers(folder, command, monkeypatch):
    monkeypatch.chdir(folder)
    released = RECORDS[folder]["runs"][command]
    current = json.loads(printed(*command.split(), "--json"))
    assert key_paths(released) <= key_paths(current)
    for old, new in zip(released.get("claims", ()), current.get("claims", ()), strict=True):
        assert (new["name"], new["status"]) == (old["name"], old["status"])
    for old, new in zip(released.get("points", ()), current.get("points", ()), strict=True):
        assert float(new["exact"]) == pytest.approx(float(old["exact"]), rel=NO_ERROR_GIVEN, abs=0)
    for old, new in zip(released.get("results", ()), current.get("results", ()), strict=True):
        assert (new["measure"], new["at"]) == (old["measure"], old["at"])
        assert new["error_kind"] == old["error_kind"]
        gap = abs(sympy.Rational(new["value"]) - sympy.Rational(old["value"]))
        assert gap <= error_of(old) + error_of(new), (old, new)


def key_paths(document, above=()):
    if isinstance(document, list):
        return {path for item in document for path in key_paths(item, above)}
    if not isinstance(document, dict):
        return set()
    nested = (key_paths(value, (*above, key)) for key, value in document.items())
    return {(*above, key) for key in document}.union(*nested)


def error_of(result):
    if result["error"] is None:
        return NO_ERROR_GIVEN * abs(sympy.Rational(result["value"]))
    return sympy.Rational(result["error"])
