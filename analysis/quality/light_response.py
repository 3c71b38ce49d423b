"""What a linear filter of the light explains of the response, and what chance would.

Chance is the same statistic at lags where the light can have had no effect, so that neither
coloured noise nor anything else that is locked to the repeats passes for a response.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg, ndimage, special

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.filtering import convolved
from analysis.measures.cleaning import spread

_LONGEST_SEGMENT_S, _SHORTEST_SEGMENT_S = 30.0, 0.5
_HIGH_PASS_S, MEMORY_S, WHITENING_S = 1.0, 0.1, 0.01
_NULL_LAGS_S = (0.15, 0.9)
_NULL_SHIFTS, _SMOOTHED_BINS = 8, 17
_RIDGE = 1e-6
_FASTEST_HZ = 2500.0
# A slower record is of a slower system, and the times above then count as so many samples.
_SLOWEST_HZ = 100.0
_FEWEST_SAMPLES, _SAMPLES_PER_LAG = 50, 10

# Crosstalk has died away after this time.
_CROSSTALK_TAIL_S = 0.003
# With 5 degrees of freedom or more, noise exceeds this many times its mean as seldom as this.
_SIGNIFICANT_RATIO, _FALSE_ALARMS = 6.0, 1e-5
_LEAST_CONTRAST = 0.02
_MOST_DEVIATIONS = 4.0


@dataclass(frozen=True)
class LinearResponse:
    """The least-squares filter from light to response, over one segment. Powers are per sample."""

    span: slice
    predicted: FloatArray

    instant_power: float
    """Of the filter's first 3 ms."""

    power: float

    chance_power: float
    """What such a filter explains of the residual when the light is shifted in time."""

    @property
    def strength(self) -> float:
        """How many times chance the filter explains."""
        return self.power / self.chance_power if self.chance_power else math.inf

    @property
    def is_significant(self) -> bool:
        return self.exceeds_chance_by(0.0)

    def exceeds_chance_by(self, power: float) -> bool:
        return self.power > _SIGNIFICANT_RATIO * self.chance_power + power


def segments(data: Dataset) -> list[slice]:
    """The record, cut where a visit begins or the last one ends, into pieces of 30 s at most."""
    edges = {0, len(data)}
    if all(a.stop <= b.starts[0] for a, b in itertools.pairwise(data.visits)):
        edges |= {visit.starts[0] for visit in data.visits} | {v.stop for v in data.visits[-1:]}
    found: list[slice] = []
    for start, stop in itertools.pairwise(sorted(edges)):
        count = math.ceil((stop - start) / _pace(data.rate_hz) / _LONGEST_SEGMENT_S - 1e-6)
        cuts = np.linspace(start, stop, count + 1).round().astype(int).tolist()
        found += itertools.starmap(slice, itertools.pairwise(cuts))
    return found


def varying_segments(data: Dataset) -> list[slice]:
    """Those with enough usable samples for a filter, in which the input is not constant."""
    inputs = ((span, data.u[span][data.usable[span]]) for span in segments(data))
    return [span for span, u in inputs if len(u) >= _FEWEST_SAMPLES and np.ptp(u)]


def modulated_segments(data: Dataset) -> list[slice]:
    """Those that hold half a second or more of a light stimulus."""
    return [
        span
        for span in varying_segments(data)
        if data.usable[span].sum() >= _SHORTEST_SEGMENT_S * data.rate_hz
        and is_modulated(data.u[span][data.usable[span]])
    ]


def high_passed(data: Dataset, values: FloatArray, span: slice) -> FloatArray:
    """A segment less the running mean of a second within each trial; zero where not usable."""
    width, result = round(_HIGH_PASS_S * _pace(data.rate_hz)) | 1, np.zeros(span.stop - span.start)
    for trial in data.trials:
        start, stop = max(trial.start, span.start), min(trial.stop, span.stop)
        if start < stop:
            part = values[start:stop] - values[start]
            slow = ndimage.uniform_filter1d(part, width, mode="reflect")
            result[start - span.start : stop - span.start] = part - slow
    return result


def is_modulated(light: FloatArray) -> bool:
    """Whether light varies as a stimulus does, and not just by its photodiode's noise."""
    mean, sd = light.mean(), light.std()
    # An input that swings about zero is not light, and its system may well answer at once.
    if not (mean > 0 and sd > _LEAST_CONTRAST * mean) or light.min() < -0.6 * light.max():
        return False
    is_smooth = np.diff(light).var() < sd**2
    return bool(is_smooth or 1.5 * sd < mean < 10 * sd or light.max() > mean + 10 * sd)


def explained(data: Dataset) -> FloatArray:
    """What a linear filter makes of the light wherever that is usable, at the data's own rate."""
    slow, stride = slowed(data)
    predicted = np.zeros(len(slow))
    for span in modulated_segments(slow):
        u, y = (high_passed(slow, x, span) for x in (slow.u, slow.y))
        limit = outlier_limit(y, slow.u[span])
        taps = _filter(u, y.clip(-limit, limit), slow.rate_hz)[0]
        predicted[span] = convolved(u, taps) * (y != 0)
    if stride == 1:
        return predicted
    centres = np.arange(len(slow)) * stride + (stride - 1) / 2
    return np.interp(np.arange(len(data)), centres, predicted)


