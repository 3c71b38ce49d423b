"""The judgement of quality: each fault over its sizes, false alarms, intervals, and the live cost.

python -m benchmarks.quality [sweep] [hum] [alarms] [coverage] [live] [--runs N] [--wild FILE.h5]

The wild type is the recording that `flyrig import --find-repeats` makes of the published file.
"""

import argparse
import itertools
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.datasets import read_dataset, read_recorded
from acquisition.live.quality import QualityMonitor
from acquisition.recording import Recording
from analysis.dataset import Dataset
from analysis.levels.four_steps import analyze_levels
from analysis.levels.level import levels_of
from analysis.levels.variability import repeat_information, repeat_power, snr_interval
from analysis.quality.judgement import judge_quality
from rig.config import simulated_rig
from tests import dirt
from tests.experiments import Experiment, record

CELLS = ("microvillar", "friederich-adaptive")
OTHER_PROTOCOLS = ("vlogi", "flashes", "bumps", "current-steps", "light-current", "white-noise")
FAULTS = {
    "hum": [
        *(partial(dirt.hum, mv=mv) for mv in (0.03, 0.5, 2)),
        partial(dirt.hum, mv=1, hz=49.97),
        partial(dirt.hum, mv=2, hz=60, wander_hz=0.05),
    ],
    "crosstalk": [partial(dirt.crosstalk, mv=mv) for mv in (0.03, 0.1, 0.3, 2)],
    "artefact": [
        *(partial(dirt.artefact, mv=mv) for mv in (0.5, 2, 20)),
        partial(dirt.artefact, mv=10, at=0.715, duration_s=1.5),
    ],
    "cell-lost": [partial(dirt.lost, at=0.16), partial(dirt.lost, at=0.53, level_mv=-55)],
    "clipping": [
        *(partial(dirt.clipped, share=share) for share in (0.03, 0.2)),
        *(partial(dirt.photodiode_clipped, share=share) for share in (0.1, 0.5)),
    ],
    "drift": [partial(dirt.ramp, mv=10), *(partial(dirt.wander, mv=mv) for mv in (3, 10, 30))],
    "rundown": [partial(dirt.rundown, share=share) for share in (0.05, 0.15, 0.3, 0.6)],
}
# Each number, with the keys of its interval.
NUMBERS = {
    "snr": ("snr_low", "snr_high"),
    "capacity_bits_per_s": ("capacity_low_bits_per_s", "capacity_high_bits_per_s"),
    "nmse_mpo": (),
    "gain": ("gain_low", "gain_high"),
}


def run(folder: Path, protocol: str, cell: str, seed: int) -> Recording:
    (path := folder / "cell.h5").unlink(missing_ok=True)
    return record(path, protocol, simulated_rig().with_cell(cell), seed, block_s=0.2)


def rows_of(data: Dataset) -> dict[int, dict[str, Any]]:
    return {row["step"]: row for row in analyze_levels(levels_of(data)).summary()["levels"]}


def outcomes(clean: dict[int, Any], data: Dataset, kind: str) -> Iterator[tuple[str, str]]:
    rows, actions = rows_of(data), {each.action for each in data.findings if each.kind == kind}
    for (step, right), (name, keys) in itertools.product(clean.items(), NUMBERS.items()):
        value, limits = rows.get(step, {}).get(name), [right[key] for key in keys]
        if right[name] is None:
            continue
        if value is None:
            outcome = "withheld" if actions else "withheld, no cause"
        elif abs(value / right[name] - 1) <= 0.15 or (
            limits and None not in limits and limits[0] <= value <= limits[1]
        ):
            outcome = "right"
        else:
            outcome = "off, cause named" if actions else "WRONG"
        yield outcome, f"{right['name']} {name} {right[name]:.3g} to {value or np.nan:.3g}"


def sweep(cells: dict[str, Dataset]) -> None:
    totals: dict[str, Counter[str]] = {kind: Counter() for kind in FAULTS}
    for name, data in cells.items():
        clean = rows_of(judge_quality(data))
        for kind, faults in FAULTS.items():
            for fault in faults:
                for outcome, text in outcomes(clean, judge_quality(fault(data)), kind):
                    totals[kind][outcome] += 1
                    if outcome not in ("right", "withheld"):
                        print(
                            f"  {name}, {fault.func.__name__} {fault.keywords}: {outcome}, {text}"
                        )
    for kind, counts in totals.items():
        print(f"{kind}: {dict(counts)}")


