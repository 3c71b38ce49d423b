"""Fitting a NARMAX model with given settings (Luna Ortiz, section 3.3.2)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from analysis.arrays import as_rate
from analysis.dataset import Dataset, as_dataset
from analysis.errors import DataError, DataWarning, FitError
from analysis.narmax.candidates import (
    Candidates,
    Lags,
    as_lags,
    candidates_for,
    lagged_variables,
)
from analysis.narmax.estimation import as_model, gram_for, least_squares
from analysis.narmax.gram import gram_of
from analysis.narmax.input_values import highest_power, seen_ranges
from analysis.narmax.model import NarmaxModel
from analysis.narmax.noise import reselected, with_noise_model
from analysis.narmax.refinement import FeedbackLoop, refined
from analysis.narmax.selection import best_subsets
from analysis.narmax.structure import Sizing, Structure, choose_structure
from analysis.narmax.terms import (
    INPUT,
    NOISE,
    OUTPUT,
    PRESENT_OUTPUT,
    Term,
    longest_lag,
    parse_term,
)
from analysis.narmax.trials import RegressionData, as_trials, require_variation

_MOST_RESELECTED = 600

# With this many samples for each term, the error on new data is twice that of the fit (by FPE).
_SAMPLES_PER_TERM = 3


def fit_narmax(
    u: Any,
    y: Any = None,
    input_lags: Lags = 7,
    output_lags: Lags = 6,
    degree: int = 2,
    terms: int | Sequence[str] = 15,
    noise_lags: Lags = 0,
    refine: bool = False,
    *,
    criterion: str | None = None,
    err_threshold: float = 1e-4,
    model_set: str = "polynomial",
    centre: bool | None = None,
    rate_hz: float | None = None,
) -> NarmaxModel:
    """Select terms by error reduction ratio (ERR) and estimate their coefficients.

    Parameters
    ----------
    u : array, shape (samples,), (samples, inputs) or that of `y`, or Dataset
        The input, in any unit. One record may serve every trial. A dataset stands for `y` and
        `rate_hz` too, and each of its runs of usable samples is a trial.
    y : array, shape (samples,) or (trials, samples), or a list of trials
        The output, in any unit. No lag reaches from one trial into another.
    input_lags, output_lags : int or sequence of int
        In samples: n for lags 1 to n, or a list. The input's may hold 0.
    degree : int
        The most factors in a term.
    terms : int or sequence of str
        How many, the constant included; or the terms themselves, like "y(t-1)*u(t-2)".
    noise_lags : int or sequence of int
        Of a noise model, which keeps coloured noise from biasing the coefficients.
    refine : bool
        Go on to minimise the free run's error, not that of one step.
    criterion : str, optional
        Choose the size, up to `terms`, by "err", "fpe", "aic", "bic" or "free-run" (the
        error on held-out stretches).
    err_threshold : float
        With "err", the share of the output's energy that a term must explain.
    model_set : str
        "polynomial", "rational", "radial-basis", "wavelet" or "extended".
    centre : bool, optional
        Whether the terms are of signals less their means. By default they are, unless the
        raw signals give a clearly better model of that size.
    rate_hz : float, optional
        The sample rate, which the model then insists on.

    Returns
    -------
    NarmaxModel
        In the units of `u` and `y`, with each term's ERR and standard error.
    """
    return fit_common_narmax(
        [(u, y)],
        input_lags,
        output_lags,
        degree,
        terms,
        noise_lags,
        refine,
        criterion=criterion,
        err_threshold=err_threshold,
        model_set=model_set,
        centre=centre,
        rate_hz=rate_hz,
    )[0]


def fit_common_narmax(
    data_sets: Sequence[tuple[Any, Any] | Dataset],
    input_lags: Lags = 7,
    output_lags: Lags = 6,
    degree: int = 2,
    terms: int | Sequence[str] = 15,
    noise_lags: Lags = 0,
    refine: bool = False,
    *,
    criterion: str | None = None,
    err_threshold: float = 1e-4,
    model_set: str = "polynomial",
    centre: bool | None = None,
    rate_hz: float | None = None,
) -> list[NarmaxModel]:
    """Models with one structure: the terms of highest mean ERR (Friederich et al. 2009, 3.2).

    Parameters
    ----------
    data_sets : sequence of (u, y) or of Dataset
        Each pair has the shapes that `fit_narmax` takes.
    input_lags, output_lags, noise_lags : int or sequence of int
        In samples, as for `fit_narmax`.
    degree, terms, refine, criterion, err_threshold, model_set, centre, rate_hz
        As for `fit_narmax`.

    Returns
    -------
    list of NarmaxModel
        One for each pair, with its own coefficients and offsets.
    """
    pairs = [(each, None) if isinstance(each, Dataset) else each for each in data_sets]
    trial_sets = [as_trials(u, y) for u, y in pairs]
    if len(widths := {trials[0].inputs.shape[1] for trials in trial_sets}) != 1:
        raise DataError("Give at least one data set, and the same number of inputs in each.")
    inputs, noise = widths.pop(), as_lags(noise_lags, "noise_lags")
    variables = lagged_variables(input_lags, output_lags, inputs)
    given = _parsed(terms, inputs) if isinstance(terms, Sequence) else None
    sizing = Sizing(len(terms) if isinstance(terms, Sequence) else terms, criterion, err_threshold)
    memory = max([longest_lag(given or [variables]), *noise])
    sets = [RegressionData.centred(trials, memory) for trials in trial_sets]
    for trials, data in zip(trial_sets, sets, strict=True):
        data.require_samples(sizing.terms + len(noise))
        require_variation(trials)

    if given:
        centred = bool(centre)
        grams = [gram_for(given, data if centred else data.uncentred()) for data in sets]
        structure = Structure(given, centred, grams)
    else:
        candidates = candidates_for(model_set, variables, degree, sets[0])
        candidates = candidates.told_apart(
            [
                min(highest_power(each.input_parts(i), degree) for each in sets)
                for i in range(inputs)
            ]
        )
        structure = _selected(candidates, sets, sizing, centre)
        if candidates.whole and not _rests_between(structure, sets):
            # Products of outputs can rebuild a power of the input, and cancel on its few values.
            fewer = candidates.only(lambda term: sum(f.signal == OUTPUT for f in term) < 2)
            if _rests_between(other := _selected(fewer, sets, sizing, centre), sets):
                candidates, structure = fewer, other
    if not structure.centred:
        sets = [data.uncentred() for data in sets]
    if noise and not given and criterion != "free-run":
        pool = candidates.terms
        if len(pool) > _MOST_RESELECTED:
            generous = best_subsets([gram_of(candidates, data) for data in sets], 2 * sizing.terms)
            pool = tuple(pool[index] for index in generous[-1].indices)
        structure = reselected(structure, pool, sets, noise, sizing)
    # The present output in a rational model's terms carries its noise, which biases one step.
    refine = refine or any(PRESENT_OUTPUT in term for term in structure.terms)
    models = []
    for data, gram in zip(sets, structure.grams, strict=True):
        estimate = least_squares(structure.terms, gram, data)
        if noise:
            estimate = with_noise_model(estimate, noise, data)
        if refine:
            loop = FeedbackLoop(data)
            estimate = loop.with_standard_errors(refined(estimate.without_noise(), loop))
            if noise:
                estimate = with_noise_model(estimate, noise, data, hold_process=True)
        rate = None if rate_hz is None else as_rate(rate_hz)
        seen = [seen_ranges(data.input_parts(column)) for column in range(inputs)]
        models.append(
            as_model(estimate, gram, data.offsets, data.output_reach, rate_hz=rate, seen=seen)
        )
        if data.samples < _SAMPLES_PER_TERM * len(estimate.terms):
            warnings.warn(
                f"{data.samples} samples are barely more than the model's {len(estimate.terms)} "
                "terms, so it fits their noise. Record more, or lower the number of terms.",
                DataWarning,
                stacklevel=2,
            )
    return [
        _of_dataset(model, as_dataset(u, y, rate_hz)) if isinstance(u, Dataset) else model
        for model, (u, y) in zip(models, pairs, strict=True)
    ]


def _of_dataset(model: NarmaxModel, data: Dataset) -> NarmaxModel:
    return model.replace(rate_hz=data.rate_hz, findings=data.findings, **data.units)


def _parsed(texts: Sequence[str], inputs: int) -> list[Term]:
    terms = [parse_term(str(text)) for text in ([texts] if isinstance(texts, str) else texts)]
    if len(set(terms)) < len(terms):
        raise DataError("The terms hold a duplicate. List each term once.")
    signals = {factor.signal for term in terms for factor in term}
    if NOISE in signals:
        raise DataError("Terms with the noise e cannot be listed. Set noise_lags instead.")
    if max(signals, default=0) >= INPUT + inputs:
        raise DataError(f"The terms name an input beyond the {inputs} given. Add it as a column.")
    return terms


def _selected(
    candidates: Candidates, sets: Sequence[RegressionData], sizing: Sizing, centre: bool | None
) -> Structure:
    if centre is False:
        if not candidates.degree:
            raise DataError("Only polynomials can be fitted uncentred. Leave out centre=False.")
        sets = [data.uncentred() for data in sets]
    if sizing.criterion == "free-run":
        return _of_least_free_run_error(candidates, sets, sizing.terms, centre is not False)
    grams = [gram_of(candidates, data) for data in sets]
    offsets = [data.offsets for data in sets] if centre is None else None
    structure = choose_structure(candidates, grams, sizing, offsets)
    return replace(structure, centred=structure.centred and centre is not False)


def _rests_between(structure: Structure, sets: Sequence[RegressionData]) -> bool:
    """Whether under its mean input each model rests within the reach of the measured output."""
    for data, gram in zip(sets, structure.grams, strict=True):
        offsets = data.offsets * structure.centred
        model = as_model(least_squares(structure.terms, gram), gram, offsets, data.output_reach)
        rest = model.steady_state(data.offsets[INPUT:])
        if rest is None or abs(rest - data.offsets[OUTPUT]) > data.output_reach:
            return False
    return True


def _of_least_free_run_error(
    candidates: Candidates, sets: Sequence[RegressionData], most: int, centred: bool
) -> Structure:
    training, held_out = zip(*(data.split() for data in sets), strict=True)
    for data in training:
        data.require_samples(most)
    grams, loops = (
        [gram_of(candidates, data) for data in training],
        [FeedbackLoop(data) for data in sets],
    )
    variances = [gram.diagonal[-1] / gram.samples for gram in grams]

    def error(indices: Sequence[int]) -> float:
        terms, total = [candidates.terms[index] for index in indices], 0.0
        for gram, loop, part, variance in zip(grams, loops, held_out, variances, strict=True):
            if math.isinf(loop.error_of(least_squares(terms, gram.among(indices)))):
                return math.inf
            total += loop.error_on(part) / variance
        return total

    errors = {tuple(each.indices): error(each.indices) for each in best_subsets(grams, most)}
    lowest = min(errors.values())
    if math.isinf(lowest):
        raise FitError("Every size of model diverges on these data. Lower the degree or the lags.")
    indices = next(indices for indices, error in errors.items() if error <= 1.01 * lowest)
    terms = [candidates.terms[index] for index in indices]
    return Structure(terms, centred, [gram_for(terms, data) for data in sets])
