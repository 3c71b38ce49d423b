import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.measures.cleaning import remove_hum
from analysis.measures.pulses import Timing, find_pulse, measure_erg, measure_pulse
from tests.analysis.measures.musca import RATE, real_noise

TIME_MS = np.arange(2000.0) - 300


def bell(centre_ms, sd_ms):
    return np.exp(-0.5 * ((TIME_MS - centre_ms) / sd_ms) ** 2)


@given(st.integers(20, 400), st.integers(1, 600), st.sampled_from([-3, 1e-9, 5e5]))
def test_a_pulse_of_any_size_and_length_is_found_in_noise(onset, width, height):
    stimulus = 2 + np.random.default_rng(0).normal(0, 0.03, 1000)
    stimulus[onset : onset + width] += 1

    assert find_pulse(height * stimulus) == Timing(onset, onset + width)


@pytest.mark.parametrize(
    "stimulus",
    [
        np.zeros(1),
        np.full(100, 3.0),
        np.random.default_rng(0).normal(size=1000),
        np.tile(np.repeat([0.0, 1, 0], 20), 2),
    ],
)
def test_anything_else_is_no_pulse(stimulus):
    assert find_pulse(stimulus) is None


@pytest.mark.parametrize("height", [55, -20])
def test_a_gaussian_response_has_its_textbook_measures_in_real_noise(real_data, height):
    noise = real_noise(real_data, 3)[:, :2000]
    mean = np.mean([remove_hum(height * bell(30, 8) + each, RATE) for each in noise], axis=0)

    response = measure_pulse(mean, Timing(300, 310), RATE)

    assert response.peak == pytest.approx(height, abs=0.5)
    assert response.time_to_peak_ms == pytest.approx(30, abs=1)
    assert response.half_width_ms == pytest.approx(2.355 * 8, abs=1)
    assert response.latency_ms == pytest.approx(30 - 2.146 * 8, abs=1)
    assert response.plateau is None


def test_noise_alone_has_no_timing(real_data):
    for noise in real_noise(real_data, 8):
        assert measure_pulse(remove_hum(noise, RATE), Timing(300, 310), RATE).latency_ms is None


def test_the_rebound_after_a_step_is_not_its_peak():
    step = -2.0 * ((TIME_MS > 0) & (TIME_MS < 200)) - 3 * bell(30, 8) + 9 * bell(230, 8)

    response = measure_pulse(step, Timing(300, 500), RATE)

    assert (response.peak, response.plateau) == pytest.approx((-5, -2), abs=0.01)


@pytest.mark.parametrize(
    ("sustained", "transient", "verdict"),
    [(-10, 3, True), (10, -3, True), (-10, 0, False), (-0.5, 0, None)],
)
def test_an_erg_of_either_polarity_is_judged_in_real_noise(
    real_data, sustained, transient, verdict
):
    wave = sustained * np.interp(TIME_MS, [25, 100, 740, 900], [0, 1, 1, 0])
    wave += transient * (bell(12, 4) - bell(715, 4))
    noise = real_noise(real_data, 8)[:, :2000]
    mean = np.mean([remove_hum(wave + each, RATE) for each in noise], axis=0)

    erg = measure_erg(mean, Timing(300, 1000), RATE)

    assert erg.has_transients is verdict
    assert erg.sustained == pytest.approx(sustained, abs=0.3)
    assert [erg.on_transient, erg.off_transient] == pytest.approx([abs(transient)] * 2, abs=0.3)
