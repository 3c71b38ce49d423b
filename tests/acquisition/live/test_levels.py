from dataclasses import replace

import numpy as np
import pytest

import flyrig
from acquisition.live.results import make_result
from acquisition.live.until import Judge
from acquisition.live.warm import warm_up
from acquisition.stream import StepInfo
from analysis.scores import NMSE_FORECAST
from stimulus.protocol import Until
from tests.analysis.levels.cells import made_up_levels, save
from tests.experiments import record


def recorded(path, levels):
    return flyrig.open_recording(save(path, levels))


def views(kind, recording, block_samples=2**16):
    result = make_result(recording.header.model_copy(update={"protocol": {"result": kind}}))
    return [view for item in recording.stream(block_samples) if (view := result.feed(item))]


def test_the_last_live_view_has_the_numbers_of_the_offline_analysis(tmp_path):
    recording = recorded(tmp_path / "a.h5", made_up_levels((1, 8), rate_hz=1000.0, repeats=4))
    shown = views("levels", recording, block_samples=333)
    assert [view.provisional for view in shown] == [True] * 8 + [False]
    offline = flyrig.analyze_recording(recording).summary()["levels"]
    for live, row in zip(shown[-2].data["levels"], offline, strict=True):
        for name in ("snr", "noise_power", "capacity_bits_per_s", "nmse_mpo", "nmse_osa"):
            assert live[name] == row[name]
    gains = [row["tracked_gain"] for row in shown[-1].data["levels"]]
    assert gains == pytest.approx([1, 8], rel=0.1)
    assert all(panel.curves or panel.surface for panel in shown[-1].panels)


def test_a_visit_too_long_to_analyse_after_every_repeat_still_ends_with_the_offline_snr(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("acquisition.live.collectors._PROMPT_S", 2.0)
    [level] = made_up_levels([1], repeats=15, duration_s=1.0)
    level.response[-4:] += np.random.default_rng(0).normal(0, 0.15, (4, 400))
    recording = recorded(tmp_path / "a.h5", [level])
    shown = views("levels", recording)
    assert len(shown) < 8
    [live], [offline] = shown[-1].data["levels"], flyrig.analyze_recording(recording).levels
    assert (live["repeats"], live["snr"]) == (15, offline.power.snr)


def test_a_repeat_is_predicted_before_it_is_learned(tmp_path):
    [level] = made_up_levels([1], repeats=2)
    # Half the response: a model of the first repeat is out by as much as the second has.
    level.response[1] = (level.response[1] + level.response[1].mean()) / 2
    first, second, _ = views("levels", recorded(tmp_path / "a.h5", [level]))
    assert first.readouts[NMSE_FORECAST] == "-"
    assert float(second.readouts[NMSE_FORECAST]) == pytest.approx(1, rel=0.1)


def test_the_gain_is_shown_only_where_it_is_within_a_quarter_of_the_truth(tmp_path):
    # The third level is barely modelled, and the last has an SNR of 0.03.
    gains = (1, 8, 12, 20)
    shown = views("levels", recorded(tmp_path / "a.h5", made_up_levels(gains, repeats=4)))
    for view in shown:
        for row, gain in zip(view.data["levels"], gains, strict=False):
            assert row["tracked_gain"] in (None, pytest.approx(gain, rel=0.25))
    rows, [curve] = shown[-1].data["levels"], shown[-1].panels[-1].curves
    assert rows[1]["tracked_gain"] and rows[3]["tracked_gain"] is None
    truth, known = np.take(gains, curve.x.astype(int) // 8), np.isfinite(curve.y)
    assert known.sum() >= 6 and not known[curve.x > 24].any()
    assert curve.y[known] == pytest.approx(truth[known], rel=0.25)


@pytest.mark.parametrize("kind", ["levels", "continuous"])
@pytest.mark.parametrize("dead", ["light", "response"])
def test_darkness_or_a_dead_amplifier_gives_a_view_with_no_model(kind, dead, tmp_path):
    [level] = made_up_levels([0], repeats=3)
    level = replace(level, **{dead: np.zeros_like(level.light)})
    view = views(kind, recorded(tmp_path / "a.h5", [level]))[-1]
    assert view.text.startswith(("No reliable model", "Withheld (NMSE"))
    assert view.readouts["Tracked gain"] == "-"


def test_unrepeated_light_is_followed_alike_in_any_blocks(tmp_path):
    [level] = made_up_levels([1], rate_hz=2000.0, repeats=1, duration_s=11.0, noise=0.5)
    # The cell's gain falls by a third for the last five seconds.
    level.light[0, 12_000:] *= 1.5
    recording = recorded(tmp_path / "a.h5", [level])
    shown, [whole] = (
        views("continuous", recording, 777),
        views("continuous", recording)[-1:],
    )
    assert len(shown) == 7
    assert shown[-1].data == whole.data
    assert float(shown[2].readouts[NMSE_FORECAST]) < 0.05
    assert whole.data["tracked_gain"] == pytest.approx(1 / 1.5, rel=0.1)


def settles_after(tmp_path, level, **until):
    recording = recorded(tmp_path / "a.h5", [level])
    judge = Judge(recording.header.model_copy(update={"steps": (StepInfo(until=Until(**until)),)}))
    verdicts = (judge.feed(item) for item in recording.stream())
    return next(((v.repeat + 1, v.reason) for v in verdicts if v and v.settled), (None, ""))


@pytest.mark.parametrize(
    ("gain", "noise", "until", "repeats", "reason"),
    [
        (1, 0.1, {"settled": "model"}, 4, "agree"),
        (1, 0.1, {"settled": "model", "min_repeats": 7}, 6, "agree"),
        (1, 1.0, {"settled": "model", "tolerance": 0.005}, None, ""),
        (0, 1.0, {"settled": "model", "tolerance": 0.005}, 5, "too low"),
        (1, 0.1, {"settled": "snr"}, 5, "SNR"),
        (1, 0.1, {"settled": "snr", "tolerance": 0.001}, None, ""),
    ],
)
def test_a_step_settles_once_adapted_and_within_tolerance(
    gain, noise, until, repeats, reason, tmp_path
):
    [level] = made_up_levels([gain], repeats=7, noise=noise)
    count, why = settles_after(tmp_path, level, **until)
    assert count == repeats and reason in why


def test_the_built_in_protocol_moves_on_early_and_stores_why(tmp_path):
    warm_up()
    protocol = flyrig.load_protocol("ntsi-until")
    epochs = (protocol.epochs[0].model_copy(update={"nd": (0, 4)}),)
    recording = record(tmp_path / "a.h5", protocol.model_copy(update={"epochs": epochs}))
    assert all(5 <= len(epochs) < 10 for epochs in recording.usable_epochs().values())
    bright, dim = (event.text for event in recording.events if event.kind == "decision")
    assert "agree" in bright and "ND 4" in dim
