"""flyrig's own recordings, and the description that lets an export become one again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from pydantic import BaseModel, ValidationError

from acquisition.formats.contents import Channel, Contents, Sweep
from acquisition.recording import Recording
from acquisition.stream import Epoch, Event, Header
from analysis.arrays import FloatArray

NAME = "flyrig_recording"
"""The variable or dataset of an export that holds the description, as JSON."""


class Description(BaseModel):
    """All of a recording but its samples."""

    header: Header
    sample_count: int
    epochs: tuple[Epoch, ...]
    events: tuple[Event, ...]
    excluded_epochs: tuple[int, ...]
    stored_as: dict[str, str] = {}
    """Each signal's name in the export."""

    def added_to(self, contents: Contents) -> Contents:
        return replace(
            contents,
            swept=bool(self.header.details.get("swept")),
            epochs=self.epochs,
            events=self.events,
            subject=self.header.subject,
            header=self.header,
            excluded_epochs=self.excluded_epochs,
        )


def restore(format_name: str, description: str, vectors: Mapping[str, Sweep]) -> Contents | None:
    """An export as the recording that it was; None if it has been edited since."""
    try:
        found = Description.model_validate_json(description)
        sweeps = {name: vectors[found.stored_as[name]] for name in found.header.units}
    except ValidationError, KeyError:
        return None
    if any(sweep.length != found.sample_count for sweep in sweeps.values()):
        return None
    return _contents(format_name, found, sweeps)


def read_recording(recording: Recording) -> Contents:
    def read(name: str, part: slice) -> FloatArray:
        return recording.signal(name, part.start, part.stop)

    sweeps = {name: Sweep(recording.sample_count, partial(read, name)) for name in recording.units}
    return _contents("flyrig", describe(recording, {}), sweeps)


def stored_dtype(recording: Recording) -> str:
    """The narrowest type that holds the samples exactly, as `Recording.signal` gives them."""
    return "float64" if recording.amendments.voltage_gain else recording.header.dtype


def describe(recording: Recording, stored_as: Mapping[str, str]) -> Description:
    rig = recording.header.rig
    if rig and (gain := recording.amendments.voltage_gain):
        # The samples leave corrected, so the gain that goes with them is the true one.
        rig = rig | {"voltage": rig["voltage"] | {"gain": gain}}
    changes = {"subject": recording.subject, "rig": rig, "dtype": stored_dtype(recording)}
    return Description(
        header=recording.header.model_copy(update=changes),
        sample_count=recording.sample_count,
        epochs=recording.epochs,
        events=recording.events,
        excluded_epochs=recording.amendments.excluded_epochs,
        stored_as=dict(stored_as),
    )


def _contents(format_name: str, found: Description, sweeps: Mapping[str, Sweep]) -> Contents:
    rate_hz, units = found.header.sample_rate_hz, found.header.units
    channels = [Channel(name, unit, [sweeps[name]], rate_hz) for name, unit in units.items()]
    return found.added_to(Contents(format_name, channels))
