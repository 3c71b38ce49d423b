"""The report of a recording's kernels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.report import Cell, Picture, Section, Table
from analysis.result import Result
from flyrig.reports.cascades import kernels_picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def title(result: Result) -> str:
    level = "" if result["nd"] is None else f", ND {result['nd']:g}"
    return f"Kernels of {result.dataset.source.name}{level}"


def figure(result: Result) -> Figure:
    from flyrig.figures.cascades import kernels_figure

    return kernels_figure(result.details)


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    numbers = filter(None, (result[name] for name in ("k0", "k1_peak", "k1_peak_lag_ms", "nmse")))
    facts: list[list[Cell]] = [
        ["Data (s)", result["fitted_s"]],
        ["Rate (Hz)", result["rate_hz"]],
        ["Memory (ms)", 1000 * result["lags_s"][-1]],
        ["About a light of", result["about"]],
        ["Principal dynamic modes", len(result["mode_shares"].value)],
        *([number.heading, number.value] for number in numbers),
    ]
    parts: list[Table | Picture] = [Table(["Item", "Value"], facts)]
    if figures:
        parts.append(kernels_picture(result.details))
    return [Section(f"By the {result['method']} method", parts)]
