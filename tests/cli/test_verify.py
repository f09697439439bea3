import json

import pytest

from symagg.cli.main import main

POISSON = ["--pgf", "exp(lam*(z-1))", "--recursion"]


def verify(capsys, *arguments):
    status = main(["verify", *map(str, arguments)])
    printed = capsys.readouterr()
    return status, printed.out + printed.err


@pytest.mark.parametrize(
    ("arguments", "status", "start"),
    [
        ([*POISSON, "lam/x*Sum(y*g(y)*f(x-y), (y, 1, x))"], 0, "proved"),
        ([*POISSON, "-lam*f(x-1)/x"], 1, "refuted"),
        ([*POISSON, "f(x"], 2, "symagg: error: cannot read"),
        (["--inequality", "floor(n/2) + 1 > n/2", "--assume", "integer n >= 4"], 3, "checked"),
        (["--recursion", "f(x-1)"], 2, "symagg: error: --pgf and --recursion"),
        ([], 2, "symagg: error: give claim files"),
        (["missing.toml"], 2, "symagg: error: missing.toml"),
    ],
)
def test_exit_status(capsys, arguments, status, start):
    found, printed = verify(capsys, *arguments)
    assert found == status and printed.startswith(start)


@pytest.mark.parametrize(
    ("step", "status", "summary"),
    [
        ('identity = "x = x"\nwrong = "x = 2*x"', 0, "1 proved, 0 checked, 1 refuted as expected"),
        ('identity = "x = x"\nwrong = "x = x"', 1, "1 proved but expected to fail"),
        ('identity = "x = 2*x"', 1, "not as expected: 1 refuted"),
        ('identity = "x = 2*x"\nexpect = "refuted"', 0, "1 refuted as expected"),
        ('inequality = "2^n >= n"\ncases = { n = "0..3" }', 0, "0 proved, 1 checked"),
        (
            'inequality = "floor(n/2) + 1 > n/2"\nassume = "integer n > 3"\n'
            'cases.n = 5\nexpect = "proved"',
            3,
            "1 only checked",
        ),
        ('identiy = "x = x"', 2, "step 1: unknown key 'identiy'; did you mean 'identity'"),
        ('name = "A"\nidentity = "x = = x"', 2, "claims.toml: A: cannot read"),
        ('recursion = "f(x-1)"', 2, "needs the key 'pgf'"),
        ('text = "no claim"', 2, "no step makes a claim"),
    ],
)
def test_files(capsys, tmp_path, step, status, summary):
    (tmp_path / "claims.toml").write_text(f"[[step]]\n{step}", encoding="utf-16")
    found, printed = verify(capsys, tmp_path)
    assert found == status and summary in printed


def test_json(capsys):
    status, printed = verify(capsys, "--identity", "Sum(k, (k, 1, n)) = n^2", "--json")
    (claim,) = json.loads(printed)["claims"]
    assert (status, claim["status"], claim["formula"]) == (1, "refuted", "n*(n + 1)/2")
    assert claim["counterexample"] == {"values": {"n": "2"}, "left": "3", "right": "4"}


@pytest.mark.parametrize(
    ("options", "status", "start"),
    [
        (["--identity", "p + q = 1", "--define", "p = 1 - q"], 0, "proved"),
        (["--identity", "at(G(z), z, 0) = g(0)", "--sequences", "g,h"], 0, "proved"),
        (["--inequality", "n*q < 2", "--cases", "n=0..3", "--cases", "q=0.1,1/3"], 0, "checked"),
        (["--inequality", "n*q < 2", "--cases", "n=0..3", "--expect", "proved"], 1, "refuted"),
        (
            ["--inequality", "g(1) < 1", "--sequences", "g", "--cases", "g=[0,0.5],[0,1]"],
            1,
            "refuted",
        ),
        (["--identity", "x = 2*x", "--expect", "refuted"], 0, "refuted"),
        (["--identity", "x = x", "--wrong", "x = 2*x"], 0, "proved"),
        (["--identity", "x = x", "--wrong", "x = x"], 1, "proved"),
        (["--identity", "x = 1", "--cases", "x"], 2, "symagg: error: write cases as"),
        (["claims.toml", "--define", "p = 1"], 2, "symagg: error: --define is for one claim"),
    ],
)
def test_one_claim_takes_all_that_a_step_of_a_file_does(capsys, options, status, start):
    found, printed = verify(capsys, *options)
    assert found == status and printed.startswith(start)


def test_a_section_ends_the_assumptions_before_it(capsys, tmp_path):
    steps = [
        'assume = "x > 0"',
        'identity = "abs(x) = x"',
        'name = "Next"',
        'identity = "abs(x) = x"',
    ]
    (tmp_path / "a.toml").write_text("".join(f"[[step]]\n{step}\n" for step in steps))
    claims = json.loads(verify(capsys, tmp_path, "--json")[1])["claims"]
    assert [claim["status"] for claim in claims] == ["proved", "refuted"]


def test_pages_keep_text_as_text_and_spare_other_files(capsys, tmp_path):
    (tmp_path / "a.toml").write_text(
        '[[step]]\nname = "<script>"\ntext = "[link](x) $$"\nidentity = "x = x"\nwrong = "x = 1/2"'
    )
    assert verify(capsys, tmp_path, "--pages")[0] == 0
    for name in ("a.md", "errata.md"):
        page = (tmp_path / name).read_text()
        assert "&lt;script>" in page and r"\[link\](x) \$\$" in page and r"x = \frac{1}{2}" in page
    (tmp_path / "a.md").write_text("my own notes")
    assert verify(capsys, tmp_path, "--pages")[0] == 2
    assert (tmp_path / "a.md").read_text() == "my own notes"
