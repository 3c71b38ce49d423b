"""The four steps' findings as the rows of a result."""

import itertools
import math
from typing import Any

from analysis.dataset import Dataset
from analysis.levels import quantities
from analysis.levels.four_steps import LevelAnalysis, LevelsAnalysis
from analysis.levels.live.panels import Prediction, is_precise

Row = dict[str, Any]


def level_rows(found: LevelsAnalysis, data: Dataset) -> list[Row]:
    """A number that a level lacks is withheld if it is a main one, and otherwise does not apply."""
    reference = next((each for each in found.levels if each.local), None)
    rows = []
    for each in found.levels:
        precise = each.gain if is_precise(each.gain, each.gain_interval) else None
        row = each.summary() | {"nmse_predicted": held_out_prediction(each).nmse}
        row["tracked_gain"] = precise
        reasons = _why_not(each, found)
        for quantity in quantities.OF_LEVEL:
            spans = _spans(each)
            if quantity in quantities.OF_GAIN and reference:
                spans += _spans(reference)
            value, limits = row[quantity.name], [row.pop(x) for x in quantity.interval_keys or ()]
            if quantity.name in reasons or (value is not None and not math.isnan(value)):
                interval = limits if limits and None not in limits else None
                why_not = reasons.get(quantity.name, "")
                row[quantity.name] = quantity.number(
                    data, value, interval, spans=spans, why_not=why_not
                )
            else:
                row[quantity.name] = None
        rows.append(row)
    return rows


def shift_rows(found: LevelsAnalysis, data: Dataset) -> list[Row]:
    rows = []
    for pair, shift in found.shifts.items():
        first, second = (found.levels[place] for place in pair)
        row: Row = {"from": first.level.name, "to": second.level.name}
        for quantity in quantities.OF_SHIFT:
            value, spans = getattr(shift, quantity.name), _spans(first) + _spans(second)
            is_known = value is not None and not math.isnan(value)
            row[quantity.name] = quantity.number(data, value, spans=spans) if is_known else None
        rows.append(row)
    return rows


def held_out_prediction(found: LevelAnalysis) -> Prediction:
    """The local model's free run over the last trial that was held out of its fit."""
    level = found.level
    if not (found.local and found.split):
        return Prediction(level.model_rate_hz, level.y[-1])
    u, y = found.split.held_out
    return Prediction.of(found.local.model, u[-1], y[-1], level.model_rate_hz)


def _spans(found: LevelAnalysis) -> list[slice]:
    visit = found.level.visit
    return [slice(start, start + visit.length) for start in visit.starts[visit.adapting :]]


def _why_not(level: LevelAnalysis, found: LevelsAnalysis) -> dict[str, str]:
    """For each main number, why it may be missing."""
    no_noise = "Signal and noise need two repeats."
    no_model = f"There is no reliable model: {level.why_no_model}."
    no_gain = "One model behind a gain does not describe these levels."
    brighter = itertools.takewhile(lambda each: not each.local, found.levels)
    if faulty := [each.level.name for each in brighter if each.level.spoilt_by("model")]:
        no_gain = f"Gains are relative to {faulty[0]}, which is withheld."
    return {
        "signal_power": no_noise,
        "noise_power": no_noise,
        "snr": no_noise,
        "capacity_bits_per_s": "A spectrum needs two repeats that are long enough.",
        "nmse_mpo": no_model,
        "nmse_osa": no_model,
        "gain": no_gain if level.local else no_model,
    }
