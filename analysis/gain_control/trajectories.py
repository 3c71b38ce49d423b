"""Gain trajectories through a known filter, in a sliding window (Luna Ortiz's thesis, 4.4.2).

The logarithm of each gain is a sum of Battle-Lemarié scaling functions, one at each knot. Only
the coefficients in the window are free; the earlier ones are settled and the later ones are held
at the last free one. The window needs nothing beyond its end, so it can follow a stream.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from analysis.arrays import FloatArray, Progress, as_light, as_signal, no_progress
from analysis.dataset import Dataset, as_dataset
from analysis.errors import DataError, DivergenceError
from analysis.gain_control.model import AdaptiveModel, GainStage, with_gains
from analysis.gain_control.scaling import decimated, stride_of, with_stride
from analysis.gain_control.sensitivity import Linearised, Penalty, long_run_variance
from analysis.least_squares import Evaluation, levenberg_marquardt, solve_damped

# The thesis's resolution: 2^7 samples at 400 Hz.
KNOT_SPACING_S = 0.32
_POINTS_PER_KNOT = 4
# The window, in knots about the first free coefficient, and how far it slides.
_BEFORE, _AHEAD, _HOP = 3, 6, 2
_FREE = _AHEAD + 1
# Settled coefficients further back than this add less than 0.1% to the window's gains.
_SETTLED = 12
# How much the logarithm of a gain is expected to change from one knot to the next, over and above
# the change of its guess.
_CHANGE_PER_KNOT = 0.15
_LARGEST_LOG_GAIN = 100.0
_WORST_ERROR = 0.4
_MOST_UNEXPLAINED = 0.7
_BLOCK_S = 5.0
# The scaling function falls by a factor of about 0.54 a knot, so it is below 1e-11 this far out.
_REACH = 40


@dataclass(frozen=True)
class GainTrajectory:
    """Gains against time, as the response shows them."""

    time_s: FloatArray

    gains: FloatArray
    """Shaped (gains, times): the one gain, or those of mean and contrast. NaN where unknown."""

    errors: FloatArray
    """The gains' relative standard errors, if the filter is right."""

    @property
    def gain(self) -> FloatArray:
        """The one gain, or the contrast gain."""
        return self.gains[-1]

    @classmethod
    def empty(cls, gains: int) -> GainTrajectory:
        return cls(np.empty(0), np.empty((gains, 0)), np.empty((gains, 0)))

    def then(self, *later: GainTrajectory) -> GainTrajectory:
        pieces = (self, *later)
        return GainTrajectory(
            np.concatenate([piece.time_s for piece in pieces]),
            np.hstack([piece.gains for piece in pieces]),
            np.hstack([piece.errors for piece in pieces]),
        )

    def part(self, points: slice) -> GainTrajectory:
        return GainTrajectory(self.time_s[points], self.gains[:, points], self.errors[:, points])


def estimate_gains(
    model: AdaptiveModel,
    u: ArrayLike | Dataset,
    y: ArrayLike | None = None,
    rate_hz: float | None = None,
    *,
    adapted_to: float | None = None,
    progress: Progress = no_progress,
) -> GainTrajectory:
    """The gains that make `model` turn the light `u` into the response `y` (Luna Ortiz, 4.4.2).

    Parameters
    ----------
    model : GainControlModel or MeanContrastModel
        Its filter, saturation and split into mean and contrast are taken as known. Its laws only
        say where to start searching and where a gain may change quickly.
    u, y : array, shape (samples,)
        The light and the response, with the units and offset of the model's input and output.
        `u` may be a `Dataset` that stands for both, and its exclusions and breaks are honoured.
    rate_hz : float, optional
        Their sample rate, which must be the model's.
    adapted_to : float, optional
        The light before the record; by default the first sample.
    progress : callable
        Called with the fraction done and a description.

    Returns
    -------
    GainTrajectory
        The gains and their relative errors, every 80 ms.
    """
    model = with_gains(model)
    if isinstance(u, Dataset) or y is None:
        data = as_dataset(u, y, rate_hz)
    else:
        signals = as_signal(u, "input"), as_signal(y, "response")
        data = Dataset.of(*signals, model.running_rate(rate_hz))
    return gain_trajectory(model, data, adapted_to, progress)


