import numpy as np
import pytest

from acquisition.engine.messages import Manipulate, Rest
from acquisition.live.electrode import TEST_PULSE_NA, ElectrodeMonitor, Readings
from acquisition.stream import Block, Header
from analysis.dataset import Dataset
from analysis.quality.cell_loss import lost_potential
from rig.config import simulated_rig
from tests.analysis.measures.musca import RATE, musca_sweeps
from tests.experiments import Experiment

UNITS = {"voltage": "mV", "light": "a.u.", "command_current": "nA", "current": "nA"}


def watch(voltage, block=20, **signals):
    """The last readings and all the news, for a voltage at 1 kHz."""
    signals = {"voltage": voltage, "light": np.zeros(len(voltage)), **signals}
    monitor = ElectrodeMonitor(Header(sample_rate_hz=RATE, units={n: UNITS[n] for n in signals}))
    news = []
    for start in range(0, len(voltage), block):
        news += monitor.feed(Block(start, {n: v[start:][:block] for n, v in signals.items()}))
    return monitor.readings, news


def levels(*pairs):
    """Noisy levels, each given as (mV, seconds)."""
    trace = np.concatenate([np.full(round(seconds * RATE), mv) for mv, seconds in pairs])
    return trace + np.random.default_rng(0).normal(0, 0.2, len(trace))


def test_the_search_for_a_cell_from_outside_to_its_loss():
    with Experiment(simulated_rig().with_cell("practice")) as experiment:
        monitor, news = ElectrodeMonitor(experiment.engine.source.header), []

        def after(command):
            experiment.engine.obey(command)
            for _ in range(14):
                experiment.tick()
            blocks = [item for item in experiment.heard if isinstance(item, Block)]
            news.extend(text for block in blocks for text in monitor.feed(block))
            experiment.heard.clear()
            return monitor.readings

        outside = after(Rest(test_pulse_na=TEST_PULSE_NA))
        assert (outside.state, outside.resting_mv, outside.electrode_mohm) == (
            "outside",
            None,
            None,
        )
        assert (outside.voltage_mv, outside.bridge_error_mohm) == pytest.approx((6, 140), rel=0.02)

        monitor.bridge_mohm = 100
        after(Manipulate("bridge", 100))
        assert after(Manipulate("hum", 2)).electrode_mohm == pytest.approx(140, abs=2)

        inside = after(Manipulate("advance", 8))
        assert inside.penetrated and inside.resting_mv == pytest.approx(-65, abs=0.5)
        assert inside.bridge_error_mohm == pytest.approx(40, abs=4)
        # At -0.1 nA the potassium conductance closes, which raises it from 160 MΩ.
        assert inside.input_mohm == pytest.approx(175, abs=6)

        lit = after(Rest(light=3.0))
        assert (lit.state, lit.resting_mv, lit.bridge_error_mohm) == ("inside", None, None)

        after(Rest())
        lost = after(Manipulate("lose"))
        assert (lost.state, lost.penetrated, lost.resting_mv) == ("lost", False, None)
        assert [text.partition(":")[0] for text in news] == ["Penetration", "The cell is lost"]


@pytest.mark.parametrize(
    ("drop", "state", "flagged"),
    [(20, "outside", False), (45, "inside", False), (60, "inside", True), (80, "inside", False)],
)
def test_only_a_drop_of_50_to_70_mv_is_flagged_whatever_the_offset(drop, state, flagged):
    readings, news = watch(levels((-25, 4), (-25 - drop, 2)))

    assert (readings.state, readings.penetrated, len(news)) == (state, flagged, flagged)


def test_a_cell_that_seals_slowly_is_flagged_once_it_has():
    sealing = -40 - 22 * np.linspace(0, 1, 20_000)

    readings, news = watch(np.r_[levels((0, 3)), sealing])

    assert len(news) == 1 and readings.penetrated


def test_a_brief_artefact_is_neither_a_penetration_nor_a_loss():
    assert watch(levels((0, 3), (-60, 0.2), (0, 3)))[1] == []
    assert watch(levels((-60, 3), (0, 0.8), (-60, 3)))[1] == []


@pytest.mark.parametrize(
    ("after_mv", "lit", "lost"),
    [(0, False, True), (-20, False, True), (-35, False, False), (-12, True, False)],
)
def test_the_monitor_and_the_judgement_agree_on_a_loss(after_mv, lit, lost):
    voltage, light = levels((-65, 3), (after_mv, 3)), np.repeat([0.0, lit], 3 * RATE)

    assert (watch(voltage, 250, light=light)[0].state == "lost") is lost
    assert (lost_potential(Dataset.of(light, voltage, RATE)) is not None) is lost


def test_a_negative_holding_current_is_no_resting_potential_and_hides_no_loss():
    command = np.repeat([0, -1.0, 0, -1.0], [3000, 3000, 3000, 4000])
    voltage = levels((-60, 3), (-200, 3), (-60, 3), (-200, 1), (0, 3))

    assert watch(voltage[:10000], 250, command_current=command[:10000])[0].state == "inside"
    assert watch(voltage, 250, command_current=command)[0].state == "lost"


def test_real_photoreceptors_in_and_out_of_light_raise_no_flag(real_data):
    light = np.repeat([1.0, 0], [40_000, 5000])
    for sweep in musca_sweeps(real_data):
        readings, news = watch(sweep[:45_000], 1000, light=light)

        assert (news, readings.state) == ([], "inside")
        assert readings.resting_mv == pytest.approx(sweep[44_750:45_000].mean(), abs=0.2)


def test_the_block_size_changes_no_reading():
    command = np.tile(np.repeat([0, -0.1], [150, 100]), 12)
    voltage = levels((0, 3)) + 120 * command

    small, large = (watch(voltage, block, command_current=command)[0] for block in (7, 3000))

    assert small == large
    assert small.bridge_error_mohm == pytest.approx(120, abs=1)


def test_in_a_cell_a_bridge_error_takes_eight_pulses():
    command = np.tile(np.repeat([0, -0.1], [150, 100]), 12)
    since_ms = (np.arange(3000) - 149.5) % 250
    membrane = -16 * np.where(
        since_ms < 100, 1 - np.exp(-since_ms / 9), np.exp((100 - since_ms) / 9)
    )
    voltage = levels((-65, 3)) + membrane

    early, late = (watch(voltage[:n], 250, command_current=command[:n])[0] for n in (1750, 3000))

    assert early.state == "inside" and early.input_mohm and early.bridge_error_mohm is None
    assert late.bridge_error_mohm == pytest.approx(0, abs=3)


def test_what_cannot_be_trusted_is_none():
    command = np.tile(np.repeat([0, -0.1], [150, 100]), 12)
    unheeded = watch(levels((0, 3)), command_current=command, current=levels((0, 3)) / 100)[0]
    assert unheeded.bridge_error_mohm is None

    assert watch(np.full(3000, -1000.0))[0] == Readings()
    assert watch(np.full(3000, np.nan))[0] == Readings()


@pytest.mark.parametrize("length", [20, 120])
def test_a_holding_current_is_no_pulse_and_no_penetration(length):
    command = np.tile(np.repeat([-0.5, -0.6], [250 - length, length]), 12)
    command = np.r_[np.zeros(2000), command]
    readings, news = watch(levels((0, 5)) + 120 * command, command_current=command)

    assert (readings.state, news) == ("outside", [])
    assert (readings.voltage_mv, readings.bridge_error_mohm) == pytest.approx((-60, 120), abs=1)
