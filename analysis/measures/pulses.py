"""Finding a pulse in a stimulus, and measuring the response to a pulse of light."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import FloatArray
from analysis.measures.cleaning import smooth, spread

CRITERION_MV = 50.0
"""A cell is kept if its flash response exceeds this (Luna Ortiz, thesis 2.4.2)."""

_BASELINE_S = 0.1
_RESPONSE_LINGERS_S = 0.15
_SHORTEST_STEP_S = 0.1
_CLEAR_OF_NOISE = 5.0
_LEAST_TRANSIENT = 0.05


@dataclass(frozen=True)
class Timing:
    """A pulse lasts for samples `[onset:offset]`."""

    onset: int
    offset: int

    def before(self, values: FloatArray, rate_hz: float) -> FloatArray:
        return values[max(0, self.onset - round(_BASELINE_S * rate_hz)) : self.onset]

    def late(self, values: FloatArray) -> FloatArray:
        """The pulse's last quarter, short of the edge that a filter may have rounded."""
        width = self.offset - self.onset
        return values[self.offset - 1 - width // 4 : self.offset - width // 20]

    def height(self, values: FloatArray, rate_hz: float) -> float:
        return float(self.late(values).mean() - self.before(values, rate_hz).mean())


def find_pulse(stimulus: FloatArray) -> Timing | None:
    """The one pulse, of either sign, after a baseline; None for any other stimulus."""
    change = stimulus - np.median(stimulus[: max(1, len(stimulus) // 100)])
    change *= np.sign(change[np.abs(change).argmax()])
    height = np.median(change[change >= change.max() / 2])
    (during,) = np.nonzero(change > height / 2)
    if len(during) == 0 or during[0] == 0 or len(during) < 0.9 * (during[-1] + 1 - during[0]):
        return None
    timing = Timing(int(during[0]), int(during[-1]) + 1)
    outside = np.delete(change, slice(timing.onset, timing.offset))
    return timing if height > 6 * spread(outside) else None


@dataclass(frozen=True)
class PulseResponse:
    """Sizes are in the response's unit and from the baseline, and times from the pulse's onset.

    The times are None if the peak does not stand clear of the noise.
    """

    baseline: float
    noise: float
    peak: float
    """The largest deflection, with its sign."""

    plateau: float | None
    """The mean over the last quarter of a step; None for a flash."""

    latency_ms: float | None = None
    """To 10% of the peak."""

    time_to_peak_ms: float | None = None
    half_width_ms: float | None = None


def measure_pulse(response: FloatArray, timing: Timing, rate_hz: float) -> PulseResponse:
    baseline = float(timing.before(response, rate_hz).mean())
    change = smooth(response - baseline, 0.001, rate_hz)
    noise = float(timing.before(change, rate_hz).std())
    is_step = timing.offset - timing.onset >= _SHORTEST_STEP_S * rate_hz
    # The rebound after a step, which can be the larger deflection, is not its response.
    stop = timing.offset + (0 if is_step else round(_RESPONSE_LINGERS_S * rate_hz))
    after = change[timing.onset :]
    at = int(np.abs(change[timing.onset : stop]).argmax())
    peak = float(after[at])
    plateau = timing.height(response, rate_hz) if is_step else None
    if abs(peak) <= _CLEAR_OF_NOISE * noise:
        return PulseResponse(baseline, noise, peak, plateau)
    share, ms = after / peak, 1000 / rate_hz
    risen, half_risen = (at + 1 - _first(share[at::-1] < level) for level in (0.1, 0.5))
    half_fallen = at + _first(share[at:] < 0.5)
    half_width_ms = (half_fallen - half_risen) * ms if half_fallen < len(share) else None
    return PulseResponse(baseline, noise, peak, plateau, risen * ms, at * ms, half_width_ms)


@dataclass(frozen=True)
class Erg:
    """The transients are sizes: against the sustained wave at light on, and with it at off."""

    sustained: float
    on_transient: float
    off_transient: float | None
    """None if the sweep ends with the light."""

    has_transients: bool | None
    """None if noise would hide them, or if only one of the two shows."""


def measure_erg(response: FloatArray, timing: Timing, rate_hz: float) -> Erg:
    sustained = timing.height(response, rate_hz)
    wave = smooth(response, 0.003, rate_hz) * (1 if sustained > 0 else -1)
    window = round(_RESPONSE_LINGERS_S * rate_hz)
    baseline = timing.before(wave, rate_hz)
    sizes = [max(0.0, float(baseline.mean() - wave[timing.onset :][:window].min()))]
    if len(wave) - timing.offset >= window // 3:
        last = wave[timing.onset : timing.offset][-max(1, window // 5) :].mean()
        sizes.append(max(0.0, float(wave[timing.offset :][:window].max() - last)))
    noise, least = _CLEAR_OF_NOISE * baseline.std(), _LEAST_TRANSIENT * abs(sustained)
    has_transients = None
    if min(sizes) > max(noise, least):
        has_transients = True
    elif max(sizes) <= max(noise, least) and noise < 2 * least:
        has_transients = False
    return Erg(sustained, sizes[0], sizes[1] if len(sizes) > 1 else None, has_transients)


def _first(condition: np.ndarray) -> int:
    """The first index at which it holds, or its length."""
    return int(condition.argmax()) if condition.any() else len(condition)
