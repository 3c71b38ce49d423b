"""Telling a file's format from its content."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import h5py

from acquisition.errors import FileError
from acquisition.formats import round_trip
from acquisition.formats.contents import Contents
from acquisition.formats.csv_export import with_notes
from acquisition.formats.encoding import encoding_of, open_text
from acquisition.formats.limits import check_fits_memory
from acquisition.formats.readers import (
    abf,
    hdf5,
    igor,
    matlab,
    neo_formats,
    numpy_files,
    nwb,
    symphony,
    tdms,
    van_hateren,
    variables,
    wavesurfer,
    winwcp,
    workbook,
)
from acquisition.formats.readers.text.dispatch import read_text
from acquisition.formats.readers.text.source import Source
from acquisition.paths import check_existing_file
from acquisition.recording import open_recording
from acquisition.recording.journal import has_journal
from acquisition.recording.opening import open_hdf5

_HEAD_BYTES = 2**13
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


@contextmanager
def open_contents(path: Path) -> Iterator[Contents]:
    """What a file holds. Its samples can be read until the block ends."""
    with ExitStack() as stack:
        with reading(path):
            contents = _read(path, stack)
        if not any(channel.length for channel in contents.channels):
            others = f" Not signals: {', '.join(contents.unread[:10])}." if contents.unread else ""
            raise FileError(
                f"{path} holds no samples.{others} Save the signals as plain vectors of numbers."
            )
        yield contents


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file causes into one message."""
    try:
        yield
    except FileError, Warning:
        raise
    except PermissionError:
        raise FileError(f"{path} may not be read. Close it in other programs.") from None
    except MemoryError:
        raise FileError(f"{path} does not fit into this computer's memory. Split it.") from None
    except Exception as error:
        # The parsers raise errors of every class when a file is not as its own header says.
        cause = str(error).partition("\n")[0][:200]
        raise FileError(f"{path} is damaged or cut short ({cause}). Copy it again.") from error


def _read(path: Path, stack: ExitStack) -> Contents:
    if has_journal(path):
        return round_trip.read_recording(open_recording(path))
    with check_existing_file(path).open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if _HDF5_MARK in (head[offset : offset + 8] for offset in (0, 512, 1024, 2048, 4096)):
        return _read_hdf5(path, stack.enter_context(open_hdf5(path)), head)
    if matlab.is_matlab_5(head) or matlab.is_matlab_4(head):
        return matlab.read_matlab(path, matlab.matlab_tree(path, head), head)
    if head.startswith(b"MATLAB ") and b"MAT-file" in head[:20]:
        raise EOFError("it ends within its header")
    if abf.is_abf(head):
        return abf.read_abf(path, head)
    if winwcp.is_winwcp(head):
        return winwcp.read_winwcp(path)
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if head.startswith(b"PK\x03\x04") and not workbook.is_workbook(path):
        return numpy_files.read_npz(path)
    if head.startswith((b"PK\x03\x04", workbook.OLD_MARK)):
        return workbook.read_workbook(path, head)
    if head.startswith(tdms.MARK):
        return tdms.read_tdms(path, stack)
    if form := neo_formats.by_content(head) or neo_formats.by_suffix(path):
        return neo_formats.read_with_neo(path, form, stack)
    if path.suffix.lower() in igor.SUFFIXES:
        return igor.read_igor(path)
    if _is_text(head):
        check_fits_memory(path, path.stat().st_size)
        return with_notes(path, read_text(Source(path, partial(open_text, path))))
    if van_hateren.is_series(path):
        return van_hateren.read_series(path)
    raise FileError(
        f"{path} is in no format that flyrig reads. Export it from its program as text, MATLAB "
        "or NWB; docs/formats.md lists the other formats."
    )


def _read_hdf5(path: Path, file: h5py.File, head: bytes) -> Contents:
    if "format_version" in file.attrs and "signals" in file:
        return round_trip.read_recording(open_recording(path))
    if symphony.is_symphony(file):
        return symphony.read_symphony(path, file)
    hdf5.check_hdf5(path, file)
    if nwb.is_nwb(file):
        return nwb.read_nwb(path, file)
    if wavesurfer.is_wavesurfer(file):
        return wavesurfer.read_wavesurfer(file)
    tree = hdf5.Variables(path, file).tree
    if head.startswith(b"MATLAB"):
        return matlab.read_matlab(path, tree, head)
    return variables.read_variables(path, "HDF5", tree)


def _is_text(head: bytes) -> bool:
    characters = head.decode(encoding_of(head), "replace").rstrip("\0\x1a")
    controls = sum(each < " " and each not in "\t\n\r\f" for each in characters)
    # Dim 16-bit samples pass for UTF-16, but few of them are digits or line ends.
    familiar = sum(each in "0123456789\r\n" for each in characters)
    is_wide = b"\0" in head.rstrip(b"\0")
    return controls <= len(characters) / 200 and (
        not is_wide or familiar > len(characters) / 4 or head[:1] in b"\xfe\xff"
    )
