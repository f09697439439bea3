"""An FFT for products of real polynomials, which Numba can call from inside a kernel.

A real polynomial modulo x^2m + 1 is a complex one modulo x^m - i: its low half is the real part
and its high half the imaginary part, so the array needs no packing. Each pass splits x^2h - w²
into x^h - w and x^h + w, with one root for a whole group. The spectrum's order is of no concern
to a product, so nothing is permuted.

The two rows of `roots` are the real and imaginary parts of the root of group g among n, at n + g.
"""

import numpy as np

TAIL = 8  # groups this short are finished in registers


def forward(values: np.ndarray, roots: np.ndarray) -> None:
    """The spectrum, in place; the real parts come first."""
    m = len(values) // 2
    real, imaginary = values[:m], values[m:]
    groups = 1
    while m // groups > TAIL:
        split_groups(real, imaginary, groups, roots, False)
        groups *= 2
    finish_groups(real, imaginary, roots, False)


def inverse(values: np.ndarray, roots: np.ndarray) -> None:
    """m times the polynomial with this spectrum, in place."""
    m = len(values) // 2
    real, imaginary = values[:m], values[m:]
    finish_groups(real, imaginary, roots, True)
    groups = m // (2 * TAIL)
    while groups >= 1:
        split_groups(real, imaginary, groups, roots, True)
        groups //= 2


def butterfly(
    a: float, b: float, c: float, d: float, u: float, v: float, back: bool
) -> tuple[float, float, float, float]:
    """(p + wq, p - wq) for p = a + bi, q = c + di and w = u + vi; or twice its inverse."""
    if back:
        s, t = a - c, b - d
        return a + c, b + d, s * u + t * v, t * u - s * v
    s, t = c * u - d * v, c * v + d * u
    return a + s, b + t, a - s, b - t


def split_groups(
    real: np.ndarray, imaginary: np.ndarray, groups: int, roots: np.ndarray, back: bool
) -> None:
    half = len(real) // (2 * groups)
    for group in range(groups):
        u, v = roots[0, groups + group], roots[1, groups + group]
        low, high = 2 * half * group, 2 * half * group + half
        a, b = real[low:high], imaginary[low:high]
        c, d = real[high : high + half], imaginary[high : high + half]
        for i in range(half):
            a[i], b[i], c[i], d[i] = butterfly(a[i], b[i], c[i], d[i], u, v, back)


def finish_groups(real: np.ndarray, imaginary: np.ndarray, roots: np.ndarray, back: bool) -> None:
    """The three passes within each group of eight, in registers."""
    groups = len(real) // TAIL
    u, v = roots[0], roots[1]
    for group in range(groups):
        a, b = (
            real[TAIL * group : TAIL * group + TAIL],
            imaginary[TAIL * group : TAIL * group + TAIL],
        )
        for step in range(3):
            level = 2 - step if back else step
            half = 4 >> level
            for part in range(1 << level):
                root = ((groups + group) << level) + part
                for j in range(half):
                    i, k = 2 * half * part + j, 2 * half * part + j + half
                    a[i], b[i], a[k], b[k] = butterfly(
                        a[i], b[i], a[k], b[k], u[root], v[root], back
                    )
