"""The report of distortion and information by noise level and threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.coding.rate_distortion import THESIS_THRESHOLD
from analysis.report import Picture, Section, Table
from analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = {
    "signal": "Signal",
    "noise_sd": "Noise sd",
    "distortion": "D",
    "information_bits": "I",
    "bound_bits": "R(D)",
    "best_threshold": "Best threshold",
    "best_distortion": "Its D",
    "best_information_bits": "Its I",
}


def title(result: Result) -> str:
    return f"Rate-distortion: {result['source']}"


def figure(result: Result) -> Figure:
    from flyrig.figures.coding import slices_figure

    return slices_figure(result.details, THESIS_THRESHOLD)


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    """The table has the least, the middle and the most noise."""
    sweep, sds = result.details, result.data["noise_sds"]
    symbols = next(iter(sweep.channels.values())).counts[0, 0].sum()
    shown = {sds[0], sds[len(sds) // 2], sds[-1]}
    parts: list[str | Table | Picture] = [
        f"D is the share of {symbols:,} symbols that were read wrongly. I is the mutual "
        "information, and R(D) the least that any channel with this D carries, in bit per symbol. "
        f"The first three are at the thesis's threshold, {THESIS_THRESHOLD:g} of the range.",
        Table.of((row for row in result.data["slices"] if row["noise_sd"] in shown), _COLUMNS),
    ]
    if figures:
        from flyrig.figures.coding import surfaces_figure

        caption = "Distortion and information by noise and threshold."
        parts += [
            Picture.of(figure(result), "Slices through the sweep."),
            Picture.of(surfaces_figure(sweep), caption),
        ]
    return [Section("Rate and distortion", parts)]
