"""Reads and writes JSON files, plain or gzipped, with errors that say where."""

import gzip
import io
import json
import re
import zlib
from pathlib import Path
from typing import Any

from pyhydro.errors import InputError
from pyhydro.files import FilePath, atomic_file
from pyhydro.text import decode, read_bytes

MAX_BYTES = 1_000_000_000
_GZIP = b"\x1f\x8b"
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error)


def read_json(path: FilePath) -> Any:
    data = read_bytes(path, max_bytes=MAX_BYTES)
    text = decode(_unpacked(data, path) if data.startswith(_GZIP) else data, str(path))
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}). Check that the file is whole."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: its nesting or a number is too long. Check the file.") from None


def _unpacked(data: bytes, path: FilePath) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            # Seeking unpacks in small pieces, so the size is known before its memory is taken.
            if stream.seek(MAX_BYTES + 1) <= MAX_BYTES:
                return gzip.decompress(data)
    except _DAMAGE:
        raise InputError(f"{path}: this gzip file is damaged. Check that it is whole.") from None
    raise InputError(
        f"{path}: it unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB. Check the file."
    )


def write_json(path: FilePath, document: Any) -> None:
    """A name that ends in .gz is packed."""
    data = json.dumps(document, allow_nan=False).encode("utf-8")
    with atomic_file(path) as file:
        file.write(gzip.compress(data, mtime=0) if str(path).lower().endswith(".gz") else data)


def json_starts_like(file: Path, pattern: str) -> bool:
    with file.open("rb") as content:
        opening = content.read(65_536)
    if opening.startswith(_GZIP):
        try:
            opening = zlib.decompressobj(wbits=31).decompress(opening, 65_536)
        except zlib.error:
            return False
    return re.match(pattern, opening.decode("utf-8", errors="replace")) is not None
