import numpy as np
import pytest

from analysis.errors import FitError
from analysis.measures.bumps import calibrate, find_bumps
from analysis.measures.cleaning import remove_hum
from tests.analysis.measures.musca import RATE, real_noise

LIGHT = np.array([0, 0.5, 1, 2])


def count(noise, per_s, size_mv, stage_ms=6.0, dark_per_s=0.0):
    """Calibrate on Poisson trains of gamma-shaped bumps whose sizes vary by a third."""
    generator = np.random.default_rng(1)
    time = np.arange(200) / stage_ms
    shape = size_mv * (time / 3) ** 3 * np.exp(3 - time)
    levels = []
    for light in LIGHT:
        starts = generator.poisson((dark_per_s + per_s * light) / RATE, noise.shape)
        trains = [np.convolve(row, shape)[: len(row)] for row in generator.gamma(9 * starts) / 9]
        levels.append([remove_hum(sweep, RATE) for sweep in trains + noise])
    return calibrate(find_bumps(levels, RATE), LIGHT)


def white(sweeps=16):
    return np.random.default_rng(0).normal(0, 0.1, (sweeps, 4000))


@pytest.mark.parametrize(("per_s", "stage_ms"), [(4, 6.0), (12, 6.0), (12, 1.5)])
def test_slow_or_fast_bumps_are_counted_even_where_they_overlap(per_s, stage_ms):
    found = count(white(), per_s, 1.0, stage_ms)

    assert found.bumps_per_s == pytest.approx(per_s, abs=found.half_width_per_s)
    assert found.half_width_per_s < 0.1 * per_s


def test_spontaneous_bumps_are_not_taken_for_photons():
    found = count(white(), 3, 1.0, dark_per_s=2)

    assert (found.bumps_per_s, found.dark_per_s) == pytest.approx((3, 2), rel=0.15)


def test_bumps_are_counted_in_real_noise_with_hum_and_drift(real_data):
    assert count(real_noise(real_data, 16), 3, 2.0).bumps_per_s == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("size_mv", [0, 0.5, 0.8])
def test_bumps_that_drown_in_real_noise_give_no_number(real_data, size_mv):
    with pytest.raises(FitError, match=r"too small|Too few"):
        count(real_noise(real_data, 8), 3, size_mv)


@pytest.mark.parametrize("per_s", [100, 5000])
def test_bumps_that_fuse_give_no_number(per_s):
    with pytest.raises(FitError, match="run together"):
        count(white(4), per_s, 1.0)
