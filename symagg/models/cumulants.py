"""Totals and counts that are known only by their first moments."""

from collections.abc import Hashable
from typing import Any

import sympy

from symagg import limits
from symagg.base.numbers import exact, show
from symagg.base.parameters import NONNEGATIVE, as_list, checked_order
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.models.counts.count import Count
from symagg.models.model import Model
from symagg.numerics.power_series import cumulants_from_moments, moment_from_cumulants

_STATISTICS = ("mean", "std", "skewness", "excess_kurtosis")
_MOMENT_METHODS = "a method that needs only moments, such as 'haldane-a' or 'normal-power'"


class Cumulants(Model):
    """A total known by its first cumulants: `Cumulants([100, 400, 2400])`, or the same as
    `Cumulants(mean=100, std=20, skewness=0.3)`. The values may be symbols.
    """

    def __init__(
        self,
        cumulants: Any = None,
        *,
        mean: Any = None,
        std: Any = None,
        skewness: Any = None,
        excess_kurtosis: Any = None,
    ) -> None:
        statistics = [mean, std, skewness, excess_kurtosis]
        if (cumulants is None) == all(value is None for value in statistics):
            raise InputError("Cumulants takes either a list of cumulants, or mean, std, ...")
        if cumulants is None:
            self._cumulants = _from_statistics(statistics)
        else:
            self._cumulants = _exact_list(cumulants, "cumulant")
        _refuse_impossible(self._cumulants)

    @classmethod
    def from_moments(cls, moments: Any) -> "Cumulants":
        """From the raw moments E[S], E[S²], ..."""
        return cls([*map(sympy.expand, cumulants_from_moments(_exact_list(moments, "moment")))])

    def cumulant(self, order: int) -> sympy.Expr:
        if checked_order(order) > len(self._cumulants):
            raise _not_given(f"the cumulant of order {order}", order, len(self._cumulants))
        return self._cumulants[order - 1]

    def _law(self, step: Any, rule: str) -> Any:
        raise _moments_only("a total")

    def _check_known_beyond_moments(self) -> None:
        raise _moments_only("a total")

    def _key(self) -> Hashable:
        return self._cumulants

    def __repr__(self) -> str:
        return f"Cumulants({_shown(self._cumulants)})"


class MixedPoisson(Count):
    """Poisson with the mean `mean`·q, for a structure variable q ≥ 0 of mean 1.

    Only the first moments of q are known: as `std`, `skewness` and `excess_kurtosis`, or as
    `moments=[1, E[q²], ...]`. A total of such a count has cumulants up to the same order.
    """

    def __init__(
        self,
        mean: Any,
        *,
        std: Any = None,
        skewness: Any = None,
        excess_kurtosis: Any = None,
        moments: Any = None,
    ) -> None:
        statistics = [std, skewness, excess_kurtosis]
        if (moments is None) == all(value is None for value in statistics):
            raise InputError(
                "MixedPoisson takes either moments, or std, skewness, ...; for a rate with a whole "
                "distribution, give that as the mean of Poisson"
            )
        if moments is None:
            self._moments = _raw_moments(_from_statistics([1, *statistics]))
        else:
            self._moments = _exact_list(moments, "moment")
        if self._moments[0] != 1:
            first = show(self._moments[0])
            raise InputError(f"the structure variable's first moment must be 1, not {first}")
        if not (_is_possible([1, *self._moments]) and _is_possible(self._moments)):
            raise InputError(
                f"no structure variable that is never negative has the moments "
                f"{_shown(self._moments)}"
            )
        self._mean = NONNEGATIVE.checked(mean, "MixedPoisson's mean")
        self._label = f"MixedPoisson({_shown([self._mean])[1:-1]}, moments={_shown(self._moments)})"
        self._proportions = frozenset()

    @property
    def _formula(self) -> Any:  # type: ignore[override]
        raise _moments_only("a mixed Poisson count")

    @property
    def _is_always_zero(self) -> bool:
        return self._mean == 0

    @property
    def parameters(self) -> dict[str, sympy.Expr]:
        return {"mean": self._mean}

    def factorial_moment(self, order: int) -> sympy.Expr:
        """A Poisson count's is its mean to that power, and mixing takes the expectation."""
        if checked_order(order) > len(self._moments):
            raise _not_given(
                f"the structure variable's moment of order {order}", order, len(self._moments)
            )
        return self._mean**order * self._moments[order - 1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MixedPoisson) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[sympy.Expr, ...]:
        return (self._mean, *self._moments)


def _exact_list(values: Any, name: str) -> tuple[sympy.Expr, ...]:
    items = as_list(values, f"the {name}s")
    if not items:
        raise InputError(f"there are no {name}s")
    if len(items) > limits.SERIES_ORDER:
        raise LimitError(
            f"there are {len(items)} {name}s, above the limit of {limits.SERIES_ORDER}"
        )
    return tuple(exact(item, f"a {name}") for item in items)


def _from_statistics(statistics: list[Any]) -> tuple[sympy.Expr, ...]:
    count = max(i for i, value in enumerate(statistics, 1) if value is not None)
    given = dict(zip(_STATISTICS, statistics[:count], strict=False))
    if missing := [name for name, value in given.items() if value is None]:
        raise InputError(f"{_STATISTICS[count - 1]} needs {' and '.join(missing)} beside it")
    mean, *rest = (exact(value, name) for name, value in given.items())
    if not rest:
        return (mean,)
    std = NONNEGATIVE.checked(rest[0], "std")
    return (mean, std**2, *(value * std**i for i, value in enumerate(rest[1:], 3)))


def _raw_moments(cumulants: tuple[sympy.Expr, ...]) -> tuple[sympy.Expr, ...]:
    orders = range(1, len(cumulants) + 1)
    return tuple(sympy.expand(moment_from_cumulants(cumulants[:n])) for n in orders)


def _refuse_impossible(cumulants: tuple[sympy.Expr, ...]) -> None:
    if len(cumulants) > 1 and cumulants[1].is_negative:
        raise InputError(f"the variance must not be negative, but it is {show(cumulants[1])}")
    if not _is_possible([1, *_raw_moments((sympy.S.Zero, *cumulants[1:4]))]):
        raise InputError(
            "no distribution has these cumulants: the excess kurtosis is at least skewness² - 2"
        )


def _is_possible(moments: Any) -> bool:
    """False if the Hankel matrix of moments from order 0 has a negative leading minor."""
    if not all(sympy.S(moment).is_Rational for moment in moments):
        return True
    sizes = range(1, (len(moments) + 1) // 2 + 1)
    return all(sympy.Matrix(n, n, lambda i, j: moments[i + j]).det() >= 0 for n in sizes)


def _not_given(what: str, order: int, given: int) -> UnsupportedError:
    name = (
        f", which sets its {_STATISTICS[order - 1].replace('_', ' ')},"
        if order <= len(_STATISTICS)
        else ""
    )
    return UnsupportedError(f"{what}{name} is not known: the model gives {given} of them")


def _moments_only(what: str) -> UnsupportedError:
    return UnsupportedError(
        f"{what} that is known only by its moments has no generating function or exact "
        f"distribution; use {_MOMENT_METHODS}, without a step"
    )


def _shown(values: Any) -> str:
    texts = (repr(t) if "/" in (t := show(v)) and v.is_Rational else t for v in values)
    return f"[{', '.join(texts)}]"
