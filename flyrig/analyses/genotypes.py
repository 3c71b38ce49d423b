"""A wild type beside a mutant, by their gains and GFRFs (Luna Ortiz's thesis, 5.2)."""

from collections.abc import Sequence
from typing import Any

from analysis.arrays import Progress, no_progress
from analysis.declaration import setting
from analysis.errors import DataError
from analysis.gain_control.genotype_intervals import parts_of, signal_ratio
from analysis.gain_control.genotype_models import (
    UNRELIABLE,
    ModelledCell,
    level_differences,
    shared_decades,
)
from analysis.gain_control.genotypes import SHEFFIELD_LEVELS, AdaptedCell, compare_genotypes
from analysis.gain_control.measuring import mean_light_range
from analysis.quantities import RESPONSE, Estimate, Quantity, in_units_of
from analysis.result import Computed, Result
from analysis.scores import NMSE_FITTED, NMSE_HELD_OUT
from analysis.settings import Named
from flyrig.genotype_fits import CELL, SIDES, Fly, PairAnalysis, fit_all, needed
from flyrig.modelling import OFFSET, OVER_FLOOR, of_model, unknown, unknown_visits, visit_rows


def _difference(name: str, title: str, description: str, unit: str = "") -> Quantity:
    return of_model(name, title, unit, description, interval_keys=(f"{name}_low", f"{name}_high"))


_OF_GAINS = (
    _difference("modulation", "Flicker", "The mutant's response to flicker over the wild type's."),
    _difference("ratio", "Gains' ratio", "The mutant's contrast over mean gain, over the other's."),
    _difference("response", "Response", "The mutant's peak response over the wild type's."),
)
_OF_GFRFS = (
    _difference("size", "GFRF size", "The mutant's root-mean-square magnitude over the other's."),
    _difference("shape", "GFRF shape", "The distance between the magnitudes, each of norm 1."),
    _difference("phase_deg", "GFRF phase", "The root-mean-square difference of phase.", "°"),
)
_SIGNAL = _difference(
    "signal", "Measured signal", "The repeats' signal per unit contrast, mutant over wild type."
)
_RELIABLE = of_model("reliable", "Reliable", "", "Whether the model explains half the response.")
_OF_CELL = {
    "mean_gain": of_model("mean_gain", "Mean gain", "", "Once adapted to this light."),
    "contrast_gain": of_model("contrast_gain", "Contrast gain", "", "Once adapted to this light."),
    "resting": of_model("resting", "Resting", RESPONSE, "The response to this constant light."),
    "peak": of_model(
        "response_per_contrast", "Response", RESPONSE, "Its peak, to a contrast of 1."
    ),
    "modulation": of_model(
        "modulation", "Flicker", RESPONSE, "One cell's sd at a contrast of 0.4."
    ),
}
"""By the attribute of an `AdaptedCell`."""


