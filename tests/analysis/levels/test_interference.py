from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from analysis.levels.four_steps import analyze_level, analyze_levels
from analysis.levels.local import trials_are_driven
from analysis.levels.stopping_rules import model_settled, snr_settled
from analysis.quality.drive import UNDRIVEN
from tests.analysis.levels.cells import made_up_levels

RATE_HZ = 2000.0


def hum(hz, harmonic=0.3):
    return lambda t, light: np.sin(2 * np.pi * hz * t) + harmonic * np.sin(6 * np.pi * hz * t)


def amplified(values):
    return signal.sosfilt(signal.butter(2, 500, fs=RATE_HZ, output="sos"), values - values[0])


def high_passed(values):
    return signal.lfilter([1, -1], [1, -0.95], values - values[0])


INTERFERENCE = {
    "50 Hz": hum(50),
    "60 Hz, off by a little": hum(60.02),
    "a monitor's 85 Hz": hum(85, 0),
    "crosstalk": lambda t, light: amplified(light),
    "crosstalk of a drooping LED": lambda t, light: -amplified(light**1.4),
    "capacitive crosstalk": lambda t, light: 10 * amplified(np.gradient(light)),
    "crosstalk through a high-pass": lambda t, light: high_passed(light),
    "crosstalk and hum": lambda t, light: amplified(light) + hum(50)(t, light),
    "a ramp": lambda t, light: t,
}


def with_interference(levels, name, size):
    light = levels[0].light.ravel()
    added = size * INTERFERENCE[name](np.arange(len(light)) / RATE_HZ, light)
    return [replace(x, response=x.response + added.reshape(x.light.shape)) for x in levels]


@pytest.mark.parametrize("gapless", [True, False])
@pytest.mark.parametrize("name", INTERFERENCE)
def test_with_no_cell_there_is_no_model_no_gain_and_nothing_settles(name, gapless):
    levels = with_interference(made_up_levels((0, 0), RATE_HZ, noise=0.05), name, 2.0)
    levels = [replace(level, gapless=gapless) for level in levels]
    for row in analyze_levels(levels).summary()["levels"]:
        assert row["snr"] > 5
        assert (row["nmse_mpo"], row["gain"], row["gain_low"]) == (None, None, None)
        assert row["why_no_model"] == UNDRIVEN
    assert (model_settled(levels[0], 0.9), snr_settled(levels[0], 0.9)) == (None, None)


@pytest.mark.parametrize("name", ["50 Hz", "crosstalk"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_cell_of_either_sign_keeps_its_model_under_a_little_interference(name, sign):
    [level] = with_interference(made_up_levels([1], RATE_HZ), name, 0.3)
    assert analyze_level(replace(level, response=sign * level.response)).local.nmse_mpo < 0.05


@pytest.mark.parametrize("duration_s", [0.01, 0.5])
def test_a_flash_or_a_step_is_evidence_only_if_the_response_lags(duration_s):
    light = np.tile((np.arange(800) - 100).clip(-1) // (400 * duration_s) == 0, (3, 1)) * 1.0
    noise = np.random.default_rng(0).normal(0, 0.002, light.shape)
    lagging = signal.lfilter([0, 0, 0, 0.16], [1, -1.2, 0.36], light)
    assert trials_are_driven(light, lagging + noise, 400)
    assert not trials_are_driven(light, light + noise, 400)


def test_an_snr_under_steady_light_still_settles():
    [level] = made_up_levels([1])
    assert "SNR" in snr_settled(replace(level, light=np.ones_like(level.light)), 0.2)
