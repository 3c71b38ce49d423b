import csv
import json
import math
import os
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

import flyrig
from flyrig.batch import workers
from flyrig.batch.analyzing import Batch
from flyrig.batch.groups import MEASURES, group_rows
from tests.analysis.levels.cells import made_up_levels, save
from tests.experiments import record

NOISES = {"a": ("wild", 0.2), "b": ("wild", 0.4), "c": ("=<i>$hdc", 1.0), "d": ("=<i>$hdc", 1.0)}


@pytest.fixture
def archive(tmp_path):
    (folder := tmp_path / "día 1").mkdir()
    for seed, (name, (genotype, noise)) in enumerate(NOISES.items()):
        levels = made_up_levels([1], repeats=4, noise=noise, seed=seed)
        save(folder / f"{name}.h5", levels, genotype=genotype)
    return folder


@pytest.fixture
def in_this_process(monkeypatch):
    """Spares a test the start of a process."""
    monkeypatch.setattr(
        workers, "in_parallel", lambda works, _: ((i, work()) for i, work in enumerate(works))
    )


def test_a_folder_gives_a_tidy_table_and_a_report_by_genotype(
    cli, archive, tmp_path, in_this_process
):
    (archive / "broken.h5").write_bytes((archive / "a.h5").read_bytes()[:2000])
    flash = flyrig.EpochPlan(light=flyrig.Constant(duration_s=0.1, level=1))
    record(archive / "other.h5", flyrig.Protocol(name="other", epochs=[flash]))
    table, html = tmp_path / "cells.csv", tmp_path / "cells.html"
    outcome = cli("analyze", archive, archive / "a.h5", "--table", table, "--report", html)
    assert outcome.status == 1
    assert "broken.h5 is damaged" in outcome.out and "other protocols: 1" in outcome.out

    with table.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [Path(row["file"]).stem for row in rows] == list(NOISES)
    assert [row["genotype"] for row in rows] == ["wild"] * 2 + ["'=<i>$hdc"] * 2
    assert "=&lt;i&gt;$hdc" in html.read_text(encoding="utf-8")

    (archive / "broken.h5").unlink()
    mutant, wild = cli("analyze", archive, "--json").json["groups"]
    assert (wild["genotype"], wild["cells"], mutant["cells"]) == ("wild", 2, 2)
    expected = {"mean": (0.04 + 0.16) / 2, "sd": 0.12 / math.sqrt(2), "sem": 0.06}
    expected |= {"n": 2, "withheld": 0}
    assert wild["noise_power"] == pytest.approx(expected, rel=0.15)


def test_a_stopped_batch_resumes_and_a_changed_file_is_done_again(archive, in_this_process):
    def stop_halfway(done, doing):
        if done >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        flyrig.analyze_many(archive, progress=stop_halfway)
    resumed = flyrig.analyze_many(archive)
    assert (resumed.reused, len(resumed.results)) == (2, 4)
    fresh = flyrig.analyze_many(archive, fresh=True)
    assert (fresh.reused, fresh.results) == (0, resumed.results)

    flyrig.amend_recording(archive / "a.h5", excluded_epochs=[3])
    amended = flyrig.analyze_many(archive)
    assert (amended.reused, amended.rows()[0]["repeats"]) == (3, 3)
    assert len(flyrig.analyze_many(archive, response="current").failures) == 4


def test_a_file_that_kills_its_process_does_not_stop_the_others():
    class Fatal(Path("x").__class__):
        def __reduce__(self):
            return os._exit, (1,)

    files = [Path("first"), Fatal("fatal"), Path("last")]
    outcomes = dict(workers.on_local_processes(os.fspath, files, 2))
    assert "crashed" in outcomes.pop(files[1])
    assert outcomes == {Path("first"): "first", Path("last"): "last"}


def result(value, file, simulated=False, gain=1.0, **subject):
    level = dict.fromkeys(MEASURES, value) | {"level": "ND 0", "visit": 1, "nd": 0.0, "gain": gain}
    dimmer = level | {"level": "ND 1", "nd": 1.0, "gain": 10.0}
    subject, started = flyrig.Subject(**subject).model_dump(), datetime(2026, 1, 2, 10)
    return flyrig.Source(Path(file), True, simulated, started, subject), {"levels": [level, dimmer]}


def test_a_cell_counts_once_and_unlike_cells_are_not_averaged():
    twice = [result(value, f"{value}.h5", fly_id="1", cell_id="1") for value in (1.0, 3.0)]
    others = result(6.0, "c.h5", gain=None), result(100.0, "d.h5", simulated=True)
    sources, results = zip(*twice, *others, strict=True)
    bright, dim, simulated, _ = group_rows(Batch(results, {}, [], sources=sources))
    spread = {"mean": 4, "sd": math.sqrt(8), "sem": 2, "n": 2, "withheld": 0}
    assert bright["snr"] == pytest.approx(spread)
    assert dim["gain"] == {"mean": 10, "sd": None, "sem": None, "n": 1, "withheld": 0}
    assert simulated["snr"]["mean"] == 100


def test_a_cluster_finishes_although_a_worker_is_killed_midway(archive):
    for copy in range(4):
        (archive / f"e{copy}.h5").write_bytes((archive / "a.h5").read_bytes())
    command = [sys.executable, "-m", "tests.flyrig.cluster", archive]
    ran = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=False)
    assert ran.returncode == 0, ran.stderr.decode(errors="replace")
    batch = json.loads(ran.stdout)
    assert (len(batch["killed"]), len(batch["results"]), batch["failures"]) == (1, 8, {})
    [alone] = flyrig.compute("levels", archive / "d.h5").data["levels"]
    assert batch["results"][3]["levels"] == [pytest.approx(alone)]
