import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.errors import FitError
from analysis.measures.vlogi import fit_vlogi

LOG_I = np.arange(-4.5, 0.1, 0.5)


def naka_rushton(v_max, log_half, n):
    return v_max * 10 ** (n * LOG_I) / (10 ** (n * LOG_I) + 10 ** (n * log_half))


@given(st.sampled_from([60, -12]), st.floats(-3.2, -1.5), st.floats(0.5, 1.5))
def test_the_curve_is_recovered_from_noisy_peaks(v_max, log_half, n):
    noise = np.random.default_rng(0).normal(0, 0.005 * abs(v_max), len(LOG_I))

    fit = fit_vlogi(LOG_I, naka_rushton(v_max, log_half, n) + noise)

    assert (fit.v_max, fit.log_half, fit.exponent) == pytest.approx((v_max, log_half, n), 0.05)


@pytest.mark.parametrize(
    ("peaks", "remedy"),
    [
        (naka_rushton(60, 0.2, 0.7), "brighter"),
        (naka_rushton(60, -5, 0.7), "dimmer"),
        (np.random.default_rng(0).normal(size=10), "sigmoid"),
        (np.zeros(10), "needs responses"),
    ],
)
def test_peaks_that_do_not_fix_the_curve_give_none(peaks, remedy):
    with pytest.raises(FitError, match=remedy):
        fit_vlogi(LOG_I, peaks)
