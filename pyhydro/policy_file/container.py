"""A zip of one JSON document and the arrays that it refers to. NumPy reads it as an .npz."""

import hashlib
import json
import math
import zipfile
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from pyhydro.archives import ZIP_DAMAGE
from pyhydro.errors import InputError
from pyhydro.files import FilePath, atomic_file, check_replaceable

DOCUMENT = "policy.json"
MAX_BYTES = 16_000_000_000
MAX_DOCUMENT_BYTES = 1_000_000_000
_ARRAY = "$array"


class DamageError(Exception):
    """What was read is not what a writer leaves."""


_DAMAGE: tuple[type[Exception], ...] = (*ZIP_DAMAGE, DamageError, KeyError)


def write_archive(path: FilePath, document: Any) -> None:
    """Arrays anywhere in the document become members, and equal ones are stored once."""
    check_policy_path(path)
    with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
        stored = set()

        def store(value: Any) -> Any:
            if callable(value):  # A large array, made only now so that one exists at a time.
                value = value()
            if isinstance(value, np.generic):
                return value.item()
            name = digest(value) + ".npy"
            if name not in stored:
                stored.add(name)
                with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.ascontiguousarray(value), (1, 0), False)
            return {_ARRAY: name}

        archive.writestr(zipfile.ZipInfo(DOCUMENT), json.dumps(document, default=store))


def as_read(document: Any) -> Any:
    """What reading would give after writing."""
    if isinstance(document, dict):
        return {key: as_read(value) for key, value in document.items()}
    return list(map(as_read, document)) if isinstance(document, list | tuple) else document


def check_policy_path(path: FilePath) -> None:
    check_replaceable(path, "a pyhydro policy", is_policy)


def is_policy(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return DOCUMENT in archive.namelist()
    except PermissionError:
        raise
    except ZIP_DAMAGE:
        return False


def read_archive(path: FilePath) -> Any:
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist, or is not a file. Check the path.")
    try:
        with zipfile.ZipFile(path) as archive:
            if DOCUMENT not in archive.namelist():
                raise InputError(f"{path} is not a pyhydro policy. Give a file from policy.save.")
            size = sum(member.file_size for member in archive.infolist())
            if size > MAX_BYTES or archive.getinfo(DOCUMENT).file_size > MAX_DOCUMENT_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
            arrays: dict[str, np.ndarray] = {}

            def restore(entry: dict[str, Any]) -> Any:
                if not isinstance(name := entry.get(_ARRAY), str):
                    return entry
                if name not in arrays:
                    arrays[name] = _read_array(archive, name)
                return arrays[name]

            return json.loads(archive.read(DOCUMENT), object_hook=restore)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{path} is cut short or damaged, or is not a pyhydro policy. Copy it again, or give "
            "a file from policy.save."
        ) from None


def digest(array: np.ndarray) -> str:
    hashed = hashlib.sha1(f"{array.dtype.str}{array.shape}".encode(), usedforsecurity=False)
    hashed.update(array.tobytes())
    return hashed.hexdigest()


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Numbers only, so no pickle, and no more of them than the member really holds."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        try:
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(member)
        except (SyntaxError, TokenError, TypeError):  # It reads the header as Python.
            raise DamageError from None
        size = archive.getinfo(name).file_size - member.tell()
        if is_fortran or dtype.str not in ("<f8", "<i8") or 8 * math.prod(shape) != size:
            raise DamageError
        return np.frombuffer(bytearray(member.read()), dtype).reshape(shape)
