import io
import sys
import time

import pytest

from symagg.base import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def wait_for(text, stream):
    deadline = time.monotonic() + 20
    while text not in stream.getvalue():
        assert time.monotonic() < deadline, stream.getvalue()
        time.sleep(0.01)


@pytest.fixture(autouse=True)
def no_delay(monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setattr(progress, "_REDRAW", 0.01)


def test_nested_waits_share_one_line_that_is_erased_at_the_end(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.waiting("writing the report"):
        wait_for("s, writing the report", terminal)
        with progress.progress(8, "recursion") as done:
            done(2)
            wait_for("writing the report: recursion 25%", terminal)
    *drawn, blank, rest = terminal.getvalue().split("\r")
    assert "\n" not in terminal.getvalue()
    assert (blank, rest) == (" " * max(map(len, drawn)), "")


@pytest.mark.parametrize(("stream", "delay"), [(io.StringIO, 0.0), (Terminal, 600.0)])
def test_a_file_or_a_short_wait_shows_nothing(monkeypatch, stream, delay):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "DELAY", delay)
    with progress.waiting("computing"):
        time.sleep(0.1)
    assert sys.stderr.getvalue() == ""
