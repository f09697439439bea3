"""A table for people, which the terminal, notebooks and the report each show in their own way."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from symagg.io import formatting, markup
from symagg.io.markup import Html, joined, tag
from symagg.io.printable import printable

_TEXT_WIDTH = 100
_PHONE_COLUMNS = 4  # a table with more is shown on a phone as one card for each row
_DECIMAL = re.compile(r"-?[\d,]+(\.\d*)?(%?)")
_DIGIT_SPACE, _POINT_SPACE = "\u2007", "\u2008"  # as wide as a digit, and as a full stop


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the rest numbers. The header may be empty."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    labels: int = 1

    def text(self) -> str:
        """Plain columns, between the title and the notes."""
        rows = self._on_the_point(" ", " ")
        width = len(rows[0]) if rows else 0
        lines = formatting.table(
            [self.header, *rows] if self.header else rows, right=range(self.labels, width)
        )
        notes = (textwrap.fill(printable(note), _TEXT_WIDTH) for note in self.notes)
        return "\n".join(filter(None, [printable(self.title), lines, *notes]))

    def html(self) -> Html:
        """The table and its notes, without the title."""
        top = tag("tr", *(self._cell("th", i, cell) for i, cell in enumerate(self.header)))
        body = (
            tag("tr", *(self._cell("td", i, cell) for i, cell in enumerate(row)))
            for row in self._on_the_point(_DIGIT_SPACE, _POINT_SPACE)
        )
        parts = [tag("thead", top)] if self.header else []
        kind = "cards" if len(self.header) > _PHONE_COLUMNS else "plain" if self.header else "facts"
        table = tag("table", *parts, tag("tbody", joined(body, "\n")), class_=kind)
        notes = (markup.aside(note) for note in self.notes)
        return joined([*([tag("div", table, class_="scroll")] if self.rows else []), *notes], "\n")

    def _cell(self, name: str, column: int, text: str) -> Html:
        attributes = {"class_": "words" if column < self.labels else "number"}
        if name == "td" and len(self.header) > _PHONE_COLUMNS:
            attributes["data_label"] = self.header[column]
        return tag(name, markup.unbroken(text) if column < self.labels else text, **attributes)

    def _on_the_point(self, digit_space: str, point_space: str) -> list[list[str]]:
        """The rows, with each column's numbers padded so that their decimal points line up."""
        columns = [list(column) for column in zip(*self.rows, strict=True)]
        for column in columns[self.labels :]:
            found = {i: m[1] or "" for i, x in enumerate(column) if (m := _DECIMAL.fullmatch(x))}
            longest = max(map(len, found.values()), default=0)
            for i, fraction in found.items():
                padding = point_space + digit_space * (longest - 1)
                column[i] += padding[len(fraction) : longest]
        return [list(row) for row in zip(*columns, strict=True)]


def as_text(tables: Iterable[Table]) -> str:
    return "\n\n".join(table.text() for table in tables)


def sentence(text: object) -> str:
    """A message, such as an error's, with a capital and a full stop."""
    words = str(text).rstrip(".")
    return f"{words[:1].upper()}{words[1:]}."
