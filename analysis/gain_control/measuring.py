"""A cell's gains in a recording: as its response shows them, and as a model's laws give them."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import FloatArray, Progress, no_progress
from analysis.dataset import Dataset
from analysis.gain_control.model import AdaptiveModel
from analysis.gain_control.trajectories import GainTrajectory, gain_trajectory

ADAPTED_S = 4.0
"""The thesis takes the mean of a level's last 4 s as its adapted gain."""


class AdaptedGains(NamedTuple):
    nd: float
    mean_light: float

    gains: dict[str, float]
    """NaN where the response shows one for under half of the time."""


@dataclass(frozen=True)
class MeasuredGains:
    data: Dataset
    """At the model's rate."""

    model: AdaptiveModel
    trajectory: GainTrajectory

    by_law: dict[str, FloatArray]
    """Each gain from the light alone, at every sample."""

    predicted: FloatArray

    @classmethod
    def of(
        cls,
        model: AdaptiveModel,
        data: Dataset,
        adapted_to: float | None = None,
        progress: Progress = no_progress,
    ) -> MeasuredGains:
        """`adapted_to` is the light before the first stretch."""
        trajectory, runs = gain_trajectory(model, data, adapted_to, progress), []
        for stretch in data.stretches:
            u = data.u[stretch]
            start = u[0] if stretch.start or adapted_to is None else adapted_to
            runs.append([*model.gains(u, adapted_to=start).values(), model.start(start).step(u)])
        *gains, predicted = np.hstack(runs)
        return cls(data, model, trajectory, dict(zip(model.laws, gains, strict=True)), predicted)

    def levels(self) -> list[AdaptedGains]:
        """Of each run of epochs behind one filter, in the order played."""
        data, time_s, levels = self.data, self.trajectory.time_s, []
        for nd, span in adapted_spans(data):
            during = (time_s >= span.start / data.rate_hz) & (time_s < span.stop / data.rate_hz)
            if during.any():
                gains = {
                    name: float(np.nanmedian(gain)) if np.isfinite(gain).mean() > 0.5 else np.nan
                    for name, gain in zip(
                        self.by_law, self.trajectory.gains[:, during], strict=True
                    )
                }
                levels.append(AdaptedGains(nd, float(data.u[span].mean()), gains))
        return levels

    def columns(self) -> dict[str, FloatArray]:
        """The time, and each gain with its relative error and its law's value."""
        data, own = self.data, self.trajectory
        samples = np.round(own.time_s * data.rate_hz).astype(int).clip(max=len(data) - 1)
        columns = {"time_s": data.time_s[samples]}
        for (name, by_law), gain, error in zip(
            self.by_law.items(), own.gains, own.errors, strict=True
        ):
            columns |= {
                key_of(name): gain,
                f"{key_of(name)}_relative_error": np.where(np.isfinite(gain), error, np.nan),
                f"{key_of(name)}_by_law": by_law[samples],
            }
        return columns


def key_of(gain: str) -> str:
    return gain.replace(" ", "_")


def adapted_spans(data: Dataset) -> list[tuple[float, slice]]:
    """The ND and the last seconds of each run of epochs behind one filter."""
    spans = []
    for nd, group in itertools.groupby(data.visits, lambda visit: visit.nd):
        if nd is not None:
            visits = list(group)
            start = max(visits[0].starts[0], visits[-1].stop - round(ADAPTED_S * data.rate_hz))
            spans.append((nd, slice(start, visits[-1].stop)))
    return spans


def moved_to(model: AdaptiveModel, data: Dataset) -> tuple[AdaptiveModel, float]:
    """The model with its output moved to this electrode's zero, and by how much."""
    offset = float(np.median((data.y - data.simulate(model))[data.usable]))
    moved = model.filter.replace(output_offset=model.filter.output_offset + offset)
    return model.replace(filter=moved, limits=None), offset


def mean_light_range(light: FloatArray, rate_hz: float) -> tuple[float, float]:
    """The dimmest and brightest of a record's means over 2 s, leaving out darkness."""
    pieces = np.array_split(light, max(round(len(light) / rate_hz / 2), 1))
    means = np.array([piece.mean() for piece in pieces])
    return float(means[means > 1e-6 * means.max()].min()), float(means.max())
