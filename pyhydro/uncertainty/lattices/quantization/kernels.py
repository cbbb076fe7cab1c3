"""The loops over samples. Centres are indexed [series, centre], so that distances vectorise."""

from pyhydro.arrays import Floats, Ints
from pyhydro.jit import kernel, step

MEMORY = 5.0
"""A centre's n-th step is MEMORY / (MEMORY + n): slower to settle than a plain running mean."""
BALANCING_STEPS, BALANCED = 500, 1e-5


@kernel
def approximate(points: Floats, centres: Floats, visits: Floats, distances: Floats) -> None:
    """Stochastic approximation: each sample draws its nearest centre a little towards itself."""
    for sample in range(len(points)):
        point = points[sample]
        cell = _nearest(point, centres, distances)
        visits[cell] += 1.0
        pull = MEMORY / (MEMORY + visits[cell])
        for series in range(len(point)):
            centres[series, cell] += pull * (point[series] - centres[series, cell])


@kernel
def tally(
    points: Floats, centres: Floats, counts: Floats, sums: Floats, cells: Ints, distances: Floats
) -> None:
    """Moves each path on to its cell in this stage, and counts the move."""
    for sample in range(len(points)):
        point = points[sample]
        cell = _nearest(point, centres, distances)
        counts[cells[sample], cell] += 1.0
        cells[sample] = cell
        for series in range(len(point)):
            sums[series, cell] += point[series]


@kernel
def balance(joint: Floats, rows: Floats, columns: Floats, sums: Floats) -> bool:
    """Sinkhorn's scaling of a table to those sums. It is False where that is too slow to settle."""
    for _ in range(BALANCING_STEPS):
        sums[:] = 0.0
        for i in range(len(rows)):
            factor = rows[i] / joint[i].sum()
            for j in range(len(columns)):
                joint[i, j] *= factor
                sums[j] += joint[i, j]
        error = 0.0
        for j in range(len(columns)):
            sums[j] = columns[j] / sums[j]
            error = max(error, abs(sums[j] - 1))
        if error < BALANCED:
            return True
        for i in range(len(rows)):
            for j in range(len(columns)):
                joint[i, j] *= sums[j]
    return False


@step
def _nearest(point: Floats, centres: Floats, distances: Floats) -> int:
    count = centres.shape[1]
    for cell in range(count):
        distances[cell] = 0.0
    for series in range(len(point)):
        value, row = point[series], centres[series]
        for cell in range(count):
            distances[cell] += (row[cell] - value) ** 2
    best, least = 0, distances[0]
    for cell in range(count):
        if distances[cell] < least:
            best, least = cell, distances[cell]
    return best
