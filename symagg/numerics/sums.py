"""Sums of floats that keep their digits, and products that start no BLAS threads."""

import numpy as np

ONE_THREAD_TERMS = 8192  # OpenBLAS shares a dot product among threads from 10 000 terms on


def running_sum(terms: np.ndarray) -> np.ndarray:
    """The running sums of finite terms, as if added in twice the precision and then rounded.

    Knuth's two-sum recovers what each addition lost, and those losses are summed in turn. What
    remains besides one rounding is below (n·2^-53)² of the sum of the terms' sizes.
    """
    sums = np.cumsum(terms)
    before, after = sums[:-1], sums[1:]
    taken = after - before
    lost = before - (after - taken)
    lost += np.subtract(terms[1:], taken, out=taken)
    after += np.cumsum(lost, out=lost)
    return sums


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """A dot product on one thread: BLAS's others would spin afterwards, and change the rounding."""
    return float(a.dot(b) if len(a) < ONE_THREAD_TERMS else np.einsum("i,i", a, b))


def row_dots(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A matrix times a vector, on one thread."""
    is_small = matrix.size < ONE_THREAD_TERMS
    return matrix.dot(vector) if is_small else np.einsum("ij,j->i", matrix, vector)
