"""The report of which part of a response shows a stimulus's phase coupling."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.report import Cell, Picture, Section, Table
from analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def title(result: Result) -> str:
    return f"Phase coupling: {result['source']}"


def figure(result: Result) -> Figure:
    from flyrig.figures.coding import coupling_figure

    return coupling_figure(result.details, result["coupling_hz"])


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    hz, chance = result["coupling_hz"], result["chance_bicoherence"]
    rows = [
        (stimulus, name, _rounded(own["peak_db"], 1), _rounded(own["bicoherence"], 2))
        for stimulus in result.details
        for name, own in result.data[stimulus].items()
    ]
    parts: list[str | Table | Picture] = [
        f"The peak is the power at {hz:g} Hz over that of its neighbours. The bicoherence is of "
        f"the pairs that add up to it; chance gives {chance:.2g}. A linear filter passes "
        "bicoherence on unchanged, but only a nonlinearity turns it into a peak, or into a notch "
        "where that opposes the linear response.",
        Table(["Stimulus", "Signal", "Peak (dB)", "Bicoherence"], rows),
    ]
    if figures:
        from flyrig.figures.coding import bicoherence_figure

        caption = "Squared bicoherence of light and response."
        parts += [
            Picture.of(figure(result), "Power spectra of the responses."),
            Picture.of(bicoherence_figure(result.details), caption),
        ]
    return [Section(f"Phase coupling at {hz:g} Hz", parts)]


def _rounded(value: float | None, digits: int) -> Cell:
    """Adding zero drops the sign of -0."""
    return None if value is None else round(value, digits) + 0.0
