import json

import numpy as np
import pytest
from scipy import special

from symagg.cli.main import main

MODEL = """
[count]
family = "poisson"
mean = 40

[severity]
family = "exponential"
mean = 1
"""


@pytest.fixture
def compare(tmp_path, capsys):
    path = tmp_path / "model.toml"
    path.write_text(MODEL)

    def run(*arguments):
        status = main(["compare", str(path), *arguments])
        return status, *capsys.readouterr()

    return run


def test_json_holds_the_exact_tails_and_each_error(compare):
    status, out, err = compare("--json", "--at", "30", "60")
    found = json.loads(out)
    assert (status, err) == (0, "")
    claims = np.arange(1, 200)
    weights = np.exp(claims * np.log(40) - 40 - special.gammaln(claims + 1))
    truth = [1 - weights @ special.gammaincc(claims, 30), weights @ special.gammaincc(claims, 60)]
    assert [point["measure"] for point in found["points"]] == ["cdf", "sf"]
    assert [float(point["exact"]) for point in found["points"]] == pytest.approx(
        truth, rel=1e-6, abs=0
    )
    columns = {column["method"]: column for column in found["approximations"]}
    assert {"normal", "haldane-a", "cornish-fisher", "esscher"} <= set(columns)
    error = special.ndtr(-20 / np.sqrt(80)) / truth[1] - 1
    assert float(columns["normal"]["relative_errors"][1]) == pytest.approx(error, rel=1e-5, abs=0)
    assert float(columns["haldane-a"]["diagnostics"]["h"]) == 0.5
    assert "skewness" in columns["normal"]["warnings"][0]


def test_value_at_risk(compare, tmp_path):
    plot = tmp_path / "errors.svg"
    out = compare("--quantile", "99.5%", "--method", "normal", "--json", "--plot", str(plot))[1]
    (normal,) = json.loads(out)["approximations"]
    right = 40 + special.ndtri(0.995) * np.sqrt(80)
    assert float(normal["values"][0]) == pytest.approx(right, rel=1e-9, abs=0)
    assert "Relative error of the VaR" in plot.read_text()
    assert "99.9%" in compare("--es", "--method", "normal")[1]


def test_text_on_a_lattice(compare):
    status, out, _ = compare("--step", "0.5", "--method", "normal", "haldane-a", "kornya")
    assert status == 0
    for part in ("midpoints", "half a step", "measure 1", "- normal: the skewness", "- kornya: "):
        assert part in out
    assert "edgeworth" not in out


@pytest.mark.parametrize("arguments", [("--at", "soon"), ("--method", "best"), ("--step", "-1")])
def test_bad_arguments_exit_with_2(compare, arguments):
    status, out, err = compare(*arguments)
    assert (status, out) == (2, "") and err.startswith("symagg: error")
