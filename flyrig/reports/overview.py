"""What a recording holds, and its protocol's own result."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.analysis_menu import Analysis, any_recording
from acquisition.recording import Recording, open_recording
from analysis.arrays import Progress, no_progress
from analysis.dataset import Dataset
from analysis.report import Report, Section, Table

if TYPE_CHECKING:
    from analysis.view import View

SIMULATED = "Simulated rig: these are not a fly's responses."


def cautions_of(data: Dataset) -> list[str]:
    """What every report of these data begins with."""
    return [*[SIMULATED] * data.simulated, *data.notes]


def info_report(recording: Recording) -> Report:
    header, rate_hz = recording.header, recording.sample_rate_hz
    subject = recording.subject.model_dump(exclude_defaults=True)
    facts = {
        "Protocol": header.protocol_name,
        "Started": header.started and f"{header.started:%Y-%m-%d %H:%M:%S %z}",
        "Duration": f"{recording.duration_s:g} s, {recording.sample_count:,} samples",
        "Sample rate": f"{rate_hz:g} Hz",
        "Ending": recording.ending,
        "Rig": (header.rig or {}).get("name"),
        "Seed": header.seed,
        "Fly and cell": ", ".join(f"{name} {value}" for name, value in subject.items()),
        "Signals": ", ".join(f"{name} ({unit})" for name, unit in recording.units.items()),
        "Corrected voltage gain": recording.amendments.voltage_gain,
        "Models": ", ".join(recording.model_names),
    }
    rows = [[name, str(value)] for name, value in facts.items() if value not in (None, "")]
    sections = [Section("Recording", [Table(["Item", "Value"], rows)])]
    if recording.epochs:
        sections.append(Section("Epochs", [_steps_table(recording)]))
    if events := [event for event in recording.events if event.kind != "end"]:
        timed = [[f"{event.sample / rate_hz:.2f}", event.kind, event.text] for event in events]
        sections.append(Section("Events", [Table(["Time (s)", "Kind", "Text"], timed)]))
    cautions = [SIMULATED] if recording.simulated else []
    return Report(str(recording.path), sections, _info_data(recording), cautions)


def view_report(recording: Recording, view: View | None, figures: bool = True) -> Report:
    from flyrig.figures.view import view_sections

    title = recording.header.protocol_name or "Result"
    cautions = [SIMULATED] if recording.simulated else []
    if view is None:
        return Report(
            recording.path.name, [Section(title, ["No repeat is complete."])], {}, cautions
        )
    return Report(recording.path.name, view_sections(view, title, figures), view.data, cautions)


def live_result_report(path: Path, progress: Progress = no_progress) -> Report:
    from acquisition.live.results import final_view

    recording = open_recording(path)
    shown = view_report(recording, final_view(recording, progress))
    sections = [*shown.sections, *info_report(recording).sections]
    return Report(shown.title, sections, shown.data, shown.cautions)


def _steps_table(recording: Recording) -> Table:
    usable = recording.usable_epochs()
    steps: dict[int, list[int]] = {}
    for index, epoch in enumerate(recording.epochs):
        steps.setdefault(epoch.step, []).append(index)
    rows = []
    for step, indices in steps.items():
        first = recording.epochs[indices[0]]
        partial = sum(not recording.epochs[index].complete for index in indices)
        rows.append(
            (
                step,
                first.label,
                first.nd,
                f"{first.start / recording.sample_rate_hz:.2f}",
                f"{indices[0]}-{indices[-1]}",
                len(usable.get(step, [])),
                partial,
                len(set(indices) & set(recording.amendments.excluded_epochs)),
            )
        )
    columns = ["Step", "Label", "ND", "From (s)", "Epochs", "Usable", "Partial", "Excluded"]
    return Table(columns, rows)


def _info_data(recording: Recording) -> dict[str, Any]:
    excluded = set(recording.amendments.excluded_epochs)
    return recording.header.model_dump(mode="json", exclude={"units", "dtype"}) | {
        "path": str(recording.path),
        "samples": recording.sample_count,
        "duration_s": recording.duration_s,
        "ending": recording.ending,
        "signals": recording.units,
        "subject": recording.subject.model_dump(),
        "epochs": [
            asdict(epoch) | {"excluded": index in excluded}
            for index, epoch in enumerate(recording.epochs)
        ],
        "events": [asdict(event) for event in recording.events],
        "corrected_voltage_gain": recording.amendments.voltage_gain,
        "models": list(recording.model_names),
    }


ANALYSES = (
    Analysis(
        "Live result and notes",
        "What the window showed at the end of this recording, with its details and events.",
        live_result_report,
        group="Recording",
        suits=any_recording,
    ),
)
