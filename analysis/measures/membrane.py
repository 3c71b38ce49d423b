"""What a step of current says about the electrode and the membrane."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np
from scipy import special

from analysis.arrays import FloatArray
from analysis.intervals import half_width, jackknife_error
from analysis.measures.pulses import Timing

_BEFORE_S, _AFTER_S = 0.04, 0.15
_EDGE_S = 0.002
_FASTEST_S = 0.003
"""In simulated cells with a shorter time constant, the bridge error was out by up to 7 MΩ."""

_TIME_CONSTANTS_S = np.geomspace(_EDGE_S, 0.15, 32)
_RINGING = np.linspace(0.15, 1.5, 10)
"""Of complex poles, the frequency over the rate of decay."""

_FASTEST_POLE = 0.8
_FINEST_S = 0.0005
_EARLY_S = 0.01
"""Later samples count for less, so that slow processes do not bend the start of the curve."""

_FEWEST_STEPS = 3
_TOLERANCE, _TOLERANCE_MOHM, _BRIDGE_MOHM = 0.15, 5.0, 2.5
_REVERSAL_TOLERANCE_MV = 15.0


@dataclass(frozen=True)
class Onset:
    """The voltage around the start of one step of current, divided by that current."""

    current_na: float
    time_s: FloatArray
    """From the moment at which the current is half on."""

    mohm: FloatArray


def cut_onset(voltage: FloatArray, current: FloatArray, timing: Timing, rate_hz: float) -> Onset:
    """A monitor's `current` has passed the amplifier's filters too, which cancels their delay."""
    edge = max(1, round(_EDGE_S * rate_hz))
    first = max(0, timing.onset - round(_BEFORE_S * rate_hz))
    stop = min(
        timing.onset + round(_AFTER_S * rate_hz), max(timing.onset + 1, timing.offset - edge)
    )
    current_na, rise = timing.height(current, rate_hz), max(1, timing.onset - edge)
    missing = 1 - (current[rise : timing.onset + 2 * edge] - current[:rise].mean()) / current_na
    half_on = rise - 0.5 + missing[: timing.offset - rise].sum()
    change = voltage[first:stop] - voltage[min(first, rise - 1) : rise].mean()
    return Onset(current_na, (np.arange(first, stop) - half_on) / rate_hz, change / current_na)


@dataclass(frozen=True)
class Charging:
    """Each value is None unless its 95% interval is within 15% or 5 MΩ; the bridge's, 2.5."""

    total_mohm: float | None = None
    """The whole steady deflection. Outside a cell, all of it is bridge error."""

    bridge_error_mohm: float | None = None
    """The instant part: the electrode's resistance less the bridge's setting."""

    input_mohm: float | None = None
    time_constant_ms: float | None = None
    """The time in which the membrane makes 63% of its steady change."""

    withheld: str = field(default="", compare=False)
    """Why there is no bridge error."""


