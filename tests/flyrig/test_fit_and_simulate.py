import shutil

import numpy as np
import pytest

import flyrig
from analysis.families import KINDS
from analysis.report import Picture
from tests.analysis.narmax.systems import record


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")
    return name


def read(name):
    return np.genfromtxt(name, delimiter=",", names=True)


@pytest.fixture
def data():
    return write("data.csv", "time_s,light,voltage", np.arange(800) / 500, *record(800))


def test_a_saved_model_simulates_new_input_in_the_units_of_the_data(cli):
    (u, y), (new, expected) = record(), record(seed=1)
    write("train.csv", "drive,current", 1000 * u, y - 60)
    fit = ["fit", "train.csv", "--model", "narmax", "--input", "drive", "--output", "current"]
    document = cli(*fit, "--rate", 250, "--save", "m.json", "--json").json
    assert (document["rate_hz"], document["chosen"]["degree"]) == (250, 2)

    write("test.csv", "time_s,light", np.arange(1500) / 250, 1000 * new)
    assert cli("simulate", "m.json", "test.csv", "--out", "out.csv").status == 0
    out = read("out.csv")
    assert out.dtype.names == ("time_s", "light", "voltage")
    np.testing.assert_allclose(out["time_s"], np.arange(1500) / 250)
    np.testing.assert_allclose(out["voltage"][100:], expected[100:] - 60, atol=1e-7)


def test_a_published_model_runs_at_its_own_rate_adapted_to_the_first_sample(cli):
    write("light.csv", "time_s,light", np.arange(2000) / 2000, np.full(2000, 3.0))
    assert cli("simulate", "friederich-bg0", "light.csv", "--out", "out.csv").status == 0
    out = read("out.csv")
    assert len(out) == 400
    # Table 2's terms with every lag equal, at an input of 3.
    np.testing.assert_allclose(out["voltage"], (-2.026 + 3 * 0.827 - 9 * 0.031) / (0.118 + 0.054))


def test_a_divergence_names_its_sample_and_leaves_no_file(cli, tmp_path):
    flyrig.NarmaxModel.from_table({"y(t-1)^2": 1.0, "u(t)": 1.0}, rate_hz=10).save("m.json")
    write("light.csv", "light", [0.0] * 10 + [2.0] * 10)
    outcome = cli("simulate", "m.json", "light.csv", "--out", "out.csv")
    assert outcome.status == 1
    assert "has no rate" in outcome.err
    assert "sample 15" in outcome.err
    assert sorted(each.name for each in tmp_path.iterdir()) == ["light.csv", "m.json"]


def test_one_level_of_a_recording_is_fitted_at_the_model_rate(cli, levels_recording):
    settings = ["--nd", 1, "--model-rate", 400, "--degree", 1, "--max-lag", 8, "--save", "m.json"]
    document = cli("fit", levels_recording.path, "--model", "narmax", *settings, "--json").json
    assert (document["start_s"], document["samples"], document["simulated"]) == (24, 6400, True)
    assert document["chosen"]["held_out_nmse"] < 0.2
    model = flyrig.load_model("m.json")
    assert (model.rate_hz, model.output_unit) == (400, "mV")


def test_several_levels_and_excluded_epochs_are_mentioned(levels_recording):
    whole = flyrig.compute("fit", levels_recording, model_rate_hz=20, degree=1, max_lag=2)
    assert "spans ND 0, 1, 2, 3, 4" in whole.cautions[-1]
    flyrig.amend_recording(
        path := shutil.copy(levels_recording.path, "copy.h5"), excluded_epochs=[12]
    )
    level = flyrig.read_dataset(path, nd=1)
    assert [level.span_text(trial) for trial in level.trials] == ["26 to 40 s"]
    assert "24 to 26 s" in level.notes[0] and "20 to 40 s" in level.notes[1]


def test_the_window_gets_the_equation_and_three_figures(cli, data, tmp_path):
    assert cli("import", data, "--out", "data.h5").status == 0
    report = flyrig.compute("fit", tmp_path / "data.h5").report()
    parts = [part for section in report.sections for part in section.parts]
    assert sum(isinstance(part, Picture) for part in parts) == 3
    assert any(isinstance(part, str) and part.startswith("y(t) = ") for part in parts)


def test_the_help_names_every_kind(cli):
    shown = cli("fit", "--help").out
    assert [kind for kind in KINDS if kind not in shown] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--model", "narmx"], "no model kind"),
        (["--model", "linear", "--terms", 5], "--terms does not apply"),
        (["--model", "narmax", "--input", "stim"], "--input"),
        (["--model", "narmax", "--input", "voltage"], "both voltage"),
        (["--model", "narmax", "--nd", 2], "leave out --nd"),
        (["--model", "narmax", "--model-rate", 1000], "The record is at 500 Hz"),
        (["--model", "narmax", "--save", "data.csv"], "already exists"),
    ],
)
def test_a_wrong_call_gets_one_message_and_status_2(cli, data, arguments, cause):
    outcome = cli("fit", data, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
