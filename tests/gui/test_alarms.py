"""Faults and a lost cell, rehearsed on the simulated rig from the window."""

import flyrig


def test_a_lost_cell_is_stored_and_holds_the_queue_until_one_key_overrules(user):
    experiment, page = user.experiment, user.window.record
    user.connect("microvillar")
    user.press("F4")
    user.right_click(page.quality, "Rehearse: Mains hum")
    user.pick(page.protocols.list, "bumps")
    user.attend()
    user.press("Q", "Q", "G")
    user.until(lambda: page.quality.lamps["Hum"].text() in ("Hum 1 mV", "Hum 1.1 mV"))
    assert "Earth" in page.quality.remedy.text()

    user.right_click(page.quality, "Rehearse: Lose the cell")
    user.until(lambda: any(each.kind == "cell-lost" for each in experiment.alarms.present))
    assert page.quality.lamps["Cell"].text() == "Cell lost"
    assert experiment.feed.running and experiment.player.held

    user.attend()
    user.press("U")
    assert not experiment.player.held and page.quality.lamps["Cell"].text() != "Cell lost"
    path = user.play("S")
    user.until(lambda: flyrig.open_recording(path).amendments.overruled == ("cell-lost",))
    stored = [finding.kind for finding in flyrig.open_recording(path).findings]
    assert stored.count("hum") == stored.count("cell-lost") == 1

    user.until(lambda: experiment.electrode.readings.state == "lost")
    assert not experiment.alarms.lost
    user.right_click(page.quality, "Rehearse: Mend everything")
    user.until(lambda: experiment.electrode.readings.state == "inside")
    assert experiment.subject.cell_id == "1"
    user.right_click(page.quality, "Rehearse: Lose the cell")
    user.until(lambda: experiment.alarms.lost)
    user.right_click(page.quality, "Rehearse: Mend everything")
    user.until(lambda: experiment.subject.cell_id == "2")
    assert not experiment.alarms.lost
