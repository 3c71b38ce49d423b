"""A response that shrinks by more than adaptation accounts for."""

import itertools
from dataclasses import dataclass

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset, Visit, light_repeats
from analysis.filtering import convolved
from analysis.measures.cleaning import smooth, spread
from analysis.quality.artefacts import is_pulsed
from analysis.quality.drift import late_slope
from analysis.quality.light_response import LinearResponse, prediction_error_filter
from analysis.scores import without_means

# A loss of 7% in size is one of 15% in power.
_TOLERATED_LOSS, _LEAST_LOSS = 0.07, 0.15
# The real wild type's response at ND 3 is 15% smaller after brighter light than after dimmer.
_LEAST_LOSS_BETWEEN_VISITS = 0.2
_FEWEST_REPEATS, _FEWEST_PULSED_VISITS, _FEWEST_PLATEAUS = 4, 3, 3
# Near saturation a brighter flash gives no less, and quantum noise is under 2% of the peak.
_SATURATED, _LEAST_LOSS_AT_SATURATION = 0.75, 0.06
_CLEAR_PULSE, _NOISE_DEVIATIONS = 30.0, 6.0
# Adaptation alone, carried on at its last pace, would take 15% from the simulated cell's V/log I
# series, and that pace is 0.3 of its first.
_LEAST_CARRIED_ON, _STEADY_PACE = 0.3, 0.4
# The real wild type's plateaus fall by 0.13% a second.
_LEAST_PLATEAU_PACE = 0.0022
_MOST_VISITS, _FEWEST_SEGMENTS = 200, 7


@dataclass(frozen=True)
class Rundown:
    sample: int
    text: str

    certain: bool = True
    """If not, slow adaptation could look the same."""


def find_rundown(data: Dataset, responses: list[LinearResponse]) -> Rundown | None:
    repeated = [
        v for v in data.visits[-_MOST_VISITS:] if light_repeats(data.u[v.rows], data.rate_hz)
    ]
    pulsed = [visit for visit in repeated if is_pulsed(data.u[visit.rows].mean(axis=0))]
    patterned = [visit for visit in repeated if visit not in pulsed]
    peaks = {visit: sizes for visit in pulsed if (sizes := _peaks(data, visit)) is not None}
    return (
        _trend(data, repeated)
        or _smaller_on_return(data, patterned)
        or _smaller_when_brighter(data, peaks)
        or _still_shrinking(data, peaks)
        or _fading_plateaus(data, patterned)
        or (None if repeated else _falling_gain(data, responses))
    )


