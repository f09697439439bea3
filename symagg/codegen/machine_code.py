"""Numba's compiler and its cache, for generated modules. Importing this imports Numba."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

_DIGEST_BYTES = 32

# A child that was forked in mid-compilation would wait for the compiler's lock for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def jit(function: Callable, *, cached: bool, entry: bool, inline: bool) -> Callable:
    """A function that compiles on its first call. Only an `entry` may be called from Python."""
    compiled = numba.njit(
        function,
        fastmath={"reassoc", "contract"},  # no flag that assumes anything about the values
        error_model="numpy",
        nogil=True,
        no_cpython_wrapper=not entry,  # compiling takes half as long without
        no_cfunc_wrapper=True,
        forceinline=inline,
        _nrt=False,  # nothing allocates, and counting references would cost more than the sums
    )
    if cached:
        with suppress(RuntimeError):  # Numba finds no folder that it can write
            compiled._cache = _HealingCache(function)
    # Numba would compile a function again for every constant that is passed to it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda types, named: resolve(
        tuple(map(numba.types.unliteral, types)), named
    )
    return compiled


class _CheckedFiles(caching.IndexDataCacheFile):
    """Machine code ends with its digest, since damaged code would load and then crash or lie."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + hashlib.sha256(content).digest())

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        content, digest = stored[:-_DIGEST_BYTES], stored[-_DIGEST_BYTES:]
        return pickle.loads(content) if hashlib.sha256(content).digest() == digest else None

    def _load_index(self) -> dict:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise any error
            return {}


class _HealingCache(caching.FunctionCache):
    """What is damaged counts as missing, so it is compiled and written again."""

    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # as on a full disk; the kernel runs all the same
            super().save_overload(sig, data)
