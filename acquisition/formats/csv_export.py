"""A recording as CSV: its samples, and all else in `NAME.notes.csv`, which is read back too."""

import csv
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.formats.contents import Contents
from acquisition.formats.encoding import open_text
from acquisition.formats.labels import name_and_unit
from acquisition.formats.round_trip import Description
from acquisition.formats.spreadsheet import cell_text, text_cell
from acquisition.recording import Recording
from acquisition.stream import Subject
from analysis.arrays import Progress

_BLOCK_VALUES = 2**17
_COLUMNS = ("kind", "start_s", "stop_s", "step", "repeat", "nd", "complete", "excluded", "text")


def notes_path(samples: Path) -> Path:
    return samples.with_suffix(".notes.csv")


def write_csv(recording: Recording, out: Path, progress: Progress) -> None:
    labels = ["time_s", *(_label(name, unit) for name, unit in recording.units.items())]
    count, rate_hz = recording.sample_count, recording.sample_rate_hz
    size = math.ceil(_BLOCK_VALUES / len(labels))
    # Without a byte-order mark, Excel reads accents and µ in the computer's code page.
    encoding = "utf-8" if "".join(labels).isascii() else "utf-8-sig"
    with out.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(labels)
        for start in range(0, count, size):
            progress(start / count, "Writing CSV")
            stop = min(start + size, count)
            signals = (recording.signal(name, start, stop) for name in recording.units)
            # The shortest digits that read back as the same float64.
            columns = [
                map(repr, each.tolist()) for each in (np.arange(start, stop) / rate_hz, *signals)
            ]
            file.writelines(f"{row}\n" for row in map(",".join, zip(*columns, strict=True)))


def _label(name: str, unit: str) -> str:
    """Empty brackets keep a name such as `probe (left)` from being read as having a unit."""
    return text_cell(f"{name} ({unit})" if unit or name_and_unit(name)[1] else name)


def write_notes(recording: Recording, out: Path) -> None:
    # Without a byte-order mark, Excel reads accents in the computer's code page.
    with out.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, _COLUMNS)
        writer.writeheader()
        writer.writerows(row | {"text": text_cell(str(row["text"]))} for row in _rows(recording))


def with_notes(path: Path, contents: Contents) -> Contents:
    """`contents` with what its notes file adds, if it has one that still fits the samples."""
    if not notes_path(path).is_file() or not contents.channels:
        return contents
    with open_text(notes_path(path)) as file:
        try:
            rows = [row | {"text": cell_text(row["text"])} for row in csv.DictReader(file)]
            return _merged(contents, rows)
        except KeyError, TypeError, ValueError, OverflowError, csv.Error:
            return replace(
                contents,
                guess=f"is read without {notes_path(path).name}, as one of them has changed",
            )


def _rows(recording: Recording) -> Iterator[dict[str, Any]]:
    header, rate_hz = recording.header, recording.sample_rate_hz
    details = {
        "samples": recording.sample_count,
        "sample_rate_hz": rate_hz,
        "simulated": "yes" if header.simulated else "no",
        "protocol": header.protocol_name,
        "started": header.started.isoformat() if header.started else "",
        **recording.subject.model_dump(exclude_defaults=True),
    }
    yield from ({"kind": name, "text": value} for name, value in details.items() if value != "")
    excluded = set(recording.amendments.excluded_epochs)
    for index, epoch in enumerate(recording.epochs):
        times_s = (epoch.start / rate_hz, epoch.stop / rate_hz)
        flags = (int(epoch.complete), int(index in excluded))
        cells = ("epoch", *times_s, epoch.step, epoch.repeat, epoch.nd, *flags, epoch.label)
        yield dict(zip(_COLUMNS, cells, strict=True))
    for event in recording.events:
        yield {"kind": text_cell(event.kind), "start_s": event.sample / rate_hz, "text": event.text}


def _merged(contents: Contents, rows: list[dict[str, str]]) -> Contents:
    details = {row["kind"]: row["text"] for row in rows if not row["start_s"]}
    if int(details["samples"]) != contents.channels[0].length:
        raise ValueError
    subject = {name: details[name] for name in Subject.model_fields if name in details}
    header = {"started": None} | details | {"units": {}, "protocol": None, "subject": subject}

    def sample(time_s: str) -> int:
        return round(float(time_s) * float(details["sample_rate_hz"]))

    epochs, events = [], []
    for row in rows:
        if row["kind"] == "epoch":
            span = {"start": sample(row["start_s"]), "stop": sample(row["stop_s"])}
            epochs.append(row | span | {"nd": row["nd"] or None, "label": row["text"]})
        elif row["start_s"]:
            events.append(row | {"sample": sample(row["start_s"])})
    excluded = [index for index, row in enumerate(epochs) if row["excluded"] == "1"]
    found = {"header": header, "epochs": epochs, "events": events, "excluded_epochs": excluded}
    return Description.model_validate(found | {"sample_count": details["samples"]}).added_to(
        contents
    )
