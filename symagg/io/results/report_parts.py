"""The pieces that the report's sections are made of."""

import base64
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symagg.io.markup import Html, tag, unbroken
from symagg.io.results.display import Table
from symagg.io.results.figures import image

_PLOT_INCHES = (4.2, 3.0)  # on a phone's full width, its labels are then as large as small print


def titled(tables: Iterable[Table]) -> Iterator[Html]:
    for table in tables:
        if table.title:
            yield tag("h3", table.title)
        yield table.html()


def facts(rows: Iterable[tuple[str, str]]) -> Html:
    return Table("", [], list(rows), labels=2).html()


def bullets(items: Iterable[str], **attributes: str) -> Html:
    return tag("ul", *(tag("li", unbroken(item)) for item in items), **attributes)


def plot(draw: Callable[[Axes, Any], None], data: Any, about: str) -> Html:
    figure = Figure(_PLOT_INCHES, layout="constrained")
    draw(figure.subplots(), data)
    encoded = base64.b64encode(image(figure, "svg")).decode()
    return tag("img", alt=about, src=f"data:image/svg+xml;base64,{encoded}")


def side_by_side(*plots: Html) -> Html:
    """In two columns where there is room."""
    return tag("div", *plots, class_="plots")
