"""The integrals of a segment whose density has too many poles for panels, and brings its rules."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from symagg.claims.density import Rule
from symagg.claims.nodes import Nodes
from symagg.claims.segment_quadrature import Integrals, Quadrature
from symagg.errors import UnsupportedError
from symagg.numerics.gauss_rules import RULE_NODES, rules_of_groups

_PARTS = 3  # a density's rule has half the nodes of a panel's, and follows a third of the waves
_MOST_CELLS = 2**21
_TILT_NATS = 3.0  # what a tilt may rise across one rule
_REACH_NATS = 900.0  # a tilt that has fallen this far leaves no mass that floats can hold


class RuleQuadrature(Quadrature):
    is_piecewise_smooth = False

    def panels(self, *_: Any, **__: Any) -> Any:
        raise UnsupportedError(
            "this method needs a smooth density, and many beta losses have none; "
            "use the default method, or give a step"
        )

    def mesh(self, count: int) -> np.ndarray:
        edges = np.unique(np.clip(np.append(self._knots, [0, self.width]), 0, self.width))
        return np.interp(np.linspace(0, len(edges) - 1, 4 * count), np.arange(len(edges)), edges)

    def nodes(self, reach: float, theta: float, widest: float = math.inf) -> Nodes:
        low, scale, log_factor = (constant.high for constant in self._constants)
        stop = min(reach, self.width)
        start = max(stop - _REACH_NATS / theta, 0.0) if theta > 0 else 0.0
        stop = min(stop, _REACH_NATS / -theta) if theta < 0 else stop
        widest = min(widest / _PARTS, _TILT_NATS / abs(theta) if theta else math.inf)
        cells = math.ceil((stop - start) / widest)
        edges = self._arguments(
            np.linspace(start, stop, 1 + cells if 0 < cells <= _MOST_CELLS else 2)
        )
        rules: Iterable[Rule] = self.density.rules(edges[:-1], edges[1:], widest / scale)
        if (
            0 < cells <= _MOST_CELLS
        ):  # however many poles a cell holds, one rule serves for them all
            rules = [_one_for_each_cell(_joined(map(_one_for_each_cell, rules)))]
        _, amounts, logs = _joined(rules)
        amounts = self.segment.start + (amounts - low) * scale
        return Nodes(amounts, logs + log_factor + math.log(scale), _spans(amounts, logs))

    def integrals(
        self, lows: np.ndarray, highs: np.ndarray, *, precisely: bool = False
    ) -> Integrals:
        """The intervals must ascend."""
        low, scale, log_factor = (constant.high for constant in self._constants)
        top, sums = np.full(len(lows), -1e300), np.zeros((3, len(lows)))
        starts, stops = self._arguments(np.clip([lows, highs], 0, self.width))
        for owners, amounts, logs in (
            self.density.rules(starts, stops, math.inf) if len(lows) else ()
        ):
            before = top.copy()
            np.maximum.at(top, owners, logs)
            sums *= np.exp(before - top)
            masses, offsets = np.exp(logs - top[owners]), (amounts - low) * scale
            for row, factor in zip(
                sums, (1, highs[owners] - offsets, offsets - lows[owners]), strict=True
            ):
                row += np.bincount(owners, masses * np.maximum(factor, 0), len(lows))
        top = np.where(sums[0] > 0, top + log_factor + math.log(scale), 0.0)
        return Integrals(top, sums, np.full(len(lows), self.density.epsilon))

    def between_cuts(self, cuts: np.ndarray) -> np.ndarray:
        return self.integrals(cuts[:-1], cuts[1:]).logs()

    def _arguments(self, offsets: np.ndarray) -> np.ndarray:
        """The density's own. The segment's end is exact, since a pole may lie there."""
        low, scale, _ = self._constants
        arguments = (low + offsets / scale).high
        return np.where(offsets < self.width, arguments, float(self.segment.high))


def _joined(rules: Iterable[Rule]) -> Rule:
    return Rule(*map(np.concatenate, zip(*rules, strict=True)))


def _one_for_each_cell(rule: Rule) -> Rule:
    owners, amounts, logs = (column.reshape(-1, RULE_NODES) for column in rule)
    rows = np.flatnonzero(logs.max(axis=1) > -np.inf)
    rows = rows[np.argsort(owners[rows, 0], kind="stable")]
    cells = np.unique(owners[rows, 0])
    if len(cells) == len(rows):
        return rule
    amounts, logs = rules_of_groups(owners[rows, 0], amounts[rows], logs[rows])
    return Rule(np.repeat(cells, RULE_NODES), amounts.ravel(), logs.ravel())


def _spans(amounts: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """For each node, the width of the flat density that has the variance of its rule."""
    amounts, logs = (
        amounts.reshape(-1, RULE_NODES),
        np.maximum(logs.reshape(-1, RULE_NODES), -1e300),
    )
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    deviations = amounts - (shares * amounts).sum(axis=1, keepdims=True)
    return np.repeat(np.hypot.reduce(np.sqrt(12 * shares) * deviations, axis=1), RULE_NODES)
