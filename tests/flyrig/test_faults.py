"""Real processes, in real time, interrupted and killed."""

import os
import random
import signal
import time

import numpy as np
import pytest

from acquisition.recording import open_recording
from acquisition.recording.disk import interrupted_recordings
from acquisition.toml_files import save_declared
from rig.config import simulated_rig
from tests.programs import has_ended, kill_all, recording_program, wait_for, wait_until_stored
from tests.windows.notices import CTRL_C, console_event

pytestmark = pytest.mark.real_time
posix_only = pytest.mark.skipif(os.name == "nt", reason="It needs POSIX signals or limits.")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "cell.h5"


def assert_holds_the_start(recording, whole, at_least_s):
    assert recording.duration_s >= at_least_s
    assert np.array_equal(recording.voltage, whole.voltage[: recording.sample_count])
    assert recording.epochs[-1].stop == recording.sample_count


def press_ctrl_c(program):
    if os.name == "nt":
        for process in (program.engine, program):
            console_event(process, CTRL_C)
    else:
        os.killpg(program.pid, signal.SIGINT)


@pytest.mark.parametrize(
    "interrupt",
    [press_ctrl_c, pytest.param(lambda program: program.terminate(), marks=posix_only)],
    ids=["Ctrl-C", "termination"],
)
def test_an_interrupted_run_keeps_every_sample(out, levels_recording, interrupt):
    with recording_program(out) as program:
        wait_until_stored(out, 0.7)
        interrupt(program)
        printed, complaints = program.communicate(timeout=60)

    assert (program.returncode, complaints.replace("Interrupted.\n", "")) == (0, "")
    assert "stopped" in printed
    assert_holds_the_start(open_recording(out), levels_recording, 0.7)


def test_an_engine_whose_parent_is_killed_closes_its_file(out, levels_recording):
    with recording_program(out) as program:
        wait_until_stored(out, 0.7)
        program.kill()
        wait_for(lambda: has_ended(program.engine))

    assert_holds_the_start(open_recording(out), levels_recording, 0.7)


@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_a_parent_whose_engine_is_killed_or_hangs_recovers_the_file(out, levels_recording, fate):
    with recording_program(out) as program:
        wait_until_stored(out, 0.5)
        getattr(program.engine, fate)()
        _, complaints = program.communicate(timeout=60)

    assert program.returncode == 1
    assert "Light and current are off" in complaints
    assert open_recording(out).ending == "recovered"
    assert_holds_the_start(open_recording(out), levels_recording, 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_after_a_kill_of_everything_half_a_second_is_lost_at_most(out, levels_recording, cli, seed):
    with recording_program(out) as program:
        # The kill is to come at a moment that owes nothing to what has been stored.
        time.sleep(random.Random(seed).uniform(0.6, 2.4))
        lived_s = time.monotonic() - program.began
        kill_all(program)

    assert interrupted_recordings() == [out]
    refusal = cli("run", "ntsi-levels", "--out", out)
    assert refusal.status == 2
    assert "flyrig recover" in refusal.err
    assert cli("recover", out).status == 0
    assert_holds_the_start(open_recording(out), levels_recording, lived_s - 0.5)
    assert interrupted_recordings() == []


def test_neither_a_second_flyrig_nor_a_frozen_parent_harms_a_run(
    out, tmp_path, levels_recording, cli
):
    rig = tmp_path / "rig.toml"
    save_declared(simulated_rig(), rig)
    with recording_program(out, "--rig", rig) as program:
        program.suspend()
        refusals = [
            cli("run", "ntsi-levels", "--out", out),
            cli("run", "ntsi-levels", "--out", tmp_path / "other.h5", "--rig", rig),
            cli("recover", out),
        ]
        wait_until_stored(out, 5.5)
        program.resume()
        wait_until_stored(out, 5.8)
        program.kill()
        wait_for(lambda: has_ended(program.engine))

    assert [refusal.status for refusal in refusals] == [2, 2, 2]
    assert "Another flyrig is using" in refusals[1].err
    assert not (tmp_path / "other.h5").exists()
    assert open_recording(out).ending == "stopped"
    assert_holds_the_start(open_recording(out), levels_recording, 5.5)


@posix_only
def test_a_write_that_fails_stops_the_run_and_leaves_it_recoverable(out, levels_recording, cli):
    import resource

    with recording_program(out) as program:
        program.engine.rlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
        _, complaints = program.communicate(timeout=60)

    assert program.returncode == 1
    assert complaints.count("Error:") == 1
    assert "flyrig recover" in complaints
    assert cli("recover", out).status == 0
    assert_holds_the_start(open_recording(out), levels_recording, 1.0)
