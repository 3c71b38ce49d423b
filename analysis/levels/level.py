"""The repeats at one light level, and their preparation (Friederich et al. 2009, section 2.2)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import FloatArray
from analysis.dataset import Dataset, Visit, light_repeats
from analysis.findings import Aspect, Finding, spoiler
from analysis.resampling import Downsampler, model_rate
from analysis.scores import without_means


@dataclass(frozen=True, eq=False)
class Level:
    """One visit's repeats as they were recorded, shaped (repeats, samples)."""

    visit: Visit
    name: str
    number: int
    """1 for the first visit to this level, 2 for the second, and so on."""

    rate_hz: float
    light: FloatArray | None
    response: FloatArray

    start_s: FloatArray
    """When each repeat began."""

    gapless: bool = False
    """Whether one repeat follows another with no pause, and no jump in time."""

    findings: tuple[Finding, ...] = ()
    """Of the whole record."""

    def spoilt_by(self, quantity: Aspect) -> Finding | None:
        """Why this quantity cannot be trusted in the repeats that are used."""
        length_s = self.visit.length / self.rate_hz
        found = (
            spoiler(self.findings, quantity, s, s + length_s) for s in self.start_s[self.adapting :]
        )
        return next(filter(None, found), None)

    @property
    def step(self) -> int:
        return self.visit.step

    @property
    def nd(self) -> float | None:
        return self.visit.nd

    @property
    def label(self) -> str:
        return self.visit.label

    @property
    def adapting(self) -> int:
        return self.visit.adapting

    @property
    def adapted(self) -> bool:
        """Whether every repeat that is used began after the cell had had time to adapt."""
        return self.visit.adapting == self.visit.early

    @property
    def stop_s(self) -> float:
        return float(self.start_s[-1] + self.visit.length / self.rate_hz)

    @property
    def model_rate_hz(self) -> float:
        return model_rate(self.rate_hz)

    @cached_property
    def mean_light(self) -> float | None:
        return None if self.light is None else float(self.light[self.adapting :].mean())

    @cached_property
    def means(self) -> FloatArray:
        """Each repeat's mean response, which shows the drift."""
        return self.response.mean(axis=1)

    @property
    def drift(self) -> float:
        """The change in mean response from the first repeat that is used to the last."""
        return float(self.means[-1] - self.means[self.adapting])

    @cached_property
    def u(self) -> FloatArray | None:
        """The light of the repeats that are used, at the model's rate."""
        if self.light is None:
            return None
        return Downsampler(self.rate_hz)(self.light[self.adapting :])

    @property
    def light_differs(self) -> bool:
        """Whether the repeats' light differs by more than a photodiode's noise would explain."""
        u = self.u
        return u is not None and len(u) > 1 and not light_repeats(u, self.model_rate_hz)

    @property
    def periodic(self) -> bool:
        return self.gapless and not self.light_differs

    @cached_property
    def y(self) -> FloatArray:
        """Their responses, each moved to the common mean: slow adaptation is not noise."""
        responses = Downsampler(self.rate_hz)(self.response[self.adapting :])
        return without_means(responses) + responses.mean()


def levels_of(data: Dataset) -> list[Level]:
    """One level for each visit, in the order played."""
    return [
        Level(
            visit,
            name,
            sum(other.name == visit.name for other in data.visits[: index + 1]),
            data.rate_hz,
            data.u[visit.rows] if data.input_name else None,
            data.y[visit.rows],
            data.time_s[list(visit.starts)],
            visit.length in np.diff(visit.starts)
            and not any(visit.starts[0] < each < visit.stop for each in data.breaks),
            data.findings,
        )
        for index, (name, visit) in enumerate(zip(data.visit_names(), data.visits, strict=True))
    ]


def brightest_first(levels: Iterable[Level]) -> list[Level]:
    """By filter, in the order played behind each; or by mean light if the filters are not known."""
    listed = list(levels)
    if all(level.nd is not None for level in listed):
        return sorted(listed, key=lambda level: level.nd or 0.0)
    return sorted(listed, key=lambda level: -(level.mean_light or 0.0))
