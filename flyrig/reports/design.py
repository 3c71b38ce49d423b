"""Light designed for a wanted response, with how close it is expected to come."""

from dataclasses import replace
from pathlib import Path

from analysis.arrays import Progress
from analysis.report import Section
from analysis.result import Result
from analysis.showing import numbers_table
from flyrig.reports.views import view_sections

_MOST_LISTED = 12
_COLUMNS = {"start_s": "Out of reach from (s)", "stop_s": "To (s)", "error": "", "cause": "Cause"}


def title(result: Result) -> str:
    return f"Light for {Path(result.settings['target']).name} at ND {result['nd']:g}"


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    worst = sorted(result["shortfalls"], key=lambda row: -abs(row["error"].value))[:_MOST_LISTED]
    worst.sort(key=lambda row: row["start_s"])
    table = numbers_table(worst, _COLUMNS) if worst else None
    return view_sections(replace(result.view(), table=table), "Light", figures)
