"""The NI backend, unmodified, through NI's own package and the stand-in server."""

import time
from dataclasses import replace

import numpy as np
import pytest

from acquisition.engine.messages import Rest
from acquisition.recording import open_recording
from acquisition.stream import Block, Event
from acquisition.toml_files import save_declared
from flyrig.reports.rig import hardware_report
from rig.errors import DeviceError, RigSetupError
from rig.templates import TEMPLATES
from sim_hardware.connect import open_rig
from tests.programs import wait_for
from tests.rig.stand_in.boards import M_SERIES, PAPERS, X_SERIES
from tests.rig.stand_in.lab import FIXED, WIRE, Lab, changed, ni_rig, steady

SHUTTERS = [{"shutter": "Dev1/port0/line0"}, {"shutter": "Dev1/port0/line1"}]


def tick_with_punctual_wheels(experiment):
    """The boards' clock is virtual and the wheels' is not, so the wheels get all the time."""
    wait_for(lambda: all(wheel.position is not None for wheel in experiment.rig.wheels))
    experiment.tick()


def test_ntsi_levels_gives_every_analysis_the_very_input_that_the_simulated_rig_does(
    levels_recording, tmp_path
):
    with Lab(motors=1.0, cell=None) as lab, lab.experiment(block_s=0.25) as experiment:
        experiment.play("ntsi-levels", tmp_path / "cell.h5")
        while not experiment.ended:
            tick_with_punctual_wheels(experiment)
        recording = experiment.recording()

    assert not recording.simulated
    assert (recording.epochs, recording.events) == (
        levels_recording.epochs,
        levels_recording.events,
    )
    for name in levels_recording.units:
        np.testing.assert_array_equal(recording.signal(name), levels_recording.signal(name))
    differing = {"simulated", "started", "rig"}
    ours, theirs = (r.header.model_dump(exclude=differing) for r in (recording, levels_recording))
    assert ours == theirs


@pytest.mark.parametrize("board", [{}, WIRE], ids=["RTSI cable", "clock wire"])
def test_the_papers_two_boards_share_one_clock(tmp_path, board):
    with Lab(changed(TEMPLATES["papers"], board=board), products=PAPERS) as lab:
        lab.server.boards.rtsi_cable = not board
        lab.server.boards.clock_wire = tuple(board.values())
        with lab.experiment() as experiment:
            experiment.play(steady(), tmp_path / "cell.h5")
            experiment.tick()
            experiment.tick()
            assert experiment.engine.status.prompt == "Put ND 0 into light path a."
            assert lab.outputs_v == [0, 0, 0]
            recording = experiment.finish()

    assert recording.light == pytest.approx(5, abs=0.03)
    assert recording.voltage[20:] == pytest.approx(-60 + 5 + 10, abs=1)
    assert recording.signal("temperature") == pytest.approx(25, abs=0.1)


def test_boards_with_no_route_between_them_are_refused_on_connecting():
    with Lab(TEMPLATES["papers"], products=PAPERS) as lab:
        lab.server.boards.rtsi_cable = False
        with pytest.raises(RigSetupError, match=r"RTSI cable.*clock_out.*-89125"):
            open_rig(lab.config)

        assert lab.outputs_v == [0, 0, 0]
        assert not lab.server.boards.tasks


@pytest.mark.real_time
def test_a_missing_clock_wire_is_an_error_within_two_seconds():
    config = changed(TEMPLATES["papers"], board=WIRE, wheel=FIXED)
    with Lab(config, products=PAPERS, virtual=False) as lab:
        with pytest.raises(DeviceError, match="clock's wiring"), lab.experiment() as experiment:
            experiment.play(steady())
            experiment.finish()

        assert lab.outputs_v == [0, 0, 0]
        assert lab.server.boards.written_at - lab.server.boards.clock_started_at < 2


