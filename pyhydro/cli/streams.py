"""Sets up standard output and error, so that neither can cost a run or garble a name."""

import errno
import io
import os
import sys
from typing import Any, TextIO

_READER_HAS_GONE = errno.EPIPE, errno.EINVAL
"""The second is how Windows says it."""


def prepare_streams() -> None:
    sys.stdout = _prepared(sys.stdout, holds_results=True)
    sys.stderr = _prepared(sys.stderr, holds_results=False)


def _prepared(stream: TextIO | None, holds_results: bool) -> TextIO:
    """A terminal keeps its own encoding, and a file or pipe gets UTF-8."""
    if stream is None:  # It was closed from the start.
        outlet = _Outlet(os.open(os.devnull, os.O_WRONLY), holds_results)
    elif not isinstance(stream, io.TextIOWrapper) or stream not in (sys.__stdout__, sys.__stderr__):
        return stream  # A program that embeds the command has set its own.
    elif stream.isatty():
        stream.reconfigure(errors="backslashreplace")
        return stream
    else:
        outlet = _Outlet(stream.fileno(), holds_results)
    return io.TextIOWrapper(
        io.BufferedWriter(outlet), "utf-8", "backslashreplace", line_buffering=True
    )


class _Outlet(io.FileIO):
    """After a failure it discards what it gets. Only results that someone awaits are an error."""

    def __init__(self, descriptor: int, holds_results: bool) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._holds_results, self._has_failed = holds_results, False

    def write(self, data: Any) -> int:
        if not self._has_failed:
            try:
                return super().write(data)
            except OSError as error:
                self._has_failed = True
                if self._holds_results and error.errno not in _READER_HAS_GONE:
                    raise OSError(error.errno, error.strerror, "standard output") from None
        return len(data)
