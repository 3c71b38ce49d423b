"""What an analysis has to say, in a form that the terminal, HTML and the window all show."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """A table in a report or a view.

    Attributes
    ----------
    columns : sequence of str
        The headings, with units.
    rows : sequence of sequence
        A text, a number or None for each column.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, Cell]], columns: Mapping[str, str]) -> Table:
        """A table of named values.

        Parameters
        ----------
        rows : iterable of dict
            Each row's values by name.
        columns : dict of str to str
            The heading of each name that is to be shown.

        Returns
        -------
        Table
            With the columns in that order.
        """
        return cls(list(columns.values()), [[row[name] for name in columns] for row in rows])

    def text_rows(self) -> list[list[str]]:
        """The rows as they are shown."""
        return [[format_cell(cell) for cell in row] for row in self.rows]


@dataclass(frozen=True)
class Picture:
    """A figure already drawn, so that it can cross to another process and be shown at once."""

    png: bytes = field(repr=False)
    caption: str

    @classmethod
    def of(cls, figure: Figure, caption: str) -> Picture:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=130)
        return cls(buffer.getvalue(), caption)


@dataclass(frozen=True)
class Section:
    """Paragraphs, tables and pictures under a title. All strings are plain text, never markup.

    Attributes
    ----------
    title : str
        The heading.
    parts : sequence of str, Table or Picture
        In the order shown.
    """

    title: str
    parts: Sequence[str | Table | Picture]


@dataclass(frozen=True, repr=False)
class Report:
    """The result of an analysis, for people and for programs."""

    title: str
    """What was analysed."""

    sections: Sequence[Section]
    """Paragraphs, tables and figures, in the order shown."""

    data: dict[str, Any] = field(default_factory=dict)
    """The results as JSON values: what `--json` prints."""

    cautions: Sequence[str] = ()
    """Shown before everything else: a simulated rig, a fit that failed."""

    subtitle: str = ""
    """The fly, its genotype, the date and the protocol."""

    def __repr__(self) -> str:
        titles = "; ".join(section.title for section in self.sections[:8])
        return f"<Report of {self.title}>\n  sections: {titles}\n  data: {', '.join(self.data)}"


def format_cell(cell: Cell) -> str:
    """Three significant digits for a float, whole up to a million, and a dash for no value."""
    if not isinstance(cell, float):
        return "-" if cell is None else str(cell)
    if math.isnan(cell):
        return "-"
    return f"{cell:.0f}" if 100 <= abs(cell) < 1e6 else f"{cell:.3g}"


def range_text(low: float | None, high: float | None) -> str | None:
    """An interval for a table; None if it is unknown or has no width."""
    return None if low is None or low == high else f"{format_cell(low)} to {format_cell(high)}"
