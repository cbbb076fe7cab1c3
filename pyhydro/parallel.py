"""Threads: how many to use, and a team that shares one job."""

import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from pyhydro.options import check_count

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_THREADS = 1024

_here = threading.local()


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
        self._pool = _new_pool(max(self.size - 1, 1))

    def run(self, job: Callable[[int], object], members: int) -> None:
        if members == 1:
            job(0)
            return
        with _errand() as errand:
            others = [self._pool.submit(errand.do, job, member) for member in range(1, members)]
            try:
                job(0)
            except KeyboardInterrupt:
                errand.is_abandoned = True
                raise
            finally:
                for other in others:
                    _awaited(other)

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


def on_own_thread(job: Callable[[], Result]) -> Result:
    """Runs a job on a thread that pyhydro started, where no one else's library settings live."""
    if getattr(_here, "is_own", False):
        return job()
    if getattr(_here, "process", None) != os.getpid():  # A fork does not inherit threads.
        _here.process, _here.stand_in = os.getpid(), _new_pool(1)
    with _errand() as errand:
        return _awaited(_here.stand_in.submit(errand.do, job))


def _awaited(future: Future[Result]) -> Result:
    """It wakes now and then. A wait with no end would miss a signal that came just before it."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=0.1)
    return future.result()


def is_abandoned() -> bool:
    """Whether the thread that waits for this one's work has been interrupted."""
    return hasattr(_here, "errand") and _here.errand.is_abandoned


class _Errand:
    """Work for other threads. Signals reach only the main one, which must pass the word."""

    is_abandoned = False

    def do(self, job: Callable[..., Result], *arguments: object) -> Result:
        _here.errand = self
        return job(*arguments)


@contextmanager
def _errand() -> Iterator[_Errand]:
    """A thread that is on one shares it with its own helpers."""
    errand = getattr(_here, "errand", None) or _Errand()
    try:
        yield errand
    except KeyboardInterrupt:
        errand.is_abandoned = True
        raise


def _new_pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "pyhydro", lambda: setattr(_here, "is_own", True))


def one_blas_thread() -> AbstractContextManager[object]:
    """BLAS's own threads would spin on the cores that ours need, and could reorder its sums."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
