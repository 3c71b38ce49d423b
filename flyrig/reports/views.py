"""A view as part of a report."""

from acquisition.recording import Recording
from analysis.report import Picture, Report, Section, Table
from analysis.result import SIMULATED
from analysis.view import View


def view_sections(view: View, title: str, figures: bool = True) -> list[Section]:
    parts: list[str | Table | Picture] = [view.text] if view.text else []
    if view.readouts:
        parts.append(Table(list(view.readouts), [list(view.readouts.values())]))
    if view.table:
        parts.append(view.table)
    if view.panels and figures:
        from flyrig.figures.view import panels_figure

        caption = "; ".join(panel.title for panel in view.panels) + "."
        parts.append(Picture.of(panels_figure(view.panels), caption))
    return [Section(title, parts)]


def view_report(recording: Recording, view: View | None, figures: bool = True) -> Report:
    """Of a run or a replay that has just ended."""
    title = recording.header.protocol_name or "Result"
    cautions = [SIMULATED] if recording.simulated else []
    view = view or View(text="No repeat is complete.")
    return Report(recording.path.name, view_sections(view, title, figures), view.data, cautions)
