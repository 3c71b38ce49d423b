import numpy as np
import pytest

import flyrig
from analysis.report import Picture
from flyrig.window import offers_for
from tests.experiments import record


def recorded(folder, *lights, **fields):
    epochs = [flyrig.EpochPlan(light=light, adapt_s=3, **fields) for light in lights]
    return record(folder / "cell.h5", flyrig.Protocol(name="short", epochs=epochs))


def from_window(title, recording):
    [kind] = [each.kind for each in offers_for(recording) if each.title == title]
    report = flyrig.compute(kind, recording.path).report()
    assert any(isinstance(part, Picture) for part in report.sections[0].parts)
    return report


def assert_only_the_second_order_shows_the_coupling(data):
    assert data["coupled"]["second-order"]["peak_db"] > 8
    for stimulus, part in [
        ("coupled", "linear"),
        ("control", "linear"),
        ("control", "second-order"),
    ]:
        assert abs(data[stimulus][part]["peak_db"]) < 3.5
    assert data["coupled"]["light"]["bicoherence"] > 0.95
    assert data["control"]["whole"]["bicoherence"] < 2 * data["chance_bicoherence"]


@pytest.mark.parametrize("model", ["luna-wild", "luna-hdc", "friederich-bg2"])
def test_a_published_models_second_order_shows_the_coupling(cli, model):
    assert_only_the_second_order_shows_the_coupling(cli("coding", "coupling", model, "--json").json)


@pytest.mark.parametrize("kind", ["linear", "narmax"])
def test_a_slow_linear_model_has_no_second_order_to_show(kind):
    light = 3 + np.random.default_rng(1).random(600)
    voltage = np.convolve(light, [0, 2, 1])[:600] - 60
    if kind == "narmax":
        model = flyrig.fit_narmax(light, voltage, degree=1, terms=3, rate_hz=100)
    else:
        model = flyrig.fit_model(kind, light[5:], voltage[5:], 100).model

    coupled = flyrig.phase_coupling_report(model, figures=False).data["coupled"]

    assert list(coupled) == ["light", "whole", "linear"]
    assert coupled["whole"]["peak_db"] == pytest.approx(0, abs=0.5)


def test_a_recorded_cells_second_order_shows_the_coupling(tmp_path):
    noises = [flyrig.CoupledNoise(duration_s=24, coupled=each) for each in (True, False)]

    report = from_window("Phase coupling", recorded(tmp_path, *noises))

    assert_only_the_second_order_shows_the_coupling(report.data)
    assert "Simulated rig" in report.cautions[0]


def test_at_the_thesis_threshold_only_the_second_order_outlasts_the_noise(cli):
    data = cli(
        "coding", "rate-distortion", "--trials", 60, "--noise", 0.5, "--noise", 0.05, "--json"
    ).json

    at = data["thresholds"].index(0.22)
    assert data["noise_sds"] == [0.05, 0.5] and len(data["thresholds"]) == 50
    assert np.sum(data["whole"]["counts"][0][at]) == pytest.approx(60 * 100, abs=5)
    quiet, noisy = np.transpose(
        [np.array(data[part]["distortion"])[:, at] for part in ("whole", "linear", "second-order")]
    )
    # One trial without a pulse, whose range is all noise, costs about 0.01 here.
    assert quiet.max() < 0.025
    assert noisy[2] < 0.025 and noisy[:2].min() > 0.05


def test_recorded_pulses_are_read_back_and_repeats_are_pooled(tmp_path):
    pulses = flyrig.BernoulliPulses(duration_s=10, probability=0.1, noise_sd=(0.05, 0.75))
    recording = recorded(tmp_path, pulses, repeats=2, nd=(0, 1))

    quiet, noisy = from_window("Pulses in noise", recording).data["steps"]
    sweep = from_window("Rate-distortion", recording)

    assert quiet["whole"]["pulses"] == 2 * pulses.symbols(1)[:-2].sum()
    assert 0.6 < noisy["whole"]["area"] < quiet["whole"]["area"] > 0.97
    assert min(sweep.data["light"]["distortion"][0]) == 0
    assert "This is ND 0, of ND 0, 1" in sweep.cautions[1]
    with pytest.raises(flyrig.DataError, match="at ND 0, 1"):
        flyrig.rate_distortion_report(recording, nd=3)


def test_a_saved_or_stored_model_is_analysed_at_the_light_that_it_was_fitted_to(cli, tmp_path):
    light = flyrig.render_waveform(flyrig.Noise(duration_s=10, mean=0.03, sd=0.006), 400)
    voltage = flyrig.load_model("friederich-bg2").simulate(light)
    model = flyrig.fit_narmax(light, voltage, centre=True, rate_hz=400)
    model.save(tmp_path / "model.json")
    recording = recorded(tmp_path, flyrig.Constant(duration_s=0.1))
    assert "Record the protocol pulses-in-noise" in cli("coding", "pulses", recording.path).err
    flyrig.amend_recording(recording.path, models={"fitted": model})

    published, saved, stored = (
        cli("coding", "pulses", source, "--json").json["steps"][0]["linear"]["area"]
        for source in ("friederich-bg2", tmp_path / "model.json", recording.path)
    )

    assert saved == stored == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize("source", ["microvillar", "friederich-bg0"])
def test_no_voltage_beats_the_photons_that_made_it(cli, source):
    options = ["--duration", 20, "--intensity", 5000, "--intensity", 500, "--json"]

    dim, bright = cli("coding", "photons", source, *options).json["levels"]

    for level in (dim, bright):
        errors = [level[name]["nmse"] for name in ("snyder", "linear_photons", "linear_voltage")]
        assert errors == sorted(errors) and errors[-1] < 0.8
    assert bright["snyder"]["nmse"] < dim["snyder"]["nmse"] / 3


def test_a_recording_has_a_photon_limit_once_its_light_is_known_in_photons(cli, tmp_path):
    recording = recorded(tmp_path, flyrig.BimodalLight(duration_s=10), nd=(2, 1))

    unknown = from_window("Photon limit", recording)
    known = cli("coding", "photons", recording.path, "--full-scale", 1e5, "--json").json["levels"]

    assert unknown.data["levels"][0]["snyder"] is None and "--full-scale" in unknown.cautions[1]
    assert [level["photons_per_s"] for level in known] == pytest.approx([300, 3000], rel=0.02)
    assert all(level["snyder"]["nmse"] < level["linear_voltage"]["nmse"] < 1 for level in known)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["pulses", "--probability", 1.5], "probability is 1.5, but must be from 0 to 1"),
        (["pulses", "--probability", 0], "with and without a pulse"),
        (["rate-distortion", "--noise", -1], "noise_sd"),
        (["rate-distortion", "--trials", 0], "at least 1 trial"),
        (["coupling", "--frequency", 10.1], "whole number"),
        (["coupling", "--light", 0], "above 0"),
        (["coupling", "no-such-model"], "neither a model file"),
        (["photons", "--intensity", 1e9], "photons/s"),
        (["photons", "--protocol", "ntsi-levels"], "no light of the kind"),
        (["photons", "--seed", -1], "seed"),
    ],
)
def test_a_wrong_call_gets_one_message_with_its_cause(cli, arguments, cause):
    outcome = cli("coding", *arguments)

    assert outcome.status == 2 and cause in outcome.err
