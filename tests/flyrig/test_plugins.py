import json
import os
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import ClassVar, Literal
from unittest.mock import patch

import numpy as np
import pytest
from pydantic import Field

import flyrig
from acquisition.engine.setup import RigSetup
from analysis.catalogue import analyses
from sim_hardware.connect import open_rig

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "plugin"
BROKEN = """
import flyrig
class Half(flyrig.Model):
    kind = "half-made"
    def start(self, adapted_to, rate_hz=None): ...
import a_driver_that_is_missing
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """What with_plugins.py finds, with the example and a broken plugin installed as pip would."""
    folder = tmp_path_factory.mktemp("plugins")
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text("utf-8"))["project"]
    points = {"faulty": "faulty_plugin"} | project["entry-points"]["flyrig.plugins"]
    lines = ["[flyrig.plugins]", *(f"{name} = {module}" for name, module in points.items())]
    (info := folder / "site" / "lab-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n", "utf-8")
    (info / "entry_points.txt").write_text("\n".join(lines), "utf-8")
    (info.parent / "faulty_plugin.py").write_text(BROKEN, "utf-8")
    path = os.pathsep.join(map(str, [ROOT, EXAMPLE, info.parent]))
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("with_plugins.py"), EXAMPLE],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": path, "QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    results = json.loads((folder / "found.json").read_text("utf-8"))
    return SimpleNamespace(folder=folder, stderr=done.stderr, **results)


def test_a_broken_plugin_is_named_once_and_leaves_nothing_behind(found):
    assert found.stderr.count("The plugin faulty (faulty_plugin)") == 1
    assert "a_driver_that_is_missing" in found.stderr
    assert [text.startswith("The plugin faulty") for text in found.notices] == [True]
    assert found.kinds[-2:] == ["conductance", "saturation"]
    assert not found.loaded_by_import


def test_a_plugins_waveform_plays_on_its_board_and_shows_its_live_result(found):
    # 4 V over the divider of 50 is 80 mV at the board, from an amplifier with a gain of 10.
    assert found.live["peaks_mv"] == pytest.approx([8.0] * 4)
    assert found.measure["peaks_mv"] == found.live["peaks_mv"]
    assert found.rig["divider"] == 50


def test_a_plugins_analysis_is_a_command_a_measure_a_batch_and_a_form(found):
    ramp = tomllib.loads((EXAMPLE / "ramps.toml").read_text("utf-8"))["epochs"][0]["light"]
    # A triangle 0.1 s wide, under a ramp that reaches 8 mV.
    assert found.area["area"] == pytest.approx(0.1**2 / 2 * 8 / ramp["duration_s"], rel=0.02)
    assert [found.area] == [found.area_measure] == found.area_batch
    assert found.area_offer == [True]


def test_a_plugins_model_is_fitted_reported_simulated_and_compared(found):
    model = json.loads((found.folder / "cell.json").read_text("utf-8"))["parameters"]
    assert [model[name] for name in ("rest", "span", "half")] == pytest.approx([-65, 42, 2.5])
    assert "The light that adds half of that" in found.fit and "saturation" in found.help
    simulated = np.loadtxt(found.folder / "simulated.csv", delimiter=",", skiprows=1)
    assert simulated[:, 2] == pytest.approx(-65 + 42 * simulated[:, 1] / (simulated[:, 1] + 2.5))
    assert found.compare["saturation"] < 1e-9 < 0.01 < found.compare["linear"]


def test_a_plugins_model_is_the_simulated_cell_and_its_twin(found):
    assert found.cell_peak == pytest.approx(-65 + 42 * 4 / 6.5, abs=0.5)
    assert found.twin == pytest.approx(-65 + 42 / 2, abs=1)


def test_the_windows_forms_offer_a_plugins_kinds_and_settings(found):
    assert found.protocol_form["result"] == "peaks"
    light = found.protocol_form["epochs"][0]["light"]
    assert light == {"kind": "ramp", "duration_s": 1, "peak": 7}
    own, changed = found.rig_form
    assert (own["divider"], own["lead_s"]) == (50, 0.25)
    assert (changed["kind"], changed["lead_s"], "divider" in changed) == ("ni", 0.25, False)


@pytest.fixture
def forgotten():
    """Kinds that a test defines are gone after it."""
    flyrig.load_model("friederich-bg0")
    analyses()
    bases = (
        flyrig.Waveform,
        flyrig.Board,
        flyrig.LiveResult,
        flyrig.Analysis,
        flyrig.Loop.__base__,
    )
    with ExitStack() as undo:
        for base in bases:
            undo.enter_context(patch.dict(base.classes))
        yield
    for kind in [kind for kind, each in flyrig.Model.classes.items() if not each.is_built_in()]:
        del flyrig.Model.classes[kind]


@pytest.mark.parametrize("annotation", [Literal["My_Ramp"], ClassVar[str], str, None])
def test_a_waveforms_kind_may_be_written_in_any_usual_way(forgotten, annotation):
    body = {"__module__": __name__, "kind": "My_Ramp", "render": lambda _, r: [1.0, 2.0]}
    ramp = type(
        "Ramp",
        (flyrig.Waveform,),
        body | {"__annotations__": {"kind": annotation} if annotation else {}},
    )
    protocol = flyrig.Protocol(name="p", epochs=[{"light": {"kind": "my_ramp"}}])
    assert type(protocol.epochs[0].light) is ramp
    assert flyrig.Protocol.model_validate_json(protocol.model_dump_json()) == protocol
    assert flyrig.plan_protocol(protocol).steps[0].light.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("base", "kind"),
    [("Waveform", "pulse"), ("Model", "dwn"), ("Board", "ni"), ("LiveResult", "erg")],
)
def test_a_plugin_cannot_take_one_of_our_kinds(forgotten, base, kind):
    with pytest.raises(ValueError, match=f"'{kind}' is taken"):
        type("Mine", (getattr(flyrig, base),), {"__module__": __name__, "kind": kind})


def test_after_its_engine_has_died_a_rig_is_made_safe_through_its_own_board(forgotten, tmp_path):
    calls = []

    class Own(flyrig.Board):
        kind = "own"
        start = write = read = drain = None

        def make_safe(self):
            calls.append("safe")

        def close(self):
            calls.append("closed")

    text = (
        (EXAMPLE / "loopback.toml")
        .read_text("utf-8")
        .replace('"loopback"\ndivider = 50.0', '"own"')
    )
    (path := tmp_path / "rig.toml").write_text(text, "utf-8")
    RigSetup(flyrig.load_rig(path), open_rig).make_safe()
    assert calls == ["safe", "closed"]


def test_the_default_fit_keeps_to_bounds_and_skips_unusable_samples(forgotten):
    class Line(flyrig.Model):
        kind = "line"
        slope: float
        offset: float = Field(0.0, ge=0)

        def start(self, adapted_to, rate_hz=None):
            return SimpleNamespace(step=lambda u: self.slope * u + self.offset)

    u = np.linspace(-1, 1, 101)
    data = flyrig.Dataset.of(u, np.where(np.abs(u) < 0.1, 1e6, 3 * u - 0.2), 400)
    model = Line.fit(data.replace(usable=data.y < 1e6)).model
    assert (model.slope, model.offset) == pytest.approx((3, 0), abs=0.01)


def test_a_plugins_own_fit_takes_settings_and_may_give_a_bare_model(forgotten):
    class Gain(flyrig.Model):
        kind = "my_gain"
        gain: float

        @classmethod
        def fit(cls, data, *, shrink=1.0):
            return cls(gain=shrink * data.u @ data.y / (data.u @ data.u))

        def start(self, adapted_to, rate_hz=None):
            return SimpleNamespace(step=lambda u: self.gain * u)

    u = np.random.default_rng(0).normal(size=200)
    assert flyrig.fit_model("my-gain", u, 2 * u, 400, shrink=0.9).model.gain == pytest.approx(1.8)


@pytest.mark.parametrize("text", ['result = "peaks"\n{}"pulse"}}', '{}"ramp"}}'])
def test_a_kind_whose_plugin_is_missing_says_so(tmp_path, text):
    (path := tmp_path / "p.toml").write_text(text.format("[[epochs]]\nlight = {kind = "), "utf-8")
    with pytest.raises(flyrig.FileError, match=r"Choose from .*, or install the plugin"):
        flyrig.load_protocol(path)
