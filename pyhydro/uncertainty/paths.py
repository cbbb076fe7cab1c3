"""Sample paths: the futures on which policies are simulated and compared."""

from dataclasses import dataclass

from pyhydro.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Paths:
    """The value of every uncertain series, by path and stage."""

    series: tuple[str, ...]
    values: Floats
    """Indexed [path, stage, series]."""
    nodes: Ints | None = None
    """The lattice node of each path and stage; None where the paths are off the lattice."""
    source: str = "given"
    """Where the paths came from: "lattice", "process", "history" or "given"."""
    weights: Floats | None = None
    """Each path's probability, where the paths are a whole tree; None for a sample."""

    def __len__(self) -> int:
        return len(self.values)
