"""The bundled cases. `read_case` and the command line take their names in place of a path."""

from pathlib import Path


def bundled() -> dict[str, Path]:
    """The file of each bundled case, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
