"""The lamina model's runs: with and without its feedback, and against a wild type."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import FloatArray
from analysis.errors import DivergenceError
from analysis.gain_control.lamina import CartridgeResponse, LaminaModel
from analysis.model import Model
from analysis.scores import nmse
from analysis.splitting import Split
from analysis.transfer import VisitScore, visit_scores


@dataclass(frozen=True)
class LaminaRun:
    model: LaminaModel

    light: FloatArray
    """The mean over the cells."""

    response: CartridgeResponse

    other: FloatArray
    """The pooled response with the feedback switched the other way."""

    @classmethod
    def of(cls, model: LaminaModel, lights: FloatArray) -> LaminaRun:
        """`lights` is shaped (samples, 1) or (samples, 6)."""
        other = model.replace(feedback=not model.feedback).simulate_cartridge(lights).pooled
        return cls(model, lights.mean(axis=1), model.simulate_cartridge(lights), other)

    def stretches(self, count: int) -> list[dict[str, float]]:
        """Means and variances over the second half of each of `count` equal parts."""
        own, rate_hz = self.response, self.model.rate_hz
        closed, opened = (
            (own.pooled, self.other) if self.model.feedback else (self.other, own.pooled)
        )
        parts = np.array_split(np.arange(len(self.light)), count)
        return [
            {
                "from_s": half[0] / rate_hz,
                "to_s": (half[-1] + 1) / rate_hz,
                "mean_light": self.light[half].mean(),
                "mean": own.pooled[half].mean(),
                "variance_with_feedback": closed[half].var(),
                "variance_without_feedback": opened[half].var(),
                "lmc_mean": own.mean_feedback[half].mean(),
                "lmc_contrast": own.contrast_feedback[half].mean(),
            }
            for half in (part[len(part) // 2 :] for part in parts)
        ]

    def columns(self) -> dict[str, FloatArray]:
        cells = enumerate(self.response.photoreceptors.T, 1)
        return {
            "time_s": np.arange(len(self.light)) / self.model.rate_hz,
            "light": self.light,
            **{f"r{number}": cell for number, cell in cells},
            "voltage": self.response.pooled,
            "lmc_mean": self.response.mean_feedback,
            "lmc_contrast": self.response.contrast_feedback,
        }


class ScoredRun(NamedTuple):
    """A free run with the offset that fits best. All is NaN if it diverges."""

    predicted: FloatArray
    nmse: float
    offset: float
    visits: list[VisitScore]

    @classmethod
    def of(cls, model: Model, split: Split, usable: np.ndarray) -> ScoredRun:
        """`nmse` is of the held-out samples, and `visits` of all that are `usable`."""
        training = split.training
        try:
            run = training.simulate(model)
        except DivergenceError:
            run = np.full(len(training), np.nan)
        offset = float(np.mean((training.y - run)[training.usable]))
        run = run + offset
        error = nmse(split.y[split.judged], run[split.judged])
        return cls(run, error, offset, visit_scores(training.replace(usable=usable), run))
