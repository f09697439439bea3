import os
import threading
import time

import numpy as np
import pytest

import symagg as sa
from symagg.base.threads import over_blocks


@pytest.fixture
def cores(monkeypatch):
    """Sets how many cores the machine seems to have."""
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    return lambda n: monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(n), raising=False)


def threads_used():
    def work(_):
        time.sleep(0.005)
        return threading.get_ident()

    return len(set(over_blocks(work, 24, 1)))


@pytest.mark.parametrize("length", [0, 1, 10, 99, 100, 101])
def test_blocks_cover_the_length_in_order(cores, length):
    cores(3)
    blocks = over_blocks(lambda part: list(range(part.start, part.stop)), length, 10)
    assert [i for block in blocks for i in block] == list(range(length))


def test_cores_are_used_unless_the_environment_forbids_it(cores, monkeypatch):
    cores(2)
    before = threading.active_count()
    assert threads_used() == 2 and threading.active_count() == before
    for setting, expected in (("1", 1), ("1,4", 1), ("8", 2), ("many", 2), ("0", 2)):
        monkeypatch.setenv("OMP_NUM_THREADS", setting)
        assert threads_used() == expected


@pytest.mark.parametrize("kind", [IndexError, KeyboardInterrupt])
def test_the_first_error_is_raised_and_stops_the_rest(cores, kind):
    cores(4)
    started = []

    def work(part):
        started.append(part.start)
        time.sleep(0.02 if part.start == 3 else 0.001)
        if part.start >= 3:
            raise kind(part.start)

    with pytest.raises(kind, match=r"^3$"):
        over_blocks(work, 1000, 1)
    assert len(started) < 10


def test_numpy_error_state_reaches_every_thread(cores):
    cores(4)

    def work(_):
        time.sleep(0.002)
        return np.geterr()["divide"]

    with np.errstate(divide="raise"):
        assert set(over_blocks(work, 16, 1)) == {"raise"}


def test_a_long_table_is_read_alike_on_any_number_of_cores(cores, tmp_path):
    random = np.random.default_rng(1)
    amounts, permille = random.integers(1, 5000, 400_000), random.integers(1, 900, 400_000)
    styles = ("{a},0.{q:03}", "${a},{q}‰", "{a}.00,{q}e-3", '"{a}",{p}%')
    rows = (
        styles[i // 70_000 % 4].format(a=a, q=q, p=q / 10)
        for i, (a, q) in enumerate(zip(amounts.tolist(), permille.tolist(), strict=True))
    )
    path = tmp_path / "policies.csv"
    path.write_text("\n".join(["amount,probability", *rows]), encoding="utf-8")
    for count in (1, 4):
        cores(count)
        assert sa.load(path).cumulant(1) * 1000 == int(amounts @ permille)


def test_a_seed_gives_one_sample_on_any_number_of_cores(cores):
    model = sa.Compound(sa.Poisson(3), sa.Discrete(range(1, 501), ["1/500"] * 500))
    premiums = []
    for count in (1, 4):
        cores(count)
        premiums.append(model.distribution("simulation", seed=5).result("stop_loss", 900))
    assert premiums[0] == premiums[1]
    assert abs(premiums[0].value - model.distribution().stop_loss(900)) < 4 * premiums[0].error
