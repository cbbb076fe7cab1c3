"""The files of a deck, in a folder or a zip, and in any letter case."""

import csv
import os
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath

from pyhydro.archives import ZIP_DAMAGE
from pyhydro.errors import InputError
from pyhydro.text import decode, read_bytes

MAX_BYTES = 50_000_000
"""Of one file."""
_SIGNS = {"dger.dat", "confhd.dat", "sistema.dat", "arquivos.dat", "caso.dat"}
_INDEX = {
    **dict(enumerate(["dger", "sistema", "confhd", "modif", "conft", "term", "clast", "exph"])),
    8: "expt",
    9: "patamar",
    17: "manutt",
    19: "vazpast",
    22: "c_adic",
    23: "loss",
    24: "gtminpat",
    27: "dsvagua",
    28: "penalid",
    29: "curva",
    30: "agrint",
    31: "adterm",
    32: "ghmin",
    34: "cvar",
    35: "ree",
    36: "re",
}
"""The file that each line of ARQUIVOS.DAT names."""
_CSV_FILES = {"indices": "indices.csv", "restricao-eletrica": "restricao-eletrica.csv"}


def is_deck(path: Path) -> bool:
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        return any(file.name.lower() in _SIGNS for file in path.iterdir())
    return path.suffix.lower() == ".zip"


class Folder:
    """A file is asked for by its usual name, without the ending, whatever the deck calls it."""

    def __init__(self, path: Path) -> None:
        self._readers = _in_folder(path) if path.is_dir() else _in_zip(path)
        self._names: dict[str, str] = {}
        for name in self._readers:
            if (other := self._names.setdefault(name.lower(), name)) != name:
                raise InputError(f"the deck has both {other} and {name}. Remove one of them.")
        self._opened: set[str] = set()
        self._aliases = dict(_CSV_FILES)
        if self.has("caso"):
            self._aliases["arquivos"] = self.text("caso").strip().partition("\n")[0].strip()
        if self.has("arquivos"):
            lines = self.text("arquivos").split("\n")[: max(_INDEX) + 1]
            named = {_INDEX[k]: line[30:70].strip() for k, line in enumerate(lines) if k in _INDEX}
            self._aliases |= {kind: name for kind, name in named.items() if name}

    def follow_index(self, kind: str, subject: str) -> bool:
        """Takes a CSV file's name from its subject's line of indices.csv, if there is one."""
        rows = self.text("indices").split("\n") if self.has("indices") else []
        for fields in (next(csv.reader([row], delimiter=";")) for row in rows):
            if len(fields) > 2 and fields[0].strip().upper() == subject:
                self._aliases[kind] = fields[2].strip()
                return True
        return False

    def name(self, kind: str) -> str:
        """As the deck spells it."""
        name = self._aliases.get(kind, f"{kind}.dat")
        return self._names.get(name.lower(), name if kind in _CSV_FILES else name.upper())

    def has(self, kind: str) -> bool:
        return self.name(kind) in self._readers

    def bytes(self, kind: str, why: str = "") -> bytes:
        name = self.name(kind)
        if name not in self._readers:
            raise InputError(f"{name} is missing{why}. Put it back, from the deck as published.")
        self._opened.add(name)
        return self._readers[name]()

    def text(self, kind: str, why: str = "") -> str:
        data = self.bytes(kind, why)
        # Latin-1 keeps a column a byte. Only comments have accents.
        has_mark = data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"))
        encoding = None if has_mark or _is_utf8(data) else "latin-1"
        return decode(data, self.name(kind), encoding=encoding)

    @property
    def unopened(self) -> list[str]:
        return sorted(self._readers.keys() - self._opened)


def _is_utf8(data: bytes) -> bool:
    return data.decode("utf-8", errors="replace").encode() == data


def _in_folder(path: Path) -> dict[str, Callable[[], bytes]]:
    files = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
    return {file.name: partial(read_bytes, file, max_bytes=MAX_BYTES) for file in files}


def _in_zip(path: Path) -> dict[str, Callable[[], bytes]]:
    try:
        with zipfile.ZipFile(path) as archive:
            # Some Windows tools write backslashes.
            named = {x.filename.replace("\\", "/"): x for x in archive.infolist()}
    except FileNotFoundError:
        raise InputError("the file does not exist. Check its name and folder.") from None
    except PermissionError as error:
        raise InputError(f"the file cannot be read: {error.strerror}.") from None
    except ZIP_DAMAGE:
        raise InputError("this is no zip, or it is cut short. Download it again.") from None
    members = {PurePosixPath(name): x for name, x in named.items() if not name.endswith("/")}
    homes = sorted({name.parent for name in members if name.name.lower() in _SIGNS})
    if len(homes) != 1:
        inner = [str(x) for x in homes] or [str(x) for x in members if x.suffix.lower() == ".zip"]
        if not inner:
            raise InputError("the zip holds no NEWAVE decks. Check the file.")
        held = f"{len(homes)} NEWAVE decks" if homes else "other zips, and no deck of its own"
        raise InputError(
            f"the zip holds {held}. Unpack it, and give one of {', '.join(inner[:6])}."
        )
    own = {name.name: member for name, member in members.items() if name.parent == homes[0]}
    return {name: partial(_unpacked, path, member) for name, member in own.items()}


def _unpacked(path: Path, member: zipfile.ZipInfo) -> bytes:
    if member.file_size > MAX_BYTES:
        raise InputError(
            f"{member.filename} is larger than the limit of {MAX_BYTES / 1e6:g} MB. Check the file."
        )
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.read(member)
    except ZIP_DAMAGE:
        raise InputError(
            f"{member.filename} cannot be unpacked. Download the zip again, or unpack it yourself."
        ) from None
