"""Each fault is added to a clean recording, whose own numbers are the right ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.datasets import read_recorded
from analysis.dataset import Dataset
from analysis.findings import spoiler
from analysis.levels.level import levels_of
from analysis.levels.variability import repeat_information, repeat_power
from analysis.quality.judgement import judge_quality
from tests import dirt


@pytest.fixture(scope="module")
def clean(levels_recording):
    return read_recorded(levels_recording.path, "light", "voltage")


@pytest.fixture(scope="module")
def fly(wild_type):
    return read_recorded(wild_type, "light", "voltage").within([slice(44000)])


def told(data):
    return {(each.kind, each.action) for each in data.findings}


def numbers(data):
    return [
        value
        for level in levels_of(data)[:4]
        for value in (
            repeat_power(level.y).snr,
            repeat_information(level.response[level.adapting :], level.rate_hz).capacity_bits_per_s,
        )
    ]


def test_a_clean_recording_is_left_as_it_is_and_so_is_an_inverted_one(clean):
    for data in (clean, clean.replace(y=-110 - clean.y)):
        judged = judge_quality(data)
        assert judged.findings == () and judged.y is data.y and judged.usable.all()
        assert all(visit.driven for visit in judged.visits)


def test_the_real_flies_have_a_little_hum_and_nothing_else(wild_type, mutant):
    for path in (wild_type, mutant):
        judged = judge_quality(read_recorded(path, "light", "voltage"))
        assert told(judged) == {("hum", "corrected")} and judged.usable.all()


@pytest.mark.parametrize(("mv", "hz", "wander_hz"), [(0.5, 50, 0), (1, 49.97, 0), (2, 60, 0.05)])
def test_hum_is_subtracted_and_its_size_is_told(clean, mv, hz, wander_hz):
    dirty = dirt.hum(clean, mv, hz, wander_hz)
    recorded = dirty.y.copy()
    judged = judge_quality(dirty)
    [finding] = judged.findings
    size, _, _, frequency = finding.text.split()[:4]
    assert (finding.kind, finding.action) == ("hum", "corrected")
    assert float(size) == pytest.approx(mv * np.hypot(1, 0.3), rel=0.06)
    assert float(frequency) == pytest.approx(hz, abs=0.04)
    assert np.std(judged.y - clean.y) < 0.04 and np.array_equal(dirty.y, recorded)


def test_the_response_to_a_stimulus_of_50_hz_is_not_hum():
    time_s, noise = np.arange(40000) / 2000, np.random.default_rng(0).standard_normal(40000)
    light, y = 3 + 2 * np.sin(100 * np.pi * time_s), np.sin(100 * np.pi * (time_s - 0.012))
    data = Dataset.of(light, y - 50 + 0.5 * noise, 2000).replace(output_unit="mV")
    assert judge_quality(data).findings == ()


@pytest.mark.parametrize(
    ("fault", "size", "finding"),
    [
        (dirt.artefact, 20, ("artefact", "excluded")),
        (dirt.wander, 10, ("drift", "corrected")),
        (dirt.ramp, 10, ("drift", "corrected")),
    ],
)
def test_the_real_flys_numbers_are_recovered(fly, fault, size, finding):
    judged = judge_quality(fault(fly, size))
    assert told(judged) == {("hum", "corrected"), finding}
    assert numbers(judged) == pytest.approx(numbers(judge_quality(fly)), rel=0.15)


@pytest.mark.parametrize("level_mv", [0, -55])
def test_all_that_follows_the_loss_of_the_cell_is_excluded(clean, level_mv):
    judged = judge_quality(dirt.lost(clean, 0.33, level_mv))
    [finding] = judged.findings
    assert (finding.kind, finding.stop_s) == ("cell-lost", 100) and 32 <= finding.start_s <= 33
    assert [len(visit.starts) for visit in judged.visits] == [10, 6]


@pytest.mark.parametrize(
    ("fault", "size", "kind", "quantity"),
    [
        (dirt.crosstalk, 0.3, "crosstalk", "information"),
        (dirt.clipped, 0.2, "clipping", "power"),
        (dirt.photodiode_clipped, 0.5, "clipping", "model"),
        (dirt.rundown, 0.6, "rundown", "model"),
    ],
)
def test_what_cannot_be_corrected_spoils_its_numbers(clean, fault, size, kind, quantity):
    judged = judge_quality(fault(clean, size))
    assert spoiler(judged.findings, quantity, 20, 40).kind == kind
    overruled = judge_quality(fault(clean, size), overruled=[kind])
    assert (kind, "flagged") in told(overruled) and not spoiler(overruled.findings, quantity)


@pytest.mark.parametrize(("fault", "mv"), [(dirt.hum, 0.5), (dirt.crosstalk, 2)])
def test_with_no_cell_the_light_drove_nothing(clean, fault, mv):
    judged = judge_quality(fault(dirt.no_cell(clean), mv))
    assert judged.spoilt_by("model").kind == "no-response"
    assert not any(visit.driven for visit in judged.visits)


def test_as_recorded_keeps_the_findings_and_changes_nothing(clean):
    dirty = dirt.artefact(dirt.hum(clean, 1), 20)
    judged = judge_quality(dirty, as_recorded=True)
    assert told(judged) == {("hum", "flagged"), ("artefact", "flagged")}
    assert judged.y is dirty.y and judged.usable.all()


def test_as_recorded_withholds_nothing_unless_there_is_no_cell(clean):
    judged = judge_quality(dirt.crosstalk(clean, 2), as_recorded=True)
    assert told(judged) == {("crosstalk", "flagged")}
    assert not any(each.spoils for each in judged.findings)
    empty = judge_quality(dirt.crosstalk(dirt.no_cell(clean), 2), as_recorded=True)
    assert {each.kind for each in empty.findings if each.spoils} == {"no-response"}


@given(
    repeats=st.integers(1, 6),
    length=st.integers(2, 900),
    rate_hz=st.sampled_from([100, 400, 1100, 2000, 10000]),
    light=st.sampled_from(["dark", "steady", "flash", "noise"]),
    noise=st.sampled_from([0, 1]),
)
def test_any_small_record_can_be_judged(repeats, length, rate_hz, light, noise):
    draw = np.random.default_rng(length)
    flash = 1.0 * (np.arange(length) == length // 2)
    u = {"dark": 0 * flash, "steady": 1 + 0 * flash, "flash": flash, "noise": draw.random(length)}
    y = -60 + noise * draw.standard_normal((repeats, length))
    data = Dataset.of(u[light], y, rate_hz).replace(output_unit="mV")
    assert {each.kind for each in judge_quality(data).findings} <= {"no-response"}