@pytest.mark.parametrize(
    ("call", "codes", "cause"),
    [
        ("WriteAnalogF64", [-200290, -200621, -200016, -200018], "ran dry.*raise board.lead_s"),
        ("WriteAnalogF64", [-200292], "stopped taking output. Check"),
        ("ReadAnalogF64", [-200279, -200361, -200010], "overflowed.*lower the sample rate"),
        ("ReadAnalogF64", [-200284], "clock has stopped. Check"),
        ("ReadAnalogF64", [-88709, -88710, -200045, -200324, -201003, -88705, -50405], "is gone"),
        ("ReadAnalogF64", [-50150], "NI-DAQmx reports: .* self-test"),
    ],
)
def test_each_driver_error_ends_the_run_dark_and_is_marked_in_the_file(
    tmp_path, call, codes, cause
):
    with Lab() as lab:
        for code in codes:
            path = tmp_path / f"{code}.h5"
            with pytest.raises(DeviceError, match=cause) as raised, lab.experiment() as experiment:
                experiment.play(steady(), path)
                experiment.advance(seconds=0.3)
                assert lab.outputs_v == pytest.approx([5, 0, 0.1], abs=0.001)
                lab.server.failures[call] = code
                experiment.finish()
            recording = open_recording(path)

            assert str(code) in str(raised.value)
            assert lab.outputs_v == [0, 0, 0]
            assert (recording.duration_s, recording.ending) == (0.3, "failed")
            assert recording.events[0] == Event(600, "error", str(raised.value))


def test_a_lost_board_admits_that_its_outputs_may_be_on_until_it_is_back(tmp_path):
    with Lab() as lab:
        with (
            pytest.raises(DeviceError, match=r"may still be on.*is gone"),
            lab.experiment() as experiment,
        ):
            experiment.play(steady(), tmp_path / "cell.h5")
            experiment.advance(seconds=0.3)
            lab.server.boards.unplugged.add("Dev1")
            experiment.finish()
        experiment.recording()
        lab.server.boards.unplugged.clear()
        assert lab.outputs_v[0] == 5
        open_rig(lab.config).close()

        assert lab.outputs_v == [0, 0, 0]
    assert "may still be on" in open_recording(tmp_path / "cell.h5").events[0].text


def test_a_stop_whose_first_write_fails_tries_again():
    with Lab() as lab, lab.experiment() as experiment:
        experiment.play(steady())
        experiment.advance(seconds=0.1)
        lab.server.failures["WriteAnalogF64"] = -88709
        experiment.stop_now()

        assert lab.outputs_v == [0, 0, 0]


def test_a_second_user_of_the_board_is_refused_and_the_first_goes_on(tmp_path):
    with Lab(ni_rig(paths=SHUTTERS)) as lab, lab.experiment() as experiment:
        experiment.play(steady(), tmp_path / "cell.h5")
        experiment.advance(seconds=0.3)
        with pytest.raises(DeviceError, match="Another program is using the board"):
            open_rig(lab.config)

        assert experiment.finish().voltage[20:] == pytest.approx(-45, abs=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, r"current.command uses Dev1/ao2, but Dev1 \(PCI-6251\) has only ao0 and ao1"),
        ({"voltage": {"channel": "Dev1/ai16"}}, "voltage.channel .* only ai0 to ai15"),
        ({"voltage": {"channel": "Dev1/ai9"}}, "cannot be differential .* ai0 to ai7 can"),
        ({"paths": [{"led": "Dev3/ao0"}]}, r"light_paths\[0\].led .* finds only Dev1"),
        ({"paths": [{"shutter": "Dev1/port1/line0"}]}, r"light_paths\[0\].shutter"),
        ({"board": {"input_range_v": 3}}, "input_range_v is 3, .* 2, 5, 10"),
        ({"board": {"bits": 24}}, "bits is 24, .* has 16"),
        ({"board": {"start_trigger": "Dev1/PFI99"}}, "Device Routes"),
        ({"sample_rate_hz": 5e5}, "cannot sample this fast"),
    ],
)
def test_a_rig_file_that_does_not_fit_the_board_names_the_place(changes, message):
    config = ni_rig(**changes, current=None) if changes else ni_rig()
    with Lab(products={"Dev1": M_SERIES}), pytest.raises(RigSetupError, match=message):
        open_rig(config)


