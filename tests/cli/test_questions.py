"""The queries of `symagg run` beyond one distribution's points, against closed forms."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from symagg.distributions.distribution import Distribution

EXPONENTIAL = (
    "count = { family = 'poisson', mean = 1 }\nseverity = { family = 'exponential', mean = 1 }\n"
)
TWO_COUNTS = """
[[line]]
name = "A"
count = { family = "poisson", mean = 1 }
severity.claims = [1]

[[line]]
name = "B"
count = { family = "poisson", mean = 3 }
severity.claims = [1]
"""


def close(value, relative=1e-6):
    return pytest.approx(value, rel=relative, abs=0)


def values(rows, *keys):
    return {tuple(row.get(key) for key in keys): float(row["value"]) for row in rows}


def poisson_shortfall(mean, level):
    n, quantile = np.arange(200), stats.poisson.ppf(level, mean)
    return quantile + np.maximum(n - quantile, 0) @ stats.poisson.pmf(n, mean) / (1 - level)


def test_return_periods(command, rows):
    Path("elt.csv").write_text("EventID,Rate,Loss\n1,0.5,100\n2,0.1,1000\n")
    found = values(rows("run elt.csv --return-period 10 250"), "measure", "at")
    assert found == {
        ("aep", "10"): 300,
        ("oep", "10"): 100,
        ("aep", "250"): 2000,
        ("oep", "250"): 1000,
    }
    status, out, _ = command("run elt.csv --return-period 250 --plot ep.svg")
    assert status == 0 and out.splitlines()[1].split() == ["250", "99.6%", "2000", "0", "1000", "0"]
    assert "Largest claim (OEP)" in Path("ep.svg").read_text()


def test_a_total_with_no_single_claims_has_only_an_aep(command):
    Path("m.toml").write_text("cumulants = [100, 400]")
    status, out, err = command("run m.toml --method normal --return-period 2")
    assert status == 0 and "AEP" in out and "OEP" not in out and "no OEP" in err


def test_the_largest_claim(command, rows):
    Path("m.toml").write_text(EXPONENTIAL)
    (found,) = rows("run m.toml --largest-claim --cdf 2")
    assert float(found["value"]) == close(math.exp(-math.exp(-2)))
    assert "the largest single claim" in command("run m.toml --largest-claim")[1]


def test_a_check_holds_each_answer_between_bounds(command, rows):
    Path("m.toml").write_text(EXPONENTIAL)
    (row,) = rows("run m.toml --sf 3 --check")
    n = np.arange(1, 60)
    low, high = float(row["check"]["low"]), float(row["check"]["high"])
    assert row["check"]["agrees"]
    assert 0.99 * high < low <= stats.poisson.pmf(n, 1) @ stats.gamma.sf(3, n) <= high
    assert command("run poisson.toml --check")[1].count("agrees") == 8


def test_a_wrong_answer_fails_its_check(command, monkeypatch):
    Path("m.toml").write_text(Path("poisson.toml").read_text())
    right = Distribution.result

    def wrong(*arguments):
        return replace(right(*arguments), value=1.05 * right(*arguments).value)

    monkeypatch.setattr(Distribution, "result", wrong)
    status, out, err = command("run m.toml --quantile 0.99 --check")
    assert status == 1 and "DISAGREES" in out and "CHECK FAILED: quantile at 0.99" in err
    assert command("run m.toml --quantile 0.99 --check --json")[0] == 1
    assert command("report m.toml")[0] == 1 and "Check failed" in Path("report.html").read_text(
        "utf-8"
    )


def test_a_check_that_checks_nothing_is_no_pass(command):
    status, _, err = command("run poisson.toml --expect 0=0 9=1 --check")
    assert status == 3 and "no independent bounds for expect" in err


def test_a_portfolio_shows_each_line_and_the_diversification(command, rows):
    Path("m.toml").write_text(TWO_COUNTS)
    found = values(rows("run m.toml --level 99%", "lines"), "measure", "line")
    a, b, whole = (poisson_shortfall(mean, 0.99) for mean in (1, 3, 4))
    assert found["es", "A"] == close(a) and found["quantile", "B"] == stats.poisson.ppf(0.99, 3)
    assert found["allocation", "B"] == close(0.75 * whole)  # given the total, B is binomial
    assert found["diversification", "A"] == close(a - 0.25 * whole)
    assert found["diversification", None] == close(a + b - whole)
    assert all("line" not in row for row in rows("run m.toml"))
    assert "Lines at 99.5%" in command("run m.toml")[1]


def test_lines_under_aggregate_terms_are_shown_gross(command, rows):
    Path("m.toml").write_text(TWO_COUNTS + "[terms]\naggregate-deductible = 5\nside = 'net'")
    found = values(rows("run m.toml", "lines"), "measure", "line", "side")
    assert found["allocation", "B", "gross"] == close(0.75 * poisson_shortfall(4, 0.995))
    assert "Lines at 99.5%, gross" in command("run m.toml")[1]


def test_allocation_and_conditional_mean(command, rows):
    Path("m.toml").write_text(TWO_COUNTS)
    found = values(rows("run m.toml --allocation 90% --conditional-mean 8"), "measure", "line")
    assert found["allocation", "A"] == close(poisson_shortfall(4, 0.9) / 4)
    assert found["conditional-mean", "B"] == close(6)
    assert [row["value"] for row in rows("run m.toml --conditional-mean 2 --exact")] == [
        "1/2",
        "3/2",
    ]


def test_many_events_show_their_largest_contributors(command, rows):
    table = "".join(f"E{k},{k / 100},1\n" for k in range(1, 31))
    Path("elt.csv").write_text(f"EventID,Rate,Loss\n{table}")
    out = command("run elt.csv")[1]
    first = next(line for line in out.splitlines() if line.startswith("E30")).split()
    assert float(first[1]) == close(poisson_shortfall(4.65, 0.995) * 30 / 465, 1e-5)
    assert first[2] == "6.45%" and "the other 20" in out and "E20 " not in out
    assert len(rows("run elt.csv --allocation 0.9")) == 30
    assert [row["line"] for row in rows("run elt.csv --allocation 0.9 --top 2")] == ["E30", "E29"]


def test_sensitivities_premiums_and_expectations(rows):
    (row,) = (r for r in rows("run poisson.toml --sensitivity sf 5") if "mean" in r["parameter"])
    assert (row["of"], float(row["value"])) == ("sf", close(stats.poisson.pmf(5, 4)))
    found = rows("run poisson.toml --distortion-premium proportional-hazard 0.5 --expect 0=0 1=50%")
    assert float(found[0]["value"]) == close(np.sqrt(stats.poisson.sf(np.arange(99), 4)).sum())
    assert float(found[1]["value"]) == close((1 - math.exp(-4)) / 2)


def test_ruin(rows):
    Path("m.toml").write_text(EXPONENTIAL)
    (ever,) = rows("run m.toml --ruin 10 --loading 10%")
    assert float(ever["value"]) == close(math.exp(-10 / 11) / 1.1)
    (soon,) = rows("run m.toml --ruin 10 --loading 0.1 --horizon 10")
    assert (soon["horizon"], float(soon["value"])) == ("10", close(0.03190302409))


def test_each_side(rows):
    Path("m.toml").write_text(EXPONENTIAL + "[terms]\ndeductible = 1")
    means = [rows(f"run m.toml --stop-loss 0 --side {side}") for side in ("gross", "ceded", "net")]
    assert [float(row["value"]) for (row,) in means] == close([1, 1 / math.e, 1 - 1 / math.e])
