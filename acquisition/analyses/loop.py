"""What a run's closed loop found."""

from functools import partial

from acquisition.live.interface import LiveResult, StreamAnalysis
from acquisition.stream import Header
from analysis.quantities import RESPONSE, Quantity
from analysis.scores import ERROR_OVER_FLOOR, NMSE_HELD_OUT, NOISE_FLOOR
from analysis.source import Source

# A loop judges each repeat as it comes, and learns nothing from one that is invalid.
_judged = partial(Quantity, invalidated_by=())


class LoopOutcome(StreamAnalysis):
    """The loop is given again what it had at the rig."""

    kind = "loop"
    title = "Closed loop"
    summary = "What a run's loop found: the twin of characterize, or the light clamp's error."
    quantities = (
        _judged("median_error_over_floor", f"{ERROR_OVER_FLOOR}, median", "", "Over all tests."),
        _judged("mean_nmse", f"{NMSE_HELD_OUT}, mean", "", "Over all tests, less the noise."),
        _judged("error_over_floor", ERROR_OVER_FLOOR, "", "The twin's, on held-out light."),
        _judged("offset", "Offset", RESPONSE, "The mean of the twin's error."),
        _judged("nmse", "NMSE", "", "Of the twin in one test, or of the clamped response."),
        _judged("designed_nmse", "NMSE, designed", "", "Of the clamp before its corrections."),
        _judged("repeat_nmse", "NMSE, each repeat", "", "Of each clamped response."),
        _judged("noise_floor", NOISE_FLOOR, "", "The NMSE of a perfect clamp in one repeat."),
    )
    labels = ("duration_s", "fitted_s", "quality")
    rests_on = None
    judges_itself = True

    @classmethod
    def suits(cls, source: Source) -> bool:
        return bool(source.protocol.get("loop"))

    def live_result(self, header: Header, overruled: tuple[str, ...] = ()) -> LiveResult:
        from acquisition.loop.following import LoopResult

        return LoopResult(header, self.as_recorded, overruled)
