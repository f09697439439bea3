"""The plots. Each `plot_` makes a figure, and each `draw_` fills one pair of axes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from symagg.base.numbers import as_fraction
from symagg.distributions.distribution import Distribution
from symagg.errors import InputError
from symagg.io.results.figures import (
    BLUE,
    GREY,
    ORANGE,
    finished,
    new_figure,
    short_amount,
    style_axes,
)
from symagg.io.results.plot_points import Curves, Exceedance, curves, exceedance

if TYPE_CHECKING:
    from symagg.analysis.comparison import Comparison

_COLOURS = (BLUE, ORANGE, "#1b8a6b", "#8e5aa8", "#b8900b", "#c2416f", "#4aa3d6", GREY)
_MARKERS = "os^vD"
_SMALL_ERROR = 0.01  # relative errors are drawn on a linear scale up to this, and then by logs
_COMPARED = {"tail": "the nearer tail", "quantile": "the VaR", "expected_shortfall": "the TVaR"}
_LONGEST_PERIOD = 1e12  # years; beyond it, 1 - 1/T loses its digits
_CURVE_NAMES = {"aep": "Total (AEP)", "oep": "Largest claim (OEP)"}


def plot_distribution(
    distribution: Distribution, path: Any = None, *, title: str | None = None, up_to: Any = None
) -> Figure:
    """The density, cdf and log tail. With `path`, the figure is saved; otherwise pyplot has it."""
    if up_to is not None and not 0 < as_fraction(up_to, "up_to") < 1e300:
        raise InputError("up_to must be a positive amount")
    points = curves(distribution, up_to and float(as_fraction(up_to, "up_to")))
    figure = new_figure(path, (10.5, 3.3))
    panels = figure.subplots(1, 3, gridspec_kw={"wspace": 0.07})
    for draw, axes in zip((draw_density, draw_cdf, draw_tail), panels, strict=True):
        draw(axes, points)
    return finished(figure, path, title)


def plot_exceedance(
    distribution: Distribution, path: Any = None, *, title: str | None = None, up_to: Any = 1000
) -> Figure:
    """The total (AEP) and the largest claim (OEP) by return period, as far as `up_to` years."""
    if not 1 < (years := as_fraction(up_to, "up_to")) <= _LONGEST_PERIOD:
        raise InputError(f"up_to is a return period, above 1 and at most {_LONGEST_PERIOD:g} years")
    points = exceedance(distribution, float(years))
    figure = new_figure(path, (7, 4))
    draw_exceedance(figure.subplots(), points)
    return finished(figure, path, title)


def plot_errors(comparison: "Comparison", path: Any = None, *, title: str | None = None) -> Figure:
    """Each approximation's relative error in the tail probabilities."""
    figure = new_figure(path, (9, 3.8))
    draw_errors(figure.subplots(), comparison)
    return finished(figure, path, title)


def plot_digits_lost(diagnosis: Any, path: Any = None, *, title: str | None = None) -> Figure:
    """The decimal digits that round-off has cost at each point of a recursion."""
    figure = new_figure(path, (9, 3.2))
    draw_digits_lost(figure.subplots(), diagnosis)
    return finished(figure, path, title)


def draw_cdf(axes: Axes, points: Curves) -> None:
    axes.plot(points.amounts, points.cdf, color=BLUE, drawstyle=_steps(points))
    style_axes(axes, "Distribution function, P(S ≤ x)")
    axes.set_ylim(min(0, points.cdf.min()), 1.03)


def draw_tail(axes: Axes, points: Curves) -> None:
    positive = points.sf > 0
    axes.plot(points.far[positive], points.sf[positive], color=BLUE, drawstyle=_steps(points))
    if not positive.any():
        axes.set_ylim(1e-6, 1)
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(NullLocator())
    style_axes(axes, "Tail, P(S > x)", is_logarithmic=points.is_heavy)


