"""What a recording holds."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from acquisition.recording import Recording
from analysis.report import Report, Section, Table
from analysis.result import SIMULATED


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
