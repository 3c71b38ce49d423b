"""A recording's findings as a report of their own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from analysis.arrays import Progress
from analysis.findings import Finding
from analysis.report import Picture, Section, Table
from analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WITHHELD = {"power": "SNR and sizes", "information": "bit/s", "model": "models and gains"}


def findings_table(findings: Sequence[Finding]) -> Table:
    rows = [
        [
            each.kind,
            f"{round(each.start_s, 1):g} to {round(each.stop_s, 1):g}",
            each.action,
            each.text,
            ", ".join(_WITHHELD[quantity] for quantity in each.spoils) or "nothing",
        ]
        for each in findings
    ]
    return Table(["Kind", "Time (s)", "Action", "Found", "Withheld"], rows)


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    data = result.dataset
    parts: list[str | Table | Picture] = ["No fault was found."]
    if data.findings:
        remedies = dict.fromkeys(f"{each.kind}: {each.remedy}" for each in data.findings)
        parts = [findings_table(data.findings), *remedies]
    if not data.input_name:
        parts.append("Without the light, crosstalk and a missing response cannot be looked for.")
    if figures:
        caption = "The whole recording with its findings; what was subtracted; the spectrum."
        parts.append(Picture.of(figure(result), caption))
    return [Section("Quality", parts)]


def figure(result: Result) -> Figure:
    from flyrig.figures.quality import quality_figure

    return quality_figure(result.dataset)
