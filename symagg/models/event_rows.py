"""The rows of an event table as the lines of an allocation, with or without terms."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.claims.mixtures.components import concentration
from symagg.claims.payment import IN_FULL, Payment
from symagg.models.composite import Composite
from symagg.models.events import _FIXED_CV, _TWO_POINTS, Events
from symagg.models.marked_claims import Lines, Marked, MarkedAmounts, MarkedRandomLosses
from symagg.models.model import Model


class PaidEvents(Composite):
    """Events under terms for each one, which keep their rows."""

    def __init__(self, events: Events, payment: Payment, label: str) -> None:
        self.events, self.payment, self._label = events, payment, label

    def _expand(self) -> Model:
        return self.events._expanded._per_claim(self.payment, self._label)

    def _per_claim(self, payment: Payment, label: str) -> Model:
        return PaidEvents(self.events, self.payment.then(payment), f"{self._label}.{label}")

    def _lines(self) -> Lines:
        return lines_of_events(self.events, self.payment, self)

    def __repr__(self) -> str:
        return f"{self.events!r}.{self._label}"


def lines_of_events(events: Events, payment: Payment, total: Model) -> Lines:
    """The counts are Poisson, so beside any event comes the whole total again."""
    names, owners = _names(events)
    rates, amounts = events.rates.copy(), events.losses.copy()
    stds = np.zeros(len(rates)) if events.std is None else events.std
    varies = (stds > _FIXED_CV * amounts) & (amounts > 0) & (rates > 0)
    if (tops := events.exposure) is not None:
        # The greatest deviation is that of a loss of all the exposure or nothing.
        extreme = varies.copy()
        extreme[varies] = concentration(amounts[varies], stds[varies], tops[varies]) < _TWO_POINTS
        rates[extreme] *= amounts[extreme] / tops[extreme]
        amounts[extreme], varies = tops[extreme], varies & ~extreme
    claims: list[tuple[Any, Marked]] = []
    if (fixed := ~varies & (rates > 0)).any():
        paid = _paid(amounts[fixed], payment)
        claims.append((owners[fixed], MarkedAmounts(total._parts(), rates[fixed], paid)))
    if varies.any():
        columns = rates[varies], amounts[varies], stds[varies]
        exposures = None if tops is None else tops[varies]
        claims.append(
            (owners[varies], MarkedRandomLosses(total._parts(), *columns, exposures, payment))
        )
    return Lines(names, claims)


def _names(events: Events) -> tuple[Sequence[Hashable], np.ndarray]:
    """The lines, and the position of each row's. Rows with the same id are one line."""
    if events.ids is None:
        return range(len(events.rates)), np.arange(len(events.rates))
    positions: dict[Hashable, int] = {}
    owners = [positions.setdefault(name, len(positions)) for name in events.ids.tolist()]
    return list(positions), np.array(owners)


def _paid(losses: np.ndarray, payment: Payment) -> np.ndarray:
    if payment == IN_FULL:
        return losses
    distinct, back = np.unique(losses, return_inverse=True)
    return np.array([float(payment(as_fraction(x, "a loss"))) for x in distinct.tolist()])[back]
