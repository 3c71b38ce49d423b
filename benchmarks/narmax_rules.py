"""The rules of the no-settings NARMAX fit, switched off in turn on real data.

uv run python -m benchmarks.narmax_rules [RULE ...]

It reads sheffield/, cone/ and silverbox/ in the folder that FLYRIG_DATA names.
"""

import contextlib
import os
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
from scipy.io import loadmat

from analysis.dataset import Dataset
from analysis.errors import FitError
from analysis.narmax.automatic import (
    fit_automatic,
    fitting,
    growth,
    preprocessing,
    search,
)

RULES = {
    "none": (),
    "another seed": (search, "SEED", 1),
    "compression": (preprocessing, "KNEES", 0),
    "slow copies": (preprocessing, "SLOW_COPIES", ()),
    "lead-in": (preprocessing, "LEAD_IN", 0),
    "strides": (fitting, "LONGEST_STRIDE", 1),
    "delay": (search, "LONGEST_DELAY", 0),
    "nonlinear guesses": (search, "SEED_DEGREES", ()),
    "degrees over 3": (search, "HIGHEST_DEGREE", 3),
    "growth": (fitting, "STAGES", ((1, 0, 8000),)),
    "rival searches": (fitting, "STAGES", ((1, 4, 8000), *fitting.STAGES[2:])),
    "damped pruning": (growth, "DAMPINGS", (0.0,)),
    "breakdown penalty": (fitting, "BREAKDOWN_PENALTY", 1),
    "smallest model": (fitting, "STANDARD_ERRORS", 0),
    "refit": (fitting, "REFIT", False),
}
FLY_HZ, PATTERN, LEVEL = 400, 800, 8000


def flies(folder):
    """Each fly's light and voltage at ND 0 to 4."""
    with h5py.File(folder / "wild_photoreceptor_data.nwb") as file:
        paths = "stimulus/presentation/recorded_input", "acquisition/timeseries/output"
        wild = [file[f"{path}/data"][:, 0] for path in paths]
    mutant = loadmat(folder / "mutant_first_110s.mat", squeeze_me=True)
    for name, pair in (("wild", wild), ("mutant", (mutant["light"], mutant["voltage"]))):
        yield name, *(signal[10 * FLY_HZ :][: 5 * LEVEL] for signal in pair)


def cases():
    """A group's name, a dataset, and the samples to judge on, whose light no fit sees."""
    folder = Path(os.environ.get("FLYRIG_DATA") or Path(__file__).parents[2] / "shared" / "data")
    for name, u, y in flies(folder / "sheffield"):
        unseen = np.arange(len(u)) % PATTERN >= 0.75 * PATTERN
        for nd in range(3):
            part = slice(nd * LEVEL + 5 * PATTERN, nd * LEVEL + 9 * PATTERN)
            yield f"{name}, by level", Dataset.of(u[part], y[part], FLY_HZ), unseen[part]
        for part in (slice(0, 3 * LEVEL), slice(LEVEL + 4321, None)):
            yield "several levels", Dataset.of(u[part], y[part], FLY_HZ), unseen[part]
    cone = loadmat(next((folder / "cone").glob("*.mat")), simplify_cells=True)[
        "EyeMovementsExample"
    ]
    data = Dataset.of(cone["Stim"], cone["Mean"], 20_000).at_rate(500)
    yield "cone", data, np.arange(len(data)) >= 0.6 * len(data)
    box = loadmat(folder / "silverbox" / "SNLS80mV.mat")
    data = Dataset.of(box["V1"][0], box["V2"][0], 610.35)
    data = data.within([slice(20_000, 40_575), slice(40_650, 48_650)])
    yield "Silverbox", data, (np.arange(len(data)) > 500) & (np.arange(len(data)) < data.breaks[0])


def judged(data, unseen):
    """NMSE on the unseen samples, at most 1; the number of terms; and the time taken."""
    fitted = data.replace(usable=~unseen)
    if data.breaks:
        fitted = data.within(data.stretches[1:])
    began = time.process_time()
    fit = fit_automatic(fitted)
    taken, error = time.process_time() - began, 1.0
    with contextlib.suppress(FitError):
        error = min(data.replace(usable=unseen).nmse(data.simulate(fit.model)), error)
    return (
        error,
        fit.chosen["terms"],
        any("breaks" in each or "steady" in each for each in fit.problems),
        taken,
    )


def main(names):
    warnings.simplefilter("ignore")
    groups, datasets, masks = zip(*cases(), strict=True)
    columns = list(dict.fromkeys(groups))
    print(f"| Switched off | {' | '.join(columns)} | Terms | Break down | Time (s) |")
    print("|---" * (len(columns) + 4) + "|")
    for name in names:
        with mock.patch.object(*RULES[name]) if RULES[name] else contextlib.nullcontext():
            errors, terms, broken, times = np.array(
                list(map(judged, datasets, masks, strict=False))
            ).T
        means = [np.exp(np.log(errors[np.array(groups) == each]).mean()) for each in columns]
        cells = " | ".join(f"{mean:.3g}" for mean in means)
        totals = f"{terms.mean():.0f} | {broken.sum():.0f} | {times.sum():.0f}"
        print(f"| {name} | {cells} | {totals} |", flush=True)
        if os.environ.get("V"):
            print(errors.round(3), terms, times.round(1))


if __name__ == "__main__":
    main(sys.argv[1:] or RULES)
