"""The plots of a view, and a result that has none."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from acquisition.errors import FileError
from acquisition.paths import staged
from analysis.result import Result
from analysis.view import Panel
from flyrig.figures.canvas import COLOURS, literal, new_figure

_PRINT_DPI = 300
_MOST_QUANTITIES = 6
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.2},
    "faint": {"linewidth": 0.7, "alpha": 0.4},
    "dashed": {"linewidth": 1.0, "linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 4},
}


def panels_figure(panels: Sequence[Panel]) -> Figure:
    figure, axes = _grid(len(panels))
    for panel, subplot in zip(panels, axes, strict=True):
        _draw(panel, subplot)
    return figure


def numbers_figure(result: Result) -> Figure:
    """A plot for each quantity: its numbers in turn, with their intervals."""
    by_quantity: dict[str, list[list[float | None]]] = {}
    for _, each in result.numbers():
        if isinstance(each.value, int | float):
            by_quantity.setdefault(each.heading, []).append([each.value, each.low, each.high])
    shown = dict(list(by_quantity.items())[:_MOST_QUANTITIES]) or {"No number": []}
    figure, axes = _grid(len(shown))
    for (heading, numbers), subplot in zip(shown.items(), axes, strict=True):
        values, lows, highs = np.array(numbers, dtype=float).reshape(-1, 3).T
        places = np.arange(1, len(values) + 1)
        subplot.vlines(places, lows, highs)
        subplot.plot(places, values, "o")
        subplot.set(xlabel="In the order of the table", ylabel=literal(heading))
        subplot.xaxis.get_major_locator().set_params(integer=True)
    return figure


def _grid(count: int) -> tuple[Figure, list[Any]]:
    columns = min(count, 2)
    figure, axes = new_figure(math.ceil(count / columns), columns)
    for unused in axes.flat[count:]:
        unused.remove()
    return figure, list(axes.flat[:count])


def _draw(panel: Panel, axes: Any) -> None:
    if surface := panel.surface:
        mesh = axes.pcolormesh(surface.x, surface.y, surface.values.T)
        axes.figure.colorbar(mesh, ax=axes, label=literal(surface.unit))
    for curve in panel.curves:
        colour = COLOURS[curve.colour % len(COLOURS)]
        axes.plot(
            curve.x, curve.y, color=colour, label=literal(curve.label), **_STYLES[curve.style]
        )
    if panel.log_x and any((curve.x > 0).any() for curve in panel.curves):
        axes.set_xscale("log")
    if panel.log_y and any((curve.y > 0).any() for curve in panel.curves):
        axes.set_yscale("log")
    axes.set_title(literal(panel.title), fontsize="medium")
    axes.set(xlabel=literal(panel.x_label), ylabel=literal(panel.y_label))
    if 0 < len(axes.get_legend_handles_labels()[1]) <= 8:
        axes.legend(fontsize="small", frameon=False)


def save_plot(panels: Sequence[tuple[Panel, tuple[float, ...]]], path: Path) -> None:
    """Panels one above the other, each with its limits of x and y, as a PNG or SVG file."""
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg"):
        raise FileError(f"{path} names no kind of picture. End it in .png or .svg.")
    shares = [2, *[1] * (len(panels) - 1)]
    figure, axes = new_figure(
        len(panels), height_in=3 + sum(shares), sharex=True, height_ratios=shares
    )
    for (panel, limits), subplot in zip(panels, axes.flat, strict=True):
        _draw(panel, subplot)
        subplot.set(xlim=limits[:2], ylim=limits[2:])
        subplot.label_outer()
    with staged(path) as scratch:
        figure.savefig(scratch, format=kind, dpi=_PRINT_DPI)
