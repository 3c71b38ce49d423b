"""Every key that a release's `--json` had is still there."""

import json
import shutil
from pathlib import Path

import pytest

from tests.released import json_keys

RELEASED = {}
for record in sorted(Path(__file__).parent.glob("json-keys-*.json")):
    for command, keys in json.loads(record.read_text(encoding="utf-8")).items():
        RELEASED.setdefault(command, set()).update(keys.split())


@pytest.fixture(scope="session")
def inputs(tmp_path_factory, levels_recording):
    folder = tmp_path_factory.mktemp("keys")
    shutil.copy(levels_recording.path, folder / "cell.h5")
    return json_keys.Inputs(folder)


@pytest.mark.parametrize("command", RELEASED)
def test_a_command_keeps_its_keys(command, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    assert RELEASED[command] - set(json_keys.keys_of(command, inputs)) == set()
