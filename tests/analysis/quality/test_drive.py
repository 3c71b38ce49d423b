import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

from analysis.dataset import Dataset
from analysis.quality.drive import input_drives, light_drives
from analysis.quality.judgement import judge_quality
from tests.analysis.systems import BIPHASIC, RATE_HZ, SLOW, natural_light, noisy, through

TIME = np.arange(4000)
LIGHTS = {
    "natural": natural_light(4000, seed=0),
    "levels": np.tile(natural_light(200, seed=1), 20) * 0.1 ** (TIME // 1000),
    "steps": 1.0 + (TIME % 250 < 50) * (TIME // 500),
    "sine": 2 + np.sin(TIME / 5),
}


@pytest.mark.parametrize("light", LIGHTS)
def test_neither_noise_nor_drift_passes_for_a_response(light):
    for seed in range(100, 140):
        pole = (0, 0.9, 0.999, 1)[seed % 4]
        y = signal.lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=4000))
        assert not input_drives(Dataset.of(LIGHTS[light], y, RATE_HZ))


@pytest.mark.parametrize("light", LIGHTS)
def test_a_noisy_nonlinear_response_is_found(light):
    u = LIGHTS[light]
    assert input_drives(Dataset.of(u, noisy(through(BIPHASIC, np.log(u)), 0.3), RATE_HZ))


def test_a_response_that_is_even_in_the_light_is_one_to_the_judgement_too():
    swing = np.random.default_rng(0).uniform(-1, 1, 4000)
    data = Dataset.of(2 + swing, noisy(through(SLOW, swing**2)), RATE_HZ)
    assert light_drives(data) and judge_quality(data).findings == ()


@pytest.mark.parametrize("rate_hz", [1, 610, 20000])
def test_an_instant_response_follows_its_input_but_is_no_cells(rate_hz):
    u = np.random.default_rng(0).standard_normal(4000)
    data = Dataset.of(u, noisy(u), rate_hz)
    assert input_drives(data) and not light_drives(data)


def test_crosstalk_of_quick_flashes_is_no_response():
    flash = 10.0 * (np.arange(400) // 20 == 4)
    noise = np.random.default_rng(0).normal(0, 0.1, (25, 400))
    data = Dataset.of(flash, 0.2 * flash + noise, 2000).replace(output_unit="mV")
    assert [each.kind for each in judge_quality(data).findings] == ["no-response"]


@pytest.mark.parametrize("cell", ["photoreceptor", "lmc"])
def test_cells_that_answer_within_5_ms_are_driven(real_data, cell):
    file = loadmat(real_data / "fast_fly" / "bursts.mat", squeeze_me=True)
    data = Dataset.of(file["light"], file[cell], 2000)
    assert light_drives(data) and light_drives(data.at_rate())
