import csv
import re
from dataclasses import replace

import numpy as np
import pytest

import flyrig
from acquisition.toml_files import load_protocol
from analysis.levels.four_steps import analyze_levels
from flyrig.figures.light_levels import predictions_figure
from tests.analysis.levels.cells import made_up_levels, pattern, save
from tests.experiments import Experiment, record


def assert_as_in_the_paper(levels):
    """Friederich et al. 2009, Tables 1, 2 and 5."""

    def column(name):
        return [level[name] for level in levels]

    assert column("nd") == [0, 1, 2, 3, 4]
    assert column("signal_power")[:3] == pytest.approx([9.13, 10.02, 7.66], rel=0.3)
    assert column("noise_power")[:3] == pytest.approx([0.37, 0.53, 0.69], rel=0.3)
    assert (np.array(column("nmse_mpo")[:4]) < [0.15, 0.15, 0.15, 0.45]).all()
    assert all(level["nmse_osa"] < level["nmse_mpo"] for level in levels[:4])
    assert [levels[4][name] for name in ("nmse_mpo", "nmse_osa", "gain")] == [None] * 3
    assert np.abs(np.log(np.divide(column("gain")[:4], [1, 11.8, 79.14, 290.4]))).max() < np.log(
        1.6
    )


def test_the_built_in_experiment_gives_the_papers_figures_and_a_report(
    cli, levels_recording, tmp_path
):
    html, table = tmp_path / "cell.html", tmp_path / "cell.csv"
    levels = cli("analyze", levels_recording.path, "--json", "--report", html, "--table", table)
    levels = levels.json["levels"]
    assert_as_in_the_paper(levels)
    for level in levels:
        assert level["snr_low"] < level["snr"] < level["snr_high"]
        low, high = level["capacity_low_bits_per_s"], level["capacity_high_bits_per_s"]
        assert low < level["capacity_bits_per_s"] < high

    page = html.read_text(encoding="utf-8")
    assert page.count("data:image/png") == 7
    assert "Withheld at ND 4: There is no reliable model" in page and "Simulated" in page
    assert not re.search(r"(src|href)=\"(?!data:|#)", page)
    with table.open(encoding="utf-8-sig") as file:
        assert [float(row["snr"]) for row in csv.DictReader(file)] == [x["snr"] for x in levels]


def test_the_measured_pattern_gives_the_papers_figures(real_data, tmp_path):
    protocol = load_protocol("ntsi-levels").with_pattern(real_data / "light/measured_pattern.csv")
    recording = record(tmp_path / "cell.h5", protocol, seed=2, block_s=0.2)
    assert_as_in_the_paper(flyrig.analyze_recording(recording).summary()["levels"])


def test_the_real_wild_type_gives_tables_1_and_5(real_data, tmp_path):
    names = {"light": "recorded_input", "voltage": "output", "voltage_unit": "mV"}
    source = real_data / "sheffield/wild_photoreceptor_data.nwb"
    recording = flyrig.import_recording(source, tmp_path / "wild.h5", find_repeats=True, **names)
    levels = flyrig.analyze_recording(recording).summary()["levels"]
    signal, noise, gain, start_s = np.array(
        [
            [x[k] for k in ("signal_power", "noise_power", "gain", "start_s")]
            for x in levels
            if x["visit"] == 1
        ],
        float,
    ).T
    assert signal == pytest.approx([9.13, 10.02, 7.66, 2.71, 0.247], rel=0.15)
    assert noise == pytest.approx([0.37, 0.53, 0.69, 0.80, 0.68], rel=0.15)
    assert np.log(gain[:4]) == pytest.approx(np.log([1, 11.8, 79.14, 290.4]), abs=np.log(1.4))
    assert start_s == pytest.approx([10, 30, 50, 70, 90], abs=0.1)
    # The cell comes back to ND 0 much as it left it.
    assert levels[1]["gain_low"] < 1 < levels[1]["gain_high"]
    assert "too noisy" in levels[-1]["why_no_model"]


