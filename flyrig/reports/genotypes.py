"""A wild type beside a mutant, as a report (Luna Ortiz's thesis, 5.2)."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.arrays import Progress
from analysis.gain_control.genotype_intervals import DISTANCES
from analysis.gain_control.genotype_models import ModelledCell
from analysis.gain_control.genotypes import GenotypeLevel
from analysis.report import Cell, Picture, Section, Table, format_cell
from analysis.result import Result
from analysis.scores import ERROR_OVER_FLOOR, NMSE_FITTED, NMSE_HELD_OUT
from flyrig.reports.gain_control import OPEN_FACTOR
from flyrig.synthetic_light import SYNTHETIC, levels_light

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = {"wild": "Wild type", "mutant": "Mutant"}
_MEASURES = {
    "measured": {"signal": "Measured signal"},
    "gains": {"modulation": "Flicker", "ratio": "Gains' ratio", "response": "Response"},
    "first_order": {"size": "H1 size", "shape": "H1 shape", "phase_deg": "H1 phase (°)"},
    "second_order": {"size": "H2 size", "shape": "H2 shape", "phase_deg": "H2 phase (°)"},
}


def title(result: Result) -> str:
    return f"Wild type {Path(result['wild']).name}, mutant {Path(result['mutant']).name}"


def figure(result: Result) -> Figure:
    from flyrig.figures.genotypes import differences_figure

    return differences_figure(result.data["levels"], _MEASURES)


def sections(result: Result, figures: bool, progress: Progress) -> list[Section]:
    cells, compared = result.details
    fits = {_SIDES[side]: fit for side, fit in result.data["fits"].items() if fit}
    described = [x for x in compared if all(cell.describes(x.light) for cell in cells)]
    return [
        *([_fits_section(fits)] if fits else []),
        _differences_section(result, compared[0], figures),
        _gains_section(cells, compared, described if figures else []),
        *([_filters_section(described)] if figures and described else []),
    ]


def _fits_section(fits: dict[str, dict[str, Any]]) -> Section:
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


def _differences_section(result: Result, first: GenotypeLevel, figures: bool) -> Section:
    rows = result.data["levels"]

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
            parts.append(Picture.of(figure(result), "Dashed lines: equality."))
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
    cells: Sequence[ModelledCell], compared: Sequence[GenotypeLevel], drawn: Sequence[GenotypeLevel]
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
    if drawn:
        from flyrig.figures.gain_control import genotype_traces_figure

        means = [level.light for level in drawn]
        lights = [levels_light(means, model.rate_hz) for model in models]
        parts.append(Picture.of(genotype_traces_figure(models, lights, means[0]), SYNTHETIC))
    return Section("Gains", parts)
