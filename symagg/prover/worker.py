"""Statements are judged in another process, because only a process can be stopped at any point.

A signal reaches the main thread alone and never interrupts FLINT, and a fork copies locks that
other threads hold. An idle worker is kept for the next statement.
"""

import atexit
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any, cast

from symagg import limits
from symagg.errors import SymaggError
from symagg.prover.statement import UNDECIDED, Statement, Verdict

_idle: list["_Worker"] = []


def judge(statement: Statement, seconds: float) -> Verdict:
    """The verdict on a statement, or undecided if there is none within the time."""
    worker = _take()
    try:
        answer, reusable = worker.ask(statement, seconds)
    except BaseException:  # such as Ctrl-C
        worker.stop()
        raise
    if reusable:
        _idle.append(worker)
    else:
        worker.stop()
    if isinstance(answer, SymaggError):
        raise answer
    return answer


def _take() -> "_Worker":
    with suppress(IndexError):
        while (worker := _idle.pop()).process.poll() is not None:
            worker.stop()
        return worker
    return _Worker()


class _Worker:
    def __init__(self) -> None:
        # A fixed hash seed makes SymPy, and so each verdict, repeat from run to run.
        path = os.pathsep.join(entry for entry in sys.path if entry)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": path, "PYTHONHASHSEED": "0"},
        )
        self.questions = cast(IO[bytes], self.process.stdin)
        self.answers = cast(IO[bytes], self.process.stdout)
        try:
            pickle.load(self.answers)  # the clock starts once SymPy is loaded
        except EOFError:
            self.stop()
            raise OSError("the process that judges statements could not start") from None

    def ask(self, statement: Statement, seconds: float) -> tuple[Verdict | SymaggError, bool]:
        """The last answer that came in time, and whether the worker can go on.

        The worker sends answers, interim verdicts in lists of one, and None when it is done.
        """
        late = threading.Event()
        timer = threading.Timer(seconds, lambda: (late.set(), self.process.kill()))  # type: ignore[func-returns-value]
        timer.daemon = True
        answer, interim = None, Verdict(UNDECIDED)
        timer.start()
        try:
            _send(self.questions, (statement, seconds))
            while (message := pickle.load(self.answers)) is not None:
                if isinstance(message, list):
                    (interim,) = message
                else:
                    answer = message
            finished = True
        except (EOFError, OSError, pickle.UnpicklingError):
            finished = False
        finally:
            timer.cancel()
            timer.join()
        if answer is None and interim.status != UNDECIDED:
            answer = interim
        elif answer is None:
            if late.is_set():
                cause = f"no verdict within {seconds:g} s"
            elif finished:
                cause = "no method applies to this formula"
            else:
                cause = "the attempt was ended, perhaps for want of memory"
            answer = Verdict(UNDECIDED, "; ".join(filter(None, (cause, interim.detail))))
        return answer, finished and not late.is_set()

    def stop(self) -> None:
        self.process.kill()
        with suppress(OSError):
            self.questions.close()
        self.answers.close()
        self.process.wait()


def _send(stream: IO[bytes], message: Any) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback
    import warnings

    from symagg.prover.decide import verdicts

    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # FLINT prints there when it gives up
    warnings.simplefilter("ignore")
    sys.set_int_max_str_digits(0)
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (limits.CLAIM_BYTES, limits.CLAIM_BYTES))
    alarm = getattr(signal, "alarm", lambda seconds: 0)  # ends a worker whose parent was killed
    with suppress(EOFError, BrokenPipeError):
        while True:
            alarm(0)
            _send(answers, None)
            statement, seconds = pickle.load(sys.stdin.buffer)
            alarm(math.ceil(seconds) + 5)
            answered = False
            try:
                for verdict in verdicts(statement, lambda interim: _send(answers, [interim])):
                    _send(answers, verdict)
                    answered = True
            except Exception as error:  # SymPy gives up in many ways
                if isinstance(error, SymaggError) and not answered:
                    _send(answers, error)


@atexit.register
def _stop_all() -> None:
    while _idle:
        _idle.pop().stop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
if __name__ == "__main__":
    _serve()
