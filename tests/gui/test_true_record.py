"""What the window shows is what happened, and what the files hold."""

import shutil

import numpy as np
import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import flyrig
from acquisition.day.catalog import list_recordings
from acquisition.day.cells import CellList
from acquisition.toml_files import save_declared
from rig.config import simulated_rig


def record_flashes(user, repeats=2):
    """A few, from the Record page."""
    protocols = user.window.record.protocols
    user.press("F4")
    user.pick(protocols.list, "flashes")
    user.type(protocols.fields["repeats"], str(repeats))
    path = user.play("R")
    user.until(lambda: path in user.experiment.final_results.views)
    return flyrig.open_recording(path)


def test_a_bad_field_costs_only_itself(rig):
    form = rig.window.start.subject
    for name, text in [
        ("age_days", "5"),
        ("age_days", "five"),
        ("genotype", "hdc"),
        ("cell_id", "70"),
    ]:
        rig.type(form.editor(name).input, text)
    assert "left out" in form.editor("age_days").remark.text()

    subject = record_flashes(rig).subject

    assert (subject.genotype, subject.cell_id, subject.age_days) == ("hdc", "70", None)
    rig.press("F1", "C")
    assert form.editor("cell_id").input.text() == rig.experiment.subject.cell_id == "71"


def test_the_cell_recovers_from_the_test_pulse_before_flashes(rig):
    rig.press("F2")
    rig.type(rig.window.search.rest.pulse_na, "-0,2")
    rig.type(rig.window.search.rest.pulse_ms, "120")
    rig.press("T")
    assert "test pulse -0.2 nA" in rig.window.state_bar.state.text()
    rig.until(lambda: rig.experiment.electrode.readings.input_mohm)

    rig.press("F3", "F")
    rig.until(lambda: rig.experiment.feed.running)
    recording = flyrig.open_recording(rig.play("S"))

    # The simulated cell rests at -65 mV, and the first flash comes after 40 ms.
    assert recording.voltage[:80] == pytest.approx(np.full(80, -65), abs=1.5)
    traces = rig.experiment.feed.traces
    start = next(e.start for e in reversed(traces.epochs) if e.repeat == 0)
    pulsed = np.flatnonzero(traces.signal("command_current", start - 3000, start))
    assert pulsed[-1] <= 3000 - 1000
    assert max(map(len, np.split(pulsed, np.flatnonzero(np.diff(pulsed) > 1) + 1))) == 240


def test_a_score_says_its_conditions_and_does_not_replace_a_better_one(rig):
    experiment, rest = rig.experiment, rig.window.record.rest
    in_darkness = experiment.final_results.views[record_flashes(rig).path].data["peak_mv"]
    rig.type(rest.light, "5")
    rig.type(rest.holding, "-0.05")
    rig.advance(seconds=2.8)

    recording = record_flashes(rig)

    before = recording.header.details["before"]
    assert (before["background"], before["bridge_mohm"], before["holding_na"]) == (5, 140, -0.05)
    assert before["light_history"][-1]["mean_light"] == pytest.approx(5, rel=0.02)
    assert before["light_history"][-1]["stop_s"] == 0
    assert experiment.scouting.views["flashes"].text.startswith(
        "Background 5 at ND 0, holding -0.05 nA."
    )
    assert experiment.scouting.views["flashes"].data["peak_mv"] < in_darkness
    score = CellList.read(experiment.records.folder).of(experiment.subject).results["flashes"]
    assert (score["peak_mv"], score["conditions"][:8]) == (in_darkness, "dark for")
    rig.press("F3")
    assert rig.window.scout.cells.item(0, 3).text() == score["conditions"]


def test_an_emergency_stop_drops_a_half_typed_background(rig):
    rig.press("F2")
    (light := rig.window.search.rest.light).setFocus()
    light.selectAll()
    QTest.keyClicks(light, "5")

    rig.press("Esc", "F4")

    assert rig.experiment.rest.light == light.value() == 0


def test_the_live_result_gives_each_label_one_meaning(rig):
    page = rig.window.record
    rig.press("F4")
    rig.pick(page.protocols.list, "ntsi-levels")
    for name, text in {"nd": "5", "intensity": "0.01", "repeats": "2"}.items():
        rig.type(page.protocols.fields[name], text)
    path = rig.play("R")
    rig.until(lambda: path in rig.experiment.final_results.views)
    result = page.run_view.result
    rig.until(lambda: result.view is rig.experiment.final_results.views[path])

    shown = {each.name.text(): each.value.text() for each in result.readouts}
    assert not any(map(str.isdigit, shown["Tracked gain"]))
    labels = [*shown, *result.view.table.columns]
    assert "NMSE" not in labels and "NMSE" not in result.view.text.split()
    assert len({label for label in labels if label.startswith("NMSE")}) == 2


def test_enter_never_drops_the_rig(rig, tmp_path):
    page, feed = rig.window.start, rig.experiment.feed
    save_declared(simulated_rig().model_copy(update={"name": "other"}), tmp_path / "other.toml")
    rig.experiment.settings.remember_rig(tmp_path / "other.toml")

    rig.type(page.subject.editor("genotype").input, "Oregon-R")
    assert page.isVisible()
    assert page.other_rig.isVisible()
    rig.press("Return")

    assert rig.window.search.isVisible()
    assert rig.experiment.feed is feed and not feed.closed
    rig.press("F1")
    rig.choose(page.rigs, "Simulated rig")
    assert not page.other_rig.isVisible()


