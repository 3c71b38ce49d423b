"""A lab's day with the example plugin. test_plugins.py runs it where that is installed."""

import contextlib
import io
import json
import sys
from pathlib import Path

import numpy as np

import flyrig
from acquisition.day.experiment import Experiment
from acquisition.day.settings import Settings
from flyrig.cli.app import run
from flyrig.window import offers_for

EXAMPLE = Path(sys.argv[1])
found = {"loaded_by_import": "flyrig_example" in sys.modules}


def cli(name, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert run([str(each) for each in arguments]) == 0, arguments
    found[name] = json.loads(out.getvalue()) if "--json" in arguments else out.getvalue()


found["kinds"] = flyrig.KINDS
cli("help", "fit", "--help")
cli("run", "run", EXAMPLE / "ramps.toml", "--rig", EXAMPLE / "loopback.toml", "--out", "loop.h5")
cli("measure", "measure", "loop.h5", "--json")
found["live"] = flyrig.replay_recording("loop.h5").data
found["rig"] = flyrig.open_recording("loop.h5").header.rig["board"]

light = np.random.default_rng(0).uniform(0, 8, 100).repeat(40)
columns = [np.arange(4000) / 400, light, -65 + 42 * light / (light + 2.5)]
np.savetxt("cell.csv", np.transpose(columns), delimiter=",", header="time_s,light,voltage")
cli("fit", "fit", "cell.csv", "--model", "saturation", "--save", "cell.json")
cli("simulate", "simulate", "cell.json", "cell.csv", "--out", "simulated.csv")
compared = flyrig.compare_models(*columns[1:], 400, ["saturation", "linear"], workers=2)
found["compare"] = {entry.kind: entry.failure or entry.score.nmse for entry in compared.entries}
cli("cell", "run", EXAMPLE / "ramps.toml", "--cell", "cell.json", "--fast", "--out", "cell.h5")
found["cell_peak"] = flyrig.open_recording("cell.h5").voltage.max()
cli("area", "area", "loop.h5", "--window-s", 0.1, "--json")
cli("area_measure", "measure", "loop.h5", "--as", "area", "--set", "window_s=0.1", "--json")
found["area_batch"] = flyrig.compute_many("area", "loop.h5", window_s=0.1).results
offers = offers_for(flyrig.open_recording("loop.h5"))
found["area_offer"] = [x.settings.keys() >= {"window_s"} for x in offers if x.kind == "area"]
cli("twin", "twin", "cell.h5", "--model", "saturation", "--save", "twin.json")
found["twin"] = flyrig.load_model("twin.json").simulate(np.full(50, 2.5), 400)[-1]

from PySide6.QtWidgets import QApplication  # noqa: E402

from gui.widgets.form import Form  # noqa: E402

application = QApplication([])
form = Form(flyrig.load_protocol("ntsi-levels"))
form.editor("epochs", 0, "light").input.setCurrentText("ramp")
form.editor("epochs", 0, "light", "peak").input.setText("7")
form.editor("result").input.setCurrentText("peaks")
found["protocol_form"] = form.declared.model_dump()
form = Form(flyrig.load_rig(EXAMPLE / "loopback.toml"))
form.editor("board", "lead_s").input.setText("0.25")
found["rig_form"] = [form.declared.board.model_dump()]
form.editor("board").input.setCurrentText("ni")
found["rig_form"].append(form.declared.board.model_dump())
found["notices"] = [notice.text for notice in Experiment(Settings(), None).log.notices]
Path("found.json").write_text(json.dumps(found, default=float), encoding="utf-8")
