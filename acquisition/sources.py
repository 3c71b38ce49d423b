"""What analyses are told of a recording apart from its samples."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from acquisition.recording import Recording
from acquisition.stream import COMPLETE, Epoch, Event, Header
from analysis.source import Played, Source


def source_of(header: Header, epochs: Iterable[Epoch] = (), events: Sequence[Event] = ()) -> Source:
    """Of a stream, with the epochs that it has begun and its events so far."""
    rate_hz = header.sample_rate_hz
    return Source(
        is_recording=True,
        simulated=header.simulated,
        started=header.started,
        subject=header.subject.model_dump(),
        protocol=header.protocol or {},
        rig=header.rig or {},
        units=header.units,
        response=header.response,
        planned_steps=len(header.steps),
        played=tuple(Played(e.start / rate_hz, e.stop / rate_hz, e.step) for e in epochs),
        cautions=_cautions(events),
    )


def source_of_recording(recording: Recording) -> Source:
    """Of a finished file, with its amendments."""
    return replace(
        source_of(recording.header, recording.epochs, recording.events),
        path=recording.path,
        subject=recording.subject.model_dump(),
        models=recording.model_names,
        overruled=recording.amendments.overruled,
    )


def _cautions(events: Sequence[Event]) -> tuple[str, ...]:
    cautions = [
        f"The run ended early ({event.text}); its complete repeats are used."
        for event in events
        if event.kind == "end" and event.text != COMPLETE
    ]
    # The findings are made afresh, and may since have been overruled.
    if warnings := [e.text for e in events if e.kind in ("warning", "error") and not e.finding]:
        cautions.append(f"The run gave {len(warnings)} warning(s). The first: {warnings[0]}")
    return tuple(cautions)
