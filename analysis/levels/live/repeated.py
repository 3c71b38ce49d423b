"""The views of a pattern that repeats at several levels: during the run, and of its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from analysis.dataset import Dataset
from analysis.declaration import Analysis, Follower
from analysis.levels.four_steps import LevelAnalysis, analyze_level
from analysis.levels.level import levels_of
from analysis.levels.live.gains import LevelGains
from analysis.levels.live.panels import (
    MOST_POINTS,
    ForecastError,
    Prediction,
    error_panel,
    first_order_panel,
    gain_panel,
    prediction_panel,
    second_order_panel,
    terms_text,
)
from analysis.levels.rows import held_out_prediction
from analysis.levels.shifts import FrequencyResponses
from analysis.measures.repeats import axis_label, points
from analysis.report import Table, format_cell, range_text
from analysis.result import Result
from analysis.scores import NMSE_FORECAST, NMSE_HELD_OUT, NOISE_FLOOR
from analysis.showing import status_notes
from analysis.view import Curve, Panel, View

Row = dict[str, Any]

_COLUMNS = {
    "name": "Level",
    "repeats": "Repeats",
    "snr": "SNR",
    "nmse_mpo": NMSE_HELD_OUT,
    "noise_floor": NOISE_FLOOR,
    "gain_range": "Gain, 95% interval",
}


@dataclass(frozen=True)
class _Curves:
    """What stays on screen of a level, once its samples are let go."""

    name: str
    mean: Curve
    responses: FrequencyResponses | None

    @classmethod
    def of(cls, found: LevelAnalysis, colour: int) -> _Curves:
        level, responses = found.level, None
        stride = math.ceil(level.y.shape[1] / MOST_POINTS)
        mean = level.y.mean(axis=0)[::stride]
        time_s = np.arange(len(mean)) * stride / level.model_rate_hz
        if found.local and found.split:
            responses = FrequencyResponses.of(found.local.model, found.split.mean_light)
        return cls(level.name, Curve(time_s, mean, level.name, colour=colour), responses)


@dataclass
class _Followed:
    curves: _Curves
    row: Row
    scores: list[ForecastError] = field(default_factory=list)


class LevelsFollower(Follower):
    """Steps 1, 2 and 4 after every repeat, with the forecast's error and the gain's course."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        self._levels: dict[int, _Followed] = {}
        self._latest: LevelAnalysis | None = None
        self._gains: LevelGains | None = None

    def update(self, data: Dataset) -> View:
        [level] = levels_of(data)
        known = self._levels.get(level.step)
        model = self._latest.local.model if known and self._latest and self._latest.local else None
        prediction = Prediction(level.model_rate_hz, level.y[-1])
        if level.u is not None:
            prediction = Prediction.of(model, level.u[-1], level.y[-1], level.model_rate_hz)
        self._latest = found = analyze_level(level)
        self._gains = self._gains or LevelGains(data.rate_hz)
        self._gains.feed(found)

        floor = found.power.noise_floor if found.power else math.nan
        error = prediction.nmse if math.isfinite(prediction.nmse) else None
        self._levels[level.step] = now = _Followed(
            _Curves.of(found, known.curves.mean.colour if known else len(self._levels)),
            found.summary() | {"nmse_predicted": error},
            [*(known.scores if known else ()), ForecastError(level.stop_s, prediction.nmse, floor)],
        )
        rows = [each.row | self._gains.summary(step) for step, each in self._levels.items()]
        curves = [each.curves for each in self._levels.values()]
        panels = _panels(data, curves, now.curves, prediction)
        return _view(self._with_history(panels), rows, found)

    def finish(self, result: Result) -> View:
        view = result.view()
        # The gain's course knows nothing of a fault that was found after it was drawn.
        is_valid = not any(each.invalidates("model") for each in result.findings)
        if not (self._gains and is_valid):
            return view
        return replace(view, panels=self._with_history(view.panels[:-2]))

    def _with_history(self, panels: Sequence[Panel]) -> list[Panel]:
        assert self._gains
        errors = error_panel([(x.curves.mean.colour, x.scores) for x in self._levels.values()])
        return [*panels[:2], errors, *panels[2:], gain_panel(self._gains.course)]


def result_view(result: Result) -> View:
    """As at the end of a run, with the last level that was played in front."""
    played = sorted(result.details.levels, key=lambda each: each.level.stop_s)
    curves = [_Curves.of(each, colour) for colour, each in enumerate(played)]
    panels = _panels(result.dataset, curves, curves[-1], held_out_prediction(played[-1]))
    by_light = [row for row in result["levels"] if row["mean_light"]]
    light = axis_label("Mean light", result.dataset.input_unit)
    for name, title in (("snr", "SNR"), ("gain", "Gain")):
        values = [points(by_light, "mean_light", name)]
        panels.append(Panel(f"{title} by level", light, title, values, log_x=True, log_y=True))
    view = _view(panels, result.data["levels"], played[-1])
    # Why a level has no model is no news beside its table.
    notes = [x for x in status_notes(result) if any(str(f) in x for f in result.findings)]
    return replace(view, text="\n".join([view.text, *notes]), data=result.data)


def _panels(
    data: Dataset, levels: Sequence[_Curves], now: _Curves, prediction: Prediction
) -> list[Panel]:
    means = [x.mean if x is now else replace(x.mean, style="faint", label="") for x in levels]
    responses = [(x.name, x.mean.colour, x.responses) for x in levels if x.responses]
    y_label = axis_label(data.output_name.capitalize(), data.output_unit)
    return [
        Panel("Mean response", "Time (s)", y_label, means),
        prediction_panel(prediction, y_label, now.mean.colour),
        first_order_panel(responses, f"{data.output_unit}/{data.input_unit}"),
        second_order_panel(now.responses, now.name),
    ]


def _view(panels: Sequence[Panel], rows: list[Row], latest: LevelAnalysis) -> View:
    name = latest.level.name
    now = next(row for row in rows if row["step"] == latest.level.step)
    readouts = {
        "Level": f"{name}, repeat {now['repeats']}",
        "SNR": format_cell(now["snr"]),
        NMSE_FORECAST: format_cell(now["nmse_predicted"]),
        "Tracked gain": format_cell(now["tracked_gain"]),
    }
    ranged = [row | {"gain_range": range_text(row["gain_low"], row["gain_high"])} for row in rows]
    text = f"No reliable model at {name}: {latest.why_no_model}."
    if latest.local:
        text = f"{name} has a reliable model.\n{terms_text(latest.local.model)}"
    return View(panels, readouts, Table.of(ranged, _COLUMNS), text, {"levels": rows})
