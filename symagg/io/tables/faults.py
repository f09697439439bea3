"""The cells that a table cannot use, gathered so that one run lists several."""

from collections.abc import Callable

import numpy as np

from symagg.errors import InputError
from symagg.io.tables.rows import MOST_LISTED, Rows
from symagg.io.tables.settings import DROPS, remedy


class Faults:
    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._lines: set[int] = set()
        self._listed: dict[int, str] = {}  # the first fault of each line
        self._drops: set[str | None] = set()
        self._hints: list[str] = []

    def add(
        self,
        bad: np.ndarray,
        describe: Callable[[int], str],
        drop: str | None = None,
        hint: str = "",
    ) -> None:
        """`drop` is the setting that would leave these rows out, and `hint` a likelier remedy."""
        if not bad.any():
            return
        indices = np.flatnonzero(bad)
        lines = self._rows.lines[indices].tolist()
        self._lines.update(lines)
        first = zip(lines, indices[:MOST_LISTED].tolist(), strict=False)
        self._listed = {line: describe(i) for line, i in first} | self._listed
        self._drops.add(drop)
        if hint and hint not in self._hints:
            self._hints.append(hint)

    def refuse(self) -> None:
        """Raise the error that lists the faults, if there are any."""
        if not self._lines:
            return
        shown = sorted(self._listed.items())[:MOST_LISTED]
        advice = "; ".join(self._hints) or self._advice()
        if len(self._lines) == 1:
            raise InputError(f"{shown[0][1]}; {advice}") from None
        lines = [text for _, text in shown]
        if more := len(self._lines) - len(shown):
            lines.append(f"and {more} more")
        summary = f"{len(self._lines)} rows cannot be used; {advice}"
        raise InputError("\n  ".join(lines) + f"\n{summary}") from None

    def _advice(self) -> str:
        ways = []
        if len(self._lines) <= MOST_LISTED:
            ways.append(remedy("skip", sorted({*self._lines, *self._rows.settings.skip})))
        if self._drops - {None}:
            drops = self._drops | set(self._rows.settings.drop)
            ways.append(remedy("drop", [drop for drop in DROPS if drop in drops]))
        correct, lines = ("it", "the line") if len(self._lines) == 1 else ("them", "the lines")
        return f"correct {correct}, or leave {lines} out with {' or '.join(ways) or '--skip'}"
