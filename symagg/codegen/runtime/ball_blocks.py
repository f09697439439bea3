"""Blocked online convolution for series of balls, with FLINT's polynomial products between blocks.

FLINT's own series functions use Newton's method, whose enclosures lose bits in proportion to the
length. A stable recurrence on products of blocks loses none.
"""

from typing import Any

from flint import arb, arb_poly

from symagg.codegen.runtime.objects import dot

BLOCK, RADIX = 8, 4  # small, since a term in Python costs as much as a short product by FLINT


class BallPlan:
    """Level l multiplies each finished block of `right` by the next RADIX - 1 blocks of `left`."""

    def __init__(self, left: list[arb], n: int, inclusive: bool) -> None:
        self.near, self.far, self.inclusive = left[:BLOCK], [arb(0)] * n, inclusive
        self.levels = []
        size = BLOCK
        while size < min(n, len(left)):
            self.levels.append((size, arb_poly(left[size : RADIX * size])))
            size *= RADIX
        self.carried = [arb_poly() for _ in self.levels]  # what reaches past the next block


def advance(left: list[arb], right: list[arb], x: int, plan: BallPlan) -> None:
    for level, (size, factor) in enumerate(plan.levels):
        if x % size:
            return
        block, room = right[x - size : x], len(plan.far) - x
        if x == size and not plan.inclusive:
            block[0] = arb(0)
        total = plan.carried[level] + factor.truncate(room) * arb_poly(block[:room])
        for i, value in enumerate(total.truncate(min(size, room)).coeffs(), x):
            plan.far[i] += value
        plan.carried[level] = total.right_shift(size)


def blocked_dot(left: list[arb], right: list[arb], x: int, last: int, plan: BallPlan) -> Any:
    return plan.far[x] + dot(plan.near, right, x, last)
