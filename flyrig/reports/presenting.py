"""A result as a report and as a figure.

An analysis needs nothing here: its view is shown. One that has more to show has a module of its
own name in this package, with any of `sections(result, figures, progress)`, `figure(result)` and
`title(result)`. None of those is called for a result that is withheld as a whole.
"""

from __future__ import annotations

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from analysis.arrays import Progress, no_progress
from analysis.report import Report, Section
from analysis.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ORIGINS = 4


def result_report(result: Result, figures: bool, progress: Progress = no_progress) -> Report:
    from flyrig.reports.views import view_sections

    if finding := result.withheld_by:
        sections = [Section("Withheld", [f"The numbers are withheld. {finding.explanation}"])]
    elif own_sections := _own(result, "sections"):
        sections = own_sections(result, figures, progress)
    else:
        sections = view_sections(result.view(), result.analysis.title, figures)
    origins = dict.fromkeys(data.origin for data in result.datasets if data.origin)
    subtitle = "; ".join(origins) if len(origins) <= _MOST_ORIGINS else ""
    return Report(_title(result), sections, result.data, result.cautions, subtitle)


def result_figure(result: Result) -> Figure:
    from flyrig.figures.quality import quality_figure
    from flyrig.figures.view import numbers_figure, panels_figure

    if finding := result.withheld_by:
        data = next(each for each in result.datasets if finding in each.findings)
        figure = quality_figure(data)
        figure.suptitle(f"{result.analysis.title}: withheld ({finding.kind})")
        return figure
    if own_figure := _own(result, "figure"):
        return own_figure(result)
    panels = result.view().panels
    return panels_figure(panels) if panels else numbers_figure(result)


def _title(result: Result) -> str:
    if own_title := _own(result, "title"):
        return own_title(result)
    names = [data.source.path.name for data in result.datasets if data.source.path]
    return " and ".join(names) or result.analysis.title


def _own(result: Result, name: str) -> Any:
    """A plugin's kind may be the name of any module here, which is no part of it."""
    module = f"{__package__}.{result.analysis.kind.replace('-', '_')}"
    is_ours = type(result.analysis).__module__.partition(".")[0] in _OUR_PACKAGES
    if result.withheld_by or not (is_ours and importlib.util.find_spec(module)):
        return None
    return getattr(importlib.import_module(module), name, None)


_OUR_PACKAGES = ("analysis", "acquisition", "flyrig")
