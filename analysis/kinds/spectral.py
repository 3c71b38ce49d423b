"""Spectral sensitivity, from flashes of several intensities from each of a rig's LEDs."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from analysis.arrays import FloatArray, Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.errors import FitError
from analysis.measures.pigment import pigment_template
from analysis.measures.pulsed import Row, light_timing, size
from analysis.measures.pulses import find_pulse
from analysis.measures.repeats import (
    UNCALIBRATED_FULL_SCALE,
    Repeats,
    axis_label,
    full_scale,
    is_under_way,
    points,
    repeats_by_step,
)
from analysis.measures.spectral import (
    SHORTEST_FITTED_NM,
    Sensitivities,
    fit_pigment,
    fit_sensitivities,
)
from analysis.measures.vlogi import LOG_I
from analysis.quantities import Quantity
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Curve, Panel

PEAK = Quantity("peak_nm", "Pigment's peak", "nm", "Of the rhodopsin template that fits.")
RESPONSE = size(
    "response", "Mean response", "Over a flash and 50 ms more, which noise cannot bias."
)
SENSITIVITY = Quantity("sensitivity", "Sensitivity", description="Relative to the best LED's.")
LOG = Quantity("log_sensitivity", "log10", description="Of the sensitivity.")
LOG_ERROR = Quantity("log_error", "Its error", description="The standard error of that logarithm.")

_MAIN = "main light"
_RESPONSE_LINGERS_S = 0.05


@dataclass(frozen=True)
class _Led:
    light: FloatArray
    timing: FloatArray
    full_scale: float
    settings: dict[str, Any]


@dataclass(frozen=True)
class _Fits:
    log_flux: dict[str, float]
    """What turns each LED's share of full scale into photons; 0 if not all are known."""

    sensitivities: Sensitivities | None = None
    log_height: float = 0.0


class Spectral(Measure):
    kind = "spectral"
    title = "Spectral sensitivity"
    summary = "Each LED's effect per photon, from flashes, and the pigment's peak."
    quantities = (PEAK, SENSITIVITY, LOG, LOG_ERROR, RESPONSE)
    labels = ("wavelength_nm", "log_intensity")
    headline = ("peak_nm",)
    columns: ClassVar = {"led": "LED", "wavelength_nm": "Wavelength (nm)"} | dict.fromkeys(
        ("sensitivity", "log_sensitivity", "log_error"), ""
    )
    needs_input = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return bool(source.rig.get("leds") and source.played) and not source.has_pattern

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        leds = _leds(data)
        flashes = [row for step in repeats_by_step(data) if (row := _flash(step.valid(), leds))]
        valid = [row for row in flashes if row["response"].value is not None]
        names = list(dict.fromkeys(row["led"] for row in valid))
        fluxes = {name: leds[name].settings.get("photon_flux") or 0.0 for name in names}
        quantal = all(fluxes.values())
        fits = _Fits({name: math.log10(flux) if quantal else 0.0 for name, flux in fluxes.items()})
        basis = [row["response"] for row in valid or flashes]
        peak_nm, rows = None, []
        why = "Not every LED has a photon_flux, so these compare full scales, and not photons."
        try:
            found = _sensitivities(valid, fits.log_flux)
            fits = _Fits(fits.log_flux, found)
            nm = np.array([leds[name].settings.get("wavelength_nm") for name in names], dtype=float)
            for name, wavelength, log, error in zip(
                names, nm, found.log_sensitivity, found.log_error, strict=True
            ):
                silent = f"Too small a response to measure: {name}."
                rows.append(
                    {"led": name, "wavelength_nm": float(wavelength)}
                    | {
                        each.name: each.number(data, value, basis=basis, why_not=silent)
                        for each, value in ((SENSITIVITY, 10**log), (LOG, log), (LOG_ERROR, error))
                    }
                )
            if quantal:
                peak_nm, log_height = fit_pigment(nm, found)
                fits = _Fits(fits.log_flux, found, log_height)
        except FitError as failure:
            why = "No curves yet." if is_under_way(data) else str(failure)
        peak = PEAK.number(data, peak_nm, basis=basis, why_not=why)
        return Computed({"peak_nm": peak, "leds": rows, "quantal": quantal, "steps": flashes}, fits)

    def panels(self, result: Result) -> list[Panel]:
        fits, curves = result.details, []
        for index, (name, log_flux) in enumerate(fits.log_flux.items()):
            own = points(
                [x for x in result["steps"] if x["led"] == name], "log_intensity", "response"
            )
            curves.append(Curve(own.x + log_flux, own.y, name, "points", index))
            if result["leds"] and result["leds"][index]["sensitivity"].value is not None:
                fit = fits.sensitivities.curves[index]
                x = np.linspace(own.x.min(), own.x.max(), 50) + log_flux
                curves.append(Curve(x, fit.v_max * fit.share(x), colour=index))
        x_label = "log10 (photons/cm²/s)" if result["quantal"] else LOG_I
        y_label = axis_label("Mean response", result.dataset.output_unit)
        panels = [Panel("V/log I", x_label, y_label, curves)] if curves else []
        if not result["leds"]:
            return panels
        spectrum = [measured := points(result["leds"], "wavelength_nm", "sensitivity", "Measured")]
        if (peak_nm := result["peak_nm"].value) is not None:
            nm = np.linspace(SHORTEST_FITTED_NM, max(np.nanmax(measured.x), 600), 100)
            template = 10**fits.log_height * pigment_template(nm, peak_nm)
            spectrum.append(Curve(nm, template, "Pigment template", "dashed", 1))
        return [Panel("Spectral sensitivity", "Wavelength (nm)", "Relative", spectrum), *panels]


