"""What the analyses of models make of foreign files, of datasets, and of other units."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest

import flyrig
from acquisition.recording import write_recording
from acquisition.stream import COMPLETE
from tests.analysis.gain_control.records import levels_light
from tests.analysis.systems import BIPHASIC, RATE_HZ, through
from tests.flyrig.test_compare import write_csv

LIGHT = np.exp(np.convolve(np.random.default_rng(1).normal(size=6000), np.ones(5) / 5, "same"))
CLEAN = through(BIPHASIC, np.sqrt(LIGHT))
RESPONSE = 3 * (CLEAN - CLEAN.mean()) / CLEAN.std() + np.random.default_rng(0).normal(0, 0.3, 6000)
TIME_S = np.arange(6000) / RATE_HZ
COMMANDS = [
    ["fit", "--model", "sqrt"],
    ["compare", "--models", "sqrt"],
    ["twin", "--model", "linear"],
    ["kernels", "--method", "orthogonal", "--memory", 0.01],
    ["refit", "--model", "sqrt", "--every", 12],
    ["gains", "--model", "gain.json"],
    ["score", "gain.json"],
]


def saved(path, y, response="voltage", unit="mV", **facts):
    units = {"light": "a.u.", response: unit}
    header = flyrig.Header(sample_rate_hz=RATE_HZ, units=units, response=response, **facts)
    block = flyrig.Block(0, {"light": LIGHT[: len(y)], response: y})
    write_recording(path, header, [block, flyrig.Event(len(y), "end", COMPLETE)])
    return path


def actions(document):
    return [(each["kind"], each["action"]) for each in document["quality"]]


def test_a_csv_with_a_large_drift_gets_the_findings_of_its_import(cli, tmp_path):
    drifting = np.tile(RESPONSE, 3) + np.linspace(-75, -55, 3 * len(LIGHT))
    path = write_csv(tmp_path / "cell.csv", np.tile(LIGHT, 3), drifting)
    flyrig.import_recording(path, tmp_path / "cell.h5")

    found = actions(cli("compare", path, "--models", "sqrt", "--model-rate", 50, "--json").json)

    assert found == actions(cli("quality", tmp_path / "cell.h5", "--json").json)
    assert [kind for kind, _ in found] == ["drift"]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda each: each[0])
def test_a_system_that_is_no_cell_is_corrected_only_on_request(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    flyrig.load_model("friederich-adaptive").replace(rate_hz=RATE_HZ).save("gain.json")
    hum = np.sin(2 * np.pi * 50 * TIME_S)
    path = write_csv(tmp_path / "circuit.csv", LIGHT[:4500], (RESPONSE + hum)[:4500])

    assert actions(cli(*command, path, "--json").json) == [("hum", "flagged")]
    assert actions(cli(*command, path, "--correct", "--json").json) == [("hum", "corrected")]


def test_two_files_of_one_cell_and_one_of_a_mutant_are_two_cells_in_two_groups(tmp_path):
    model = flyrig.fit_model("sqrt", LIGHT[:1000], CLEAN[:1000], RATE_HZ).model
    for name, genotype, size in (("a", "wild", 2), ("b", "wild", 4), ("c", "hdc", 1)):
        subject = flyrig.Subject(fly_id=genotype, cell_id="1", genotype=genotype)
        started = datetime(2020, 1, 1, tzinfo=UTC)
        saved(tmp_path / f"{name}.h5", size * CLEAN[:1000] - 60, subject=subject, started=started)

    scored = flyrig.compute("score", tmp_path, model=model, as_recorded=True)
    ranked = flyrig.compute("compare", tmp_path, models="sqrt", as_recorded=True)

    # A response n times the model's leaves (1 - 1/n)² of its variance.
    wild = (1 / 4 + 9 / 16) / 2
    groups = [(x["name"], x["cells"], x["nmse"]["mean"]) for x in scored.data["groups"]]
    assert groups == [
        ("wild", 1, pytest.approx(wild, abs=1e-3)),
        ("hdc", 1, pytest.approx(0, abs=1e-3)),
    ]
    both = {"mean": wild / 2, "sd": wild / np.sqrt(2), "sem": wild / 2, "n": 2}
    assert scored.data["nmse"] == pytest.approx(both, abs=1e-3)
    assert ranked.data["models"][0]["best_in"] == 2
    report = ranked.report()
    assert report.title == "Models of 2 cells" and {"wild", "hdc"} <= {
        part for part in report.sections[0].parts if isinstance(part, str)
    }


def test_a_response_in_pa_keeps_its_name_and_unit(tmp_path):
    path = saved(tmp_path / "cell.h5", -30 * RESPONSE[:2000], "clamp", "pA")

    fit, twin = (flyrig.compute(kind, path, model="sqrt") for kind in ("fit", "twin"))
    scored = flyrig.compute("score", path, model=fit.model)
    kernels = flyrig.compute("kernels", path, method="orthogonal", memory_s=0.01)

    assert (fit["output"], fit.model.output_unit, twin.model.output_unit) == ("clamp", "pA", "pA")
    assert (twin["noise"]["power"].unit, kernels["k0"].unit) == ("pA²", "pA")
    assert scored["cells"][0]["offset"].unit == "pA"
    assert "clamp (pA)" in [axes.get_ylabel() for axes in fit.plot().axes]
    for result in (fit, twin, scored, kernels):
        assert not re.search("mV|[Vv]oltage", result._repr_html_())


@pytest.fixture(scope="module")
def interrupted():
    """Two sweeps of y(t) = 2 u(t-1), with nonsense where the first is excluded."""
    u = np.random.default_rng(0).uniform(1, 2, 1200)
    y = 2 * np.roll(u, 1)
    y[[0, 600]] = 2 * u[[0, 600]]
    y[200:300] = 100
    return flyrig.Dataset.of(u, y, 100, [600], output_unit="pA").excluding(slice(200, 300))


def test_every_fitter_honours_a_datasets_exclusions_and_breaks(interrupted):
    lags = {"input_lags": 1, "output_lags": 1, "degree": 1}
    online = flyrig.OnlineNarmax(**lags)
    online.add(interrupted)
    narmax = flyrig.fit_narmax(interrupted, terms=["u(t-1)"])
    models = [
        narmax,
        online.model(terms=2),
        *flyrig.fit_common_narmax([interrupted], terms=["u(t-1)"]),
        flyrig.fit_model("linear", interrupted, memory_s=0.03).model,
    ]

    for model in models:
        assert interrupted.nmse(interrupted.simulate(model)) < 1e-6
    assert (narmax.rate_hz, narmax.output_unit) == (100, "pA")
    assert flyrig.validate_narmax(narmax, interrupted).nmse_osa < 1e-12
    assert flyrig.compare_models(interrupted, kinds="linear")["linear"].score.nmse < 1e-6
    for estimate in (flyrig.orthogonal_kernels, flyrig.wiener_kernels):
        assert estimate(interrupted, memory_s=0.01).k1 == pytest.approx([0, 2], abs=0.15)
    with pytest.raises(flyrig.DataError, match="by name"):
        flyrig.fit_narmax(interrupted, 7)


def test_gains_are_estimated_from_a_datasets_usable_samples_alone():
    model, light = flyrig.load_model("friederich-adaptive"), levels_light([0], 4)
    clean = flyrig.Dataset.of(light, model.simulate(light), 400).excluding(slice(600, 800))
    faulty = clean.replace(y=np.where(clean.usable, clean.y, 100))

    gains = [flyrig.estimate_gains(model, each).gain for each in (clean, faulty)]

    assert np.isfinite(gains[0]).mean() > 0.5
    np.testing.assert_allclose(*gains, rtol=1e-3)
