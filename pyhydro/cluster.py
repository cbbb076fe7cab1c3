"""A Dask cluster, to which pure tasks are sent. Dask reruns a lost task, with the same result."""

import itertools
import logging
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from pyhydro.errors import InputError, SolveError

Scheduler = Any
"""A scheduler's address, or a `distributed.Client`."""

CONNECT_SECONDS = 10
WORKER_SECONDS = 60


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    @property
    def threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def share(self, value: Any) -> Any:
        """Sends a value once. The scheduler keeps it, so it outlives any worker."""
        return self._submit(_unwrap, _Opaque(value), key=f"pyhydro-{uuid.uuid4().hex}")

    def map(self, function: Callable[..., Any], shared: Any, tasks: Iterable[Any]) -> Iterator[Any]:
        """function(shared value, task) for each task, in order, with only a few held at a time."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        futures = (
            self._submit(_apply, function, shared, _Opaque(task), pure=False) for task in tasks
        )
        try:
            waiting = list(itertools.islice(futures, 4 * self.threads))
            while waiting:
                yield self._result(waiting.pop(0))
                waiting += itertools.islice(futures, 1)
        except (CommClosedError, KilledWorker, CancelledError, TimeoutError) as error:
            raise SolveError(
                f"the cluster was lost ({type(error).__name__}). Check its scheduler, and that its "
                "workers run and have memory. Training can resume from its checkpoint."
            ) from None

    def _submit(self, *call: Any, **options: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, **options)

    def _result(self, future: Any) -> Any:
        """Waits as long as the task takes, but not for ever on a cluster without workers."""
        while True:
            try:
                return future.result(timeout=WORKER_SECONDS)
            except TimeoutError:
                if not self._client.nthreads():
                    raise


@contextmanager
def connected(scheduler: Scheduler) -> Iterator[Cluster | None]:
    """A client that is given stays open. One that is made here is closed again."""
    if scheduler is None or hasattr(scheduler, "submit"):
        yield None if scheduler is None else Cluster(scheduler)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask. Install pyhydro with its extra: pip install ".[distributed]".'
        ) from None
    logging.getLogger("distributed.comm").setLevel(logging.ERROR)
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError):
        raise InputError(
            f'no Dask scheduler answers at "{scheduler}". Check the address, such as '
            "tcp://host:8786, and that `dask scheduler` runs there."
        ) from None
    with client:
        yield Cluster(client)


class _Opaque:
    """Keeps Dask from searching a value's tuples and lists for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(opaque: _Opaque) -> Any:
    return opaque.value


def _apply(function: Callable[..., Any], shared: Any, task: _Opaque) -> Any:
    return function(shared, task.value)
