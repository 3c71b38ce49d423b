"""The keys of each command's `--json`, which is also the `data` of its report or view.

Run as a script, this prints those of the flyrig that is on the path.
The record leaves out the keys of boards and ports, which depend on the computer.
"""

import contextlib
import io
import itertools
import json
import shutil
import tempfile
from functools import partial
from pathlib import Path

import flyrig
from acquisition.toml_files import save_declared
from flyrig.cli.app import run
from rig.config import RigConfig, simulated_rig
from rig.templates import TEMPLATES
from tests import experiments

MEASURES = ("flashes", "vlogi", "erg", "steps-adapted", "current-steps", "light-current", "bumps")
COMMANDS = [
    "info cell.h5",
    "analyze two.h5",
    "analyze two.h5 copy.h5 --workers 1",
    "replay two.h5 --fast",
    "measure two.h5 --as mean",
    "replay long.h5 --fast",
    *(f"measure {name}.h5" for name in MEASURES),
    "measure vlogi.h5 --against vlogi.h5",
    "compare cell.h5 --nd 0 --models linear,log --workers 1",
    "kernels two.h5 --nd 0",
    *(
        f"fit two.h5 --nd 0 --model-rate 200 --model {kind}"
        for kind in ("narmax", "linear", "weber", "hammerstein", "laguerre")
    ),
    "fit two.h5 --model-rate 200 --model gain-control --save gain.json",
    "gains two.h5 --model gain.json",
    "twin two.h5 --model log --save twin.json",
    "lamina",
    "genotypes --level 3",
    "coding coupling",
    "coding pulses",
    "coding rate-distortion --trials 1 --noise 0.1",
    "coding photons --duration 5 --intensity 100",
    "quality hum.h5",
    "measure spectral.h5",
    "measure characterize.h5",
    "measure clamp.h5",
    "run flashes --fast --seed 1 --out run.h5",
    "compare two.h5 other.h5 --nd 0 --models linear,log --workers 1",
    "score friederich-adaptive two.h5 other.h5",
    "refit long.h5 --model log --every 5",
    "design luna-wild --target square --frequency 2 --amplitude 5 --nd 1 --out square.csv",
    "genotypes two.h5 other.h5 --no-intervals --workers 1",
    "notebook day",
    "rig list",
    "rig check rig.toml",
    "rig calibrate rig.toml --eye Dev1/ai5",
]


class Inputs:
    """The files that commands read, each made when first wanted, as short as its keys allow."""

    def __init__(self, folder):
        self.folder = folder

    def copy_for(self, command):
        """Into the working folder, so that no command sees what another has written."""
        for before, name in itertools.pairwise(command.split()):
            if name in MAKERS and before not in ("--save", "--out"):
                if not (made := self.folder / name).exists():
                    self._make(name)
                (shutil.copytree if made.is_dir() else shutil.copy)(made, name)

    def _make(self, name):
        with (
            tempfile.TemporaryDirectory(dir=self.folder) as scratch,
            contextlib.chdir(scratch),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            if isinstance(maker := MAKERS[name], str):
                self.copy_for(maker)
                assert run(maker.split()) == 0, maker
            else:
                maker(Path(name))
            Path(name).rename(self.folder / name)


def record(path, name, config=None, loop=None, **changes):
    """A built-in protocol, with `changes` to each of its epochs and `loop` to its loop."""
    protocol = flyrig.load_protocol(name)
    parts = {"epochs": tuple(epoch.model_copy(update=changes) for epoch in protocol.epochs)}
    if loop:
        parts["loop"] = protocol.loop.model_copy(update=loop)
    experiments.record(path, protocol.model_copy(update=parts), config)


def record_hum(path):
    values = simulated_rig().model_dump()
    values["simulation"]["dirt"]["hum_mv"] = 2.0
    record(path, "ntsi-levels", RigConfig.model_validate(values), nd=(0,), repeats=4)


def record_day(folder):
    folder.mkdir()
    record(folder / "flashes.h5", "flashes", repeats=2)


MICROVILLAR, MUTANT = (simulated_rig().with_cell(cell) for cell in ("microvillar", "luna-hdc"))
two_levels = partial(record, name="ntsi-levels", nd=(0, 1), repeats=6)
MAKERS = {
    **{f"{name}.h5": partial(record, name=name, repeats=2) for name in MEASURES},
    "bumps.h5": partial(record, name="bumps", config=MICROVILLAR),
    "vlogi.h5": partial(record, name="vlogi", config=MICROVILLAR, repeats=2),
    "cell.h5": partial(record, name="ntsi-levels"),
    "two.h5": two_levels,
    "copy.h5": two_levels,
    "other.h5": partial(two_levels, config=MUTANT),
    "long.h5": partial(record, name="ntsi-long", light=flyrig.NaturalSeries(duration_s=15)),
    "hum.h5": record_hum,
    "spectral.h5": partial(record, name="spectral", config=TEMPLATES["colours"]),
    "characterize.h5": partial(record, name="characterize", loop={"nd": (1,), "max_s": 10.0}),
    "clamp.h5": "clamp --target sine --nd 1 --model luna-wild --cell luna-wild --max-s 12 "
    "--fast --seed 1 --out clamp.h5",
    "gain.json": "fit two.h5 --model-rate 200 --model gain-control --save gain.json",
    "rig.toml": partial(save_declared, TEMPLATES["simulated"]),
    "day": record_day,
}
"""For each file, a function of its path or a command."""


def key_paths(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def keys_of(command, inputs):
    """Run `command` in the working folder, which must be empty."""
    inputs.copy_for(command)
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert run([*command.split(), "--json"]) == 0, command
    return sorted(set(key_paths(json.loads(out.getvalue()))))


if __name__ == "__main__":
    keys = {}
    with tempfile.TemporaryDirectory() as folder:
        for command in COMMANDS:
            with contextlib.chdir(tempfile.mkdtemp(dir=folder)):
                keys[command] = " ".join(keys_of(command, Inputs(Path(folder))))
    keys["rig list"] = " ".join(key for key in keys["rig list"].split() if "[]" not in key)
    print(json.dumps(keys, indent=0))
