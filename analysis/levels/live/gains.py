"""Each level's gain while recording, and the gain's course wherever it can be vouched for."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.gain_control.tracker import GainTracker
from analysis.gain_control.trajectories import GainTrajectory
from analysis.levels.four_steps import LevelAnalysis
from analysis.levels.gains import GlobalFit
from analysis.levels.live.panels import is_precise, precise, recent_gain
from analysis.levels.local import LevelSplit
from analysis.levels.variability import Interval
from analysis.narmax import NarmaxModel
from analysis.resampling import Downsampler
from analysis.scores import RELIABLE_NMSE

# The reference and the latest levels are fitted together, so that a view's cost is bounded.
_MOST_FITTED = 5

# The tracker's window smears a change of level over this time, by up to a third of the gain.
_BLURRED_S = 2.0


@dataclass
class _Level:
    start_s: float
    adapted_s: float
    stop_s: float
    split: LevelSplit | None
    gain: float | None = None
    interval: Interval | None = None

    @property
    def is_precise(self) -> bool:
        return is_precise(self.gain, self.interval)


class LevelGains:
    """Gains are relative to the first level that has a reliable model.

    The course rests on that level's model alone, which can put another level's gain out by half.
    So step 4 of `flyrig analyze` sets the course's height at each level.
    """

    def __init__(self, rate_hz: float) -> None:
        self._levels: dict[int, _Level] = {}
        self._reference: tuple[int, NarmaxModel] | None = None
        self._downsample = Downsampler(rate_hz)
        self._tracker = GainTracker(self._downsample.rate_hz)
        self._tracked_s = -math.inf
        self._course = GainTrajectory.empty(1)

    def feed(self, found: LevelAnalysis) -> None:
        level, split = found.level, found.split if found.local else None
        first_s, adapted_s = level.start_s[[0, level.adapting]].tolist()
        self._levels[level.step] = _Level(first_s, adapted_s, level.stop_s, split)
        if found.local and (not self._reference or self._reference[0] == level.step):
            self._reference = level.step, found.local.model
        if not self._reference or level.light is None:
            return
        if split:
            self._fit(self._levels[self._reference[0]])
        # The first model comes some repeats into its level, so those are caught up on.
        for index in np.flatnonzero(level.start_s > self._tracked_s):
            self._tracked_s = float(level.start_s[index])
            u, y = self._downsample(np.array([level.light[index], level.response[index]]))
            self._course = self._tracker.feed(u, y, self._reference[1], self._tracked_s)

    def _fit(self, reference: _Level) -> None:
        if not reference.split:
            return
        others = [each for each in self._levels.values() if each.split and each is not reference]
        for each in others[: 1 - _MOST_FITTED]:
            each.split = None
        levels = [reference, *others[1 - _MOST_FITTED :]]
        reference.gain, reference.interval = 1.0, (1.0, 1.0)
        if not others:
            return
        fit = GlobalFit([each.split for each in levels if each.split])
        errors = [each.nmse_mpo for each in fit.scored(fit.model)]
        results = zip(levels, fit.gains.tolist(), fit.intervals(), errors, strict=True)
        for each, gain, interval, error in list(results)[1:]:
            holds = max(error, errors[0]) <= RELIABLE_NMSE
            each.gain, each.interval = (gain, interval) if holds else (None, None)

    def summary(self, step: int) -> dict[str, float | None]:
        level = self._levels[step]
        low, high = level.interval or (None, None)
        tracked = level.gain if level.is_precise else None
        return {"gain": level.gain, "gain_low": low, "gain_high": high, "tracked_gain": tracked}

    @property
    def course(self) -> GainTrajectory:
        """NaN wherever it could be out by more than `GAIN_TOLERANCE`."""
        course, scale = self._course, np.full(len(self._course.time_s), np.nan)
        for level in self._levels.values():
            own = slice(*np.searchsorted(course.time_s, [level.start_s + _BLURRED_S, level.stop_s]))
            median = recent_gain(course.part(own), level.adapted_s)
            if level.gain and level.is_precise and median:
                scale[own] = level.gain / median
        return precise(GainTrajectory(course.time_s, course.gains * scale, course.errors))
