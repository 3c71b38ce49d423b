import shutil

import numpy as np
import pytest

import flyrig
from acquisition.recording import write_recording
from acquisition.stream import Block, Epoch, EpochBegan, Header
from rig.config import simulated_rig
from tests.experiments import record


@pytest.fixture(scope="module")
def vlogi(tmp_path_factory):
    path = tmp_path_factory.mktemp("vlogi") / "vlogi.h5"
    return record(path, "vlogi", simulated_rig().with_cell("microvillar")).path


def test_the_command_compares_cells_and_writes_a_report(cli, vlogi, tmp_path):
    report = tmp_path / "vlogi.html"

    data = cli("measure", vlogi, "--against", vlogi, "--json", "--report", report).json

    assert (data["log_shift"], data["unusual"]) == (0, False)
    assert "Compared with other cells" in report.read_text(encoding="utf-8")


def test_measuring_a_file_gives_what_the_window_showed(vlogi):
    live = flyrig.final_view(flyrig.open_recording(vlogi))

    assert flyrig.measure_recording(vlogi).data == live.data


def test_another_measure_can_be_chosen_and_excluded_repeats_are_left_out(cli, vlogi, tmp_path):
    path = shutil.copy(vlogi, tmp_path)
    flyrig.amend_recording(path, excluded_epochs=[0, 1, 2, 3])

    data = cli("measure", path, "--as", "flashes", "--json").json

    assert [step["repeats"] for step in data["steps"]] == [2, *[3] * 8]
    assert data["meets_criterion"] is True


@pytest.mark.parametrize(
    "kind", ["flashes", "vlogi", "erg", "steps", "current-steps", "light-current", "bumps"]
)
def test_a_measure_that_does_not_suit_the_recording_gives_no_number(levels_recording, kind):
    result = flyrig.compute(kind, levels_recording)

    assert result.view().text
    assert result.table().query("quantity != 'events'").value.isna().all()


def test_sweeps_from_another_program_are_grouped_by_their_current(cli, tmp_path):
    time_ms = np.arange(400.0) - 100
    items = []
    for index, current_pa in enumerate([-50, -100, 3e-5, -50, -100]):
        current = current_pa * ((time_ms > 0) & (time_ms < 250))
        voltage = -70 - 0.2 * current * np.expm1(-(time_ms - 0.5).clip(min=0) / 12)
        epoch = Epoch(400 * index, 400 * index + 400, repeat=index)
        items += [EpochBegan(epoch), Block(epoch.start, {"voltage": voltage, "Im": current}), epoch]
    header = Header(sample_rate_hz=1000, units={"voltage": "mV", "Im": "pA"})
    write_recording(tmp_path / "sweeps.h5", header, items)

    data = cli("measure", tmp_path / "sweeps.h5", "--as", "current-steps", "--json").json
    no_light = cli("measure", tmp_path / "sweeps.h5", "--as", "flashes")

    assert [(step["current_na"], step["repeats"]) for step in data["steps"]] == [
        (pytest.approx(-0.05), 2),
        (pytest.approx(-0.1), 2),
    ]
    assert (data["input_mohm"], data["time_constant_ms"]) == pytest.approx((200, 12), rel=0.02)
    assert no_light.status == 2 and "needs a signal named light" in no_light.err


def test_an_unknown_measure_lists_the_known_and_cells_are_listed(cli, vlogi):
    unknown = cli("measure", vlogi, "--as", "flash")

    assert unknown.status == 2 and "flashes, " in unknown.err
    assert "microvillar" in cli("cells").out
