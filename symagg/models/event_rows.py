"""The rows of an event table as the lines of an allocation, with or without terms."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.claims.masses import as_expression
from symagg.claims.payment import IN_FULL, Payment
from symagg.models.composite import Composite
from symagg.models.events import Events
from symagg.models.marked_claims import (
    Lines,
    Marked,
    MarkedAmounts,
    MarkedClaim,
    MarkedRandomLosses,
)
from symagg.models.model import Model
from symagg.models.severities.continuous import severity_of

_FEW_RANDOM_ROWS = 24  # so few are quicker as a claim each than by a table of the total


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
    rates, amounts, varies = events._rows()
    claims: list[tuple[Any, Marked]] = []
    if (fixed := ~varies & (rates > 0)).any():
        paid = _paid(amounts[fixed], payment)
        claims.append((owners[fixed], MarkedAmounts(total._parts(), rates[fixed], paid)))
    if varies.sum() <= _FEW_RANDOM_ROWS:
        for row in np.flatnonzero(varies).tolist():
            rate, loss = events._rate_and_size([row])
            size = loss.mapped(payment)
            claim = severity_of(size, "one event")._as_model()
            marked = MarkedClaim(total._parts(), as_expression(rate), claim, size)
            claims.append((int(owners[row]), marked))
    else:
        assert events.std is not None
        columns = rates[varies], amounts[varies], events.std[varies]
        exposures = None if events.exposure is None else events.exposure[varies]
        losses = MarkedRandomLosses(total._parts(), *columns, exposures, payment)
        claims.append((owners[varies], losses))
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
