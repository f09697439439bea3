import pickle
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings

import symagg as sa
from symagg.cli.main import main
from symagg.engines.depril.pilot_run import managed
from tests.helpers import portfolios
from tests.helpers.oracles import PW, number, stage_severity
from tests.helpers.portfolios import EXAMPLES, binomial, gerber, model_of, pmf_of, summed

TEN_DIGITS = 31  # bits with the rounding unit of the thesis's ten decimal digits
UNSTABLE = binomial(100, 0.91)
# Order -> c and d of Table 4.4, then the precisions of Table 4.6, in decimal digits.
EQUATIONS = ("4.5.38", "4.5.41", "4.5.42", "4.5.43", "4.5.45")
TABLES = {
    0: (255, 408, 210.60, 211.31),
    1: (261, 447, 48.12, 47.77, 50.96, 68.59, 68.75),
    2: (266, 466, 46.20, 45.68, 50.52, 68.59, 68.75),
    10: (311, 575, 35.42, 35.25, 47.50, 68.59, 68.75),
    30: (426, 780, 20.84, 20.20, 39.50, 68.59, 68.75),
    50: (541, 965, 11.88, 11.23, 31.48, 68.59, 68.75),
}


def decimal(bits):
    return 1 + (bits - 1) * np.log10(2)


def errors(run, exact):
    with mpmath.workdps(120):
        return [abs(v / number(p) - 1) for v, p in zip(run.values, exact, strict=True) if p]


@pytest.mark.parametrize("order", TABLES)
def test_tables_4_4_and_4_6(order):
    c, d, *precisions = TABLES[order]
    found = UNSTABLE.diagnose(method="de-pril", order=order, bits=TEN_DIGITS)
    assert (found.unstable_from, found.converges) == (c, False)
    assert found.accurate_until == pytest.approx(d, rel=0.005, abs=0)
    measured, *predicted = (
        decimal(found.bits_needed[name]) for name in EQUATIONS[: len(precisions)]
    )
    assert measured == pytest.approx(precisions[0], abs=1.5)  # one run's luck in rounding
    assert predicted == pytest.approx(precisions[1:], rel=0.01, abs=0)
    assert found.bits_needed["4.5.39"] == pytest.approx(found.bits_needed["4.5.41"], abs=1)


def test_one_class_loses_far_less_by_theorem_8_than_by_its_transform():
    """Against the thesis's remark that all the recursions propagate errors alike."""
    run = UNSTABLE.raw_recursion(TEN_DIGITS, method="dhaene-vandebroek", order=1)
    assert abs(run.values[-1] - 1) < 1e-3
    assert UNSTABLE.diagnose(order=1).verdict.startswith("Stable")


def test_the_life_portfolio_of_section_4_6():
    model = model_of(gerber(10))
    found = model.diagnose(bits=TEN_DIGITS)
    assert (found.unstable_from, found.converges) == (260, True)
    assert found.accurate_until == pytest.approx(445, abs=1)
    assert found.measured_until == pytest.approx(445, rel=0.05, abs=0)
    assert found.verdict.startswith("Unstable from about 260")
    cdf = model.diagnose(order=1, bits=TEN_DIGITS, up_to=300)
    assert (cdf.unstable_from, cdf.transform_reach) == (None, 45)
    assert pickle.loads(pickle.dumps(cdf)) == cdf


def test_the_bits_that_a_diagnosis_asks_for_are_enough():
    rows = [(Fraction(7, 10), PW, 12), (Fraction(1, 10), {3: 1}, 20)]
    needed = round(model_of(rows).diagnose().bits_needed["4.5.38"])
    assert max(errors(model_of(rows).raw_recursion(needed + 40), pmf_of(rows))) < 1e-10
    assert max(errors(model_of(rows).raw_recursion(needed - 10), pmf_of(rows))) > 1


def test_a_large_portfolio_is_measured_in_floats():
    generator = np.random.default_rng(6)
    model = sa.Individual.life(generator.integers(1, 3, 2500), generator.uniform(0.1, 0.4, 2500))
    found = model.diagnose()
    assert found.unstable_from < found.measured_until
    assert found.bits_needed["4.5.38"] == pytest.approx(
        found.bits_needed["4.5.41"], rel=0.03, abs=0
    )


