"""Each analysis that can follow a run gives one answer, whatever the fault and the route."""

import json

import pytest

import flyrig
from acquisition.engine.engine import Engine
from acquisition.engine.messages import RunStarted, SetSpeed
from acquisition.engine.replay_source import ReplaySource
from acquisition.live.following import LiveAnalysis
from acquisition.live.results import live_kinds
from acquisition.live.worker import LiveRun, LiveTrouble, LiveView
from acquisition.stream import Event, Item
from flyrig.batch import analyzing
from rig.config import simulated_rig
from rig.simulation import DirtConfig, SimulationConfig
from rig.templates import TEMPLATES
from tests.declared import undeclared
from tests.experiments import Experiment, record

BRIEF = {"pause_s": 0.0, "adapt_s": 0.0}
PATTERN = flyrig.Ntsi(duration_s=1)
PROTOCOLS = {
    "flashes": ("flashes", {}),
    "vlogi": ("vlogi", {"repeats": 1}),
    "erg": ("erg", {"repeats": 3, **BRIEF}),
    "steps": ("steps-adapted", {"repeats": 1, **BRIEF}),
    "current-steps": ("current-steps", {"repeats": 1, **BRIEF}),
    "light-current": ("light-current", {"repeats": 1, **BRIEF}),
    "spectral": ("spectral", {"repeats": 1, **BRIEF}),
    "bumps": ("bumps", {"repeats": 1, "adapt_s": 0.0}),
    "mean": ("ntsi-levels", {"nd": (1.0,), "repeats": 4, "light": PATTERN}),
    "quality": ("flashes", {"repeats": 3}),
    "levels": ("ntsi-levels", {"nd": (0.0, 1.0), "repeats": 4, "light": PATTERN}),
    "continuous": ("ntsi-long", {"light": flyrig.NaturalSeries(duration_s=6), **BRIEF}),
}


def faults(duration_s):
    return {
        "none": {},
        "hum": {"hum_mv": 1},
        "crosstalk": {"crosstalk_mv": 4},
        "drift": {"drift_mv_per_min": 60, "wander_mv": 3},
        "rundown": {"rundown_per_min": 0.99},
        "artefact": {"artefact_at_s": 0.6 * duration_s},
        "lost late": {"lost_at_s": 0.75 * duration_s},
        "no cell": {"lost_at_s": 0},
        "clipped": {"clip_above_mv": -45},
        "photodiode clipped": {"clip_photodiode": 0.3},
    }


def protocol_of(kind):
    name, changes = PROTOCOLS[kind]
    protocol = flyrig.load_protocol(name)
    epochs = tuple(epoch.model_copy(update=changes) for epoch in protocol.epochs)
    return protocol.model_copy(update={"epochs": epochs, "result": kind})


def last_view(messages):
    """What the fit process sends last."""
    [started] = [each for each in messages if isinstance(each, RunStarted)]
    run, outputs = LiveRun(started), []
    for item in messages[messages.index(started) + 1 :]:
        if isinstance(item, Item):
            outputs += run.feed(item)
    assert not [each for each in outputs if isinstance(each, LiveTrouble)]
    *_, last = (each for each in outputs if isinstance(each, LiveView))
    assert last.final and not last.view.provisional
    return last.view


def replayed(path):
    heard = []
    engine = Engine(ReplaySource(path), heard.append)
    engine.obey(SetSpeed(float("inf")))
    while not any(isinstance(each, Event) and each.kind == "end" for each in heard[-3:]):
        engine.tick()
    engine.close()
    return heard


def in_this_process(task, files, workers):
    return ((file, json.loads(json.dumps(task(file)))) for file in files)


def comparable(data):
    """A stream does not know the name of its file."""
    return {key: value for key, value in data.items() if key != "file"}


def test_every_analysis_that_can_follow_a_run_is_tried():
    """The closed loop's own tests compare its live and offline results."""
    assert set(PROTOCOLS) == set(live_kinds()) - {"loop"}


@pytest.mark.parametrize("kind", PROTOCOLS)
def test_live_replay_file_and_batch_agree_under_every_fault(kind, tmp_path, monkeypatch):
    protocol = protocol_of(kind)
    rig = TEMPLATES["colours"] if kind == "spectral" else simulated_rig()
    cell = "erg-wild" if kind == "erg" else "microvillar"
    results = {}
    # The views on the way and the start of processes would take most of the time.
    monkeypatch.setattr(LiveAnalysis, "_provisional_view", lambda *_: None)
    monkeypatch.setattr(analyzing, "on_local_processes", in_this_process)
    for name, fault in faults(flyrig.plan_protocol(protocol, rig).duration_s).items():
        simulation = SimulationConfig(cell=cell, dirt=DirtConfig(**fault))
        with Experiment(rig.model_copy(update={"simulation": simulation}), block_s=0.25) as run:
            run.play(protocol, path := tmp_path / f"{name}.h5")
            run.finish()
        results[path] = result = flyrig.compute(kind, path)

        assert undeclared(result) == set(), name
        assert comparable(last_view(run.heard).data) == comparable(result.data), name
        assert comparable(last_view(replayed(path)).data) == comparable(result.data), name

    batch = flyrig.compute_many(kind, list(results), workers=1)

    assert batch.results == [result.data for result in results.values()]
    assert batch.numbers == [result.rows() for result in results.values()]
    assert any(result.findings for result in results.values())


@pytest.mark.parametrize("fault", [{"lost_at_s": 3.9}, {"clip_above_mv": -30}])
def test_the_commands_give_that_answer_too(cli, tmp_path, fault):
    simulation = SimulationConfig(cell="microvillar", dirt=DirtConfig(**fault))
    rig = simulated_rig().model_copy(update={"simulation": simulation})
    path = record(tmp_path / "cell.h5", "flashes", rig).path
    data = flyrig.compute("flashes", path).data

    assert cli("measure", path, "--json").json == flyrig.final_view(path).data == data
    assert cli("replay", path, "--fast", "--json").json == data
    if "lost_at_s" in fault:
        # The cell's flash response is 55 mV, and the lost repeats would bring the mean to 40.
        assert data["peak_mv"] == pytest.approx(55, abs=3) and data["meets_criterion"] is True
    else:
        assert (data["peak_mv"], data["meets_criterion"]) == (None, None)
