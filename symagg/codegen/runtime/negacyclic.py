"""An FFT for products of real polynomials, which Numba can call from inside a kernel.

A real polynomial modulo x^2m + 1 is a complex one modulo x^m - i: its low half is the real part
and its high half the imaginary part, so the array needs no packing. Each level splits x^2h - w²
into x^h - w and x^h + w, with one root for a whole group, and a pass does two levels. The order of
the spectrum is of no concern to a product, so nothing is put back in order.

For group g among n, column n + g of `roots` holds its root w, then the root u of its first half;
that of its second half is i·u. Each is a real and an imaginary part. m is a power of two, from 16.
"""

import numpy as np

from symagg.codegen.runtime import lanes

PIECE = 4096  # entries that fit the processor's cache; a power of four
ODD_LEVELS = 0x2AAAAAAAAAAAAAAA  # the odd powers of two

Complex = tuple[lanes.Lanes, lanes.Lanes]
Four = tuple[Complex, Complex, Complex, Complex]


def forward(values: np.ndarray, roots: np.ndarray) -> None:
    """The spectrum, in place."""
    m = len(values) // 2
    groups = 1
    if m & ODD_LEVELS:
        w = root(roots, 0, 1)
        for i in range(0, m // 2, 4):
            a, b = split(get(values, i), get(values, i + m // 2), w)
            put(values, i, a)
            put(values, i + m // 2, b)
        groups = 2
    # Depth first: a piece that fits the cache is finished before the next is touched.
    piece = min(m // groups, PIECE)
    for start in range(0, m, piece):
        size = m // groups
        while size > 4:
            step, column = size // 4, (m + start) // size
            for begin in range(start, start + piece if start % size == 0 else start, size):
                w, u = root(roots, 0, column), root(roots, 2, column)
                for i in range(begin, begin + step, 4):
                    put_four(values, i, step, split_twice(get_four(values, i, step), w, u))
                column += 1
            size = step
        for i in range(start, start + piece, 16):  # groups of four, with a group in each lane
            w, u = four_roots(roots, 0, (m + i) // 4), four_roots(roots, 2, (m + i) // 4)
            put_four(values, i, 4, split_twice(transposed(get_four(values, i, 4)), w, u))


def inverse(values: np.ndarray, roots: np.ndarray) -> None:
    """m times the polynomial with this spectrum, in place."""
    m = len(values) // 2
    groups = 2 if m & ODD_LEVELS else 1
    piece = min(m // groups, PIECE)
    for start in range(0, m, piece):
        stop = start + piece
        for i in range(start, stop, 16):
            w, u = four_roots(roots, 0, (m + i) // 4), four_roots(roots, 2, (m + i) // 4)
            put_four(values, i, 4, transposed(merge_twice(get_four(values, i, 4), w, u)))
        step = 4
        while 4 * step * groups <= m and stop % (4 * step) == 0:
            column = (m + min(start, stop - 4 * step)) // (4 * step)
            for begin in range(min(start, stop - 4 * step), stop, 4 * step):
                w, u = root(roots, 0, column), root(roots, 2, column)
                for i in range(begin, begin + step, 4):
                    put_four(values, i, step, merge_twice(get_four(values, i, step), w, u))
                column += 1
            step *= 4
    if groups == 2:
        w = root(roots, 0, 1)
        for i in range(0, m // 2, 4):
            a, b = merge(get(values, i), get(values, i + m // 2), w)
            put(values, i, a)
            put(values, i + m // 2, b)


def product(p: Complex, q: Complex) -> Complex:
    return p[0] * q[0] - p[1] * q[1], p[0] * q[1] + p[1] * q[0]


def split(p: Complex, q: Complex, w: Complex) -> tuple[Complex, Complex]:
    """p + wq and p - wq."""
    real, imaginary = product(q, w)
    return (p[0] + real, p[1] + imaginary), (p[0] - real, p[1] - imaginary)


def merge(p: Complex, q: Complex, w: Complex) -> tuple[Complex, Complex]:
    """Twice the inverse of `split`."""
    real, imaginary = p[0] - q[0], p[1] - q[1]
    turned = real * w[0] + imaginary * w[1], imaginary * w[0] - real * w[1]
    return (p[0] + q[0], p[1] + q[1]), turned


def split_twice(v: Four, w: Complex, u: Complex) -> Four:
    (a, c), (b, d) = split(v[0], v[2], w), split(v[1], v[3], w)
    return split(a, b, u) + split(c, d, (lanes.broadcast(0.0) - u[1], u[0]))


def merge_twice(v: Four, w: Complex, u: Complex) -> Four:
    (a, b), (c, d) = merge(v[0], v[1], u), merge(v[2], v[3], (lanes.broadcast(0.0) - u[1], u[0]))
    (a, c), (b, d) = merge(a, c, w), merge(b, d, w)
    return a, b, c, d


def transposed(v: Four) -> Four:
    a = transposed_part(v[0][0], v[1][0], v[2][0], v[3][0])
    b = transposed_part(v[0][1], v[1][1], v[2][1], v[3][1])
    return (a[0], b[0]), (a[1], b[1]), (a[2], b[2]), (a[3], b[3])


def transposed_part(a: lanes.Lanes, b: lanes.Lanes, c: lanes.Lanes, d: lanes.Lanes) -> tuple:
    p, q, r, s = lanes.evens(a, b), lanes.odds(a, b), lanes.evens(c, d), lanes.odds(c, d)
    low, high = lanes.low_halves, lanes.high_halves
    return low(p, r), low(q, s), high(p, r), high(q, s)


def root(roots: np.ndarray, row: int, column: int) -> Complex:
    return lanes.broadcast(roots[row, column]), lanes.broadcast(roots[row + 1, column])


def four_roots(roots: np.ndarray, row: int, column: int) -> Complex:
    return lanes.load(roots[row], column), lanes.load(roots[row + 1], column)


def get(values: np.ndarray, i: int) -> Complex:
    return lanes.load(values, i), lanes.load(values, i + len(values) // 2)


def put(values: np.ndarray, i: int, value: Complex) -> None:
    lanes.store(values, i, value[0])
    lanes.store(values, i + len(values) // 2, value[1])


def get_four(values: np.ndarray, i: int, step: int) -> Four:
    return (
        get(values, i),
        get(values, i + step),
        get(values, i + 2 * step),
        get(values, i + 3 * step),
    )


def put_four(values: np.ndarray, i: int, step: int, v: Four) -> None:
    put(values, i, v[0])
    put(values, i + step, v[1])
    put(values, i + 2 * step, v[2])
    put(values, i + 3 * step, v[3])
