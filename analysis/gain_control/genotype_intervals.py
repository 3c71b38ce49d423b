"""Intervals on the differences between two cells, from fits to separate parts of each record.

Most of a fit's uncertainty lies in which terms and which local minimum its search finds, and the
covariance of one fit shows neither. Fits to parts that share no samples are independent, so their
scatter shows all of it, and Student's t applies (Ibragimov and Müller 2010). It does not show what
all parts share: a slow drift, the model's own bias, or how flies of one genotype differ.
"""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import BoolArray, FloatArray
from analysis.dataset import Dataset, Visit, light_repeats
from analysis.gain_control.genotypes import AdaptedCell, GenotypeLevel
from analysis.intervals import Interval, half_width, jackknife_error, leave_one_out, pooled_error
from analysis.levels.variability import repeat_power
from analysis.narmax.frequency import ComplexArray

DISTANCES = ("shape", "phase_deg")
"""The differences that are 0 between equal cells. The others are ratios."""

PARTS, FEWEST_PARTS = 4, 3

# Longer than a photoreceptor's noise stays correlated, yet short beside its adaptation.
_BLOCK_S = 0.25
_TAIL = 0.025
_DRAWS, _GRID = 2000, 200


def parts_of(data: Dataset) -> list[BoolArray]:
    """The usable samples in interleaved blocks. Each part meets all of a pattern in turn."""
    block = max(1, round(_BLOCK_S * data.rate_hz))
    turn = np.arange(len(data)) // block
    for visit in data.visits:
        turn[visit.rows] = np.add.outer(range(len(visit.starts)), np.arange(visit.length) // block)
    return [data.usable & (turn % PARTS == part) for part in range(PARTS)]


def difference_intervals(
    level: GenotypeLevel, wild: Sequence[AdaptedCell], mutant: Sequence[AdaptedCell]
) -> dict[str, dict[str, Interval]]:
    """95% intervals of `level.differences`, from each fly's fits to its parts.

    A single cell stands for a model that is known exactly. Each interval is widened, if need be,
    to hold the estimate from the whole records.
    """
    flies, f = (wild, mutant), level.frequencies_hz
    sizes = {name: [[x.sizes[name] for x in own] for own in flies] for name in level.wild.sizes}
    found = {"gains": {name: _of_ratio(own) for name, own in sizes.items()}}
    for name, grid in (("first_order", (f,)), ("second_order", level.pairs_hz)):
        found[name] = _of_gfrfs(
            [np.array([x.filter_gfrf(*grid).ravel() for x in y]) for y in flies]
        )
    for group, own in found.items():
        for name, (low, high) in own.items():
            whole = level.differences[group][name]
            own[name] = min(low, whole), max(high, whole)
    return found


def visit_at(data: Dataset, light: float) -> Visit | None:
    """The first visit whose mean light is within a factor of 2 of this."""
    return next((x for x in data.visits if light / 2 < data.u[x.rows].mean() < 2 * light), None)


def signal_ratio(wild: Dataset, mutant: Dataset, light: float) -> tuple[float, float, float] | None:
    """The measured signal's size per unit contrast, mutant over wild type, with its 95% interval.

    No model is involved. The interval is the jackknife's over the adapted repeats. None unless
    both flies have repeats at this light, and a signal in them.
    """
    sizes, errors = [], []
    for data in (wild, mutant):
        visit = visit_at(data, light)
        rows = visit.rows[visit.adapting :] if visit else np.empty((0, 0), dtype=int)
        if len(rows) < FEWEST_PARTS or not light_repeats(data.u[rows], data.rate_hz):
            return None
        y, pattern = data.y[rows], data.u[rows].mean(axis=0)
        signal = repeat_power(y).signal
        partial = leave_one_out(lambda part: repeat_power(part).signal, y)
        if min(signal, partial.min()) <= 0 or not pattern.std():
            return None
        sizes.append(np.sqrt(signal) * pattern.mean() / pattern.std())
        errors.append((float(jackknife_error(np.log(partial) / 2)), len(partial) - 1))
    ratio, factor = float(sizes[1] / sizes[0]), float(np.exp(half_width(*pooled_error(errors))))
    return ratio, ratio / factor, ratio * factor


def _of_gfrfs(flies: Sequence[ComplexArray]) -> dict[str, Interval]:
    """Each fly's GFRFs are shaped (parts, frequencies)."""
    sizes = [np.linalg.norm(each, axis=1, keepdims=True) for each in flies]
    if not all(size.all() for size in sizes):
        # Some fit has no term of this order, so nothing is known of it.
        return {"size": (0.0, np.inf), "shape": (0.0, np.sqrt(2)), "phase_deg": (0.0, 180.0)}
    units = [each / size for each, size in zip(flies, sizes, strict=True)]
    shapes, means = [np.abs(each) for each in units], [each.mean(axis=0) for each in units]
    weights = shapes[0].mean(axis=0) * shapes[1].mean(axis=0)
    roots = np.sqrt(weights / weights.sum())
    phases = [
        roots * np.angle(x * mean.conj(), deg=True) for x, mean in zip(units, means, strict=True)
    ]
    apart = roots * np.angle(means[1] * means[0].conj(), deg=True)
    return {
        "size": _of_ratio([size.ravel() for size in sizes]),
        "shape": _of_distance(shapes[1].mean(axis=0) - shapes[0].mean(axis=0), shapes, np.sqrt(2)),
        "phase_deg": _of_distance(apart, phases, 180.0),
    }


def _of_ratio(flies: Sequence[Sequence[float] | FloatArray]) -> Interval:
    """Welch's interval of the second fly's geometric mean over the first's."""
    if not all(np.all(each) for each in flies):
        return 0.0, np.inf
    logs = [np.log(each) for each in flies]
    half = half_width(*_error_of_difference([each[:, None] for each in logs]))
    low, high = np.exp(logs[1].mean() - logs[0].mean() + np.array([-half, half]))
    return float(low), float(high)


def _error_of_difference(flies: Sequence[FloatArray]) -> tuple[float, float]:
    """The standard error of the difference of the flies' mean rows, and its degrees of freedom."""
    several = [x for x in flies if len(x) > 1]
    return pooled_error([(np.sqrt(x.var(0, ddof=1).sum() / len(x)), len(x) - 1) for x in several])


def _of_distance(apart: FloatArray, flies: Sequence[FloatArray], most: float) -> Interval:
    """The true lengths, up to `most`, under which that of `apart` is no surprise (Neyman).

    Error only ever lengthens a difference of zero, so a symmetric interval would never hold it.
    The errors are drawn as the rows of `flies` scatter, with Student's allowance for so few.
    """
    rows = np.vstack([(x - x.mean(axis=0)) / np.sqrt(len(x) * (len(x) - 1) or 1) for x in flies])
    random, length = np.random.default_rng(0), np.linalg.norm(apart)
    freedom = _error_of_difference(flies)[1]
    draws = random.standard_normal((_DRAWS, len(rows)))
    draws /= np.sqrt(random.chisquare(freedom, (_DRAWS, 1)) / freedom)
    along, squares = (
        draws @ (rows @ apart) / (length or 1.0),
        np.sum(draws @ (rows @ rows.T) * draws, 1),
    )
    true = np.linspace(0, length, _GRID)[:, None]
    shorter = np.mean(true**2 + 2 * true * along + squares <= length**2, axis=1)
    # Taking the error's own length off the upper limit as well left the truth above it too often.
    highest = min(most, length + np.quantile(np.abs(along), 1 - 2 * _TAIL))
    return float(true[shorter <= 1 - _TAIL].min(initial=length)), float(highest)
