"""Mains hum: its lines are found, followed as they wander, and given as a waveform to subtract.

A notch filter would take the cell's own response at those frequencies too, and ring at a flash.
So the hum is demodulated cycle by cycle, each cycle is weighted by how quiet the trace is around
it, and the result is smoothed over as long a time as cross-validation allows. Hum that is locked
to the repeats is found like any other, in a fifth of a second or in an hour.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from analysis.arrays import BoolArray, FloatArray
from analysis.demodulation import ComplexArray, Frames

MAINS_HZ = (50.0, 60.0)

_HIGHEST_HARMONIC = 19
# Grids are held within 0.2 Hz of their frequency; this leaves room for a board's clock too.
_WANDER_HZ, _USUAL_WANDER_HZ = 0.4, 0.1
# A line is compared with the frequencies within 6 Hz, which hold the next lines of a stimulus that
# repeats five times a second. A short trace has few of those, and so takes in more.
_NEIGHBOURS_HZ = (6.0, 22.0)
_ENOUGH_NEIGHBOURS = 12
_SPECTRUM_LENGTHS_S = (2.0, 8.0, 32.0, 128.0)
_POOLED_FRAMES = 4
# How often chance may pass for a line. With a dozen neighbours, a line must then be 4 times the
# highest; and 12 times for a harmonic without its fundamental, of which there are 36 to try.
_CHANCE, _LONE_HARMONIC_CHANCE = 5e-4, 4e-7
_SMOOTHING_S = (0.15, 0.3, 0.6, 1.2, 2.5, 5.0, 10.0, 40.0)
_LEFT_OUT_S = 0.1
_ROUNDING = 1e-9
# A frame's variance is a mean over so many, plus that of the trace's quiet part: between flashes
# that come five times a second, under half of the frames are quiet.
_LOCAL_FRAMES, _QUIET_SHARE = 3, 0.25


@dataclass(frozen=True)
class Hum:
    """The hum in a trace, in that trace's unit."""

    mains_hz: float
    """The grid's nominal frequency."""

    frequency_hz: float

    amplitudes: dict[int, float]
    """Of each harmonic that was found, by its number."""

    _modulated: Callable[[], FloatArray]

    @cached_property
    def waveform(self) -> FloatArray:
        """What to subtract from the trace."""
        return self._modulated()

    @property
    def amplitude(self) -> float:
        """That of one sinusoid with the power of all the harmonics."""
        return math.hypot(*self.amplitudes.values())


def find_hum(
    values: FloatArray,
    rate_hz: float,
    *,
    stretches: Sequence[slice] | None = None,
    usable: BoolArray | None = None,
    undriven: Callable[[float], BoolArray] | None = None,
    mains_hz: Sequence[float] = MAINS_HZ,
) -> Hum | None:
    """The hum in a trace of 0.1 s or more, if any line of it stands out from its neighbours.

    The phase starts anew in each of the `stretches`. Only `usable` samples are evidence, and of a
    line at some frequency only those that `undriven` gives for it: where no stimulus can have
    caused that line. Of the candidates in `mains_hz`, the one that explains most is taken.
    """
    usable = np.isfinite(values) if usable is None else usable
    values, found = np.where(usable, values, 0.0), []
    for base_hz in mains_hz:
        harmonics = min(int((rate_hz / 2 - 2 * _NEIGHBOURS_HZ[0]) / base_hz), _HIGHEST_HARMONIC)
        frames = Frames(stretches or [slice(0, len(values))], rate_hz, base_hz)
        if harmonics > 0 and (counted := frames.within(usable)).any():
            found.append(_hum_of(frames, frames.demodulate(values, harmonics), counted, undriven))
    best = max(filter(None, found), key=lambda hum: hum.amplitude, default=None)
    return best if best and best.amplitude > _ROUNDING * np.abs(values).max() else None


