"""A Dask cluster, to which pure tasks are sent. Dask reruns a lost task, with the same result."""

import itertools
import logging
import pkgutil
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from pyhydro._version import __version__
from pyhydro.errors import InputError, PyhydroError, SolveError

Scheduler = Any
"""A scheduler's address, or a `distributed.Client`."""

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
POLL_SECONDS = 2
CENSUS_SECONDS = 10
"""How soon a worker that joins gets work."""


class ClusterLostError(SolveError):
    pass


class NoWorkersError(SolveError):
    pass


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._workers: dict[str, int] = {}
        self._due = 0.0
        self._chores: list[Callable[[], None]] = []
        self.workers()

    def workers(self) -> dict[str, int]:
        """Their threads, by address."""
        if time.monotonic() >= self._due:
            with self._guarded():
                found = dict(sorted(self._ask(self._client.scheduler.ncores).items()))
                if not self._due or found.keys() - self._workers.keys():
                    self._check_versions()
            self._workers, self._due = found, time.monotonic() + CENSUS_SECONDS
        return self._workers

    def forget_workers(self) -> None:
        self._due = time.monotonic()

    def tidy_up_with(self, chore: Callable[[], None]) -> None:
        """It runs on every worker when the work is over."""
        self._chores.append(chore)

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind is not ClusterLostError:
            with suppress(ClusterLostError), self._guarded():
                for chore in self._chores:
                    self._client.run(chore, on_error="ignore")

    def share(self, value: Any) -> Any:
        """Sends a value once. The scheduler keeps it, so it outlives any worker."""
        return self._submit(_unwrap, _Opaque(value), key=f"pyhydro-{uuid.uuid4().hex}")

    def start(
        self, function: Callable[..., Any], shared: Any, task: Any, worker: str | None = None
    ) -> Any:
        """Starts function(shared value, task), on that worker if it is still there."""
        place = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        return self._submit(_apply, function, shared, _Opaque(task), pure=False, **place)

    def result(self, pending: Any, patience: float | None = None) -> Any:
        """Waits as long as the task takes, but only so many seconds without any worker."""
        patience, seen = WORKER_SECONDS if patience is None else patience, time.monotonic()
        with self._guarded():
            while True:
                with suppress(TimeoutError):
                    return pending.result(timeout=POLL_SECONDS)
                if self._ask(self._client.scheduler.ncores):
                    seen = time.monotonic()
                elif time.monotonic() - seen >= patience:
                    self.forget_workers()
                    raise NoWorkersError("the cluster has no workers. Start some.")

    def map(self, function: Callable[..., Any], shared: Any, tasks: Iterable[Any]) -> Iterator[Any]:
        """function(shared value, task) for each task, in order, with only a few held at a time."""
        futures = (self.start(function, shared, task) for task in tasks)
        waiting = list(itertools.islice(futures, 4 * max(sum(self.workers().values()), 1)))
        while waiting:
            yield self.result(waiting.pop(0))
            waiting += itertools.islice(futures, 1)

    def _submit(self, *call: Any, **options: Any) -> Any:
        with warnings.catch_warnings(), self._guarded():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, **options)

    def _ask(self, question: Any) -> Any:
        """A scheduler that has hung must not hang us."""
        return self._client.sync(question, callback_timeout=WORKER_SECONDS)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """A client that has lost its scheduler fails in many ways."""
        from distributed import KilledWorker

        try:
            yield
        except PyhydroError:
            raise
        except Exception as error:
            is_lost = isinstance(error, OSError | KilledWorker | CancelledError)
            if not is_lost and self._client.status == "running":
                raise
            raise ClusterLostError(
                f"the cluster was lost ({type(error).__name__}). Check that its scheduler and "
                "workers run, and have memory."
            ) from None

    def _check_versions(self) -> None:
        """No code of ours is sent, since it would crash another version of Python."""
        reports = self._client.get_versions()
        found = _by_member(reports["scheduler"], reports["workers"])
        _require(_python(reports["client"]), {who: _python(own) for who, own in found.items()})
        question = pkgutil.resolve_name, "pyhydro:__version__"
        try:
            schedulers = self._client.run_on_scheduler(*question)
        except ImportError as error:
            schedulers = error
        found = _by_member(schedulers, self._client.run(*question, on_error="return"))
        _require(
            f"pyhydro {__version__}",
            {
                who: f"pyhydro {own}" if isinstance(own, str) else "no pyhydro"
                for who, own in found.items()
                if not isinstance(own, OSError)  # That worker has just gone.
            },
        )


def _by_member(schedulers: Any, workers: dict[str, Any]) -> dict[str, Any]:
    return {"the scheduler": schedulers} | {f"the worker at {x}": own for x, own in workers.items()}


def _python(report: dict[str, Any]) -> str:
    return "Python " + ".".join(report["host"]["python"].split(".")[:2])


def _require(ours: str, found: dict[str, str]) -> None:
    for who, own in found.items():
        if own != ours:
            raise InputError(
                f"{who} has {own}, and this is {ours}. Install that version on the cluster's "
                "scheduler and all its workers, and restart them."
            )


def worker_threads() -> int:
    """Of the worker on which this runs."""
    from distributed import get_worker

    return int(get_worker().state.nthreads)


@contextmanager
def connected(scheduler: Scheduler) -> Iterator[Cluster | None]:
    """A client that is given stays open. One that is made here is closed again."""
    if scheduler is None or hasattr(scheduler, "submit"):
        with nullcontext() if scheduler is None else Cluster(scheduler) as cluster:
            yield cluster
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask. Install pyhydro with its extra: pip install ".[distributed]".'
        ) from None
    with _without_dasks_log():
        try:
            client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError):
            raise InputError(
                f'no Dask scheduler answers at "{scheduler}". Check the address, such as '
                "tcp://host:8786, and that `dask scheduler` runs there."
            ) from None
        with client, Cluster(client) as cluster:
            yield cluster


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """A client logs tracebacks of the failures that our own errors explain."""
    logs = [logging.getLogger(f"distributed.{part}") for part in ("batched", "client", "comm")]
    levels = [log.level for log in logs]
    for log in logs:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)


class _Opaque:
    """Keeps Dask from searching a value's tuples and lists for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(opaque: _Opaque) -> Any:
    return opaque.value


def _apply(function: Callable[..., Any], shared: Any, task: _Opaque) -> Any:
    return function(shared, task.value)