def test_unticking_a_repeat_takes_away_the_report_and_the_result(rig):
    path, page = record_flashes(rig, 3).path, rig.window.browse
    rig.drop(path)
    rig.until(lambda: page.recording and page.recording.path == path)
    page.analyses.report_view.show_report(flyrig.Report("Of three repeats", []), path)

    rig.open_tab(page.tabs, "Repeats")
    rig.until(page.repeats.repeats.count)
    rig.pick(page.repeats.repeats, "Repeat 1")
    rig.press("Space")

    assert page.analyses.report_view.report is None
    rig.until(lambda: page.recording.amendments.excluded_epochs)
    assert list_recordings(path.parent)[0].headline == ""
    rig.open_tab(page.tabs, "Result")
    assert rig.until(lambda: page.result.view).data["steps"][0]["repeats"] == 2


def test_a_protocol_that_the_rig_cannot_play_is_never_called_good(rig):
    editor = rig.window.edit.protocol
    rig.press("F5")
    rig.type(editor.form.editor("epochs", 0, "nd").input, "7")
    rig.press("Ctrl+S")
    rig.name_file("too-dark")
    assert editor.state.property("tone") != "good"

    rig.until(lambda: editor.refusal)
    assert (editor.state.text(), editor.state.property("tone")) == (
        "Saved, but this rig cannot play it.",
        "bad",
    )
    rig.press("F4")
    rig.until(lambda: "ND 7" in rig.window.record.protocols.about.text())
    assert not rig.window.record.record_button.isEnabled()


def test_a_twin_leaves_the_keys_with_the_rig_and_marks_its_files(rig, monkeypatch, tmp_path):
    from acquisition.twins import SavedTwin
    from tests.gui.virtual_clock import VirtualUser

    # Fitting a twin has its own tests.
    made = SavedTwin(simulated_rig().with_cell("erg-wild"), "The cell here is a model.")
    monkeypatch.setattr(rig.window.context.long_jobs, "submit", lambda job: job.on_done(made))
    original = record_flashes(rig).path
    rig.type(rig.window.record.rest.light, "2")
    rig.press("W")
    rig.wait(0.1)
    twin = rig.window.twin
    try:
        assert QApplication.activeWindow() is rig.window and twin.isVisible()
        QTest.keySequence(QApplication.focusWidget() or rig.window, "Esc")
        assert rig.experiment.rest.light == 0

        rig.type(rig.window.record.rest.light, "2")
        other = VirtualUser(window=twin)
        other.until(
            lambda: other.experiment.connected and other.experiment.electrode.readings.voltage_mv
        )
        other.press("F2")
        path = other.play("K")
        other.press("Esc")
        assert rig.experiment.rest.light == 0
        assert twin.state_bar.simulated.text() == "TWIN"
    finally:
        twin.close_now()

    recording = flyrig.open_recording(path)
    assert path.name.startswith("twin_") and path.parent.name.endswith("-twin")
    assert recording.subject.cell_id.endswith("-twin")
    assert recording.header.details["twin_of"] == original.name
    assert [entry.remark for entry in list_recordings(path.parent)] == ["twin"]
    shutil.rmtree(path.parent)


def test_a_lost_cell_is_forgotten_when_the_search_goes_on(rig):
    page, message = rig.window.search, rig.window.message_line.message
    record_flashes(rig)
    rig.press("F2")
    rig.click(rig.button(page, "Lose the cell"))
    rig.until(lambda: "lost" in page.flag.text())
    assert "lost" in message.text()

    rig.press("F1", "C", "F2")

    assert "lost" not in page.flag.text() + message.text()
    rig.press("F4")
    assert rig.window.record.run_view.result.view is None


def test_the_bridge_error_is_right_in_a_leaky_cell_or_withheld_with_the_reason(rig):
    from acquisition.engine.messages import Manipulate

    page, experiment = rig.window.search, rig.experiment
    rig.press("F2")
    rig.type(page.rest.pulse_na, "-0.1")
    while experiment.electrode.readings.state != "inside":
        rig.press("Down", "B")
        rig.advance(seconds=1.2)
    rig.press("T")
    shown = []
    # The leak grows with the fourth power of time, through 1 nS after 5 s and 5 nS after 8 s.
    experiment.feed.send(Manipulate("fade", 19.0))
    while (
        "as fast as the electrode" not in page.withheld.text()
        and experiment.electrode.readings.state == "inside"
    ):
        rig.advance(seconds=0.25)
        shown.append(experiment.electrode.readings.bridge_error_mohm)

    errors = [abs(error) for error in shown if error is not None]
    assert errors and max(errors) < 3
    assert page.bridge_error.value.text() == "–"
    assert "as fast as the electrode" in page.withheld.text()


def test_closing_during_a_recording_asks_and_keeps_a_half_typed_note(user):
    user.connect("microvillar")
    window, feed = user.window, user.experiment.feed
    user.press("F4")
    user.pick(window.record.protocols.list, "erg")
    user.press("R")
    user.until(lambda: feed.running)

    assert not window.close()
    asked_at = feed.position
    user.until(lambda: feed.position > asked_at + 200)
    assert window.closing.isVisible()
    user.play("Esc")
    assert window.isVisible() and not window.closing.isVisible()

    user.press("R")
    user.until(lambda: feed.running)
    user.press("N")
    QTest.keyClicks(window.focusWidget(), "half a not")
    window.close()
    user.click(window.closing.close_button)

    recording = flyrig.open_recording(feed.run.path)
    assert not window.isVisible() and recording.ending == "stopped"
    assert [event.text for event in recording.events if event.kind == "note"] == ["half a not"]
    timeline = flyrig.notebook_report(recording.path.parent, figures=False).data["timeline"]
    assert [entry["text"] for entry in timeline if entry["kind"] == "note"] == ["half a not"]
