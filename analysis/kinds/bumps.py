"""Bump counting: the light in effective photons per second."""

from typing import ClassVar

import numpy as np

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Measure
from analysis.errors import FitError
from analysis.measures.bumps import calibrate, find_bumps
from analysis.measures.cleaning import smooth
from analysis.measures.pulsed import Row, size
from analysis.measures.repeats import axis_label, full_scale, points, repeats_by_step, trace
from analysis.quantities import Quantity
from analysis.result import Computed, Result
from analysis.source import CURRENT_UNITS, Source
from analysis.view import Curve, Panel

PHOTONS = Quantity("photons_per_s", "Full scale", "photons/s", "Effective, at ND 0.")
HALF_WIDTH = Quantity(
    "photons_per_s_doubt", "Its half-width", "photons/s", "Half of its 95% interval."
)
BUMP = size("bump", "Bump size", "The peak of the mean of the bumps that stand alone.")
DARK = Quantity("dark_per_s", "Dark rate", "1/s", "Events a second without light.")
EVENTS = Quantity("events", "Events", description="How many bumps were detected.")
RATE = Quantity("bumps_per_s", "Corrected rate", "1/s", "With those that overlap or are too small.")


class Bumps(Measure):
    kind = "bumps"
    title = "Bump count"
    summary = "Effective photons per second, from bumps in very dim light."
    quantities = (PHOTONS, HALF_WIDTH, BUMP, DARK, EVENTS, RATE)
    labels = ("seconds",)
    headline = ("photons_per_s", "events", "bump")
    columns: ClassVar = {
        "label": "Step",
        "light": "Light / full scale",
        "seconds": "Time (s)",
        "events": "",
        "bumps_per_s": "",
    }
    needs_input = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_light and bool(source.played) and not source.protocol

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        steps = [each.valid() for each in repeats_by_step(data)]
        latest = steps[-1]
        steps.sort(key=lambda each: each.mean(data.u).mean())
        light = np.array([each.mean(data.u).mean() / full_scale(data.source.rig) for each in steps])
        # A bump depolarises, and so is an inward, negative current.
        sign = -1 if data.output_unit in CURRENT_UNITS else 1
        bumps = find_bumps([list(sign * each.of(data.y)) for each in steps], data.rate_hz)
        counted = bumps.countable & (bumps.missed is not None)
        rows: list[Row] = [
            step.labels
            | {
                "light": float(light[index]),
                "seconds": len(step.starts) * step.length / data.rate_hz,
                "events": step.number(EVENTS, sum(map(len, bumps.samples[index]))),
                "bumps_per_s": step.number(RATE, bumps.rates_per_s[index])
                if counted[index]
                else None,
            }
            for index, step in enumerate(steps)
        ]
        found: dict[Quantity, float | None] = dict.fromkeys((PHOTONS, HALF_WIDTH, BUMP, DARK))
        why, interval = "Measuring the noise in darkness.", None
        try:
            fit = calibrate(bumps, light)
        except FitError as error:
            why = str(error) if light.any() else why
        else:
            rate, half = fit.bumps_per_s, fit.half_width_per_s
            bump = sign * float(bumps.shape.max()) if len(bumps.shape) else None
            found = {PHOTONS: rate, HALF_WIDTH: half, BUMP: bump, DARK: fit.dark_per_s}
            why, interval = "No bump stands alone.", (rate - half, rate + half)
        basis = [row["events"] for row in rows]
        values = {
            each.name: each.number(
                data, value, interval if each is PHOTONS else None, basis=basis, why_not=why
            )
            for each, value in found.items()
        }
        marks = bumps.samples[steps.index(latest)][-1]
        details = data.y[latest.spans[-1]], marks, sign * bumps.shape
        return Computed(values | {"steps": rows}, details)

    def conclusion(self, result: Result) -> str:
        if (rate := result["photons_per_s"].value) is None:
            return ""
        return (
            f"Full scale at ND 0 gives {rate:.2g} effective photons/s, within "
            f"{result[HALF_WIDTH.name].value / rate:.0%}.\n"
            "To record light in photons/s, enter that as the rig's photons_per_s. It holds for "
            "this cell, and for the filter's density."
        )

    def panels(self, result: Result) -> list[Panel]:
        data, (sweep, found, shape) = result.dataset, result.details
        rate_hz, unit = data.rate_hz, data.output_unit
        counted = points(result["steps"], "light", "bumps_per_s")
        rates = [Curve(counted.x * 1e6, counted.y, style="points")]
        if (rate := result["photons_per_s"].value) is not None:
            span = np.array([0, max(row["light"] for row in result["steps"])])
            rates.append(Curve(span * 1e6, result["dark_per_s"].value + rate * span))
        sweep = smooth(sweep, 0.003, rate_hz)
        latest = [
            trace(sweep, rate_hz),
            Curve(found * 1000 / rate_hz, sweep[found], "", "points", 1),
        ]
        return [
            Panel(
                "Latest repeat",
                "Time (ms)",
                axis_label(data.output_name.capitalize(), unit),
                latest,
            ),
            Panel("Bump rate", "Light (millionths of full scale)", "Bumps (/s)", rates),
            Panel("Mean bump", "Time (ms)", axis_label("Response", unit), [trace(shape, rate_hz)]),
        ]
