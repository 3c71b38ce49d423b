"""The four steps of Friederich et al. 2009: a pattern that repeats at several light levels."""

from analysis.arrays import Progress
from analysis.dataset import Dataset
from analysis.declaration import Analysis, Follower
from analysis.levels.four_steps import analyze_levels
from analysis.levels.level import Level, levels_of
from analysis.levels.live.repeated import LevelsFollower, result_view
from analysis.levels.quantities import OF_LEVEL, OF_SHIFT
from analysis.levels.rows import level_rows, shift_rows
from analysis.result import Computed, Result
from analysis.showing import cautions_of
from analysis.source import Source
from analysis.view import View


class Levels(Analysis):
    kind = "levels"
    title = "Light levels"
    summary = (
        "SNR, information, NARMAX models, frequency responses and gain, for a repeated pattern."
    )
    group = "Recording"
    quantities = (*OF_LEVEL, *OF_SHIFT)
    labels = ("mean_light", "subject")
    rests_on = None
    needs_repeats = True
    live = "step"

    @classmethod
    def suits(cls, source: Source) -> bool:
        if source.protocol.get("loop"):
            return False
        return (source.has_pattern or not source.protocol) and len(source.played) > 1

    def compute(self, data: Dataset, progress: Progress) -> Computed:
        found, source = analyze_levels(levels_of(data), progress), data.source
        remarks = _remarks([each.level for each in found.levels])
        values = {
            "levels": level_rows(found, data),
            "shifts": shift_rows(found, data),
            "file": source.path and str(source.path),
            "started": source.started and source.started.isoformat(),
            "protocol": source.protocol_name,
            "simulated": data.simulated,
            "subject": source.subject,
            "response_unit": data.output_unit,
            "light_unit": data.input_unit if data.input_name else None,
            "cautions": [*cautions_of(data), *remarks],
        }
        return Computed(values, found, remarks)

    def view(self, result: Result) -> View:
        return result_view(result)

    def follow(self) -> Follower:
        return LevelsFollower(self)


def _remarks(levels: list[Level]) -> list[str]:
    remarks = {
        "one repeat, so no signal and noise; models are scored on held-out stretches of it": [
            level for level in levels if len(level.y) == 1
        ],
        "too few repeats to leave out the first 4 s, so adaptation may count as noise": [
            level for level in levels if len(level.y) > 1 and not level.adapted
        ],
        "the light differs between repeats, so the response to that counts as noise": [
            level for level in levels if level.light_differs
        ],
    }
    return [
        f"{', '.join(level.name for level in some)}: {remark}."
        for remark, some in remarks.items()
        if some
    ]
