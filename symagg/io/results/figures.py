"""What all plots share. Users' text is never read as mathematics, and no global style changes."""

import io
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from symagg.errors import unknown
from symagg.io.atomic import atomic_file
from symagg.io.printable import printable
from symagg.io.text import as_path

FORMATS = ("png", "svg", "pdf")
BLUE, ORANGE, GREY = "#1f5f99", "#c8551b", "#5b6470"
_FEW_DECADES = 50  # over a smaller ratio, the powers of ten alone are too few labels


def image(figure: Figure, kind: str) -> bytes:
    """The figure as a file's content, which is the same on every run."""
    buffer = io.BytesIO()
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context({"svg.hashsalt": "symagg", "svg.fonttype": "path"}):
        figure.savefig(buffer, format=kind, dpi=150, metadata=metadata)
    return buffer.getvalue()


def image_format(path: Any) -> str:
    kind = as_path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise unknown("image format", kind, FORMATS)
    return kind


def style_axes(axes: Axes, title: str, is_logarithmic: bool = False) -> None:
    axes.set_title(title, loc="left", fontsize=10.5)
    axes.set_xlabel("total claims x", color=GREY, fontsize=9.5)
    if is_logarithmic:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        if high < _FEW_DECADES * low:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(short_amount))
    axes.tick_params(colors=GREY, labelsize=9)
    axes.grid(color="#e4e7eb", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#aab1ba")


def short_amount(x: float, _: Any = None) -> str:
    for size, suffix in ((1e15, None), (1e9, "bn"), (1e6, "m"), (1e4, "k")):
        if abs(x) >= size:
            return f"{x / (1e3 if suffix == 'k' else size):.8g}{suffix}" if suffix else f"{x:g}"
    return f"{x:.8g}"


def new_figure(path: Any, size: tuple[float, float]) -> Figure:
    if path is not None:
        image_format(path)
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def finished(figure: Figure, path: Any, title: str | None) -> Figure:
    if title:
        figure.suptitle(
            printable(str(title), keep="\n"), parse_math=False, usetex=False, fontsize=12
        )
    if path is not None:
        content = image(figure, image_format(path))
        with atomic_file(path) as file:
            file.buffer.write(content)
    return figure
