"""What a recording is made of. The engine, the journal, the file and replay all pass these along.

A stream is in time order: `EpochBegan` comes before the epoch's first sample and `Epoch` straight
after its last. Every index counts samples from the recording's first.
"""

from dataclasses import dataclass
from datetime import datetime
from importlib import metadata
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from analysis.findings import Finding
from stimulus.protocol import Until


class Subject(BaseModel):
    """The fly and the cell."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    fly_id: str = Field("", description="Name or number of the fly")
    species: str = Field("", description="Latin binomial, such as Drosophila melanogaster")
    genotype: str = Field("", description="Such as Canton-S")
    sex: Literal["F", "M", "U"] = Field("U", description="Female, male or unknown")
    age_days: float | None = Field(None, ge=0, description="Days since eclosion")
    cell_id: str = Field("", description="Name or number of the cell")
    temperature_c: float | None = Field(None, ge=0, le=50, description="Temperature, in °C")


class StepInfo(BaseModel):
    """One step of the protocol as it was planned. `Epoch.step` is its index."""

    model_config = ConfigDict(frozen=True)

    label: str = ""
    nd: float = 0.0
    repeats: int = 1
    duration_s: float = 0.0
    """With all its repeats and pauses."""

    until: Until | None = None


class Header(BaseModel):
    """All that is known of a recording before its first sample.

    Attributes
    ----------
    sample_rate_hz : float
        As read back from the board.
    dtype : str
        How the samples are stored.
    simulated : bool
        Whether no real converter made the samples.
    started : datetime or None
        The time of the first sample, if known.
    software_version : str
        Of the flyrig that recorded it.
    subject : Subject
        The fly and the cell.
    seed : int or None
        The run's seed.
    protocol : dict or None
        The protocol as played.
    steps : tuple
        Each of its steps' label, filter and repeats.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    sample_rate_hz: float = Field(gt=0)
    units: dict[str, str]
    """Each signal's name and unit."""

    dtype: Literal["float32", "float64"] = "float64"
    simulated: bool = False
    started: AwareDatetime | None = Field(default_factory=lambda: datetime.now().astimezone())
    software_version: str = Field(default_factory=lambda: metadata.version("flyrig"))
    subject: Subject = Subject()
    seed: int | None = None
    protocol: dict[str, Any] | None = None
    steps: tuple[StepInfo, ...] = ()
    rig: dict[str, Any] | None = None
    """The rig file as used, with its gains and calibration."""

    details: dict[str, Any] = {}
    """Other JSON values: a stimulus file's scale, the file that was imported or replayed."""

    response: str = "voltage"
    """The signal that is the cell's response."""

    @property
    def protocol_name(self) -> str:
        """Empty if no protocol was played."""
        return str((self.protocol or {}).get("name", ""))


@dataclass(frozen=True)
class Block:
    """Consecutive samples of every signal.

    Attributes
    ----------
    start : int
        The index of its first sample.
    signals : dict of str to array, shape (samples,)
        In the header's `units`.
    """

    start: int
    signals: dict[str, NDArray[np.floating]]

    def __len__(self) -> int:
        return len(next(iter(self.signals.values())))

    @property
    def stop(self) -> int:
        """The index after its last sample."""
        return self.start + len(self)


@dataclass(frozen=True)
class Epoch:
    """One repeat or sweep, `[start:stop]`. Epochs with the same `step` had the same stimulus.

    Attributes
    ----------
    start, stop : int
        Sample indices.
    step : int
        The index of the protocol's step, from 0.
    repeat : int
        The index within that step, from 0.
    nd : float or None
        The optical density of the filter, if known.
    label : str
        The step's name.
    complete : bool
        False if the run ended within it.
    """

    start: int
    stop: int
    step: int = 0
    repeat: int = 0
    nd: float | None = None
    label: str = ""
    complete: bool = True


@dataclass(frozen=True)
class EpochBegan:
    """A repeat starts with the next sample.

    Attributes
    ----------
    epoch : Epoch
        As it is planned.
    """

    epoch: Epoch


EventKind = Literal["note", "info", "warning", "error", "decision", "end"]


@dataclass(frozen=True)
class Event:
    """Something that happened at a sample. The last, of kind `end`, says how the run ended.

    Attributes
    ----------
    sample : int
        Its sample index.
    kind : str
        One of `EventKind`.
    text : str
        What happened.
    finding : Finding or None
        The fault that a warning tells of, if it does.
    """

    sample: int
    kind: EventKind
    text: str
    finding: Finding | None = None


Item = Block | EpochBegan | Epoch | Event

COMPLETE, STOPPED, FAILED, RECOVERED = "complete", "stopped", "failed", "recovered"
"""The texts of an `end` event."""
