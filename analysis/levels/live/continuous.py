"""Identification under light that never repeats: a model that learns as the samples come."""

import math
from contextlib import suppress

import numpy as np

from analysis.arrays import FloatArray, Progress, no_progress
from analysis.dataset import Dataset
from analysis.errors import DataError, FitError
from analysis.gain_control.tracker import GainTracker
from analysis.gain_control.trajectories import GainTrajectory
from analysis.levels.live.panels import (
    ForecastError,
    Prediction,
    error_panel,
    first_order_panel,
    gain_panel,
    precise,
    prediction_panel,
    recent_gain,
    second_order_panel,
    terms_text,
)
from analysis.levels.local import LevelSplit, fit_local
from analysis.levels.online_model import OnlineLightModel
from analysis.levels.shifts import FrequencyResponses
from analysis.measures.repeats import axis_label
from analysis.narmax import NarmaxModel
from analysis.quality.drive import UNDRIVEN, light_drives
from analysis.quantities import Quantity
from analysis.resampling import Downsampler
from analysis.result import Computed
from analysis.scores import NMSE_FORECAST, RELIABLE_NMSE
from analysis.source import Played
from analysis.view import Curve, Panel, View

STRETCH_S = 2.0

_SHORTEST_S = 0.5
_RECENT = 5
_REFERENCE_STRETCHES = 3

FORECAST = Quantity(
    "nmse_predicted", NMSE_FORECAST, "", "The median over the latest 10 s.", rests_on="model"
)
TRACKED_GAIN = Quantity(
    "tracked_gain",
    "Tracked gain",
    "",
    "In the latest 2 s, relative to the first.",
    rests_on="model",
)