def draw_exceedance(axes: Axes, points: Exceedance) -> None:
    for (name, curve), colour in zip(points.curves.items(), (BLUE, ORANGE), strict=False):
        axes.plot(*curve, color=colour, label=_CURVE_NAMES[name])
    style_axes(axes, "Loss by return period", is_logarithmic=True)
    axes.set_xlabel("return period, in years")
    axes.set_xlim(1, points.longest)
    axes.set_ylim(bottom=min(0, axes.dataLim.y0))
    axes.yaxis.set_major_formatter(FuncFormatter(short_amount))
    axes.legend(frameon=False, fontsize=9, loc="best")


def draw_errors(axes: Axes, comparison: "Comparison") -> None:
    levels = comparison.levels
    if levels is None:
        order = np.argsort(comparison.amounts)
        x, upper = comparison.standardised[order], comparison.upper[order]
    else:
        order = np.argsort(levels)
        x, upper = np.arange(len(levels)), np.full(len(levels), True)
    for i, column in enumerate(comparison.columns):
        style: dict[str, Any] = {
            "color": _COLOURS[i % len(_COLOURS)],
            "marker": _MARKERS[i % len(_MARKERS)],
        }
        for side in (~upper, upper):  # the two tails are different quantities
            label = column.method if side is upper else None
            axes.plot(x[side], column.relative_errors[order][side], ms=4, label=label, **style)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_yscale("symlog", linthresh=_SMALL_ERROR)
    lowest, highest = (2 * max(abs(end), _SMALL_ERROR) for end in axes.dataLim.intervaly)
    axes.set_ylim(-lowest, highest)
    style_axes(axes, f"Relative error of {_COMPARED[comparison.measure]}")
    axes.set_xlabel("standard deviations from the mean" if levels is None else "level")
    if levels is not None:
        axes.set_xticks(x, [f"{100 * level:.10g}%" for level in levels[order]])
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if comparison.columns:
        axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))


def draw_digits_lost(axes: Axes, diagnosis: Any) -> None:
    axes.plot(diagnosis.amounts, diagnosis.digits_lost, color=BLUE)
    marks = {
        "unstable from": diagnosis.unstable_from,
        "last right digit at": diagnosis.measured_until,
    }
    for (name, amount), style in zip(marks.items(), (":", "--"), strict=True):
        if amount is not None:
            label = f"{name} {short_amount(float(amount))}"
            axes.axvline(float(amount), color=ORANGE, linestyle=style, linewidth=1.2, label=label)
    if any(amount is not None for amount in marks.values()):
        axes.legend(frameon=False, fontsize=9, loc="best")
    axes.set_ylim(0, max(axes.get_ylim()[1], 4))
    style_axes(axes, "Decimal digits lost along the recursion")


def draw_density(axes: Axes, points: Curves) -> None:
    places, heights = points.places, points.heights
    dwarfs = points.are_masses and places[0] == 0 and heights[0] > 4 * heights[1:].max() > 0
    if dwarfs:
        places, heights = places[1:], heights[1:]
    if points.are_masses:
        axes.vlines(places, 0, heights, color=BLUE, linewidth=min(max(130 / len(places), 0.8), 5))
    else:
        axes.plot(places, heights, color=BLUE)
        axes.fill_between(places, heights, color=BLUE, alpha=0.12, linewidth=0)
    if dwarfs or (points.at_zero > 5e-4 and not points.are_masses):
        note = f"and P(S = 0) = {points.at_zero:.{6 if points.at_zero > 0.99 else 3}g}"
        axes.text(0.98, 0.97, note, transform=axes.transAxes, ha="right", va="top", fontsize=9)
    axes.set_ylim(min(0, heights.min()), 1.14 * heights.max() or 1)
    density = "Probability per unit amount" if points.are_averages else "Density"
    style_axes(axes, "Probability, P(S = x)" if points.are_masses else density)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:.3g}".replace("e-0", "e-")))


def _steps(points: Curves) -> str:
    return "steps-post" if points.are_masses else "default"
