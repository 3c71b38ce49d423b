"""Warnings in a run's stream where the simulated cell is a model that may mislead.

Its data may have had faults, or it may be a twin outside its fitted light.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.engine.messages import RunStarted, Streamed
from acquisition.stream import Block, Event
from rig.calibration import FULL_SCALE
from rig.config import RigConfig

if TYPE_CHECKING:
    from analysis.twin import light_range


class TwinWarnings:
    def __init__(self, config: RigConfig, rate_hz: float) -> None:
        self._scale = 1.0
        self._at_start: list[str] = []
        self._new_watch: Callable[[], light_range.RangeWatch | None] = lambda: None
        self._watch: light_range.RangeWatch | None = None
        if config.simulated and Path(config.simulation.cell).is_file():
            # A real rig has no need of the models and their compiler.
            from analysis.findings import cautions_of_fit
            from analysis.model_file import load_model
            from analysis.twin import Twin
            from analysis.twin.light_range import RangeWatch

            model = load_model(config.simulation.cell)
            self._at_start = cautions_of_fit(model.findings)
            if model.output_unit not in ("", "mV"):
                self._at_start.append(
                    f"The model gives {model.output_unit}, which this rig records as mV."
                )
            if isinstance(model, Twin) and model.fitted_on:
                self._new_watch = partial(RangeWatch, model.fitted_on.light, rate_hz)
                if config.photons_per_s and model.input_unit != "photons/s":
                    self._scale = FULL_SCALE / config.photons_per_s

    def added_to(self, stream: list[Streamed]) -> list[Streamed]:
        return [each for item in stream for each in self._with_warnings(item)]

    def _with_warnings(self, item: Streamed) -> Iterator[Streamed]:
        if isinstance(item, RunStarted):
            self._watch = self._new_watch()
        if self._watch and isinstance(item, Event) and item.kind == "end":
            yield from (Event(item.sample, "warning", text) for text in self._watch.finish())
            self._watch = None
        yield item
        if isinstance(item, RunStarted):
            yield from (Event(0, "warning", text) for text in self._at_start)
        if self._watch and isinstance(item, Block):
            # Fed a piece at a time, so that the size of a block moves no warning.
            light, done = self._scale * item.signals["light"].astype(float), 0
            while done < len(light):
                piece = light[done : done + self._watch.due]
                done += len(piece)
                for text in self._watch.feed(piece):
                    yield Event(item.start + done, "warning", text)
