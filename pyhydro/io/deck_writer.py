"""Writes a NEWAVE deck out as a case file and its history, for a user to edit."""

from pathlib import Path
from typing import Any

from pyhydro.exchange.newave.document import deck_document
from pyhydro.files import check_free, write_text
from pyhydro.io.case_file import FORMAT
from pyhydro.io.tidy import as_text
from pyhydro.io.toml_text import toml_text

CASE, HISTORY = "case.toml", "inflows.csv"
HEADING = """\
# From a NEWAVE deck. Money is R$, volumes are useful hm³, and inflows are incremental m³/s.
# A list has an entry a month from the start, extra stages included, and inner lists one a block.
"""


def write_deck(deck: Path, folder: Path) -> list[Path]:
    """Returns the files, the case first."""
    files = [folder / CASE, folder / HISTORY]
    check_free(files)
    document = deck_document(deck)
    history = document["uncertainty"]["history"].table
    # Or the reader would take an inflow of exactly −1 or 999 for the mark of a gap.
    source: dict[str, Any] = {"file": HISTORY, "missing": []}
    if any(as_text(name) != name for name in history):
        source = {name: source | {"column": as_text(name)} for name in history}
    document["uncertainty"]["history"] = source
    folder.mkdir(parents=True, exist_ok=True)
    write_text(
        files[1], history.rename(columns=as_text).to_csv(lineterminator="\n", float_format="%.10g")
    )
    write_text(files[0], HEADING + toml_text({"format": FORMAT} | document))
    return files
