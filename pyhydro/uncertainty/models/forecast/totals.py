"""Sorts an ensemble's members into classes, so that paths among them keep the members' totals.

After each stage a path goes on as any member of its class, and a class holds members that have
brought a like volume so far. So it remembers how much snow has melted, and sees no member's future.

A path's total is its expected one, plus a surprise in each stage. Moving between members makes
those surprises too large or too small, so they are scaled until totals spread as the members' do.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints

RESOLUTION = 0.02
"""Of the mean volume. Smaller differences could not be measured, and so tell no member apart."""
MOST_STRETCH, STEPS = 1.25, 16
LARGE = 0.02
"""Series with a smaller share of the volume are not judged."""


class Chain(NamedTuple):
    classes: Ints
    """Indexed [stage, member]."""
    volumes: Floats
    """Indexed [stage, member, series]."""
    spreads: Floats
    """Of its paths' totals: by series, and then of their sum."""


def chain_of(volumes: Floats) -> Chain:
    """With the fewest classes that will do. Members stand alone only for the sake of the sum."""
    members, totals = volumes.shape[1], with_sum(volumes.sum(axis=0))
    for count in _class_counts(members):
        chain = _scaled(volumes, _classes(volumes, count))
        is_missed = misses(chain.spreads, totals)
        if not is_missed.any() or (4 * count > members and not is_missed[-1]):
            break
    return chain


def misses(spreads: Floats, totals: Floats, slack: float = 1.0) -> Bools:
    """Where those are not the spreads of the `totals`, which are indexed [member, series]."""
    sizes, wanted = np.abs(totals).mean(axis=0), totals.std(axis=0)
    allowed = slack * np.maximum(0.12 * wanted, 0.012 * sizes)
    return (np.abs(spreads - wanted) > allowed) & (sizes >= LARGE * sizes[-1])


def with_sum(values: Floats) -> Floats:
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


def _class_counts(members: int) -> Iterator[int]:
    count = math.isqrt(members)
    while count < members:
        yield count
        count = math.ceil(1.3 * count)
    yield members


def _classes(volumes: Floats, count: int) -> Ints:
    """After the last stage only its own flow matters, from which the model goes on."""
    keys = np.concatenate([volumes.cumsum(axis=0)[:-1], volumes[-1:]])
    return np.array([_split(own, count, RESOLUTION * np.abs(own).mean()) for own in keys])


def _split(points: Floats, count: int, resolution: float) -> Ints:
    """Into so many classes of like size, or fewer, by halving along the widest direction."""
    anomalies = points - points.mean(axis=0)
    if count < 2 or np.ptp(points, axis=0).max() <= resolution:
        return np.zeros(len(points), dtype=np.int64)
    axis = np.linalg.svd(anomalies, full_matrices=False)[2][0]
    places = (anomalies @ axis / np.abs(points).max()).round(9) * (1 if axis.sum() >= 0 else -1)
    border = np.sort(places)[round(len(points) * (count // 2) / count)]
    is_low = places < border if border > places.min() else places <= border
    if is_low.all():
        return np.zeros(len(points), dtype=np.int64)
    classes = np.empty(len(points), dtype=np.int64)
    low_count = min(max(round(count * is_low.mean()), 1), count - 1)
    classes[is_low] = _split(points[is_low], low_count, resolution)
    first = classes[is_low].max() + 1
    classes[~is_low] = first + _split(points[~is_low], count - low_count, resolution)
    return classes


def _scaled(volumes: Floats, classes: Ints) -> Chain:
    """No expected volume changes, whatever is known before it."""
    before = np.vstack([0 * classes[:1], classes[:-1]])
    mates = before[:, :, None] == before[:, None, :]
    averaging = mates / mates.sum(axis=2, keepdims=True)
    surprises, wanted = _surprises(volumes, averaging), volumes.sum(axis=0).std(axis=0)

    def with_factor(factors: Floats) -> Chain:
        moved = _within_members(volumes + (factors - 1) * surprises, volumes, averaging)
        left = with_sum(surprises + moved - volumes)
        return Chain(classes, moved, np.sqrt((left**2).mean(axis=1).sum(axis=0)))

    low, high = np.zeros(len(wanted)), np.full(len(wanted), MOST_STRETCH)
    for _ in range(STEPS):
        factors = (low + high) / 2
        is_narrow = with_factor(factors).spreads[:-1] < wanted
        low, high = np.where(is_narrow, factors, low), np.where(is_narrow, high, factors)
    return with_factor(np.where(np.abs(low - 1) < 1e-3, 1.0, low))


def _surprises(volumes: Floats, averaging: Floats) -> Floats:
    """By how much each member's stage changes the total that its class expected."""
    surprises, to_come = np.empty(volumes.shape), np.zeros(volumes.shape[1:])
    for stage in reversed(range(len(volumes))):
        known = volumes[stage] + to_come
        to_come = averaging[stage] @ known
        surprises[stage] = known - to_come
    return surprises


def _within_members(moved: Floats, volumes: Floats, averaging: Floats) -> Floats:
    """Between each stage's least and greatest member, and with each class's own mean."""
    least, most = volumes.min(axis=1, keepdims=True), volumes.max(axis=1, keepdims=True)
    moved = np.clip(moved, least, most)
    excess = averaging @ (moved - volumes)
    room = np.where(excess > 0, moved - least, most - moved)
    mean_room = averaging @ room
    shares = np.divide(room, mean_room, out=np.zeros(room.shape), where=mean_room > 0)
    return np.clip(moved - excess * shares, least, most)
