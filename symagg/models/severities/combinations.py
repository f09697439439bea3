"""Severities made of others."""

from abc import abstractmethod
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from symagg.base.numbers import as_fraction, show
from symagg.base.parameters import as_list, probability_table
from symagg.claims.claim_size import BELOW_ZERO, ClaimSize
from symagg.claims.masses import Mass
from symagg.claims.mixtures.components import Components
from symagg.claims.mixtures.table import TabulatedMixture
from symagg.claims.segment import Segment
from symagg.errors import InputError, excerpt
from symagg.models.severities.columns import merged_rows
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity

_FEW_COMPONENTS = 200  # up to which each keeps its closed form, and with it `exact` and `digits`


class _Combination(ContinuousSeverity):
    """Its parameters are its components' and their weights, such as `0.mu` and `1.weight`."""

    components: tuple[Severity, ...]
    weights: tuple[sympy.Expr, ...]

    @abstractmethod
    def _rebuilt(self, components: list[Severity], weights: list[sympy.Expr]) -> Severity:
        """The same combination of others."""

    def _parameters(self) -> dict[str, sympy.Expr]:
        found: dict[str, sympy.Expr] = {}
        for index, component in enumerate(self.components):
            found |= {f"{index}.{name}": value for name, value in component._parameters().items()}
            if self.weights[index] != 1:
                found[f"{index}.weight"] = self.weights[index]
        return found

    def _with_parameter(self, name: str, value: sympy.Expr) -> Severity:
        place, _, rest = name.partition(".")
        index, components, weights = int(place), list(self.components), list(self.weights)
        if rest == "weight":  # the others keep their proportions
            weights = [weight * (1 - value) / (1 - weights[index]) for weight in weights]
            weights[index] = value
        else:
            components[index] = components[index]._with_parameter(rest, value)
        return self._rebuilt(components, weights)


class Mixture(_Combination):
    """A claim comes from one of the components, with these probabilities.

    A component is a severity, or a number for an atom at that amount.
    """

    def __init__(self, components: Any, weights: Any) -> None:
        self.components, self.weights = _checked(components, weights)
        weighted = list(zip(self.components, self.weights, strict=True))
        if len(weighted) <= _FEW_COMPONENTS:
            label = f"Mixture({list(self.components)}, {_shown(self.weights)})"
            super().__init__(_mixed((part._size(), weight) for part, weight in weighted), label)
        else:
            label = f"Mixture([{self.components[0]!r}, ...], {len(weighted)} weights)"
            super().__init__(_large_mixture(weighted), label)

    def _rebuilt(self, components: list[Severity], weights: list[sympy.Expr]) -> Severity:
        return Mixture(components, weights)

    def _tilted(self, theta: sympy.Expr) -> tuple[Severity, sympy.Expr]:
        """Component by component, so that each stays in its family where it can."""
        if len(self.components) > _FEW_COMPONENTS:
            return super()._tilted(theta)
        self._require_tilt(theta)
        pairs = [
            (c._tilted(theta), w) for c, w in zip(self.components, self.weights, strict=True) if w
        ]
        masses = [factor * weight for (_, factor), weight in pairs]
        total = sympy.Add(*masses)
        return Mixture([c for (c, _), _ in pairs], [mass / total for mass in masses]), total


class Splice(_Combination):
    """Each component, conditioned on its own interval, has that interval's weight.

    The thresholds part the intervals, and each belongs to the interval below it.
    """

    def __init__(self, components: Any, thresholds: Any, weights: Any) -> None:
        self.components, self.weights = _checked(components, weights)
        listed = thresholds if hasattr(thresholds, "__len__") else [thresholds]
        self.thresholds = tuple(
            as_fraction(t, "a threshold") for t in as_list(listed, "thresholds")
        )
        if len(self.thresholds) != len(self.components) - 1:
            raise InputError(
                f"{len(self.components)} components need {len(self.components) - 1} "
                f"threshold(s), not {len(self.thresholds)}"
            )
        if any(a >= b for a, b in pairwise(self.thresholds)):
            raise InputError(f"the thresholds must ascend, but they are {_shown(self.thresholds)}")
        weighted = []
        intervals = pairwise([BELOW_ZERO, *self.thresholds, None])
        for component, weight, (low, high) in zip(
            self.components, self.weights, intervals, strict=True
        ):
            assert low is not None
            parts = component._size().between(low, high)
            if not parts or parts.exact_mass() == 0:
                raise InputError(
                    f"{component!r} has no mass between {show(max(low, Fraction(0)))} and "
                    f"{'infinity' if high is None else show(high)}, its interval of the splice"
                )
            weighted.append((parts, weight / parts.exact_mass()))
        label = (
            f"Splice({list(self.components)}, {_shown(self.thresholds)}, {_shown(self.weights)})"
        )
        super().__init__(_mixed(weighted), label)

    def _rebuilt(self, components: list[Severity], weights: list[sympy.Expr]) -> Severity:
        return Splice(components, self.thresholds, weights)


def _mixed(weighted: Iterable[tuple[ClaimSize, Mass]]) -> ClaimSize:
    return ClaimSize.join(size.scaled(weight) for size, weight in weighted if weight != 0)


def _large_mixture(weighted: list[tuple[Severity, sympy.Expr]]) -> ClaimSize:
    """The members of a family that has arrays become one density, and equal others merge."""
    rows: dict[type[Components], list[tuple[float, ...]]] = {}
    others: dict[Severity, sympy.Expr] = {}
    for component, weight in weighted:
        if weight.is_Rational and (row := component._array_row()) is not None:
            rows.setdefault(row[0], []).append((weight.p / weight.q, *row[1]))
        else:
            others[component] = others.get(component, 0) + weight
    parts = [_mixed((component._size(), weight) for component, weight in others.items())]
    for family, listed in rows.items():
        if len(table := np.array([row for row in listed if row[0]])):
            density = TabulatedMixture(family(*merged_rows(*table.T)))
            parts.append(ClaimSize([Segment(density, density.low, density.high)]))
    return ClaimSize.join(parts)


def _checked(components: Any, weights: Any) -> tuple[tuple[Severity, ...], tuple[sympy.Expr, ...]]:
    if not isinstance(components, list | tuple):
        raise InputError(f"the components must be a list of severities, not {excerpt(components)}")
    weights = as_list(weights, "weights")
    if len(weights) != len(components):
        raise InputError(f"there are {len(components)} components but {len(weights)} weights")
    severities = (c if isinstance(c, Severity) else Discrete([c], [1]) for c in components)
    return tuple(severities), tuple(map(sympy.S, probability_table(weights)))


def _shown(numbers: Iterable[Any]) -> str:
    return f"[{', '.join(map(show, numbers))}]"
