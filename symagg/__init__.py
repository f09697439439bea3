"""The distribution of aggregate insurance claims, derived in SymPy and accurate in both tails."""

import re as _re
from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import Any as _Any

__version__ = "0.1.0"

# The stub beside this file lists the public names. Each loads on first use, so a small job starts
# quickly.
_STUB = _Path(__file__).with_name("__init__.pyi").read_text(encoding="utf-8")
_HOME = {
    name: module
    for module, name in _re.findall(r"^from (symagg\.\S+) import \(?\s*(\w+)", _STUB, _re.M)
}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> _Any:
    if name in ("testing", "verify"):
        return _import_module(f"symagg.{name}")
    if name not in _HOME:
        from symagg.errors import suggestion

        raise AttributeError(f"symagg has no attribute {name!r}{suggestion(name, _HOME)}")
    value = getattr(_import_module(_HOME[name]), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
