"""Crosstalk: a part of the response that follows the light with no delay, as no cell can."""

import numpy as np
from scipy import linalg, ndimage

from analysis.arrays import BoolArray, FloatArray
from analysis.dataset import Dataset
from analysis.filtering import convolved
from analysis.quality.artefacts import is_pulsed
from analysis.quality.light_response import (
    MEMORY_S,
    WHITENING_S,
    autocorrelation,
    correlation,
    high_passed,
    null_lags,
    prediction_error_filter,
)

# Crosstalk and a cell's latency cannot be told apart at a lower rate.
_SLOWEST_HZ = 390.0
# A shorter span has too few lags that show what chance gives.
_SHORTEST_S = 1.5
# One step in 20 s changes by this share of the light's variance within this time.
_QUICK_SHARE, _QUICK_S = 1e-3, 0.005
# No photoreceptor answers within 1.5 ms, while an amplifier's filter delays crosstalk by up to 1.
_INSTANT_S = 0.0015
# The cell's impulse response is any curve through these lags that is zero at the first.
_KNOTS_S = np.r_[_INSTANT_S, 0.0025:0.03:0.0025, 0.03:0.1001:0.005]
# In standard deviations. Clean flies and simulated cells stay under 4.5.
_CERTAIN = 5.5
# Light is periodic if its autocorrelation comes back this far within this time.
_PERIODIC, _LONGEST_PERIOD_S = 0.8, 0.5


def has_crosstalk(data: Dataset, spans: list[slice]) -> list[bool]:
    """For each span. What stands out in all of them together counts for each."""
    u, y = np.zeros((2, len(data)))
    for span in spans:
        u[span], y[span] = (high_passed(data, x, span) for x in (data.u, data.y))
    telling = [
        span
        for span in spans
        if data.rate_hz >= _SLOWEST_HZ
        and span.stop - span.start >= _SHORTEST_S * data.rate_hz
        and _changes_quickly(data.u[span], data.rate_hz)
        and not _is_periodic(u[span], data.rate_hz)
    ]
    found = _in_spans(data, u, y, telling) if telling else []
    return [span in telling and found[telling.index(span)] for span in spans]


def _changes_quickly(light: FloatArray, rate_hz: float) -> bool:
    """In a slow ramp, no delay cannot be told from the cell's own."""
    step = max(round(_QUICK_S * rate_hz), 1)
    return bool(np.var(light[step:] - light[:-step]) > _QUICK_SHARE * light.var())


def _is_periodic(light: FloatArray, rate_hz: float) -> bool:
    """In a sinusoid, no delay cannot be told from a delay of one cycle."""
    moments = autocorrelation(light, min(round(_LONGEST_PERIOD_S * rate_hz), len(light) // 2))
    return bool((moments[np.minimum.accumulate(moments) <= 0] > _PERIODIC * moments[0]).any())


def _in_spans(data: Dataset, u: FloatArray, y: FloatArray, spans: list[slice]) -> list[bool]:
    nearest, furthest = null_lags(min(span.stop - span.start for span in spans), data.rate_hz)
    null = np.r_[nearest:furthest, -furthest:-nearest]
    found = [False] * len(spans)
    pulsed = [is_pulsed(data.u[span]) for span in spans]
    for test, wanted in ((_innovation_correlation, True), (_regression_scores, False)):
        places = [place for place, each in enumerate(pulsed) if each == wanted]
        parts = [(u[x], y[x], data.usable[x]) for x in (spans[place] for place in places)]
        scores = [test(*part, data.rate_hz, null) for part in parts]
        # Spans of one pattern share their errors, so chance is measured in their sum too.
        together = bool(scores) and _stands_out(np.sum(scores, axis=0), data.rate_hz, len(null))
        for place, own in zip(places, scores, strict=True):
            found[place] = together or _stands_out(own, data.rate_hz, len(null))
    return found


def _instant_lags(rate_hz: float) -> np.ndarray:
    return np.arange(int(_INSTANT_S * rate_hz) + 1)


def _innovation_correlation(
    u: FloatArray, y: FloatArray, usable: BoolArray, rate_hz: float, null: np.ndarray
) -> FloatArray:
    """Zero at every lag shorter than the cell's latency (Haugh and Box 1977), for pulses."""
    light, response = (_whitened(x, x, usable, rate_hz) for x in (u, y))
    # Quantum bumps make the innovations larger wherever the cell responds.
    power = ndimage.uniform_filter1d(response**2, round(MEMORY_S * rate_hz) | 1).clip(min=0)
    response /= np.sqrt(power + np.median(power[usable]) + 1e-300)
    instant = _instant_lags(rate_hz)
    # The end of a flash falls on the rising response, which the lags just before it show too.
    before = -np.arange(len(instant) + 1, len(instant) + 9 + round(WHITENING_S * rate_hz))
    lags = np.r_[instant, null, before]
    curve = correlation(light, response, np.abs(lags).max())
    return curve[lags] / (curve[null].std() or 1.0)


def _stands_out(curve: FloatArray, rate_hz: float, nulls: int) -> bool:
    if curve.ndim == 2:
        return bool((curve[0] ** 2 > _CERTAIN**2 * np.mean(curve[1:] ** 2, axis=0)).any())
    at_once, far, near = np.split(curve, np.cumsum([len(_instant_lags(rate_hz)), nulls]))
    return bool(np.max(at_once**2) > _CERTAIN**2 * max(np.mean(far**2), np.mean(near**2)))


def _regression_scores(
    u: FloatArray, y: FloatArray, usable: BoolArray, rate_hz: float, null: np.ndarray
) -> FloatArray:
    """The z scores of an undelayed term beside the cell's filter, by generalised least squares.

    The first row is the term's, and the others are what the `null` lags give by chance.
    In light that varies all the time the other test is biased, and a third as sensitive.
    """
    u, y = _whitened(np.array([u, y]), y, usable, rate_hz)
    lags_s = np.arange(round(MEMORY_S * rate_hz) + 1) / rate_hz
    moments = linalg.toeplitz(autocorrelation(u, len(lags_s)))
    whole = correlation(u, y, len(lags_s))[: len(lags_s)]
    cell = np.array([np.interp(lags_s, _KNOTS_S, row) for row in np.eye(len(_KNOTS_S))[1:]]).T
    projection = cell @ np.linalg.lstsq(cell.T @ moments @ cell, cell.T)[0]
    residual = y - convolved(u, projection @ whole) * (y != 0)
    left = correlation(u, residual, np.abs(null).max() + len(lags_s))
    unexplained = (np.eye(len(lags_s)) - projection @ moments)[:, _instant_lags(rate_hz)]
    chance = left[np.add.outer(null[::3], np.arange(len(lags_s)))] @ unexplained
    return np.vstack([whole @ unexplained, chance]) / (np.sqrt(np.mean(chance**2, axis=0)) + 1e-300)


def _whitened(
    values: FloatArray, like: FloatArray, usable: BoolArray, rate_hz: float
) -> FloatArray:
    """Through the prediction-error filter of `like`, and zero where that reaches into a gap."""
    if not like.any():
        return np.zeros_like(values)
    taps = prediction_error_filter(like, rate_hz)
    clear = ndimage.minimum_filter1d(usable, 2 * len(taps) + 1, mode="constant")
    return convolved(values, taps) * clear
