"""Read a user's file as text. This is the one place that decodes."""

import codecs
import os
import re
from os import PathLike
from pathlib import Path

from pyhydro.errors import InputError, InputWarning, warn

MAX_BYTES = 100_000_000

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    "[À-ÿ]{4}|[\ufffd‡†ƒˆ¤¦¨¬¯\xb8]|[a-z][\u201a„\u203a\u2039¢¡£¥¹³¾ŽŒŠ][a-z]"
    # Two bytes a character make long runs, or lone pairs.
    r"|([^\x00-\x7f])(?!\1)[^\x00-\x7f\xa0]{2}"
    r"|(?<![A-Za-z\x80-\uffff])([^\x00-\x7f\xa0])(?!\2)[^\x00-\x7f\xa0](?![A-Za-z])"
)


def read_text(
    path: str | PathLike[str], *, encoding: str | None = None, max_bytes: int = MAX_BYTES
) -> str:
    """A file's text, without a byte-order mark and with "\\n" ending its lines.

    A byte-order mark settles the encoding. Without one it is `encoding`, or else UTF-16, UTF-8 or
    Windows-1252, whichever fits. Code pages agree on digits, signs and separators, so the last
    choice can misspell a name but cannot change a number; it warns where the text looks wrong.
    """
    return decode(read_bytes(path, max_bytes=max_bytes), str(path), encoding=encoding)


def read_bytes(path: str | PathLike[str], *, max_bytes: int = MAX_BYTES) -> bytes:
    """A file's content, or an `InputError` that says why it cannot be had."""
    try:
        file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on ~flows.csv)
        if file.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if file.stat().st_size <= max_bytes:
            with file.open("rb") as stream:
                data = stream.read(max_bytes + 1)  # a pipe has no size to ask for
            if len(data) <= max_bytes:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: the file does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read: {error.strerror}.") from None
    raise InputError(
        f"{path}: the file is larger than the limit of {max_bytes / 1e6:g} MB. "
        "Check that it is the right file, or cut it down to what is needed."
    )


def decode(data: bytes, where: str, *, encoding: str | None = None) -> str:
    """The text in `data`, as `read_text` describes it. Messages start with `where`."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(data):
        text = _decode_as(data, known, where)
    else:
        text = _decode_unmarked(data, where)
    _refuse_binary(text, where)
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Latin text in UTF-16 has a zero in every other byte."""
    even, odd = data[0:2000:2], data[1:2000:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return name
    return None


def _decode_as(data: bytes, encoding: str, where: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(
            f'{where}: the encoding "{encoding}" is unknown. Use a name such as "cp1252".'
        ) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{where}: line {line} is not valid {encoding} text. "
            "Save the file as UTF-8, or give its true encoding."
        ) from None


def _decode_unmarked(data: bytes, where: str) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    _refuse_binary(text, where)
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        warn(
            f'{where}: read as Windows-1252, but "{odd.group()}" on line {line} suggests another '
            "code page, so names may be misspelt. Save the file as UTF-8, or give its encoding.",
            InputWarning,
        )
    return text


def _refuse_binary(text: str, where: str) -> None:
    if _CONTROL.search(text):
        raise InputError(f"{where}: this is a binary file, not text. Save it as UTF-8 text.")
