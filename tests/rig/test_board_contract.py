"""What the engine relies on, asked alike of the simulated board and of each family of NI's."""

import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest

from rig.errors import DeviceError
from rig.ni.board import NiBoard
from sim_hardware.board import SimulatedBoard
from tests.rig.stand_in.lab import FAMILIES, PlainCell, lab_on, ni_rig

SAFE_V = [0, 0, 0, 1.9]
WIRED = {
    "paths": [
        {"shutter": "Dev1/port0/line0"},
        {"shutter": "Dev1/port0/line1", "shutter_opens_low": True},
    ],
    "temperature": {"target_c": 19, "command": "Dev1/ao3"},
}


@pytest.fixture(params=["simulated", *FAMILIES])
def connect(request):
    """Gives a board, and views of its outputs and lines as a voltmeter has them."""

    def connect(virtual=True, **settings):
        config = ni_rig(**WIRED | settings)
        if request.param == "simulated":
            board = SimulatedBoard(config, virtual=virtual, cell=PlainCell())
            outputs, lines = lambda: list(board.held_v), lambda: list(board.lines.values())
        else:
            lab = held.enter_context(lab_on(request.param, config, virtual=virtual))
            config = lab.config
            board, outputs, lines = NiBoard(config), lambda: lab.outputs_v, lambda: lab.lines
        held.enter_context(closing(board))
        tolerance_v = max(0.002, 1.2 * config.board.input_step_v)
        return board, SimpleNamespace(outputs=outputs, lines=lines, config=config, atol=tolerance_v)

    with ExitStack() as held:
        yield connect


def ramp(count, top_v=10.0):
    """Each output different, and laid out with gaps, as a slice of a larger array is."""
    rising = np.linspace(0, top_v, 2 * count)
    return np.array([rising, rising[::-1], rising / 20, rising * 0 + 1.9])[:, ::2]


def test_a_new_board_is_safe_and_holds_the_set_point(connect):
    _, rig = connect()

    assert rig.outputs() == pytest.approx(SAFE_V)
    assert rig.lines() == [False, True]


def test_the_rate_is_the_timebase_over_a_whole_number(connect):
    board, _ = connect(sample_rate_hz=3000)

    assert board.rate_hz in (100e6 / 33333, 80e6 / 26667, 20e6 / 6667)


@pytest.mark.parametrize("sizes", [[600], [1, 1, 597, 1], [7] * 20])
def test_inputs_answer_outputs_sample_for_sample_in_blocks_of_any_size(connect, sizes):
    board, rig = connect()
    played = ramp(900)
    board.start(played[:, :300])
    board.write(played[:, 300:])
    volts = np.hstack([board.read(size) for size in sizes])

    assert volts.shape == (5, sum(sizes))
    np.testing.assert_allclose(volts[2:4], 0.8 * played[:2, : sum(sizes)], atol=rig.atol)
    np.testing.assert_allclose(volts[4], 1.9, atol=rig.atol)


def test_outputs_hold_until_the_board_is_made_safe_and_it_then_starts_afresh(connect):
    board, rig = connect()
    board.set_lines(rig.config.line_levels([0, 1]))
    assert rig.lines() == [False, True]
    board.start(ramp(500))
    board.read(250)
    assert rig.outputs() == pytest.approx([5, 5, 0.25, 1.9], abs=0.05)
    assert rig.lines() == [True, False]

    board.make_safe()
    board.make_safe()
    assert (rig.outputs(), rig.lines()) == (pytest.approx(SAFE_V), [False, True])
    assert board.drain().shape == (5, 0)

    board.start(ramp(500, top_v=1))
    assert board.read(1)[3] == pytest.approx(0.8, abs=rig.atol)


@pytest.mark.real_time
def test_samples_taken_before_a_stop_can_still_be_had(connect):
    board, rig = connect(virtual=False, board={"lead_s": 5})
    played = ramp(10_000)
    board.start(played)
    board.read(10)
    time.sleep(0.1)
    board.make_safe()
    volts = board.drain()

    assert 190 <= volts.shape[1] < 9000
    np.testing.assert_allclose(volts[2], 0.8 * played[0, 10 : 10 + volts.shape[1]], atol=rig.atol)
    assert board.drain().size == 0


def test_output_that_runs_dry_is_an_error_and_loses_no_sample(connect):
    board, rig = connect()
    played = ramp(100)
    board.start(played)
    board.read(60)
    with pytest.raises(DeviceError, match="ran dry"):
        board.read(60)
    board.make_safe()

    assert rig.outputs() == pytest.approx(SAFE_V)
    np.testing.assert_allclose(board.drain()[2:4], 0.8 * played[:2, 60:], atol=rig.atol)


@pytest.mark.real_time
def test_output_that_comes_too_late_is_refused(connect):
    board, _ = connect(virtual=False)
    board.start(ramp(20))
    time.sleep(0.05)
    with pytest.raises(DeviceError, match="ran dry"):
        board.write(ramp(20))


@pytest.mark.parametrize("wrong", [ramp(10, 10.5), ramp(10) * np.nan, ramp(50_000)])
def test_output_beyond_the_range_or_the_buffer_is_refused(connect, wrong):
    board, _ = connect()
    board.start(ramp(100))
    with pytest.raises(DeviceError):
        board.write(wrong)


def test_a_stopped_board_cannot_be_read(connect):
    board, _ = connect()
    with pytest.raises(DeviceError, match="before it was started"):
        board.read(1)
