"""Tests marked `real_time` race a real clock, so they run last, one at a time and alone.

Each xdist worker holds a lock of its own during every test, and all the workers' locks during a
real-time one. Locks on files work on every system, and end with a process that dies.
"""

from contextlib import ExitStack
from pathlib import Path

import portalocker
import pytest


def is_real_time(item):
    return item.get_closest_marker("real_time") is not None


class RealTimeAlone:
    def __init__(self, config):
        self._worker = getattr(config, "workerinput", None)
        self._folder = self._worker and Path(config.option.basetemp).parent

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        # By then the numerical loops are compiled, and no long test is left to wait for.
        items.sort(key=is_real_time)

    # Outermost, so that waiting does not count towards a test's time limit.
    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self, item):
        if not self._worker:
            return (yield)
        everyone = [f"gw{number}" for number in range(self._worker["workercount"])]
        with ExitStack() as held:
            # Whoever waits here goes next, so a stream of short tests cannot keep them waiting.
            with self._lock("turn"):
                for name in everyone if is_real_time(item) else [self._worker["workerid"]]:
                    held.enter_context(self._lock(name))
            return (yield)

    def _lock(self, name):
        path = self._folder / f"{name}.lock"
        return portalocker.Lock(path, timeout=float("inf"), check_interval=0.02)
