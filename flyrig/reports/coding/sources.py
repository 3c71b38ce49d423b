"""What a coding analysis works on: a model to play stimuli to, or a recording of them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from acquisition.datasets import read_dataset
from acquisition.recording import Recording, open_recording
from acquisition.recording.reader import is_recording
from acquisition.stream import Header
from analysis.arrays import FloatArray, Progress
from analysis.coding.response_parts import LIGHT, WHOLE, response_parts
from analysis.dataset import Dataset, Visit
from analysis.errors import DataError, FitError
from analysis.families import fit_dataset
from analysis.model import Model
from analysis.model_file import PUBLISHED, load_model
from analysis.narmax import NarmaxModel
from analysis.report import Report
from analysis.resampling import model_rate
from analysis.scores import RELIABLE_NMSE
from flyrig.reports.overview import SIMULATED, cautions_of
from flyrig.reports.quality import with_quality
from stimulus.errors import StimulusError
from stimulus.protocol import Protocol
from stimulus.waveforms.base import Waveform, render_waveform

Source = Model | Recording | str | Path
"""A model, a published model's name, a model file, or a recording."""

Parts = dict[str, FloatArray]
"""The light and each part of the response, by name."""

DEFAULT_MODEL = "luna-wild"

_STIMULUS_MEAN = 3.0
_PUBLISHED_MEANS = {"friederich-bg2": 0.03, "vanhateren-dwn": 600.0}
_CONTINUOUS_RATE_HZ = 2000.0
_LEAST_AGREEMENT = 0.7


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
    header: Header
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
        spans = [slice(*x) for x in sorted((at, at + v.length) for v in visits for at in v.starts)]
        data = self.data.replace(visits=visits).within(spans).at_rate()
        found = [[{LIGHT: data.u[x], WHOLE: data.y[x]} for x in v.rows] for v in data.visits]
        try:
            self._add_parts(data, [signals for repeats in found for signals in repeats], progress)
        except FitError as error:
            self.cautions.append(f"The response could not be split into parts. {error}")
        return list(zip(waveforms, found, strict=True))

    def _add_parts(self, data: Dataset, repeats: list[Parts], progress: Progress) -> None:
        # A search for few terms would drop a second order that is weak beside the noise.
        fit = fit_dataset("laguerre", data, degree=2, progress=progress)
        model, error = fit.model, fit.chosen["nmse"]
        self.cautions.append(
            "The linear and second-order parts are those of a Volterra series fitted to this "
            f"recording (NMSE {error:.2g}), so they hold none of the cell's noise."
            + (" That fit is poor: do not trust them." if error > RELIABLE_NMSE else "")
        )
        for signals in repeats:
            parts = response_parts(model, signals[LIGHT], data.u.mean(), self.rate_hz)
            signals.update({name: values for name, values in parts.items() if name != WHOLE})


def open_source[W: Waveform](
    source: Source, kind: type[W], protocol: str, level: float | None, seed: int, as_recorded: bool
) -> ModelSource | RecordingSource[W]:
    """A recording that never played a waveform of this `kind` stands for its first stored model."""
    check_seed(seed)
    if isinstance(source, Model):
        return _simulated(f"a {source.kind} model", source, level, seed, [])
    if not isinstance(source, Recording):
        if not is_recording(Path(source)):
            if level is None and not Path(source).is_file() and str(source).lower() in PUBLISHED:
                level = _PUBLISHED_MEANS.get(str(source).lower(), _STIMULUS_MEAN)
            return _simulated(str(source), load_model(source), level, seed, [])
        source = open_recording(source)
    name, cautions = source.path.name, [SIMULATED] if source.simulated else []
    waveforms, header = _waveforms(source.header), source.header
    if waveforms and any(isinstance(waveforms[step], kind) for step in source.usable_epochs()):
        data = read_dataset(source, as_recorded=as_recorded)
        steps = [(w, v) for v in data.visits if isinstance(w := waveforms[v.step], kind)]
        for waveform, visit in steps:
            meant = render_waveform(waveform, data.rate_hz, header.seed or 0)
            if not _agree(meant, data.u[visit.rows].mean(axis=0)):
                raise DataError(
                    f"In step {visit.step} of {source.path} the recorded light does not follow "
                    "the stimulus of its protocol and seed. Check the LED and the photodiode."
                )
        return RecordingSource(name, header, data, steps, header.seed or 0, cautions_of(data))
    if not source.model_names:
        raise DataError(
            f"{source.path} has no complete repeat of this stimulus, and no stored model. "
            f"Record the protocol {protocol}, or fit a model with flyrig fit and name its file."
        )
    stored = source.model_names[0]
    cautions.append(f"{name} never played this stimulus, so its stored model {stored} stands in.")
    return _simulated(f"{name}, model {stored}", source.model(stored), level, seed, cautions)


def judged(report: Report, cell: ModelSource | RecordingSource | None) -> Report:
    """With a recording's findings, and without its numbers if those spoil them."""
    return with_quality(report, [cell.data] if isinstance(cell, RecordingSource) else [])


def check_seed(seed: int) -> None:
    if seed < 0:
        raise DataError(f"A seed is a whole number from 0; got {seed}.")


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


def _agree(meant: FloatArray, measured: FloatArray) -> bool:
    if len(meant) != len(measured):
        return False
    together = np.mean((meant - meant.mean()) * (measured - measured.mean()))
    return bool(np.ptp(meant) == 0 or together > _LEAST_AGREEMENT * meant.std() * measured.std())
