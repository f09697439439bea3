"""The net total under a layer with aggregate terms, straight from the contract's wording."""

import math
from collections import defaultdict
from itertools import pairwise

from scipy import integrate

from tests.sweep.twin.approx import Approx


class Layer:
    def __init__(self, deductible, limit, aggregate_deductible=0, aggregate_limit=None, share=1):
        self.deductible, self.limit, self.share = deductible, limit, share
        self.aggregate = aggregate_deductible, aggregate_limit or math.inf

    def covered(self, claim):
        return min(max(claim - self.deductible, 0), self.limit)

    def net(self, gross, covered):
        deductible, limit = self.aggregate
        return gross - self.share * min(max(covered - deductible, 0), limit)

    def net_of(self, *claims):
        return self.net(sum(claims), sum(map(self.covered, claims)))


def net_masses(layer, count_masses, table):
    """Every outcome, claim by claim."""
    pairs, masses = {(0, 0): 1}, defaultdict(int)
    for chance in count_masses:
        following = defaultdict(int)
        for (gross, covered), mass in pairs.items():
            masses[layer.net(gross, covered)] += chance * mass
            for claim, probability in table.items():
                following[gross + claim, covered + layer.covered(claim)] += mass * probability
        pairs = following
    return dict(sorted(masses.items()))


def net_tail(layer, count_masses, claim, x):
    """P(net > x) for at most two claims of a SciPy distribution. The net rises with each claim."""
    top = layer.deductible + layer.limit

    def tail_beside(first):
        if layer.net_of(first) > x:
            return 1.0
        low, high = 0.0, x + 2 * top
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (low, middle) if layer.net_of(first, middle) > x else (middle, high)
        return claim.sf(high)

    # The integrand jumps and bends where sums and differences of the contract's amounts meet x.
    amounts = [0, layer.deductible, top, *(a for a in (layer.aggregate[0], sum(layer.aggregate)))]
    amounts = [a for a in amounts if a < math.inf]
    kinks = {x + a - b - c for a in amounts for b in amounts for c in amounts}
    kinks |= {a + layer.deductible - b for a in amounts for b in (0, layer.limit)}
    end = x + 2 * top
    edges = sorted({0, end, *amounts[:3], *(k for k in kinks if 0 < k < end)})
    two, error = claim.sf(end), 0.0
    for low, high in pairwise(edges):
        found = integrate.quad(
            lambda y: claim.pdf(y) * tail_beside(y), low, high, epsabs=1e-12, full_output=True
        )
        two, error = two + found[0], error + found[1]
    return Approx(count_masses[1] * tail_beside(0.0) + count_masses[2] * two, 10 * error + 1e-13)
