"""What `flyrig.compute` takes, and what its result says of each number."""

import json
import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

import flyrig
from acquisition.live.results import make_result
from acquisition.recording import write_recording
from analysis.catalogue import analyses
from rig.config import simulated_rig
from rig.simulation import DirtConfig, SimulationConfig
from tests.experiments import record

OLD = Path(__file__).parents[1] / "acquisition" / "data" / "recording-with-findings-v1.h5"


def flashes(folder, **fault):
    simulation = SimulationConfig(cell="microvillar", dirt=DirtConfig(**fault))
    rig = simulated_rig().model_copy(update={"simulation": simulation})
    return record(folder / "cell.h5", "flashes", rig)


@pytest.fixture(scope="module")
def clipped(tmp_path_factory):
    return flashes(tmp_path_factory.mktemp("clipped"), clip_above_mv=-30)


@pytest.fixture
def highest():
    """An analysis as a plugin would declare it."""
    analyses()
    with patch.dict(flyrig.Analysis.classes):

        class Highest(flyrig.Analysis):
            kind = "highest"
            quantities = (flyrig.Quantity("highest", "Highest", "{response}"),)

            def compute(self, data, progress):
                return {"highest": data.y[data.usable].max(), "undeclared": 1.5, "nd": 2.0}

        yield Highest


def steps(unit, size=-200.0, count=6):
    """Steps of light whose responses differ in size by known amounts."""
    light = np.r_[np.zeros(200), np.ones(300), np.zeros(200)]
    sizes = size + np.linspace(-2, 2, count)
    shape = np.convolve(light, np.r_[np.zeros(10), np.ones(20) / 20])[: len(light)]
    noise = np.random.default_rng(0).normal(0, 1e-3, (count, len(light)))
    return flyrig.Dataset.of(light, np.outer(sizes, shape) + noise, 1000, output_unit=unit), sizes


def test_a_path_a_recording_and_a_dataset_give_one_result(levels_recording):
    sources = (levels_recording.path, levels_recording, flyrig.read_dataset(levels_recording))
    by_path, *others = (flyrig.compute("mean", source).data for source in sources)

    assert others == [by_path, by_path]
    assert flyrig.quality_report(levels_recording, figures=False).data["quality"] == []


def test_a_current_is_measured_in_its_own_unit_with_students_interval():
    data, sizes = steps("pA")
    result = flyrig.compute("steps", data)
    [plateau] = result.table().query("quantity == 'plateau_pa'").itertuples()

    assert (plateau.unit, plateau.status) == ("pA", "ok")
    assert plateau.value == result.data["steps"][0]["plateau_pa"] == pytest.approx(-200, abs=0.01)
    expected = stats.t.interval(0.95, len(sizes) - 1, -200, stats.sem(sizes))
    assert (plateau.low, plateau.high) == pytest.approx(expected, abs=0.01)
    assert flyrig.compute("flashes", data).data["meets_criterion"] is None


def test_a_recording_names_its_response(tmp_path):
    data, _ = steps("pA")
    units = {"voltage": "mV", "light": "a.u.", "current": "pA"}
    header = flyrig.Header(sample_rate_hz=1000, units=units, response="current")
    items = []
    for repeat, rows in enumerate(data.visits[0].rows):
        epoch = flyrig.Epoch(rows[0], rows[-1] + 1, repeat=repeat)
        signals = {
            "voltage": np.full(len(rows), -70.0),
            "light": data.u[rows],
            "current": data.y[rows],
        }
        items += [flyrig.EpochBegan(epoch), flyrig.Block(epoch.start, signals), epoch]
    path = write_recording(tmp_path / "clamped.h5", header, items)

    assert flyrig.compute("flashes", path).data["peak_pa"] == pytest.approx(-200, abs=0.1)
    assert flyrig.read_dataset(path).output_name == "current"


def test_a_withheld_number_is_nan_with_its_reason_and_is_not_drawn(clipped):
    result = flyrig.compute("flashes", clipped)
    table = result.table().set_index("quantity")

    assert list(table.columns[:6]) == ["value", "low", "high", "unit", "status", "reason"]
    for quantity in ("peak_mv", "meets_criterion"):
        rows = table.loc[[quantity]]
        assert rows.value.isna().all() and set(rows.status) == {"withheld"}
        assert rows.reason.str.startswith("Clipping").all()
    each_flash = result.plot().axes[1]
    assert [len(line.get_xdata()) for line in each_flash.lines] == [0, 2]
    json.dumps(result.data, allow_nan=False)


def test_as_recorded_flags_what_it_would_withhold(clipped):
    peak = flyrig.compute("flashes", clipped, as_recorded=True)["peak_mv"]

    # From a rest of -65 mV to the rail.
    assert (peak.status, peak.value) == ("flagged", pytest.approx(35, abs=5))


def test_an_overruled_finding_neither_withholds_nor_flags(clipped, tmp_path):
    path = shutil.copy(clipped.path, tmp_path)
    flyrig.amend_recording(path, overruled=["clipping"])

    assert flyrig.compute("flashes", path)["peak_mv"].status == "ok"
    assert flyrig.replay_recording(path).data["peak_mv"] == pytest.approx(35, abs=5)


def test_a_plugins_analysis_is_judged_like_ours_also_live(highest, clipped, levels_recording):
    header = clipped.header.model_copy(update={"protocol": {"result": "highest"}})
    *_, live = filter(None, map(make_result(header).feed, clipped.stream()))
    withheld = flyrig.compute("highest", clipped)
    given = flyrig.compute(highest, levels_recording)

    assert [withheld.data[key] for key in ("highest", "undeclared", "nd")] == [None, None, 2]
    assert live.data == withheld.data and live.readouts["Highest"] == "-"
    assert given["highest"].value == levels_recording.voltage.max()
    assert withheld.plot().axes and given.plot().axes


def test_results_and_reports_are_short_to_print_and_have_html(clipped):
    result = flyrig.compute("quality", clipped)

    for shown in (
        result,
        result.report(),
        result.dataset,
        flyrig.compute("flashes", clipped).view(),
    ):
        assert len(repr(shown)) < 600
    assert "<table" in result._repr_html_() and "<html" not in result._repr_html_()


@pytest.mark.parametrize(
    ("kind", "source", "settings", "cause"),
    [
        ("flash", "x.h5", {}, "Choose from .*flashes"),
        ("flashes", "x.h5", {"light": "LED"}, "no setting 'light'. Its settings: input_name"),
        ("flashes", "x.h5", {"nd": "dark"}, "nd of flashes is wrong"),
        ("flashes", np.zeros(3), {}, "Dataset.of"),
    ],
)
def test_a_wrong_call_names_its_cause(kind, source, settings, cause):
    with pytest.raises(flyrig.DataError, match=cause):
        flyrig.compute(kind, source, **settings)


def test_a_finding_is_stored_as_data_whatever_its_sentence(clipped, tmp_path):
    finding = flyrig.Finding("clipping", 0.123456, 2.0, "flagged", "Held.", ("information",))
    event = flyrig.Event(10, "warning", "Übersteuert", finding)
    recording = flyrig.amend_recording(shutil.copy(clipped.path, tmp_path), events=[event])

    assert event in recording.events and recording.findings == (finding,)


def test_a_file_of_0_2_0_still_gives_its_findings():
    [finding] = flyrig.open_recording(OLD).findings

    # The simulated cell was lost at 1.1 s.
    assert (finding.kind, finding.action) == ("cell-lost", "excluded")
    assert finding.start_s == pytest.approx(1.1, abs=0.15)
