"""The rows of a recording's tables. They have a fixed size, as SWMR can append nothing else."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict, replace

import h5py
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from acquisition.recording.older_findings import finding_in_sentence
from acquisition.stream import Epoch, Event, Subject
from analysis.findings import finding_of

FORMAT_VERSION = 1
MOST_SIGNALS = 256
MOST_SAMPLES = 2**34

_LABEL_BYTES = 256
_CHARACTERS_PER_ROW = 128
_FINDING = "finding"

EPOCH_ROW = np.dtype(
    [
        ("start", "<i8"),
        ("stop", "<i8"),
        ("step", "<i4"),
        ("repeat", "<i4"),
        ("nd", "<f8"),
        ("complete", "u1"),
        ("label", h5py.string_dtype("utf-8", _LABEL_BYTES)),
    ]
)
EVENT_ROW = np.dtype(
    [
        ("sample", "<i8"),
        ("kind", "S16"),
        ("text", h5py.string_dtype("utf-8", 4 * _CHARACTERS_PER_ROW)),
        ("continues", "u1"),
    ]
)


class Amendments(BaseModel):
    """What was learned or decided after recording. The samples themselves never change."""

    model_config = ConfigDict(frozen=True)

    excluded_epochs: tuple[int, ...] = ()
    subject: Subject | None = None
    voltage_gain: float | None = None
    """The amplifier's true gain, where the rig file had it wrong."""

    overruled: tuple[str, ...] = ()
    """Kinds of finding that the user has rejected."""


def epoch_rows(epoch: Epoch) -> NDArray[np.void]:
    nd = math.nan if epoch.nd is None else epoch.nd
    label = _encode(epoch.label)[:_LABEL_BYTES]
    row = (epoch.start, epoch.stop, epoch.step, epoch.repeat, nd, epoch.complete, label)
    return np.array([row], EPOCH_ROW)


def epochs_from(rows: NDArray[np.void]) -> tuple[Epoch, ...]:
    return tuple(
        Epoch(
            start, stop, step, repeat, None if math.isnan(nd) else nd, _decode(label), bool(whole)
        )
        for start, stop, step, repeat, nd, whole, label in rows[
            list(EPOCH_ROW.names or ())
        ].tolist()
    )


def event_rows(event: Event) -> NDArray[np.void]:
    """The rows of its text, and then those of its finding as JSON, if it has one."""
    rows = [_text_rows(event.sample, event.kind, event.text)]
    if event.finding:
        rows.append(_text_rows(event.sample, _FINDING, json.dumps(asdict(event.finding))))
    return np.concatenate(rows)


def events_from(rows: Iterable[np.void]) -> tuple[Event, ...]:
    events: list[Event] = []
    text = ""
    for row in rows:
        text += _decode(row["text"])
        if row["continues"]:
            continue
        if (kind := row["kind"].decode("ascii")) == _FINDING and events:
            events[-1] = replace(events[-1], finding=finding_of(json.loads(text)))
        else:
            finding = finding_in_sentence(text) if kind == "warning" else None
            events.append(Event(int(row["sample"]), kind, text, finding))
        text = ""
    return tuple(events)


def _text_rows(sample: int, kind: str, text: str) -> NDArray[np.void]:
    """One row, or several for a long text, of which all but the last have `continues` set."""
    starts = range(0, max(len(text), 1), _CHARACTERS_PER_ROW)
    pieces = [_encode(text[start : start + _CHARACTERS_PER_ROW]) for start in starts]
    rows = np.array([(sample, kind, piece, True) for piece in pieces], EVENT_ROW)
    rows["continues"][-1] = False
    return rows


def _encode(text: str) -> bytes:
    return text.replace("\0", " ").encode("utf-8", "replace")


def _decode(data: bytes) -> str:
    return data.decode("utf-8", "ignore")
