"""Keeping a second flyrig off a rig, and switching off a rig whose flyrig has died.

A real board's outputs hold their last values, so a marker file names each real rig from before
any light until the rig is known to be safe again.
"""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from acquisition.paths import home_folder, patiently, remove
from acquisition.recording.journal import try_lock
from acquisition.session_end import kept_awake
from rig.channels import board_of
from rig.config import RigConfig
from rig.errors import RigSetupError
from rig.rig import open_board


@contextmanager
def claimed(config: RigConfig, file: Path | None = None) -> Iterator[None]:
    """Hold a rig's boards, or a simulated rig's file, against every other flyrig of this user.

    The computer stays awake meanwhile.
    """
    files = {str(file.resolve())} if file else set()
    names = files if config.simulated else config.board_names
    folder = home_folder() / "locks"
    folder.mkdir(exist_ok=True)
    with kept_awake(), ExitStack() as locks:
        for name in sorted(names):
            lock = folder / hashlib.sha256(name.encode("utf-8", "replace")).hexdigest()[:24]
            if not try_lock(locks.enter_context(lock.open("ab"))):
                raise RigSetupError(f"Another flyrig is using {config.name}. Close that one first.")
        yield


def mark_in_use(config: RigConfig) -> None:
    if not config.simulated:
        patiently(_marker(config).write_text, config.model_dump_json(), "utf-8")


def unmark(config: RigConfig) -> None:
    if not config.simulated:
        remove(_marker(config))


def markers() -> list[Path]:
    """Each holds its rig as JSON."""
    with suppress(OSError):
        return sorted(home_folder().glob("in-use-*.json"))
    return []


def _marker(config: RigConfig) -> Path:
    board = quote(board_of(config.light_paths[0].led).lower(), safe="")
    return home_folder() / f"in-use-{board}.json"


def switch_off(config: RigConfig) -> None:
    """Make a real rig safe through its board alone, so that no wheel can stand in the way."""
    open_board(config).close()
    unmark(config)


def switch_off_abandoned_rigs() -> list[str]:
    """Call it at every start, whichever rig is wanted. Each sentence is for the user to see."""
    sentences = []
    for marker in markers():
        with ExitStack() as held:
            try:
                config = RigConfig.model_validate_json(marker.read_bytes())
                held.enter_context(claimed(config))
            except OSError, ValueError:
                # It is in use, or its marker is being written or removed.
                continue
            try:
                switch_off(config)
                outcome = "Its light and current are now off."
            except Exception as error:
                unmark(config)
                outcome = f"Its outputs may still be on: switch them off by hand. {error}"
            sentences.append(f"{config.name} was not shut down properly. {outcome}")
    return sentences
