"""A dirty simulated rig, from its rig file to every report."""

import shutil

import numpy as np
import pytest

import flyrig
from acquisition.findings import Announcer
from acquisition.live.quality import QualityMonitor
from acquisition.toml_files import load_protocol
from rig.config import simulated_rig
from rig.simulation import DirtConfig, SimulationConfig
from rig.templates import commented_toml
from tests.experiments import record

SUBJECT = flyrig.Subject(fly_id="F7", genotype="hdc")


def dirty_rig(**dirt):
    simulation = SimulationConfig(cell="microvillar", dirt=DirtConfig(**dirt))
    return simulated_rig().model_copy(update={"simulation": simulation})


def two_levels():
    protocol = load_protocol("ntsi-levels")
    return protocol.model_copy(
        update={"epochs": (protocol.epochs[0].model_copy(update={"nd": (0.0, 1.0)}),)}
    )


def recorded(folder, protocol=None, **dirt):
    rig = dirty_rig(**dirt)
    return record(folder / "cell.h5", protocol or two_levels(), rig, 1, 0.2, SUBJECT).path


def kinds(document):
    return [(each["kind"], each["action"]) for each in document["quality"]]


@pytest.fixture(scope="module")
def unlucky(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unlucky")
    (rig := folder / "rig.toml").write_text(
        commented_toml(dirty_rig(hum_mv=1, mains_hz=49.97, artefact_at_s=13, lost_at_s=35)),
        encoding="utf-8",
    )
    heard = []
    options = {"rig": rig, "fast": True, "seed": 1, "subject": SUBJECT, "on_event": heard.append}
    recording = flyrig.run_protocol(two_levels(), folder / "cell.h5", **options)
    return recording, heard


@pytest.fixture(scope="module")
def crosstalking(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("crosstalk"), crosstalk_mv=4)


def test_a_run_stores_its_findings_as_events_and_tells_them(unlucky):
    recording, heard = unlucky
    stored = [event for event in recording.events if event.finding]
    assert [event.finding.kind for event in stored] == ["hum", "artefact", "cell-lost"]
    assert set(stored) <= set(heard) and recording.events[-1].text == "complete"


def test_quality_names_each_fault_and_the_fly(cli, unlucky, tmp_path):
    found = cli("quality", unlucky[0].path, "--json", "--report", tmp_path / "q.html").json
    assert kinds(found) == [
        ("hum", "corrected"),
        ("artefact", "excluded"),
        ("cell-lost", "excluded"),
    ]
    assert found["quality"][2]["start_s"] == pytest.approx(35, abs=1)
    page = (tmp_path / "q.html").read_text(encoding="utf-8")
    assert all(word in page for word in ("Fly F7, hdc, 20", "ntsi-levels", "<img"))


def test_the_clean_snr_is_recovered_unless_the_user_says_no(cli, unlucky, tmp_path):
    path = shutil.copy(unlucky[0].path, tmp_path)
    # Without dirt this cell has an SNR of 70 at ND 0, and 45 at ND 1.
    found = cli("analyze", path, "--json").json
    assert [row["snr"] for row in found["levels"]] == pytest.approx([70, 45], rel=0.15)
    raw = cli("analyze", path, "--json", "--as-recorded").json
    assert raw["levels"][0]["snr"] < 3 and len(raw["quality"]) == 3
    assert cli("amend", path, "--overrule", "artefact").status == 0
    assert ("artefact", "flagged") in kinds(cli("quality", path, "--json").json)
    assert "Choose from hum" in cli("amend", path, "--overrule", "noise").err


def test_live_findings_are_the_offline_ones_and_come_within_seconds(unlucky):
    recording = unlucky[0]
    monitor, announcer, when = QualityMonitor(recording.header), Announcer(), {}
    for item in recording.stream(200):
        if quality := monitor.feed(item):
            now_s = getattr(item, "stop", 0) / recording.sample_rate_hz
            when |= {finding.kind: now_s for finding in announcer.new(quality.findings)}
    assert quality.findings == flyrig.read_dataset(recording).findings
    assert list(when) == ["hum", "artefact", "cell-lost"]
    assert when["hum"] <= 4 and when["artefact"] < 18 and when["cell-lost"] < 37
    assert {each.kind for each in quality.present} == {"hum", "cell-lost"}


@pytest.mark.parametrize(
    ("command", "number"),
    [
        (["analyze"], lambda found: found["levels"][0]["capacity_bits_per_s"]),
        (["fit", "--model", "linear", "--nd", 0, "--model-rate", 400], lambda found: found["nmse"]),
        (["compare", "--models", "linear"], lambda found: found["models"][0]["nmse"]),
        (["kernels", "--method", "cross-correlation"], lambda found: found["k1"]),
    ],
)
def test_crosstalk_is_flagged_and_its_numbers_are_null(cli, crosstalking, command, number):
    outcome = cli(command[0], crosstalking, *command[1:], "--json")
    assert set(kinds(outcome.json)) == {("crosstalk", "flagged")} and "Crosstalk" in outcome.err
    assert number(outcome.json) is None


def test_a_batch_lists_the_findings_and_counts_what_is_withheld(unlucky, crosstalking):
    batch = flyrig.analyze_many([unlucky[0].path, crosstalking], workers=1)
    assert batch.rows()[-1]["findings"] == "crosstalk (flagged)"
    bits = flyrig.batch_report(batch, figures=False).data["groups"][0]["capacity_bits_per_s"]
    assert (bits["n"], bits["withheld"]) == (1, 1)


@pytest.mark.parametrize("dirt", [{"hum_mv": 0.5}, {"crosstalk_mv": 2}])
def test_with_no_cell_there_is_no_number_and_no_model(cli, tmp_path, dirt):
    path = recorded(tmp_path, lost_at_s=0, **dirt)
    found = cli("analyze", path, "--json").json
    assert ("no-response", "flagged") in kinds(found)
    names = ("snr", "capacity_bits_per_s", "nmse_mpo", "gain")
    assert {row[name] for row in found["levels"] for name in names} == {None}
    outcome = cli("fit", path, "--model", "linear", "--save", tmp_path / "model.json")
    assert outcome.status and not (tmp_path / "model.json").exists()


@pytest.mark.parametrize(
    ("dirt", "kind", "has_curve"),
    [
        ({"clip_above_mv": -24}, "clipping", False),
        ({"lost_at_s": 17}, "cell-lost", False),
        ({"rundown_per_min": 0.51}, "rundown", True),
    ],
)
def test_a_spoilt_vlogi_series_says_so(cli, tmp_path, dirt, kind, has_curve):
    found = cli("measure", recorded(tmp_path, "vlogi", **dirt), "--json").json
    assert {each["kind"] for each in found["quality"]} == {kind}
    assert bool(found["fit"]) == has_curve


@pytest.mark.parametrize("protocol", ["vlogi", "current-steps", "light-current", "flashes"])
def test_flashes_and_injected_current_are_not_dirt(tmp_path, protocol):
    assert flyrig.read_dataset(recorded(tmp_path, protocol)).findings == ()


def test_dirt_does_not_depend_on_the_block_size(tmp_path):
    rig = dirty_rig(hum_mv=1, wander_mv=5, drift_mv_per_min=9, artefact_at_s=2, lost_at_s=4)
    one, other = (record(tmp_path / f"{s}.h5", "flashes", rig, 1, s) for s in (0.05, 0.37))
    assert np.array_equal(one.voltage, other.voltage)


def test_a_fast_stream_is_judged_with_its_own_times(tmp_path):
    rig = dirty_rig(hum_mv=1, lost_at_s=12).model_copy(update={"sample_rate_hz": 11000.0})
    recording = record(tmp_path / "cell.h5", "current-steps", rig, 1, 0.2)
    monitor = QualityMonitor(recording.header, prompt=False)
    *_, quality = map(monitor.feed, recording.stream(777))
    offline = flyrig.read_dataset(recording).findings
    assert [each.kind for each in offline] == ["hum", "cell-lost"]
    for live, other in zip(quality.findings, offline, strict=True):
        assert (live.kind, live.start_s) == (other.kind, pytest.approx(other.start_s, abs=0.02))
