"""HTML in which every plain string is escaped, so that users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from html import escape

from symagg.io.printable import printable

_WITH_EXPONENT = re.compile(r"(\b[\d.]+e-\d+\b)")


class Html(str):
    """Markup that is safe as it stands."""

    __slots__ = ()


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """An element. In an attribute's name, `_` stands for `-`, and `class_` for `class`."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_as_text(value)}"'
        for key, value in attributes.items()
    )
    if name in ("img", "meta"):
        return Html(f"<{name}{listed}>")
    return Html(f"<{name}{listed}>{joined(children)}</{name}>")


def joined(children: Iterable[str], separator: str = "") -> Html:
    return Html(separator.join(c if isinstance(c, Html) else _as_text(c) for c in children))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], **attributes: str) -> Html:
    top = [tag("thead", tag("tr", *(tag("th", cell) for cell in header)))] if header else []
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", *top, tag("tbody", joined(body, "\n")), **attributes)


def aside(text: str) -> Html:
    """A paragraph of small print."""
    return tag("p", unbroken(text), class_="aside")


def unbroken(text: str) -> Html:
    """Prose in which no line ends inside a number such as 5e-07."""
    if isinstance(text, Html):
        return text
    pieces = enumerate(_WITH_EXPONENT.split(text))
    return joined(
        tag("span", one, style="white-space:nowrap") if i % 2 else one for i, one in pieces
    )


def _as_text(text: str) -> str:
    return escape(printable(text, keep="\n\t"))
