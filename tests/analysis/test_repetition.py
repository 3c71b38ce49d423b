"""Finding a protocol in its light, against the protocol that the light was made from."""

import numpy as np
import pytest
from scipy import signal

from analysis.repetition import densities
from analysis.repetition.period import find_period
from analysis.repetition.visits import find_runs


def pattern(seed=0, size=300):
    return np.exp(signal.lfilter([0.4], [1, -0.9], np.random.default_rng(seed).normal(size=size)))


def course(one, levels, counts, lead=437, gap=0):
    """The light, and where each level's repeats begin. In a gap the light is steady."""
    parts = [
        np.r_[np.full(gap, one.mean()), np.tile(one, count)] * 10.0**-nd
        for nd, count in zip(levels, counts, strict=True)
    ]
    starts = lead + gap + np.cumsum([0, *map(len, parts)])[:-1]
    return np.r_[np.zeros(lead), *parts, np.zeros(200)], starts


def found(light):
    periodicity = find_period(light)
    visits = find_runs(light, periodicity)
    measured = densities.measured_densities([v.repeats(light, periodicity.period) for v in visits])
    levels = densities.nominal_densities(measured).tolist()
    return periodicity.period, [v.start for v in visits], [v.count for v in visits], levels


@pytest.mark.parametrize("seed", range(12))
def test_any_course_of_levels_is_found(seed):
    random = np.random.default_rng(seed)
    levels = random.permutation([0, 0.5, 1, 2, 3])[: random.integers(2, 6)]
    counts, size = random.integers(3, 8, len(levels)).tolist(), int(random.integers(150, 400))
    light, starts = course(pattern(seed, size), levels, counts, gap=int(random.choice([0, 77])))
    light += 0.002 + random.normal(0, 2e-5, len(light))

    period, *rest = found(light)
    assert period == size
    assert rest == [pytest.approx(starts, abs=2), counts, (levels - levels.min()).tolist()]


def test_a_level_that_is_buried_in_the_monitors_noise_and_hum():
    light, starts = course(pattern(), [0, 1, 3], [6, 6, 6])
    noise = np.random.default_rng(1).normal(0, 1.5e-3 * pattern().std(), len(light))
    hum = 3e-4 * np.sin(np.arange(len(light)) * np.pi / 10)

    assert found(light + noise + hum + 0.01)[1:] == (
        pytest.approx(starts, abs=2),
        [6] * 3,
        [0, 1, 3],
    )


def test_ringing_and_a_period_of_no_whole_number_of_samples():
    light, starts = course(pattern(size=400), [0, 2, 1], [6, 6, 6])

    period, *rest = found(signal.resample_poly(light, 2, 3))
    assert period == pytest.approx(800 / 3, abs=0.03)
    assert rest == [pytest.approx(starts * 2 / 3, abs=3), [6] * 3, [0, 2, 1]]


def test_a_series_of_flashes_is_one_pattern():
    flashes = np.concatenate([np.r_[np.zeros(20), [size] * 5, np.zeros(75)] for size in (1, 2, 4)])

    assert found(course(flashes, [1, 0], [4, 4], lead=0)[0]) == (300, [0, 1200], [4, 4], [1, 0])


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
@pytest.mark.parametrize("pause", [3, 35, 100])
def test_a_burst_of_flicker_is_one_pattern(pause, seed):
    burst = 1 + np.r_[np.sin(np.arange(400) * np.pi / 10), np.zeros(pause)]
    light = course(burst, [0, 1], [5, 5])[0]
    if seed is not None:
        light *= np.random.default_rng(seed).normal(1, 1e-4, len(light))

    period, _, *rest = found(light)
    assert (period, *rest) == (400 + pause, [5, 5], [0, 1])


def test_a_series_of_levels_that_is_played_twice_is_not_one_pattern():
    light = course(pattern(), [0, 1, 0, 1], [4] * 4, gap=77)[0]

    assert found(light)[2:] == ([4] * 4, [0, 1, 0, 1])


def test_artefacts_in_the_light_do_not_change_the_period():
    light = course(pattern(), [0], [20])[0]
    light[[1000, 2900, 4100, 5500]] += 20

    assert find_period(light).period == 300


def test_a_lower_contrast_is_no_dimmer_level():
    wave = pattern() - pattern().mean()

    assert found(9 + np.r_[np.tile(wave, 4), np.tile(wave / 3, 4)])[2:] == ([4, 4], [0, 0])


@pytest.mark.parametrize(
    "light",
    [np.ones(900), np.zeros(5), pattern(1, 9000), np.random.default_rng(2).normal(size=9000)],
)
def test_light_that_does_not_repeat_has_no_period(light):
    assert find_period(light) is None


@pytest.mark.parametrize("wrong", [None, 0, 1, 2, 3])
def test_a_wrong_level_is_contradicted_wherever_it_stands_despite_a_dark_offset(wrong):
    levels, random = [0.0, 1.0, 3.0, 2.0], np.random.default_rng(3)
    visits = [pattern() * 10**-nd + random.normal(-0.004, 1e-4, (4, 300)) for nd in levels]
    declared = [nd + 0.5 * (index == wrong) for index, nd in enumerate(levels)]

    _, shown = densities.contradictions(list(map(densities.LightStatistics.of, visits)), declared)
    assert shown == ({} if wrong is None else {wrong: pytest.approx(levels[wrong], abs=0.1)})
