"""A recording's findings as a report of their own, and in every other report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.findings import Aspect, Finding, findings_as_json, withholding, without_numbers
from analysis.report import Picture, Report, Section, Table
from analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WITHHELD = {"power": "SNR and sizes", "information": "bit/s", "model": "models and gains"}


def with_quality(
    report: Report, data: Dataset | Sequence[Dataset], quantity: Aspect | None = "model"
) -> Report:
    """The report with its data's origin and findings, and no numbers if `quantity` is spoilt."""
    cells = [data] if isinstance(data, Dataset) else data
    quality: list[dict[str, Any]] = []
    for index, cell in enumerate(cells):
        which = {"recording": index} if len(cells) > 1 else {}
        quality += [each | which for each in findings_as_json(cell.findings)]
    if quantity and (spoilt := [each for cell in cells if (each := cell.spoilt_by(quantity))]):
        sections = [Section("Withheld", list(map(withholding, spoilt)))]
        report = replace(report, sections=sections, data=without_numbers(report.data))
    origins = "; ".join(dict.fromkeys(cell.origin for cell in cells if cell.origin))
    return replace(report, data=report.data | {"quality": quality}, subtitle=origins)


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
