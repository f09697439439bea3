"""Where a total lies."""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Support:
    """Either end may be infinite, and an approximation's least total may be negative."""

    least: float
    greatest: float
    log_least_mass: float = -math.inf  # log P(S = least), where it is known
    scale: float = 1.0  # a typical distance from the least total, finite even if the mean is not
    atom_unit: Fraction | None = None  # divides every total with an atom, if any but zero has one
