"""Running exported kernels as their users would: compiled C, Rscript, and Python without symagg."""

import atexit
import ctypes
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

C_FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
TARGETS = [
    pytest.param(target, marks=pytest.mark.skipif(not shutil.which(tool), reason=f"no {tool}"))
    for target, tool in [("c", "cc"), ("python", sys.executable), ("r", "Rscript")]
]
OK, UNSTABLE, BAD_ARGUMENT, OUT_OF_REACH = range(4)

_PYTHON_DRIVER = """
import importlib.util, warnings
from math import inf, nan
assert not any(map(importlib.util.find_spec, ("symagg", "sympy", "scipy")))
import kernel
def report(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            values = function(*arguments).tolist()
        except (ValueError, ArithmeticError) as error:
            return print({ValueError: 2, ArithmeticError: 3}[type(error)])
    assert all("unstable" in str(warning.message) for warning in caught)
    print(int(bool(caught)), *values)
"""
_R_DRIVER = """
source("kernel.R")
report <- function(values) {
  status <- 0
  unstable <- function(w) {
    if (grepl("unstable", conditionMessage(w))) status <<- 1 else stop(w)
    invokeRestart("muffleWarning")
  }
  refused <- function(e) {
    if (!is.null(conditionCall(e))) stop(e)  # the kernel's own errors name no call
    bad <- grepl("must|do not give|needs an entry", conditionMessage(e))
    status <<- if (bad) 2 else 3
    numeric(0)
  }
  values <- tryCatch(withCallingHandlers(values, warning = unstable), error = refused)
  cat(status, sprintf("%.17g", values), "\\n")
}
"""


@dataclass
class Outcome:
    status: int
    values: np.ndarray


def run(source, target, calls, flags=("-O0",)):
    """The outcome of each call: a function's name, then floats, lists, an int and a bool."""
    folder = _saved(source, target)
    if target == "c":
        _execute(["cc", *C_FLAGS, *flags, "-shared", "-fPIC", "kernel.c", "-lm"], folder)
        library = ctypes.CDLL(str(folder / "a.out"))
        return [_in_c(getattr(library, name), arguments) for name, *arguments in calls]
    if target == "python":
        lines = [f"report(kernel.{name}, *{arguments!r})" for name, *arguments in calls]
        output = _bare_python("\n".join([_PYTHON_DRIVER, *lines]), folder)
    else:
        lines = [f"report({name}({', '.join(map(_in_r, rest))}))" for name, *rest in calls]
        (folder / "driver.R").write_text("\n".join([_R_DRIVER, *lines]))
        output = _execute(["Rscript", "--default-packages=base", "driver.R"], folder)
    rows = [line.split() for line in output.splitlines()]
    assert len(rows) == len(calls), output
    return [Outcome(int(status), np.array(values, float)) for status, *values in rows]


def run_as_program(source, target):
    """What the file prints when it is run by itself; AssertionError if it fails."""
    folder = _saved(source, target)
    if target == "c":
        _execute(["cc", *C_FLAGS, "kernel.c", "-lm"], folder)
        return _execute(["./a.out"], folder)
    if target == "python":
        return _bare_python("import runpy; runpy.run_path('kernel.py', None, '__main__')", folder)
    return _execute(["Rscript", "--default-packages=base", "kernel.R"], folder)


@cache
def _scratch():
    """A folder from which NumPy, and nothing else, can be imported."""
    folder = Path(tempfile.mkdtemp(prefix="symagg-exported-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for path in Path(np.__file__).parent.parent.glob("numpy*"):
        (folder / path.name).symlink_to(path)
    return folder


def _saved(source, target):
    folder = Path(tempfile.mkdtemp(dir=_scratch()))
    suffix = {"c": "c", "python": "py", "r": "R"}[target]
    (folder / f"kernel.{suffix}").write_text(source, encoding="ascii")
    return folder


def _bare_python(code, folder):
    (folder / "driver.py").write_text(f"import sys; sys.path += ['.', '..']\n{code}")
    return _execute([sys.executable, "-I", "-S", "driver.py"], folder)


def _execute(command, folder):
    quick = os.environ | {"R_ENABLE_JIT": "0", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        command, cwd=folder, env=quick, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0 and not done.stderr, done.stdout + done.stderr
    return done.stdout


def _in_c(function, arguments):
    converted = []
    for value in arguments:
        if isinstance(value, list):
            converted += [(ctypes.c_double * len(value))(*value), ctypes.c_long(len(value))]
        else:
            kinds = {bool: ctypes.c_int, int: ctypes.c_long, float: ctypes.c_double}
            converted.append(kinds[type(value)](value))
    size = arguments[-2] if isinstance(arguments[-1], bool) else len(arguments[-1])
    out = np.empty(max(size, 0))
    status = function(*converted, out.ctypes.data_as(ctypes.c_void_p))
    return Outcome(status, out if status <= UNSTABLE else out[:0])


def _in_r(value):
    if isinstance(value, list):
        return f"as.double(c({', '.join(map(_in_r, value))}))"
    if isinstance(value, float):
        return {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}.get(repr(value), value.hex())
    return str(value).upper()
