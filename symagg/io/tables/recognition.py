"""Which kind of model a table holds, where it is given with no model file to say so.

A table with an amount and a probability is of policies, unless its other headers show it to be
of loans or of events. With no probability, it is of claims.
"""

import re

from symagg.io.tables import kinds, roles
from symagg.io.tables.doubts import LOAN, POLICY_SIZE
from symagg.io.tables.files import TableFile
from symagg.io.tables.headers import letters, words
from symagg.io.tables.kinds import Kind
from symagg.io.tables.layout import Layout, head

_NOT_OF_EVENTS = re.compile(r"\b(polic(y|ies)|claim|loan|date|currency|lives|count|age|insured)\b")
_DEVIATIONS = {"std", "std-independent", "std-correlated"}
_FRACTION = re.compile(r"0?[.,]\d+|.*\d ?[%‰]|[\d.,]+[eE]-\d+")


def kind_of(file: TableFile) -> str:
    """One of `settings.KINDS`."""
    settings = file.settings
    if settings.kind:
        return settings.kind
    if settings.count:
        return "claims"
    policies = _layout(file, kinds.POLICIES)
    if settings.variances or _are_loans(file, policies):
        return "loans"
    if _are_events(file, policies):
        return "events"
    if policies or settings.columns.get("probability"):
        return "policies"
    if _are_simulated_events(file):
        return "events"
    if not (claims := _layout(file, kinds.CLAIMS)):
        return "policies"
    if LOAN.search(_all_words(claims)) and not settings.years:
        return "loans"
    return "claims" if settings.years or not _lacks_only_a_probability(file) else "policies"


def _layout(file: TableFile, kind: Kind) -> Layout | None:
    found = file.preview(kind)
    return found[1] if found else None


def _all_words(layout: Layout) -> str:
    return " / ".join(map(words, layout.header))


def _cells(file: TableFile, kind: Kind, index: int) -> list[str]:
    """The first cells of a column."""
    found = file.preview(kind)
    assert found is not None
    grid, layout = found
    rows = (cells for row, cells in head(grid, file.settings) if row >= layout.start)
    return [cells[index] for cells in rows if index < len(cells) and cells[index]]


def _are_loans(file: TableFile, policies: Layout | None) -> bool:
    if "amount" in file.settings.columns or not (loans := _layout(file, kinds.LOANS)):
        return False
    return not policies or "lgd" in loans.candidates


def _names_events(layout: Layout) -> bool:
    has_deviation = bool(_DEVIATIONS & layout.candidates.keys())
    return has_deviation or letters(layout.header_of("id")).startswith("event")


def _are_events(file: TableFile, policies: Layout | None) -> bool:
    settings = file.settings
    if settings.columns.get("rate"):
        return True
    if settings.columns.get("probability") or not (events := _layout(file, kinds.EVENTS)):
        return False
    if _names_events(events):
        return True
    if "probability" in settings.scale or _NOT_OF_EVENTS.search(_all_words(events)):
        return False
    rate = events.candidates["rate"][0]
    if policies:
        shares_the_rate = policies.candidates["probability"] == [rate]
        return shares_the_rate and "loss" in letters(events.header_of("amount"))
    # Whole frequencies count observed claims.
    is_vague = roles.EVENT_RATE.rank(events.header[rate]) != 0
    return not (is_vague and all(map(str.isdecimal, _cells(file, kinds.EVENTS, rate))))


def _are_simulated_events(file: TableFile) -> bool:
    events = _layout(file, kinds.SIMULATED_EVENTS)
    return bool(events and _names_events(events) and not _NOT_OF_EVENTS.search(_all_words(events)))


def _lacks_only_a_probability(file: TableFile) -> bool:
    """Sums insured, or amounts beside a column of fractions, are policies rather than claims."""
    claims = _layout(file, kinds.CLAIMS)
    assert claims is not None
    amount = words(claims.header_of("amount"))
    if POLICY_SIZE.search(amount):
        return True
    if re.search("claim|loss|paid|incurred|ultimate|schaden", amount):
        return False
    others = set(range(claims.width)) - set(claims.candidates["amount"])
    columns = (_cells(file, kinds.CLAIMS, index) for index in others)
    return any(cells and all(map(_FRACTION.fullmatch, cells)) for cells in columns)
