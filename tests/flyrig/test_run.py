import shutil
import subprocess
import sys

import numpy as np
import pytest

import flyrig

SHORT = """
[[epochs]]
nd = [0, 1]
repeats = 3
light = { kind = "ntsi", duration_s = 1.0 }
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(SHORT, encoding="utf-8")
    return tmp_path


def python(code, folder):
    (folder / "script.py").write_text(code, encoding="utf-8")
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)


def test_a_run_with_a_stimulus_file_and_its_replay(folder, cli):
    light = 2 + np.sin(2 * np.pi * 5 * np.arange(400) / 400)
    light[0] = -0.01
    np.savetxt("light é.csv", light)
    options = ["--stimulus", "light é.csv", "--stimulus-rate", 400, "--genotype", "hdc"]

    ran = cli("run", "short.toml", "--out", "cell.h5", "--fast", "--seed", 5, *options)
    info = cli("info", "cell.h5", "--json").json
    replayed = cli("replay", "cell.h5", "--out", "again.h5", "--fast", "--json")
    first, second = map(flyrig.open_recording, ("cell.h5", "again.h5"))

    assert ran.status == 0
    assert "simulated" in ran.out
    assert ran.err.count("Warning") == ran.err.count("clipped") == 1
    assert (info["duration_s"], info["seed"], info["subject"]["genotype"]) == (6, 5, "hdc")
    assert info["details"]["stimulus_files"]["light é.csv"]["scale"] == pytest.approx(3.3)
    assert all(np.array_equal(first.signal(name), second.signal(name)) for name in first.units)
    assert (first.epochs, first.events) == (second.epochs, second.events)
    assert replayed.json == flyrig.final_view(first).data != {}


@pytest.mark.parametrize(
    ("arguments", "content", "cause"),
    [
        (["ntsi-levls"], "", "Did you mean ntsi-levels"),
        (["input"], "[[epochs]]\nrepeets = 2", "repeets"),
        (["input"], SHORT.replace("[0, 1]", "9"), "no ND 9 filter"),
        (["short.toml", "--rig", "input"], "nme = 'x'", "Did you mean name"),
        (["short.toml", "--rig", "absent.toml"], "", "does not exist"),
        (["short.toml", "--stimulus", "input"], "", "empty"),
        (["short.toml", "--stimulus", "input"], "time_s,light\n0,1\n1,1\n2,1\n", "constant"),
        (["short.toml", "--stimulus", "input"], "time_s,light\n0,1\n1,dim\n2,3\n", "dim"),
        (["short.toml", "--stimulus", "input"], "light\n1\n2\n3\n", "--stimulus-rate"),
        (["short.toml", "--cell", "nobody"], "", "friederich-adaptive"),
        (["short.toml", "--seed", "-1"], "", "seed"),
        (["short.toml", "--sex", "x"], "", "--sex"),
        (["short.toml", "--out", "input"], "precious", "already exists"),
        (["short.toml", "--out", "absent/cell.h5"], "", "no folder"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(folder, cli, arguments, content, cause):
    (folder / "input").write_text(content, encoding="utf-8")

    outcome = cli("run", "--fast", "--out", "cell.h5", *arguments)

    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert {path.name for path in folder.iterdir()} == {"input", "short.toml"}
    assert (folder / "input").read_text(encoding="utf-8") == content


@pytest.mark.parametrize("command", ["info", "replay", "recover", "amend"])
def test_a_file_that_is_no_recording_is_refused(folder, cli, command):
    outcome = cli(command, "short.toml")

    assert outcome.status == 2
    assert "not a flyrig recording" in outcome.err


def test_amend_shows_in_info(folder, cli, levels_recording):
    shutil.copy(levels_recording.path, "cell.h5")
    cli("amend", "cell.h5", "--exclude", 3, "--exclude", 4, "--sex", "female")
    cli("amend", "cell.h5", "--include", 3, "--genotype", "[bold]w1118")
    info = cli("info", "cell.h5", "--json").json

    assert [index for index, epoch in enumerate(info["epochs"]) if epoch["excluded"]] == [4]
    assert info["subject"]["sex"] == "F"
    assert "[bold]w1118" in cli("info", "cell.h5").out


def test_a_script_needs_no_main_guard(folder):
    done = python(
        "import flyrig\nprint(flyrig.run_protocol('short.toml', 'cell.h5', fast=True).duration_s)",
        folder,
    )

    assert (done.stdout, done.stderr) == ("6.0\n", "")


def test_help_and_import_load_nothing_heavy(folder):
    done = python(
        "import sys, flyrig\nfrom flyrig.cli.app import run\nrun(['--help'])\n"
        "heavy = {'numba', 'scipy', 'PySide6', 'nidaqmx', 'matplotlib', 'h5py', 'numpy'}\n"
        "print(heavy & set(sys.modules), file=sys.stderr)",
        folder,
    )

    assert "analyze" in done.stdout
    assert done.stderr == "set()\n"


def test_a_users_file_that_hides_a_package_is_named(folder):
    (folder / "analysis.py").touch()

    assert "analysis.py hides flyrig's own package" in python("import flyrig", folder).stderr


def test_every_public_name_exists_and_is_documented():
    fixed = {"open_recording", "fit_narmax", "expected_coherence_rate", "snyder_filter"}

    assert fixed <= set(flyrig.__all__)
    assert [name for name in flyrig.__all__ if not getattr(flyrig, name).__doc__] == []
