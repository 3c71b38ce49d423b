"""Making a twin: the choice of its kind, its cell's noise, and its errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from analysis.arrays import FloatArray, Progress, no_progress, runs
from analysis.dataset import Dataset, light_repeats
from analysis.errors import DivergenceError, FitError, UndrivenError
from analysis.families import fit_dataset, settings_of
from analysis.light_levels import without_dark_noise
from analysis.model import Fit, Model
from analysis.scores import POOR_ERROR_OVER_FLOOR, error_over_floor, without_means
from analysis.splitting import HeldOut, Split, held_out_in_time, split_dataset
from analysis.transfer import visit_score
from analysis.twin.light_range import LightRange
from analysis.twin.model import CellNoise, FittedOn, LevelError, Twin

ADAPTING_KINDS = ("conductance", "gain-control", "dwn")
"""The kinds that are tried in turn. All adapt over decades, and all saturate."""

# No further kind is tried once the held-out error is this near the floor, as a geometric mean over
# the levels; or, without repeats, once it is this small a share of the variance.
_NEAR_THE_FLOOR, _SMALL_SHARE = 1.2, 0.05
_WORST_NMSE = 0.7
# A response this many times the measured range beyond that range is no longer a cell's.
_WIDEST = 2.0
# A fly photoreceptor's voltage spans no more than this, and the measured range is part of it.
_WIDEST_MV = 70.0
_DECADES = 6
_DARK_LEAD_S = 0.02
_STRETCH_S = 2.0
# Where nothing repeats, the end of each such part is held out, so that every level is judged.
_PART_S = 5.0


def fit_twin(
    data: Dataset,
    kinds: Sequence[str] = ADAPTING_KINDS,
    brightest: float | None = None,
    progress: Progress = no_progress,
) -> Fit:
    """The `Twin` of whichever of `kinds` best predicts held-out data, fitted anew to all data.

    A model that runs wild in light up to `brightest` is passed over.
    """
    data = data.replace(u=without_dark_noise(data.u, data.rate_hz))
    brightest = brightest or float(data.u.max())
    split = _split(data)
    tried: dict[str, tuple[Fit, FloatArray]] = {}
    reasons = []
    for kind in kinds:
        try:
            fit = _fit(kind, split.training, brightest, lambda done, x: progress(0.7 * done, x))
        except FitError as error:
            reasons.append(str(error))
            if isinstance(error, UndrivenError):
                break
            continue
        tried[kind] = fit, _held_out_errors(split, free_run(fit, data))
        if _overall(tried[kind][1]) < (_NEAR_THE_FLOOR if split.by_repeats else _SMALL_SHARE):
            break
    if not tried:
        raise FitError(
            f"No twin can be made. {' '.join(reasons)} A recording of several light levels, such "
            "as ntsi-levels, gives the best chance."
        )
    kind = min(tried, key=lambda each: _overall(tried[each][1]))
    first, errors = tried[kind]
    warm = {"start": first.model} if "start" in settings_of(kind) else {}
    try:
        fit = _fit(kind, data, brightest, lambda done, x: progress(0.7 + 0.3 * done, x), **warm)
    except FitError:
        fit = first
    fit = min(fit, first, key=lambda each: _overall(_held_out_errors(split, free_run(each, data))))

    names = (part.label for part in split.held_out)
    held_out = dict(zip(names, errors.tolist(), strict=True)) if split.by_repeats else {}
    twin = twin_of(fit, data, held_out)
    chosen = {
        "kind": kind,
        "nmse": data.nmse(free_run(fit, data)),
        "held_out_score": "error_over_floor" if split.by_repeats else "error_over_variance",
        "held_out": {name: _overall(each[1]) for name, each in tried.items()},
    }
    return Fit(twin, fit.chosen | chosen, (*fit.problems, *_problems(twin, data)))


def twin_of(fit: Fit, data: Dataset, held_out: dict[str, float] | None = None) -> Twin:
    """The model of a fit to `data`, with the cell's noise and what it was fitted on.

    `held_out` gives errors over floor by the visits' names.
    """
    predicted, levels = free_run(fit, data), []
    # Repeats that were held out of the fit are scored too.
    scored = data.replace(usable=np.ones(len(data), dtype=bool))
    for name, visit in zip(data.visit_names(), data.visits, strict=True):
        score = visit_score(scored, name, visit, predicted)
        levels.append(
            LevelError(
                name=name,
                nd=visit.nd,
                mean_light=data.u[visit.rows[visit.adapting :]].mean(),
                nmse=score.nmse if score else None,
                error_over_floor=_known(score.error_over_floor) if score else None,
                held_out_error_over_floor=_known((held_out or {}).get(name, np.nan)),
            )
        )
    fitted_on = FittedOn(
        duration_s=data.usable.sum() / data.rate_hz,
        light=LightRange.of([data.u[trial] for trial in data.trials], data.rate_hz),
        levels=levels,
    )
    limits = None if fit.model.kind == "conductance" else _limits(data)
    return Twin.of(fit.model, cell_noise(data, predicted), fitted_on=fitted_on, limits=limits)


def free_run(fit: Fit, data: Dataset) -> FloatArray:
    """From the state that the fit found at the first sample, or else from darkness."""
    light, parts = without_dark_noise(data.u, data.rate_hz).clip(min=0), []
    for stretch in data.stretches:
        before = light[stretch.start] if stretch.start else fit.chosen.get("adapted_to", 0.0)
        parts.append(fit.model.start(before, data.rate_hz).step(light[stretch]))
    return np.concatenate(parts)


def _fit(kind: str, data: Dataset, brightest: float, progress: Progress, **settings: Any) -> Fit:
    """A model that can stand in for a cell, or a `FitError`."""
    # A fit starts adapted to its first sample, and would leave recovery from darkness to chance.
    lead = 0 if kind == "conductance" else round(_DARK_LEAD_S * data.rate_hz) + 1
    u, y, usable = (np.pad(each, (lead, 0)) for each in (data.u, data.y, data.usable))
    led = Dataset.of(u, y, data.rate_hz, [x + lead for x in data.breaks])
    fit = fit_dataset(kind, led.replace(usable=usable, **data.units), progress=progress, **settings)
    if lead and not stays_in_bounds(fit.model, data.rate_hz, brightest, data.y[data.usable]):
        raise FitError(f"The {kind} model leaves a cell's range in darkness or bright light.")
    if (misfit := data.nmse(free_run(fit, data))) > _WORST_NMSE:
        raise FitError(f"The {kind} model follows the cell poorly (NMSE {misfit:.2f}).")
    return fit


def _split(data: Dataset) -> Split:
    if any(light_repeats(data.u[visit.rows], data.rate_hz) for visit in data.visits):
        return split_dataset(data, data.rate_hz)
    data.check_fittable()
    parts = max(round(data.usable.sum() / data.rate_hz / _PART_S), 2)
    held = held_out_in_time(data.usable, parts=parts)
    return Split(
        data.replace(usable=data.usable & ~held),
        [HeldOut(data.span_text(run), np.r_[run][None], None) for run in runs(held)],
    )


def _held_out_errors(split: Split, predicted: FloatArray) -> FloatArray:
    """Each part's error over floor or, if nothing repeats, its share of the response's variance."""
    errors: list[float] = []
    for part in split.held_out:
        y, run = split.y[part.rows], predicted[part.rows]
        if part.repeats is None:
            errors.append(np.var(y - run) / split.y[split.fitted].var())
        else:
            # The noise comes from two repeats where only one is held out.
            errors.append(error_over_floor(y, run, part.repeats))
    return np.array(errors)


def _overall(errors: FloatArray) -> float:
    """The geometric mean, in which no level outweighs the others. Noiseless ones do not count."""
    known = errors[errors > 0]
    return float(np.exp(np.log(known).mean())) if len(known) else 0.0


def _known(value: float) -> float | None:
    return value if np.isfinite(value) else None


def _limits(data: Dataset) -> tuple[float, float]:
    low, high = np.quantile(data.y[data.usable], [2e-4, 1 - 2e-4])
    margin = (high - low) / 2
    if data.output_unit == "mV":
        margin = max((_WIDEST_MV - (high - low)) / 2, margin / 5)
    return low - margin, high + margin


def _problems(twin: Twin, data: Dataset) -> list[str]:
    assert twin.fitted_on is not None
    problems = [
        f"At {level.name} the twin's error is {level.error_over_floor:.2g} times the noise."
        for level in twin.fitted_on.levels
        if (level.error_over_floor or 0) > POOR_ERROR_OVER_FLOOR
    ]
    if all(len(visit.starts) < 2 for visit in data.visits):
        problems.append("Nothing was repeated, so the noise also holds what the model misses.")
    if len(twin.fitted_on.light.means) < 2:
        problems.append("The recording has one light level. At any other the twin only guesses.")
    return problems


def stays_in_bounds(model: Model, rate_hz: float, brightest: float, measured: FloatArray) -> bool:
    """Under steps and flashes from darkness and from each decade, and the fall back to them."""
    middle, reach = (measured.min() + measured.max()) / 2, (0.5 + _WIDEST) * np.ptp(measured)
    for background in (0.0, *brightest / 10.0 ** np.arange(_DECADES)):
        course = [(0.0, 0.1), (background, 3.0), (brightest, 0.01), (background, 0.5)]
        course += [(brightest, 1.0), (background, 1.0), (0.0, 1.0)]
        light = np.concatenate([np.full(round(s * rate_hz) + 1, level) for level, s in course])
        try:
            if not np.abs(model.start(0.0, rate_hz).step(light) - middle).max() <= reach:
                return False
        except DivergenceError:
            return False
    return True


def cell_noise(data: Dataset, predicted: FloatArray) -> CellNoise:
    """The noise about each visit's mean response or, if nothing repeats, about `predicted`."""
    rows = [visit.rows[visit.adapting :] for visit in data.visits if len(visit.starts) > 1]
    noises = [(y - y.mean(axis=0)) * np.sqrt(len(y) / (len(y) - 1)) for y in map(data.y.take, rows)]
    if not rows:
        usable = np.flatnonzero(data.usable)
        length = min(round(_STRETCH_S * data.rate_hz), len(usable))
        rows = [usable[: len(usable) // length * length].reshape(-1, length)]
        noises = [(data.y - predicted)[rows[0]]]
    centred = list(map(without_means, noises))
    return CellNoise(
        light=[max(data.u[each].mean(), data.u.max() / 10**_DECADES) for each in rows],
        power=[noise.var() for noise in centred],
        time_constant_s=np.median([_decorrelation(noise) for noise in centred]) / data.rate_hz,
    )


def _decorrelation(noise: FloatArray) -> int:
    """The lag at which the autocorrelation has fallen to 1/e."""
    power = (np.abs(fft.rfft(noise, 2 * noise.shape[1])) ** 2).sum(axis=0)
    correlation = fft.irfft(power)
    return max(1, int(np.argmax(correlation < correlation[0] / np.e)))
