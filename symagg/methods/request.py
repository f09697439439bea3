"""The checked arguments of `Model.distribution`."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from symagg.errors import UnsupportedError

RULES = ("rounding", "down", "up", "mean-preserving")


@dataclass(frozen=True)
class Request:
    """The checked arguments of `Model.distribution`."""

    method: str = "auto"
    exact: bool = False
    digits: int | None = None
    step: Fraction | None = None
    rule: str = "rounding"
    options: dict[str, Any] = field(default_factory=dict)

    def floats_only(self) -> None:
        """Refuse the exact and certified modes, for a method that has neither."""
        if self.exact or self.digits:
            raise UnsupportedError(
                f"the method {self.method!r} works in float64 only; drop exact and digits"
            )