def _leds(data: Dataset) -> dict[str, _Led]:
    rig = data.source.rig
    paths = rig.get("light_paths", [])
    main = {key: value for path in paths[::-1] for key, value in path.items()}
    leds = {_MAIN: _Led(data.u, light_timing(data), full_scale(data.source.rig), main)}
    for led in rig.get("leds", []):
        if light := data.other_stimuli.get(f"light_{led['name']}"):
            leds[led["name"]] = _Led(light.values, light.timing, UNCALIBRATED_FULL_SCALE, led)
    return leds


def _flash(repeats: Repeats, leds: dict[str, _Led]) -> Row | None:
    """Of a step in which just one LED gives a pulse. Others may give a steady background."""
    rate_hz = repeats.data.rate_hz
    varying = [name for name, led in leds.items() if np.ptp(repeats.mean(led.timing)) > 0]
    if len(varying) != 1 or not (timing := find_pulse(repeats.mean(leds[varying[0]].timing))):
        return None
    led = leds[varying[0]]
    if (light := timing.height(repeats.mean(led.light), rate_hz)) <= 0:
        return None
    during = slice(timing.onset, timing.offset + round(_RESPONSE_LINGERS_S * rate_hz))
    labels = {"led": varying[0], "log_intensity": math.log10(light / led.full_scale)}
    response = repeats.measured(
        [RESPONSE], lambda y: [y[during].mean() - timing.before(y, rate_hz).mean()]
    )
    return {"step": repeats.step} | labels | response


def _sensitivities(flashes: list[Row], log_flux: dict[str, float]) -> Sensitivities:
    if not log_flux:
        raise FitError("No repeat holds a single flash of one LED.")
    if len(log_flux) < 2:
        raise FitError("Only one LED flashed. Give two or more a wavelength_nm in the rig file.")
    return fit_sensitivities(
        np.array([list(log_flux).index(row["led"]) for row in flashes]),
        np.array([row["log_intensity"] + log_flux[row["led"]] for row in flashes]),
        np.array([row["response"].value for row in flashes]),
    )