def fit_charging(onsets: Sequence[Onset]) -> Charging:
    """Fit an instant step and a quasi-active membrane to the mean of some onsets.

    A capacitance, a leak and one voltage-gated conductance give a second-order step response. A
    single exponential would take the overshoot of a depolarised cell for a bridge error.

    The first 2 ms, in which the electrode charges, are left out; so a membrane that is as fast
    as that cannot be told from the electrode. The intervals come from the jackknife.
    """
    count = len(onsets)
    time_s = min((onset.time_s for onset in onsets), key=np.max, default=np.empty(0))
    if count < _FEWEST_STEPS or (time_s > _EDGE_S).sum() < 9:
        return Charging(withheld=f"it needs {_FEWEST_STEPS} steps of current")
    step_s = round(float(time_s[1] - time_s[0]), 9)
    pooled = max(1, round(_FINEST_S / step_s))
    time_s = _EDGE_S + step_s * np.arange(int((time_s[-1] - _EDGE_S) / step_s) // pooled * pooled)
    steps = np.array([np.interp(time_s, onset.time_s, onset.mohm) for onset in onsets])
    steps, time_s = steps.reshape(count, -1, pooled).mean(2), time_s.reshape(-1, pooled).mean(1)
    # The first row is the mean of all, and each other row leaves one step out.
    means = np.vstack([steps.mean(axis=0), (steps.sum(axis=0) - steps) / (count - 1)])
    total = means[:, -len(time_s) // 2 :].mean(axis=1)
    time_s, curves, tau_s = _fit_second_order(means, float(time_s[0]), pooled * step_s)
    instant, membrane = curves[:, 0], curves[:, -1] - curves[:, 0]

    def trusted(values: FloatArray, share: float, floor: float) -> float | None:
        half = half_width(float(jackknife_error(values[1:])), count - 1)
        return float(values[0]) if half <= max(share * abs(values[0]), floor) else None

    total_mohm = trusted(total, _TOLERANCE, _TOLERANCE_MOHM)
    input_mohm = trusted(membrane, _TOLERANCE, _TOLERANCE_MOHM)
    noisy = "the noise is too large for this current"
    if total_mohm is None:
        return Charging(withheld=noisy)
    if tau_s[0] <= _FASTEST_S or membrane[0] < 2 * _TOLERANCE_MOHM:
        return Charging(total_mohm, withheld="the membrane charges as fast as the electrode")
    if tau_s[0] > time_s[-1] / 3:
        return Charging(total_mohm, withheld="the pulse is too short for the membrane to charge")
    if input_mohm is None:
        return Charging(total_mohm, withheld=noisy)
    error_mohm, tau_ms = trusted(instant, 0, _BRIDGE_MOHM), trusted(1000 * tau_s, _TOLERANCE, 0)
    return Charging(total_mohm, error_mohm, input_mohm, tau_ms, noisy * (error_mohm is None))


def _fit_second_order(rows: FloatArray, first_s: float, step_s: float) -> tuple[FloatArray, ...]:
    """Times from 0, and each row's best curve and time constant."""
    time_s, weights, bases, extended, fast_s = _step_responses(rows.shape[1], first_s, step_s)
    parts = (bases.reshape(-1, rows.shape[1]) @ (rows * weights).T).reshape(len(bases), 3, -1)
    explained = (parts**2).sum(axis=1)
    left = ((rows[0] * weights) ** 2).sum() - explained[:, 0].max()
    variance = max(left / (weights**2).sum(), 1e-6)

    def best(least_s: float) -> tuple[FloatArray, FloatArray]:
        # Pairs of poles are averaged by their likelihood: a jackknife needs a smooth estimate.
        allowed = np.where(fast_s[:, None] >= least_s, explained, -np.inf)
        shares = special.softmax(allowed / (2 * variance), axis=0)
        curves = np.tensordot(parts * shares[:, None], extended, ((0, 1), (0, 1)))
        charged = np.maximum.accumulate(np.abs(curves - curves[:, :1]), axis=1)
        goals = -np.expm1(-1) * np.abs(curves[:, -1] - curves[:, 0])
        return curves, np.array([*map(partial(np.interp, fp=time_s), goals, charged, strict=False)])

    # A pole much faster than the charging itself would only fit the first samples' noise.
    return time_s, *best(min(_FASTEST_POLE * best(0)[1][0], fast_s.max()))


@lru_cache(maxsize=4)
def _step_responses(count: int, first_s: float, step_s: float) -> tuple[FloatArray, ...]:
    """For each pair of poles, an orthonormal basis of its weighted step responses at the sample
    times; the same functions without weights and with time 0 in front; its faster time constant.
    """
    time_s = np.r_[0, first_s + step_s * np.arange(count)]
    weights = 1 / np.sqrt(1 + time_s[1:] / _EARLY_S)
    rates = 1 / _TIME_CONSTANTS_S
    decays = np.exp(-np.outer(rates, time_s))
    first, second = np.triu_indices(len(rates), 1)
    phases = np.multiply.outer(np.outer(rates, _RINGING), time_s)
    ringing = [(decays[:, None] * wave(phases)).reshape(-1, count + 1) for wave in (np.cos, np.sin)]
    one, other = np.vstack([decays[first], ringing[0]]), np.vstack([decays[second], ringing[1]])
    extended = np.stack([np.ones_like(one), one, other], axis=1)
    bases = extended[:, :, 1:] * weights
    # Gram-Schmidt, on every pair of poles at once.
    for index in range(3):
        for earlier in range(index):
            overlap = (bases[:, index] * bases[:, earlier]).sum(axis=1, keepdims=True)
            for functions in (extended, bases):
                functions[:, index] -= overlap * functions[:, earlier]
        norm = np.linalg.norm(bases[:, index], axis=1, keepdims=True)
        for functions in (extended, bases):
            functions[:, index] /= norm
    fast_s = np.r_[_TIME_CONSTANTS_S[first], _TIME_CONSTANTS_S.repeat(len(_RINGING))]
    return time_s, weights, bases, extended, fast_s


def reversal_potential(held_mv: FloatArray, peak_mv: FloatArray) -> float | None:
    """Where the line through the light responses at several potentials reaches zero.

    None unless the responses shrink towards it, and its 95% interval is within 15 mV.
    """
    if len(held_mv) < 4 or np.ptp(held_mv) < 5:
        return None
    line, covariance = np.polyfit(held_mv, peak_mv, 1, cov=True)
    if line[0] >= 0:
        return None
    reversal_mv = -line[1] / line[0]
    at = np.array([reversal_mv, 1])
    half_mv = half_width(float(np.sqrt(abs(at @ covariance @ at))), len(held_mv) - 2)
    return float(reversal_mv) if half_mv / -line[0] <= _REVERSAL_TOLERANCE_MV else None
