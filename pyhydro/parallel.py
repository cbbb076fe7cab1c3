"""Threads: how many to use, and a team that shares one job."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from pyhydro.options import check_count

MAX_THREADS = 1024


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
