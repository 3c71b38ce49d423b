"""Where files may be written."""

import itertools
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import platformdirs

from acquisition.errors import FileError, FileInUse
from analysis.file_checks import fault_of_name, try_writing

# On Windows an open file can be neither replaced nor deleted, and virus scanners, the indexer and
# OneDrive open each new file for a moment. Elsewhere a refusal is final.
_WAITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0) if os.name == "nt" else ()
_MAX_PATH = 260


def home_folder() -> Path:
    """Where flyrig keeps settings and locks: `FLYRIG_HOME`, or the user's application data."""
    folder = Path(os.environ.get("FLYRIG_HOME") or platformdirs.user_data_dir("flyrig", False))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def check_new_file(path: str | Path) -> Path:
    """`path`, if a new file can be made there. Call it before any long work."""
    path = _check_name(Path(path))
    try:
        if path.exists():
            raise FileError(
                f"{path} already exists, and is never overwritten. Choose another name."
            )
        if not path.parent.is_dir():
            raise FileError(f"There is no folder {path.parent}. Make it, or choose another.")
        try_writing(_scratch(path, "probing"))
    except OSError as error:
        cause = error.strerror
        if os.name == "nt" and len(str(Path(error.filename or path).absolute())) >= _MAX_PATH:
            cause = "its path is too long for Windows"
        raise FileError(f"Cannot write {path}: {cause}. Choose another place.") from None
    return path


def check_existing_file(path: str | Path) -> Path:
    path = Path(path)
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "does not exist"
        raise FileError(f"{path} {cause}. Check the file's name.")
    return path


def unused_name(path: Path) -> Path:
    """`path`, or if that exists the first of `name-2`, `name-3` and so on that does not."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A scratch name beside `path`, which becomes `path` only if the block succeeds."""
    scratch = _scratch(_check_name(path), "partial")
    try:
        yield scratch
        sync(scratch)
        try:
            patiently(scratch.replace, path)
        except PermissionError:
            raise FileInUse(
                f"{path} is open in this or another program, or is read-only, so it was left as "
                "it was. Close it, and try again."
            ) from None
    finally:
        remove(scratch)


def patiently[T](action: Callable[..., T], *arguments: Any) -> T:
    """Do something to a file, waiting for up to 3 s while another program has it open."""
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            return action(*arguments)
        time.sleep(wait_s)
    return action(*arguments)


def remove(path: Path) -> bool:
    """Delete a file that is no longer needed, and say whether it has gone."""
    with suppress(OSError):
        patiently(path.unlink)
    return not os.path.lexists(path)


def sync(path: Path) -> None:
    """Force a closed file, and where the system allows it its name, onto the disk."""
    with patiently(path.open, "r+b") as file:
        os.fsync(file.fileno())
    if os.name != "nt":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _check_name(path: Path) -> Path:
    if fault := fault_of_name(path):
        raise FileError(f"Cannot write {path}: {fault}")
    return path


def _scratch(path: Path, purpose: str) -> Path:
    return path.with_name(f".{path.stem}.{os.getpid()}.{purpose}{path.suffix}")
