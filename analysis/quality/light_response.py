"""What the light explains of the response: the evidence that it drove the cell.

It is judged against the same statistic at lags where the light can have had no effect, so that
neither coloured noise nor anything else that is locked to the repeats passes for a response.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg, ndimage

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.filtering import convolved
from analysis.measures.cleaning import spread

_LONGEST_SEGMENT_S, _SHORTEST_SEGMENT_S = 30.0, 0.5
_HIGH_PASS_S, MEMORY_S, WHITENING_S = 1.0, 0.1, 0.01
_NULL_LAGS_S = (0.15, 0.9)
_NULL_SHIFTS = 8
_RIDGE = 1e-6
_FASTEST_HZ = 2500.0

# Crosstalk has died away after this time.
_CROSSTALK_TAIL_S = 0.003
# Slow noise leaves a filter of 0.1 s four degrees of freedom or more, and F(4, 60) exceeds 6 in
# under 1 case in 2,000.
_DRIVEN_RATIO = 6.0
# What is left of crosstalk beyond its tail, as a share of its power, with a wide margin.
_CROSSTALK_LEAK = 0.05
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
    late_power: float
    """What the later lags explain that those first ones cannot."""

    chance_power: float
    """What such a filter explains of the residual when the light is shifted in time."""

    @property
    def strength(self) -> float:
        """How many times chance the filter explains."""
        return self.power / self.chance_power if self.chance_power else math.inf

    def is_driven(self, with_crosstalk: bool) -> bool:
        if not with_crosstalk:
            return self.power > _DRIVEN_RATIO * self.chance_power
        leak = _CROSSTALK_LEAK * self.instant_power
        return self.late_power > _DRIVEN_RATIO * self.chance_power + leak


def segments(data: Dataset) -> list[slice]:
    """The record, cut where a visit begins or the last one ends, into pieces of 30 s at most."""
    edges = {0, len(data)}
    if all(a.stop <= b.starts[0] for a, b in itertools.pairwise(data.visits)):
        edges |= {visit.starts[0] for visit in data.visits} | {v.stop for v in data.visits[-1:]}
    found: list[slice] = []
    for start, stop in itertools.pairwise(sorted(edges)):
        count = math.ceil((stop - start) / data.rate_hz / _LONGEST_SEGMENT_S - 1e-6)
        cuts = np.linspace(start, stop, count + 1).round().astype(int).tolist()
        found += itertools.starmap(slice, itertools.pairwise(cuts))
    return found


def high_passed(data: Dataset, values: FloatArray) -> FloatArray:
    """Less the running mean of a second within each trial, and zero where nothing is usable."""
    width, result = round(_HIGH_PASS_S * data.rate_hz) | 1, np.zeros(len(data))
    edges = [segment.start for segment in segments(data)]
    for trial in data.trials:
        cuts = [trial.start, *(e for e in edges if trial.start < e < trial.stop), trial.stop]
        for start, stop in itertools.pairwise(cuts):
            part = values[start:stop]
            result[start:stop] = part - ndimage.uniform_filter1d(part, width, mode="reflect")
    return result


def is_modulated(light: FloatArray) -> bool:
    """Whether light varies as a stimulus does, and not just by its photodiode's noise."""
    mean, sd = light.mean(), light.std()
    # An input that swings about zero is not light, and its system may well answer at once.
    if not (mean > 0 and sd > _LEAST_CONTRAST * mean) or light.min() < -0.6 * light.max():
        return False
    is_smooth = np.diff(light).var() < sd**2
    return bool(is_smooth or 1.5 * sd < mean < 10 * sd or light.max() > mean + 10 * sd)


def linear_responses(data: Dataset) -> list[LinearResponse]:
    """One for each segment in which the light is modulated."""
    u, y = high_passed(data, data.u), high_passed(data, data.y)
    return [
        _fitted(span, u[span], _winsorised(y[span], data.u[span]), data.rate_hz)
        for span in segments(data)
        if data.usable[span].sum() >= max(_SHORTEST_SEGMENT_S * data.rate_hz, 50)
        and is_modulated(data.u[span][data.usable[span]])
        and u[span].any()
    ]


def explained(data: Dataset, spans: Sequence[slice]) -> FloatArray:
    """What a linear filter makes of the light in these segments, at the data's own rate."""
    wanted = np.zeros(len(data), dtype=bool)
    for span in spans:
        wanted[span] = True
    slow, stride = slowed(data.replace(usable=data.usable & wanted))
    predicted = np.zeros(len(slow))
    for each in linear_responses(slow):
        predicted[each.span] = each.predicted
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


def _winsorised(y: FloatArray, light: FloatArray) -> FloatArray:
    """On a background, an onset transient would outweigh a few seconds of the response."""
    if light.std() > light.mean() or not y.any():
        return y
    limit = _MOST_DEVIATIONS * spread(y[y != 0])
    return y.clip(-limit, limit) if limit else y


def _fitted(span: slice, u: FloatArray, y: FloatArray, rate_hz: float) -> LinearResponse:
    lags, tail = max(round(MEMORY_S * rate_hz), 4), int(_CROSSTALK_TAIL_S * rate_hz) + 1
    factor = linalg.cholesky(linalg.toeplitz(autocorrelation(u, lags)), lower=True)
    orthogonal = linalg.solve_triangular(factor, correlation(u, y, lags)[:lags], lower=True)
    taps = linalg.solve_triangular(factor.T, orthogonal)
    predicted = convolved(u, taps) * (y != 0)
    shifts = np.linspace(*null_lags(len(u), rate_hz), _NULL_SHIFTS).astype(int)
    left = correlation(u, y - predicted, shifts[-1] + lags)
    shifted = left[np.add.outer(np.arange(lags), np.r_[shifts, -shifts - lags])]
    chance = np.square(linalg.solve_triangular(factor, shifted, lower=True)).sum(axis=0).mean()
    return LinearResponse(
        span,
        predicted,
        float(np.convolve(u, taps[:tail]).var()),
        float(orthogonal @ orthogonal / len(u)),
        float(orthogonal[tail:] @ orthogonal[tail:] / len(u)),
        float(chance / len(u)),
    )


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
    moments[0] *= 1 + _RIDGE
    return np.asarray(moments)


def correlation(u: FloatArray, y: FloatArray, most_lag: int) -> FloatArray:
    """The sum of u(t) y(t + lag) up to ±`most_lag`, with negative lags counted from the end."""
    length = fft.next_fast_len(max(len(u), most_lag + 1) + most_lag, real=True)
    return fft.irfft(fft.rfft(u, length).conj() * fft.rfft(y, length), length)
