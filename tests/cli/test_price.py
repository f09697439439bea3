"""`symagg price`. Every claim takes the whole layer, so the counts give the right answers."""

import math
from pathlib import Path

import pytest

LAYER = """
count = { family = "poisson", mean = 0.5 }
severity.claims = [60000]

[terms]
deductible = 20000
limit = 30000
reinstatements = 1
reinstatement-rates = "100%"
"""
ANY = 1 - math.exp(-0.5)
TWO = ANY - 0.5 * math.exp(-0.5)
LOSS = 30000 * (ANY + TWO)


@pytest.mark.parametrize("side", ["ceded", "net"])
def test_a_layer_and_the_three_sides(rows, side):
    Path("m.toml").write_text(f"{LAYER}side = '{side}'")
    found = {(r["measure"], r.get("side")): float(r["value"]) for r in rows("price m.toml")}
    right = {
        ("expected-loss", None): LOSS,
        ("std", None): math.sqrt(30000**2 * (ANY + 3 * TWO) - LOSS**2),
        ("premium", None): LOSS / (1 + ANY),
        ("rate-on-line", None): LOSS / (1 + ANY) / 30000,
        ("attachment", None): ANY,
        ("exhaustion", None): TWO,
        ("mean", "gross"): 30000,
        ("mean", "net"): 30000 - LOSS,
        ("quantile", "gross"): 180000,
        ("quantile", "ceded"): 60000,
        ("quantile", "net"): 120000,
    }
    assert {key: found[key] for key in right} == pytest.approx(right, rel=1e-9, abs=0)


def test_the_tables(command, rows):
    Path("m.toml").write_text(LAYER)
    status, out, err = command("price m.toml --level 90%")
    assert (status, err) == (0, "") and "VaR 90%" in out and "30,000 xs 20,000" in out
    assert f"{LOSS:,.1f}" in out and f"{ANY:.2%}" in out
    assert rows("price m.toml")[0]["layer"] == "30000 xs 20000"


@pytest.mark.parametrize("mode", ["--exact", "--digits 30"])
def test_other_modes(command, rows, mode):
    Path("m.toml").write_text(LAYER)
    (found,) = (row for row in rows(f"price m.toml {mode}") if row["measure"] == "attachment")
    assert found["value"].startswith(("1 - exp(-1/2)", "0.39346934028736657639620046500"))
    assert command(f"price m.toml {mode}")[0] == 0
