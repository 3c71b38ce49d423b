"""The panels that every live result with a model shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import FloatArray
from analysis.errors import DataError, DivergenceError
from analysis.gain_control.trajectories import GainTrajectory
from analysis.levels.shifts import FrequencyResponses
from analysis.narmax import NarmaxModel
from analysis.scores import NMSE_FORECAST, nmse
from analysis.view import Curve, Panel, Surface

_SHOWN_S = 2.0
_GREY = 6
_SURFACE_RANGE_DB = 40.0
_MOST_LABELS = 5
MOST_POINTS = 2000

# So many points of a gain trajectory, or two knots, share their error.
_POINTS_PER_ESTIMATE = 8

GAIN_TOLERANCE = 0.25
"""A tracked gain is shown only if its 95% interval lies within this share of it."""


@dataclass(frozen=True)
class Prediction:
    """A stretch of response, and its free run by a model that has not seen it."""

    rate_hz: float
    measured: FloatArray
    predicted: FloatArray | None = None
    nmse: float = math.nan

    @classmethod
    def of(
        cls, model: NarmaxModel | None, u: FloatArray, y: FloatArray, rate_hz: float
    ) -> Prediction:
        """The means are matched, as no model of the light can foresee an electrode's drift."""
        if model is None:
            return cls(rate_hz, y)
        try:
            run = model.simulate(u)
            # The run starts adapted to the first sample, and takes a moment to forget that.
            settled = slice(min(4 * model.memory, len(y) // 4), None)
            run += np.mean(y[settled] - run[settled])
            return cls(rate_hz, y, run, nmse(y[settled], run[settled]))
        except DataError, DivergenceError:
            return cls(rate_hz, y)


class ForecastError(NamedTuple):
    time_s: float
    nmse: float
    noise_floor: float


def prediction_panel(prediction: Prediction, y_label: str, colour: int) -> Panel:
    last = slice(-round(_SHOWN_S * prediction.rate_hz), None)
    time_s = (np.arange(len(prediction.measured)) / prediction.rate_hz)[last]
    curves = [Curve(time_s, prediction.measured[last], "cell", "faint", _GREY)]
    if prediction.predicted is not None:
        curves.append(Curve(time_s, prediction.predicted[last], "model", colour=colour))
    return Panel("Prediction", "Time (s)", y_label, curves)


def error_panel(series: Sequence[tuple[int, Sequence[ForecastError]]]) -> Panel:
    """Each series is a colour and its scores."""
    curves = []
    for colour, scores in series:
        time_s, errors, floors = np.array(scores).reshape(-1, 3).T
        if (known := errors > 0).any():
            curves.append(Curve(time_s[known], errors[known], "", "points", colour))
        if (known := floors > 0).any():
            curves.append(Curve(time_s[known], floors[known], "", "dashed", colour))
    floor = any(curve.style == "dashed" for curve in curves)
    title = "Error; noise floor dashed" if floor else "Prediction error"
    return Panel(title, "Time (s)", NMSE_FORECAST, curves, log_y=True)


def first_order_panel(series: Sequence[tuple[str, int, FrequencyResponses]], unit: str) -> Panel:
    """Each series is a label, a colour and its responses."""
    curves = [
        Curve(
            each.frequency_hz, each.first_db, label * (len(series) <= _MOST_LABELS), colour=colour
        )
        for label, colour, each in series
    ]
    return Panel(f"|H1| in {unit}", "Frequency (Hz)", "|H1| (dB)", curves)


def second_order_panel(responses: FrequencyResponses | None, name: str) -> Panel:
    surface = None
    if responses and np.isfinite(responses.second_db).any():
        # A null would otherwise take up the whole colour scale.
        least = np.nanmax(responses.second_db) - _SURFACE_RANGE_DB
        f = responses.frequency_hz
        surface = Surface(f, f, np.fmax(responses.second_db, least), "dB")
    return Panel(f"|H2| {name}".strip(), "f1 (Hz)", "f2 (Hz)", surface=surface)


def gain_panel(course: GainTrajectory) -> Panel:
    known = np.isfinite(course.gain).any()
    thinned = slice(None, None, len(course.time_s) // MOST_POINTS + 1)
    curves = [Curve(course.time_s[thinned], course.gain[thinned])] if known else []
    return Panel("Tracked gain", "Time (s)", "Gain (relative)", curves, log_y=True)


def is_precise(gain: float | None, interval: tuple[float, float] | None) -> bool:
    if not gain or not interval:
        return False
    return all(abs(gain / limit - 1) <= GAIN_TOLERANCE for limit in interval)


def precise(course: GainTrajectory) -> GainTrajectory:
    """The mean over each 2 s, or NaN if noise alone could put that out by `GAIN_TOLERANCE`."""
    if not len(course.time_s):
        return course
    known, parts = np.isfinite(course.gain), np.floor(course.time_s / _SHOWN_S + 1e-6)
    starts = np.flatnonzero(np.diff(parts, prepend=-np.inf))
    counts, totals = np.add.reduceat([known * 1.0, np.ones(len(known))], starts, axis=1)
    values = np.where(known, [np.log(course.gain), course.errors[-1]], 0.0)
    logs, errors = np.add.reduceat(values, starts, axis=1) / counts.clip(1)
    errors /= np.sqrt((counts / _POINTS_PER_ESTIMATE).clip(1))
    is_precise = (2 * counts > totals) & (1.96 * errors <= math.log1p(GAIN_TOLERANCE))
    time_s = np.add.reduceat(course.time_s, starts) / totals
    return GainTrajectory(time_s, np.where(is_precise, np.exp(logs), np.nan)[None], errors[None])


def recent_gain(course: GainTrajectory, since_s: float) -> float | None:
    """The median gain from that time on, if it is known for most of it."""
    gains = course.gain[course.time_s >= since_s]
    known = gains[np.isfinite(gains)]
    return float(np.median(known)) if 2 * len(known) > len(gains) else None


def terms_text(model: NarmaxModel) -> str:
    return f"Terms by ERR, at {model.rate_hz:g} Hz: {', '.join(model.terms)}"
