"""The light clamp: design the light from a model, then correct it from the error that remains."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from acquisition.loop.fitting import fit_without_artefacts
from acquisition.loop.interface import History, PlayedRepeat
from acquisition.loop.kinds import REFERENCE, WAITING, LightClamp
from acquisition.stream import Header
from analysis.arrays import FloatArray
from analysis.correction import estimate_correction
from analysis.dataset import ADAPTING_S
from analysis.errors import DataError, FitError
from analysis.findings import findings_as_json
from analysis.inversion import LightDesign, PeriodicModel, design_light, linear_response
from analysis.measures.repeats import MOST_POINTS, full_scale
from analysis.model import Model
from analysis.model_file import model_from_json
from analysis.report import Table, format_cell
from analysis.scores import NOISE_FLOOR, nmse, noise_power, without_means
from analysis.view import Curve, Panel, View
from stimulus.loop import Finish, Proposal
from stimulus.waveforms.base import FULL_SCALE

DESIGNED, CORRECTED, SETTLED = "designed", "corrected", "settled"
_NMSE = "NMSE to target"
_FEWEST_CORRECTIONS = 4


class Clamp:
    """Iterative learning control: each design aims at the target less the model's known error.

    That error is measured against the light that was really played, so an answer that came late,
    or was never played, misleads nothing.
    """

    def __init__(self, settings: LightClamp, header: Header) -> None:
        self._settings, self._rate_hz = settings, header.sample_rate_hz
        self._stored = header.details.get("stimulus_files", {})
        self._photons_per_unit = full_scale(header.rig) / FULL_SCALE
        delay_s = (header.rig or {})["board"]["lead_s"] + settings.think_s
        self._delay = round(delay_s * self._rate_hz)
        self._model: Model | None = None
        self._first: LightDesign | None = None
        self._latest: LightDesign | None = None
        self._errors: dict[int, FloatArray] = {}
        self._corrections, self._settled, self._failure = 0, "", ""

    def propose(self, history: History) -> Proposal | Finish | None:
        if self._failure:
            return None
        if self._first is None:
            if all(repeat.epoch.label != WAITING for repeat in history.repeats):
                return None
            try:
                return self._begin(history)
            except (DataError, FitError) as error:
                self._failure = f"No light could be designed. {error}"
                return Finish(self._failure)
        if self._settled:
            # These repeats will be played before this answer takes effect.
            coming = math.ceil(self._delay / len(history.repeats[-1].light))
            played = len(_labelled(history, SETTLED))
            done = played and played + coming >= self._settings.repeats
            return Finish("The settled light has had its repeats.") if done else None
        return self._correct(history, self._first.target)

    def _begin(self, history: History) -> Proposal:
        if stored := self._stored.get("model"):
            self._model = model_from_json(stored["json"])
            if self._model.input_unit == "photons/s" and self._photons_per_unit == 1:
                raise DataError("The model takes photons/s, and the rig has no photons_per_s.")
        else:
            self._model = fit_without_artefacts(history.data)[0].model
        self._first = self._design(self._target(history))
        reason = f"Designed from the model, which expects an NMSE of {self._first.nmse:.2g}."
        return self._proposal(DESIGNED, reason)

    def _target(self, history: History) -> FloatArray:
        target, stored = self._settings.target, self._stored.get("target", {})
        if target.shape == "file":
            return np.array(stored["voltage"])
        if target.shape == "linear":
            pattern = np.array(stored["light"])
            return linear_response(self._periodic(len(pattern)).response, pattern)
        if target.shape == "level":
            adapted = [
                repeat.voltage
                for repeat in _labelled(history, REFERENCE)
                if repeat.epoch.repeat * len(repeat.light) >= ADAPTING_S * self._rate_hz
            ]
            if len(adapted) < 2:
                raise DataError("The response at the other level was spoilt. Run it again.")
            return np.mean(adapted, axis=0)
        return target.wave(self._rate_hz)

    def _correct(self, history: History, target: FloatArray) -> Proposal | None:
        # The cell adapts to the new light during its first repeat.
        repeats = [x for x in _labelled(history, DESIGNED) if x.epoch.repeat > 0]
        repeats += _labelled(history, CORRECTED)
        if self._settings.corrections == 0:
            return self._settle("No correction was asked for.") if repeats else None
        for repeat in repeats:
            if repeat.epoch.start not in self._errors:
                expected = self._periodic(len(target)).response(repeat.light[: len(target)])
                measured = repeat.voltage.reshape(-1, len(target)).mean(axis=0)
                self._errors[repeat.epoch.start] = without_means(measured - expected)
        if len(repeats) < 2:
            return None
        correction = estimate_correction(np.array([self._errors[x.epoch.start] for x in repeats]))
        self._design(target - correction.error)
        self._corrections += 1
        doubt = correction.uncertainty / target.var()
        if self._corrections >= _FEWEST_CORRECTIONS and doubt <= self._settings.tolerance:
            return self._settle(f"Settled after {self._corrections} corrections.")
        if self._corrections >= self._settings.corrections:
            return self._settle(f"All {self._corrections} corrections are made.")
        return self._proposal(
            CORRECTED,
            f"Correction {self._corrections}, from {correction.repeats} repeats, "
            f"for a model error of {correction.error.std():.2g} mV rms.",
        )

    def _settle(self, reason: str) -> Proposal:
        self._settled = reason
        return self._proposal(SETTLED, reason)

    @property
    def _light_scale(self) -> float:
        assert self._model is not None
        return self._photons_per_unit if self._model.input_unit == "photons/s" else 1.0

    def _periodic(self, count: int) -> PeriodicModel:
        assert self._model is not None
        transmission = self._light_scale * 10**-self._settings.nd
        return PeriodicModel(self._model, count / self._rate_hz, transmission)

    def _design(self, target: FloatArray) -> LightDesign:
        assert self._model is not None
        self._latest = design_light(
            self._model,
            target,
            self._rate_hz,
            self._settings.nd,
            full_scale=self._settings.max_light,
            light_scale=self._light_scale,
            start=self._latest.light if self._latest else None,
        )
        return self._latest

    def _proposal(self, label: str, reason: str) -> Proposal:
        assert self._latest is not None
        light = self._latest.light
        periods = math.ceil(0.99 * self._settings.repeat_s * self._rate_hz / len(light))
        return Proposal(np.tile(light, periods), self._settings.nd, label, reason)

    def view(self, history: History, final: bool) -> View:
        quality = {"quality": findings_as_json(history.data.findings)}
        played = _labelled(history, DESIGNED, CORRECTED, SETTLED)
        if not (self._first and self._latest and played):
            waiting = "The run ended before the light was clamped." if final else "Preparing."
            return View(text=self._failure or waiting, data={"nmse": None} | quality)
        target = np.resize(self._first.target, len(played[0].voltage))
        responses = without_means(np.array([repeat.voltage for repeat in played]))
        errors = [nmse(target, response) for response in responses]
        settled = responses[len(played) - len(_labelled(history, SETTLED)) :]
        means = settled.cumsum(axis=0) / np.arange(1, len(settled) + 1)[:, None]
        of_means = [nmse(target, mean) for mean in means]
        floor = noise_power(settled) / target.var() if len(settled) > 1 else None
        data: dict[str, Any] = {
            "nmse": of_means[-1] if of_means else None,
            "settled_repeats": len(settled),
            "corrections": self._corrections,
            "noise_floor": floor,
            "designed_nmse": self._first.nmse,
            "repeat_nmse": errors,
            "shortfalls": [vars(each) for each in self._latest.shortfalls],
        }
        numbers = np.arange(1.0, len(played) + 1)
        falling = [Curve(numbers, np.array(errors), "Each repeat", "points", 1)]
        voltages = [self._curve(responses[-1], "Latest repeat", 1)]
        if of_means:
            falling.append(
                Curve(numbers[-len(means) :], np.array(of_means), "Settled mean", colour=2)
            )
            voltages = [
                replace(voltages[0], style="faint"),
                self._curve(means[-1], "Settled mean", 2),
            ]
        if floor:
            falling.append(Curve(numbers[[0, -1]], np.full(2, floor), NOISE_FLOOR, "dashed"))
        voltages.append(replace(self._curve(target, "Target", 0), style="dashed"))
        first = replace(self._curve(played[0].light, "Designed", 0), style="faint")
        lights = [first, self._curve(played[-1].light, "Latest", 1)]
        panels = [
            Panel("Target and response", "Time (s)", "Voltage about its mean (mV)", voltages),
            Panel("Error", "Repeat", _NMSE, falling, log_y=True),
            Panel("Light", "Time (s)", "Light before the filter", lights),
        ]
        readouts = {
            "Light": played[-1].epoch.label,
            "Corrections": str(self._corrections),
            f"{_NMSE}, one repeat": format_cell(errors[-1]),
            f"{_NMSE}, settled mean": format_cell(data["nmse"]),
        }
        shortfalls = self._latest.shortfalls
        causes = " or ".join(dict.fromkeys(each.cause for each in shortfalls))
        lines = [
            f"The target is out of reach where {causes}." * bool(causes),
            self._settled or ("The run ended before the light had settled." if final else ""),
            *map(str, history.data.findings),
        ]
        columns = ["Out of reach from (s)", "To (s)", "Error (mV)", "Cause"]
        table = Table(columns, [list(vars(x).values()) for x in shortfalls]) if causes else None
        return View(panels, readouts, table, "\n".join(filter(None, lines)), data | quality)

    def _curve(self, values: FloatArray, label: str, colour: int) -> Curve:
        shown = np.arange(0, len(values), math.ceil(len(values) / MOST_POINTS))
        return Curve(shown / self._rate_hz, values[shown], label, colour=colour)


def _labelled(history: History, *labels: str) -> list[PlayedRepeat]:
    return [repeat for repeat in history.repeats if repeat.epoch.label in labels]
