"""The bundled cases. `read_case` and the command line take their names in place of a path."""

import re
from pathlib import Path

from pyhydro.errors import InputError, suggest
from pyhydro.files import check_free, write_text


def bundled() -> dict[str, Path]:
    """The file of each bundled case, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def copy_bundled(name: str, folder: Path) -> list[Path]:
    """Copies a case and the files that it names, and returns the copies, the case first."""
    cases = bundled()
    if name not in cases:
        raise InputError(f'"{name}" is not a bundled case. {suggest(name, cases)}')
    files = [cases[name]]
    for file in files:  # The list grows as bases name further files.
        named = re.findall(r'"([\w-]+\.(?:toml|csv))"', file.read_text("utf-8"))
        files += [path for path in map(file.with_name, dict.fromkeys(named)) if path not in files]
    copies = [folder / file.name for file in files]
    check_free(copies)
    folder.mkdir(parents=True, exist_ok=True)
    for file, copy in zip(files, copies, strict=True):
        write_text(copy, file.read_text("utf-8"))
    return copies
