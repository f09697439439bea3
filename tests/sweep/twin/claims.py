"""Severities, from SciPy's survival functions."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import stats

from tests.sweep.twin.approx import INFINITE, Approx
from tests.sweep.twin.atoms import SAME_PLACE, Atoms, exact
from tests.sweep.twin.lattice import gauss_panels
from tests.sweep.twin.names import provides
from tests.sweep.twin.payments import payments
from tests.sweep.twin.tables import Table, nothing, only_atoms

_LEVELS = np.concatenate([np.geomspace(1e-16, 0.1, 70), np.linspace(0.1, 0.5, 12)])
_RATIOS = 1.15 ** np.arange(-230, 331)  # 1e-14 to 1e20, in panels that are exact for a power law
_MOST_LISTED = 100  # observed claims; the totals of more are too many to list
_SF_ERROR = 1e-13  # relative, of SciPy's functions


@dataclass(frozen=True, eq=False)
class Claim:
    """P(X > x) falls as x^-tail_index. Atoms too many to list are `grain` apart, among the rest."""

    table: Table
    tail_index: float = math.inf
    grain: float = 0.0

    def paid(self, payment):
        is_bounded = not payment.stretches[-1].slope
        tail_index = math.inf if is_bounded else self.tail_index
        return Claim(self.table.paid(payment), tail_index, self.grain)

    def with_terms(self, **terms):
        return self.paid(payments(**terms)[0])

    def truncated(self, low=None, high=None):
        return self.between(-1 if low is None else exact(low), exact(high) if high else math.inf)

    def shifted(self, by):
        table = self.table
        atoms = table.atoms.moved(exact(by), 1)
        kinks = np.append(0, table.kinks + by)
        shifted = Table(atoms, lambda x: table.rest(np.maximum(x - by, 0)), kinks)
        return Claim(shifted, self.tail_index, self.grain)

    def on_lattice(self, step, rule, points):
        """Moved to multiples of the step. Claims beyond the last point move to it."""
        places, sf = np.arange(points) * step, self.table.sf
        if rule == "mean-preserving":  # the mean of the sf over each cell
            kinks = np.concatenate([self.table.kinks, self.table.atoms.amounts])
            edges = np.union1d(np.arange(points + 1.0), kinks[kinks < points * step] / step)
            nodes, weights = gauss_panels(edges, 8)
            areas = (weights * sf(step * nodes.ravel()).reshape(nodes.shape)).sum(axis=1)
            tails = np.bincount(edges[:-1].astype(int), areas)[:points]
        else:
            beyond = {"up": 0, "rounding": 0.5, "down": 1}[rule]
            cuts = places + beyond * step
            tails = sf(cuts * (1 - 2 * SAME_PLACE) if rule == "down" else cuts)
        masses = -np.diff(tails, prepend=1, append=0)
        atoms = Atoms.merged(exact(step), np.arange(points + 1), masses)
        return Claim(Table(atoms, nothing, np.zeros(1)))

    @cached_property
    def is_atomic(self):
        return self.table.rest_at(0) == 0

    def moment(self, order):
        """E[X^order], as the integral of the sf by two Gauss rules, and a power law beyond."""
        if order >= self.tail_index:
            return INFINITE
        table, edges, found = self.table, np.union1d([0], self.table.kinks), []
        for points in (5, 8):
            nodes, weights = (part.ravel() for part in gauss_panels(edges, points))
            found.append(weights @ (order * nodes ** (order - 1) * table.rest(nodes)))
        beyond = table.rest_at(edges[-1]) * edges[-1] ** order * order / (self.tail_index - order)
        value = float(found[1] + beyond + table.atoms.masses @ table.atoms.amounts**order)
        return Approx(value, abs(found[1] - found[0]) + 1e-9 * beyond + _SF_ERROR * value)

    def between(self, low, high):
        """Conditioned on the amounts above low, up to and with high."""
        table, ends = self.table, (max(float(low), 0), float(high))
        atoms, beyond = table.atoms.between(low, high), table.rest_at(high)
        mass = atoms.mass + table.rest_at(ends[0]) - beyond

        def rest(x):
            return (table.rest(np.clip(x, *ends)) - beyond) / mass

        kinks = np.unique(np.clip(table.kinks, *ends))
        tail_index = self.tail_index if high == math.inf else math.inf
        return Claim(Table(atoms.times(1 / mass), rest, kinks), tail_index)


def continuous(frozen, tail_index=math.inf, corners=()):
    """Panels follow the quantiles, and shrink towards the ends, where the density may be rough."""
    low, high = frozen.support()
    width = frozen.median() - low
    kinks = [[low, high], corners, frozen.ppf(_LEVELS), frozen.isf(_LEVELS), low + width * _RATIOS]
    kinks = np.unique(np.clip(np.concatenate([*kinks, high - width * _RATIOS]), low, high))
    return Claim(Table(only_atoms().atoms, frozen.sf, kinks[np.isfinite(kinks)]), tail_index)


def as_claim(severity):
    return severity if isinstance(severity, Claim) else Discrete({severity: 1})


@provides
def Discrete(table):
    return Claim(only_atoms(map(exact, table), list(table.values())))


@provides
def Mixture(components, weights):
    parts = [(as_claim(part), weight) for part, weight in zip(components, weights, strict=True)]

    def rest(x):
        return sum((weight * part.table.rest(x) for part, weight in parts), nothing(x))

    atoms = Atoms.union([part.table.atoms.times(weight) for part, weight in parts])
    kinks = np.unique(np.concatenate([part.table.kinks for part, _ in parts]))
    return Claim(Table(atoms, rest, kinks), min(part.tail_index for part, _ in parts))


@provides
def Splice(components, thresholds, weights):
    intervals = pairwise([-1, *map(exact, thresholds), math.inf])
    parts = [as_claim(c).between(*ends) for c, ends in zip(components, intervals, strict=True)]
    return Mixture(parts, weights)


@provides
def Exponential(mean):
    return continuous(stats.expon(scale=mean))


@provides
def Gamma(shape=None, scale=None, *, mean=None, cv=None):
    if mean is not None:
        shape, scale = cv**-2, mean * cv**2
    return continuous(stats.gamma(shape, scale=scale))


@provides
def Lognormal(mu=None, sigma=None, *, mean=None, cv=None):
    if mean is not None:
        sigma = math.sqrt(math.log1p(cv**2))
        mu = math.log(mean) - sigma**2 / 2
    return continuous(stats.lognorm(sigma, scale=math.exp(mu)))


@provides
def Weibull(shape, scale):
    return continuous(stats.weibull_min(shape, scale=scale))


@provides
def Lomax(shape, scale):
    return continuous(stats.lomax(shape, scale=scale), shape)


@provides
def Pareto(shape, minimum):
    return continuous(stats.pareto(shape, scale=minimum), shape)


@provides
def GeneralisedPareto(shape, scale, location=0):
    return continuous(stats.genpareto(shape, location, scale), 1 / shape if shape > 0 else math.inf)


@provides
def Burr(shape, power, scale):
    return continuous(stats.burr12(power, shape, scale=scale), shape * power)


@provides
def InverseGaussian(mean, shape):
    """By its formula: SciPy's quantiles of this family are slow, and its far tail is NaN."""

    def sf(x):
        root = np.sqrt(shape / x)
        mirror = np.exp(2 * shape / mean + stats.norm.logsf(root * (x / mean + 1)))
        return np.where(x < math.inf, stats.norm.sf(root * (x / mean - 1)) - mirror, 0)

    return Claim(Table(only_atoms().atoms, sf, mean * np.geomspace(1e-5, 1e5, 600)))


