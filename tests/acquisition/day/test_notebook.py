import shutil
from pathlib import Path

import numpy as np
import pytest

from acquisition.day.cells import CellRecord
from acquisition.day.conditions import LightHistory
from acquisition.day.cursors import between
from acquisition.day.experiment import Experiment
from acquisition.day.notebook import FILE, read_entries, timeline
from acquisition.day.settings import Settings
from acquisition.stream import Block
from acquisition.toml_files import load_routine
from analysis.view import Curve

DATA = Path(__file__).parents[1] / "data"


def test_the_timeline_survives_a_restart_and_a_line_cut_short(tmp_path):
    for text in ("first", "zweite Fliege é"):
        experiment = Experiment(Settings(data_folder=tmp_path), open_rig=None)
        experiment.note(text)
        experiment.give_verdict(True)
        experiment.close()
        with (experiment.records.folder / FILE).open("ab") as file:
            file.write(b'{"format_version":1,"ti')

    entries = Experiment(Settings(data_folder=tmp_path), open_rig=None).records.notebook.entries

    assert [entry.kind for entry in entries] == ["note", "decision"] * 2
    assert [entry.text for entry in entries[::2]] == ["first", "zweite Fliege é"]


def test_a_notebook_of_version_1_and_its_recording_make_the_days_page(cli, tmp_path):
    shutil.copy(DATA / "notebook-v1.jsonl", tmp_path / FILE)
    shutil.copy(DATA / "cells-v1.json", tmp_path / "cells.json")
    shutil.copy(DATA / "recording-v1.h5", tmp_path / "cell.h5")
    (tmp_path / "broken.h5").write_bytes(b"no")
    assert [row[2] for row in timeline(read_entries(tmp_path)).rows] == [
        "Note",
        "Finding",
        "Decision",
    ]

    day = cli("notebook", tmp_path, "--json", "--report", tmp_path / "day.html").json

    assert {cell["verdict"] for cell in day["cells"]} == {"", "accepted"}
    assert sorted(each["file"] for cell in day["cells"] for each in cell["recordings"]) == [
        "broken.h5",
        "cell.h5",
    ]
    page = (tmp_path / "day.html").read_text(encoding="utf-8")
    assert "data:image/png" in page and "&lt;b&gt;steady" in page
    assert "no recordings" in cli("notebook", tmp_path / "absent").err


def test_the_light_history_has_each_stretch_with_its_time():
    history = LightHistory(100)
    for light in np.repeat([0.0, 5.0, 0.0], [70_000, 3000, 1000]).reshape(-1, 20):
        history.add(Block(0, {"light": light}))

    assert [tuple(each.values()) for each in history.stretches()] == [
        (-600, -40, 0),
        (-40, -10, 5),
        (-10, 0, 0),
    ]
    assert history.stretches(ago_s=25)[-1] == {"start_s": -15, "stop_s": 0, "mean_light": 5}


@pytest.mark.parametrize(
    ("result", "kept"),
    [
        ({"peak_mv": 52.0}, True),
        ({"peak_mv": 12.0}, False),
        ({"peak_mv": None}, False),
        ({"peak_mv": 60.0, "standard": False}, False),
        ({"peak_mv": 60.0, "complete": False}, False),
    ],
)
def test_only_a_better_score_replaces_a_cells_own(result, kept):
    cell = CellRecord(fly_id="1", cell_id="1", results={"flashes": {"peak_mv": 48.0}})

    assert cell.keep_best("flashes", result) == kept
    assert cell.results["flashes"]["peak_mv"] == (result["peak_mv"] if kept else 48)


def test_a_curve_of_lows_and_highs_has_no_mean_or_sd():
    found = between(Curve(np.array([0.0, 0, 1, 1]), np.array([1.0, 3, 2, 7])), 0, 1)

    assert (found.peak, found.mean, found.sd) == (7, None, None)


def test_a_routine_of_version_1_finds_its_stimulus_beside_it():
    flashes, pattern = load_routine(DATA / "routine-v1.toml").protocols

    assert (flashes.epochs[0].repeats, pattern.epochs[0].levels) == (5, (0, 1))
    assert pattern.epochs[0].light.path == str(DATA.resolve() / "pattern.csv")
    assert load_routine(DATA / "protocol-v1.toml") is None
