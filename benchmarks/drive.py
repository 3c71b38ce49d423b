"""The test of whether the light drove a response: how often it errs, each way.

python -m benchmarks.drive DATA_FOLDER WILD.h5 MUTANT.h5 [--seeds N] [--first-seed N]

The flies are the recordings that `flyrig import --find-repeats` makes of the published files.
"""

import argparse
import itertools
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.io import loadmat

from acquisition.datasets import read_recorded
from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.levels.level import levels_of
from analysis.levels.local import trials_are_driven
from analysis.quality.drive import input_drives, light_drives
from benchmarks.quality import CELLS, run

RATE_HZ, REPEAT = 2000.0, 4000
Case = tuple[str, str, Dataset]
"""Its row in the table, its own name, and its data."""


def lights(random: np.random.Generator) -> dict[str, FloatArray]:
    time_s, white = np.arange(REPEAT) / RATE_HZ, random.standard_normal(REPEAT)
    slow = signal.lfilter([1], [1, -0.98], white)
    return {
        "natural": 3 * np.exp(0.5 * slow / slow.std()),
        "white": (3 + 0.9 * white[::4].repeat(4)).clip(min=0),
        "flashes": 10.0 * ((time_s - 0.04) % 0.2 < 0.01),
        "steps": 2 + 2.0 * ((time_s - 0.25) % 1 < 0.5),
        "sinusoid": 3 + 2 * np.sin(10 * np.pi * time_s),
    }


def amplified(values: FloatArray) -> FloatArray:
    filtered = signal.sosfilt(signal.butter(4, 500, fs=RATE_HZ, output="sos"), values - values[0])
    return np.asarray(filtered)


def faults(u: FloatArray, random: np.random.Generator) -> dict[str, FloatArray]:
    """Each is of 0.1 to 3 mV."""
    time_s, drive = np.arange(len(u)) / RATE_HZ, u - u[0]
    phase = 2 * np.pi * random.choice([50, 60, 49.97, 85]) * time_s + random.uniform(0, 7)
    couplings = (
        drive,
        u**1.4,
        np.diff(drive, prepend=0),
        signal.lfilter([1, -1], [1, -random.uniform(0.8, 0.99)], drive),
    )
    shapes = {
        "hum": np.sin(phase) + 0.3 * np.sin(3 * phase),
        "drift": np.cumsum(random.standard_normal(len(u))) + random.normal(0, 30) * time_s,
        "crosstalk": amplified(couplings[random.integers(len(couplings))]),
    }
    sizes = random.choice([-1, 1], 3) * 10 ** random.uniform(-1, 0.5, 3)
    found = {
        name: size * x / x.std() for size, (name, x) in zip(sizes, shapes.items(), strict=True)
    }
    return {"noise alone": 0 * u, **found, "all three": sum(found.values(), 0 * u)}


def recorded(u: FloatArray, y: FloatArray, random: np.random.Generator) -> Dataset:
    """With the noise of an electrode and of a photodiode."""
    white = random.standard_normal((3, len(u)))
    noise = 0.1 * white[0] + random.uniform(0, 0.04) * signal.lfilter([1], [1, -0.98], white[1])
    u, y = (x.reshape(-1, REPEAT) for x in (u + 0.005 * white[2], y + noise - 60))
    return Dataset.of(u, y, RATE_HZ).replace(output_unit="mV")


