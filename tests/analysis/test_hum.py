import numpy as np
import pytest

from analysis.dataset import Dataset
from analysis.hum import find_hum
from analysis.measures.cleaning import remove_hum
from analysis.quality.judgement import judge_quality


def flash(time_s):
    return 60 * np.exp(-(((time_s - 0.06) / 0.008) ** 2))


@pytest.mark.parametrize(
    ("mains_hz", "rate_hz", "seconds"), [(50, 2000, 0.2), (60, 2000, 0.3), (50.1, 1000, 5)]
)
def test_hum_and_its_harmonics_go_and_a_flash_response_stays(mains_hz, rate_hz, seconds):
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    clean = flash(time_s) - 65 + 2 * time_s
    phase = 2 * np.pi * mains_hz * time_s + 1

    left = remove_hum(clean + 2 * np.sin(phase) + 0.5 * np.sin(3 * phase), rate_hz) - clean

    assert left.std() < 0.1


@pytest.mark.parametrize("count", [1, 50, 400, 10_000])
def test_a_trace_without_hum_is_left_alone(count):
    trace = flash(np.arange(count) / 2000) + np.random.default_rng(0).normal(0, 0.3, count)

    assert remove_hum(trace, 2000) == pytest.approx(trace, abs=0.1)


def pulses(repeats, period_s, rate_hz):
    """Responses to a flash, a step of current with its instant edges, and spikes, over noise."""
    time_s = np.arange(round(period_s * rate_hz)) / rate_hz
    step = 20.0 * ((time_s > 0.25) & (time_s < 0.4))
    spikes = sum(80 * np.exp(-(((time_s - at_s) / 0.0005) ** 2)) for at_s in (0.28, 0.33, 0.37))
    noise = np.random.default_rng(repeats).normal(0, 0.2, (repeats, len(time_s)))
    light = 10.0 * ((time_s >= 0.03) & (time_s < 0.04))
    response = flash(time_s) + step + spikes - 65 + noise
    return Dataset.of(light, response, rate_hz).replace(output_unit="mV")


@pytest.mark.parametrize("mains_hz", [50, 60.05])
@pytest.mark.parametrize(
    ("repeats", "period_s", "rate_hz", "swept"),
    [(1, 0.2, 2000, False), (25, 0.2, 2000, False), (6, 0.2, 1000, True), (3, 0.5, 20000, True)],
)
def test_the_judgement_alone_frees_pulses_of_hum_and_does_not_ring(
    repeats, period_s, rate_hz, swept, mains_hz
):
    clean = pulses(repeats, period_s, rate_hz)
    if swept:
        breaks = clean.visits[0].starts[1:]
        clean = clean.replace(breaks=breaks, starts_s=tuple(1.0037 * np.arange(repeats)))
    phase = 2 * np.pi * mains_hz * clean.time_s + 1

    judged = judge_quality(clean.replace(y=clean.y + np.sin(phase) + 0.3 * np.sin(3 * phase)))

    assert [(each.kind, each.action) for each in judged.findings] == [("hum", "corrected")]
    assert np.abs(judged.y - clean.y).max() < 0.2
    assert judge_quality(clean).y is clean.y


def test_hum_that_sets_in_is_followed():
    time_s, noise = np.arange(20000) / 1000, np.random.default_rng(0).normal(0, 0.2, 20000)
    hum = np.sin(100 * np.pi * time_s) * (time_s > 12)

    errors = find_hum(hum + noise, 1000).waveform - hum

    assert np.abs(errors[np.abs(time_s - 12) > 0.5]).max() < 0.1


def test_only_the_given_mains_and_only_undriven_samples_count():
    time_s, noise = np.arange(6000) / 1000, np.random.default_rng(0).normal(0, 0.1, 6000)
    lit, hum = (time_s > 2) & (time_s < 4), 0.5 * np.sin(120 * np.pi * time_s)
    response = noise + 2 * lit * np.cos(120 * np.pi * time_s)

    assert find_hum(response, 1000, mains_hz=[50]) is None
    assert find_hum(response, 1000, undriven=lambda _: ~lit) is None
    found = find_hum(response + hum, 1000, undriven=lambda _: ~lit)
    assert found.waveform == pytest.approx(hum, abs=0.05)


@pytest.mark.parametrize("value", [0.0, -65.0, np.nan])
def test_a_flat_or_missing_trace_has_no_hum(value):
    assert find_hum(np.full(4000, value), 2000) is None
