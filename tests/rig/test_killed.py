"""Real processes on the stand-in's boards, whose outputs hold when a process dies."""

import pytest

from acquisition.engine.rig_guard import switch_off_abandoned_rigs
from acquisition.recording import open_recording
from acquisition.toml_files import save_declared
from sim_hardware.connect import open_rig
from tests.programs import has_ended, kill_all, recording_program, wait_for, wait_until_stored
from tests.rig.stand_in.lab import Lab, ni_rig, steady

pytestmark = pytest.mark.real_time


@pytest.fixture
def out(tmp_path):
    return tmp_path / "cell.h5"


@pytest.fixture
def lab():
    config = ni_rig(paths=[{"shutter": "Dev1/port0/line0"}], board={"lead_s": 3})
    with Lab(config, virtual=False) as lab:
        yield lab


@pytest.fixture
def program(lab, out, tmp_path):
    """`flyrig run`, with light and current on."""
    rig, protocol = tmp_path / "rig.toml", tmp_path / "steady.toml"
    save_declared(lab.config, rig)
    save_declared(steady(duration_s=120), protocol)
    with recording_program(out, "--rig", rig, protocol=protocol) as program:
        wait_for(lambda: is_lit(lab))
        wait_until_stored(out, 0.1)
        yield program


def is_lit(lab):
    return lab.outputs_v == pytest.approx([5, 0.1], abs=0.001) and lab.lines == [True]


def is_safe(lab):
    return lab.outputs_v == [0, 0] and lab.lines == [False]


def test_a_terminated_run_is_switched_off_and_no_other_start_touches_a_live_one(lab, program, out):
    assert switch_off_abandoned_rigs() == []
    assert is_lit(lab)
    program.terminate()
    wait_for(lambda: has_ended(program.engine))

    assert is_safe(lab)
    assert open_recording(out).ending == "stopped"
    assert switch_off_abandoned_rigs() == []


def test_the_engine_switches_off_when_its_parent_is_killed(lab, program, out):
    program.kill()
    wait_for(lambda: has_ended(program.engine))

    assert is_safe(lab)
    assert open_recording(out).voltage[20:] == pytest.approx(-45, abs=0.2)


def test_the_parent_switches_off_when_its_engine_is_killed(lab, program, out):
    program.engine.kill()
    _, complaints = program.communicate(timeout=60)

    assert is_safe(lab)
    assert (program.returncode, open_recording(out).ending) == (1, "recovered")
    assert "Light and current are off" in complaints


def test_after_a_kill_of_everything_the_next_start_switches_off(lab, program):
    kill_all(program)
    assert is_lit(lab)

    assert switch_off_abandoned_rigs() == [
        "Bench was not shut down properly. Its light and current are now off."
    ]
    assert is_safe(lab)
    assert switch_off_abandoned_rigs() == []


def test_connecting_switches_off_even_if_the_rest_of_the_rig_file_is_wrong(lab):
    assert all(lab.outputs_v)
    with pytest.raises(ValueError, match="ai99"):
        open_rig(ni_rig(paths=[{"shutter": "Dev1/port0/line0", "photodiode": "Dev1/ai99"}]))

    assert is_safe(lab)
