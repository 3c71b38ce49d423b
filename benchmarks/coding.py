"""The thesis's full rate-distortion sweep, and the Snyder filter beside a loop of `expm`.

python -m benchmarks.coding [--trials N]
"""

import argparse
import time

import numpy as np
import psutil
from scipy.linalg import expm

import flyrig
from flyrig.cli.output import progress_bar

Row = tuple[str, str, str]


def snyder(photons_per_s: float) -> Row:
    """The best of three runs of each, over the same 20,000 or so photons."""
    light = flyrig.BimodalLight(duration_s=20_000 / photons_per_s)
    rates, path = light.levels * photons_per_s / (light.prior @ light.levels), light.path(seed=1)
    photons = flyrig.poisson_photons(rates[path.states], edges_s=path.edges_s, seed=1)

    def ours() -> np.ndarray:
        return flyrig.snyder_filter(light.generator, rates, photons, at=photons, prior=light.prior)

    def loop() -> np.ndarray:
        drift, q, rows = light.generator - np.diag(rates), light.prior, []
        for gap_s in np.diff(photons, prepend=0):
            q = q @ expm(drift * gap_s) * rates
            rows.append(q := q / q.sum())
        return np.array(rows)

    difference, seconds = np.abs(ours() - loop()).max(), np.empty((3, 2))
    for run, column in np.ndindex(seconds.shape):
        began = time.process_time()
        (ours, loop)[column]()
        seconds[run, column] = time.process_time() - began
    ours_s, loop_s = seconds.min(axis=0)
    return (
        f"Snyder filter, 16 states, {photons_per_s:,.0f} photons/s: times a loop of `expm`",
        "20 or more",
        f"{loop_s / ours_s:.0f} ({1e6 * ours_s / len(photons):.2f} µs a photon; "
        f"they differ by {difference:.0e})",
    )


def sweep(trials: int) -> list[Row]:
    process, memory = psutil.Process(), []
    began, began_cpu = time.perf_counter(), time.process_time()
    with progress_bar("Sweep") as show:

        def progress(done: float, doing: str) -> None:
            memory.append(process.memory_info().rss)
            show(done, doing)

        result = flyrig.compute("rate-distortion", "luna-wild", trials=trials, progress=progress)
    seconds, cpu_s = time.perf_counter() - began, time.process_time() - began_cpu
    at = result.data["thresholds"].index(0.22)
    name = f"Sweep of {trials:,} trials, 20 noise levels and 50 thresholds"
    rows = [
        (f"{name}: time", "under 300 s", f"{seconds:.0f} s ({cpu_s:.0f} s of CPU)"),
        (f"{name}: memory", "under 1,000 MB", f"{max(memory) / 1e6:.0f} MB"),
    ]
    for part, thesis in {"whole": 0.00872, "linear": 0.0072, "second-order": 0.0033}.items():
        distortion = np.array(result.data[part]["distortion"])
        rows.append(
            (
                f"Distortion of the {part} response at noise sd 0.05; at 0.5; at its best there",
                f"none; the thesis's first is {thesis}",
                f"{distortion[0, at]:.4f}; {distortion[-1, at]:.4f}; {distortion[-1].min():.4f}",
            )
        )
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10_000)
    trials = parser.parse_args().trials
    print("| Measure | Target | Measured |\n|---|---|---|")
    for row in [*map(snyder, (100, 3000, 100_000)), *sweep(trials)]:
        print("|", " | ".join(row), "|")
