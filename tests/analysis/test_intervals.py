import numpy as np
import pytest
from scipy import stats

from analysis.intervals import jackknife_interval, mean_interval, pooled_error


@pytest.mark.parametrize("count", [3, 5, 12])
def test_both_intervals_of_a_mean_are_those_of_the_t_test(count):
    samples = np.random.default_rng(count).normal(4, 2, (count, 3))
    low, high = stats.ttest_1samp(samples, 0).confidence_interval()
    assert mean_interval(samples[:, 0]) == pytest.approx((low[0], high[0]))
    assert jackknife_interval(np.mean, samples[:, 0]) == pytest.approx((low[0], high[0]))
    limits = jackknife_interval(lambda part: part.mean(axis=0), samples)
    assert np.array(limits) == pytest.approx(np.array([low, high]))


def test_the_interval_of_a_ratio_from_many_samples_holds_it_95_times_in_100():
    draws = np.random.default_rng(0).normal([10, 5], 1, (400, 40, 2))
    limits = [jackknife_interval(lambda x: x[:, 0].mean() / x[:, 1].mean(), x) for x in draws]
    assert np.mean([low < 2 < high for low, high in limits]) == pytest.approx(0.95, abs=0.03)


def test_too_few_samples_or_an_estimate_that_fails_give_no_interval():
    samples = np.arange(4.0)
    assert mean_interval([1.0]) is None and mean_interval([1.0, np.nan]) is None
    assert jackknife_interval(np.mean, samples[:2]) is None
    assert jackknife_interval(lambda part: 1.0 if 3 in part else None, samples) is None
    assert jackknife_interval(lambda part: 1.0 if len(part) < 4 else np.inf, samples) is None


def test_a_pooled_error_is_that_of_welchs_test():
    first, second = np.random.default_rng(0).normal(0, [[1], [3]], (2, 9))
    error, freedom = pooled_error([(stats.sem(first[:4]), 3), (stats.sem(second), 8)])
    welch = stats.ttest_ind(first[:4], second, equal_var=False)
    assert freedom == pytest.approx(welch.df)
    assert (first[:4].mean() - second.mean()) / error == pytest.approx(welch.statistic)
