import json
from pathlib import Path

import pytest

from symagg.cli.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line in a scratch folder, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    Path("poisson.toml").write_text(
        "count = { family = 'poisson', mean = 4 }\nseverity.claims = [1]"
    )

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def rows(command):
    """Runs a line with --json, and returns the rows under one key."""

    def run(line, key="results"):
        status, out, err = command(f"{line} --json")
        assert status == 0 and "warning" not in err, err
        return json.loads(out)[key]

    return run
