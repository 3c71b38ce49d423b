"""What a coding analysis works on: a model to play stimuli to, or a recording of them."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from pydantic import ValidationError

from acquisition.recording import Recording
from acquisition.stream import Header
from analysis.arrays import Progress, no_progress
from analysis.coding.pulses import PulseReading, read_pulses
from analysis.coding.recorded import Parts, recorded_parts, was_played
from analysis.coding.response_parts import LIGHT, response_parts
from analysis.dataset import Dataset, Visit
from analysis.declaration import BaseAnalysis, setting
from analysis.errors import DataError
from analysis.model import Model
from analysis.model_file import PUBLISHED, load_model
from analysis.narmax import NarmaxModel
from analysis.resampling import model_rate
from analysis.result import SIMULATED, Computed, Result
from analysis.source import Source
from flyrig.cell_sources import is_recorded, read_for_models, recording_of
from flyrig.modelling import AS_RECORDED, name_of
from stimulus.errors import StimulusError
from stimulus.protocol import Protocol
from stimulus.waveforms.base import Waveform, render_waveform
from stimulus.waveforms.coding import BernoulliPulses

LEVEL = setting(None, "For a recording: the ND level; else the first played", "--nd", "ND")

_STIMULUS_MEAN = 3.0
_PUBLISHED_MEANS = {"friederich-bg2": 0.03, "vanhateren-dwn": 600.0}
_CONTINUOUS_RATE_HZ = 2000.0


@dataclass(frozen=True)
class ModelSource:
    """A model, adapted to the light `level`. A stimulus of mean 3 is scaled to that."""

    name: str
    model: Model
    level: float
    seed: int
    cautions: list[str]

    @property
    def rate_hz(self) -> float:
        return self.model.rate_hz or _CONTINUOUS_RATE_HZ

    def respond(self, waveform: Waveform) -> Parts:
        """A linear model has no second-order signal."""
        light = render_waveform(waveform, self.rate_hz, self.seed) * (self.level / _STIMULUS_MEAN)
        parts = response_parts(self.model, light, self.level, self.rate_hz)
        return {LIGHT: light} | {name: values for name, values in parts.items() if values.any()}


@dataclass(frozen=True)
class RecordingSource[W: Waveform]:
    """The steps of a recording that played one kind of waveform."""

    name: str
    data: Dataset
    steps: list[tuple[W, Visit]]
    seed: int
    cautions: list[str]

    @property
    def rate_hz(self) -> float:
        """The rate of the signals that `split` gives."""
        return model_rate(self.data.rate_hz)

    def split(self, nd: float | None, progress: Progress) -> list[tuple[W, list[Parts]]]:
        """Each waveform at one ND level, by default the first played, with its repeats' signals.

        The whole response is the measured one. Its parts are those of a model fitted to it.
        """
        levels = list(dict.fromkeys(visit.nd or 0.0 for _, visit in self.steps))
        nd, listed = levels[0] if nd is None else nd, ", ".join(f"{each:g}" for each in levels)
        if nd not in levels:
            raise DataError(f"{self.name} has this stimulus at ND {listed}. Choose one with --nd.")
        if len(levels) > 1:
            self.cautions.append(f"This is ND {nd:g}, of ND {listed}. Choose another with --nd.")
        waveforms = [waveform for waveform, visit in self.steps if visit.nd == nd]
        visits = tuple(visit for _, visit in self.steps if visit.nd == nd)
        found, caution = recorded_parts(self.data, visits, progress)
        self.cautions.append(caution)
        return list(zip(waveforms, found, strict=True))


type CellSource = ModelSource | RecordingSource[Any]


class CodingAnalysis(BaseAnalysis):
    """Its source is a model, by default luna-wild, or a recording, which brings its own stimulus.

    A recording that never played such a stimulus stands for its first stored model.
    """

    group = "Coding"
    rests_on = "model"

    waveform: ClassVar[type[Waveform]]
    waveform_kinds: ClassVar[tuple[str, ...]]

    protocol: ClassVar[str]
    """The built-in one that plays it."""

    light: float | None = setting(
        None, "For a model: the mean light that it is adapted to; else the one it was fitted at"
    )
    seed: int = setting(0, "For a model: fixes the stimulus", ge=0)
    as_recorded: bool = AS_RECORDED

    @classmethod
    def suits(cls, source: Source) -> bool:
        return bool(source.models or set(cls.waveform_kinds) & (source.waveforms() or set()))

    @abstractmethod
    def compute(self, cell: CellSource, progress: Progress) -> Computed:
        """The computation. It may add to the cell's `cautions`."""

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        cell = self._open("luna-wild" if source is None else source)

        def compute() -> Computed:
            found = self.compute(cell, progress)
            return replace(
                found, values={"source": cell.name} | found.values, cautions=cell.cautions
            )

        if isinstance(cell, ModelSource):
            return self.judged(compute, given=[cell.model])
        return self.judged(compute, cell.data)

    def _open(self, source: Any) -> CellSource:
        if isinstance(source, Model):
            return _simulated(name_of(source), source, self.light, self.seed, [])
        if not is_recorded(source):
            level, name = self.light, str(source).lower()
            if level is None and name in PUBLISHED and not Path(source).is_file():
                level = _PUBLISHED_MEANS.get(name, _STIMULUS_MEAN)
            return _simulated(str(source), load_model(source), level, self.seed, [])
        if not (recording := recording_of(source)):
            raise DataError(
                "These data do not say which stimulus was played. Give a recording, or a model."
            )
        waveforms = dict(enumerate(_waveforms(recording.header)))
        nds = {
            step: epochs[0].nd
            for step, epochs in recording.usable_epochs().items()
            if isinstance(waveforms.get(step), self.waveform)
        }
        if not nds:
            return self._stored(recording)
        chosen = [step for step, nd in nds.items() if nd == getattr(self, "nd", None)] or list(nds)
        data = read_for_models(source, self.as_recorded, chosen)
        steps = [(waveforms[visit.step], visit) for visit in data.visits if visit.step in chosen]
        return self._recorded(data, steps, recording.header.seed or 0)

    def _recorded(self, data: Dataset, steps: list[tuple[Any, Visit]], seed: int) -> CellSource:
        for waveform, visit in steps:
            if not was_played(render_waveform(waveform, data.rate_hz, seed), data, visit):
                raise DataError(
                    f"In step {visit.step} of {data.source.path} the recorded light does not "
                    "follow the stimulus of its protocol and seed. Check the LED and the "
                    "photodiode."
                )
        return RecordingSource(data.source.name, data, steps, seed, [])

    def _stored(self, recording: Recording) -> ModelSource:
        if not recording.model_names:
            raise DataError(
                f"{recording.path} has no complete repeat of this stimulus, and no stored model. "
                f"Record the protocol {self.protocol}, or fit a model with flyrig fit and name its "
                "file."
            )
        name, stored = recording.path.name, recording.model_names[0]
        cautions = [SIMULATED] if recording.simulated else []
        cautions.append(
            f"{name} never played this stimulus, so its stored model {stored} stands in."
        )
        model = recording.model(stored)
        return _simulated(f"{name}, model {stored}", model, self.light, self.seed, cautions)


