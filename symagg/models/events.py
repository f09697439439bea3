"""An event loss table: each event occurs a Poisson number of times, with its own loss."""

from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from symagg import limits
from symagg.base.keywords import known_keywords
from symagg.claims.atom_block import AtomBlock, decimal_sum
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import Density
from symagg.claims.mixtures.beta_ends import BetaEnds
from symagg.claims.mixtures.components import Betas, Gammas, concentration
from symagg.claims.mixtures.table import TabulatedMixture
from symagg.claims.payment import IN_FULL, Payment
from symagg.claims.segment import Segment
from symagg.errors import InputError, LimitError, excerpt, unknown
from symagg.models.composite import Composite
from symagg.models.compound import Compound
from symagg.models.counts.families import Poisson
from symagg.models.model import Model
from symagg.models.severities.columns import Column, merged_rows, number_column, row_list
from symagg.models.severities.continuous import severity_of
from symagg.models.severities.discrete import Discrete

if TYPE_CHECKING:
    from symagg.models.marked_claims import Lines

_FIXED_CV = 1e-9  # a loss that varies less than this is fixed to all the digits of an answer
_TWO_POINTS = (
    1e-12  # a beta whose alpha + beta is this near zero is all or nothing, but for rounding
)
_SETTINGS = ("refuse", "cap")


class Events(Composite):
    """Events with these annual `rates` and mean `losses`. All occurrences are independent.

    With `std`, a loss is beta on 0..exposure, or gamma if there is no `exposure`. A standard
    deviation that no beta can have is refused; `excess_std="cap"` makes that loss all or nothing,
    which has the same mean and the greatest possible deviation. `ids` name the rows.
    """

    @known_keywords("keyword")
    def __init__(
        self,
        rates: Column,
        losses: Column,
        std: Column | None = None,
        exposure: Column | None = None,
        *,
        ids: Iterable[Any] | None = None,
        excess_std: Literal["refuse", "cap"] = "refuse",
    ) -> None:
        if excess_std not in _SETTINGS:
            raise unknown("setting of excess_std", excess_std, _SETTINGS)
        self.losses = number_column(losses, "losses", "the loss in row")
        if not (count := len(self.losses)):
            raise InputError("there are no events")
        if count > limits.TABLE_ROWS:
            raise LimitError(f"there are {count} events, above the limit of {limits.TABLE_ROWS}")
        self.rates = number_column(rates, "rates", "the rate in row", (count, "losses"))
        self.std, self.exposure = (
            None if given is None else number_column(given, name, row, (count, "losses"))
            for given, name, row in (
                (std, "standard deviations", "the std in row"),
                (exposure, "exposures", "the exposure in row"),
            )
        )
        self.ids = (
            None if ids is None else np.asarray(ids if hasattr(ids, "__len__") else list(ids))
        )
        if self.ids is not None and self.ids.shape != (count,):
            raise InputError(f"there are {count} losses but {self.ids.size} ids")
        if self.exposure is not None:
            self._refuse(self.losses > self.exposure, "its loss is above its exposure")
        if self.std is not None and excess_std == "refuse":
            self._refuse_excess_std(self.std)

    def _expand(self) -> Model:
        rate, size = self._rate_and_size(slice(None))
        if not rate:
            return Compound(Poisson(0), Discrete({0: 1}))
        return Compound(Poisson(rate), severity_of(size, f"the losses of {len(self.rates)} events"))

    def _rate_and_size(self, rows: slice | list[int]) -> tuple[Fraction, ClaimSize]:
        """The total rate of some rows, and the size of a loss among them."""
        rates, amounts, varies = self._rows(rows)
        if not (total := decimal_sum(rates)):
            return total, ClaimSize()
        atoms, segments = None, []
        if fixed_share := decimal_sum(rates[~varies]) / total:
            atoms = Atoms.of_block(AtomBlock.of(amounts[~varies], rates[~varies], fixed_share))
        if varies.any():
            given = (column[rows] for column in (self.std, self.exposure) if column is not None)
            columns = (column[varies] for column in (amounts, *given))
            segments = _segments(*merged_rows(rates[varies] / float(total), *columns))
        return total, ClaimSize(segments, atoms)

    def _lines(self) -> "Lines":
        from symagg.models.event_rows import lines_of_events

        return lines_of_events(self, IN_FULL, self)

    def _per_claim(self, payment: Payment, label: str) -> Model:
        from symagg.models.event_rows import PaidEvents

        return PaidEvents(self, payment, label)

    def _rows(self, rows: slice | list[int] = slice(None)) -> tuple[np.ndarray, ...]:
        """Each row's rate and mean loss, and whether that loss varies.

        A loss of all or nothing is its exposure, at the lower rate that keeps its mean.
        """
        rates, amounts = self.rates[rows].copy(), self.losses[rows].copy()
        stds = np.zeros(len(rates)) if self.std is None else self.std[rows]
        varies = (stds > _FIXED_CV * amounts) & (amounts > 0) & (rates > 0)
        if self.exposure is not None:
            tops, extreme = self.exposure[rows], varies.copy()
            extreme[varies] = (
                concentration(amounts[varies], stds[varies], tops[varies]) < _TWO_POINTS
            )
            rates[extreme] *= amounts[extreme] / tops[extreme]
            amounts[extreme], varies = tops[extreme], varies & ~extreme
        return rates, amounts, varies

    def _refuse_excess_std(self, std: np.ndarray) -> None:
        if self.exposure is None:
            excess, fault = (self.losses == 0) & (std > 0), "a loss with the mean 0 cannot vary"
        else:
            greatest = np.sqrt(self.losses) * np.sqrt(self.exposure - self.losses)
            excess = std > greatest * (1 + _TWO_POINTS)
            first = int(excess.argmax())
            fault = (
                f"no loss from 0 to its exposure {self.exposure[first]:.10g} with the mean "
                f"{self.losses[first]:.10g} has the standard deviation {std[first]:.10g}; the "
                f"greatest is {greatest[first]:.6g}"
            )
        self._refuse(excess, fault, '. Give excess_std="cap" to lower it to the greatest possible')

    def _refuse(self, faulty: np.ndarray, fault: str, advice: str = "") -> None:
        rows = np.flatnonzero(faulty)
        if len(rows):
            name = "" if self.ids is None else f" (event {excerpt(self.ids[rows[:1]].tolist()[0])})"
            others = f". The same holds for {row_list(rows[1:])}" if len(rows) > 1 else ""
            raise InputError(f"row {rows[0] + 1}{name}: {fault}{others}{advice}")

    def __repr__(self) -> str:
        kind = "fixed" if self.std is None else "gamma" if self.exposure is None else "beta"
        return (
            f"Events({len(self.losses)} events, total rate {self.rates.sum():.6g}, {kind} losses)"
        )


def _segments(
    shares: np.ndarray, means: np.ndarray, stds: np.ndarray, exposures: np.ndarray | None = None
) -> list[Segment]:
    densities: list[Density]
    if exposures is None:
        densities = [TabulatedMixture(Gammas(shares, means, stds))]
    else:
        betas = Betas(shares, means, stds, exposures)
        table = TabulatedMixture(betas)
        table.rest = BetaEnds(betas, table)
        densities = [table, table.rest]
    return [Segment(density, density.low, density.high) for density in densities]
