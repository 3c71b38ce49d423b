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
def user(qtbot, tmp_path):
    from tests.gui.driving import User

    user = User(tmp_path / "data")
    yield user
    user.window.close_now()


@pytest.fixture(scope="module")
def _shared_user(qapp, tmp_path_factory, _home_for_wide_fixtures, _economical):
    from tests.gui.driving import User

    user = User(tmp_path_factory.mktemp("data"))
    # No test may leave a new process behind, so those that start on demand start here.
    context = user.window.context
    for jobs in (context.long_jobs, context.file_jobs):
        jobs.submit(Job(partial(int), int, pytest.fail))
    yield user
    user.window.close_now()


@pytest.fixture
def desk(qtbot, _shared_user):
    """One window for all the tests of a module."""
    _shared_user.attend()
    return _shared_user


@pytest.fixture(scope="module")
def _connected(_shared_user):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("acquisition.day.experiment.new_seed", lambda: 0)
        _shared_user.connect("microvillar")
    _shared_user.experiment._storing_jobs.submit(Job(partial(int), int, pytest.fail))


@pytest.fixture
def rig(_connected, desk):
    """That window with a new cell, at rest in darkness."""
    desk.press("Esc", "F1")
    desk.until(lambda: not desk.experiment.busy)
    desk.press("C")
    desk.experiment.player.queue.clear()
    return desk
