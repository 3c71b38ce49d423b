import numpy as np
import pytest

from acquisition.stream import Epoch
from analysis.levels.level import brightest_first, levels_of
from tests.datasets import dataset_of


def level(repeats, nd=0.0, light=1.0, first=0):
    ones = np.ones(4000 * (first + repeats))
    epochs = [Epoch(4000 * k, 4000 * (k + 1), 0, k, nd) for k in range(first + repeats)]
    return levels_of(dataset_of(light * ones, ones, 2000.0, epochs[first:], epochs[:first]))[0]


@pytest.mark.parametrize(("repeats", "used"), [(1, 1), (2, 2), (3, 2), (4, 2), (5, 3), (10, 8)])
def test_the_adapting_repeats_are_left_out_while_enough_remain(repeats, used):
    assert level(repeats).y.shape == (used, 800)
    assert level(repeats).adapted == (repeats >= 4)


def test_an_excluded_first_repeat_counts_as_one_of_the_adapting():
    assert len(level(9, first=1).y) == 8


def test_levels_are_ordered_by_filter_or_else_by_light():
    assert [each.nd for each in brightest_first([level(2, 2), level(2, 0)])] == [0, 2]
    unfiltered = brightest_first([level(2, None, 0.1), level(2, None, 3.0)])
    assert [each.mean_light for each in unfiltered] == pytest.approx([3.0, 0.1])
