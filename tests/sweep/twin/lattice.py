"""From survival functions to transforms on a lattice, and back.

A claim's mass is shared among the six nearest lattice points by Lagrange's weights, which keeps
five moments. Integration by parts turns that into integrals of the survival function, which is
bounded even where the density has a pole; Gauss panels break at every kink. Transforms are damped,
so that mass beyond the window does not wrap round. The error falls with the sixth power of the
step where the total is smooth.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy import fft
from scipy.interpolate import make_interp_spline
from scipy.special import expm1

PADDING = 4  # the transform's length, in windows
DAMPING = 30  # exp(-30) of the mass wraps round, and rounding grows by exp(30/4)
NOISE = 5e-13  # the absolute error of a probability that those two leave
_NEIGHBOURS = range(-2, 4)  # the lattice points that share the mass between 0 and 1
_NEAR_ZERO = 1.15 ** np.arange(-200, 14)  # panels, in steps, that follow a pole at any scale
_SPILL = 64  # how many points below zero the negative weights of several claims can reach


def gauss_panels(edges, order):
    """Nodes and weights, one row for each panel."""
    nodes, weights = _gauss_rule(order)
    widths = np.diff(edges)[:, None]
    return edges[:-1, None] + widths * nodes, widths * weights


@cache
def _gauss_rule(order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@cache
def _tail_kernel():
    """Row j: the slope of the weight that a claim at t in [0, 1] gives to points beyond the jth."""
    bases = [Polynomial.fromroots([k for k in _NEIGHBOURS if k != j]) for j in _NEIGHBOURS]
    weights = [basis / basis(j) for basis, j in zip(bases, _NEIGHBOURS, strict=True)]
    return np.array([sum(weights[j + 1 :]).deriv().coef for j in range(len(weights) - 1)])


@cache
def one_less_z(cells):
    """1 - z at the points z of the damped transform."""
    length = PADDING * cells
    return -expm1(-(DAMPING + 2j * np.pi * np.arange(length // 2 + 1)) / length)


def transform(values, cells, first=0):
    """The damped transform of a sequence that starts at the index `first`."""
    length = PADDING * cells
    indices = first + np.arange(len(values))
    padded = np.zeros(length)
    padded[indices] = values * np.exp(-DAMPING * indices / length)
    return fft.rfft(padded)


def inverse(transformed, cells, first=0):
    """The sequence with this damped transform, from the index `first` up to `cells`."""
    length, indices = PADDING * cells, np.arange(first, cells)
    return fft.irfft(transformed, length)[indices] * np.exp(DAMPING * indices / length)


@dataclass(frozen=True)
class Grid:
    """The amounts from 0 to `top`, in `cells` steps."""

    top: float
    cells: int

    @property
    def step(self):
        return self.top / self.cells

    def complement(self, sf, kinks):
        """Σ mass·(1 - z^amount) over the lattice version of the masses with this sf."""
        inside = kinks[(kinks > 0) & (kinks < self.top)] / self.step
        edges = np.union1d(np.arange(self.cells + 1.0), np.append(inside, _NEAR_ZERO))
        # The sf only falls, so that the panels beyond its first zero hold nothing.
        probes = np.arange(0, len(edges), 64)
        spent = probes[sf(edges[probes] * self.step) == 0]
        edges = edges[: max(spent[0], 1) + 1] if len(spent) else edges
        nodes, weights = gauss_panels(edges, 4)
        cell = edges[:-1].astype(int)
        terms = weights * sf(nodes.ravel() * self.step).reshape(nodes.shape)
        moments, offsets = [], nodes - cell[:, None]
        for _ in _tail_kernel():
            moments.append(np.bincount(cell, terms @ np.ones(4), self.cells))
            terms = terms * offsets
        tails = np.zeros(self.cells + len(moments))
        for j, shares in enumerate(_tail_kernel() @ np.array(moments)):
            tails[j : j + self.cells] += shares
        return one_less_z(self.cells) * transform(tails, self.cells, _NEIGHBOURS[0])

    def cumulative(self, transformed):
        """The cdf of the continuous masses with this transform, as a spline in steps."""
        sums = np.cumsum(inverse(transformed, self.cells, -self.cells // 2))
        sums = sums[self.cells // 2 - _SPILL :]
        # Euler and Maclaurin's terms turn a sum up to j into the integral up to j + 1/2.
        values = sums[2:-2] + np.diff(sums, 2)[1:-1] / 24 - 17 * np.diff(sums, 4) / 5760
        return make_interp_spline(np.arange(2 - _SPILL, self.cells - 2) + 0.5, values, k=5)
