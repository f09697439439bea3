"""Generated source as a module. Numba caches only what is in a real file, so this keeps files."""

import hashlib
import os
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any


def directory() -> Path | None:
    """The private per-user cache, or None if there is no safe and writable one."""
    try:
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        chosen = os.environ.get("SYMAGG_CACHE")
        path = Path(chosen) if chosen else Path(base or Path.home() / ".cache") / "symagg"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError):
        return None
    # Numba loads machine code from here, so nobody else may be able to write it.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return path if os.access(path, os.W_OK) else None


def load(source: str, names: dict[str, Any], *, on_disk: bool = False) -> ModuleType:
    """Run symagg's own generated source with these globals. `__file__` is set if it was stored."""
    name = _compiled_name(source) if on_disk else f"symagg_kernel_{digest(source)}"
    path = _stored(name, source) if on_disk else None
    module = ModuleType(name)
    module.__dict__.update(names, __name__=name, __file__=path and str(path))
    if on_disk:
        sys.modules[name] = module  # Numba finds a cached function's globals by this name
    exec(compile(source, str(path or f"<{name}>"), "exec"), module.__dict__)
    return module


def was_loaded(source: str) -> bool:
    """Whether this process or an earlier one has loaded that source for Numba to compile."""
    name = _compiled_name(source)
    if name in sys.modules:
        return True
    folder = directory()
    return folder is not None and (folder / f"{name}.py").is_file()


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _compiled_name(source: str) -> str:
    """Each version of Python and of Numba has its own files, or they would evict each other's."""
    return f"symagg_kernel_{digest(_compiler() + source)}"


@cache
def _compiler() -> str:
    from importlib import metadata

    try:
        return f"{sys.implementation.cache_tag} {metadata.version('numba')}"
    except metadata.PackageNotFoundError:  # as in a frozen application
        return f"{sys.implementation.cache_tag}"


def _stored(name: str, source: str) -> Path | None:
    folder = directory()
    if folder is None:
        return None
    path, content = folder / f"{name}.py", source.encode()
    try:
        if not path.is_file() or path.read_bytes() != content:
            with tempfile.NamedTemporaryFile(dir=folder, suffix=".tmp", delete=False) as draft:
                draft.write(content)
            # Numba's cache is keyed by this time, which racing writers must agree on.
            os.utime(draft.name, (10**9, 10**9))
            os.replace(draft.name, path)
    except OSError:
        return None
    return path
