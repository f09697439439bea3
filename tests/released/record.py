"""Record a release, so that later ones are held to it: `python tests/released/record.py FOLDER`.

FOLDER holds files as that release's users stored them. Run this in a clone of the release.
"""

import contextlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

import symagg as sa
from symagg import testing, verify
from symagg.cli.main import COMMANDS, main


def printed(*arguments):
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.suppress(SystemExit):
        main(list(arguments))
    return output.getvalue()


def flags(command):
    return sorted(set(re.findall(r"--[a-z][\w-]*", printed(command, "--help").split("\n\n")[0])))


def parameters(function):
    """Names in order; a star marks those that only a keyword can give."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [p for p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return ["*" * (p.kind is p.KEYWORD_ONLY) + p.name for p in named if p.name != "self"]


def interface():
    """The parameters of every public function, class and method, by its dotted name."""
    pages = (Path(sa.__file__).parent.parent / "docs").rglob("*.md")
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    names = {}
    for prefix, module in (("", sa), ("verify.", verify), ("testing.", testing)):
        for name in module.__all__:
            public = getattr(module, name)
            names[prefix + name] = parameters(public)
            if inspect.isclass(public) and not issubclass(public, Exception):
                for member in vars(public):
                    if not member.startswith("_") and re.search(rf"[`.]{member}\b", manual):
                        names[f"{prefix}{name}.{member}"] = parameters(getattr(public, member))
    return names


def runs(folder):
    """Commands with their JSON: a summary and some queries of each model."""
    commands = [["verify", "panjer-class.toml"], ["compare", "motor.toml"]]
    for name in sorted(path.name for path in folder.iterdir()):
        if name == "life.csv" or (name.endswith(".toml") and name != "panjer-class.toml"):
            queries = ["--cdf", "100", "--sf", "250", "--stop-loss", "120", "--pmf", "0"]
            commands += [["run", name], ["run", name, *queries]]
    commands += [
        ["run", "motor.toml", "--pmf", "3", "--exact"],
        ["run", "motor.toml", "--sf", "700", "--digits", "30"],
        ["run", "motor.toml", "--method", "haldane-a", "--quantile", "99%"],
        ["run", "lines.toml", "--step", "0.5", "--discretisation", "up", "--es", "0.99"],
    ]
    return {" ".join(command): json.loads(printed(*command, "--json")) for command in commands}


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        record = {
            "interface": interface(),
            "flags": {command: flags(command) for command in COMMANDS},
            "runs": runs(Path()),
        }
        lines = [
            f' "{part}": {{\n'
            + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
            + "\n }"
            for part, rows in record.items()
        ]
        Path("record.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
