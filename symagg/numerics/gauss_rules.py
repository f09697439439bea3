"""Gauss's rules for many measures at once, from their three-term recurrences (Golub and Welsch)."""

import numpy as np

RULE_NODES = 8
_SAME_POWER = 2.0**-40  # relative: powers this close share a rule


def power_rules(powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each p, the nodes and weights for the density p·u^(p - 1) on [0, 1]: Jacobi's."""
    _, firsts, back = np.unique(np.rint(np.log(powers) / _SAME_POWER), True, True)
    p, k = powers[firsts, None], np.arange(1, RULE_NODES)
    order = (2 * k - 1) + p
    diagonal = np.hstack([p / (p + 1), 0.5 + (p - 1) ** 2 / (2 * order * (order + 2))])
    beside = k * ((k - 1) + p) / (order * np.sqrt(((2 * k - 2) + p) * (order + 1)))
    nodes, weights = _from_recurrences(diagonal, beside)
    return np.clip(nodes, 1e-300, 1)[back], weights[back]


def rules_of_groups(
    groups: np.ndarray, points: np.ndarray, log_masses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One rule for each group of rules, by Lanczos' method, with its log masses.

    A rule is a row of `points` and of `log_masses`. `groups` ascends, and says whose each row is.
    """
    _, firsts, back = np.unique(groups, True, True)
    firsts, back, points = firsts * RULE_NODES, np.repeat(back, RULE_NODES), points.ravel()
    low, high = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
    places = (points - low[back]) / np.maximum(high - low, 1e-300)[back]
    top = np.maximum.reduceat(log_masses.ravel(), firsts)
    current, before = np.exp((log_masses.ravel() - top[back]) / 2), np.zeros(len(points))
    norms, centres = [], []
    for _ in range(RULE_NODES):
        norms.append(np.sqrt(np.add.reduceat(current**2, firsts)))
        norm = norms[-1][back]
        current = current / np.maximum(norm, 1e-150)
        centres.append(np.add.reduceat(places * current**2, firsts))
        current, before = (places - centres[-1][back]) * current - norm * before, current
    nodes, weights = _from_recurrences(np.transpose(centres), np.transpose(norms[1:]))
    with np.errstate(divide="ignore"):
        logs = np.log(weights) + (top + 2 * np.log(norms[0]))[:, None]
    return low[:, None] + (high - low)[:, None] * np.clip(nodes, 0, 1), logs


def _from_recurrences(diagonal: np.ndarray, beside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes are the eigenvalues, and the weights the squared first entries of their vectors."""
    matrices, i = np.zeros((len(diagonal), RULE_NODES, RULE_NODES)), np.arange(RULE_NODES)
    matrices[:, i, i], matrices[:, i[1:], i[:-1]] = diagonal, beside
    nodes, vectors = np.linalg.eigh(matrices)
    return nodes, vectors[:, 0] ** 2