def _hum_of(
    frames: Frames,
    lines: ComplexArray,
    usable: BoolArray,
    undriven: Callable[[float], BoolArray] | None,
) -> Hum | None:
    numbers = np.arange(1, len(lines) + 1)
    weights = _weights(frames, lines, usable)

    def followed(
        number: int, line: ComplexArray, wander: int, chance: float
    ) -> ComplexArray | None:
        own = weights[number - 1]
        if undriven and not (free := frames.within(undriven(number * frames.base_hz))).all():
            own = own * free
            if not _has_lines(frames, line[None], own[None], np.array([wander]), [chance])[0]:
                return None
        return _followed(frames, line, own, wander)

    wanders = numbers.clip(max=3)
    chances = [_CHANCE] + [_LONE_HARMONIC_CHANCE] * (len(lines) - 1)
    for first in numbers[_has_lines(frames, lines, weights, wanders, chances)].tolist():
        lowest = followed(first, lines[first - 1], wanders[first - 1], chances[first - 1])
        if lowest is not None:
            break
    else:
        return None
    # The first line found gives the grid's phase, which holds the higher ones still.
    phase, amplitudes = np.unwrap(np.angle(lowest)) / first, {first: lowest}
    higher = numbers[first:]
    rotations = np.cumprod(np.broadcast_to(np.exp(1j * phase), lines.shape), axis=0)
    still = lines * rotations.conj()
    found = _has_lines(frames, still[first:], weights[first:], higher**0, [_CHANCE] * len(higher))
    for number in higher[found].tolist():
        if (own := followed(number, still[number - 1], 1, _CHANCE)) is not None:
            amplitudes[number] = own * rotations[number - 1]
    offset_hz = float(np.median(np.diff(phase))) * frames.rate_hz / (2 * np.pi)
    sizes = {n: math.sqrt(np.mean(np.abs(x[usable]) ** 2)) for n, x in amplitudes.items()}
    return Hum(
        frames.base_hz, frames.base_hz + offset_hz, sizes, partial(frames.modulate, amplitudes)
    )


