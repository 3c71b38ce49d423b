"""The engine in its own process, when something other than the rig fails."""

import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import psutil
import pytest

import flyrig
from acquisition.engine.link import EngineLink
from acquisition.engine.messages import Closed, Note, Play, Rest, Status
from acquisition.engine.setup import RigSetup
from acquisition.stream import Block
from rig.config import simulated_rig
from sim_hardware.connect import open_rig
from tests.programs import has_ended, wait_for


def watched_rig(fault, safe, config):
    """A simulated rig that meets `fault` at its tenth block, and touches `safe` when made so."""
    rig, reads = open_rig(config, fast=True), iter(range(10**6))
    read, make_safe = rig.board.read, rig.board.make_safe
    rig.board.read = lambda count: (next(reads) == 10 and fault(), read(count))[1]
    rig.board.make_safe = lambda: (make_safe(), safe.touch())
    return rig


def fail_in_a_thread():
    threading.Thread(target=lambda: 1 / 0).start()


def hang():
    print("hung", flush=True)
    time.sleep(1000)


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("driver's thread", "ZeroDivisionError"),
        ("exit", "SystemExit"),
        ("command", "no number"),
        ("listener", "KeyError"),
    ],
)
def test_any_failure_makes_the_rig_safe_and_keeps_the_samples(tmp_path, fault, cause):
    safe, out, closed, blocks = tmp_path / "safe", tmp_path / "cell.h5", [], []
    in_engine = {"driver's thread": fail_in_a_thread, "exit": sys.exit}.get(fault, int)

    def hear(message):
        if isinstance(message, Closed):
            closed.append(message)
        elif isinstance(message, Block):
            blocks.append(message)
            if len(blocks) == 8 and fault == "command":
                link.send(Note(Unloadable()))
        elif isinstance(message, Status) and message.stored_s and fault == "listener":
            raise KeyError

    link = EngineLink(RigSetup(simulated_rig(), partial(watched_rig, in_engine, safe)), hear)
    light = flyrig.EpochPlan(light=flyrig.Constant(duration_s=100, level=5), repeats=100)
    link.send(Play(flyrig.plan_protocol(flyrig.Protocol(name="lit", epochs=[light])), out))
    wait_for(lambda: closed)
    link.close()

    assert cause in str(closed[0].error)
    assert safe.exists()
    assert flyrig.open_recording(out).sample_count >= blocks[-1].stop


def hang_an_engine(safe):
    link = EngineLink(RigSetup(simulated_rig(), partial(watched_rig, hang, safe)), lambda _: None)
    link.send(Rest(light=5))
    time.sleep(1000)


def test_a_hung_engine_whose_parent_is_killed_switches_off_and_exits(tmp_path):
    script = (
        "import pathlib, sys; from tests.acquisition.engine.test_process import hang_an_engine\n"
        "hang_an_engine(pathlib.Path(sys.argv[1]))"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "safe")]
    with psutil.Popen(command, stdout=subprocess.PIPE) as program:
        assert b"hung" in program.stdout.readline()
        children = program.children()
        program.kill()
        wait_for(lambda: all(map(has_ended, children)))

    assert (tmp_path / "safe").exists()


def test_a_script_may_play_its_own_subclass_of_a_waveform(tmp_path):
    class Rising(flyrig.Constant):
        def render(self, rendering):
            return np.linspace(0, self.level, rendering.count(self.duration_s))

    light = flyrig.EpochPlan(light=Rising(duration_s=0.5, level=4))
    protocol = flyrig.Protocol(name="own", epochs=[light])
    recording = flyrig.run_protocol(protocol, tmp_path / "cell.h5", fast=True)

    assert recording.signal("command_led_a") == pytest.approx(np.linspace(0, 4, 1000))