class OnlineIdentification:
    """Every 2 s: predict the new stretch, score that, and only then learn from it."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._downsample = Downsampler(rate_hz)
        self._model_rate_hz = self._downsample.rate_hz
        self._next = 0
        """The index in the recording of the first sample that has not been taken."""

        self._online: OnlineLightModel | None = None
        self._step = -1
        self._prediction: Prediction | None = None
        self._taken: list[tuple[int, int]] = []
        self._errors: list[ForecastError] = []
        self._latest: list[FloatArray] = []
        self._mean_light: list[float] = []
        self._gain = _Gain(self._model_rate_hz)

    def follow(self, data: Dataset, progress: Progress = no_progress) -> bool:
        """Go on through a recording that may have grown, and say whether anything was learnt."""
        origin, before = self._index(data.starts_s[0]), len(self._taken)
        whole = Played(data.starts_s[0], data.starts_s[0] + len(data) / self._rate_hz, 0)
        for played in data.source.played or [whole]:
            first, end = max(self._index(played.start_s), origin), self._index(played.stop_s)
            for start in range(first, end, self._index(STRETCH_S)):
                stop = min(start + self._index(STRETCH_S), end)
                is_due = self._next <= start and stop <= origin + len(data)
                if not is_due or stop - start < _SHORTEST_S * self._rate_hz:
                    continue
                span = slice(start - origin, stop - origin)
                if not any(each.invalidates("model") for each in data.findings_in([span])):
                    if start == first or not self._taken or start != self._taken[-1][1]:
                        self._interrupt(played.step)
                    self._take(np.array([data.u[span], data.y[span]]), start, stop)
                self._next = stop
                progress(span.stop / len(data), "Following the recording")
        return len(self._taken) > before

    def _index(self, time_s: float) -> int:
        return round(time_s * self._rate_hz)

    def _interrupt(self, step: int) -> None:
        if step != self._step or not self._online:
            self._online = OnlineLightModel(self._model_rate_hz)
        self._online.interrupt()
        self._step, self._downsample = step, Downsampler(self._rate_hz)

    def _take(self, signals: FloatArray, start: int, stop: int) -> None:
        assert self._online
        u, y = self._downsample(signals)
        inputs = self._online.inputs(u)
        prediction = Prediction.of(self._online.equation, inputs, y, self._model_rate_hz)
        self._online.learn(inputs, y)
        self._latest = [*self._latest, np.array([u, y])][-_RECENT:]
        self._gain.feed(u, y, start / self._rate_hz)
        self._errors.append(ForecastError(stop / self._rate_hz, prediction.nmse, math.nan))
        self._mean_light.append(float(u.mean()))
        self._prediction = prediction
        self._taken.append((start, stop))

    def _is_driven(self) -> bool:
        u, y = np.hstack(self._latest)
        breaks = np.cumsum([each.shape[1] for each in self._latest]).tolist()
        return light_drives(Dataset.of(u, y, self._model_rate_hz, breaks))

    def computed(self, data: Dataset) -> Computed:
        """The numbers of the latest stretches. Its `details` are a view with the plots."""
        if not (self._online and self._prediction):
            why = "No stretch of 0.5 s could be learnt from."
            numbers = {x.name: x.number(data, None, why_not=why) for x in (FORECAST, TRACKED_GAIN)}
            return Computed(numbers | {"terms": []}, View())
        model = self._online.model
        # A prediction that is missing, or that diverged, counts against the model.
        recent = np.nan_to_num([score.nmse for score in self._errors[1:][-_RECENT:]], nan=np.inf)
        error = float(np.median(recent)) if len(recent) else math.inf
        responses, text = None, "No reliable model yet."
        if error <= RELIABLE_NMSE and not self._is_driven():
            model, text = None, f"No reliable model: {UNDRIVEN}."
        elif model and error <= RELIABLE_NMSE:
            responses = FrequencyResponses.of(model, max(self._mean_light[-1], 0.0))
            text = (
                "The model is reliable: it has forecast most of the latest stretches.\n"
                f"{terms_text(model)}\nu is the light's logarithm, and u2 its slow mean."
            )
        time_s = np.array([score.time_s for score in self._errors])
        light = np.array(self._mean_light)
        lit = [Curve(time_s[light > 0], light[light > 0])]
        y_label = axis_label(data.output_name.capitalize(), data.output_unit)
        panels = [
            Panel("Mean light", "Time (s)", axis_label("Light", data.input_unit), lit, log_y=True),
            prediction_panel(self._prediction, y_label, 0),
            error_panel([(0, self._errors)]),
            first_order_panel(
                [("", 0, responses)] if responses else [], f"{data.output_unit}/{data.input_unit}"
            ),
            second_order_panel(responses, ""),
            gain_panel(self._gain.course),
        ]
        origin = self._index(data.starts_s[0])
        spans = [slice(a - origin, b - origin) for a, b in self._taken[-_RECENT:] if a >= origin]
        gain = recent_gain(self._gain.course, time_s[-1] - STRETCH_S)
        forecast = error if math.isfinite(error) else None
        values = {
            "nmse_predicted": FORECAST.number(
                data, forecast, spans=spans, why_not="No model has forecast a stretch yet."
            ),
            "tracked_gain": TRACKED_GAIN.number(
                data, gain, spans=spans, why_not="It is not known within 25%."
            ),
            "terms": list(model.terms) if model else [],
        }
        return Computed(values, View(panels, text=text))


class _Gain:
    """The gain's course, relative to the first few seconds that give a reliable plain model."""

    def __init__(self, rate_hz: float) -> None:
        self.course = GainTrajectory.empty(1)
        self._rate_hz = rate_hz
        self._tracker = GainTracker(rate_hz)
        self._reference: NarmaxModel | None = None
        self._held: list[tuple[FloatArray, FloatArray, float]] = []

    def feed(self, u: FloatArray, y: FloatArray, start_s: float) -> None:
        self._held = [*self._held, (u, y, start_s)][-_REFERENCE_STRETCHES:]
        if not self._reference and len(self._held) == _REFERENCE_STRETCHES:
            light, response = (np.concatenate([part[k] for part in self._held]) for k in (0, 1))
            with suppress(DataError, FitError):
                split = LevelSplit.of_trials(light[None], response[None], self._rate_hz)
                self._reference = fit_local(split).model
        while self._reference and self._held:
            u, y, start_s = self._held.pop(0)
            self.course = precise(self._tracker.feed(u, y, self._reference, start_s))
