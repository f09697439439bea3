"""Which totals can occur at all, so that impossible ones are exact zeros and never noise."""

import numpy as np


def sumset(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sums of a member of each set; both are boolean arrays of the result's length."""
    n = len(a)
    size = 1 << (2 * n - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size), size)[:n] > 0.5


def repeated_sumset(members: np.ndarray, times: int) -> np.ndarray:
    """The sums of exactly `times` members."""
    result = np.arange(len(members)) == 0
    while times:
        result = sumset(result, members) if times & 1 else result
        times >>= 1
        if times and (members == (members := sumset(members, members))).all():
            return sumset(result, members)
    return result


def compound_support(sizes: np.ndarray, fewest: int, most: int | None, n: int) -> np.ndarray:
    """The totals below n of `fewest` to `most` claims of these ascending sizes, all below n."""
    if not len(sizes):
        return (np.arange(n) == 0) & (fewest == 0)
    if sizes[0] <= 1 and sizes[-1] - sizes[0] == len(sizes) - 1:  # no gaps
        totals = np.arange(n)
        return (totals >= min(n, fewest * int(sizes[0]))) & (
            totals <= min(n, (n if most is None else most) * int(sizes[-1]))
        )
    members = np.zeros(n, bool)
    members[sizes] = True
    required = repeated_sumset(members, fewest)
    members[0] = True
    return sumset(required, repeated_sumset(members, n if most is None else min(n, most - fewest)))
