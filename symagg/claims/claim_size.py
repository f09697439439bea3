"""The continuous part of a claim, as the methods that work without a lattice need it."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from symagg.base.caching import PicklesWithoutCaches
from symagg.claims.segment import Segment
from symagg.numerics import balls
from symagg.numerics.logs import Logs

_ERROR = 5e-14  # relative, of a piece's density and its integrals in floats


class Spread(PicklesWithoutCaches):
    """A defective law: pieces of densities, or none."""

    def __init__(self, pieces: Sequence[Segment]) -> None:
        self.pieces = tuple(pieces)
        self.least = min((piece.start for piece in pieces), default=math.inf)

    def moment(self, order: int) -> arb:
        """At FLINT's current precision."""
        return sum((piece.moments(order)[order] for piece in self.pieces), arb(0))

    @cached_property
    def bulks(self) -> list[float]:
        """For each piece, an offset with half its mass below it, within twice the median one."""
        return [_bulk(piece) for piece in self.pieces]

    def logs(self, measure: str, amounts: np.ndarray) -> Logs:
        """Its `pdf`, `cdf`, `sf`, `stop_loss` or `deficit`, E[(x - X)+], at finite amounts."""
        values = np.logaddexp.reduce([_piece_logs(p, measure, amounts) for p in self.pieces])
        return Logs(values, np.where(values > -np.inf, _ERROR, 0.0)).rounded()

    def floats(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        return np.exp(self.logs(measure, amounts).values)


def _piece_logs(piece: Segment, measure: str, amounts: np.ndarray) -> np.ndarray:
    if measure == "pdf":
        return piece.log_density(amounts)
    offsets = amounts - piece.start
    reach = float(np.clip(offsets.max(initial=0.0), 0, piece.width))
    if measure in ("cdf", "deficit"):
        return piece.log_tails(offsets, False, reach).astype(float)[int(measure == "deficit")]
    inner = piece.log_tails(np.minimum(offsets, reach), True, reach).astype(float)
    if reach == piece.width:
        return inner[int(measure == "stop_loss")]
    end, order = piece.ends[0] + Fraction(reach), int(measure == "stop_loss")
    beyond = balls.settle(lambda: piece.moments(order, end, about=end))
    with balls.precision(128):
        outer = Logs.of_balls(beyond).values
    if measure == "sf":
        return np.logaddexp(inner[0], outer[0])
    with np.errstate(divide="ignore"):
        carried = outer[0] + np.log(reach - offsets)
    return np.logaddexp(inner[1], np.logaddexp(outer[1], carried))


def _bulk(piece: Segment) -> float:
    low, high = -1000, min(1000, math.ceil(math.log2(min(piece.width, 1e300))))
    with balls.precision(128):
        half = piece.moments(0)[0] / 2
        while high - low > 1:
            middle = (low + high) // 2
            below = piece.moments(0, stop=piece.ends[0] + Fraction(2) ** middle)[0]
            low, high = (low, middle) if below > half else (middle, high)
    return min(2.0**high, piece.width)
