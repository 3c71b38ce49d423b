"""The laws, the saturation and the filter refined together by the free run's error (eq. 4.38)."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.errors import DivergenceError
from analysis.gain_control.law import DARKEST, LowPass, Saturation, saturation_slopes
from analysis.gain_control.law_vector import SPREADS, branch_bounds, law_from, law_slopes
from analysis.gain_control.model import (
    AdaptiveModel,
    GainControlModel,
    GainStage,
    MeanContrastModel,
)
from analysis.gain_control.sensitivity import Linearised, Penalty, long_run_variance
from analysis.least_squares import Evaluation, levenberg_marquardt, solve_damped
from analysis.narmax import ModelInput, NarmaxModel
from analysis.narmax.resting import constant_signals, largest_pole
from analysis.narmax.terms import INPUT, Term, term_text
from analysis.weighting import ErrorWeights

# Constant light before each stretch, in which the derivatives settle to the adapted state's.
LEAD_IN = 128
# The unknowns beside the laws and the filter: the logarithms of the global β, of its width as a
# share of β, of the mean filter's τ, and of the light that the cell was adapted to at the start.
_OTHER_SPREADS = np.array([0.7, 0.5, 0.5, 5.0])
_OTHER_BOUNDS = np.array([[-15.0, -5, -3, -30], [15, -1, 3, 15]])
# What one term may add at the largest drive, in standard deviations of the response. Terms that
# the light never excites together would otherwise grow huge.
_TERM_SPREAD = 3.0
_BEYOND_THE_RUN = 0.05
# The laws are judged by slow errors, whose correlation the usual lags cut short.
_SLOW_LAGS = 128
# This ends the response within 0.1 s of darkness, and no usual dip of the light reaches it.
_GREATEST_MEAN = 40.0
# These models tie the mean response to the gain, and lose it if more of the slow error is ignored.
_MOST_DRIFT_SHARE = 0.7
# The least error that counts, so that a noiseless record is not fitted for ever.
_LEAST_NOISE_POWER = 1e-4


@dataclass(frozen=True)
class Unknowns:
    """A model of a `ScaledRecord`, as its unknowns."""

    branches: FloatArray
    """Shaped (gains, branches, 4)."""

    others: FloatArray
    terms: tuple[Term, ...]
    coefficients: FloatArray

    error: float = np.inf
    """The free run's mean square error, once refined."""

    noise: float = 0.1
    """The `long_run_variance` of that error."""

    reach: float = 1.0
    """The largest size of the filter's centred input in that run."""

    converged: bool = False

    @property
    def adapted_to(self) -> float:
        return float(np.exp(self.others[3]))

    @property
    def vector(self) -> FloatArray:
        return np.concatenate([self.branches.ravel(), self.others, self.coefficients])

    def with_vector(self, x: FloatArray) -> Unknowns:
        branches, others, coefficients = np.split(x, np.cumsum([self.branches.size, 4]))
        shaped = branches.reshape(self.branches.shape)
        return replace(self, branches=shaped, others=others, coefficients=coefficients)

    def penalty(self) -> Penalty:
        """What holds the laws near their present values and the terms small, if the data do not."""
        laws = np.concatenate([np.resize(SPREADS, self.branches.size), _OTHER_SPREADS])
        powers = np.array([sum(each.signal == INPUT for each in term) for term in self.terms])
        spreads = np.concatenate([laws, _TERM_SPREAD / self.reach**powers])
        centre = np.pad(self.vector[: len(laws)], (0, len(self.terms)))
        return Penalty(np.diag(np.sqrt(self.noise) / spreads), centre)

    def model(self, rate_hz: float) -> AdaptiveModel:
        beta, width_share, mean_tau_s, _ = np.exp(self.others)
        shared: dict[str, Any] = {
            "rate_hz": rate_hz,
            "saturation": Saturation(beta=beta, width=beta * width_share),
            "filter": NarmaxModel(
                terms=tuple(map(term_text, self.terms)),
                coefficients=tuple(self.coefficients),
                inputs=(ModelInput(offset=1.0),),
                output_limit=1e4,
            ),
        }
        first, *second = map(law_from, self.branches)
        if not second:
            return GainControlModel(gain=first, **shared)
        return MeanContrastModel(
            mean_gain=first,
            contrast_gain=second[0],
            mean_tau_s=mean_tau_s,
            greatest_mean=_GREATEST_MEAN,
            **shared,
        )


