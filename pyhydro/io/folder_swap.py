"""Replaces one run's results by another's, so that a folder never has some files of each."""

import errno
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from pyhydro.errors import InputError
from pyhydro.files import FilePath, check_writable, move
from pyhydro.io.result_folder import POLICY, SUMMARY, checked_folder, own_findings

Moves = list[tuple[Path, Path]]
LOCK = ".pyhydro.lock"


@contextmanager
def owning(folder: FilePath) -> Iterator[Path]:
    """Makes the folder, tries writing to it, and keeps other runs out.

    The lock is the operating system's, so it ends with its process, however that ends.
    """
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be used as a folder: {error.strerror}.") from None
    with draft_folder(path) as draft:
        check_writable(draft / POLICY)
    lock = FileLock(path / LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another run is writing to {path}. Wait until it ends, or choose another folder."
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOTSUP):  # Some network disks have no locks.
            raise InputError(
                f"{path / LOCK} cannot be opened: {error.strerror}. If no other run is writing "
                "there, delete it."
            ) from None
    try:
        yield path
    finally:
        with suppress(OSError):  # Windows refuses, and there the release removes it.
            (path / LOCK).unlink()
        lock.release()


@contextmanager
def making_way(folder: Path, tables: Iterable[str], keep: FilePath | None = None) -> Iterator[Path]:
    """Sets an earlier run's files aside while the run that owns the folder writes its own.

    Its policy is renamed, unless that is the file to `keep`, and the rest is deleted at the end. If
    the new run fails, all is put back; or, once that has saved a policy, left in a subfolder.
    """
    path = checked_folder(folder, tables)
    aside, policy = _free_name(path, "earlier.{}"), path / POLICY
    moves = [(file, aside / file.name) for file in own_findings(path)]
    if policy.exists() and not (keep and policy.samefile(keep)):
        moves.append((policy, _free_name(path, "policy.{}.npz")))
    try:
        _move_all(moves)
        before = _identity(policy)
        try:
            yield path
        except BaseException:
            if _identity(policy) == before:
                _move_back(moves)
            raise
        shutil.rmtree(aside, ignore_errors=True)
    finally:
        with suppress(OSError):
            aside.rmdir()


@contextmanager
def draft_folder(folder: Path) -> Iterator[Path]:
    """In which files are written whole before any takes its place."""
    # Not from tempfile, whose folders on Windows make their files the owner's alone.
    draft = folder / f".results.{secrets.token_hex(4)}.part"
    try:
        draft.mkdir()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def move_in(draft: Path, folder: Path) -> None:
    """The summary goes last, so a folder that has one is complete."""
    files = sorted(draft.iterdir(), key=lambda file: file.name == SUMMARY)
    _move_all([(file, folder / file.name) for file in files])


def _free_name(folder: Path, form: str) -> Path:
    taken = {file.name.casefold() for file in folder.iterdir()}
    return folder / next(name for name in map(form.format, count(1)) if name not in taken)


def _identity(file: Path) -> tuple[int, int] | None:
    return (file.stat().st_ino, file.stat().st_mtime_ns) if file.exists() else None


def _move_all(moves: Moves) -> None:
    """Or none."""
    for done, (source, target) in enumerate(moves):
        try:
            target.parent.mkdir(exist_ok=True)
            move(source, target)
        except BaseException as error:
            _move_back(moves[:done])
            if not isinstance(error, OSError):
                raise
            raise InputError(
                f"{source.name} could not be moved to {target}: {error.strerror}. Close any "
                "program that has it open, or choose another folder."
            ) from None


def _move_back(moves: Moves) -> None:
    for source, target in reversed(moves):
        with suppress(OSError):  # It then stays where it is, whole.
            if not source.exists():
                move(target, source)