def test_the_report_draws_the_run_that_was_scored():
    [level] = made_up_levels([1], noise=0.05)
    found = analyze_levels([level])
    [each] = found.levels
    measured = each.split.held_out[1][-1]
    measured[: each.local.model.memory] += 50
    _, drawn = (line.get_ydata() for line in predictions_figure(found, "mV").axes[0].lines)
    assert np.abs(drawn - measured)[each.local.model.memory :].max() < 1


def test_a_stopped_run_is_analysed_as_far_as_it_went(cli, tmp_path):
    with Experiment(block_s=0.2) as experiment:
        experiment.play("ntsi-levels", tmp_path / "cell.h5")
        experiment.advance(seconds=23.0)
        experiment.stop_now()
    outcome = cli("analyze", tmp_path / "cell.h5", "--json")
    first, second = outcome.json["levels"]
    assert (first["repeats_used"], first["gain"]) == (8, 1)
    assert (second["repeats"], second["snr"]) == (1, None)
    assert "ended early" in outcome.err and "ND 1: one repeat" in outcome.err


def test_an_excluded_repeat_is_left_out(cli, tmp_path):
    [level] = made_up_levels([1], noise=0.2)
    level.response[4, 100:200] += 30
    path = save(tmp_path / "cell.h5", [level])
    assert cli("analyze", path, "--json", "--as-recorded").json["levels"][0]["noise_power"] > 10
    flyrig.amend_recording(path, excluded_epochs=[4])
    [row] = cli("analyze", path, "--json", "--as-recorded").json["levels"]
    assert row["noise_power"] == pytest.approx(0.04, rel=0.1)
    flyrig.amend_recording(path, excluded_epochs=range(6))
    assert "excluded" in cli("analyze", path).err


def test_signals_can_be_named_and_a_missing_one_lists_the_choices(cli, tmp_path):
    path = save(tmp_path / "cell.h5", made_up_levels([1]), names=("LED", "Im"))
    outcome = cli("analyze", path)
    assert outcome.status == 2 and "LED, Im" in outcome.err
    named = cli("analyze", path, "--input", "LED", "--output", "Im", "--json")
    assert named.json["levels"][0]["nmse_mpo"] < 0.05


def test_sweeps_with_no_light_and_no_filter_still_give_an_snr_and_a_report(cli, tmp_path):
    [level] = made_up_levels([1])
    level = replace(level, visit=replace(level.visit, nd=None, label="<b>$x$"))
    path = save(tmp_path / "cell.h5", [level], names=(None, "voltage"))
    [row] = cli("analyze", path, "--json", "--report", tmp_path / "r.html").json["levels"]
    assert row["snr"] > 50
    assert (row["nd"], row["nmse_mpo"]) == (None, None)
    assert "&lt;b&gt;$x$" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_repeats_of_different_light_are_pointed_out(cli, tmp_path):
    [level] = made_up_levels([1])
    level.light[:] = [pattern(400, seed=seed) for seed in range(6)]
    assert "light differs" in cli("analyze", save(tmp_path / "cell.h5", [level])).out


def test_wrong_input_is_one_message_and_nothing_is_written(cli, tmp_path):
    (tmp_path / "text.h5").write_text("words", encoding="utf-8")
    save(tmp_path / "bare.h5", made_up_levels([1]), marked=False)
    (tmp_path / "empty").mkdir()
    causes = {
        "text.h5": "empty but for one line",
        "bare.h5": "flyrig import",
        "absent.h5": "does not exist",
        "empty": "no recording",
    }
    for name, cause in causes.items():
        outcome = cli("analyze", tmp_path / name, "--report", tmp_path / "r.html")
        assert (outcome.status, outcome.out) == (2, "")
        assert cause in outcome.err
    assert not (tmp_path / "r.html").exists()
    assert "already exists" in cli("analyze", "any.h5", "--table", tmp_path / "text.h5").err