class Genotypes(PairAnalysis):
    kind = "genotypes"
    title = "Compare with a mutant"
    published_title = "Wild type and mutant"
    summary = "This cell, or luna-wild, as the wild type beside a mutant: their gains and GFRFs."
    quantities = (
        _SIGNAL,
        *_OF_GAINS,
        *_OF_GFRFS,
        *_OF_CELL.values(),
        _RELIABLE,
        of_model("nmse", NMSE_FITTED, "", "Of a recording's model, running free."),
        of_model(
            "held_out_nmse", NMSE_HELD_OUT, "", "The median of fits to a quarter, on the rest."
        ),
        OVER_FLOOR,
        OFFSET,
    )
    headline = ("ratio", "response")

    mutant: Named = setting("luna-hdc", CELL)
    levels: tuple[float, ...] = setting(
        (), "Mean lights to compare at; else decades within the recordings'", "--level", "LIGHT"
    )
    intervals: bool = setting(True, "Give 95% intervals, which take five times as long")

    def run(self, source: Any, progress: Progress = no_progress) -> Result:
        return super().run("luna-wild" if source is None else source, progress)

    def compute(self, flies: Sequence[Fly], progress: Progress) -> Computed:
        lights, cautions = self._lights(flies)
        cells = self._modelled(flies, progress)
        compared = compare_genotypes(cells[0].model, cells[1].model, lights)
        recorded = [cell.data for cell in cells if cell.data]
        rows = []
        for level in compared:
            row: dict[str, Any] = {"light": level.light}
            row["wild"] = _adapted(level.light, flies[0], cells[0], level.wild)
            row["mutant"] = _adapted(level.light, flies[1], cells[1], level.mutant)
            row["measured"] = _measured(flies, level.light)
            rows.append(row | level_differences(level, cells, self.intervals and bool(recorded)))
        if not recorded:
            cautions.append(
                "A model does not hold its uncertainty. For intervals, give recordings."
            )
        elif len(recorded) == 1 and self.intervals:
            cautions.append("The intervals take the model that was given as exact.")
        for fly, cell in zip(flies, cells, strict=True):
            cautions += [f"{fly.name}: {text}" for text in cell.cautions]
            if cell.reliable and (poor := [x for x in lights if not cell.describes(x)]):
                cautions.append(
                    f"{fly.name}: At a light of {', '.join(f'{x:.3g}' for x in poor)} the model "
                    "explains under half of the response, so only the measured signal is compared."
                )
        fits = dict(zip(SIDES, map(_errors, cells), strict=True))
        return Computed({"fits": fits, "levels": rows}, (cells, compared), cautions)

    def outline_of(self, flies: Sequence[Fly]) -> dict[str, Any]:
        cell = {x.name: x.number(None, None) for x in (*_OF_CELL.values(), _RELIABLE)}
        gfrf = unknown(*(each.name for each in _OF_GFRFS))
        level = dict.fromkeys(SIDES, cell) | {
            "measured": unknown("signal"),
            "gains": unknown(*(each.name for each in _OF_GAINS)),
            "first_order": gfrf,
            "second_order": gfrf,
        }
        fits = {
            side: fly.data
            and unknown("nmse", "held_out_nmse") | {"visits": unknown_visits(fly.data)}
            for side, fly in zip(SIDES, flies, strict=True)
        }
        return {"fits": fits, "levels": [{"light": x} | level for x in self._lights(flies)[0]]}

    def _lights(self, flies: Sequence[Fly]) -> tuple[Sequence[float], list[str]]:
        """The mean lights to compare at, and a caution on any that nothing supports."""
        ranges = [mean_light_range(fly.data.u, fly.data.rate_hz) for fly in flies if fly.data]
        in_photons = any(fly.model and fly.model.input_unit == "photons/s" for fly in flies)
        if in_photons and not (self.levels or ranges):
            raise DataError(
                "These models take light in photons/s. Give the mean lights with --level."
            )
        lights = self.levels or (shared_decades(ranges) if ranges else SHEFFIELD_LEVELS)
        if not min(lights) > 0:
            raise DataError(f"A level is a mean light above 0; got {min(lights):g}.")
        outside = [f"{x:g}" for x in lights if any(not lo / 2 <= x <= 2 * hi for lo, hi in ranges)]
        caution = (
            f"A light of {', '.join(outside)} lies outside a recording, so nothing supports it."
        )
        return lights, [caution] if outside else []

    def _modelled(self, flies: Sequence[Fly], progress: Progress) -> list[ModelledCell]:
        parts = [
            [fly.data.replace(usable=x) for x in parts_of(fly.data)]
            if fly.data and self.intervals
            else []
            for fly in flies
        ]
        datasets = [
            x for fly, own in zip(flies, parts, strict=True) if fly.data for x in (fly.data, *own)
        ]
        fits, cells = iter(fit_all(datasets, self.workers, progress)), []
        for fly, own in zip(flies, parts, strict=True):
            if fly.model:
                cells.append(ModelledCell(fly.model, [fly.model]))
            elif fly.data:
                whole = needed(next(fits), fly)
                cells.append(ModelledCell.fitted(fly.data, whole, [(x, next(fits)) for x in own]))
        return cells


def _adapted(light: float, fly: Fly, cell: ModelledCell, adapted: AdaptedCell) -> dict[str, Any]:
    """These rest on one cell's recording alone."""
    known = cell.describes(light)
    numbers = [
        each.number(fly.recorded, getattr(adapted, name) if known else None, why_not=UNRELIABLE)
        for name, each in _OF_CELL.items()
    ]
    numbers.append(_RELIABLE.number(fly.recorded, known))
    return {number.key: in_units_of(cell.model, number) for number in numbers}


def _measured(flies: Sequence[Fly], light: float) -> dict[str, Any]:
    wild, mutant = (fly.data for fly in flies)
    if not (wild and mutant):
        return dict.fromkeys(("signal", "signal_low", "signal_high"))
    if found := signal_ratio(wild, mutant, light):
        return {"signal": Estimate(found[0], found[1:])}
    why_not = "Both cells need repeats at this light, with a signal in them."
    return {"signal": Estimate(None, why_not=why_not)}


def _errors(cell: ModelledCell) -> dict[str, Any] | None:
    if cell.data is None:
        return None
    return {
        "nmse": cell.nmse,
        "held_out_nmse": cell.held_out_nmse,
        "visits": visit_rows(cell.visits),
    }