@dataclass(frozen=True)
class ScaledRecord:
    """Light with a size near 1, and a response with zero mean and unit variance."""

    data: Dataset
    """Each stretch begins with `LEAD_IN` unusable samples of its first light."""

    weights: ErrorWeights
    """Of the errors, with a typical scale of 1."""

    starts_adapted: bool = False
    """Whether the cell is taken to have been adapted to the first sample, as in a simulation."""

    fixed_poles: bool = False
    """Whether the filter may have no term that multiplies its output by its input."""

    def led_in(self, adapted_to: float) -> Dataset:
        """The data, with this light before the first stretch."""
        return self.data.replace(u=np.append(np.full(LEAD_IN, adapted_to), self.data.u[LEAD_IN:]))

    def reweighted(self, unknowns: Unknowns) -> tuple[ScaledRecord, Unknowns]:
        """The record with weights that suit a model's errors, and its error by them."""
        weights = ErrorWeights.of(JointRun(self, unknowns).errors, self.data, _MOST_DRIFT_SHARE)
        record = replace(self, weights=replace(weights, scales=weights.scales / weights.typical))
        return record, JointRun(record, unknowns).scored

    def least_reduction(self, unknowns: Unknowns) -> float:
        """The share of the error that one more unknown must remove: twice Akaike's penalty."""
        return 4 / max(self.data.usable.sum() * unknowns.error / unknowns.noise, 10.0)

    def best(self, *candidates: Unknowns) -> Unknowns:
        """The one of least error, after the penalty for its number of unknowns."""
        penalty = self.least_reduction(min(candidates, key=lambda each: each.error))
        return min(candidates, key=lambda each: np.log(each.error) + penalty * len(each.vector))

    def refine(self, unknowns: Unknowns, steps: int, tolerance: float = 3e-3) -> Unknowns:
        """The unknowns after at most `steps`; their error is infinite if the run diverges."""
        data, penalty = self.data, unknowns.penalty()

        def evaluate(x: FloatArray) -> Evaluation | None:
            try:
                run = JointRun(self, unknowns.with_vector(x))
            except DivergenceError:
                return None
            return penalty.evaluation(x, run.residual, run.jacobian)

        other_bounds = _OTHER_BOUNDS.copy()
        if self.starts_adapted:
            other_bounds[:, 3] = np.log(max(data.u[0], DARKEST))
        low, high = np.hstack(
            [
                np.tile(branch_bounds(len(data), data.rate_hz), unknowns.branches.size // 4),
                other_bounds,
                np.tile([[-1e6], [1e6]], len(unknowns.terms)),
            ]
        )
        start = unknowns.vector.clip(low, high)
        found = levenberg_marquardt(
            evaluate, start, bounds=(low, high), steps=steps, tolerance=tolerance, patience=2
        )
        if found.cost == np.inf:
            return replace(unknowns, error=np.inf)
        return replace(
            JointRun(self, unknowns.with_vector(found.x)).scored, converged=found.converged
        )


class JointRun:
    """One free run over the record. Its residuals and derivatives are the weighted, usable ones."""

    def __init__(self, record: ScaledRecord, unknowns: Unknowns) -> None:
        self.unknowns, self.data = unknowns, record.led_in(unknowns.adapted_to)
        data, model = self.data, unknowns.model(record.data.rate_hz)
        lights = [data.u[stretch] for stretch in data.stretches]
        stages = (GainStage(model, light[0]).parts_and_gains(light) for light in lights)
        self._parts, self._gains = map(np.hstack, zip(*stages, strict=True))
        self._unlimited = (self._parts * self._gains).sum(axis=0)
        self.model, self._drive = model, model.limit(self._unlimited)
        self._output = data.replace(u=self._drive).each_stretch(model.filter.simulate)
        self.errors, self._weights = data.y - self._output, record.weights
        self.residual = self._weights.whole(self.errors)

    @property
    def scored(self) -> Unknowns:
        """The unknowns with what this run shows of them."""
        return replace(
            self.unknowns,
            reach=float(np.abs(self._drive - self.model.filter.inputs[0].offset).max()),
            error=float(np.mean(self.residual**2)) + _LEAST_NOISE_POWER / 10,
            noise=long_run_variance(self.residual) + _LEAST_NOISE_POWER,
        )

    @property
    def bounded(self) -> AdaptiveModel:
        """The model with its filter's input kept to where the filter has been seen to settle.

        That is from darkness to this run's greatest drive and a little beyond, but not so far
        that the filter comes much nearer to instability than it did in nearly all of this run.
        """
        narx, drive = self.model.filter, self._drive
        middle, margin = float(np.median(drive)), _BEYOND_THE_RUN * np.ptp(drive)

        def pole(level: float) -> float:
            held = constant_signals(0.0, [level - narx.inputs[0].offset], narx.memory + 1)
            return largest_pole(narx.factors, narx.table, held)

        usual = [each for each in map(pole, np.percentile(drive, [0.5, 50, 99.5])) if each < 1]
        slowest = (1 + max(usual, default=0.0)) / 2

        def reach(wanted: float) -> float:
            levels = np.linspace(middle, wanted, 100)
            return float([middle, *itertools.takewhile(lambda x: pole(x) < slowest, levels)][-1])

        low, high = min(drive.min(), 0.0) - margin, drive.max() + 5 * margin
        return self.model.replace(floor=reach(low), ceiling=reach(high))

    @property
    def covariance(self) -> FloatArray:
        """Of the unknowns about their true values, as far as the run is linear in them.

        It includes the step that a search stopped short of. What the data leave open keeps the
        spread of the penalty.
        """
        jacobian, scored = self.jacobian(), self.scored
        weights = scored.penalty().weights
        curvature = jacobian.T @ jacobian + weights.T @ weights
        inverse = solve_damped(curvature, np.eye(len(curvature)), 1e-12)
        step = inverse @ (self.residual @ jacobian)
        noise = max(scored.noise, long_run_variance(self.residual, _SLOW_LAGS))
        return noise * inverse + np.outer(step, step)

    def linearised(self, reach: int = 0) -> Callable[..., FloatArray]:
        """`Linearised.jacobian`, weighted. A change dies away within each stretch's lead-in."""
        system = Linearised(self.model.filter, self._drive, self._output, reach)
        return lambda *changes: self._weights.whole(system.jacobian(*changes))

    def by_gains(self) -> FloatArray:
        """The derivative of the filter's input by each gain, shaped (gains, samples)."""
        return self._parts * self.model.limit_slope(self._unlimited)

    def jacobian(self) -> FloatArray:
        changes = np.empty((self.unknowns.branches.size + len(_OTHER_SPREADS), len(self.data)))
        for stretch in self.data.stretches:
            for row, slopes in zip(changes, self._drive_slopes(stretch), strict=True):
                row[stretch] = slopes
        return self.linearised()(changes, self.unknowns.terms)

    def _drive_slopes(self, stretch: slice) -> list[FloatArray]:
        """The derivatives of the filter's input by each unknown but the filter's own."""
        model, light, top = self.model, self.data.u[stretch], self.model.saturation
        parts, gains = self._parts[:, stretch], self._gains[:, stretch]
        passed, by_beta, by_width = saturation_slopes(self._unlimited[stretch], top.beta, top.width)
        changes, by_tau, by_start = [], np.zeros(len(light)), np.zeros(len(light))
        # The light's derivative by the logarithm of the light before the record.
        before = np.where(np.arange(stretch.start, stretch.stop) < LEAD_IN, light[0], 1e-100)
        for law, by_gain in zip(model.laws.values(), parts * passed, strict=True):
            slopes = law_slopes(law, light, model.rate_hz, before)
            slopes *= by_gain
            changes += list(slopes[:-1])
            by_start += slopes[-1]
        by_start += passed * gains[-1] * before
        if isinstance(model, MeanContrastModel):
            mean = LowPass(model.mean_tau_s, model.rate_hz, light[0]).step(light)
            twice = LowPass(model.mean_tau_s, model.rate_hz, mean[0]).step(mean)
            by_mean = passed * (gains[0] - gains[1]) * (mean == parts[0])
            by_tau = by_mean * (twice - mean)
            by_start += by_mean * LowPass(model.mean_tau_s, model.rate_hz, before[0]).step(before)
        by_share = top.width * by_width
        return [*changes, top.beta * by_beta + by_share, by_share, by_tau, by_start]
