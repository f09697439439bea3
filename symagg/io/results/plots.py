"""Matplotlib figures. Users' text is never read as mathematics, and no global style is changed."""

import io
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, PercentFormatter

from symagg.base.numbers import as_fraction
from symagg.distributions.distribution import Distribution
from symagg.errors import InputError, unknown
from symagg.io.atomic import atomic_file
from symagg.io.results.plot_points import Curves, curves
from symagg.io.text import as_path

if TYPE_CHECKING:
    from symagg.analysis.comparison import Comparison

FORMATS = ("png", "svg", "pdf")
_BLUE, _ORANGE, _GREY = "#1f5f99", "#c8551b", "#5b6470"
_COLOURS = (_BLUE, _ORANGE, "#1b8a6b", "#8e5aa8", "#b8900b", "#c2416f", "#4aa3d6", _GREY)
_MARKERS = "os^vD"


def plot_distribution(
    distribution: Distribution, path: Any = None, *, title: str | None = None, up_to: Any = None
) -> Figure:
    """The density, cdf and log tail. With `path`, the figure is saved; otherwise pyplot has it."""
    if up_to is not None and not 0 < as_fraction(up_to, "up_to") < 1e300:
        raise InputError("up_to must be a positive amount")
    points = curves(distribution, up_to and float(as_fraction(up_to, "up_to")))
    figure = _figure(path, (10.5, 3.3))
    draw_distribution(figure, points)
    return _finished(figure, path, title)


def plot_errors(comparison: "Comparison", path: Any = None, *, title: str | None = None) -> Figure:
    """Each approximation's relative error in the tail probabilities."""
    figure = _figure(path, (9, 3.8))
    draw_errors(figure, comparison)
    return _finished(figure, path, title)


def plot_digits_lost(diagnosis: Any, path: Any = None, *, title: str | None = None) -> Figure:
    """The decimal digits that round-off has cost at each point of a recursion."""
    figure = _figure(path, (9, 3.2))
    draw_digits_lost(figure, diagnosis)
    return _finished(figure, path, title)


def draw_distribution(figure: Figure, points: Curves) -> None:
    body, cumulative, tail = figure.subplots(1, 3, gridspec_kw={"wspace": 0.07})
    _draw_body(body, points)
    steps = "steps-post" if points.are_masses else "default"
    cumulative.plot(points.amounts, points.cdf, color=_BLUE, drawstyle=steps)
    _label(cumulative, "Distribution function, P(S ≤ x)")
    cumulative.set_ylim(min(0, points.cdf.min()), 1.03)
    positive = points.sf > 0
    tail.plot(points.far[positive], points.sf[positive], color=_BLUE, drawstyle=steps)
    if not positive.any():
        tail.set_ylim(1e-6, 1)
    tail.set_yscale("log")
    tail.yaxis.set_minor_locator(NullLocator())
    _label(tail, "Tail, P(S > x)", is_logarithmic=points.is_heavy)


def draw_errors(figure: Figure, comparison: "Comparison") -> None:
    axes, order = figure.subplots(), np.argsort(comparison.amounts)
    x, upper = comparison.standardised[order], comparison.upper[order]
    for i, column in enumerate(comparison.columns):
        style: dict[str, Any] = {
            "color": _COLOURS[i % len(_COLOURS)],
            "marker": _MARKERS[i % len(_MARKERS)],
        }
        for side in (~upper, upper):  # the two tails are different quantities
            label = column.method if side is upper else None
            axes.plot(x[side], column.relative_errors[order][side], ms=4, label=label, **style)
    axes.axhline(0, color=_GREY, linewidth=0.8)
    axes.set_yscale("symlog", linthresh=0.01)
    axes.set_ylim(
        *(
            2 * max(abs(end), 0.01) * s
            for s, end in zip((-1, 1), axes.dataLim.intervaly, strict=True)
        )
    )
    _label(axes, "Relative error of P(S ≤ x) below the mean, and of P(S > x) above it")
    axes.set_xlabel("standard deviations from the mean")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if comparison.columns:
        axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))


def draw_digits_lost(figure: Figure, diagnosis: Any) -> None:
    axes = figure.subplots()
    axes.plot(diagnosis.amounts, diagnosis.digits_lost, color=_BLUE)
    marks = {
        "unstable from": diagnosis.unstable_from,
        "last right digit at": diagnosis.measured_until,
    }
    for (name, amount), style in zip(marks.items(), (":", "--"), strict=True):
        if amount is not None:
            label = f"{name} {_amount(float(amount), None)}"
            axes.axvline(float(amount), color=_ORANGE, linestyle=style, linewidth=1.2, label=label)
    if any(amount is not None for amount in marks.values()):
        axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    axes.set_ylim(0, max(axes.get_ylim()[1], 4))
    _label(axes, "Decimal digits lost along the recursion")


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


def _draw_body(axes: Axes, points: Curves) -> None:
    places, heights = points.places, points.heights
    dwarfs = points.are_masses and places[0] == 0 and heights[0] > 4 * heights[1:].max() > 0
    if dwarfs:
        places, heights = places[1:], heights[1:]
    if points.are_masses:
        axes.vlines(places, 0, heights, color=_BLUE, linewidth=min(max(130 / len(places), 0.8), 5))
    else:
        axes.plot(places, heights, color=_BLUE)
        axes.fill_between(places, heights, color=_BLUE, alpha=0.12, linewidth=0)
    if dwarfs or (points.at_zero > 5e-4 and not points.are_masses):
        note = f"and P(S = 0) = {points.at_zero:.{6 if points.at_zero > 0.99 else 3}g}"
        axes.text(0.98, 0.97, note, transform=axes.transAxes, ha="right", va="top", fontsize=9)
    axes.set_ylim(min(0, heights.min()), 1.14 * heights.max() or 1)
    density = "Probability per unit amount" if points.are_averages else "Density"
    _label(axes, "Probability, P(S = x)" if points.are_masses else density)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:.3g}".replace("e-0", "e-")))


def _label(axes: Axes, title: str, is_logarithmic: bool = False) -> None:
    axes.set_title(title, loc="left", fontsize=10.5)
    axes.set_xlabel("total claims x", color=_GREY, fontsize=9.5)
    if is_logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(_amount))
    axes.tick_params(colors=_GREY, labelsize=9)
    axes.grid(color="#e4e7eb", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#aab1ba")


def _amount(x: float, _: Any) -> str:
    for size, suffix in ((1e15, None), (1e9, "bn"), (1e6, "m"), (1e4, "k")):
        if abs(x) >= size:
            return f"{x / (1e3 if suffix == 'k' else size):.8g}{suffix}" if suffix else f"{x:g}"
    return f"{x:.8g}"


def _figure(path: Any, size: tuple[float, float]) -> Figure:
    if path is not None:
        image_format(path)
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _finished(figure: Figure, path: Any, title: str | None) -> Figure:
    if title:
        figure.suptitle(str(title), parse_math=False, usetex=False, fontsize=12)
    if path is not None:
        content = image(figure, image_format(path))
        with atomic_file(path) as file:
            file.buffer.write(content)
    return figure
