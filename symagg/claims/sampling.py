"""Random claims. A segment is drawn through a table of its quantiles at evenly spaced log-odds."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from symagg.claims.segment import Segment

_ROWS = 2**16
_GREATEST_LOG_ODDS = 37.0  # a uniform float reaches no further into a tail


class QuantileTable:
    def __init__(self, segment: "Segment") -> None:
        self.start, reach = segment.start, min(segment.width, 1e300)
        offsets = segment.quadrature.mesh(_ROWS // 2)
        below, above = (segment.log_tails(offsets, upper, reach)[0] for upper in (False, True))
        known = np.isfinite(below) & np.isfinite(above)
        self.odds = np.linspace(-_GREATEST_LOG_ODDS, _GREATEST_LOG_ODDS, _ROWS)
        self.logs = np.interp(self.odds, below[known] - above[known], np.log(offsets[known]))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        odds, logs = self.odds, self.logs
        place = (rng.logistic(size=count).clip(odds[0], odds[-2]) - odds[0]) / (odds[1] - odds[0])
        row = place.astype(np.intp)
        return self.start + np.exp(logs[row] + (place - row) * (logs[row + 1] - logs[row]))
