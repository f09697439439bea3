"""Threads and forks: no answer depends on another thread's precision, and the user's stays."""

import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy
from flint import ctx

import symagg as sa
from symagg.base.caching import cached_property
from symagg.numerics import balls
from symagg.numerics.precision import for_user, mp, mp_digits

MODEL = sa.Compound(sa.NegativeBinomial(mean=30, shape=4), sa.Discrete({1: 0.5, 3: 0.5}))


@pytest.fixture
def in_threads():
    """Maps a function on four threads that interrupt each other all the time."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as pool:
        yield lambda function, items: list(pool.map(function, items))
    sys.setswitchinterval(before)


def test_threads_in_different_modes_get_the_answers_of_one_thread(in_threads):
    modes = [("gamma", 100), ("gamma", 15), ("auto", 60), ("auto", None), ("normal-power", 40)]

    def answer(mode):
        return MODEL.distribution(mode[0], digits=mode[1]).sf(90), mpmath.mp.dps

    with mpmath.workdps(7):
        assert in_threads(answer, modes * 6) == [*map(answer, modes)] * 6
    assert mpmath.mp.dps == 15


def test_threads_may_share_one_distribution(in_threads):
    amounts, shared = range(10, 900, 37), MODEL.distribution("recursion")
    expected = MODEL.distribution().stop_loss(amounts)
    assert in_threads(shared.stop_loss, amounts) == pytest.approx(expected, rel=2e-10, abs=0)


def test_sympy_evaluates_in_threads_without_changing_the_users_precision(in_threads):
    def working_bits():
        time.sleep(0.01)  # the other threads get their turn in mid-evaluation
        return mpmath.mpf(mpmath.mp.prec)

    class Probe(sympy.Function):
        def _eval_mpmath(self):
            return working_bits, ()

    def value(digits):
        return Probe(1).evalf(digits)

    assert in_threads(value, range(20, 100, 10)) == [*map(value, range(20, 100, 10))]
    assert mpmath.mp.dps == 15


def test_own_numbers_pickle_and_reach_the_user_unrounded():
    with mp_digits(50):
        third = mp.mpf(1) / 3
    copy = pickle.loads(pickle.dumps(third))
    assert copy.context is mp and isinstance(for_user(copy), mpmath.mpf)
    assert mpmath.nstr(for_user(copy), 45) == "0." + "3" * 45


def test_a_cached_property_does_not_wait_for_that_of_another_object():
    both = threading.Barrier(2, timeout=20)

    class Slow:
        @cached_property
        def value(self):
            return both.wait()

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(lambda _: Slow().value, range(2))) == [0, 1]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_works_though_another_thread_held_the_precision_at_the_fork():
    before, holding, finished = ctx.prec, threading.Event(), threading.Event()
    expected = MODEL.distribution(digits=20).cdf(5)

    def hold():
        with balls.precision(999):
            holding.set()
            finished.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    holding.wait()
    if not (child := os.fork()):
        status = 1
        try:
            signal.alarm(30)
            status = int(ctx.prec != before or MODEL.distribution(digits=20).cdf(5) != expected)
        finally:
            os._exit(status)
    finished.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0
