"""A recording's findings as a result of their own."""

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Analysis
from analysis.result import Computed
from analysis.source import Source


class Quality(Analysis):
    kind = "quality"
    title = "Quality"
    summary = "Hum, crosstalk, artefacts, clipping, drift and the cell's health, and what is done."
    group = "Recording"
    rests_on = None

    @classmethod
    def suits(cls, source: Source) -> bool:
        return True

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        path = data.source.path
        return Computed({"file": path and str(path), "simulated": data.simulated})
