"""Every kind of model that can be fitted, and the checks that all fits share."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from analysis import plugin_loaders
from analysis.arrays import Progress, no_progress
from analysis.dataset import Dataset, as_dataset
from analysis.diagnosis import diagnose, failure
from analysis.errors import DataError, DivergenceError
from analysis.family_table import OWN_FAMILIES, Family, spelt
from analysis.model import Fit, Model

KINDS: tuple[str, ...]
"""Every kind that can be fitted: ours, then those of plugins."""


def __getattr__(name: str) -> tuple[str, ...]:
    if name != "KINDS":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # A class that a script defines cannot be imported by the processes of a comparison.
    scripted = {
        kind for kind, each in Model.classes.items() if each.__module__ in ("__main__", "builtins")
    }
    return tuple(kind for kind in families() if kind not in scripted)


def families() -> dict[str, Family]:
    """Every kind that can be fitted, by name."""
    for load in plugin_loaders:
        load()
    return OWN_FAMILIES | {
        kind: Family(
            inspect.cleandoc(each.__doc__ or kind).split("\n")[0].rstrip("."),
            each.fit,
            adapts=each.adapts,
        )
        for kind, each in Model.classes.items()
        if not each.is_built_in() and not inspect.isabstract(each)
    }


def model_class(kind: str) -> type[Model] | None:
    """The class of a model file's kind. Our packages are imported until one defines it."""
    fitters = (str(each.fitter).replace(":", ".") for each in OWN_FAMILIES.values())
    ours = (".".join(fitter.split(".")[:2]) for fitter in fitters)
    for package in ("analysis.twin", *ours):
        if kind in Model.classes and Model.classes[kind].is_built_in():
            return Model.classes[kind]
        importlib.import_module(package)
    families()
    return Model.classes.get(kind)


def check_kind(kind: str) -> str:
    """`kind` as its family spells it."""
    known = {spelt(name): name for name in families()}
    if spelt(kind) not in known:
        raise DataError(
            f"There is no model kind '{kind}'. Choose from {', '.join(known.values())}."
        )
    return known[spelt(kind)]


def settings_of(kind: str) -> tuple[str, ...]:
    """The names of the settings that `fit_model` takes for this kind."""
    parameters = list(inspect.signature(_fitter(check_kind(kind))).parameters.values())[1:]
    named = (each.name for each in parameters if each.kind is not each.VAR_KEYWORD)
    return tuple(name for name in named if name not in ("y", "rate_hz", "progress"))


def fit_model(
    kind: str,
    u: ArrayLike | Dataset,
    y: ArrayLike | None = None,
    rate_hz: float | None = None,
    *,
    progress: Progress = no_progress,
    **settings: Any,
) -> Fit:
    """Fit a model of any kind. No starting values are needed.

    Parameters
    ----------
    kind : str
        One of `KINDS`.
    u : array, shape (samples,) or that of `y`, or Dataset
        The input (light), in any unit. A dataset stands for `y` and `rate_hz` too, and its
        exclusions and breaks are honoured.
    y : array, shape (samples,) or (repeats, samples)
        The response, in any unit.
    rate_hz : float
        Their sample rate, at which the model is fitted.
    progress : callable
        Given the fraction done and a few words.
    **settings
        For the kind's own fitter, which chooses whatever it is not told. `trial_starts` lists the
        samples at which time jumps.

    Returns
    -------
    Fit
        Its `chosen["nmse"]` is the free run's error on these same data.
    """
    data = as_dataset(u, y, rate_hz)
    if not isinstance(u, Dataset) and len(breaks := settings.pop("trial_starts", ())):
        data = Dataset.of(data.u, data.y, data.rate_hz, breaks).replace(visits=data.visits)
    return fit_dataset(kind, data, progress=progress, **settings)


def fit_dataset(
    kind: str, data: Dataset, *, progress: Progress = no_progress, **settings: Any
) -> Fit:
    """Like `fit_model`, on the usable samples of a dataset."""
    kind = check_kind(kind)
    data.check_fittable()
    if unknown := [name for name in settings if name not in settings_of(kind)]:
        raise DataError(
            f"The {kind} model has no setting '{unknown[0]}'. "
            f"Its settings: {', '.join(settings_of(kind)) or 'none'}."
        )
    try:
        fit = _run_fitter(kind, data, progress, settings)
        predicted = data.simulate(fit.model)
    except DivergenceError:
        raise failure(kind, data, "its free run diverges") from None
    error = data.nmse(predicted)
    if (before := fit.chosen.get("adapted_to")) is not None:
        # The cell was not adapted to the first sample, which is no fault of the search.
        first = data.stretches[0]
        predicted[first] = fit.model.start(before, data.rate_hz).step(data.u[first])
    verdict = diagnose(kind, data, predicted, fit.model.parameter_count)
    problems = (*fit.problems, verdict) if verdict else fit.problems
    progress(1.0, "")
    return Fit(
        fit.model.replace(**data.units, findings=data.findings),
        fit.chosen | {"nmse": error},
        problems,
    )


def fit_with_options(
    kind: str, data: Dataset, progress: Progress = no_progress, **options: int | None
) -> Fit:
    """`options` are the `degree`, `max_lag` and `terms` that kinds share, each None if open."""
    known = settings_of(kind)
    settings: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if "max_lag" in settings and "max_lag" not in known and "memory_s" in known:
        settings["memory_s"] = settings.pop("max_lag") / data.rate_hz
    if unknown := [name for name in settings if name not in known]:
        raise DataError(f"--{unknown[0].replace('_', '-')} does not apply to {kind}. Leave it out.")
    fit = fit_dataset(kind, data, progress=progress, **settings)
    if len(data.levels) < 2 or families()[kind].adapts:
        return fit
    problem = (
        f"One model spans ND {', '.join(f'{each:g}' for each in sorted(data.levels))}, though this "
        "kind has no gain control. Add --nd to fit one level, or try --model gain-control."
    )
    return replace(fit, problems=(*fit.problems, problem))


def _fitter(kind: str) -> Callable[..., Fit]:
    fitter = families()[kind].fitter
    function = pkgutil.resolve_name(fitter) if isinstance(fitter, str) else fitter
    serves_several = sum(each.fitter == fitter for each in OWN_FAMILIES.values()) > 1
    return partial(function, kind) if serves_several else function


def _run_fitter(kind: str, data: Dataset, progress: Progress, settings: dict[str, Any]) -> Fit:
    """A plugin's `fit` may also take plain arrays, leave out `progress`, or give a bare model."""
    fitter = _fitter(kind)
    parameters = inspect.signature(fitter).parameters
    if "progress" in parameters:
        settings = settings | {"progress": progress}
    if "y" in parameters:
        fit = fitter(data.u[data.usable], data.y[data.usable], data.rate_hz, **settings)
    else:
        fit = fitter(data, **settings)
    return Fit(fit) if isinstance(fit, Model) else fit
