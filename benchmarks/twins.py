"""The adapting models on the two Sheffield flies, and a twin of `microvillar` on other light.

python -m benchmarks.twins FOLDER [--starts S...]

FOLDER holds wild_photoreceptor_data.nwb and mutant_first_110s.mat; docs/benchmarks.md says where
they come from.
"""

import argparse
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from scipy.io import loadmat, savemat

import flyrig
from analysis.arrays import FloatArray
from analysis.dataset import Dataset
from analysis.families import fit_dataset
from analysis.scores import error_over_floor, nmse
from analysis.twin.fitting import fit_twin, free_run

RATE_HZ, RIG_HZ = 400, 2000
DARK, LEVEL, REPEAT, FITTED = (seconds * RATE_HZ for seconds in (10, 20, 2, 110))
PHOTONS_PER_S = 3e5


def read_fly(folder: Path, fly: str) -> tuple[FloatArray, FloatArray]:
    if fly == "mutant":
        stored = loadmat(folder / "mutant_first_110s.mat")
        return stored["light"].ravel().astype(float), stored["voltage"].ravel().astype(float)
    with h5py.File(folder / "wild_photoreceptor_data.nwb") as file:
        light = file["stimulus/presentation/recorded_input/data"][:, 0].astype(float)
        return light, file["acquisition/timeseries/output/data"][:, 0].astype(float)


def errors_over_floor(voltage: FloatArray, predicted: FloatArray) -> list[float]:
    """Of the last 8 repeats of each level, in the order played."""
    starts = range(DARK + 2 * REPEAT, len(predicted) - 8 * REPEAT + 1, LEVEL)
    rows = (np.arange(start, start + 8 * REPEAT).reshape(8, -1) for start in starts)
    return [error_over_floor(voltage[each], predicted[each]) for each in rows]


def show(
    name: str, voltage: FloatArray, predicted: FloatArray, share: float, skip: int = 0
) -> None:
    errors = [f"{error:.2f}" for error in errors_over_floor(voltage, predicted)]
    fitted, later = ", ".join(errors[skip:5]), ", ".join(errors[5:])
    print(f"| {name} | {fitted} | {later} | {share:.3f} |", flush=True)


def flies(folder: Path, starts_s: list[float]) -> None:
    print("| Fit | ND 0 to 4 | Unseen: ND 3, 2, 3, 0 | Processor time over duration |")
    print("|---|---|---|---|")
    for fly in ("wild", "mutant"):
        light, voltage = read_fly(folder, fly)
        with tempfile.TemporaryDirectory() as scratch:
            source, path = Path(scratch, "fly.mat"), Path(scratch, "fly.h5")
            savemat(source, {"light": light[:FITTED], "voltage": voltage[:FITTED]})
            flyrig.import_recording(
                source, path, rate_hz=RATE_HZ, start_s=10, repeat_s=2, repeats=10, levels=range(5)
            )
            began = time.process_time()
            twin = flyrig.compute("twin", path).model
            show(f"{fly}, twin", voltage, twin.simulate(light), (time.process_time() - began) / 110)
        for first in (round(start_s * RATE_HZ) for start_s in starts_s):
            data = Dataset.of(light[first:FITTED], voltage[first:FITTED], RATE_HZ)
            data, whole = data.replace(output_unit="mV"), Dataset.of(*[light[first:]] * 2, RATE_HZ)
            for kind in ("conductance", "gain-control", "mean-contrast"):
                began = time.process_time()
                fit = fit_dataset(kind, data)
                share = (time.process_time() - began) * RATE_HZ / len(data)
                predicted = np.pad(free_run(fit, whole), (first, 0))
                skipped = -(-max(first - DARK - 2 * REPEAT, 0) // LEVEL)
                show(
                    f"{fly}, `{kind}` from {first / RATE_HZ:g} s",
                    voltage,
                    predicted,
                    share,
                    skipped,
                )


def microvillar() -> None:
    """A twin of `ntsi-levels`, against the mean of many runs of the cell in other light."""

    def render(waveform: flyrig.Waveform) -> FloatArray:
        return flyrig.render_waveform(waveform, RIG_HZ).clip(min=0)

    def cell(light: FloatArray, seed: int) -> FloatArray:
        return flyrig.simulate_microvillar(PHOTONS_PER_S * light, RIG_HZ, seed=seed).voltage

    pattern = np.tile(render(flyrig.Ntsi(seed=2009)), 10)
    light = np.concatenate([pattern * 10.0**-nd for nd in range(5)])
    twin = fit_twin(Dataset.of(light, cell(light, 0), RIG_HZ).replace(output_unit="mV")).model
    unseen = {
        "NTSI": np.tile(render(flyrig.Ntsi(seed=77)), 2),
        "Natural series": render(flyrig.NaturalSeries(duration_s=5, seed=78)),
        "Steps": np.repeat([3.5, 3.5, 3.5, 7, 3.5, 0.7, 3.5, 5, 3.5, 0, 3.5], 600),
        "Flashes": np.tile(np.repeat([0.0, 10.0, 0.0], [80, 20, 300]), 8),
    }
    print(
        "\n| Unseen light | NMSE at ND 0 to 3 | Range at ND 0, twin and cell (mV) |\n|---|---|---|"
    )
    for name, bright in unseen.items():
        pairs = []
        for nd, runs in enumerate((3, 4, 12, 60)):
            dimmed = bright * 10.0**-nd
            truth = np.mean([cell(dimmed, seed) for seed in range(1, runs + 1)], axis=0)
            pairs.append((truth, twin.start(0.0).step(dimmed)))
        errors = ", ".join(f"{nmse(*pair):.3f}" for pair in pairs)
        print(f"| {name} | {errors} | {np.ptp(pairs[0][1]):.0f}, {np.ptp(pairs[0][0]):.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--starts", type=float, nargs="*", default=[0, 10])
    arguments = parser.parse_args()
    microvillar()
    print()
    flies(arguments.folder, arguments.starts)


if __name__ == "__main__":
    main()