def test_with_no_driver_a_run_is_one_message_and_no_file(cli, tmp_path):
    if hardware_report().data["driver"]:
        pytest.skip("NI-DAQmx is installed, and no test may play on real boards.")
    save_declared(TEMPLATES["papers"], tmp_path / "rig.toml")
    outcome = cli("run", "white-noise", "--rig", tmp_path / "rig.toml", "--out", tmp_path / "a.h5")

    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "NI-DAQmx, the driver of NI boards, is not installed" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["rig.toml"]


def test_a_real_rig_never_takes_the_virtual_clock():
    with pytest.raises(RigSetupError, match="real rig"):
        open_rig(ni_rig(), fast=True)


def test_a_board_made_up_in_ni_max_marks_its_recordings_as_simulated():
    with (
        Lab(products={"Dev1": replace(X_SERIES, simulated=True)}) as lab,
        lab.experiment() as experiment,
    ):
        assert experiment.engine.source.header.simulated


def test_the_triggers_edge_is_the_first_sample_of_a_run(tmp_path):
    config = ni_rig(board={"start_trigger": "/Dev1/PFI0"})
    with Lab(config, motors=1.0) as lab, lab.experiment(block_s=0.01) as experiment:
        experiment.engine.obey(Rest(light=1.0))
        experiment.tick()
        assert lab.outputs_v[0] > 0
        experiment.play(steady(nd=2, duration_s=0.05), tmp_path / "cell.h5")
        experiment.heard.clear()
        while not experiment.heard:
            experiment.tick()
        for _ in range(3):
            experiment.tick()
        assert [event.text for event in experiment.heard] == [
            "Waiting for a trigger on /Dev1/PFI0."
        ]
        assert lab.outputs_v == [0, 0, 0]
        with lab.now() as boards:
            boards.fire_trigger()
            boards.catch_up(virtual_samples=1)
        experiment.tick()
        assert experiment.running and experiment.position == 20
        assert sum(len(item) for item in experiment.heard if isinstance(item, Block)) == 20

        assert experiment.finish().light == pytest.approx(0.05, rel=0.01)


def test_only_the_path_in_use_is_open_and_the_trigger_line_marks_the_run(tmp_path):
    config = ni_rig(paths=SHUTTERS, board={"trigger_out": "Dev1/port0/line2"})
    with Lab(config, motors=0.1) as lab, lab.experiment() as experiment:
        experiment.engine.obey(Rest())
        experiment.play(steady(nd=(0, 1), duration_s=2), tmp_path / "cell.h5")
        seen = []
        while not experiment.ended:
            tick_with_punctual_wheels(experiment)
            seen += [lab.lines] * (lab.lines not in seen[-1:])
        experiment.tick()
        recording = experiment.recording()

        assert seen == [[1, 0, 0], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
        assert lab.lines == [0, 1, 0]
        experiment.stop_now()
        experiment.tick()
        assert lab.lines == [0, 0, 0]
        assert recording.voltage[20:4000] == pytest.approx(-45, abs=0.2)
        assert recording.voltage[4020:] == pytest.approx(-49.5, abs=0.2)


def test_the_watchdog_shuts_the_shutters_of_a_stalled_engine_and_a_restart_clears_it():
    with Lab(ni_rig(paths=SHUTTERS, board={"watchdog": True})) as lab:
        with (
            pytest.raises(DeviceError, match=r"^The watchdog shut"),
            lab.experiment() as experiment,
        ):
            experiment.play(steady())
            experiment.advance(seconds=0.3)
            assert lab.lines == [True, False]
            lab.server.boards.watchdog_due = time.perf_counter()
            assert lab.lines == [False, False]
            experiment.finish()
        with lab.experiment() as experiment:
            experiment.play(steady())
            experiment.advance(seconds=0.3)

            assert lab.lines == [True, False]
