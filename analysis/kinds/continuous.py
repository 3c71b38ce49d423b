"""Light that never repeats: a model that learns as the samples come."""

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Analysis, Follower
from analysis.levels.live.continuous import FORECAST, TRACKED_GAIN, OnlineIdentification
from analysis.result import Computed, Result
from analysis.source import Source
from analysis.view import Panel, View


class Continuous(Analysis):
    kind = "continuous"
    title = "Online model"
    summary = "A model that forecasts each 2 s before it learns from them, and the gain's course."
    group = "Recording"
    quantities = (FORECAST, TRACKED_GAIN)
    rests_on = None
    needs_input = True
    live = "time"

    @classmethod
    def suits(cls, source: Source) -> bool:
        return source.has_pattern and bool(source.played)

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        online = OnlineIdentification(data.rate_hz)
        online.follow(data, progress)
        return online.computed(data)

    def panels(self, result: Result) -> list[Panel]:
        return result.details.panels

    def conclusion(self, result: Result) -> str:
        return result.details.text

    def follow(self) -> Follower:
        return _Follower(self)


class _Follower(Follower):
    """It learns from each sample once."""

    _online: OnlineIdentification | None = None

    def update(self, data: Dataset) -> View | None:
        self._online = self._online or OnlineIdentification(data.rate_hz)
        if not self._online.follow(data):
            return None
        return self.analysis.result(self._online.computed(data), data).view()
