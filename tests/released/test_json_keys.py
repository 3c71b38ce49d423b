"""Every key that a release's `--json` had is still there."""

import json
import shutil
from contextlib import chdir
from pathlib import Path

import pytest

from tests.released import json_keys

RELEASED = {}
for record in sorted(Path(__file__).parent.glob("json-keys-*.json")):
    for command, keys in json.loads(record.read_text(encoding="utf-8")).items():
        RELEASED.setdefault(command, set()).update(keys.split())


@pytest.fixture(scope="module")
def folder(tmp_path_factory, levels_recording):
    with chdir(folder := tmp_path_factory.mktemp("keys")):
        shutil.copy(levels_recording.path, "cell.h5")
        json_keys.make_files()
    return folder


@pytest.mark.parametrize("command", RELEASED)
def test_a_command_keeps_its_keys(command, folder, monkeypatch):
    monkeypatch.chdir(folder)
    if command.startswith("gains") and not Path("gain.json").exists():
        json_keys.keys_of(next(each for each in RELEASED if "--save gain.json" in each))
    elif "--save gain.json" in command:
        Path("gain.json").unlink(missing_ok=True)

    assert RELEASED[command] - set(json_keys.keys_of(command)) == set()
