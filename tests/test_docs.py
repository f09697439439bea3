"""The examples in the README and the docs run, and print what they show.

A `pycon` block is a doctest, and the blocks of a page share their names. In a `console` block each
`$ symagg ...` line runs, and the lines after it are its output, with `...` for anything. A `toml`
or `csv` block whose fence has `title="name"` is saved under that name first, or must equal
that file of examples/. Other `python` blocks must run without an error. Everything runs in a
scratch folder with examples/ and derivations/.
"""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import symagg
from symagg.cli.main import main
from symagg.methods.table import METHODS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\(([\w./-]*)(?:#([\w-]+))?\)")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    for folder in ("examples", "derivations"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, info, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if example := re.search(r'title="(examples/[\w.-]+)"', info):
            assert text == Path(example[1]).read_text(encoding="utf-8")
        elif title := re.search(r'title="([\w.-]+)"', info):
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


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The file that each link leads to, and its anchor."""
    for path, anchor in LINK.findall(prose(page)):
        yield (page.parent / path if path else page).resolve(), anchor


def anchors(page):
    """Those that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    linked = {target for target, _ in links(readme)}
    assert [page.name for page in pages if page.resolve() not in linked] == []


def test_the_pages_that_the_code_names_exist():
    texts = [path.read_text(encoding="utf-8") for path in (ROOT / "symagg").rglob("*.py")]
    named = set(re.findall(r"\bdocs/[\w/-]+\.md", "".join(texts)))
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_the_modules_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+\.pyi?)`", prose(ROOT / "docs" / "architecture.md"))
    assert named and [name for name in named if not any((ROOT / "symagg").rglob(name))] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    classes = (symagg.Model, symagg.Count, symagg.Distribution, symagg.Portfolio, symagg.Tower)
    members = [name for public in classes for name in dir(public) if not name.startswith("_")]
    functions = (symagg.load, symagg.Model.distribution, symagg.Model.with_terms)
    keywords = {name for public in functions for name in inspect.signature(public).parameters}
    names = [*symagg.__all__, *METHODS, *members, *keywords - {"self"}]
    code = " ".join(re.findall(r"`([^`]+)`", BLOCK.sub("", reference)))
    assert [name for name in names if not re.search(rf"\b{name}\b", code)] == []
    assert all(getattr(symagg, name) is not None for name in symagg.__all__)
