"""Complex demodulation: the amplitude and phase of a line and its harmonics, cycle by cycle."""

import itertools
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from analysis.arrays import BoolArray, FloatArray

ComplexArray = NDArray[np.complex128]

# A frame fits between two flashes. Its triangle keeps the harmonics apart, and its polynomial keeps
# out the slopes of a response. Of the hum in single flashes, frames of three cycles or a hop of one
# left two to four times as much.
_CYCLES, _HOP_CYCLES, _TREND_DEGREE = 2, 0.5, 3
_FEWEST_FRAMES = 6
_BATCH = 2**22


class Frames:
    """Overlapping windows of two cycles of `base_hz`, none of which crosses a break."""

    def __init__(self, stretches: Sequence[slice], rate_hz: float, base_hz: float) -> None:
        self.base_hz, self._sample_hz, self._samples = base_hz, rate_hz, stretches[-1].stop
        self._width = int(np.ceil(_CYCLES * rate_hz / base_hz))
        hop = max(round(_HOP_CYCLES * rate_hz / base_hz), 1)
        self.rate_hz = rate_hz / hop
        shortest = self._width + (_FEWEST_FRAMES - 1) * hop
        self._stretches = [x for x in stretches if x.stop - x.start >= shortest]
        starts = [np.arange(x.start, x.stop - self._width + 1, hop) for x in self._stretches]
        edges = np.cumsum([0, *map(len, starts)]).tolist()
        self.parts = list(itertools.starmap(slice, itertools.pairwise(edges)))
        """The frames of each stretch that is long enough."""

        self._starts = np.concatenate([np.zeros(0, int), *starts])
        by_length: dict[int, list[int]] = {}
        for part in self.parts:
            by_length.setdefault(part.stop - part.start, []).append(part.start)
        self.sweeps = [np.add.outer(own, np.arange(length)) for length, own in by_length.items()]
        """The same as indices, with parts of one length as the rows of one array."""

    def __len__(self) -> int:
        return len(self._starts)

    def within(self, samples: BoolArray) -> BoolArray:
        """The frames that hold none but these samples."""
        if samples.all():
            return np.ones(len(self), dtype=bool)
        others = np.r_[0, np.cumsum(~samples)]
        return np.asarray(others[self._starts + self._width] == others[self._starts])

    def pooled(self, values: np.ndarray, count: int) -> list[np.ndarray]:
        """Sums of so many frames, for each of `sweeps`, shaped (harmonics, parts, sums)."""
        return [
            np.add.reduceat(values[:, rows], np.arange(0, rows.shape[1], count), axis=-1)
            for rows in self.sweeps
        ]

    def gain(self, offset_hz: FloatArray, pooled: int) -> FloatArray:
        """The share of its power that pooled frames keep of a line this far from a harmonic."""
        cycles = offset_hz / self.rate_hz
        pooling = np.sinc(pooled * cycles) / np.sinc(cycles)
        return np.asarray(np.sinc(offset_hz / self.base_hz) ** 4 * pooling**2)

    def demodulate(self, values: FloatArray, harmonics: int) -> ComplexArray:
        """The complex amplitude of each harmonic from the first, shaped (harmonics, frames)."""
        radians = 2 * np.pi * self.base_hz / self._sample_hz
        probes, frames = (
            _probes(self._width, radians, harmonics),
            sliding_window_view(values, self._width),
        )
        batches = np.array_split(self._starts, len(self) * self._width // _BATCH + 1)
        sums = np.concatenate([frames[batch] @ probes for batch in batches]).view(np.complex128)
        turns = np.broadcast_to(np.exp(-1j * radians * self._starts), (harmonics, len(self)))
        return np.asarray(np.cumprod(turns, axis=0) * sums.T)

    def modulate(self, amplitudes: dict[int, ComplexArray]) -> FloatArray:
        """The waveform whose harmonics, by their numbers, have these amplitudes in the frames."""
        wave = np.zeros(self._samples)
        for stretch, part in zip(self._stretches, self.parts, strict=True):
            samples = np.arange(stretch.start, stretch.stop)
            turn = np.exp(2j * np.pi * self.base_hz / self._sample_hz * samples)
            centres = self._starts[part] + (self._width - 1) / 2
            for number, own in amplitudes.items():
                wave[stretch] += (np.interp(samples, centres, own[part]) * turn**number).real
        return wave

    def smoothed(
        self, line: ComplexArray, weights: FloatArray, sds_s: Sequence[float], gap_s: float = 0.0
    ) -> ComplexArray:
        """Weighted Gaussian means of each width, as rows, of the frames at least `gap_s` away."""
        smooth = np.empty((len(sds_s), len(self)), dtype=np.complex128)
        weights = weights / weights.max()
        for rows in self.sweeps:
            length = rows.shape[1]
            size = fft.next_fast_len(length + min(round(4 * max(sds_s) * self.rate_hz), length))
            apart_s = np.abs(fft.fftfreq(size, self.rate_hz / size))
            deviations = np.divide.outer(apart_s, sds_s).T[:, None]
            kernels = np.exp(-0.5 * deviations.clip(max=10) ** 2) * (apart_s >= gap_s)
            gains = fft.fft(kernels).real
            sums = fft.ifft(fft.fft((line * weights)[rows], size) * gains)
            totals = fft.irfft(fft.rfft(weights[rows], size) * gains[..., : size // 2 + 1], size)
            smooth[:, rows] = sums[..., :length] / (totals[..., :length] + 1e-9)
        return smooth


@lru_cache(maxsize=8)
def _probes(width: int, radians: float, harmonics: int) -> FloatArray:
    """Weighted least squares for each harmonic's real and imaginary part, beside a trend."""
    cycles = (np.arange(width) - (width - 1) / 2) * radians / (2 * np.pi)
    waves = np.exp(-1j * radians * np.outer(np.arange(width), np.arange(1, harmonics + 1)))
    basis = np.hstack([waves.view(np.float64), np.vander(cycles, _TREND_DEGREE + 1)])
    roots = np.sqrt(1 - np.abs(cycles))
    fit = np.linalg.pinv(basis * roots[:, None]) * roots
    return np.ascontiguousarray(fit[: 2 * harmonics].T)