def _trend(data: Dataset, visits: list[Visit]) -> Rundown | None:
    """Adaptation makes the response grow after a dimming, so a fall in two visits is not that."""
    slopes, errors, falling = [], [], []
    for visit in visits:
        if len(visit.starts) - visit.early < _FEWEST_REPEATS:
            continue
        y = without_means(data.y[visit.rows[visit.early :]])
        if y.var(axis=0).mean() >= y.mean(axis=0).var():
            continue
        # Most of the noise is slow, so sizes are measured better once it is white.
        if (noise := (y - y.mean(axis=0)).ravel()).any():
            taps = prediction_error_filter(noise, data.rate_hz)
            y = convolved(y, taps)[:, min(len(taps), visit.length // 2) :]
        others = y.sum(axis=0) - y
        sizes = np.sum(y * others, axis=1)
        if sizes.mean() <= 0:
            continue
        # Each repeat is compared with the others, whose sum is smaller when its own size is larger.
        sizes = 1 + (sizes / sizes.mean() - 1) * (len(y) - 1) / (len(y) - 2)
        time_s = data.time_s[list(visit.starts[visit.early :])]
        (slope, _), covariance = np.polyfit(time_s - time_s[0], sizes, 1, cov=True)
        error, loss = np.sqrt(covariance[0, 0]) + 1e-12, -slope * np.ptp(time_s)
        # A response that has just shrunk much faster is still adapting.
        before, first = without_means(data.y[visit.rows[[visit.early - 1, visit.early]]]).std(
            axis=1
        )
        adapting = visit.early and before > first * (1 + _LEAST_LOSS + loss / len(sizes))
        if loss > _LEAST_LOSS and slope < -5 * error and not adapting:
            text = (
                f"The response shrinks by {min(loss / (1 + loss / 2), 1):.0%} within {visit.name}."
            )
            return Rundown(visit.starts[visit.early], text)
        slopes.append(slope)
        errors.append(error)
        falling.append(slope < -2.5 * error)
    if sum(falling) < 2:
        return None
    weights = np.array(errors) ** -2
    slope, duration_s = np.average(slopes, weights=weights), len(data) / data.rate_hz
    if slope * np.sqrt(weights.sum()) > -5 or -slope * duration_s < _LEAST_LOSS:
        return None
    text = f"The response shrinks by {-60 * slope:.0%} a minute, at more than one level."
    return Rundown(round(_TOLERATED_LOSS / -slope * data.rate_hz), text)


def _smaller_on_return(data: Dataset, visits: list[Visit]) -> Rundown | None:
    """The same pattern at the same level must give the same response later."""
    seen = []
    for visit in visits:
        y = without_means(data.y[visit.rows[visit.adapting :]])
        size = np.sqrt(max(float(np.mean(y[0::2][: len(y) // 2] * y[1::2])), 0.0))
        seen.append((visit, data.u[visit.rows[1:]].mean(axis=0), size, y.std(axis=0).mean()))
    for (earlier, other, before, noise), (later, light, size, _) in itertools.combinations(seen, 2):
        same = _alike(other, light) and 0.9 < light.std() / other.std() < 1.1
        if same and before > 2 * noise and size < (1 - _LEAST_LOSS_BETWEEN_VISITS) * before:
            return _smaller(earlier, later, size / before)
    return None


def _peaks(data: Dataset, visit: Visit) -> FloatArray | None:
    """The size of each response to a pulse, if they stand well clear of the noise."""
    y = smooth(data.y[visit.rows], 0.005, data.rate_hz)
    sizes = np.abs(y - y[:, : max(visit.length // 20, 1)].mean(axis=1, keepdims=True)).max(axis=1)
    return sizes if np.median(sizes) > _CLEAR_PULSE * _noise(data, visit) and sizes.all() else None


def _noise(data: Dataset, visit: Visit) -> float:
    y = smooth(data.y[visit.rows], 0.005, data.rate_hz)
    return spread(np.diff(without_means(y), axis=0)) / np.sqrt(2)


def _smaller_when_brighter(data: Dataset, peaks: dict[Visit, FloatArray]) -> Rundown | None:
    """First responses are compared, as later ones are adapted by those before."""
    largest = max((sizes[0] for sizes in peaks.values()), default=0.0)
    lights = {visit: data.u[visit.rows].mean(axis=0) for visit in peaks}
    for earlier, later in itertools.combinations(peaks, 2):
        other, light, before = lights[earlier], lights[later], peaks[earlier][0]
        share = peaks[later].max() / before
        if before < _SATURATED * largest or share > 1 - _LEAST_LOSS_AT_SATURATION:
            continue
        if (1 - share) * before < _NOISE_DEVIATIONS * _noise(data, earlier):
            continue
        in_darkness = max(abs(light[0]), abs(other[0])) < 0.05 * np.ptp(other) + 0.01 * light.max()
        if in_darkness and _alike(other, light) and np.ptp(light) > 2 * np.ptp(other):
            return _smaller(earlier, later, share)
    return None


def _still_shrinking(data: Dataset, peaks: dict[Visit, FloatArray]) -> Rundown | None:
    """Adaptation to a pulse slows from one repeat to the next, and rundown does not."""
    largest = max((sizes[0] for sizes in peaks.values()), default=0.0)
    paces = np.array(
        [
            -np.diff(np.log(sizes)) / np.diff(data.time_s[list(visit.starts)])
            for visit, sizes in peaks.items()
            if sizes[0] > _SATURATED * largest and len(sizes) == max(map(len, peaks.values()))
        ]
    )
    if len(paces) < _FEWEST_PULSED_VISITS or paces.shape[1] < 2:
        return None
    late = paces[:, paces.shape[1] // 2 :].mean(axis=1)
    pace, error = late.mean(), late.std(ddof=1) / np.sqrt(len(late))
    least = _LEAST_CARRIED_ON * data.rate_hz / len(data)
    if pace < max(least, _STEADY_PACE * paces[:, 0].mean(), 4 * error):
        return None
    text = (
        f"The response to a pulse goes on shrinking by {pace:.1%} a second, so later ones may be "
        "too small. The cell is running down, or needs longer pauses."
    )
    return Rundown(0, text, certain=False)


def _fading_plateaus(data: Dataset, visits: list[Visit]) -> Rundown | None:
    """A real cell's adaptation can hide a loss of 1% a second in the response, but not in its mean.

    Rundown takes the same share from every level's plateau, where drift takes the same voltage.
    """
    visits = [visit for visit in visits if len(visit.starts) - visit.early >= _FEWEST_REPEATS]
    if len(visits) <= _FEWEST_PLATEAUS:
        return None
    means = np.array([data.y[visit.rows[visit.early :]].mean() for visit in visits])
    heights = means - means[np.argmin([data.u[visit.rows[1:]].mean() for visit in visits])]
    slopes = np.array([late_slope(data, visit) for visit in visits])
    high = np.abs(heights) > 0.3 * np.abs(heights).max()
    if high.sum() < _FEWEST_PLATEAUS:
        return None
    paces = -slopes[high] / heights[high]
    pace, duration_s = float(np.median(paces)), len(data) / data.rate_hz
    by_share = np.median(np.abs(slopes + pace * heights))
    by_voltage = np.median(np.abs(slopes - np.median(slopes)))
    steady = pace > max(_LEAST_PLATEAU_PACE, _LEAST_LOSS / duration_s) and np.all(
        np.abs(paces - pace) < 0.7 * pace
    )
    if not steady or by_share > by_voltage:
        return None
    text = f"The light's plateau falls by {60 * pace:.0%} a minute, so later gains may be too low."
    return Rundown(0, text, certain=False)


def _falling_gain(data: Dataset, responses: list[LinearResponse]) -> Rundown | None:
    """Without repeats: the response's size in each segment, beside its light's mean and spread."""
    parts = [each for each in responses[1:] if each.is_significant]
    if len(parts) < _FEWEST_SEGMENTS or len(data.levels) > 1:
        return None
    lights = [(1, *np.log([data.u[x.span].mean(), data.u[x.span].std()])) for x in parts]
    time = np.array([each.span.start for each in parts]) / len(data)
    sizes = np.log([each.power for each in parts]) / 2
    both = np.column_stack([time, sizes])
    time, sizes = (both - lights @ np.linalg.lstsq(lights, both)[0]).T
    slope = time @ sizes / (time @ time)
    error = np.sqrt(np.sum((sizes - slope * time) ** 2) / (len(parts) - 4) / (time @ time))
    if slope > -5 * error or -np.expm1(slope) < _LEAST_LOSS_BETWEEN_VISITS:
        return None
    return Rundown(0, f"The response shrinks by {-np.expm1(slope):.0%} in all.", certain=False)


def _alike(one: FloatArray, other: FloatArray) -> bool:
    varying = len(one) == len(other) and np.ptp(one) and np.ptp(other)
    return bool(varying and np.corrcoef(one, other)[0, 1] > 0.9)


def _smaller(earlier: Visit, later: Visit, share: float) -> Rundown:
    text = f"{later.name} gives a response {1 - share:.0%} smaller than {earlier.name} did before."
    return Rundown(earlier.stop, text)
