"""A result as curves and numbers, light enough for the window to draw after every repeat."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from analysis.arrays import FloatArray
from analysis.report import Table

if TYPE_CHECKING:
    from analysis.model import Model


@dataclass(frozen=True)
class Curve:
    """One line or set of points in a panel.

    Attributes
    ----------
    x, y : array, shape (points,)
        In the units of the panel's labels.
    label : str
        For the legend.
    style : str
        line, faint, dashed or points.
    """

    x: FloatArray
    y: FloatArray
    label: str = ""
    style: Literal["line", "faint", "dashed", "points"] = "line"
    colour: int = 0
    """An index into the viewer's palette; give one level or one step one colour throughout."""


@dataclass(frozen=True)
class Surface:
    """Values over a regular grid, indexed `[x, y]`."""

    x: FloatArray
    y: FloatArray
    values: FloatArray
    unit: str = ""


@dataclass(frozen=True)
class Panel:
    """One plot. Labels carry their unit, as in "Time (ms)".

    Attributes
    ----------
    title, x_label, y_label : str
        Shown above the plot and on its axes.
    curves : sequence of Curve
        Drawn in order.
    surface : Surface or None
        Values on a grid, drawn as an image.
    log_x, log_y : bool
        Whether that axis is logarithmic.
    """

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve] = ()
    surface: Surface | None = None
    log_x: bool = False
    log_y: bool = False
    least_y_span: float = 0.0
    """Keeps a steady reading from being magnified until its noise looks like a trend."""


@dataclass(frozen=True, repr=False)
class View:
    """All that there is to show so far; each view replaces the one before.

    Attributes
    ----------
    panels : sequence of Panel
        The plots.
    table : Table or None
        Shown beside them.
    """

    panels: Sequence[Panel] = ()
    readouts: dict[str, str] = field(default_factory=dict)
    """Up to four numbers to show large, by name, each with its unit."""

    table: Table | None = None
    text: str = ""
    """A verdict or a model's terms, in a line or a few."""

    data: dict[str, Any] = field(default_factory=dict)
    """The numbers as JSON values, for scripts and for comparing cells."""

    models: dict[str, Model] = field(default_factory=dict)
    """Fitted models by name. Those of a loop's last view are stored with the recording."""

    provisional: bool = False
    """Whether the recording's result may still differ from this, as it may during a run."""

    def __repr__(self) -> str:
        titles = "; ".join(panel.title for panel in self.panels)
        return f"<View {self.readouts}>\n  panels: {titles}\n  data: {', '.join(self.data)}"