def without_a_cell(seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    for name, light in lights(random).items():
        u = np.tile(light, random.choice([3, 10]))
        for fault, y in faults(u, random).items():
            yield fault, name, recorded(u, y, random)


def made_up_cells(seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    time_s = np.arange(400) / RATE_HZ
    for name, light in lights(random).items():
        u, peak_s = np.tile(light, random.choice([3, 10])), random.uniform(0.008, 0.04)
        taps = time_s**4 * np.exp(-4 * time_s / peak_s)
        y = signal.lfilter(taps, 1, np.log1p(u) - np.log1p(u[0]))
        y += y.std() * sum(faults(u, random).values(), 0 * u) / 12
        yield "a cell under all three", name, recorded(u, 3 * y / y.std(), random)
        if name in ("white", "sinusoid"):
            y = signal.lfilter(taps, 1, (u - 3) ** 2 - np.mean((u - 3) ** 2))
            yield "an even response", name, recorded(u, y / y.std(), random)


def each_visit(row: str, data: Dataset) -> Iterator[Case]:
    for visit, count in itertools.product(data.visits, (3, 8)):
        span = slice(visit.starts[-count], visit.stop)
        dim = ", ND 4" if visit.nd == 4 else ""
        yield row + dim, f"{visit.name}, {count} repeats", data.within([span])


def simulated_cells(seed: int) -> Iterator[Case]:
    with tempfile.TemporaryDirectory() as folder:
        path = run(Path(folder), "ntsi-levels", CELLS[seed % 2], seed).path
        yield from each_visit("simulated cells", read_recorded(path, "light", "voltage"))


def measured_cells(folder: Path, flies: list[Path]) -> Iterator[Case]:
    for path in flies:
        yield from each_visit("real flies", read_recorded(path, "light", "voltage"))
    for name in ("bursts", "white_noise", "flashes"):
        file = loadmat(folder / "fast_fly" / f"{name}.mat", squeeze_me=True)
        for cell in sorted({"photoreceptor", "lmc"} & set(file)):
            rows = 1 if name == "flashes" else 10
            u, y = (file[each].reshape(rows, -1) for each in ("light", cell))
            yield "fast fly", f"{name}, {cell}", Dataset.of(u, y, RATE_HZ)
    file = loadmat(next((folder / "cone").glob("*.mat")), simplify_cells=True)
    cone = file["EyeMovementsExample"]
    yield "cone", "", Dataset.of(cone["Stim"], cone["Mean"], 20000)


def other_systems(folder: Path, seed: int) -> Iterator[Case]:
    """Their input is no light, and they may answer at once."""
    random = np.random.default_rng(seed)
    file = loadmat(folder / "silverbox" / "SNLS80mV.mat", squeeze_me=True)
    span = slice(first := random.integers(100, 120_000), first + random.choice([500, 5000]))
    yield "Silverbox", "", Dataset.of(file["V1"][span], file["V2"][span], 610.35)
    for count in (200, 4000):
        u, noise = random.standard_normal((2, count))
        systems = {
            "at once": u,
            "even": signal.lfilter([0, 1], [1, -0.5], u**2),
            "slow": signal.lfilter([1], [1, -(1 - 40 / count)], u),
            "late": signal.lfilter([0] * (count // 100 + 5) + [1], [1, -0.5], u),
        }
        for (name, y), rate_hz in itertools.product(systems.items(), (1, 1000)):
            data = Dataset.of(u, y / y.std() + 0.3 * noise, rate_hz)
            yield "other systems", f"{name}, {count} samples at {rate_hz} Hz", data


def unrelated_systems(seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    for count, pole, own in itertools.product((200, 4000), (0, 0.9, 1), (0, 0.99)):
        u, y = (signal.lfilter([1], [1, -x], random.standard_normal(count)) for x in (own, pole))
        rate_hz = random.choice([1, 250, 1000])
        yield "unrelated signals", f"{count}, {own}, {pole}", Dataset.of(u, y, rate_hz)


def as_levels_do(data: Dataset) -> bool:
    if not data.visits:
        return light_drives(data)
    [level] = levels_of(data)
    assert level.u is not None
    return trials_are_driven(level.u, level.y, level.model_rate_hz)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("flies", type=Path, nargs="*")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    groups = [
        (False, as_levels_do, map(without_a_cell, seeds)),
        (False, input_drives, map(unrelated_systems, seeds)),
        (True, as_levels_do, map(made_up_cells, seeds)),
        (True, as_levels_do, map(simulated_cells, seeds[:4])),
        (True, as_levels_do, [measured_cells(options.folder, options.flies)]),
        (True, input_drives, (other_systems(options.folder, seed) for seed in seeds)),
    ]
    for truth, test, cases in groups:
        errors: dict[str, list[str | None]] = {}
        for row, name, data in itertools.chain.from_iterable(cases):
            errors.setdefault(row, []).append(None if test(data) == truth else name)
        for row, own in errors.items():
            wrong = Counter(name for name in own if name is not None)
            kind = "negatives" if truth else "positives"
            print(f"{row}: {wrong.total()} false {kind} in {len(own)}", *wrong.items())


if __name__ == "__main__":
    main()
