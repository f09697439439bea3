"""A limits profile: bands of policies that share a severity, each with its own count and terms."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from symagg.base.keywords import known_keywords
from symagg.base.numbers import as_fraction
from symagg.base.parameters import as_list
from symagg.claims.atom_block import as_ticks, decimal_sum, exact_sum
from symagg.claims.claim_size import ClaimSize
from symagg.claims.many_limits import under_limits
from symagg.errors import InputError, excerpt
from symagg.models.composite import Composite
from symagg.models.compound import Compound
from symagg.models.counts.families import Poisson
from symagg.models.model import Model
from symagg.models.severities.columns import Column, merged_rows, number_column
from symagg.models.severities.continuous import severity_of
from symagg.models.severities.severity import Severity
from symagg.models.terms import Terms

_FEW_LIMITS = 32  # up to which each keeps its closed form, and with it `exact` and `digits`
_UNLIMITED = ("none", "inf", "oo", "unlimited")


class LimitsProfile(Composite):
    """Each band has a Poisson number of losses, with the mean `counts`, before its deductible.

    A band pays a loss less its deductible, up to its limit. With `sums_insured`, the severity is
    the share of a band's sum insured that is lost, as from an exposure curve.
    """

    @known_keywords("keyword")
    def __init__(
        self,
        severity: Severity,
        counts: Column,
        limits: Column | None = None,
        deductibles: Column | None = None,
        sums_insured: Column | None = None,
    ) -> None:
        if not isinstance(severity, Severity):
            raise InputError(
                "LimitsProfile takes a severity first, such as Lognormal(10, 2), "
                f"not {excerpt(severity)}"
            )
        self.severity, self.counts = severity, number_column(counts, "counts", "the count in row")
        if not len(self.counts):
            raise InputError("there are no bands")
        beside = len(self.counts), "counts"
        self.limits = _limits(limits, beside)
        given = 0 if deductibles is None else deductibles
        self.deductibles = number_column(given, "deductibles", "the deductible in row", beside)
        given = 1 if sums_insured is None else sums_insured
        self.sums_insured = number_column(given, "sums insured", "the sum insured in row", beside)
        for name, column in (("limit", self.limits), ("sum insured", self.sums_insured)):
            if not column.all():
                raise InputError(f"the {name} in row {column.argmin() + 1} must be positive, not 0")
        if sums_insured is not None and severity._size().greatest > 1:
            raise InputError(
                f"with sums_insured a claim is a share of the sum insured, but {excerpt(severity)} "
                "goes above 1; use Mbbefd, or with_terms(limit=1), or give the sums as limits"
            )

    def _expand(self) -> Model:
        total, kept = decimal_sum(self.counts), self.counts > 0
        if not total:
            return Compound(Poisson(0), self.severity)
        ticks = as_ticks(self.counts[kept])[0]
        columns = (self.sums_insured[kept], self.deductibles[kept], self.limits[kept])
        weights, sums, deductibles, limits = merged_rows(ticks, *columns)
        cuts = np.flatnonzero((np.diff(sums) != 0) | (np.diff(deductibles) != 0)) + 1
        whole, parts = exact_sum(weights), []
        for rows in np.split(np.arange(len(weights)), cuts):
            terms = Terms(_exact(sums[rows[0]]) - 1, deductible=_exact(deductibles[rows[0]]))
            parts += self._bands(terms, limits[rows], weights[rows], whole)
        label = f"the payments of {len(self.counts)} bands of {self.severity!r}"
        return Compound(Poisson(total), severity_of(ClaimSize.join(parts), label))

    def _bands(
        self, terms: Terms, limits: np.ndarray, weights: np.ndarray, whole: Fraction
    ) -> list[ClaimSize]:
        """What bands that differ only in their limits pay, scaled by their shares of all losses."""

        def paid(limit: float) -> ClaimSize:
            band = replace(terms, limit=None if limit == math.inf else _exact(limit))
            return self.severity._size().mapped(band.per_claim(band.covered))

        together = (limits < math.inf) & (len(limits) > _FEW_LIMITS)
        single = zip(limits[~together].tolist(), weights[~together].tolist(), strict=True)
        parts = [paid(limit).scaled(Fraction(weight) / whole) for limit, weight in single]
        if together.any():
            shares = weights[together] / weights[together].sum()
            size = under_limits(paid(math.inf), limits[together], shares)
            parts.append(size.scaled(exact_sum(weights[together]) / whole))
        return parts

    def __repr__(self) -> str:
        bands = f"{len(self.counts)} bands, {self.counts.sum():.6g} expected losses"
        return f"LimitsProfile({self.severity!r}, {bands})"


def _limits(given: Column | None, beside: tuple[int, str]) -> np.ndarray:
    """With inf for a band that has none."""
    is_column = np.iterable(given) and not isinstance(given, str)
    values = as_list(given, "the limits") if is_column else [given] * beside[0]
    unlimited = [str(value).lower() in _UNLIMITED for value in values]
    finite = [1 if lacks else value for lacks, value in zip(unlimited, values, strict=True)]
    limits = number_column(finite, "limits", "the limit in row", beside)
    return np.where(unlimited, np.inf, limits)


def _exact(amount: float) -> Fraction:
    return as_fraction(float(amount), "an amount")
