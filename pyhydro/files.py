"""Writes files so that a crash never leaves half of one, and a slip never costs a user's own."""

import os
import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pyhydro.errors import InputError

FilePath = str | os.PathLike[str]
RETRY_SECONDS = (0.02, 0.05, 0.1, 0.3, 0.5)


@contextmanager
def atomic_file(path: FilePath) -> Iterator[BinaryIO]:
    """A file that takes its name, and replaces any other of that name, only once it is whole."""
    target = Path(path)
    with _draft_of(target) as draft:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        move(draft, target)


def check_writable(path: FilePath) -> None:
    """By trying, since permissions do not tell of read-only disks, shares or Windows's rules."""
    with _draft_of(Path(path)) as draft:
        draft.write_bytes(b"\n")


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    draft = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.part"
    try:
        if target.is_dir() or not target.parent.is_dir():
            fault = "is a folder" if target.is_dir() else "is in a folder that does not exist"
            raise InputError(f"{target} {fault}. Name a file in an existing folder.")
        yield draft
    except OSError as error:
        raise InputError(f"{target} could not be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def move(source: Path, target: Path) -> None:
    """On Windows a virus scanner, a backup or a viewer may hold either file for a moment."""
    for seconds in RETRY_SECONDS:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(seconds)
    source.replace(target)


def write_text(path: FilePath, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode("utf-8"))


def check_replaceable(path: FilePath, kind: str, is_of_kind: Callable[[Path], bool]) -> None:
    """Refuses a name that holds another kind of file. An empty file has nothing to lose."""
    file = Path(path)
    if file.is_file() and file.stat().st_size and not is_of_kind(file):
        raise InputError(
            f"{file} exists already and is not {kind}, so it was left as it is. "
            "Choose another name, or move the file."
        )


def check_free(files: Iterable[Path]) -> None:
    for file in files:
        if file.exists() or file.is_symlink():
            raise InputError(
                f"{file} exists already, and was left as it is. Choose another folder."
            )


def starts_like(file: Path, pattern: str) -> bool:
    """Whether a UTF-8 file opens with a regular expression."""
    with file.open("rb") as content:
        opening = content.read(65_536).decode("utf-8", errors="replace")
    return re.match(pattern, opening) is not None
