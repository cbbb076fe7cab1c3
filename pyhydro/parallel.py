"""Threads: how many to use, and a team that shares one job."""

import itertools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pyhydro.options import check_count

Item = TypeVar("Item")

MAX_THREADS = 1024
LANE_LENGTH = 16
MAX_LANES = 32


def thread_count(threads: int | None) -> int:
    """The number asked for, or else every core that this process may use."""
    if threads is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    check_count("threads", threads, most=MAX_THREADS)
    return threads


class Team:
    """Runs a job on several threads at once. The calling thread is member 0."""

    def __init__(self, threads: int | None) -> None:
        self.size = thread_count(threads)
        # Its threads start on first use, and end when the team is collected.
        self._pool = ThreadPoolExecutor(max(self.size - 1, 1), "pyhydro")

    def run(self, job: Callable[[int], object], members: int) -> None:
        others = [self._pool.submit(job, member) for member in range(1, members)]
        try:
            job(0)
        finally:
            for other in others:
                other.result()

    def map(self, job: Callable[[Item], object], items: Sequence[Item]) -> None:
        """Runs the job on every item, each on whichever thread is free."""
        turns, failed = itertools.count(), threading.Event()

        def take_turns(_: int) -> None:
            try:
                while not failed.is_set() and (turn := next(turns)) < len(items):
                    job(items[turn])
            except BaseException:
                failed.set()
                raise

        self.run(take_turns, min(self.size, len(items)))


def lanes_of(count: int) -> list[range]:
    """Runs of problems that each share a warm start. They do not depend on the threads."""
    lanes = min(2 ** (max(count // LANE_LENGTH, 1).bit_length() - 1), MAX_LANES)
    return [range(k * count // lanes, (k + 1) * count // lanes) for k in range(lanes)]
