"""A day at the simulated rig, by key presses and clicks, and the files that it leaves."""

import csv
import json

import numpy as np
import pytest

import flyrig


def test_a_day_from_finding_a_cell_to_replaying_it(user):
    window, experiment = user.window, user.experiment
    start(user)
    search(user)
    scout(user)
    write_a_protocol(user)
    levels = record(user)
    last_view = user.until(lambda: experiment.feed.live.final and experiment.feed.live.view)
    browse(user, levels)
    replay(user, last_view)
    user.press("Ctrl+D")
    user.until(lambda: "notebook.html" in user.messages[-1])
    window.close()

    folder = levels.parent
    assert folder.name.endswith("-simulated")
    recordings = [flyrig.open_recording(path) for path in sorted(folder.glob("*.h5"))]
    assert [(each.path.name, each.ending) for each in recordings] == [
        ("fly-a-1_cell-1_001_last-minute.h5", "complete"),
        ("fly-a-1_cell-1_002_flashes.h5", "complete"),
        ("fly-a-1_cell-1_003_vlogi.h5", "stopped"),
        ("fly-a-1_cell-1_004_erg.h5", "stopped"),
        ("fly-a-1_cell-1_005_short.h5", "complete"),
    ]
    assert {(each.subject.genotype, each.simulated) for each in recordings} == {("<b>hdc", True)}
    kept, _, vlogi, erg, short = recordings
    assert kept.voltage[-100:].mean() - kept.voltage[:100].mean() < -45
    assert all(epoch.complete for epoch in vlogi.epochs)
    assert not erg.epochs[-1].complete
    assert [event.text for event in short.events if event.kind == "note"] == ["steady cell"]
    assert (len(short.epochs), short.amendments.excluded_epochs) == (6, (1,))
    assert "<img" in levels.with_suffix(".html").read_text(encoding="utf-8")
    (cell,) = json.loads((folder / "cells.json").read_bytes())["cells"]
    assert (cell["verdict"], cell["results"]["flashes"]["meets_criterion"]) == ("accepted", True)
    with (folder / "log.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert "steady cell" in [row["text"] for row in rows]
    assert {"decision", "reading", "note"} <= {row["kind"] for row in rows}
    page = (folder / "notebook.html").read_text(encoding="utf-8")
    assert "steady cell" in page and page.count("<img") >= 3
    assert not list(folder.glob("*.journal"))
    assert type(experiment.settings).load().subject.genotype == "<b>hdc"


def start(user):
    form = user.window.start.subject
    user.type(form.editor("fly_id").input, "a/1")
    user.type(form.editor("genotype").input, "<b>hdc")
    user.connect("practice")
    assert user.window.state_bar.simulated.isVisible()


def search(user):
    page, monitor = user.window.search, user.experiment.electrode.monitor
    assert page.isVisible()
    user.type(page.bridge, "140")
    user.press("T")
    user.until(lambda: monitor.readings.electrode_mohm)
    assert monitor.readings.electrode_mohm == pytest.approx(140, abs=15)
    user.press("T", "Down", "Down", "Down", "Down")
    user.until(lambda: "Penetration" in page.flag.text())
    user.play("K")


def scout(user):
    page, experiment = user.window.scout, user.experiment
    user.press("F3")
    user.play("F")
    user.until(lambda: page.flashes.view)
    assert page.flashes.view.data["peak_mv"] > 50
    user.press("V")
    user.until(lambda: page.vlogi.view)
    user.play("S")
    user.press("Y")
    assert experiment.subject.cell_id == "1"


def write_a_protocol(user):
    editor = user.window.edit.protocol
    user.press("F5")
    changes = {("name",): "short", ("epochs", 0, "nd"): "0", ("epochs", 0, "repeats"): "6"}
    for place, text in (changes | {("epochs", 0, "light", "duration_s"): "0,8"}).items():
        user.type(editor.form.editor(*place).input, text)
    assert user.until(lambda: editor.preview.view).readouts["Duration"] == "4.8 s"
    user.press("Ctrl+S")
    user.name_file("short")


def record(user):
    page, experiment = user.window.record, user.experiment
    user.press("F4")
    user.type(page.rest.light, "3")
    for name in ("erg", "short.toml"):
        user.pick(page.protocols.list, name)
        user.press("Q")
    user.press("G")
    user.until(lambda: experiment.feed.running and experiment.feed.epoch)
    user.play("Esc")
    user.advance(seconds=0.8)
    assert not experiment.busy
    assert (page.queue.list.count(), page.rest.light.value()) == (1, 0)
    now = experiment.feed.traces.sample_count
    assert experiment.feed.traces.signal("light", now - 600, now).max() == 0

    user.press("G")
    user.until(lambda: experiment.feed.running)
    user.press("N")
    user.type(user.window.focusWidget(), "steady cell")
    user.until(lambda: len(experiment.saved) == 5)
    user.until(lambda: page.run_view.result.view and page.run_view.result.up_to_date)
    return experiment.saved[-1]


def browse(user, path):
    page = user.window.browse
    user.press("F6")
    user.until(lambda: len(page.recordings.shown) == 5)
    user.choose(page.recordings.filters["protocol"], "short")
    (entry,) = page.recordings.shown
    assert (entry.path, entry.verdict, entry.headline[:4]) == (path, "accepted", "SNR ")
    user.pick(page.recordings.table, "short")
    plot = page.trace.plots[0]
    user.until(lambda: plot.curves)
    user.press(*"+" * 14)
    shown = user.until(lambda: len(plot.curves[0].x) < 10 and plot.curves[0])
    assert np.array_equal(shown.y, page.recording.voltage[np.rint(shown.x * 2000).astype(int)])

    user.open_tab(page.tabs, "Repeats")
    user.until(page.repeats.repeats.count)
    user.pick(page.repeats.repeats, "Repeat 2")
    user.press("Space")
    user.until(lambda: page.recording.amendments.excluded_epochs)

    user.open_tab(page.tabs, "Analyses")
    user.until(page.analyses.run_button.isEnabled)
    user.choose(page.analyses.choice, "Light levels")
    user.press("Return")
    user.until(lambda: page.analyses.report_view.report)
    assert "<b>hdc" in page.analyses.report_view.pages.toPlainText()
    user.click(page.analyses.report_view.save_button)
    user.name_file(path.with_suffix(".html"))


def replay(user, original):
    page = user.window.replay
    user.press("P")
    paused_at = user.until(lambda: page.feed.position)
    user.press("Space")
    user.advance(seconds=1)
    assert page.feed.position == paused_at < 9600
    user.choose(page.speed, "As fast")
    user.press("Space")
    user.until(lambda: page.feed.live and page.feed.live.final)
    assert page.feed.live.view.data == original.data
    user.press("Space")
    page.slider.setValue(page.slider.maximum() // 4)
    user.until(lambda: page.feed.position == 2400 and page.feed.running)
    assert user.experiment.connected
