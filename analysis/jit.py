"""Compilation of recursive loops."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import platformdirs

from analysis.file_checks import try_writing


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile `function` at its first call, and keep the machine code for later processes."""
    return _compile(function, fastmath=False)


def summing_kernel[F: Callable[..., Any]](function: F) -> F:
    """Like `kernel`, but sums may be reordered into vector instructions. NaN still propagates."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile[F: Callable[..., Any]](function: F, fastmath: bool | set[str]) -> F:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    settings: Any = numba.config
    chosen = settings.CACHE_DIR
    folder = _cache_folder(chosen, Path(function.__code__.co_filename).parent)
    if folder is not None:
        settings.CACHE_DIR = folder
        try:
            # A function with no source file cannot be cached.
            with suppress(RuntimeError):
                return cast(F, numba.njit(cache=True, **options)(function))
        finally:
            settings.CACHE_DIR = chosen
    return cast(F, numba.njit(**options)(function))


@cache
def _cache_folder(chosen: str, source_folder: Path) -> str | None:
    """A value for numba's `CACHE_DIR` that can be written; empty means beside the source.

    numba's own search never returns on Windows from a folder that cannot be written.
    """
    users = str(platformdirs.user_cache_path("flyrig", False) / "numba")
    for setting in (chosen, users):
        with suppress(OSError):
            folder = Path(setting or source_folder / "__pycache__")
            folder.mkdir(parents=True, exist_ok=True)
            try_writing(folder / f"{os.getpid()}.probing")
            return setting
    return None
