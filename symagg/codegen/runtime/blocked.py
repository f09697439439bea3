"""Online convolution in O(n log² n): near terms directly, far terms by FFT between blocks.

Level l multiplies blocks of BLOCK·RADIX^l entries: blocks 1..RADIX - 1 of the `fixed` series with
every finished block of the `moving` one. Each product starts at an x that is still ahead, and is
added to `far`. An FFT's error is absolute, so it is added to `noise`, and a sum that is too small
for its noise is computed again term by term. Blocks are tilted by 2^(rate·index), which a product
respects, so that a series that falls geometrically is level within them.

Compiled by Numba only. `BlockPlan` builds the arrays.
"""

import math
from typing import NamedTuple

import numpy as np

from symagg.codegen.runtime import lanes
from symagg.codegen.runtime.negacyclic import forward, get, inverse, product, put
from symagg.codegen.runtime.scaled import Number, Series, plus, span

BLOCK, RADIX = 64, 8  # a direct sum of 64 terms costs about as much as an entry's share of an FFT
TILE = 4096  # entries that stay in the processor's cache together
NOISE = 4 * 2.0**-53  # of an FFT product's entries, relative to the product of its factors' norms
EMPTY = -(2**61)  # the scale of a block of zeros
NEAR_SCALES = 600  # bits; numbers on scales this near add up as plain floats
SUBNORMAL = -650  # bits below a block's largest entries, where a run would only be subnormal


class Plan(NamedTuple):
    far: np.ndarray  # the sums of the far terms so far
    far_scales: np.ndarray  # of each block of those
    noise: np.ndarray  # of each block, on its scale
    settings: np.ndarray
    tally: np.ndarray
    roots: np.ndarray
    spectra: np.ndarray  # of the blocks that are still needed, for each side
    scales: np.ndarray  # of those, for each side and level
    norms: np.ndarray
    ramps: np.ndarray  # the tilt along one block, and its inverse


LEVELS, SYMMETRIC, SKIPS_FIRST = 0, 1, 2  # in settings
TOLERANCE, WORST, REDONE, RATE = 0, 1, 2, 3  # in tally


def blocked_dot(left: Series, right: Series, x: int, last: int, plan: Plan) -> Number:
    far, scales, noise, tally = plan.far, plan.far_scales, plan.noise, plan.tally
    total = span(left, right, x, 1, min(last, BLOCK - 1))
    if plan.settings[SYMMETRIC]:
        total = plus(total, span(left, right, x, max(BLOCK, x - BLOCK + 1), last))
    block = x // BLOCK
    if noise[block] == 0.0:
        return total
    ramp = plan.ramps[1, x % BLOCK]
    if total[0] != 0.0 and abs(scales[block] - total[1]) < NEAR_SCALES:  # nearly always
        ramp *= power_of_two(scales[block] - total[1])
        total, doubt = (total[0] + far[x] * ramp, total[1]), noise[block] * ramp
    else:
        total = plus(total, (far[x] * ramp, scales[block]))
        doubt = noise[block] * ramp * power_of_two(scales[block] - total[1])
    if doubt <= tally[TOLERANCE] * abs(total[0]):
        if doubt > tally[WORST] * abs(total[0]):
            tally[WORST] = doubt / abs(total[0])
        return total
    tally[REDONE] += min(x, len(left[0]))
    return span(left, right, x, 1, last)


def advance(left: Series, right: Series, x: int, plan: Plan) -> None:
    """Add the products of all the blocks that start at x."""
    settings = plan.settings
    size = BLOCK
    for level in range(settings[LEVELS]):
        if x % size:
            return
        multiply_blocks(left, right, x, level, size, 0, settings[SYMMETRIC], plan)
        if settings[SYMMETRIC]:  # both series are still growing, so each takes both parts
            multiply_blocks(right, left, x, level, size, 1, RADIX, plan)
        size *= RADIX


