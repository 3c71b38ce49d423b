"""Each built-in protocol on a simulated cell whose truth is known."""

import json

import numpy as np
import pytest

import flyrig
from acquisition.engine.messages import Manipulate
from acquisition.live.results import make_result
from acquisition.toml_files import load_protocol
from rig.config import simulated_rig
from tests.experiments import Experiment


def result(folder, name, cell="microvillar", actions=(), photons_per_s=None, **changes):
    """The last live view of a protocol, with `changes` to each of its epochs."""
    protocol = load_protocol(name)
    epochs = tuple(epoch.model_copy(update=changes) for epoch in protocol.epochs)
    config = simulated_rig().with_cell(cell).model_copy(update={"photons_per_s": photons_per_s})
    with Experiment(config) as experiment:
        for action in actions:
            experiment.engine.obey(Manipulate(*action))
        path = folder / f"{len(list(folder.iterdir()))}.h5"
        experiment.play(protocol.model_copy(update={"epochs": epochs}), path)
        recording = experiment.finish()
    live = make_result(recording.header)
    views = [view for item in recording.stream() if (view := live.feed(item))]
    for view in views:
        assert len(view.panels) <= 4 and len(view.readouts) <= 4
        json.dumps(view.data, allow_nan=False)
    return views[-1]


def test_a_sound_cell_meets_the_criterion_through_hum_and_a_weak_one_does_not(tmp_path):
    sound = result(tmp_path, "flashes").data
    humming = result(tmp_path, "flashes", actions=[("hum", 5)]).data
    fading = result(tmp_path, "flashes", actions=[("fade", 7)])
    weak = result(tmp_path, "flashes", nd=(2.0,)).data

    assert sound["meets_criterion"] is True and 50 < sound["peak_mv"] < 75
    assert humming["peak_mv"] == pytest.approx(sound["peak_mv"], abs=0.3)
    assert weak["meets_criterion"] is False
    # Only the repeats from before the loss are measured, which the view must say.
    assert "Cell lost" in fading.text and fading.data["steps"][0]["repeats"] < 15


def test_flashes_outside_a_cell_say_so(tmp_path):
    view = result(tmp_path, "flashes", "practice")

    assert "no cell" in view.text and view.data["meets_criterion"] is False


def test_a_tenfold_dimmer_light_shifts_the_vlogi_curve_by_a_log_unit(tmp_path):
    usual = result(tmp_path, "vlogi", photons_per_s=1e7, repeats=2)
    dim = result(tmp_path, "vlogi", photons_per_s=1e6, repeats=2)

    compared = flyrig.compare_vlogi(dim, {"cell 1": usual.data, "no curve": {"fit": None}})
    alike = flyrig.compare_vlogi(compared, {"cell 2": dim.data})

    assert compared.data["log_shift"] == pytest.approx(1, abs=0.2)
    assert (compared.data["unusual"], alike.data["unusual"]) == (True, False)
    assert [curve.label for curve in alike.panels[-1].curves] == ["cell 2", "This cell"]
    assert len(alike.panels) == len(dim.panels) + 1


@pytest.mark.parametrize(("cell", "transients"), [("erg-wild", True), ("erg-hdc", False)])
def test_only_the_wild_type_erg_has_transients(tmp_path, cell, transients):
    data = result(tmp_path, "erg", cell, [("hum", 1)], repeats=3).data

    assert data["has_transients"] is transients
    assert data["sustained_mv"] == pytest.approx(-12 * 3e6 / 3.1e6, abs=0.5)


def test_steps_from_darkness_grow_quicken_and_sag(tmp_path):
    steps = result(tmp_path, "steps-dark", repeats=1, pause_s=3).data["steps"]
    peaks = [step["peak_mv"] for step in steps]

    assert len(steps) == 7 and peaks == sorted(peaks)
    assert steps[-1]["time_to_peak_ms"] < 0.7 * steps[0]["time_to_peak_ms"]
    assert all(0 < step["plateau_mv"] < 0.7 * step["peak_mv"] for step in steps)


def test_adapted_steps_have_the_contrasts_of_french_et_al_and_follow_their_sign(tmp_path):
    steps = result(tmp_path, "steps-adapted", repeats=2, adapt_s=0.5).data["steps"]
    contrasts = np.array([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5]) / 5

    assert [step["contrast"] for step in steps] == pytest.approx(contrasts, abs=0.005)
    assert np.array_equal(np.sign([step["peak_mv"] for step in steps]), np.sign(contrasts))


def test_current_steps_find_the_membrane_behind_an_unbalanced_bridge(tmp_path):
    data = result(tmp_path, "current-steps", actions=[("bridge", 80), ("hum", 1)]).data
    chords = {round(step["current_na"], 2): step["chord_mohm"] for step in data["steps"]}

    assert data["bridge_error_mohm"] == pytest.approx(60, abs=4)
    assert data["input_mohm"] == pytest.approx(160, rel=0.1)
    assert data["time_constant_ms"] == pytest.approx(160 * 0.053, rel=0.1)
    assert (chords[-0.05] + chords[0.05]) / 2 == pytest.approx(160, abs=4)


def test_the_flash_response_extrapolates_to_somewhat_below_its_reversal_of_10_mv(tmp_path):
    data = result(tmp_path, "light-current", actions=[("bridge", 80)], repeats=3).data

    assert -5 < data["reversal_mv"] < 10


def test_bump_counting_finds_the_true_light(tmp_path):
    data = result(tmp_path, "bumps", actions=[("hum", 1)], adapt_s=0).data

    assert data["photons_per_s"] == pytest.approx(3e6, abs=data["photons_per_s_doubt"])
    assert data["photons_per_s_doubt"] < 0.16 * data["photons_per_s"]
    assert data["bump_mv"] == pytest.approx(1, abs=0.25)


def test_a_cell_without_bumps_calibrates_nothing(tmp_path):
    view = result(tmp_path, "bumps", "friederich-adaptive", repeats=1, adapt_s=0)

    assert view.data["photons_per_s"] is None
    assert all(step["bumps_per_s"] is None for step in view.data["steps"])
