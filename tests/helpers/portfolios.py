"""Portfolios from Viquerat (2010), random ones, and their distributions by plain convolution."""

from fractions import Fraction
from itertools import accumulate

import sympy
from hypothesis import strategies as st

import symagg as sa
from tests.helpers.oracles import PW, convolve

# Gerber's life portfolio (Table 3.1): for each probability, the policies of amounts 1 to 5.
_GERBER = {3: (2, 3, 1, 2, 0), 4: (0, 1, 2, 2, 1), 5: (0, 2, 4, 2, 2), 6: (0, 2, 2, 2, 1)}
EXAMPLES = (
    PW,
    {11 - size: mass for size, mass in PW.items()},
    {size: Fraction(n, 40) for size, n in enumerate((1, 2, 3, 6, 8, 8, 6, 3, 2, 1), 1)},
)


def gerber(copies=1):
    """Rows of (probability, severity, count); ten copies make Table 4.1."""
    return [
        (Fraction(percent, 100), {amount: 1}, copies * count)
        for percent, counts in _GERBER.items()
        for amount, count in enumerate(counts, 1)
    ]


def model_of(rows):
    return sa.Individual([(q, sa.Discrete(severity), count) for q, severity, count in rows])


def binomial(trials, prob, severity=PW):
    return sa.Compound(sa.Binomial(trials, prob), sa.Discrete(severity))


def pmf_of(rows):
    """The whole pmf as Fractions, one policy at a time."""
    total = [Fraction(1)]
    for q, severity, count in rows:
        policy = [q * severity.get(size, 0) for size in range(max(severity) + 1)]
        policy[0] += 1 - q
        for _ in range(count):
            total = convolve(policy, total, len(total) + len(policy))
    return total


def summed(values, order, n=0):
    """Γ^order, over at least n points."""
    values = [*values, *[0] * (n - len(values))]
    for _ in range(order):
        values = [*accumulate(values)]
    return values


def excess(pmf, deductible, power=1):
    return sum(p * (x - deductible) ** power for x, p in enumerate(pmf) if x > deductible)


def fractions(values):
    return [Fraction(int(v.p), int(v.q)) for v in map(sympy.expand, values)]


@st.composite
def severities(draw, least=0):
    weights = draw(
        st.dictionaries(st.integers(least, 6), st.integers(1, 9), min_size=1, max_size=3)
    )
    return {size: Fraction(weight, sum(weights.values())) for size, weight in weights.items()}


def rows(percents=None, most=4):
    """Classes with any probability from 0 to 1, unless `percents` narrows it."""
    chances = (st.integers(0, 100) | st.just(100) if percents is None else percents).map(
        lambda percent: Fraction(percent, 100)
    )
    classes = st.tuples(chances, severities(), st.integers(1, 4))
    # A claim of 1 keeps the lattice that of the whole numbers.
    first = st.tuples(
        st.integers(1, 45).map(lambda n: Fraction(n, 100)), st.just({1: 1}), st.just(1)
    )
    return st.builds(lambda a, b: [a, *b], first, st.lists(classes, max_size=most - 1))
