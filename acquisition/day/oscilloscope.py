"""What an oscilloscope draws of a live or stored signal: trace, sweeps or noise spectrum."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from acquisition.day.results import short_name
from acquisition.day.traces import Traces
from acquisition.engine.sequencer import TEST_PULSE_PERIOD_S
from acquisition.recording import Recording, open_recording
from analysis.arrays import FloatArray
from analysis.errors import DataError
from analysis.view import Curve

Source = Traces | Recording
Display = Literal["trace", "sweeps", "spectrum"]

MOST_SWEEPS = 6
OVERLAY_COLOURS = (1, 2, 5, 6)
_BEFORE_PULSE_S = 0.03
_MOST_SWEEP_BINS = 10_000
_SEGMENT_S = 1.0
_SPECTRUM_SEGMENTS = (4, 30)
_LINE_HALF_WIDTH, _LINE_SURROUND = 2, 15
_LINE_OVER_NOISE = 10.0
"""In power. Noise averaged over three segments or more all but never reaches it."""

_LOWEST_LINE_HZ = 20.0
_SPREADSHEET_ROWS = 2**20 - 1


@dataclass(frozen=True)
class Reading:
    """The curves of each signal, and a few words on what they are."""

    curves: dict[str, list[Curve]]
    remark: str = ""


@dataclass(frozen=True)
class Span:
    """A stretch of a source, in s from the sample `origin`."""

    source: Source
    start_s: float
    stop_s: float
    origin: int = 0
    overlaid: tuple[Path, ...] = ()
    """Recordings whose traces and spectra come after the source's own."""

    @property
    def rate_hz(self) -> float:
        return self.source.sample_rate_hz

    @property
    def edges(self) -> tuple[int, int]:
        """The samples to read, which reach just past both ends where there are any."""
        start, stop = (self.origin + round(s * self.rate_hz) for s in (self.start_s, self.stop_s))
        return self._held(start - 1), self._held(stop + 2)

    def detached(self) -> Span:
        """The same samples, whatever arrives later."""
        return (
            replace(self, source=self.source.frozen()) if isinstance(self.source, Traces) else self
        )

    def read(self, display: Display, names: list[str], bins: int) -> Reading:
        if display == "sweeps":
            return self._sweeps(names)
        if display == "trace":
            reading = Reading({name: self.trace(name, bins) for name in names})
        else:
            reading = self._spectra(names)
        for index, path in enumerate(self.overlaid):
            other, units = Span(open_recording(path), self.start_s, self.stop_s), self.source.units
            shared = [name for name in names if other.source.units.get(name) == units[name]]
            look: dict[str, Any] = {
                "label": short_name(path),
                "colour": OVERLAY_COLOURS[index % len(OVERLAY_COLOURS)],
            }
            for name, curves in other.read(display, shared, bins).curves.items() if shared else ():
                reading.curves[name] += [replace(curve, **look) for curve in curves]
        return reading

    def trace(self, name: str, bins: int) -> list[Curve]:
        time_s, values = self.source.envelope(name, *self.edges, bins)
        return [Curve(time_s - self.origin / self.rate_hz, values)]

    def samples(self, name: str) -> Curve:
        start, stop = self.edges
        time_s = np.arange(start - self.origin, stop - self.origin) / self.rate_hz
        return Curve(time_s, self.source.signal(name, start, stop))

    def columns(self, names: list[str]) -> list[FloatArray]:
        """The time and each signal, sample for sample."""
        if (count := self.edges[1] - self.edges[0]) > _SPREADSHEET_ROWS:
            raise DataError(f"{count:,} samples are too many to copy. Zoom in, or export the file.")
        curves = [self.samples(name) for name in names]
        return [curves[0].x, *(curve.y for curve in curves)]

    def _held(self, sample: int) -> int:
        oldest = self.source.oldest if isinstance(self.source, Traces) else 0
        return min(max(sample, oldest), self.source.sample_count)

    def _sweeps(self, names: list[str]) -> Reading:
        """The repeats or test pulses that began last before the span's end, the latest last."""
        end = self.edges[1]
        begun = [epoch for epoch in self.source.epochs if self._held(0) <= epoch.start < end]
        sweeps = [(each.start, each.stop) for each in begun[-MOST_SWEEPS:]]
        what, before = "repeats", 0
        if onsets := self._pulse_onsets(sweeps[-1][1] if sweeps else 0, end):
            what, before = "test pulses", round(_BEFORE_PULSE_S * self.rate_hz)
            period = round(TEST_PULSE_PERIOD_S * self.rate_hz)
            sweeps = [(onset - before, onset - before + period) for onset in onsets[-MOST_SWEEPS:]]
        curves: dict[str, list[Curve]] = {name: [] for name in names}
        for name in names:
            for start, stop in sweeps:
                stop = min(stop, self.source.sample_count)
                time_s, values = self.source.envelope(name, start, stop, _MOST_SWEEP_BINS)
                time_ms = 1000 * (time_s - (start + before) / self.rate_hz)
                curves[name].append(Curve(time_ms, values))
        remark = f"The last {len(sweeps)} {what}" if sweeps else "No repeat or test pulse so far"
        return Reading(curves, remark)

    def _pulse_onsets(self, after: int, end: int) -> list[int]:
        period = round(TEST_PULSE_PERIOD_S * self.rate_hz)
        start = self._held(max(after, end - (MOST_SWEEPS + 1) * period))
        if "command_current" not in self.source.units or end - start < period:
            return []
        command = self.source.signal("command_current", start, end)
        pulsed = command != np.median(command)
        onsets = np.flatnonzero(pulsed[1:] & ~pulsed[:-1]) + 1
        return (start + onsets[onsets >= _BEFORE_PULSE_S * self.rate_hz]).tolist()

    def _spectra(self, names: list[str]) -> Reading:
        start, stop = self.edges
        length = max(round(_SEGMENT_S * self.rate_hz), 4)
        start = self._held(
            stop - int(np.clip(stop - start, *length * np.array(_SPECTRUM_SEGMENTS)))
        )
        if stop - start < 2 * length:
            return Reading({name: [] for name in names}, f"It needs {2 * _SEGMENT_S:g} s of signal")
        hz = self.rate_hz / length * np.arange(1.0, length // 2 + 1)
        powers = {
            name: _power_density(self.source.signal(name, start, stop), length, self.rate_hz)
            for name in names
        }
        line = _largest_line(hz, powers[names[0]], self.source.units[names[0]])
        curves = {name: [Curve(hz, np.sqrt(power))] for name, power in powers.items()}
        return Reading(curves, f"Over {(stop - start) / self.rate_hz:.0f} s. {line}")


def _power_density(values: FloatArray, length: int, rate_hz: float) -> FloatArray:
    """Welch's estimate, without 0 Hz. To load SciPy's would stop the window for a second."""
    segments = np.lib.stride_tricks.sliding_window_view(values, length)[:: -(length // 2)]
    taper = np.hanning(length + 1)[:-1]
    spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)[:, 1:]
    return 2 * (np.abs(spectra) ** 2).mean(axis=0) / (rate_hz * (taper**2).sum())


def _largest_line(hz: FloatArray, power: FloatArray, unit: str) -> str:
    around = np.lib.stride_tricks.sliding_window_view(
        np.pad(power, _LINE_SURROUND, "reflect"), 2 * _LINE_SURROUND + 1
    )
    floor = np.median(around, axis=1)
    lines = np.where((power > _LINE_OVER_NOISE * floor) & (hz >= _LOWEST_LINE_HZ), power, 0)
    if not lines.any():
        return "No line stands out of the noise"
    top = int(lines.argmax())
    near = slice(max(top - _LINE_HALF_WIDTH, 0), top + _LINE_HALF_WIDTH + 1)
    rms = np.sqrt(max((power[near] - floor[top]).sum(), 0) * hz[0])
    return f"Largest line: {hz[top]:.0f} Hz, {rms:.2g} {unit} rms"
