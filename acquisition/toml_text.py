"""The text of a TOML file, and whether its encoding is to blame when it cannot be read."""

import re
import tomllib
import warnings
from contextlib import suppress
from pathlib import Path

from acquisition.errors import FileError, FileWarning
from acquisition.formats.encoding import encoding_of

_REMEDY = "Save it as UTF-8: in Notepad, under File > Save as > Encoding."
# In these a letter may end in the byte of a backslash or a quote, or begin with an escape.
_MULTIBYTE = ("cp932", "gbk", "cp950", "cp949", "iso2022_jp")
# Western text has accents and curly quotes here and there. Other scripts have runs of bytes above
# ASCII, or bytes that the Western code page keeps for rare signs.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81-\x83\x87-\x89\x8b-\x90\x98\x9b\x9d\x9f][\x40-\xfc]|[\x91-\x97][\x81-\x9f]"
)


def toml_text(path: Path) -> str:
    """With plain line ends and spaces. Letters that may be garbled give a warning."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Is it open elsewhere?") from None
    encoding = encoding_of(data)
    text = _plain(data.decode(encoding, "replace"))
    if "\0" in text:
        raise FileError(f"{path} is not text, or is in an unusual encoding. {_REMEDY}")
    if not _is_toml(text) and any(_is_toml_in(data, other) for other in _others(data, encoding)):
        raise FileError(
            f"{path} is saved in another computer's code page, such as Shift-JIS, whose letters "
            f"cannot be read here. {_REMEDY}"
        )
    if line := _garbled_line(data, encoding, text):
        warnings.warn(
            f"{path}, line {line}: the letters seem to be in another computer's code page, and "
            f"may be garbled. {_REMEDY}",
            FileWarning,
            stacklevel=2,
        )
    return text


def _plain(text: str) -> str:
    # Text pasted from a web page or from Word has no-break spaces, which TOML does not take.
    text = text.rstrip("\x1a").lstrip("\ufeff").replace("\N{NO-BREAK SPACE}", " ")
    return re.sub("\r\n?", "\n", text)


def _others(data: bytes, encoding: str) -> tuple[str, ...]:
    """What else the file may be in. Valid Unicode is no accident."""
    with suppress(UnicodeError):
        if encoding.startswith("utf") and not data.decode(encoding).isascii():
            return ()
    return _MULTIBYTE


def _is_toml_in(data: bytes, encoding: str) -> bool:
    try:
        return _is_toml(_plain(data.decode(encoding)))
    except UnicodeError:
        return False


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError, RecursionError:
        return False
    return True


def _garbled_line(data: bytes, encoding: str, text: str) -> int | None:
    if "\ufffd" in text:
        return text.count("\n", 0, text.index("\ufffd")) + 1
    match = _NOT_WESTERN.search(data) if encoding == "cp1252" else None
    return len(data[: match.end()].splitlines()) if match else None
