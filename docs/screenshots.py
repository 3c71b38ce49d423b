"""Walk through the tutorial in the window, and save a picture of each view.

python -m docs.screenshots [--size 1920x1080] [--out FOLDER] [--all]
"""

import argparse
import os
import tempfile
from pathlib import Path

from PySide6.QtGui import QImage

from acquisition.day.results import short_name
from tests.gui.driving import User

IN_THE_MANUAL = ("start", "search", "spectrum", "scout", "record", "edit", "browse")


def walk(user, shoot):
    for number in range(1, 8):
        user.press(f"F{number}")
        shoot(f"empty-{number}")
    for part in (search, scout, record, edit, browse):
        part(user, shoot)


def search(user, shoot):
    window = user.window
    user.press("F1")
    fly = {"age_days": "five", "species": "Drosophila melanogaster", "genotype": "Canton-S"}
    for name, text in fly.items():
        user.type(window.start.subject.editor(name).input, text)
    shoot("start-error")
    user.type(window.start.subject.editor("age_days").input, "5")
    user.connect("practice")
    user.press("F1")
    shoot("start")

    user.press("F2", "Z")
    user.click(user.button(window.search, "Add mains hum"))
    user.press("3")
    user.wait(5)
    shoot("spectrum")
    user.click(user.button(window.search, "Earth the rig"))
    user.press("1", "T")
    user.type(window.search.bridge, "140")
    for _ in range(4):
        user.wait(1)
        user.press("Down")
    user.until(lambda: user.experiment.electrode.readings.input_mohm)
    user.wait(3)
    user.press("2", "M")
    shoot("search")
    user.press("1", "Space", "M")
    shoot("frozen")
    user.press("Space", "M")


def scout(user, shoot):
    user.press("F3")
    user.play("F")
    user.play("V")
    user.until(lambda: user.experiment.saved[-1] in user.experiment.final_results.views, 200)
    user.press("Y")
    shoot("scout")


def record(user, shoot):
    page, experiment = user.window.record, user.experiment
    user.press("F4")
    user.pick(page.protocols.list, "flashes")
    user.type(page.protocols.fields["nd"], "9")
    user.until(lambda: not page.protocols.playable)
    shoot("record-error")
    user.type(page.protocols.fields["nd"], "2")
    user.until(page.record_button.isEnabled)
    user.play("R")
    user.until(lambda: page.run_view.result.view)
    user.right_click(page.run_view.result.plots[0].plot, "Overlay", short_name(experiment.saved[0]))
    shoot("record-overlay")
    for name in ("current-steps", "white-noise"):
        user.pick(page.protocols.list, name)
        user.press("Q")
    user.pick(page.protocols.list, "ntsi-levels")
    user.type(page.protocols.fields["nd"], "0 1 2")
    user.press("R", "N")
    user.type(user.window.focusWidget(), "A steady cell, in the dorsal eye")
    user.until(lambda: experiment.feed.running)
    user.window.close()
    shoot("closing")
    user.click(user.window.closing.stay_button)
    user.until(lambda: experiment.feed.running and experiment.feed.position > 56.2 * 2000, 200)
    shoot("record")
    user.until(lambda: not experiment.busy and len(experiment.saved) == 4)
    for title in ("Details", "Cell's health", "Notebook", "Result"):
        user.open_tab(page.run_view.tabs, title)
        shoot(f"record-{title}")


def edit(user, shoot):
    page = user.window.edit
    user.press("F5")
    user.until(lambda: page.protocol.preview.view)
    shoot("edit")
    user.type(page.protocol.form.editor("epochs", 0, "nd").input, "7")
    user.until(lambda: page.protocol.refusal)
    shoot("edit-error")
    user.open_tab(page.tabs, "Rig")
    shoot("edit-rig")


def browse(user, shoot):
    page, replay = user.window.browse, user.window.replay
    user.press("F6", "Shift+O")
    user.until(lambda: len(page.recordings.shown) == 4)
    user.pick(page.recordings.table, "ntsi-levels")
    user.until(lambda: page.trace.plots[0].curves)
    user.press("M")
    shoot("browse")
    for title in ("Repeats", "Result", "Fly and cell", "Define repeats", "Analyses"):
        user.open_tab(page.tabs, title)
        if title == "Analyses":
            user.until(page.analyses.run_button.isEnabled, 200)
        shoot(f"browse-{title}")
    user.press("Return")
    user.until(lambda: page.analyses.report_view.report, 200)
    shoot("browse-report")

    user.press("Ctrl+D", "P")
    user.choose(replay.speed, "20")
    user.until(lambda: replay.feed.live and replay.feed.live.final, 200)
    user.until((user.experiment.records.folder / "notebook.html").exists, 200)
    shoot("replay")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", default="1366x768")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("images"))
    parser.add_argument("--all", action="store_true", help="every view, in both themes")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    out, first_folder = options.out.resolve(), Path.cwd()

    def save(name):
        user.wait(0.7)
        image = user.window.grab().toImage()
        image.convertToFormat(QImage.Format.Format_RGB888).save(str(out / f"{name}.png"))

    def shoot(name):
        if options.all or name in IN_THE_MANUAL:
            save(name)
        if options.all:
            user.press("Ctrl+L")
            save(f"{name}-light")
            user.press("Ctrl+L")

    with tempfile.TemporaryDirectory() as scratch:
        os.environ["FLYRIG_HOME"] = scratch
        os.chdir(scratch)
        user = User(Path("data"), tuple(map(int, options.size.split("x"))))
        try:
            walk(user, shoot)
        finally:
            user.window.close_now()
            os.chdir(first_folder)


if __name__ == "__main__":
    main()
