import math
from contextlib import closing

import psutil

from acquisition.engine.messages import RunStarted, Verdict
from acquisition.live.supervisor import LiveFits
from acquisition.live.worker import LiveRun, LiveTrouble, LiveView
from acquisition.stream import Epoch
from tests.programs import wait_for


def repeats_of(recording):
    """The run as one of plain means, and its stream cut after each repeat."""
    header = recording.header.model_copy(update={"protocol": {"name": "plain"}})
    repeats = [[]]
    for item in recording.stream():
        repeats[-1].append(item)
        repeats += [[]] * isinstance(item, Epoch)
    return RunStarted(header, None, recording.duration_s), repeats


def test_a_fit_process_that_crashes_or_hangs_is_restarted(levels_recording):
    run, repeats = repeats_of(levels_recording)
    heard = []

    def count(kind):
        return sum(isinstance(output, kind) for output in heard)

    def fit_a_repeat():
        for item in repeats.pop(0):
            fits.feed(item)

    with closing(LiveFits(heard.append)) as fits:
        fits.feed(run)
        fits._hung_after_s = math.inf
        for troubles, fate in enumerate(("kill", "suspend"), 1):
            fit_a_repeat()
            fits.wait_until_done()
            fits._hung_after_s = 1.0
            getattr(psutil.Process(fits.worker.process.pid), fate)()
            fit_a_repeat()
            wait_for(lambda troubles=troubles: count(LiveTrouble) == troubles)
            fits._hung_after_s = math.inf
        fit_a_repeat()
        fits.wait_until_done()

    viewed = {output.sample for output in heard if isinstance(output, LiveView)}
    assert viewed == {4000, 12000, 20000}
    assert {output.repeat for output in heard if isinstance(output, Verdict)} == set(range(5))


def test_a_result_that_fails_is_told_once_and_every_repeat_gets_its_verdict(
    levels_recording, monkeypatch
):
    run, repeats = repeats_of(levels_recording)
    monkeypatch.setattr("acquisition.live.results.make_result", lambda header: 1 / 0)
    live = LiveRun(run)

    outputs = [output for repeat in repeats[:3] for item in repeat for output in live.feed(item)]

    assert list(map(type, outputs)) == [LiveTrouble, Verdict, Verdict, Verdict]
