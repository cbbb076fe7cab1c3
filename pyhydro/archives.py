"""What Python raises on a damaged zip, whatever its compression."""

import importlib
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress


def _optional_errors() -> Iterator[type[Exception]]:
    """Python may be built without these, and has the second from 3.14."""
    for module, name in (("lzma", "LZMAError"), ("compression.zstd", "ZstdError")):
        with suppress(ImportError):
            yield getattr(importlib.import_module(module), name)


ZIP_DAMAGE: tuple[type[Exception], ...] = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    OSError,  # From bzip2, or an offset before the start.
    OverflowError,
    RuntimeError,  # A password, or a method or version that is not known.
    ValueError,  # A name that is not UTF-8.
    *_optional_errors(),
)
