import numpy as np
import pytest

from acquisition.computing import final_view
from analysis.errors import FitError
from analysis.measures.pigment import pigment_template
from analysis.measures.spectral import fit_pigment, fit_sensitivities
from rig.templates import TEMPLATES
from tests.experiments import Experiment
from tests.rig.stand_in.lab import PlainCell, changed, ni_rig, simulated

COLOUR, LOG_I = np.repeat(np.arange(4), 6), np.tile(np.linspace(-2.5, 0, 6), 4)


class SaturatingCell(PlainCell):
    """It answers 8 ms late at 2 kHz, as one with no latency could not be told from crosstalk."""

    unanswered = np.zeros(16)

    def respond(self, light, current_na):
        light, self.unanswered = np.split(np.r_[self.unanswered, light], [len(light)])
        return -60 + 50 * light / (light + 0.1)


def spectral_view(config, path):
    rig = simulated(config)
    rig.board.bench.cell = SaturatingCell()
    with Experiment(rig=rig) as experiment:
        experiment.play("spectral", path / "cell.h5")
        return final_view(experiment.finish())


def responses(sensitivities, noise_mv, seed=0):
    absorbed = (10**LOG_I * np.take(sensitivities, COLOUR)) ** 0.8
    noise = np.random.default_rng(seed).normal(0, noise_mv, len(LOG_I))
    return 40 * absorbed / (absorbed + 0.1) + noise


def test_the_template_has_rhodopsins_peak_and_half_width():
    nm = np.arange(400.0, 650.0)
    absorbance = pigment_template(nm, 500)

    assert nm[absorbance.argmax()] == pytest.approx(500, abs=1)
    # Rhodopsin's main band is about 100 nm wide at half its height.
    assert (absorbance > 0.5).sum() == pytest.approx(100, abs=5)


@pytest.mark.parametrize("sign", [1, -1])
def test_shifts_are_recovered_and_a_colour_without_a_response_is_withheld(sign):
    for seed in range(5):
        found = fit_sensitivities(COLOUR, LOG_I, sign * responses([0.5, 1, 0.1, 0], 0.3, seed))

        assert 10 ** found.log_sensitivity[:3] == pytest.approx([0.5, 1, 0.1], rel=0.1)
        assert np.isnan(found.log_sensitivity[3])


def test_noise_alone_and_two_pigments_give_no_number():
    for seed in range(10):
        with pytest.raises(FitError, match="one sigmoid"):
            fit_sensitivities(COLOUR, LOG_I, responses([0, 0, 0, 0], 0.3, seed))
    found = fit_sensitivities(COLOUR, LOG_I, responses([1, 0.1, 0.1, 1], 0.1))
    with pytest.raises(FitError, match="No single pigment"):
        fit_pigment(np.array([430.0, 470, 530, 570]), found)


def test_the_protocol_finds_the_simulated_pigment_whatever_each_leds_flux(tmp_path):
    rig = TEMPLATES["colours"]
    leds = [dict(led) | {"photon_flux": 1e13 * (1 + n)} for n, led in enumerate(rig.leds)]
    leds.append({"name": "infrared", "led": "Dev1/ao9", "full_scale_v": 5})
    leds[-1] |= {"wavelength_nm": 850, "photon_flux": 1e14}
    view = spectral_view(changed(rig, leds=leds), tmp_path)
    found = {row["led"]: row["sensitivity"] for row in view.data["leds"]}

    assert view.data["peak_nm"] == pytest.approx(480, abs=2)
    assert found["uv"] > found["green"] > found["lime"] and found["infrared"] is None
    assert view.text.endswith("): Too small a response to measure: infrared.")


def test_without_fluxes_or_colours_the_result_says_what_is_missing(tmp_path):
    leds = [{"name": "uv", "led": "Dev1/ao3", "full_scale_v": 5, "wavelength_nm": 365}]
    view = spectral_view(ni_rig(paths=[{"wavelength_nm": 530}], leds=leds), tmp_path)
    assert [row["led"] for row in view.data["leds"]] == ["main light", "uv"]
    assert view.data["peak_nm"] is None and "not photons" in view.text

    (tmp_path / "cell.h5").unlink()
    assert "Only one LED flashed" in spectral_view(ni_rig(), tmp_path).text