def hum_left(folder: Path) -> None:
    """In each measure's last step: in its first repeat, and in all. The rig has 0.02 mV itself."""
    for protocol in ("flashes", "vlogi", "current-steps", "bumps", "erg"):
        cell = "erg-wild" if protocol == "erg" else CELLS[0]
        data = read_recorded(run(folder, protocol, cell, 3).path, "light", "voltage")
        visit, figures = data.visits[-1], []
        for stop, mv in itertools.product((visit.starts[0] + visit.length, visit.stop), (0.3, 2)):
            clean = data.within([slice(visit.starts[0], stop)])
            noisy = (dirt.hum(clean, mv, hz) for hz in (50, 49.95, 60, 60.08))
            left = [judge_quality(each, kinds=["hum"]).y - clean.y for each in noisy]
            figures.append(f"{np.std(left):.3f}")
        print(f"{protocol}: mV rms left of 0.3 and of 2 mV, first and all: {', '.join(figures)}")


def estimates(data: Dataset) -> list[tuple[float, float, float]]:
    """The SNR and the information of each level, each with its 95% limits."""
    found = []
    for level in levels_of(judge_quality(data)):
        bits = repeat_information(level.response[level.adapting :], level.rate_hz)
        found.append((repeat_power(level.y).snr, *(snr_interval(level.y) or (0, 0))))
        found.append((bits.capacity_bits_per_s, *(bits.interval_bits_per_s or (0, 0))))
    return found


def alarms(folder: Path, runs: int) -> None:
    """Half the runs are of `ntsi-levels`."""
    alarmed = 0
    for seed in range(runs // 2):
        protocol = OTHER_PROTOCOLS[seed // 2 % len(OTHER_PROTOCOLS)]
        for name in (protocol, "ntsi-levels"):
            recording = run(folder, name, CELLS[seed % 2], seed)
            monitor = QualityMonitor(recording.header)
            live = [q.findings for item in recording.stream(1000) if (q := monitor.feed(item))]
            found = [*read_dataset(recording).findings, *itertools.chain(*live)]
            alarmed += bool(found)
            for finding in found[:1]:
                print(f"  {name}, {CELLS[seed % 2]}, seed {seed}: {finding}")
    print(f"Clean runs with a finding, offline or at any time live: {alarmed} of {runs // 2 * 2}")


def coverage(folder: Path, runs: int) -> None:
    """One stimulus, and new noise in each run. The truth is the mean of the clean estimates."""

    faults = {
        "clean": lambda data: data,
        "2 mV of hum": partial(dirt.hum, mv=2),
        "an artefact of 20 mV": partial(dirt.artefact, mv=20),
    }
    found: dict[str, list[Any]] = {name: [] for name in faults}
    for seed in range(runs):
        with Experiment(simulated_rig(), seed, block_s=0.2) as experiment:
            experiment.seed = 0
            experiment.play("ntsi-levels", path := folder / f"{seed}.h5")
            experiment.finish()
        data = read_recorded(path, "light", "voltage")
        for name, fault in faults.items():
            found[name].append(estimates(fault(data)))
    truth = np.mean(found["clean"], axis=0)[:, 0]
    for name, values in found.items():
        _, low, high = np.transpose(values, (2, 0, 1))
        print(
            f"With {name}, the 95% intervals cover {np.mean((low <= truth) & (truth <= high)):.0%}"
        )


def live_cost(folder: Path) -> None:
    for protocol in ("ntsi-levels", "ntsi-long"):
        recording = run(folder, protocol, CELLS[0], 1)
        monitor, items = QualityMonitor(recording.header), list(recording.stream(40))
        began = time.process_time()
        for item in items:
            monitor.feed(item)
        share = (time.process_time() - began) / recording.duration_s
        print(f"The live check of {protocol} takes {share:.1%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["sweep", "hum", "alarms", "coverage", "live"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--wild", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "sweep" in options.parts:
            cells = {
                cell: read_recorded(run(folder, "ntsi-levels", cell, 1).path, "light", "voltage")
                for cell in CELLS
            }
            if options.wild:
                wild = read_recorded(options.wild, "light", "voltage")
                cells["wild type"] = wild.within([slice(wild.visits[4].stop)])
            sweep(cells)
        if "hum" in options.parts:
            hum_left(folder)
        if "alarms" in options.parts:
            alarms(folder, options.runs)
        if "coverage" in options.parts:
            coverage(folder, options.runs // 5)
        if "live" in options.parts:
            live_cost(folder)


if __name__ == "__main__":
    main()
