import csv
import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import symagg as sa
from symagg import limits


def written(distribution, folder, **options):
    distribution.to_csv(folder / "out.csv", **options)
    with (folder / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


def poisson(mean, amount=1, **options):
    return sa.Compound(sa.Poisson(mean), sa.Discrete({amount: 1})).distribution(**options)


def test_a_lattice_is_written_at_every_point_with_the_mass_beyond(tmp_path):
    table = written(poisson(4, 0.1), tmp_path)
    assert table["amount"][:4] == ["0", "0.1", "0.2", "0.3"]
    pmf, sf = (np.array(table[name], float) for name in ("pmf", "sf"))
    np.testing.assert_allclose(pmf, stats.poisson.pmf(range(len(pmf)), 4), rtol=1e-10)
    assert 0 < sf[-1] <= 1e-12 and pmf.sum() + sf[-1] == pytest.approx(1, abs=1e-13)


def test_nothing_underflows(tmp_path):
    table = written(poisson(1000), tmp_path, at=[0, 0.5])
    assert abs(mpmath.mpf(table["pmf"][0]) - mpmath.exp(-1000)) <= mpmath.mpf(table["pmf_error"][0])
    assert mpmath.mpf(table["pmf_error"][0]) < mpmath.exp(-1020) and float(table["pmf"][1]) == 0


def test_exact_and_proved_values(tmp_path):
    table = written(poisson(4, exact=True), tmp_path, at=[1])
    assert table["pmf"] == ["4*exp(-4)"] and table["sf"] == ["1 - 5*exp(-4)"]
    assert written(poisson(1, digits=20), tmp_path)["pmf"][0] == "0.36787944117144232159552"


def test_a_density_and_an_approximation(tmp_path):
    table = written(sa.Compound(sa.Fixed(1), sa.Exponential(1)).distribution(), tmp_path, at=[2])
    assert float(table["pdf"][0]) == pytest.approx(math.exp(-2), rel=1e-6, abs=0)
    table = written(sa.Cumulants(mean=100, std=1).distribution("normal"), tmp_path)
    assert list(table) == ["amount", "pdf", "cdf", "sf"] and 300 < len(table["sf"]) < 1100
    assert table["cdf"][table["amount"].index("100")] == "0.5"


def test_too_many_rows_are_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CSV_OUTPUT_ROWS", 10)
    with pytest.raises(sa.LimitError, match="rows"):
        poisson(20).to_csv(tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


def test_amounts_in_cents_give_a_short_table_also_for_pandas():
    claims = sa.Discrete({123456.78: 0.5, 2000000.01: 0.3, 765432.13: 0.2})
    frame = sa.Compound(sa.Poisson(3), claims).distribution().to_pandas()
    assert len(frame) < 3000 and frame.index.name == "amount"
    assert frame["cdf"][0.0] == pytest.approx(math.exp(-3), rel=1e-9, abs=0)