@provides
def Uniform(low, high):
    return continuous(stats.uniform(low, high - low))


@provides
class Severity:
    @staticmethod
    def from_claims(claims):
        table = only_atoms(map(exact, claims), [1 / len(claims)] * len(claims))
        if len(claims) <= _MOST_LISTED:
            return Claim(table)
        steps = Table(only_atoms().atoms, table.atoms.sf, table.atoms.amounts)
        return Claim(steps, grain=float(table.atoms.unit))

    @staticmethod
    def from_scipy(frozen):
        name = frozen.dist.name
        if name in ("pareto", "invgamma", "invweibull"):
            return continuous(frozen, tail_index=frozen.args[0])
        corners = [frozen.args[0] * frozen.kwds["scale"]] if name == "triang" else []
        return continuous(frozen, 0.5 if name == "levy" else math.inf, corners)

    @staticmethod
    def from_density(formula, s, high=None):
        """The formulas that the grammar draws are densities that SciPy has by name."""
        frozen, tail_index = {
            "2*x/s^2": (stats.powerlaw(2, scale=s), math.inf),
            "x/s^2*exp(-(x/s)^2/2)": (stats.rayleigh(scale=s), math.inf),
            "1/(2*sqrt(s*x))": (stats.powerlaw(0.5, scale=s), math.inf),
            "2*s/(pi*(s^2 + x^2))": (stats.halfcauchy(scale=s), 1),
        }[formula]
        return continuous(frozen, tail_index)