def slowed(data: Dataset) -> tuple[Dataset, int]:
    """Means of blocks, which smear no response back to before its light; and their length."""
    stride = math.ceil(data.rate_hz / _FASTEST_HZ)
    if stride == 1:
        return data, 1
    count = len(data) // stride
    u, y, usable = (x[: count * stride].reshape(count, -1) for x in (data.u, data.y, data.usable))
    visits = [
        replace(v, starts=tuple(s // stride for s in v.starts), length=v.length // stride)
        for v in data.visits
    ]
    slow = Dataset.of(
        u.mean(1), y.mean(1), data.rate_hz / stride, [b // stride for b in data.breaks]
    )
    return slow.replace(usable=usable.all(axis=1), visits=tuple(visits)), stride


def outlier_limit(y: FloatArray, light: FloatArray) -> float:
    """Where to winsorise a high-passed response.

    On a background, an onset transient would outweigh a few seconds of the response.
    """
    if light.std() > light.mean() or not y.any():
        return math.inf
    return _MOST_DEVIATIONS * spread(y[y != 0]) or math.inf


def fit_response(span: slice, u: FloatArray, y: FloatArray, rate_hz: float) -> LinearResponse:
    """From a segment's high-passed input and response."""
    taps, factor = _filter(u, y, rate_hz)
    lags, tail = len(taps), int(_CROSSTALK_TAIL_S * rate_hz) + 1
    predicted = convolved(u, taps) * (y != 0)
    shifts = np.linspace(*null_lags(len(u), _pace(rate_hz)), _NULL_SHIFTS).astype(int)
    residual = y - predicted
    left = correlation(u, residual, shifts[-1] + lags)
    shifted = left[np.add.outer(np.arange(lags), np.r_[shifts, -shifts - lags])]
    chances = np.square(linalg.solve_triangular(factor, shifted, lower=True)).sum(axis=0)
    # A shifted light overlaps less of the response.
    overlaps = len(u) - np.tile(shifts, 2) - lags / 2
    return LinearResponse(
        span,
        predicted,
        float(np.convolve(u, taps[:tail]).var()),
        float(np.square(taps @ factor).sum() / len(u)),
        max(float(np.mean(chances / overlaps)), _expected_of_noise(u, residual, factor)),
    )


def _expected_of_noise(u: FloatArray, residual: FloatArray, factor: FloatArray) -> float:
    """What the filter explains of noise with the residual's smoothed spectrum (Bartlett's formula).

    Shifts show too little where the light is a sinusoid, as the fit has emptied its very line.
    """
    length = fft.next_fast_len(len(u) + len(factor), real=True)
    light, noise = np.abs(fft.rfft([u, residual], length)) ** 2
    noise = ndimage.uniform_filter1d(noise, _SMOOTHED_BINS, mode="mirror")
    covariance = linalg.toeplitz(fft.irfft(light * noise, length)[: len(factor)])
    shares = linalg.cho_solve((factor, True), covariance)
    if (total := float(np.trace(shares))) <= 0:
        return 0.0
    # Slow noise has few degrees of freedom, in the filter and beside it, and so a long tail.
    power, freedom = total / len(u) ** 2, max(total**2 / np.sum(shares * shares.T), 1.0)
    others = max(freedom * (np.mean(residual**2) / power - 1), 1.0)
    tail = special.fdtri(freedom, others, 1 - _FALSE_ALARMS) / _SIGNIFICANT_RATIO
    return float(power * max(tail, 1.0))


def _filter(u: FloatArray, y: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """The least-squares taps, and the Cholesky factor of the input's autocorrelation."""
    lags = max(min(round(MEMORY_S * _pace(rate_hz)), len(u) // _SAMPLES_PER_LAG), 2)
    factor = linalg.cholesky(linalg.toeplitz(autocorrelation(u, lags)), lower=True)
    return linalg.cho_solve((factor, True), correlation(u, y, lags)[:lags]), factor


def _pace(rate_hz: float) -> float:
    return max(rate_hz, _SLOWEST_HZ)


def null_lags(samples: int, rate_hz: float) -> tuple[int, int]:
    furthest = min(round(_NULL_LAGS_S[1] * rate_hz), samples // 2)
    return min(round(_NULL_LAGS_S[0] * rate_hz), furthest // 2), furthest


def prediction_error_filter(values: FloatArray, rate_hz: float) -> FloatArray:
    """The taps that make these values white, from an autoregressive model."""
    moments = autocorrelation(values, max(round(WHITENING_S * rate_hz), 8) + 1)
    return np.r_[1, -linalg.solve_toeplitz(moments[:-1], moments[1:])]


def autocorrelation(values: FloatArray, lags: int) -> FloatArray:
    length = fft.next_fast_len(len(values) + lags, real=True)
    spectrum = fft.rfft(values, length)
    moments = fft.irfft(spectrum.real**2 + spectrum.imag**2, length)[:lags]
    moments[0] = moments[0] * (1 + _RIDGE) or 1.0
    return np.asarray(moments)


def correlation(u: FloatArray, y: FloatArray, most_lag: int) -> FloatArray:
    """The sum of u(t) y(t + lag) up to ±`most_lag`, with negative lags counted from the end."""
    length = fft.next_fast_len(max(len(u), most_lag + 1) + most_lag, real=True)
    return fft.irfft(fft.rfft(u, length).conj() * fft.rfft(y, length), length)
