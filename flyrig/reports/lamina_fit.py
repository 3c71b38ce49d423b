"""The lamina's feedback fitted to a user's own flies, as a report (Luna Ortiz's thesis, 5.3.1)."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.old_menu import Analysis, has_pattern
from acquisition.paths import check_new_file
from analysis.arrays import FloatArray, Progress, no_progress, part_of
from analysis.dataset import Dataset, Visit
from analysis.errors import DataError, DivergenceError
from analysis.model import Model
from analysis.report import Picture, Report, Section, Table
from analysis.scores import ERROR_OVER_FLOOR, NMSE_HELD_OUT, RELIABLE_NMSE
from flyrig.reports.fit import fit_picture
from flyrig.reports.lamina import SYNTHETIC, levels_light
from flyrig.reports.overview import cautions_of
from flyrig.reports.quality import with_quality, withholding

_TITLES = {
    "mutant": "The mutant's, without feedback",
    "gain_ratios": "Feedback from the gains' ratios",
    "lamina": "Feedback refined in closed loop",
    "wild": "The wild type's own",
}
_REPEATS_AT_EACH_LEVEL = 10


def fit_lamina_report(
    wild: str | Path,
    mutant: str | Path,
    progress: Progress = no_progress,
    *,
    save: str | Path | None = None,
    workers: int | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """What `flyrig fit-lamina` shows: the feedback that makes a wild type of a mutant.

    Parameters
    ----------
    wild, mutant : str or Path
        A recording at several light levels, or a published or saved mean-contrast model.
    progress : callable
        Called with the fraction done and a description.
    save : str or Path, optional
        A new file for the `LaminaModel`.
    workers : int, optional
        How many processes; by default one for each core.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    figures : bool
        Whether to draw the figures.

    Returns
    -------
    Report
        `data` has both filters, and under `models` each model's error on the wild type.
    """
    from analysis.gain_control import MeanContrastModel
    from analysis.gain_control.lamina_fitting import fit_lamina
    from analysis.splitting import split_dataset
    from analysis.transfer import visit_scores
    from flyrig.genotype_fits import fit_all, needed, read_flies

    if save is not None:
        check_new_file(save)
    flies = read_flies(wild, mutant, as_recorded=as_recorded)
    for fly in flies:
        if save is not None and fly.data is not None and (spoilt := fly.data.spoilt_by("model")):
            raise DataError(f"{fly.name} gives no model to save. {withholding(spoilt)}")
        if fly.model and not isinstance(fly.model, MeanContrastModel):
            raise DataError(
                f"{fly.name} has one gain, and the lamina acts on two. Fit mean-contrast."
            )
    data = _response_of(flies[0].model) if flies[0].model else flies[0].data
    assert data is not None
    split = split_dataset(data, data.rate_hz)
    pairs = zip(flies, (split.training, flies[1].data), strict=True)
    datasets = [own for fly, own in pairs if own is not None and fly.model is None]
    fits = iter(fit_all(datasets, workers, part_of(progress, 0, 2)))
    cells: list[Any] = []
    cautions = [SYNTHETIC] if flies[0].model else []
    for fly in flies:
        if fly.data is None:
            cells.append(fly.model)
            continue
        fit = needed(next(fits), fly)
        cells.append(fit.model)
        cautions += [f"{fly.name}: {text}" for text in (*cautions_of(fly.data), *fit.problems)]
    lamina = fit_lamina(split.training, cells[0], cells[1], part_of(progress, 1, 2))

    rows: list[dict[str, Any]] = []
    runs = {}
    models = cells[1], lamina.from_ratios, lamina.model, cells[0]
    for key, model in zip(_TITLES, models, strict=True):
        runs[key], offset = _run(model, split.training)
        error = float(np.mean((data.y - runs[key])[split.judged] ** 2) / data.y[split.judged].var())
        visits = [asdict(visit) for visit in visit_scores(data, runs[key])]
        rows.append({"model": key, "nmse": error, "offset": offset, "visits": visits})
    if not lamina.converged:
        cautions.append("The closed loop's refinement did not converge.")
    if not rows[2]["nmse"] <= RELIABLE_NMSE:
        cautions.append(
            "With this feedback the mutant does not resemble the wild type. Distrust it."
        )
    if save is not None:
        lamina.model.save(save)

    filters = {
        x: getattr(lamina.model, x).model_dump() for x in ("mean_feedback", "contrast_feedback")
    }
    sections = [_scores_section(rows, flies[0].data is not None), _filters_section(filters)]
    if figures:
        from flyrig.figures.gain_control import cartridge_figure

        light = data.u[max(data.stretches, key=lambda each: each.stop - each.start)]
        closed, opened = lamina.model.simulate_cartridge(light), cells[1].simulate(light)
        pictures = [
            fit_picture(data, runs["lamina"], "The wild type, and the lamina model's free run."),
            Picture.of(
                cartridge_figure(
                    light, closed, opened, True, data.rate_hz, data.output_unit or "mV"
                ),
                "The feedback.",
            ),
        ]
        sections.append(Section("Figures", pictures))
    found = {"wild": str(wild), "mutant": str(mutant), "rate_hz": data.rate_hz, "models": rows}
    title = f"The lamina of {flies[0].name}, from {flies[1].name}"
    recorded = [fly.data for fly in flies if fly.data is not None]
    return with_quality(Report(title, sections, found | filters, cautions), recorded)


def _response_of(model: Model) -> Dataset:
    from analysis.gain_control.genotypes import SHEFFIELD_LEVELS

    if model.input_unit == "photons/s":
        raise DataError("This model does not say what light it was fitted to. Give its recording.")
    rate_hz = model.running_rate(None)
    light = levels_light(SHEFFIELD_LEVELS, rate_hz)
    length = len(light) // len(SHEFFIELD_LEVELS) // _REPEATS_AT_EACH_LEVEL
    firsts = np.arange(0, len(light), length).reshape(len(SHEFFIELD_LEVELS), -1).tolist()
    visits = tuple(Visit(nd, nd, "", tuple(own), length, 2) for nd, own in enumerate(firsts))
    return Dataset.of(light, model.simulate(light), rate_hz).replace(visits=visits)


def _run(model: Model, training: Dataset) -> tuple[FloatArray, float]:
    """A free run with the offset that fits best, and that offset. NaN if it diverges."""
    try:
        run = training.simulate(model)
    except DivergenceError:
        run = np.full(len(training), np.nan)
    offset = float(np.mean((training.y - run)[training.usable]))
    return run + offset, offset


def _scores_section(rows: list[dict[str, Any]], recorded: bool) -> Section:
    parts: list[str | Table | Picture] = [
        "How well each model gives the wild type's response, with an offset of its own.",
        Table(
            ["Model", NMSE_HELD_OUT, "Offset"],
            [[_TITLES[x["model"]], x["nmse"], x["offset"]] for x in rows],
        ),
    ]
    if names := [visit["name"] for visit in rows[0]["visits"]]:
        key, title = ("error_over_floor", ERROR_OVER_FLOOR) if recorded else ("nmse", "NMSE")
        each = [[name, *(x["visits"][i][key] for x in rows)] for i, name in enumerate(names)]
        parts.append(Table([title, "Mutant's", "From ratios", "Refined", "Wild type's"], each))
    return Section("Errors", parts)


def _filters_section(filters: dict[str, dict[str, float]]) -> Section:
    # Three digits would hide how near 1 the slow pole lies.
    rows = [
        [title, *(f"{value:.8g}" for value in own.values())]
        for title, own in zip(
            ("L_m, of the response", "L_c, of the light"), filters.values(), strict=True
        )
    ]
    equation = "L(t) = constant + a1·L(t-1) + a2·L(t-2) + b1·x(t-1) + b2·x(t-2)."
    return Section(
        "Feedback filters", [equation, Table(["Filter", *filters["mean_feedback"]], rows)]
    )


def _with_mutant(path: Path, progress: Progress, **settings: Any) -> Report:
    return fit_lamina_report(path, progress=progress, **settings)


ANALYSES = (
    Analysis(
        "Fit the lamina",
        "The feedback that makes this wild type of a mutant. Both need several light levels.",
        _with_mutant,
        suits=has_pattern,
        declared_by=f"{__name__}:fit_lamina_report",
    ),
)