def test_a_stable_recursion():
    found = sa.Compound(sa.Poisson(5), sa.Discrete(PW)).diagnose()
    assert found.verdict.startswith("Stable: no term is negative")
    assert found.digits_lost.max() < 3


@pytest.mark.parametrize(("severity", "bits"), [*zip(EXAMPLES, (2122, 1784, 3372), strict=True)])
def test_table_2_7(severity, bits):
    model = binomial(1000, 0.3, severity)
    true = model.distribution().logpmf(range(10_001))
    for algorithm in (2, 3, 4) if severity is PW else (3,):
        found = managed(model._law(Fraction(1), "rounding"), algorithm, digits=10)
        assert found.bits == pytest.approx(bits, rel=0.04 if algorithm == 4 else 0.01, abs=0)
        assert np.abs(found.logs.values - true).max() < 4e-10


@settings(max_examples=8)
@given(portfolios.rows())
def test_a_pilot_run_finds_enough_bits_for_any_portfolio(rows):
    exact = np.array(pmf_of(rows), float)
    for algorithm in (2, 3):
        dist = model_of(rows).distribution("pilot-run", algorithm=algorithm)
        assert dist.pmf(range(len(exact))) == pytest.approx(exact, rel=1e-10, abs=0)
        assert dist.method == "pilot-run"


def test_the_two_directions_together_need_fewer_bits():
    model, exact = binomial(40, 0.5), pmf_of([(Fraction(1, 2), PW, 40)])
    forward, backward, both = (
        model.raw_recursion(75, direction=d) for d in ("forward", "backward", "combined")
    )
    assert errors(forward, exact)[0] < 1e-20 and errors(forward, exact)[-1] > 1
    assert errors(backward, exact)[-1] < 1e-20 and errors(backward, exact)[0] > 1e-9
    assert max(errors(both, exact)) < 1e-14
    assert both.agreeing_digits > 14
    assert "UNCHECKED" in repr(both)


def test_short_coefficients_cost_only_their_own_rounding():
    exact = pmf_of([(Fraction(9, 10), PW, 30)])
    worst = max(errors(binomial(30, 0.9).raw_recursion(400, coefficient_bits=40), exact))
    assert 1e-14 < worst < 1e-9


@pytest.mark.parametrize("method", ["de-pril", "dhaene-vandebroek"])
def test_raw_runs_of_higher_order(method):
    rows = [(Fraction(1), {2: Fraction(1, 2), 3: Fraction(1, 2)}, 2), *gerber()[:4]]
    run = model_of(rows).raw_recursion(200, method=method, order=2)
    assert run.amounts[0] == 4
    assert max(errors(run, summed(pmf_of(rows), 2)[4:])) < 1e-50


def test_algorithm_1_stops_at_the_last_stage_of_table_2_2():
    before = gmpy2.get_context().precision, mpmath.mp.prec
    model = sa.Compound(sa.Poisson(50), sa.Discrete(stage_severity(200)))
    assert model.raw_recursion(64, level=0.9999999).amounts[-1] == 9952
    assert (gmpy2.get_context().precision, mpmath.mp.prec) == before


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bits": 1.5}, sa.InputError, "bits must be a whole number"),
        ({"bits": 64, "direction": "backward"}, sa.UnsupportedError, "known last value"),
        ({"bits": 64, "method": "dhaene-vandebroek"}, sa.UnsupportedError, "individual"),
        ({"bits": 64, "up_to": 10**9}, sa.LimitError, "give up_to"),
    ],
)
def test_raw_refusals(options, error, message):
    with pytest.raises(error, match=message):
        sa.Compound(sa.Poisson(1), sa.Discrete(PW)).raw_recursion(**options)


def test_aggregate_terms_have_no_recursion_of_their_own():
    with pytest.raises(sa.UnsupportedError, match="aggregate terms"):
        UNSTABLE.with_terms(aggregate_deductible=300).diagnose()


def test_the_command(tmp_path, capsys):
    table = tmp_path / "policies.csv"
    rows = (f"{max(g)},{float(q)},{count}" for q, g, count in gerber(10))
    table.write_text("\n".join(["amount,probability,count", *rows]))
    assert main(["diagnose", str(table), "--bits", "31", "--up-to", "500"]) == 0
    assert "Unstable from about 260" in capsys.readouterr().out
    assert main(["diagnose", str(table), "--bits", "many"]) == 2
    assert "bits must be" in capsys.readouterr().err