def _weights(frames: Frames, lines: ComplexArray, usable: BoolArray) -> FloatArray:
    """The inverse of each frame's variance, so that a transient of the cell counts for little.

    The variance is that of the changes between frames, in which steady hum has no part.
    """
    variance = np.empty(lines.shape)
    for rows in frames.sweeps:
        own, clear = lines[:, rows], usable[rows]
        changes = np.abs(np.diff(own)) ** 2 * (clear[:, 1:] & clear[:, :-1])
        changes = np.concatenate([changes[..., :1], changes, changes[..., -1:]], axis=-1)
        both = changes[..., 1:] + changes[..., :-1]
        variance[:, rows] = ndimage.uniform_filter1d(both, _LOCAL_FRAMES).clip(min=0)
    counted = variance[:, usable]
    quiet = np.quantile(
        counted[:, :: counted.shape[1] // 1000 + 1], _QUIET_SHARE, axis=1, keepdims=True
    )
    # A trace with no noise would otherwise have infinite weights.
    least = 1e-9 * counted.mean(axis=1, keepdims=True) + 1e-30 * np.abs(lines).max() ** 2 + 1e-100
    return np.asarray(usable / (variance + quiet + least))


def _has_lines(
    frames: Frames,
    lines: ComplexArray,
    weights: FloatArray,
    wanders: np.ndarray,
    chances: Sequence[float],
) -> BoolArray:
    """Whether each row has a line that stands out from its neighbours, in pieces of some length."""
    found = np.zeros(len(lines), dtype=bool)
    weights = weights / (weights.max(axis=1, keepdims=True, initial=0) + 1e-300)
    # How long a record of equal weights would hold as much evidence.
    effective_s = weights.sum(1) ** 2 / (np.square(weights).sum(1) + 1e-300) / frames.rate_hz
    longest_s = max(rows.shape[1] for rows in frames.sweeps) / frames.rate_hz
    # Near neighbours need no more than a quarter of the frames' rate, which saves most of the work.
    pool = _POOLED_FRAMES if longest_s >= _SPECTRUM_LENGTHS_S[0] else 1
    rate_hz, wanders_hz = frames.rate_hz / pool, _WANDER_HZ * wanders
    sums, totals = (frames.pooled(x, pool) for x in (lines * weights, weights))
    longest = max(x.shape[-1] for x in sums)
    for length in sorted({min(round(s * rate_hz), longest) for s in _SPECTRUM_LENGTHS_S}):
        size = fft.next_fast_len(2 * length)
        spectra, away = fft.fft(_pieces(sums, length), size), np.abs(fft.fftfreq(size, 1 / rate_hz))
        power = np.sum(spectra.real**2 + spectra.imag**2, axis=1)
        peaks = np.argmax(power * (away < _NEIGHBOURS_HZ[0]), axis=1)
        for row in np.flatnonzero(~found & (away[peaks] <= wanders_hz)).tolist():
            # Uneven weights give a line side lobes, so it is taken out of its neighbours first.
            own, peak = _pieces([x[row : row + 1] for x in totals], length)[0], peaks[row]
            sizes = spectra[row, :, peak] / (own.sum(axis=1) + 1e-300)
            fitted = np.outer(sizes, np.exp(2j * np.pi * peak / size * np.arange(length)))
            rest = np.sum(np.abs(spectra[row] - fft.fft(own * fitted, size)) ** 2, axis=0)
            duration_s = min(effective_s[row], length / rate_hz) + 1e-9
            width_hz = np.clip(_ENOUGH_NEIGHBOURS / 2 / duration_s, *_NEIGHBOURS_HZ)
            width_hz = min(width_hz, rate_hz / 3)
            near = (away > wanders_hz[row]) & (away <= wanders_hz[row] + width_hz)
            highest = np.max(rest[near] / frames.gain(away[near], pool))
            count = min(round(2 * width_hz * duration_s), _ENOUGH_NEIGHBOURS)
            found[row] = power[row, peak] > _least_ratio(count, chances[row]) * highest
    return found


def _pieces(sweeps: Sequence[np.ndarray], length: int) -> np.ndarray:
    """As few pieces of this length as cover the sweeps, shaped (harmonics, pieces, length)."""
    found = []
    for rows in (x for x in sweeps if x.shape[-1] >= length):
        firsts = np.linspace(0, rows.shape[-1] - length, math.ceil(rows.shape[-1] / length))
        pieces = sliding_window_view(rows, length, axis=-1)[:, :, firsts.astype(int)]
        found.append(pieces.reshape(len(rows), rows.shape[1] * len(firsts), length))
    return np.concatenate(found, axis=1)


@cache
def _least_ratio(neighbours: int, chance: float) -> float:
    """One bin of noise exceeds r times the highest of n others with probability Π k / (k + r)."""
    ratios, k = np.geomspace(1, 1e7, 800), np.arange(1, max(neighbours, 1) + 1)[:, None]
    return float(ratios[np.argmax(np.prod(k / (k + ratios), axis=0) <= chance)])


def _followed(frames: Frames, line: ComplexArray, weights: FloatArray, wander: int) -> ComplexArray:
    """The line's amplitude and phase in each frame."""
    carrier = _carrier(frames, line, weights, wander)
    still, longest_s = (
        line * carrier.conj(),
        max(x.shape[1] for x in frames.sweeps) / frames.rate_hz,
    )
    widths_s = [s for s in _SMOOTHING_S[:-1] if s < longest_s / 2] + [_SMOOTHING_S[-1]]
    if len(widths_s) > 1:
        errors = np.abs(still - frames.smoothed(still, weights, widths_s, _LEFT_OUT_S)) ** 2
        widths_s = [widths_s[np.argmin(errors @ weights)]]
    return np.asarray(carrier * frames.smoothed(still, weights, widths_s)[0])


def _carrier(frames: Frames, line: ComplexArray, weights: FloatArray, wander: int) -> ComplexArray:
    """A rotation at the line's most probable offset from its nominal frequency.

    A short trace says little of that, and the offset then stays near zero.
    """
    longest = max(rows.shape[1] for rows in frames.sweeps)
    size = fft.next_fast_len(max(4 * longest, round(50 * frames.rate_hz)))
    hz = fft.fftfreq(size, 1 / frames.rate_hz)
    allowed = np.abs(hz) <= _WANDER_HZ * wander
    hz, likelihood = hz[allowed], 0.0
    for rows in frames.sweeps:
        power = np.abs(fft.fft((line * weights)[rows], size)[:, allowed]) ** 2
        likelihood += np.sum(power / (weights[rows].sum(axis=1, keepdims=True) + 1e-300), axis=0)
    best_hz = hz[np.argmax(likelihood - 0.5 * (hz / (_USUAL_WANDER_HZ * wander)) ** 2)]
    return np.exp(2j * np.pi * best_hz / frames.rate_hz * np.arange(len(line)))
