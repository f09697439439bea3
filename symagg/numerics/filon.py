"""The Fourier transform of a density that is a polynomial on each of some panels.

The oscillation is integrated exactly (Filon's idea), so the panels need only follow the density.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from flint import arb
from numpy.polynomial import legendre

from symagg.base.caching import cached_property
from symagg.numerics import balls
from symagg.numerics.double_double import DoubleDouble
from symagg.numerics.logs import EPSILON
from symagg.numerics.quadrature import DEGREE, Panels, gauss, lagrange_basis

_POINTS = 40  # of Gauss's rule on a panel
_SLOW = 17.0  # up to this many radians on half a panel, Gauss's rule follows the oscillation


@dataclass(frozen=True)
class Series:
    """Legendre series of the mass on each panel, in units of exp(top), and the masses' errors."""

    centres: np.ndarray
    radii: np.ndarray
    terms: np.ndarray
    errors: np.ndarray
    top: float

    @classmethod
    def of(cls, panels: Panels, start: float) -> "Series":
        """From panels over offsets from `start`."""
        top = float(panels.sizes.max()) if np.isfinite(panels.sizes.max()) else 0.0
        scales = panels.scales(top)
        terms = panels.values @ _tables()[0] * scales[:, None]
        errors = scales * (panels.noise + panels.doubt / 100) + 2 * EPSILON * terms[:, 0]
        centres, radii = start + panels.lows + panels.widths / 2, panels.widths / 2
        return cls(centres, radii, terms, errors, top)

    @cached_property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Amounts and masses that integrate any smooth function against the density."""
        _, nodes, to_masses = _tables()
        amounts = self.centres[:, None] + self.radii[:, None] * nodes
        return amounts.ravel(), (self.terms @ to_masses).ravel()

    def fourier(self, frequencies: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
        """The integrals of exp(iuy) - 1 for u ≥ 0, and their errors, which shrink with u.

        Panels whose mass is below `least` are left out.
        """
        _, nodes, to_masses = _tables()
        total, errors = np.zeros(len(frequencies), complex), np.zeros(len(frequencies))
        for i in np.flatnonzero(np.abs(self.terms[:, 0]) > least):
            terms, turn = self.terms[i], frequencies * self.radii[i]
            slow, change = turn <= _SLOW, np.empty(len(turn), complex)
            masses, angles = terms @ to_masses, np.outer(turn[slow], nodes[_POINTS // 2 :])
            right, left = masses[_POINTS // 2 :], masses[_POINTS // 2 - 1 :: -1]
            change[slow] = -2 * np.sin(angles / 2) ** 2 @ (right + left)
            change[slow] += 1j * (np.sin(angles) @ (right - left))
            if not slow.all():
                change[~slow] = _by_bessel_functions(terms, turn[~slow]) - terms[0]
            phase = frequencies * self.centres[i]
            whole = change + terms[0]
            total += change + whole * np.expm1(1j * phase)
            errors += self.errors[i] * np.minimum(phase, 2.0) + EPSILON * np.abs(whole) * phase
        return total, errors + least * len(self.terms)


@cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From values to a Legendre series; Gauss's nodes on (-1, 1); from a series to their masses."""
    nodes, weights = gauss(_POINTS)
    # Gauss's rule gives the Legendre coefficients of each node's Lagrange polynomial.
    with balls.precision(128):
        roots = [arb.legendre_p_root(DEGREE + 1, i, weight=True) for i in range(DEGREE + 1)]
        points = DoubleDouble.of_balls([(1 + root) / 2 for root, _ in roots])
        orders = range(DEGREE + 1)
        rows = [root.legendre_p(k) * w * (k + 0.5) for root, w in roots for k in orders]
        projections = DoubleDouble.of_balls(rows)[np.arange(len(rows)).reshape(len(roots), 1, -1)]
    to_series = (lagrange_basis(points)[:, :, None] * projections).sum()
    to_masses = legendre.legvander(2 * nodes - 1, DEGREE).T * weights
    return to_series.high, 2 * nodes - 1, to_masses


def _by_bessel_functions(terms: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """The mean of P_k(t)·exp(iωt) on (-1, 1) is i^k·j_k(ω), and j_k recurs stably while k < ω."""
    before, bessel = np.cos(turn) / turn, np.sin(turn) / turn
    parts = np.zeros((2, len(turn)))
    for k, coefficient in enumerate(terms.tolist()):
        parts[k % 2] += (-1) ** (k // 2) * coefficient * bessel
        before, bessel = bessel, (2 * k + 1) / turn * bessel - before
    return parts[0] + 1j * parts[1]
