"""`characterize` and the light clamp on simulated cells.

python -m benchmarks.loop [characterize] [clamp] [cells] [real-time] [--seeds N] [--flies FILE...]
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import flyrig
from analysis.arrays import FloatArray
from analysis.scores import nmse, noise_power
from rig.config import RigConfig, simulated_rig
from sim_hardware.cells import Cell, make_cell
from sim_hardware.filters import LowPassNoise, butterworth
from tests.experiments import Experiment

RATE_HZ, TRUE_RUNS, ADAPTING = 2000, 30, 4000
UNSEEN = (
    (flyrig.Ntsi(duration_s=4, seed=7), 1),
    (flyrig.NaturalSeries(duration_s=4, seed=7), 1),
    (flyrig.Pulse(duration_s=1, delay_s=0.2, width_s=0.3, baseline=1, level=5), 4),
    (flyrig.Pulse(duration_s=0.2, delay_s=0.04, width_s=0.01, level=10), 20),
)
TARGETS = {
    "sine": flyrig.Target(),
    "triangle": flyrig.Target(shape="triangle", frequency_hz=3),
    "square": flyrig.Target(shape="square", frequency_hz=2, amplitude_mv=5),
}
DESIGNS = {
    "Fixed, two passes (the default)": {},
    "Fixed, bright first": {"nd": (0, 1, 2, 3)},
    "Fixed, 44 s": {"max_s": 44},
    "Adaptive": {"adaptive": True},
    "Adaptive, never stopping early": {"adaptive": True, "tolerance": 0},
}


@dataclass(frozen=True, eq=False)
class Preparation:
    config: RigConfig
    make: Callable[[RigConfig, float, np.random.SeedSequence], Cell] = make_cell

    def cell(self, seed: int) -> Cell:
        return self.make(self.config, RATE_HZ, np.random.SeedSequence(seed))


class Noisy:
    """With 2 mV rms of further noise."""

    def __init__(self, config: RigConfig, rate_hz: float, seed: np.random.SeedSequence) -> None:
        self._cell = make_cell(config, rate_hz, seed)
        self._noise = LowPassNoise(0.015, rate_hz, seed.spawn(1)[0])

    def respond(self, light: FloatArray, current_na: FloatArray) -> FloatArray:
        return self._cell.respond(light, current_na) + 2 * self._noise(len(light))


def slow(config: RigConfig, rate_hz: float, seed: np.random.SeedSequence) -> Cell:
    """Everything in it takes 2.5 times as long."""
    return make_cell(config, 2.5 * rate_hz, seed)


MICROVILLAR = Preparation(simulated_rig().with_cell("microvillar"))


def protocol_of(loop: flyrig.Loop) -> flyrig.Protocol:
    return flyrig.Protocol(name="benchmark", result="loop", loop=loop)


@cache
def play(loop: flyrig.Loop, cell: Preparation, seed: int) -> flyrig.View:
    """On the virtual clock, in this process."""
    with Experiment(cell.config, seed) as experiment:
        experiment.rig.board.bench.cell = cell.cell(100 + seed)
        experiment.play(protocol_of(loop))
        experiment.finish()
    return experiment.live[-1].view


@cache
def truths(cell: Preparation) -> list[tuple[FloatArray, FloatArray, float]]:
    """16 unseen lights from darkness; the mean of many runs as recorded, and its own NMSE."""
    cases = []
    for nd in range(4):
        for waveform, repeats in UNSEEN:
            light = np.tile(flyrig.render_waveform(waveform, RATE_HZ), repeats) / 10**nd
            runs = np.array(
                [cell.cell(seed).respond(light, 0 * light) for seed in range(TRUE_RUNS)]
            )
            # The onset is left out, as its size would flatter the score.
            mean = butterworth(4, 500, RATE_HZ)(runs.mean(axis=0))[ADAPTING:]
            floor = noise_power(runs[:, ADAPTING:]) / TRUE_RUNS / mean.var()
            cases.append((light * (cell.config.photons_per_s or 10) / 10, mean, floor))
    return cases


def errors_of(twin: flyrig.Model, cell: Preparation) -> list[float]:
    runs = ((mean, twin.start(0.0, RATE_HZ).step(light)) for light, mean, _ in truths(cell))
    return [nmse(mean, run[ADAPTING:]) for mean, run in runs]


def spread(values: list[float]) -> str:
    return f"{np.mean(values):.2g} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.1g}"


def characterize(seeds: range) -> Iterator[list[str]]:
    yield ["Design", "Duration (s)", "Mean NMSE", "Worst case of any seed", "Findings"]
    for name, settings in DESIGNS.items():
        views = [play(flyrig.Characterize(**settings), MICROVILLAR, seed) for seed in seeds]
        errors = np.array([errors_of(view.models["twin"], MICROVILLAR) for view in views])
        found = [each["kind"] for view in views for each in view.data["quality"]]
        duration_s = np.mean([view.data["duration_s"] for view in views])
        yield [
            name,
            f"{duration_s:.0f}",
            spread(errors.mean(axis=1)),
            f"{errors.max():.2g}",
            str(len(found)),
        ]


@cache
def saved_twin(cell: Preparation, seed: int, folder: Path) -> tuple[flyrig.View, str]:
    view, path = play(flyrig.Characterize(), cell, seed), Path(tempfile.mkdtemp(dir=folder))
    view.models["twin"].save(path / "twin.json")
    return view, str(path / "twin.json")


def clamped(cell: Preparation, seed: int, twin: str, target: flyrig.Target, most: int) -> float:
    loop = flyrig.LightClamp(model=twin, target=target, corrections=most)
    return play(loop, cell, 1000 + seed).data["nmse"]


def clamp(seeds: range, folder: Path) -> Iterator[list[str]]:
    yield ["Target", "Design (s)", "The twin's light: mean, worst", "Corrected: mean, worst"]
    twins = [saved_twin(MICROVILLAR, seed, folder)[1] for seed in seeds]
    others = {"level": flyrig.Target(shape="level"), "linear": flyrig.Target(shape="linear")}
    for name, target in (TARGETS | others).items():
        began = time.process_time()
        wave = {"frequency_hz": target.frequency_hz, "amplitude_mv": target.amplitude_mv}
        flyrig.compute("design", twins[0], target=name, nd=1, **wave)
        some = seeds if name in TARGETS else seeds[:2]
        row = [name, f"{time.process_time() - began:.2f}"]
        for most in (0, 12):
            errors = [clamped(MICROVILLAR, seed, twins[seed], target, most) for seed in some]
            row.append(f"{np.mean(errors):.2g}, {max(errors):.2g}")
        yield row


def other_cells(flies: list[Path], folder: Path) -> dict[str, Preparation]:
    config = MICROVILLAR.config
    cells = {
        "Dim": Preparation(config.model_copy(update={"photons_per_s": 3e5})),
        "Slow": Preparation(config, slow),
        "Noisy": Preparation(config, Noisy),
        "`friederich-adaptive`": Preparation(config.with_cell("friederich-adaptive")),
    }
    for path in flies:
        flyrig.compute("twin", path).model.save(out := folder / f"{path.stem}.json")
        cells[f"Twin of {path.stem}"] = Preparation(config.with_cell(str(out)))
    return cells


def cells(seeds: range, flies: list[Path], folder: Path) -> Iterator[list[str]]:
    yield ["Cell", "Twin", "Its floor", "Card's failures", "Twin's light", "Corrected", "Its floor"]
    for name, cell in other_cells(flies, folder).items():
        found = [saved_twin(cell, seed, folder) for seed in seeds]
        errors = np.array([errors_of(view.models["twin"], cell) for view, _ in found])
        floors = np.array([floor for *_, floor in truths(cell)])
        failures = np.mean([sum(x["poor"] for x in view.data["card"]) for view, _ in found])
        row = [
            name,
            *(f"{x.mean():.2g}, {x.max():.2g}" for x in (errors, floors)),
            f"{failures:.1f}",
        ]
        for most in (0, 12):
            loops = [flyrig.LightClamp(model=twin, corrections=most) for _, twin in found]
            data = [play(loop, cell, 1000 + seed).data for seed, loop in enumerate(loops)]
            row.append(f"{np.mean([each['nmse'] for each in data]):.2g}")
        yield [*row, f"{np.mean([x['noise_floor'] / x['settled_repeats'] for x in data]):.2g}"]


def real_time(seeds: range, folder: Path) -> Iterator[list[str]]:
    """Through the processes. A lost sample would end the run as failed."""
    yield ["Seed", "Twin: mean, worst", "Ready after (s)", "Clamp", "Warnings", "Endings"]
    for seed in seeds:
        views, ends, warnings = [], [], []

        def note(event: flyrig.Event, ends: list = ends, warnings: list = warnings) -> None:
            ends += [time.perf_counter()] * event.text.startswith(
                ("The loop ended", "The run has", "The twin")
            )
            warnings += [event.text] * (event.kind == "warning")

        options = {"rig": MICROVILLAR.config, "on_event": note, "on_result": views.append}
        first = flyrig.run_protocol("characterize", folder / f"{seed}.h5", seed=seed, **options)
        ready_s = ends[1] - ends[0]
        target = list(TARGETS.values())[seed % len(TARGETS)]
        loop = flyrig.LightClamp(model=str(folder / f"{seed}_twin.json"), target=target)
        out = folder / f"clamp{seed}.h5"
        second = flyrig.run_protocol(protocol_of(loop), out, seed=1000 + seed, **options)
        errors = errors_of(first.model("twin"), MICROVILLAR)
        yield [
            str(seed),
            f"{np.mean(errors):.2g}, {max(errors):.2g}",
            f"{ready_s:.1f}",
            f"{target.shape} {views[1].data['nmse']:.2g}",
            " ".join(warnings) or "none",
            f"{first.ending}, {second.ending}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["characterize", "clamp", "cells", "real-time"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--flies", nargs="*", type=Path, default=[], help="Imported real flies")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        seeds, folder = range(given.seeds), Path(name)
        parts = {
            "characterize": characterize(seeds),
            "clamp": clamp(seeds, folder),
            "cells": cells(seeds, given.flies, folder),
            "real-time": real_time(seeds, folder),
        }
        for part in given.parts:
            for row in parts[part]:
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
