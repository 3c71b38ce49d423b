"""The keys of each command's `--json`, which is also the `data` of its report or view.

Run as a script in an empty folder, this prints those of the flyrig that is on the path.
The record leaves out the keys of boards and ports, which depend on the computer.
"""

import contextlib
import io
import json
import shutil
from pathlib import Path

import flyrig
from flyrig.cli.app import run
from rig.config import RigConfig, simulated_rig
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
    "notebook .",
    "rig list",
    "rig check rig.toml",
    "rig calibrate rig.toml --eye Dev1/ai5",
]


def make_files():
    """All that the commands read but `cell.h5`, as short as each analysis allows."""

    def record(file, name, cell=None, **changes):
        protocol = flyrig.load_protocol(name)
        epochs = tuple(epoch.model_copy(update=changes) for epoch in protocol.epochs)
        protocol = protocol.model_copy(update={"epochs": epochs})
        config = cell and simulated_rig().with_cell(cell)
        experiments.record(Path(f"{file}.h5"), protocol, config)

    record("two", "ntsi-levels", nd=(0, 1), repeats=6)
    record("long", "ntsi-long", light=flyrig.NaturalSeries(duration_s=15))
    record("bumps", "bumps", "microvillar")
    record("vlogi", "vlogi", "microvillar", repeats=2)
    for name in MEASURES:
        if not Path(f"{name}.h5").exists():
            record(name, name, repeats=2)
    shutil.copy("two.h5", "copy.h5")
    record("other", "ntsi-levels", "luna-hdc", nd=(0, 1), repeats=6)
    hum = simulated_rig().model_dump()
    hum["simulation"]["dirt"]["hum_mv"] = 1.0
    experiments.record(Path("hum.h5"), "flashes", RigConfig.model_validate(hum))
    assert run(["rig", "init", "colours.toml", "--template", "colours"]) == 0
    experiments.record(Path("spectral.h5"), "spectral", flyrig.load_rig("colours.toml"))
    experiments.record(Path("characterize.h5"), "characterize")
    clamp = "clamp --target sine --nd 1 --model luna-wild --cell luna-wild --max-s 12"
    assert run([*clamp.split(), "--fast", "--seed", "1", "--out", "clamp.h5"]) == 0
    assert run(["rig", "init", "rig.toml", "--template", "simulated"]) == 0


def key_paths(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def keys_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert run([*command.split(), "--json"]) == 0, command
    return sorted(set(key_paths(json.loads(out.getvalue()))))


if __name__ == "__main__":
    with contextlib.redirect_stdout(io.StringIO()):
        experiments.record(Path("cell.h5"), "ntsi-levels")
        make_files()
    print(json.dumps({command: " ".join(keys_of(command)) for command in COMMANDS}, indent=0))
