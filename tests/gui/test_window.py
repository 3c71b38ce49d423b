import shutil
from pathlib import Path

import numpy as np
import pytest

import flyrig
from acquisition.recording.disk import reminder_of
from acquisition.toml_files import save_declared
from gui.audio_monitor import AudioMonitor
from rig.templates import TEMPLATES
from stimulus.protocol import built_in_protocols
from tests.programs import wait_until_stored

DATA = Path(__file__).parents[1] / "acquisition" / "data"


@pytest.mark.real_time
def test_neither_freezing_nor_closing_the_window_loses_a_sample(real_user):
    real_user.connect("friederich-adaptive")
    real_user.press("F4", "R")
    feed = real_user.experiment.feed
    real_user.until(lambda: feed.live, timeout_s=240)
    frozen_at = feed.position
    wait_until_stored(feed.run.path, frozen_at / 2000 + 5)
    real_user.window.close_now()

    recording = flyrig.open_recording(feed.run.path)
    assert recording.sample_count == feed.position > frozen_at + 5 * 2000
    assert recording.ending == "stopped"
    assert [event.kind for event in recording.events] == ["end"]
    played = np.resize(flyrig.plan_protocol("ntsi-levels").steps[0].light, recording.sample_count)
    assert recording.light == pytest.approx(played, abs=0.01)


def test_a_real_rig_that_is_absent_is_never_simulated(real_user, tmp_path):
    save_declared(TEMPLATES["one-path"], tmp_path / "rig.toml")
    real_user.experiment.settings.remember_rig(tmp_path / "rig.toml")
    real_user.press("Return")
    real_user.until(lambda: real_user.messages)

    assert "driver" in real_user.window.message_line.message.text()
    assert not real_user.window.state_bar.simulated.isVisible()
    assert not real_user.experiment.player.ready


def test_an_interrupted_recording_is_offered_for_recovery(qtbot, tmp_path):
    from tests.gui.driving import User

    path = tmp_path / "cell.h5"
    shutil.copy(DATA / "journal-v1", tmp_path / "cell.h5.journal")
    reminder_of(path).write_text(str(path), encoding="utf-8")
    user = User(tmp_path)
    qtbot.addWidget(user.window)
    user.click(user.window.start.recover_button)
    user.until(lambda: user.messages)

    assert flyrig.open_recording(path).sample_count == 300


def shown(page, source):
    """The recording on the Browse page, once it is the import of `source`."""
    return page.recording and page.recording.path.stem == source.stem and page.recording


def test_a_dropped_file_is_imported_after_a_question(desk, tmp_path):
    path, page = tmp_path / "old cell é.csv", desk.window.browse
    path.write_text("light;voltage\n" + "1,5;-60\n2,5;-55\n" * 20, encoding="utf-8")
    desk.drop(path)
    assert "rate" in desk.until(lambda: page.imports.asked).question
    desk.type(page.imports.number, "100")
    imported = desk.until(lambda: shown(page, path))

    desk.open_tab(page.tabs, "Define repeats")
    desk.type(page.layout_form.editor("repeat_s").input, "0.1")
    desk.type(page.layout_form.editor("levels").input, "0, 1")
    desk.click(page.define_button)
    desk.until(lambda: page.recording.epochs)

    assert (imported.duration_s, imported.light[:2].tolist()) == (0.4, [1.5, 2.5])
    assert [epoch.nd for epoch in page.recording.epochs] == [0, 0, 1, 1]


def test_the_window_finds_repeats_in_the_light(desk, tmp_path):
    path, page = tmp_path / "old.csv", desk.window.browse
    light = [gain * (1 + index**2 % 17) for gain in (0.1, 1) for index in list(range(50)) * 4]
    rows = "".join(f"{index / 100},{value},-60\n" for index, value in enumerate(light))
    path.write_text(f"time_s,light,voltage\n{rows}", encoding="utf-8")
    desk.drop(path)
    desk.until(lambda: shown(page, path))

    desk.open_tab(page.tabs, "Define repeats")
    desk.click(page.find_button)
    desk.until(lambda: page.recording.epochs)

    assert [(e.start, e.nd) for e in page.recording.epochs[3:5]] == [(150, 1), (200, 0)]


def test_every_protocol_and_rig_passes_through_its_form_unchanged(qtbot):
    from gui.widgets.form import Form

    for declared in (*map(flyrig.load_protocol, built_in_protocols()), *TEMPLATES.values()):
        assert Form(declared).declared == declared


@pytest.mark.parametrize(
    ("place", "text", "complaint"),
    [
        (("repeats",), "0", "greater than or equal to 1"),
        (("nd",), "0,5", "valid number"),
        (("nd",), "0, 99", "less than or equal to 12"),
        (("light", "mean"), "1,000", "valid number"),
        (("light", "duration_s"), "", "valid number"),
    ],
)
def test_an_error_stands_beside_its_field(qtbot, place, text, complaint):
    from gui.widgets.form import Form

    form = Form(flyrig.load_protocol("ntsi-levels"))
    editor = form.editor("epochs", 0, *place)
    editor.input.clear()
    qtbot.keyClicks(editor.input, text)

    assert form.declared is None
    assert complaint in editor.remark.text()


def test_the_tone_falls_an_octave_for_40_mv():
    tone, sound = AudioMonitor(), np.empty((22050, 1))
    tone.voltage_mv = -40
    for _ in range(2):
        tone.fill(sound, len(sound))

    assert np.abs(np.fft.rfft(sound[:, 0])).argmax() == 440