def multiply_blocks(
    fixed: Series, moving: Series, x: int, level: int, size: int, side: int, least: int, plan: Plan
) -> None:
    """Add fixed block i times moving block j, for i + j = x/size, 0 < i < RADIX and j ≥ least."""
    settings = plan.settings
    # Rows 1..RADIX - 1 hold fixed blocks, the next RADIX a ring of moving ones, and row 0 the sum.
    begin = 4 * RADIX * (size - BLOCK) // (RADIX - 1)
    spectra = plan.spectra[side, begin : begin + 4 * RADIX * size]
    scales, norms = plan.scales[side, level], plan.norms[side, level]
    now, width = x // size, 2 * size
    if now <= least:
        return
    newest = RADIX + (now - 1) % RADIX
    row = spectra[newest * width : (newest + 1) * width]
    skip = settings[SKIPS_FIRST] if now == 1 else 0
    scales[newest], norms[newest] = transform_block(moving, (now - 1) * size, skip, row, plan)
    count = min(RADIX - 1, now - least)
    if count == now - least:  # this fixed block is needed for the first time
        row = spectra[count * width : (count + 1) * width]
        scales[count], norms[count] = transform_block(fixed, count * size, 0 * skip, row, plan)
    top = EMPTY
    for i in range(1, count + 1):
        j = RADIX + (now - i) % RADIX
        if norms[i] * norms[j] > 0.0:
            top = max(top, scales[i] + scales[j])
    if top == EMPTY:
        return
    total, size_of_terms = spectra[:width], 0.0
    for start in range(0, size, TILE):  # the sum's tile stays in the cache for all its terms
        stop = min(start + TILE, size)
        total[start:stop] = 0.0
        total[size + start : size + stop] = 0.0
        for i in range(1, count + 1):
            j = RADIX + (now - i) % RADIX
            if norms[i] * norms[j] > 0.0:
                weight = power_of_two(scales[i] + scales[j] - top)
                size_of_terms += 0.0 if start else weight * norms[i] * norms[j]
                a, b = spectra[i * width : (i + 1) * width], spectra[j * width : (j + 1) * width]
                add_product(total, a, b, weight / size, start, stop)
    inverse(total, plan.roots)
    deposit(total, top, NOISE * size_of_terms, x, plan)


def transform_block(
    series: Series, begin: int, skip: int, row: np.ndarray, plan: Plan
) -> tuple[int, float]:
    """Write a tilted block's spectrum, scaled to entries of about 1; give its scale and norm."""
    mantissas, scales, starts = series
    rate, ramp = plan.tally[RATE], plan.ramps[0]
    end = min(begin + len(row) // 2, len(mantissas))
    top, squares = EMPTY, 0.0
    row[:] = 0.0
    for writing in range(2):  # the first pass finds the scale
        stop = end
        while stop > begin + skip:
            offset = (stop - 1 - begin) // BLOCK * BLOCK
            start = max(begin + skip, begin + offset, starts[stop - 1])
            lift = math.floor(rate * offset)
            source, tilts = mantissas[start:stop], ramp[start - begin - offset :]
            if not writing:
                size = 0.0
                for i in range(len(source)):
                    size += abs(source[i]) * tilts[i]
                if size > 0.0:
                    top = max(top, scales[start] + lift + exponent_of(size))
            elif scales[start] + lift - top > SUBNORMAL:
                factor = power_of_two(scales[start] + lift - top) * fractional_power(
                    rate * offset - lift
                )
                target = row[start - begin : stop - begin]
                for i in range(len(source)):
                    target[i] = factor * tilts[i] * source[i]
                    squares += target[i] * target[i]
            stop = start
        if top == EMPTY:
            return top, 0.0
    forward(row, plan.roots)
    return top, math.sqrt(squares)


def power_of_two(exponent: int) -> float:
    """Built from its bits, since a call to ldexp would cost more than the work around it."""
    return np.int64((min(max(exponent, -1023), 900) + 1023) << 52).view(np.float64)


def exponent_of(size: float) -> int:
    return int(np.float64(size).view(np.int64) >> 52) - 1023


def fractional_power(bits: float) -> float:
    return 2.0**bits if bits else 1.0


def add_product(
    total: np.ndarray, a: np.ndarray, b: np.ndarray, weight: float, start: int, stop: int
) -> None:
    factor = lanes.broadcast(weight)
    for i in range(start, stop, 4):
        old, new = get(total, i), product(get(a, i), get(b, i))
        put(total, i, (old[0] + factor * new[0], old[1] + factor * new[1]))


def deposit(values: np.ndarray, scale: int, doubt: float, x: int, plan: Plan) -> None:
    """Add values·2^scale to the far sums from x on.

    Each block of far sums has its own scale, and keeps the tilt from its own start.
    """
    far, scales, noise = plan.far, plan.far_scales, plan.noise
    rate = plan.tally[RATE]
    for offset in range(0, min(len(values), len(far) - x), BLOCK):
        block, lift = (x + offset) // BLOCK, math.floor(rate * offset)
        old = scales[block] if noise[block] > 0.0 else scale - lift
        new = max(old, scale - lift)
        keep = power_of_two(old - new)
        take = power_of_two(scale - lift - new) * fractional_power(lift - rate * offset)
        target, source = far[x + offset : x + offset + BLOCK], values[offset : offset + BLOCK]
        for i in range(BLOCK):
            target[i] = keep * target[i] + take * source[i]
        scales[block], noise[block] = new, keep * noise[block] + take * doubt
