"""The examples in the README and the docs run, and print what they show.

A `pycon` block is a doctest, and the blocks of a page share their names. In a `console` block each
`$ symagg ...` line runs, and the lines after it are its output, with `...` for anything. A `toml`
or `csv` block whose fence has `title="name"` is saved under that name first. Other `python` blocks
must run without an error. Everything runs in a scratch folder with examples/ and derivations/.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import symagg
from symagg.cli.main import main
from symagg.methods.table import METHODS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    for folder in ("examples", "derivations"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, info, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="([\w.-]+)"', info):
            Path(title[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, page.name, 0)
            report = []
            runner = doctest.DocTestRunner(optionflags=FLAGS, verbose=False)
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(
                report
            )
            names = test.globs
        elif language == "console":
            check_commands(text, capsys)


def check_commands(text, capsys):
    for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, _, expected = step.partition("\n")
        program, *arguments = shlex.split(command)
        assert program == "symagg", "put other commands in an sh block"
        capsys.readouterr()
        status = main(arguments)
        printed = capsys.readouterr()
        output = printed.out + printed.err
        if expected.strip():
            assert doctest.OutputChecker().check_output(expected, output, FLAGS), (
                f"{command}\n{output}"
            )
        else:
            assert status == 0, f"{command}\n{output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\(([\w./-]+\.\w+|[\w./-]+/)(?:#[\w-]+)?\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [*symagg.__all__, *METHODS]
    assert [name for name in names if not re.search(rf"`{name}\b", reference)] == []
    assert all(getattr(symagg, name) is not None for name in symagg.__all__)
