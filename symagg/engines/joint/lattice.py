"""The measures at any amount, read from one lattice by polynomials that never cross a kink."""

from dataclasses import dataclass

import numpy as np

from symagg.numerics.logs import EPSILON

STENCIL = 6  # lattice points: their polynomial errs by less than what extrapolation leaves


@dataclass
class Lattice:
    """The total on one lattice. `piece` points lie between two kinks."""

    step: float
    piece: float
    cdf: np.ndarray
    noise: np.ndarray
    mean: float
    is_exact: bool

    def measure(self, kind: str, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values, and the errors that do not fall with the square of the step.

        `cdf_below` and `sf_below` are the limits from the left.
        """
        places = x / self.step
        nearest = np.rint(places)
        places = np.where(np.abs(places - nearest) <= 8 * EPSILON * nearest, nearest, places)
        if kind == "pmf":
            (upper, errors), (lower, more) = self.measure("cdf", x), self.measure("cdf_below", x)
            return upper - lower, errors + more
        if kind == "stop_loss":
            deficits = self.step * np.r_[0, np.cumsum(self.cdf)]
            found, rough, noise = self._interpolated(deficits, places, 0.0, self._width + 1)
            return self.mean - x + found, rough + noise * (self.mean + x)
        if kind == "pdf":
            found, rough, noise = self._interpolated(
                self.cdf, places, 0.5, self._width, derivative=1
            )
            return found / self.step, (rough + 2 * noise) / self.step
        # A lattice's cdf is the true one's mean over a cell.
        side = -1 if kind.endswith("_below") else 1
        found, rough, noise = self._interpolated(self.cdf, places, 0.5, self._width, side=side)
        is_any = (places > 0) | (side > 0)
        found, errors = found * is_any, (rough + noise) * is_any
        return (found if kind.startswith("cdf") else 1 - found), errors

    @property
    def _width(self) -> int:
        return 1 if self.is_exact else STENCIL

    def _interpolated(
        self,
        table: np.ndarray,
        places: np.ndarray,
        offset: float,
        width: int,
        *,
        side: int = 1,
        derivative: int = 0,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Newton's polynomial through entries at index + offset; its last difference; noise."""
        cells = np.maximum(np.floor(places) if side > 0 else np.ceil(places) - 1, 0)
        first = cells - (self._width - 1) // 2
        if self.piece >= self._width:
            start = cells // self.piece * self.piece
            first = np.clip(first, start, start + self.piece - self._width)
        first = np.maximum(first, 0).astype(np.int64)
        differences = table[first[:, None] + np.arange(width)]
        distance, value = places - first - offset, np.zeros(len(places))
        basis, slope = np.ones(len(places)), np.zeros(len(places))
        for order in range(width):
            value += differences[:, 0] * (slope if derivative else basis)
            rough, differences = np.abs(differences[:, 0]), np.diff(differences)
            slope = (slope * (distance - order) + basis) / (order + 1)
            basis = basis * (distance - order) / (order + 1)
        return value, 0 * rough if self.is_exact else rough, self.noise[first + self._width]
