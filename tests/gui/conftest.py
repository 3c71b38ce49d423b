import os
from functools import partial

import pytest

from acquisition.jobs import Job
from gui.availability import why_no_window


@pytest.fixture(scope="session", autouse=True)
def _qt_loads():
    if why_not := why_no_window():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(why_not)


@pytest.fixture(scope="module", autouse=True)
def _economical():
    """The full frame rate, and loading the fits at every connection, are costly."""
    from acquisition.live.supervisor import LiveFits

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("acquisition.day.feed.LiveFits", lambda hear, warm: LiveFits(hear))
        patch.setattr("gui.window._FRAME_MS", 60)
        yield


@pytest.fixture
def _virtual_clock():
    from tests.gui.virtual_clock import virtual_clock

    with virtual_clock():
        yield


@pytest.fixture
def user(qtbot, tmp_path, _virtual_clock):
    """A new window, on the virtual clock."""
    from tests.gui.virtual_clock import VirtualUser

    user = VirtualUser(tmp_path / "data")
    yield user
    user.window.close_now()


@pytest.fixture
def real_user(qtbot, tmp_path):
    """A new window, whose engine and fits have their own processes and the real clock."""
    from tests.gui.driving import User

    user = User(tmp_path / "data")
    yield user
    user.window.close_now()


@pytest.fixture(scope="module")
def _shared_user(qapp, tmp_path_factory, _home_for_wide_fixtures, _economical):
    from tests.gui.virtual_clock import VirtualUser, virtual_clock

    with virtual_clock():
        user = VirtualUser(tmp_path_factory.mktemp("data"))
    start_processes(user.window.context.long_jobs, user.window.context.file_jobs)
    yield user
    user.window.close_now()


@pytest.fixture(scope="module")
def _ready_to_record(_shared_user):
    start_processes(_shared_user.experiment._planning_jobs, _shared_user.experiment._storing_jobs)


def start_processes(*all_jobs):
    """No test may leave a new process behind, so those that start on demand start beforehand."""
    for jobs in all_jobs:
        jobs.submit(Job(partial(int), int, pytest.fail))


@pytest.fixture
def desk(qtbot, _shared_user, _virtual_clock):
    """One window for all the tests of a module."""
    _shared_user.attend()
    return _shared_user


@pytest.fixture
def rig(_ready_to_record, desk):
    """That window on a rig just connected, with a new cell at rest in darkness."""
    desk.connect("microvillar")
    desk.advance(seconds=1)
    desk.press("F1", "C")
    desk.experiment.player.queue.clear()
    yield desk
    desk.experiment.disconnect()
