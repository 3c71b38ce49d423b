"""The hum in a dataset, told apart from what the light causes at the same frequencies."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from analysis.arrays import BoolArray, FloatArray
from analysis.dataset import Dataset
from analysis.filtering import welch_power
from analysis.hum import MAINS_HZ, Hum, find_hum
from analysis.quality.artefacts import is_pulsed
from analysis.quality.light_response import explained, is_modulated, segments

# Light whose power at a frequency is this many times the highest nearby has a line there.
_LIGHT_LINE_RATIO, _NEARBY_HZ = 8.0, 6.0
_SPECTRUM_S = 2.0


def hum_in(data: Dataset, least: float = 0.0, mains_hz: Sequence[float] = MAINS_HZ) -> Hum | None:
    """The hum in the usable samples, if its amplitude is at least `least`."""
    # Between pulses the hum shows by itself, while a filter fitted to them would take it up.
    varying = np.zeros(len(data), dtype=bool)
    for span in segments(data):
        varying[span] = not is_pulsed(data.u[span])
    driven = data.replace(usable=data.usable & varying)
    lines, hum = _LightLines(data), None
    # The filter takes up some of any hum that is locked to the light, so it is fitted twice.
    for _ in range(2 if varying.any() else 1):
        cleaner = driven.replace(y=data.y - hum.waveform) if hum else driven
        hum = find_hum(
            data.y - explained(cleaner),
            data.rate_hz,
            stretches=data.stretches,
            usable=data.usable,
            undriven=lines.absent,
            mains_hz=[hum.mains_hz] if hum else mains_hz,
        )
        if hum is None or hum.amplitude < least:
            return None
    return hum


class _LightLines:
    """Where the light has a spectral line, or a harmonic of one, that the cell could follow."""

    def __init__(self, data: Dataset) -> None:
        self._data = data

    def absent(self, frequency_hz: float) -> BoolArray:
        """The samples in which it has none at this frequency."""
        free = np.ones(len(self._data), dtype=bool)
        for span, f, powers in self._spectra:
            away = np.abs(f - frequency_hz)
            at, near = away <= f[1], (away > f[1]) & (away < max(_NEARBY_HZ, 4 * f[1]))
            if (powers[:, at].max(1) > _LIGHT_LINE_RATIO * powers[:, near].max(1)).any():
                free[span] = False
        return free

    @cached_property
    def _spectra(self) -> list[tuple[slice, FloatArray, FloatArray]]:
        data, spectra = self._data, []
        for span in segments(data):
            length = min(round(_SPECTRUM_S * data.rate_hz), span.stop - span.start)
            if length >= 16 and is_modulated(light := data.u[span]):
                # The light's peaks hold every harmonic that a nonlinear cell could make of it.
                peaks = (light - np.quantile(light, 0.7)).clip(min=0)
                powers = welch_power(np.array([light, peaks]), length)
                spectra.append((span, fft.rfftfreq(length, 1 / data.rate_hz), powers))
        return spectra
