"""Cached properties that are safe in threads, and that stay behind when an object is pickled."""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """As the standard one, without the lock that Python 3.11 shares among all instances.

        That lock and the lock on the working precision, taken in opposite orders, would deadlock.
        """

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


class PicklesWithoutCaches:
    """Leaves cached properties behind, since balls do not pickle. They are computed on demand."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), functools.cached_property)
        }