def gain_trajectory(
    model: AdaptiveModel,
    data: Dataset,
    adapted_to: float | None = None,
    progress: Progress = no_progress,
) -> GainTrajectory:
    """`estimate_gains` with the stretches end to end. `adapted_to` is of the first one."""
    data.check_fittable()
    if len(data) < 2 * KNOT_SPACING_S * model.running_rate(data.rate_hz):
        raise DataError(f"A gain trajectory needs a record of {2 * KNOT_SPACING_S:g} s or more.")
    data = decimated(data.replace(u=as_light(data.u)), stride_of(model))
    model, count = with_stride(model, 1), len(model.laws)
    response, block = np.where(data.usable, data.y, np.nan), round(_BLOCK_S * data.rate_hz)
    pieces = []
    for stretch in data.stretches:
        start = data.u[stretch.start] if stretch.start or adapted_to is None else adapted_to
        stage = GainStage(model, start)
        window = SlidingWindow(count, data.rate_hz, stretch.start / data.rate_hz)
        for first in range(stretch.start, stretch.stop, block):
            progress(first / len(data), "Estimating the gain trajectories")
            now = slice(first, min(first + block, stretch.stop))
            pieces.append(window.feed(model, *stage.parts_and_gains(data.u[now]), response[now]))
        pieces.append(window.finish(model))
    return GainTrajectory.empty(count).then(*pieces)


