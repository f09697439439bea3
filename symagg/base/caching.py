"""Pickling for objects that cache balls, which do not pickle."""

from functools import cached_property
from typing import Any


class PicklesWithoutCaches:
    """Leaves the values of cached properties behind; they are computed again on demand."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
