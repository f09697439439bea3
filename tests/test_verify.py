import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy

import symagg as sa
from symagg import verify

ENDLESS = "factorial(10^9) = 2^n"


def test_sympy_claims_bring_their_assumptions():
    free, positive = sympy.Symbol("u"), sympy.Symbol("u", positive=True)
    for u, status in ((positive, "proved"), (free, "refuted")):
        assert verify.inequality(sympy.Lt(u / sympy.E, u, evaluate=False)).status == status
    with pytest.raises(sa.InputError, match="already True"):
        verify.identity(sympy.Eq(free, free))


def test_the_time_limit_stops_sympy_in_any_thread():
    before = threading.active_count()
    with ThreadPoolExecutor(2) as pool:
        stopped = pool.submit(verify.identity, ENDLESS, time_limit=0.2)
        other = pool.submit(verify.identity, "(a + b)^2 = a^2 + 2*a*b + b^2")
    assert str(stopped.result()) == "undecided: no verdict within 0.2 s"
    assert other.result() and threading.active_count() == before
    assert verify.limit("1/n -> 0 as n -> oo")


def test_cases_take_python_numbers_exactly():
    found = verify.inequality("n*q <= 0.3", cases={"n": range(1, 5), "q": [0.1]})
    assert found.counterexample == verify.Counterexample({"n": "4", "q": "1/10"}, "2/5", "3/10")
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": 0}, "positive number"),
        ({"time_limit": float("nan")}, "positive number"),
        ({"asume": "x > 0"}, "did you mean 'assume'"),
        ({"assume": [1]}, "must be text"),
        ({"cases": {"x": "0..999999999"}}, "at most"),
        ({"define": "x"}, "write a definition"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sa.SymaggError, match=message):
        verify.identity("x = x", **options)
