"""Changes a joint distribution as little as will give it some covariances, in relative entropy."""

from functools import partial

import numpy as np

from pyhydro.arrays import Floats

GIVE = 1e-5
"""What a covariance may miss for each unit of tilt. So one that cannot be had is only neared."""
STEPS, SETTLED = 60, 1e-10


def tilted(joint: Floats, left: Floats, right: Floats, wanted: Floats) -> Floats:
    """It keeps its sums. `left` has features of its rows, and `right` of its columns.

    The answer is joint × exp(a term a row + a term a column + a tilt for each pair of features).
    Newton's method finds those.
    """
    rows, columns = joint.sum(axis=1), joint.sum(axis=0)
    (left, left_size), (right, right_size) = _standard(left, rows), _standard(right, columns)
    pairs = np.einsum("ia,jb->abij", left, right).reshape(-1, *joint.shape)
    aims = np.r_[rows, columns, (wanted / np.outer(left_size, right_size)).ravel()]
    give = np.r_[np.full(sum(joint.shape), 1e-13), np.full(len(pairs), GIVE)]
    at, terms = partial(_with_terms, joint, pairs), np.zeros(len(aims))

    def dual(terms: Floats) -> float:
        return float(at(terms).sum() - terms @ aims + give @ terms**2 / 2)

    for _ in range(STEPS):
        sums, curvature = _derivatives(at(terms), pairs)
        slope = sums - aims + give * terms
        if np.abs(slope).max() < SETTLED:
            break
        step, now = np.linalg.solve(curvature + np.diag(give), slope), dual(terms)
        while dual(terms - step) > now + 1e-15 and np.abs(step).max() > SETTLED:
            step /= 2
        terms = terms - step
    return at(terms)


def _standard(features: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """With a mean of 0 and a spread of 1. A constant becomes 0, with an infinite spread."""
    anomalies = features - chances @ features
    sizes = np.sqrt(chances @ anomalies**2)
    sizes[sizes <= 1e-9 * np.abs(features).max(axis=0)] = np.inf
    return anomalies / sizes, sizes


def _with_terms(joint: Floats, pairs: Floats, terms: Floats) -> Floats:
    by_row, by_column, tilts = np.split(terms, np.cumsum(joint.shape))
    return joint * np.exp(
        np.minimum(by_row[:, None] + by_column + np.tensordot(tilts, pairs, 1), 50)
    )


def _derivatives(joint: Floats, pairs: Floats) -> tuple[Floats, Floats]:
    """The first two of its sum, by the terms."""
    rows, columns, weighed = joint.sum(axis=1), joint.sum(axis=0), joint * pairs
    by_row, by_column = weighed.sum(axis=2), weighed.sum(axis=1)
    curvature = [
        [np.diag(rows), joint, by_row.T],
        [joint.T, np.diag(columns), by_column.T],
        [by_row, by_column, np.tensordot(weighed, pairs, ([1, 2], [1, 2]))],
    ]
    return np.r_[rows, columns, by_row.sum(axis=1)], np.block(curvature)
