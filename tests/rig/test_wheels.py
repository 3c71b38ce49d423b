import threading
from contextlib import ExitStack, closing

import pytest

from acquisition.recording import open_recording
from rig.config import simulated_rig
from rig.errors import DeviceError, RigSetupError
from rig.wheels import open_wheels
from tests.programs import wait_for
from tests.rig.stand_in.lab import Lab, changed, steady
from tests.rig.stand_in.wheels import Fw102c, Lambda10

KINDS = {Fw102c: "thorlabs", Lambda10: "sutter"}
each_make = pytest.mark.parametrize("make", KINDS)


@pytest.fixture
def connect():
    """Opens one wheel on an emulator, or one for each of `settings`."""

    def connect(emulator, *settings):
        held.enter_context(closing(emulator))
        wheel = {"kind": KINDS[type(emulator)], "port": emulator.port, "move_s": 0.05}
        paths = [{"wheel": wheel | each} for each in settings or [{}]]
        wheels = open_wheels(changed(simulated_rig(), paths=paths))
        return [held.enter_context(closing(wheel)) for wheel in wheels]

    with ExitStack() as held:
        yield connect


def turn(wheel, position):
    wheel.begin_move(position)
    wait_for(lambda: wheel.position == position)


@each_make
def test_a_wheel_is_nowhere_until_its_controller_confirms_the_move(connect, make):
    arrivals = []
    emulator = make(lambda _, position: arrivals.append(position))
    (wheel,) = connect(emulator, {"move_s": 30})
    assert wheel.position == 0
    emulator.free.clear()
    wheel.begin_move(3)
    wait_for(emulator.held_back.is_set)
    assert wheel.position is None
    emulator.free.set()
    wait_for(lambda: wheel.position == 3)
    turn(wheel, 3)
    turn(wheel, 5)

    assert arrivals[-2:] == [3, 5]


@each_make
@pytest.mark.timeout(30)
def test_closing_does_not_wait_out_a_move_that_hangs(connect, make):
    (wheel,) = connect(emulator := make(), {"move_s": 60})
    emulator.free.clear()
    wheel.begin_move(3)
    wait_for(emulator.held_back.is_set)
    wheel.close()

    assert "flyrig wheel" not in [thread.name for thread in threading.enumerate()]


def test_a_thorlabs_wheel_has_its_sensors_off_and_is_followed_when_turned_by_hand(connect):
    (wheel,) = connect(emulator := Fw102c())
    emulator.position = 4

    assert wait_for(lambda: wheel.position) == 3
    assert emulator.sensors == 0


def test_more_filters_than_positions_are_refused(connect):
    with pytest.raises(DeviceError, match="has 6 positions, but 7 filters"):
        connect(Fw102c(), {"filters": list(range(7))})


@pytest.mark.real_time
def test_two_sutter_wheels_share_a_port_and_keep_their_shutters_open_until_closed(connect):
    settings = {"sutter_shutter": True, "sutter_speed": 5, "move_s": 5}
    emulator = Lambda10(terse=True)
    a, b = connect(emulator, settings, settings | {"sutter_wheel": "b"})
    a.begin_move(2)
    turn(b, 5)
    wait_for(lambda: a.position == 2)
    assert (emulator.positions, emulator.shutters, emulator.speeds) == ([2, 5], [True, True], {5})
    b.close()
    a.close()

    assert emulator.shutters == [False, False]


def test_a_sutters_stray_bytes_are_passed_over(connect):
    (wheel,) = connect(emulator := Lambda10(), {"move_s": 5})
    emulator.stray = b"\xff\x00"
    for position in (3, 1):
        turn(wheel, position)

    assert emulator.positions[0] == wheel.position == 1


@each_make
@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ("stall", "stalled on its way to ND 2"),
        ("garble", "answered"),
        ("mute", "does not answer"),
        ("unplug", "is gone"),
    ],
)
@pytest.mark.real_time
def test_a_wheel_in_trouble_says_so_and_never_confirms(connect, make, trouble, message):
    (wheel,) = connect(emulator := make())
    emulator.trouble = trouble
    if trouble == "unplug":
        emulator.unplug()
    wheel.begin_move(2)

    with pytest.raises(DeviceError, match=rf"light path a, on socket.*({message})"):
        wait_for(lambda: wheel.position is not None)


@each_make
def test_a_resting_wheel_that_is_unplugged_is_noticed(connect, make):
    (wheel,) = connect(emulator := make())
    emulator.unplug()

    with pytest.raises(DeviceError, match="is gone"):
        wait_for(lambda: wheel.position != 0)


@pytest.mark.real_time
def test_the_wrong_make_on_a_port_is_refused(connect):
    with pytest.raises(DeviceError, match="does not answer"):
        connect(Lambda10(), {"kind": "thorlabs"})


def test_a_missing_port_is_refused_and_the_other_wheel_let_go(connect, tmp_path):
    with pytest.raises(RigSetupError, match=r"light path b.*flyrig rig list"):
        connect(Fw102c(), {}, {"port": str(tmp_path / "COM9")})

    assert "flyrig wheel" not in [thread.name for thread in threading.enumerate()]


def test_an_led_stays_dark_for_as_long_as_its_wheel_is_late(tmp_path):
    with Lab(motors=20) as lab, lab.experiment(block_s=0.25) as experiment:
        lab.wheels[1].free.clear()
        experiment.play(steady(nd=(0, 2), duration_s=0.5), tmp_path / "cell.h5")
        experiment.advance(seconds=25)
        lab.wheels[1].free.set()
        wait_for(lambda: experiment.rig.wheels[1].position)
        recording = experiment.finish()

    assert recording.signal("photodiode_b")[:50_000].max() < 0.01
    assert recording.voltage[-900:] == pytest.approx(-49.95, abs=0.2)
    assert "Waited" in recording.events[0].text


@pytest.mark.parametrize(
    ("meddle", "message"),
    [
        (lambda wheels: wheels[1].unplug(), "light path b.*is gone"),
        (lambda wheels: setattr(wheels[0], "position", 3), "left ND 0 by itself"),
    ],
    ids=["unplugged", "turned by hand"],
)
def test_a_wheels_fault_ends_the_run_dark_and_is_marked_in_the_file(tmp_path, meddle, message):
    with Lab(motors=1) as lab:
        with pytest.raises(DeviceError, match=message) as raised, lab.experiment() as experiment:
            experiment.play(steady(duration_s=100), tmp_path / "cell.h5")
            experiment.advance(seconds=0.2)
            meddle(lab.wheels)
            wait_for(lambda: experiment.tick())

        assert lab.outputs_v == [0, 0, 0]
    assert open_recording(tmp_path / "cell.h5").events[0].text == str(raised.value)
