import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.stream import Epoch
from analysis.dataset import Dataset
from analysis.narmax import NarmaxModel
from tests.datasets import dataset_of


def visiting(levels, excluded=(), swept=False):
    """Five repeats of 2 s at 100 Hz for each level. The response counts the samples."""
    epochs = [
        Epoch(200 * k, 200 * (k + 1), k // 5, k % 5, levels[k // 5]) for k in range(5 * len(levels))
    ]
    count = np.arange(1000.0 * len(levels))
    kept = [epoch for k, epoch in enumerate(epochs) if k not in excluded]
    return dataset_of(count % 200, count, 100.0, kept, [epochs[k] for k in excluded], swept)


def test_a_level_that_recurs_is_taken_without_what_lies_between():
    level = visiting([0, 1, 0], excluded=[13]).at_level(0)
    assert level.y.tolist() == [*range(1000), *range(2000, 3000)]
    assert level.breaks == (1000,)
    assert list(map(level.span_text, level.trials)) == ["4 to 10 s", "24 to 26 s", "28 to 30 s"]
    assert level.visit_names() == ["ND 0, 0 to 10 s", "ND 0, 20 to 30 s"]


def test_a_model_runs_through_an_exclusion_and_starts_anew_at_a_break():
    delay = NarmaxModel.from_table({"u(t-1)": 1.0}, rate_hz=100)
    assert visiting([0], excluded=[1]).simulate(delay)[[200, 400]] == pytest.approx([199, 199])
    assert visiting([0], swept=True).simulate(delay)[[200, 400]] == pytest.approx([0, 0])


def test_an_excluded_artefact_does_not_leak_through_a_change_of_rate():
    y = np.zeros(4000)
    y[1000:2000] = 1000.0
    slowed = Dataset.of(y, y, 2000).replace(usable=y == 0).at_rate()
    assert np.flatnonzero(~slowed.usable).tolist() == list(range(200, 400))
    assert np.abs(slowed.y[slowed.usable]).max() < 1e-9


@given(st.lists(st.integers(1, 999), unique=True, max_size=4), st.sampled_from([1000, 1100, 2000]))
def test_no_sample_crosses_a_break_at_a_change_of_rate(breaks, rate_hz):
    sweep = np.searchsorted(sorted(breaks), np.arange(1000), side="right").astype(float)
    slowed = Dataset.of(sweep, sweep, rate_hz, breaks).at_rate()
    assert [set(slowed.y[part]) for part in slowed.stretches] == [{k} for k in np.unique(sweep)]