class ReadRepeat(NamedTuple):
    pulses: BernoulliPulses
    signals: Parts
    readings: dict[str, PulseReading]


class PulsesAnalysis(CodingAnalysis):
    """One that reads a train of pulses back from each part of the response."""

    waveform = BernoulliPulses
    waveform_kinds = ("bernoulli-pulses",)

    nd: float | None = LEVEL
    probability: float = setting(
        0.05, "For a model: the chance of a pulse in a symbol, from 0 to 1"
    )

    @staticmethod
    def read(cell: CellSource, pulses: BernoulliPulses, signals: Parts) -> ReadRepeat:
        symbols = pulses.symbols(cell.seed)
        readings = {
            name: read_pulses(values, symbols, cell.rate_hz, pulses.symbol_s)
            for name, values in signals.items()
        }
        return ReadRepeat(pulses, signals, readings)

    def read_recording(self, cell: RecordingSource[Any], progress: Progress) -> list[ReadRepeat]:
        steps = cell.split(self.nd, progress)
        return [self.read(cell, pulses, signals) for pulses, own in steps for signals in own]


def checked_waveform[W: Waveform](kind: type[W], /, **fields: Any) -> W:
    """A waveform from a user's options, with a plain message if they do not fit."""
    try:
        return kind(**fields)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise StimulusError(": ".join([*map(str, first["loc"][:1]), cause]) + ".") from None


def _simulated(
    name: str, model: Model, level: float | None, seed: int, cautions: list[str]
) -> ModelSource:
    if isinstance(model, NarmaxModel) and model.rate_hz is None:
        raise DataError("This model has no sample rate to play stimuli at. Fit it with rate_hz.")
    if level is None and isinstance(model, NarmaxModel):
        # A fit centres its input on the mean.
        first = model.inputs[0]
        if first.offset > 0:
            level = first.log_knee * math.sinh(first.offset) if first.log_knee else first.offset
    if level is None:
        level = _STIMULUS_MEAN
        cautions.append(
            "This model does not say what light it was fitted to, so the mean light is 3, as at "
            "ND 0. If that is wrong, give the right one with --light."
        )
    if not 0 < level < math.inf:
        raise DataError(f"The mean light must be above 0; got {level:g}.")
    return ModelSource(f"{name}, mean light {level:.3g}", model, level, seed, cautions)


def _waveforms(header: Header) -> list[Waveform | None]:
    """The light of each step of a recording's protocol; none if it was imported."""
    try:
        epochs = Protocol.model_validate(header.protocol).epochs
    except ValidationError:
        return []
    return [
        light
        for epoch in epochs
        for _ in epoch.levels
        for _, light in (epoch.light.series() if epoch.light else [("", None)])
        for _ in (epoch.current.series() if epoch.current else [None])
    ]