class SlidingWindow:
    """With `free_offset` the response's slow changes say nothing, and only its contrast counts."""

    def __init__(
        self, gains: int, rate_hz: float, start_s: float = 0.0, *, free_offset: bool = False
    ) -> None:
        self._count, self._rate_hz, self._start_s = gains, rate_hz, start_s
        self._free_offset = free_offset
        self._step = max(round(KNOT_SPACING_S * rate_hz / _POINTS_PER_KNOT), 1)
        self._spacing = _POINTS_PER_KNOT * self._step
        # Rows: the light's parts, the guessed gains and the response, from the window's start on.
        self._waiting = np.empty((2 * gains + 1, 0))
        self._coefficients = np.empty((gains, 0))
        self._knot = 0
        self._noise = 0.0
        self.provisional = GainTrajectory.empty(gains)
        """The trajectory beyond its settled part, as the latest window had it."""

    def feed(
        self, model: AdaptiveModel, parts: FloatArray, guesses: FloatArray, response: FloatArray
    ) -> GainTrajectory:
        """The part of the trajectory that these samples settle.

        The laws of `model` play no part. `parts` are what the gains multiply, and `guesses` give
        each search a second start; both are shaped (gains, samples). A NaN response does not count.
        """
        self._waiting = np.hstack([self._waiting, [*parts, *guesses, response]])
        return self._slide_while(model, _AHEAD * self._spacing)

    def finish(self, model: AdaptiveModel) -> GainTrajectory:
        """The rest of the trajectory, up to the last sample."""
        return self._slide_while(model, 1)

    @property
    def _lead(self) -> int:
        """The samples in the window before its first free knot."""
        return min(self._knot, _BEFORE) * self._spacing

    def _slide_while(self, model: AdaptiveModel, samples_ahead: int) -> GainTrajectory:
        pieces = []
        while self._waiting.shape[1] >= self._lead + samples_ahead:
            pieces.append(self._slide(model))
        return GainTrajectory.empty(self._count).then(*pieces)

    def _slide(self, model: AdaptiveModel) -> GainTrajectory:
        lead, spacing = self._lead, self._spacing
        window = self._waiting[:, : lead + _AHEAD * spacing]
        basis = _basis(spacing)[:, _BEFORE * spacing - lead :][:, : window.shape[1]]
        knots = (lead + spacing * np.arange(-2, _FREE + 1)).clip(0, window.shape[1] - 1)
        around = np.log(window[self._count : -1, knots])
        guessed, jumps = around[:, 2:-1], np.abs(np.diff(around))
        changes = _CHANGE_PER_KNOT + sliding_window_view(jumps, 3, axis=1).max(axis=2)
        if self._knot == 0:
            self._coefficients = np.pad(guessed, ((0, 0), (_SETTLED, 0)), mode="edge")
        settled, free = np.hsplit(self._coefficients, [_SETTLED])
        free, covariance = self._solve(model, window, basis, settled, [free, guessed], changes)

        points = np.arange(lead, window.shape[1], self._step)
        coefficients = np.hstack([settled, free])
        shapes = basis[_SETTLED:, points]
        errors = np.sqrt(np.abs(np.einsum("it,gigj,jt->gt", shapes, covariance, shapes)))
        gains = np.where(errors < _WORST_ERROR, np.exp(coefficients @ basis[:, points]), np.nan)
        time_s = self._start_s + (points - lead + self._knot * spacing) / self._rate_hz
        trajectory, done = GainTrajectory(time_s, gains, errors), _HOP * _POINTS_PER_KNOT

        self._coefficients = np.pad(coefficients[:, _HOP:], ((0, 0), (0, _HOP)), mode="edge")
        self._knot += _HOP
        self._waiting = self._waiting[:, lead + _HOP * spacing - self._lead :]
        self.provisional = trajectory.part(slice(done, None))
        return trajectory.part(slice(done))

    def _solve(
        self,
        model: AdaptiveModel,
        window: FloatArray,
        basis: FloatArray,
        settled: FloatArray,
        starts: Sequence[FloatArray],
        changes: FloatArray,
    ) -> tuple[FloatArray, FloatArray]:
        """The free coefficients, and their covariance, shaped (gains, knots, gains, knots)."""
        count, narx = self._count, model.filter
        parts, response = window[:count], window[-1]
        fixed, shapes = settled @ basis[:_SETTLED], basis[_SETTLED:]
        # The filter starts from rest at the window's edge, and has forgotten that a knot later.
        first = self._spacing if self._lead else min(self._step, len(response) - 1)
        rows = np.isfinite(response) & (np.arange(len(response)) >= first)
        unknown, slow = np.full((count, _FREE) * 2, np.nan), np.empty((rows.sum(), 0))
        if rows.sum() < self._step:
            return starts[-1], unknown
        if self._free_offset:
            nearby = basis[_SETTLED - self._lead // self._spacing + 1 :, rows]
            slow = np.linalg.qr(np.vstack([nearby, np.ones(len(slow))]).T)[0]

        def counted(values: FloatArray) -> FloatArray:
            return values - slow @ (slow.T @ values)

        steps = np.kron(np.eye(count), np.eye(_FREE) - np.eye(_FREE, k=-1)) / changes.reshape(-1, 1)
        noise = self._noise or long_run_variance(response[rows] - response[rows].mean()) / 10
        penalty = Penalty(np.sqrt(noise) * steps, np.repeat(settled[:, -1], _FREE))

        def run(x: FloatArray) -> tuple[FloatArray, Callable[[], FloatArray]] | None:
            logs = fixed + x.reshape(count, -1) @ shapes
            if np.abs(logs).max() > _LARGEST_LOG_GAIN:
                return None
            driven = parts * np.exp(logs)
            drive = driven.sum(axis=0)
            limited = model.limit(drive)
            try:
                output = narx.simulate(limited)
            except DivergenceError:
                return None

            def jacobian() -> FloatArray:
                varied = [
                    shape * each for each in driven * model.limit_slope(drive) for shape in shapes
                ]
                return counted(Linearised(narx, limited, output).jacobian(varied)[rows])

            return counted((response - output)[rows]), jacobian

        def misfit(start: FloatArray) -> float:
            return float(done[0] @ done[0]) if (done := run(start.ravel())) else np.inf

        def evaluate(x: FloatArray) -> Evaluation | None:
            return penalty.evaluation(x, *done) if (done := run(x)) else None

        start = min(starts, key=misfit)
        found = levenberg_marquardt(evaluate, start.ravel(), steps=12, tolerance=3e-3, patience=2)
        if found.curvature is None or not (done := run(found.x)) or not done[0].any():
            return start, unknown
        self._noise = long_run_variance(done[0])
        # Where the contrast is mostly noise, only the windows that overestimate it would show.
        if self._free_offset and done[0].var() > _MOST_UNEXPLAINED * counted(response[rows]).var():
            return found.x.reshape(count, -1), unknown
        # The error is that of the data alone: in darkness the penalty would carry a gain on.
        curvature = found.curvature - 0.9 * noise * steps.T @ steps
        covariance = self._noise * solve_damped(curvature, np.eye(len(curvature)), 1e-9)
        return found.x.reshape(count, -1), covariance.reshape((count, _FREE) * 2)


@cache
def _basis(spacing: int) -> FloatArray:
    """Each coefficient's function over a whole window. The end ones stand for all beyond them."""
    beyond = 30
    knots = np.arange(-_SETTLED - beyond, _AHEAD + beyond + 1)
    earliest = -_BEFORE - knots[-1]
    sampled = scaling_function(
        np.arange(earliest * spacing, (_AHEAD - knots[0]) * spacing) / spacing
    )
    starts = (knots[-1] - knots) * spacing
    functions = np.array([sampled[at : at + (_BEFORE + _AHEAD) * spacing] for at in starts])
    edges = np.concatenate([[0], np.arange(beyond + 1, len(knots) - beyond)])
    return np.add.reduceat(functions, edges)


def scaling_function(t: FloatArray) -> FloatArray:
    """The cubic Battle-Lemarié scaling function φ(t), centred on 0, with t in knots (eq. 4.24).

    It is the cubic B-spline made orthonormal to its whole shifts: φ(t) = Σ a_k B(t - k), where the
    spectrum of a is 1 / √Σ|B̂(ω + 2πn)|². That sum is the transform of B's inner products.
    """
    from scipy.interpolate import BSpline

    lags, omega = np.arange(-3, 4), 2 * np.pi * np.fft.fftfreq(8 * _REACH)
    overlap = np.cos(np.outer(omega, lags)) @ BSpline.basis_element(np.arange(-4.0, 5))(lags)
    weights = np.fft.ifft(overlap**-0.5).real
    knots = np.arange(-_REACH - 2.0, _REACH + 3)
    spline = BSpline(knots, weights[np.arange(-_REACH, _REACH + 1)], 3, extrapolate=False)
    return np.nan_to_num(spline(t))
