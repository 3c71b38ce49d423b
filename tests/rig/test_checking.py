"""The stand-in's cables go where its own rig file says, and the one checked says otherwise."""

import re
from unittest import mock

import numpy as np
import pytest

from acquisition.engine.rig_guard import markers
from acquisition.toml_files import save_declared
from analysis.hum import find_hum
from flyrig.reports.rig import check_report
from rig.checking import check_rig
from rig.ni.board import NiBoard
from rig.probe import Probe
from tests.rig.stand_in.lab import Lab, PlainCell, changed, ni_rig, simulated


class ModelCircuit(PlainCell):
    """It is blind, as a model cell is, but picks up the mains."""

    sample = 0

    def __init__(self, hum_mv=0.0, hum_hz=60.0):
        self.hum_mv, self.hum_hz = hum_mv, hum_hz

    def respond(self, light, current_na):
        self.sample += len(light)
        seconds = np.arange(self.sample - len(light), self.sample) / 2000
        hum = self.hum_mv * np.sin(2 * np.pi * self.hum_hz * seconds)
        return super().respond(0 * light, current_na) + hum


@pytest.fixture
def troubles(tmp_path):
    def troubles(lab, **changes):
        save_declared(changed(lab.config, **changes), tmp_path / "rig.toml")
        data = check_report(tmp_path / "rig.toml", figures=False).data
        assert not any(lab.outputs_v)
        found = {f["part"]: f"{f['verdict']}: {f['text']}" for f in data["findings"]}
        assert data["passed"] != any(text.startswith("failed") for text in found.values())
        return {part: text for part, text in found.items() if text.startswith(("fail", "warn"))}

    return troubles


@pytest.mark.real_time
def test_a_sound_rig_passes_and_a_stalled_wheel_keeps_its_led_dark(troubles):
    with Lab(ni_rig(temperature={}), motors=30, cell=ModelCircuit()) as lab:
        assert troubles(lab) == {}
        lab.wheels[0].trouble = "stall"
        found = troubles(
            lab, paths=[{"wheel": lab.config.light_paths[0].wheel.model_dump() | {"move_s": 0}}, {}]
        )

    assert list(found) == ["Wheel a", "LED a"]
    assert all("stalled" in text for text in found.values())


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"paths": [{"led": "Dev1/ao1"}, {"led": "Dev1/ao0"}]},
            {
                "LED a": "It moves photodiode_b (Dev1/ai3): swap",
                "LED b": "It moves photodiode_a (Dev1/ai2): swap",
            },
        ),
        ({"paths": [{}, {"photodiode": "Dev1/ai6"}]}, {"LED b": "failed: Dev1/ao1 moves Dev1/ai6"}),
        ({"paths": [{}, {"photodiode_full_scale_v": 5}]}, {"LED b": "8 V; 5 V is expected"}),
        ({"current": {"na_per_v": 10}}, {"Current": "failed: A command of -0.0977 nA"}),
        ({"current": {"na_per_v": 1000}}, {"Current": "One step of the output is 0.31 nA"}),
        ({"voltage": {"gain": 1}}, {"Input voltage": "reads -600 mV"}),
        ({"voltage": {"channel": "Dev1/ai7"}}, {"Electrode": "does not fall"}),
        ({"temperature": {"target_c": 19}}, {"Input temperature": "outside 18 to 20 °C"}),
        ({"voltage": {"channel": "Dev1/ai99"}}, {"Connection": "failed: Bench: voltage.channel"}),
    ],
)
def test_each_mistake_is_found_and_nothing_else(troubles, changes, expected):
    with Lab(ni_rig(temperature={}), cell=ModelCircuit()) as lab:
        found = troubles(lab, **changes)

    assert found.keys() == expected.keys()
    assert all(text in found[part] for part, text in expected.items()), found


def test_an_interrupted_check_leaves_the_rig_dark_and_unmarked(tmp_path):
    class Watching(PlainCell):
        def respond(self, light, current_na):
            lit.append(light.any() and bool(markers()))
            return super().respond(light, current_na)

    def read(board, count, read=NiBoard.read):
        if any(lit):
            raise KeyboardInterrupt
        return read(board, count)

    lit = []
    with Lab(cell=Watching()) as lab, mock.patch.object(NiBoard, "read", read):
        save_declared(lab.config, tmp_path / "rig.toml")
        with pytest.raises(KeyboardInterrupt):
            check_report(tmp_path / "rig.toml")

        assert (lab.outputs_v, markers()) == ([0, 0, 0], [])


def findings(config, cell=None, wiring=None):
    rig = simulated(config, wiring)
    rig.board.bench.cell = cell or ModelCircuit()
    checks = check_rig(Probe(rig), find_hum, lambda *_: None).findings
    return {check.part: check.text for check in checks if check.verdict in ("warning", "failed")}


@pytest.mark.parametrize(("mv", "hz"), [(2, 60), (0.15, 49.9), (0.3, 150.2)])
def test_hum_is_measured_from_the_size_that_matters_and_hides_nothing(mv, hz):
    found = findings(ni_rig(), ModelCircuit(mv, hz))

    assert list(found) == ["Input voltage"]
    assert f"{mv:g} mV of {60 if hz == 60 else 50} Hz hum" in found["Input voltage"]
    assert findings(ni_rig(), ModelCircuit(0.05, hz)) == {}


@pytest.mark.parametrize("crosstalk_mv", [0.1, 2.0])
def test_crosstalk_is_measured_even_under_hum(crosstalk_mv):
    dirt = {"hum_mv": 1.0, "crosstalk_mv": crosstalk_mv}
    found = findings(ni_rig(paths=[{}], simulation={"dirt": dirt}))
    measured_mv = float(re.search(r"by (\S+) mV", found["Crosstalk a"])[1])

    # The step response of a fourth-order Butterworth filter overshoots, and the cell is noisy.
    assert measured_mv == pytest.approx(1.1 * crosstalk_mv, rel=0.1, abs=0.03)


def test_a_cells_own_response_is_no_crosstalk():
    class Slow(PlainCell):
        delayed = np.zeros(10)

        def respond(self, light, current_na):
            light, self.delayed = np.split(np.r_[self.delayed, light], [len(light)])
            return super().respond(light, current_na)

    assert findings(ni_rig(), Slow()) == {}


@pytest.mark.parametrize(
    ("truth", "text"),
    [({"dark_v": 10, "full_scale_v": 0}, "is inverted"), ({"dark_v": -2}, "correct dark_v")],
)
def test_an_led_that_is_lit_at_rest_is_found(truth, text):
    found = findings(ni_rig(paths=[{}]), wiring=ni_rig(paths=[truth]))

    assert text in found["LED a"]
