"""Changes a joint distribution as little as will give it some covariances, in relative entropy."""

from functools import partial

import numpy as np

from pyhydro.arrays import Floats

GIVE = 1e-5
"""What a covariance may miss for each unit of tilt."""
MOST_TILT = 20.0
"""A covariance that asks for more cannot be had, and would leave each row a single column."""
MOST_EXPONENT = 300.0
STEPS, SETTLED, KEPT = 100, 1e-10, 1e-7


def tilted(joint: Floats, left: Floats, right: Floats, wanted: Floats) -> Floats:
    """It keeps its sums. `left` has features of its rows, and `right` of its columns.

    The answer is joint × exp(a term a row + a term a column + a tilt for each pair of features).
    Newton's method finds those. Should that fail, the answer is `joint` itself.
    """
    rows, columns = joint.sum(axis=1), joint.sum(axis=0)
    (left, left_size), (right, right_size) = _standard(left, rows), _standard(right, columns)
    pairs = np.einsum("ia,jb->abij", left, right).reshape(-1, *joint.shape)
    aims = np.r_[rows, columns, (wanted / np.outer(left_size, right_size)).ravel()]
    give = np.r_[np.full(sum(joint.shape), 1e-11), np.full(len(pairs), GIVE)]
    limits = np.r_[np.full(sum(joint.shape), np.inf), np.full(len(pairs), MOST_TILT)]
    at, terms = partial(_with_terms, joint, pairs), np.zeros(len(aims))

    def dual(terms: Floats) -> float:
        return float(at(terms).sum() - terms @ aims + give @ terms**2 / 2)

    for _ in range(STEPS):
        sums, curvature = _derivatives(at(terms), pairs)
        slope, step = sums - aims + give * terms, np.zeros(len(aims))
        free = np.abs(terms) < limits  # A tilt that reaches its limit stays there.
        if np.abs(slope[free]).max() < SETTLED:
            break
        step[free] = np.linalg.solve((curvature + np.diag(give))[np.ix_(free, free)], slope[free])
        room = np.divide(
            limits + np.sign(step) * terms, np.abs(step), where=step != 0, out=limits + np.inf
        )
        step, now = step * min(1.0, (1 + 1e-9) * room.min()), dual(terms)
        while dual(terms - step) > now + 1e-13 and np.abs(step).max() > SETTLED:
            step /= 2
        terms = terms - step
    return at(terms) if np.abs(sums - aims)[: sum(joint.shape)].max() < KEPT else joint


def _standard(features: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """With a mean of 0 and a spread of 1. A constant becomes 0, with an infinite spread."""
    anomalies = features - chances @ features
    sizes = np.sqrt(chances @ anomalies**2)
    sizes[sizes <= 1e-9 * np.abs(features).max(axis=0)] = np.inf
    return anomalies / sizes, sizes


def _with_terms(joint: Floats, pairs: Floats, terms: Floats) -> Floats:
    by_row, by_column, tilts = np.split(terms, np.cumsum(joint.shape))
    exponent = by_row[:, None] + by_column + np.tensordot(tilts, pairs, 1)
    return joint * np.exp(np.minimum(exponent, MOST_EXPONENT))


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
