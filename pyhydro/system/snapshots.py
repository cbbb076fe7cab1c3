"""What a case keeps of the snapshots of the PyPSA network that it came from."""

from typing import NamedTuple


class Snapshots(NamedTuple):
    """A later window finds its stage and its money by these."""

    start: str
    """The case's first day, to which they belong."""
    labels: list[str]
    """By stage, of the snapshot in which it opens."""
    opens: list[float]
    """When each of those opens, in hours from the start."""
    cost_weights: list[float]
    """By stage, how many times an hour's cost counts in its last snapshot."""
    is_cyclic: bool
    """Whether any storage must end where it starts."""
