import shutil
from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.engine import messages
from acquisition.errors import RunError
from acquisition.recording import open_recording
from acquisition.recording.disk import RESERVE_BYTES
from acquisition.stream import Block, Subject
from rig.config import RigConfig, simulated_rig
from rig.errors import DeviceError
from stimulus.protocol import EpochPlan, Protocol, Until
from stimulus.waveforms.simple import Constant, Noise, Pulse
from tests.experiments import Experiment, record


def protocol(duration_s=0.5, **epoch):
    light = Noise(duration_s=duration_s, seed=1)
    return Protocol(name="test", epochs=[EpochPlan(**{"light": light} | epoch)])


def changed_rig(paths=2, wheel=None, **parts):
    values = simulated_rig().model_dump()
    values["light_paths"] = values["light_paths"][:paths]
    for path in values["light_paths"]:
        path["wheel"] |= wheel or {}
    for name, part in parts.items():
        values[name] |= part
    return RigConfig.model_validate(values)


def is_dark(experiment):
    return not experiment.rig.board.held_v.any()


def same_samples(first, second):
    return all(np.array_equal(first.signal(name), second.signal(name)) for name in first.units)


@pytest.fixture
def experiment():
    with Experiment() as experiment:
        yield experiment


def test_levels_change_between_two_samples_by_alternating_the_paths(levels_recording):
    a, b = (levels_recording.signal(f"command_led_{name}").reshape(5, -1) for name in "ab")
    light = levels_recording.light.reshape(5, -1)

    assert levels_recording.duration_s == 100
    assert [(e.start, e.nd) for e in levels_recording.epochs] == [
        (4000 * index, index // 10) for index in range(50)
    ]
    assert a[::2].all() and b[1::2].all() and not a[1::2].any() and not b[::2].any()
    for nd in range(5):
        np.testing.assert_allclose(light[nd] * 10**nd, a[0], atol=0.01)
    assert [event.kind for event in levels_recording.events] == ["end"]


def test_stopping_mid_repeat_keeps_the_samples_and_leaves_the_rig_dark(experiment, tmp_path):
    experiment.play("ntsi-levels", tmp_path / "cell.h5")
    experiment.advance(seconds=3.0)
    assert not is_dark(experiment)
    recording = experiment.stop_now()

    assert recording.duration_s == pytest.approx(3.0)
    assert [(epoch.stop, epoch.complete) for epoch in recording.epochs] == [
        (4000, True),
        (6000, False),
    ]
    assert recording.ending == "stopped"
    assert is_dark(experiment)


def test_stopping_after_the_repeat_ends_on_a_whole_one_and_keeps_the_background(
    experiment, tmp_path
):
    experiment.engine.obey(messages.Rest(light=2.0, nd=0))
    experiment.play("ntsi-levels", tmp_path / "cell.h5")
    experiment.advance(seconds=2.5)
    experiment.engine.obey(messages.StopAfterRepeat())
    recording = experiment.finish()
    for _ in range(3):
        experiment.tick()

    assert (recording.duration_s, recording.ending) == (4.0, "stopped")
    assert all(epoch.complete for epoch in recording.epochs)
    np.testing.assert_allclose(experiment.heard[-1].signals["light"], 2.0, atol=0.01)


def test_a_run_can_follow_an_emergency_stop(experiment, tmp_path):
    experiment.play(protocol(nd=(0, 3), repeats=8))
    experiment.advance(seconds=0.25)
    experiment.stop_now()
    experiment.play(protocol(nd=1, repeats=2), tmp_path / "cell.h5")
    recording = experiment.finish()

    assert (recording.duration_s, recording.ending) == (1.0, "complete")
    assert recording.light.mean() == pytest.approx(0.3, rel=0.01)


@pytest.fixture(scope="module", params=[1, 2], ids=["one path", "two paths"])
def reference(request, tmp_path_factory):
    config = changed_rig(request.param, {"move_s": 0.2})
    declared = protocol(0.3, nd=(1, 0, 2), repeats=2, pause_s=0.013, adapt_s=0.1)
    return config, declared, record(tmp_path_factory.mktemp("run") / "a.h5", declared, config)


@settings(max_examples=4)
@given(block_s=st.floats(0.005, 0.25))
def test_the_block_size_changes_no_sample(reference, tmp_path_factory, block_s):
    config, declared, expected = reference
    recording = record(tmp_path_factory.mktemp("run") / "b.h5", declared, config, block_s=block_s)

    assert same_samples(recording, expected)
    assert (recording.epochs, recording.events) == (expected.epochs, expected.events)


@pytest.mark.real_time
def test_real_time_gives_the_samples_of_the_virtual_clock(tmp_path):
    config, declared = changed_rig(2, {"move_s": 0.1}), protocol(0.4, nd=(0, 1), repeats=2)
    with Experiment(config, fast=False) as experiment:
        experiment.play(declared, tmp_path / "real.h5")
        real = experiment.finish()

    assert same_samples(real, record(tmp_path / "virtual.h5", declared, config))
    assert not same_samples(real, record(tmp_path / "other.h5", declared, config, seed=2))


@pytest.mark.parametrize("kind", ["simulated", "manual"])
def test_with_one_path_the_led_is_dark_while_its_filter_changes(tmp_path, kind):
    declared = protocol(light=Constant(duration_s=0.5, level=5), nd=(0, 3))
    recording = record(tmp_path / "cell.h5", declared, changed_rig(1, {"kind": kind}))
    first, second = recording.epochs

    assert second.start - first.stop >= 2000
    assert not recording.signal("command_led_a", first.stop, second.start).any()
    assert recording.light[second.start :].mean() == pytest.approx(0.005, rel=0.01)
    assert "Waited" in recording.events[0].text


def test_an_answer_to_another_question_confirms_no_filter():
    with Experiment(changed_rig(1, {"kind": "manual"})) as experiment:
        experiment.play(protocol(nd=2))
        for _ in range(5):
            experiment.tick()
        experiment.engine.obey(messages.ConfirmFilter("Put ND 1 into light path a."))

        assert "ND 2" in experiment.engine.status.prompt
        assert is_dark(experiment)


def test_a_settled_step_ends_early_and_the_decision_is_stored(experiment, tmp_path):
    experiment.judging = False
    declared = protocol(1.0, repeats=10, until=Until(min_repeats=3))
    experiment.play(declared, tmp_path / "cell.h5")
    for repeat in range(2):
        experiment.advance(seconds=repeat + 1)
        experiment.engine.obey(messages.Verdict(0, repeat, True, "the SNR has settled"))
    recording = experiment.finish()

    assert (len(recording.epochs), recording.ending) == (3, "complete")
    assert recording.events[0].kind == "decision"
    assert "3 of 10 repeats: the SNR has settled" in recording.events[0].text


def test_notes_and_the_fly_are_stored(experiment, tmp_path):
    experiment.play(protocol(repeats=4), tmp_path / "cell.h5", Subject(genotype="hdc"))
    experiment.advance(seconds=1.0)
    experiment.engine.obey(messages.Note("électrode <b>moved</b> " * 30))
    recording = experiment.finish()

    assert recording.subject.genotype == "hdc"
    assert recording.events[0].sample == 2000
    assert recording.events[0].text == "électrode <b>moved</b> " * 30


def test_keeping_the_last_minute_saves_what_was_only_watched(experiment, tmp_path):
    experiment.engine.obey(messages.Rest(test_pulse_na=-0.1))
    for _ in range(4 * 70):
        experiment.tick()
    watched = np.concatenate(
        [m.signals["voltage"] for m in experiment.heard if isinstance(m, Block)]
    )
    experiment.engine.obey(messages.KeepLastMinute(tmp_path / "kept.h5", Subject()))
    experiment.engine.collect_saved(timeout_s=30)
    kept = open_recording(tmp_path / "kept.h5")

    assert np.array_equal(kept.voltage, watched[-120_000:])
    assert kept.signal("current").min() == pytest.approx(-0.1, rel=0.2)


@pytest.mark.parametrize("fault", ["underflow", "overflow", "device-lost", "no-clock"])
def test_a_fault_ends_the_run_dark_and_is_marked_in_the_file(tmp_path, fault):
    config = changed_rig(simulation={"fault": fault, "fault_at_s": 1.25})
    declared = protocol(repeats=9, current=Pulse(level=0.1, baseline=0.05))
    with pytest.raises(DeviceError) as raised, Experiment(config) as experiment:
        experiment.play(declared, tmp_path / "cell.h5")
        experiment.finish()
    recording = open_recording(tmp_path / "cell.h5")

    assert is_dark(experiment)
    assert (recording.duration_s, recording.ending) == (1.25, "failed")
    assert (recording.events[-2].kind, recording.events[-2].text) == ("error", str(raised.value))


def test_a_filling_disk_warns_and_then_stops_with_a_whole_file(tmp_path, monkeypatch):
    def usage(folder):
        used = sum(path.stat().st_size for path in tmp_path.iterdir())
        return namedtuple("Usage", "free")(RESERVE_BYTES + 4_000_000 - used)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    with pytest.raises(RunError, match="disk is full"), Experiment() as experiment:
        experiment.play(protocol(repeats=1000), tmp_path / "cell.h5")
        experiment.finish()
    recording = open_recording(tmp_path / "cell.h5")
    warning, error, _ = recording.events

    assert "less than 10 minutes" in warning.text
    assert warning.sample < error.sample == recording.sample_count == experiment.position
    assert is_dark(experiment)
