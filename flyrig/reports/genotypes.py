"""A wild type beside a mutant, as a report (Luna Ortiz's thesis, 5.2)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from acquisition.old_menu import Analysis, has_pattern
from analysis.arrays import Progress, no_progress
from analysis.dataset import Dataset
from analysis.errors import DataError, FitError
from analysis.model import Fit
from analysis.report import Cell, Picture, Report, Section, Table, format_cell
from analysis.scores import ERROR_OVER_FLOOR, NMSE_FITTED, NMSE_HELD_OUT, RELIABLE_NMSE
from flyrig.reports.gain_control import OPEN_FACTOR, mean_light_range
from flyrig.reports.lamina import SYNTHETIC, levels_light
from flyrig.reports.overview import cautions_of
from flyrig.reports.quality import with_quality

if TYPE_CHECKING:
    from analysis.gain_control import AdaptiveModel
    from analysis.gain_control.genotypes import AdaptedCell, GenotypeLevel
    from flyrig.genotype_fits import Fly

_SIDES = {"wild": "Wild type", "mutant": "Mutant"}
_MEASURES = {
    "measured": {"signal": "Measured signal"},
    "gains": {"modulation": "Flicker", "ratio": "Gains' ratio", "response": "Response"},
    "first_order": {"size": "H1 size", "shape": "H1 shape", "phase_deg": "H1 phase (°)"},
    "second_order": {"size": "H2 size", "shape": "H2 shape", "phase_deg": "H2 phase (°)"},
}
# From here on a model misses as much of a level's response as the noise hides.
_POOR_OVER_FLOOR = 2.0


@dataclass(frozen=True)
class _Modelled:
    model: AdaptiveModel

    parts: list[AdaptiveModel]
    """The fits to parts of its record; a model that was given is its own only part."""

    quality: dict[str, Any] | None = None
    cautions: list[str] = field(default_factory=list)
    reliable: bool = True
    data: Dataset | None = None

    def describes(self, light: float) -> bool:
        """Whether the model is reliable, also at this light if the record has repeats of it."""
        from analysis.gain_control.genotype_intervals import visit_at

        if self.data is None or self.quality is None or not (visit := visit_at(self.data, light)):
            return self.reliable
        name = self.data.visit_names()[self.data.visits.index(visit)]
        errors = (each["nmse"] for each in self.quality["visits"] if each["name"] == name)
        return self.reliable and next(errors, 0.0) <= RELIABLE_NMSE


def genotypes_report(
    wild: str | Path = "luna-wild",
    mutant: str | Path = "luna-hdc",
    progress: Progress = no_progress,
    *,
    levels: Sequence[float] = (),
    intervals: bool = True,
    workers: int | None = None,
    as_recorded: bool = False,
    figures: bool = True,
) -> Report:
    """What `flyrig genotypes` shows.

    Parameters
    ----------
    wild, mutant : str or Path
        A published or saved model with gains, or a recording to fit one to.
    progress : callable
        Called with the fraction done and a description.
    levels : sequence of float
        Mean lights: by default decades within the recordings' range, or 3 to 0.003.
    intervals : bool
        Whether to give 95% intervals. They take four more fits of each recording.
    workers : int, optional
        How many processes; by default one for each core.
    as_recorded : bool
        Correct and exclude nothing, and keep the findings.
    figures : bool
        Whether to draw the figures.

    Returns
    -------
    Report
        `data["levels"]` has both cells' gains and each difference, with its interval under the
        same name and `_low` or `_high`. `data["fits"]` has the errors of each recording's model.
    """
    from analysis.gain_control.genotype_intervals import parts_of
    from analysis.gain_control.genotypes import SHEFFIELD_LEVELS, compare_genotypes
    from flyrig.genotype_fits import fit_all, read_flies

    flies = read_flies(wild, mutant, as_recorded=as_recorded)
    recorded = [fly.data for fly in flies if fly.data is not None]
    if not (levels or recorded) and "photons/s" in (x.model and x.model.input_unit for x in flies):
        raise DataError("These models take light in photons/s. Give the mean lights with --level.")
    ranges = [mean_light_range(data.u, data.rate_hz) for data in recorded]
    lights = levels or (_shared_decades(ranges) if ranges else SHEFFIELD_LEVELS)
    if not min(lights) > 0:
        raise DataError(f"A level is a mean light above 0; got {min(lights):g}.")
    masks = [[data.usable, *(parts_of(data) if intervals else ())] for data in recorded]
    datasets = [x.replace(usable=m) for x, own in zip(recorded, masks, strict=True) for m in own]
    fits, cells = iter(zip(datasets, fit_all(datasets, workers, progress), strict=True)), []
    for fly in flies:
        given = fly.model and _Modelled(fly.model, [fly.model])
        cells.append(given or _modelled(fly, [next(fits) for _ in masks[0]]))

    compared = compare_genotypes(cells[0].model, cells[1].model, lights)
    rows = [_level_data(level, cells, intervals and bool(recorded)) for level in compared]
    cautions = [
        f"{x.name}: {text}" for x, y in zip(flies, cells, strict=True) for text in y.cautions
    ]
    if not recorded:
        cautions.append("A model does not hold its uncertainty. For intervals, give recordings.")
    elif len(recorded) == 1 and intervals:
        cautions.append("The intervals take the model that was given as exact.")
    if outside := [x for x in lights if any(not lo / 2 <= x <= 2 * hi for lo, hi in ranges)]:
        listed = ", ".join(f"{light:g}" for light in outside)
        cautions.append(f"A light of {listed} lies outside a recording, so nothing supports it.")
    for side, fly, cell in zip(_SIDES, flies, cells, strict=True):
        if cell.reliable and (poor := [x["light"] for x in rows if not x[side]["reliable"]]):
            cautions.append(
                f"{fly.name}: At a light of {', '.join(f'{x:.3g}' for x in poor)} the model "
                "explains under half of the response, so only the measured signal is compared."
            )
    described = [x for x in compared if all(cell.describes(x.light) for cell in cells)]
    sections = [
        *([_fits_section(cells)] if recorded else []),
        _differences_section(rows, compared[0], figures),
        _gains_section(cells, compared, figures),
        *([_filters_section(described)] if figures and described else []),
    ]
    quality = {side: cell.quality for side, cell in zip(_SIDES, cells, strict=True)}
    data = {"wild": str(wild), "mutant": str(mutant), "fits": quality, "levels": rows}
    title = f"Wild type {flies[0].name}, mutant {flies[1].name}"
    return with_quality(Report(title, sections, data, cautions), recorded)


def _modelled(fly: Fly, fits: list[tuple[Any, Fit | Exception]]) -> _Modelled:
    """From the fit to the whole record, and then those to its parts, each with its dataset."""
    from analysis.gain_control.genotype_intervals import FEWEST_PARTS
    from analysis.gain_control.model import with_gains
    from analysis.transfer import visit_scores
    from flyrig.genotype_fits import needed

    data, whole = fits[0][0], needed(fits[0][1], fly)
    parts = [(own, with_gains(fit.model)) for own, fit in fits[1:] if isinstance(fit, Fit)]
    held = [data.replace(usable=data.usable & ~x.usable).nmse(x.simulate(y)) for x, y in parts]
    visits = visit_scores(data, data.simulate(whole.model))
    quality = {
        "nmse": whole.chosen["nmse"],
        "held_out_nmse": float(np.median(held)) if held else None,
        "visits": [asdict(visit) for visit in visits],
    }
    cautions = [*cautions_of(data), *whole.problems]
    if not (reliable := max(quality["nmse"], quality["held_out_nmse"] or 0) <= RELIABLE_NMSE):
        cautions.append("Its model explains under half of its response, so no difference is given.")
    elif poor := [visit.name for visit in visits if visit.error_over_floor > _POOR_OVER_FLOOR]:
        cautions.append(
            f"The model is far from the noise floor at {'; '.join(poor)}. The intervals do not "
            "allow for what the model cannot describe."
        )
    if len(fits) > 1 and len(parts) < FEWEST_PARTS:
        cautions.append("Too few parts of the record could be fitted to give intervals.")
    models = [model for _, model in parts] if len(parts) >= FEWEST_PARTS else []
    return _Modelled(with_gains(whole.model), models, quality, cautions, reliable, data)


def _level_data(level: GenotypeLevel, cells: list[_Modelled], intervals: bool) -> dict[str, Any]:
    from analysis.gain_control.genotype_intervals import difference_intervals, signal_ratio
    from analysis.gain_control.genotypes import AdaptedCell

    reliable, bounds = all(cell.describes(level.light) for cell in cells), {}
    if intervals and reliable and all(cell.parts for cell in cells):
        # Some part's filter may have no stable rest at this light.
        with suppress(DataError, FitError):
            at = level.light, level.frequencies_hz
            wild, mutant = ([AdaptedCell(model, *at) for model in cell.parts] for cell in cells)
            bounds = difference_intervals(level, wild, mutant)
    row: dict[str, Any] = {"light": level.light}
    for side, cell, adapted in zip(_SIDES, cells, (level.wild, level.mutant), strict=True):
        facts, known = _facts(adapted), cell.describes(level.light)
        row[side] = (facts if known else dict.fromkeys(facts)) | {"reliable": known}
    first, second = (cell.data for cell in cells)
    measured = first and second and signal_ratio(first, second, level.light)
    keys = "signal", "signal_low", "signal_high"
    row["measured"] = dict(zip(keys, measured or [None] * 3, strict=True))
    for group, own in level.differences.items():
        found = row.setdefault(group, {})
        for name, value in own.items():
            low, high = bounds[group][name] if bounds and math.isfinite(value) else (None, None)
            found |= {name: value if reliable else None, f"{name}_low": low, f"{name}_high": high}
    return row


def _facts(cell: AdaptedCell) -> dict[str, float]:
    named = {name: getattr(cell, name) for name in ("mean_gain", "contrast_gain", "resting")}
    return named | {"response_per_contrast": cell.peak, "modulation": cell.modulation}


def _fits_section(cells: Sequence[_Modelled]) -> Section:
    fits = {x: cell.quality for x, cell in zip(_SIDES.values(), cells, strict=True) if cell.quality}
    whole = [[name, fit["nmse"], fit["held_out_nmse"]] for name, fit in fits.items()]
    parts: list[str | Table | Picture] = [
        "A mean-contrast model of each recording, running free. The held-out error is the median "
        "of the fits to a quarter of the samples, on the rest.",
        Table(["Cell", NMSE_FITTED, NMSE_HELD_OUT], whole),
    ]
    if visits := [{"cell": name} | x for name, fit in fits.items() for x in fit["visits"]]:
        columns = {"cell": "Cell", "name": "Level", "nmse": NMSE_FITTED}
        parts.append(Table.of(visits, columns | {"error_over_floor": ERROR_OVER_FLOOR}))
    return Section("Fits", parts)


def _differences_section(
    rows: list[dict[str, Any]], first: GenotypeLevel, figures: bool
) -> Section:
    from analysis.gain_control.genotype_intervals import DISTANCES

    def shown(own: dict[str, Any], name: str) -> Cell:
        value, low, high = (own[name + end] for end in ("", "_low", "_high"))
        if low is None:
            return value
        mark = "" if low <= (0 if name in DISTANCES else 1) <= high else " *"
        return f"{format_cell(value)} ({low:.3g} to {high:.3g}){mark}"

    table = [
        [title, *(shown(row[group], name) for row in rows)]
        for group, own in _MEASURES.items()
        for name, title in own.items()
    ]
    parts: list[str | Table | Picture] = [
        "The mutant against the wild type. The measured signal is that of the repeats, per unit "
        "contrast, and needs no model. Flicker is the models' whole response to a contrast of 0.4. "
        "The rest take the models apart, and are less certain. The filters are compared from 1 to "
        f"{first.frequencies_hz[-1]:g} Hz, each about its own adapted input. Equal cells have "
        "shape 0 and phase 0, and 1 for the rest.",
        Table(["Light", *(format_cell(row["light"]) for row in rows)], table),
    ]
    if any(x["gains"]["ratio_low"] or x["measured"]["signal_low"] for x in rows):
        parts.append(
            "In brackets are 95% intervals; * marks one that excludes equality, as one in 20 does "
            "by chance. They are about these two cells: a claim about genotypes needs more flies. "
            "A fit draws the gains' ratio towards 1, so its true difference may be larger."
        )
        if figures:
            from flyrig.figures.genotypes import differences_figure

            parts.append(Picture.of(differences_figure(rows, _MEASURES), "Dashed lines: equality."))
    return Section("Differences", parts)


def _filters_section(compared: Sequence[GenotypeLevel]) -> Section:
    from flyrig.figures.gain_control import first_order_figure, second_order_figure

    first, second = first_order_figure(compared), second_order_figure(compared[0])
    return Section(
        "Frequency responses",
        [
            Picture.of(first, "First order, with the gains held as adapted."),
            Picture.of(second, f"Second order, at a light of {compared[0].light:.3g}."),
        ],
    )


def _gains_section(
    cells: Sequence[_Modelled], compared: Sequence[GenotypeLevel], figures: bool
) -> Section:
    rows: list[list[Cell]] = [
        [level.light, name, x.mean_gain, x.contrast_gain, x.sizes["ratio"], x.peak]
        if cell.describes(level.light)
        else [level.light, name, None, None, None, None]
        for level in compared
        for name, cell, x in zip(_SIDES.values(), cells, (level.wild, level.mutant), strict=True)
    ]
    models = [cell.model for cell in cells]
    parts: list[str | Table | Picture] = [
        f"Each cell adapted to each light. {OPEN_FACTOR} The last two columns are free of it: the "
        "gains' ratio, and the peak response to a contrast of 1.",
        Table(["Light", "Cell", "Mean gain", "Contrast gain", "Ratio", "Response"], rows),
    ]
    if figures:
        from flyrig.figures.gain_control import genotype_traces_figure

        means = [level.light for level in compared]
        lights = [levels_light(means, model.rate_hz) for model in models]
        parts.append(Picture.of(genotype_traces_figure(models, lights, means[0]), SYNTHETIC))
    return Section("Gains", parts)


def _shared_decades(ranges: Sequence[tuple[float, float]]) -> list[float]:
    dimmest, brightest = max(low for low, _ in ranges), min(high for _, high in ranges)
    if dimmest > 2 * brightest:
        raise DataError("The two recordings share no light level. Choose some with --level.")
    count = int(max(math.log10(2 * brightest / dimmest), 0)) + 1
    return [brightest / 10**decade for decade in range(count)]


def _published(_: Path, progress: Progress) -> Report:
    return genotypes_report(progress=progress)


def _beside_mutant(path: Path, progress: Progress, **settings: Any) -> Report:
    return genotypes_report(path, progress=progress, **settings)


ANALYSES = (
    Analysis(
        "Compare with a mutant",
        "This cell as the wild type, beside a mutant's recording: gains and GFRFs, with intervals.",
        _beside_mutant,
        suits=has_pattern,
        declared_by=f"{__name__}:genotypes_report",
    ),
    Analysis(
        "Wild type and mutant",
        "The published wild-type and hdc models, compared by their gains and GFRFs.",
        _published,
        needs_recording=False,
        group="Published models",
    ),
)
