"""`flyrig` as a program of its own, for tests and benchmarks that interrupt or kill it."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

from acquisition.recording.journal import journal_path


def wait_for(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(0.01)
    return result


def wait_until_stored(out, seconds):
    """Until the journal holds at least this much, by its size: Windows lets nobody read it yet."""
    # At most eight signals of 4 bytes at 2 kHz. The header and the framing take under 8 kB.
    wait_for(lambda: journal_path(out).stat().st_size > 8000 + seconds * 8 * 4 * 2000)


@contextmanager
def recording_program(out, *arguments, protocol="ntsi-levels", **options):
    """`flyrig run` in real time, from the moment that its recording has begun."""
    command = [sys.executable, "-m", "flyrig", "run", protocol, "--seed", "1", "--out", out]
    with psutil.Popen(
        list(map(str, [*command, *arguments])),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=os.name != "nt",
        **options,
    ) as program:
        program.family = [program]
        try:
            wait_for(lambda: journal_path(out).exists() or program.poll() is not None)
            program.began = time.monotonic()
            assert program.poll() is None, program.stderr.read()
            program.family += program.children(recursive=True)
            # The fit process, if there is one, is started before the engine.
            spawned = [p for p in program.family if "spawn_main" in str(p.cmdline())]
            program.engine = max(spawned, key=lambda each: (each.create_time(), each.pid))
            yield program
        finally:
            kill_all(program)


def kill_all(program):
    """As a power cut would: no process gets to notice that another has gone."""
    for action in (psutil.Process.suspend, psutil.Process.kill):
        for process in program.family:
            with suppress(psutil.NoSuchProcess):
                action(process)
    wait_for(lambda: all(map(has_ended, program.family)))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1
    except psutil.NoSuchProcess:
        return True
