"""Reads JSON files, with errors that say where."""

import json
from typing import Any

from pyhydro.errors import InputError
from pyhydro.files import FilePath
from pyhydro.io.text import read_text

MAX_BYTES = 1_000_000_000


def read_json(path: FilePath) -> Any:
    text = read_text(path, max_bytes=MAX_BYTES)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}). Check that the file is whole."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: its nesting or a number is too long. Check the file.") from None
