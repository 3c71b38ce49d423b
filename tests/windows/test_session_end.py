"""Windows ends a process as soon as it has answered, so all must be safe by then."""

import ctypes
import multiprocessing
import threading
import time
from contextlib import closing
from functools import partial

import numpy as np
import psutil
import pytest

from acquisition.day.experiment import Experiment
from acquisition.day.settings import Settings
from acquisition.engine.link import EngineLink
from acquisition.engine.messages import Closed, Play, Rest
from acquisition.engine.rig_guard import claimed, markers
from acquisition.engine.setup import RigSetup
from acquisition.jobs import Job, Jobs
from acquisition.planning import plan_for
from acquisition.recording import open_recording
from acquisition.session_end import GOING_TO_SLEEP, stop_all, stopping_with_session
from acquisition.stream import Block
from flyrig.reports.rig import _probing
from rig.config import simulated_rig
from rig.errors import DeviceError
from sim_hardware.connect import open_rig
from tests.programs import wait_for
from tests.rig.stand_in.lab import Lab, ni_rig, simulated, steady
from tests.windows import notices
from tests.windows.notices import console_event, end_session, window_message, windows_only

NOTICES = {
    "console was closed": partial(console_event, event=notices.CTRL_CLOSE),
    "shutting down": partial(console_event, event=notices.CTRL_SHUTDOWN),
    "logging off": end_session,
    "sleep": partial(
        window_message, message=notices.WM_POWERBROADCAST, detail=notices.PBT_APMSUSPEND
    ),
}


def slow_rig(folder, hangs, config):
    """On the virtual clock, so that no load can end its run. It is slow to switch off."""
    rig = simulated(config)
    read, make_safe = rig.board.read, rig.board.make_safe

    def slow_read(count):
        (folder / "on").touch()
        time.sleep(1000 if hangs else 0.1)
        return read(count)

    rig.board.read = slow_read
    rig.board.make_safe = lambda: (time.sleep(0.2), make_safe(), (folder / "off").touch())
    return rig


def engine_in(folder, hangs=False):
    heard = []
    link = EngineLink(RigSetup(simulated_rig(), partial(slow_rig, folder, hangs)), heard.append)
    return link, psutil.Process(link._worker.process.pid), heard


@windows_only
@pytest.mark.parametrize("notice", NOTICES)
@pytest.mark.real_time
def test_the_rig_is_off_and_the_file_whole_before_the_engine_answers(tmp_path, notice):
    link, engine, heard = engine_in(tmp_path)
    with closing(link):
        link.send(Play(plan_for(steady(duration_s=300), simulated_rig(), 1), tmp_path / "cell.h5"))
        seen = wait_for(lambda: [each for each in heard if isinstance(each, Block)])
        NOTICES[notice](engine)

        assert (tmp_path / "off").exists()
        recording = open_recording(tmp_path / "cell.h5")
    assert (recording.ending, heard[-1]) == ("stopped", Closed())
    assert recording.sample_count >= seen[-1].stop
    assert notice in recording.events[-2].text


@windows_only
def test_a_hung_engine_is_switched_off_before_its_console_closes(tmp_path):
    link, engine, _ = engine_in(tmp_path, hangs=True)
    with closing(link):
        try:
            link.send(Rest(light=5))
            wait_for((tmp_path / "on").exists)
            threading.Thread(target=console_event, args=(engine, notices.CTRL_CLOSE)).start()

            assert wait_for((tmp_path / "off").exists)
        finally:
            engine.kill()


@windows_only
def test_a_log_off_that_is_called_off_stops_nothing():
    reasons = []
    with stopping_with_session(reasons.append):
        window_message(psutil.Process(), notices.WM_QUERYENDSESSION)
        window_message(psutil.Process(), notices.WM_ENDSESSION, False)

    assert reasons == []


@windows_only
def test_the_computer_is_kept_awake_while_a_rig_is_held():
    request = ctypes.WinDLL("kernel32").SetThreadExecutionState
    request.argtypes, continuous, system, display = [ctypes.c_uint32], 0x80000000, 1, 2
    request(continuous)
    with claimed(simulated_rig()):
        assert request(continuous | system | display) & 3 == system | display

    assert request(continuous) & 3 == 0


def test_sleep_stops_only_those_who_asked():
    reasons = []
    with stopping_with_session(reasons.append, at_sleep=False):
        stop_all(GOING_TO_SLEEP)

    assert reasons == []


def test_a_check_of_the_rig_stops_with_the_session():
    with pytest.raises(DeviceError, match="Going down"), _probing(simulated_rig(), None) as probe:
        (ending := threading.Thread(target=stop_all, args=("Going down.",))).start()
        wait_for(lambda: probe.rest(0.01) is None)
    ending.join()


def light_up(config, lit):
    with _probing(config, None) as probe:
        probe.rig.board.start(np.full((len(config.output_channels), 1000), 0.1))
        probe.rig.board.read(10)
        lit.touch()
        time.sleep(1000)


def test_a_check_that_is_cancelled_in_the_window_leaves_the_rig_dark(tmp_path):
    told = []
    with Lab(ni_rig()) as lab, closing(Jobs(told.append)) as jobs:
        job = jobs.submit(Job(partial(light_up, lab.config, tmp_path / "lit"), print, print))
        wait_for((tmp_path / "lit").exists)
        assert all(lab.outputs_v)
        jobs.cancel(job)

        assert not any(lab.outputs_v)
    assert "now off" in told[0] and not markers()


def test_a_rig_that_is_closed_while_its_processes_start_hangs_nobody(tmp_path):
    experiment = Experiment(Settings(data_folder=tmp_path), open_rig)
    experiment.connect(simulated_rig())
    experiment.close()

    assert not multiprocessing.active_children()
