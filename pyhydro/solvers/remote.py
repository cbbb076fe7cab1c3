"""Solves chains on a cluster's workers, each of which keeps its cuts and bases between tasks.

What a worker keeps only saves traffic. One that lacks it says so, and is sent everything. So the
answers are the same whichever worker takes a task, and however often.
"""

import itertools
import threading
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Bools, Floats, Ints
from pyhydro.cluster import Cluster, NoWorkersError, worker_threads
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Batch, Solutions, Want
from pyhydro.solvers.job import Job

MOST_RUNS = 8
"""On one worker. A client that dies does not close its workshops."""

_Place = tuple[str, int]
"""A worker and a stage."""
_Answer = tuple[Solutions, Bools, np.ndarray]
"""With the answers: which are certain, and where each chain ended."""


class _Kept(NamedTuple):
    """What a worker has of one stage, as far as the client knows."""

    ticket: int
    """The number of the task that left it."""
    edition: int
    cuts: Ints
    """Their number at each node."""
    warm: np.ndarray


class _Task(NamedTuple):
    run: str
    place: _Place
    want: Want
    starts: Ints
    nodes: Ints
    values: tuple[Floats, Ints]
    states: tuple[Floats, Ints]
    """Like `values`: the distinct rows, and the number of each problem's."""
    ticket: int
    after: int | None
    """The ticket of the task that this one builds on."""
    lower_bound: float
    feasibility: Cuts | None
    known: Ints
    """The cuts of each node that still hold."""
    new_cuts: dict[int, Floats]
    changed: Ints
    """The chains that do not start where the earlier task's ended."""
    warm: np.ndarray
    """Their warm starts."""


class Courier:
    """The client's side. `kind` makes a chain solver from a program and a number of threads."""

    def __init__(self, cluster: Cluster, kind: Callable[..., Any], program: Program) -> None:
        self._cluster, self._program, self._run = cluster, program, uuid.uuid4().hex
        self._new_solver = cluster.share(partial(kind, program))
        self._set_up: set[str] = set()
        cluster.tidy_up_with(partial(_close_workshop, self._run))
        self._kept: dict[_Place, _Kept] = {}
        self._tickets = itertools.count()
        self._in_hand: list[Any] = []

    def solve(self, job: Job, tasks: int) -> tuple[Solutions, Bools]:
        """Up to so many workers get one task each.

        Chains are dealt to their threads like cards, because neighbours are hard or easy together.
        """
        workers = dict(itertools.islice(self._cluster.workers().items(), tasks))
        if not workers:
            raise NoWorkersError
        seats = np.repeat(np.arange(len(workers)), list(workers.values()))
        owners, shares = seats[np.arange(len(job.warm)) % len(seats)], []
        for number, worker in enumerate(workers):
            if len(chains := np.flatnonzero(owners == number)):
                part = job.part(chains)
                shares.append((chains, part, self._packed(worker, part)))
        # Dask sends one message, and then waits 10 ms before the next. So all tasks go together,
        # and only then the word that the last ones are no longer needed.
        self._in_hand = [self._send(task) for _, _, task in shares]
        count, lp = len(job.batch.nodes), self._program.stages[job.stage]
        answers, certain = Solutions.empty(lp, count, job.want), np.empty(count, dtype=np.bool_)
        # The job stays as it is until every answer is in, in case it must be solved here.
        received = [
            (chains, self._receive(part, task, pending))
            for (chains, part, task), pending in zip(shares, self._in_hand, strict=True)
        ]
        for chains, answer in received:
            rows = job.rows_of(chains)
            found, certain[rows], job.warm[chains] = answer
            answers.put(rows, found)
        return answers, certain

    def _packed(self, worker: str, job: Job) -> _Task:
        place = worker, job.stage
        return _pack(job, self._run, place, next(self._tickets), self._kept.pop(place, None))

    def _send(self, task: _Task) -> Any:
        worker = task.place[0]
        new_solver = None if worker in self._set_up else self._new_solver
        self._set_up.add(worker)
        return self._cluster.start(_solve, new_solver, task, worker)

    def _receive(self, job: Job, task: _Task, pending: Any) -> _Answer:
        worker = task.place[0]
        if (answer := self._cluster.result(pending, patience=0)) is None:
            self._cluster.forget_workers()  # One has probably been lost.
            self._set_up.discard(worker)
            task = self._packed(worker, job)
            return self._receive(job, task, self._send(task))
        assert isinstance(job.future, Cuts)
        count = task.known.copy()
        count[list(task.new_cuts)] = job.future.count[list(task.new_cuts)]
        self._kept[task.place] = _Kept(task.ticket, job.future.edition, count, answer[2])
        return answer


def _pack(job: Job, run: str, place: _Place, ticket: int, kept: _Kept | None) -> _Task:
    cuts, chains = job.future, np.arange(len(job.warm))
    assert isinstance(cuts, Cuts)
    known = kept.cuts if kept and kept.edition == cuts.edition else np.zeros_like(cuts.count)
    if kept and len(kept.warm) == len(chains):
        chains = chains[[not _is_same(*pair) for pair in zip(kept.warm, job.warm, strict=True)]]
    nodes = np.unique(job.batch.nodes).tolist()
    return _Task(
        run,
        place,
        job.want,
        job.starts,
        job.batch.nodes,
        _distinct_rows(job.batch.values),
        _distinct_rows(job.batch.states),
        ticket,
        after=kept.ticket if kept else None,
        lower_bound=cuts.lower_bound,
        feasibility=cuts.feasibility,
        known=known,
        new_cuts={node: cuts.of(node)[:, known[node] :].T for node in nodes},
        changed=chains,
        warm=job.warm[chains],
    )


def _is_same(start: Any, other: Any) -> bool:
    return np.array_equal(start, other) if isinstance(start, np.ndarray) else start is other


def _distinct_rows(rows: Floats) -> tuple[Floats, Ints]:
    """A sweep repeats every outcome and every state many times."""
    sums = np.vecdot(rows, np.sqrt(np.arange(2.0, 2 + rows.shape[1])))
    _, first, same_as = np.unique(sums, return_index=True, return_inverse=True)
    is_exact = np.array_equal(rows[first][same_as], rows)  # Other rows seldom have equal sums.
    return (rows[first], same_as) if is_exact else (rows, np.arange(len(rows)))


class _Workshop:
    """The worker's side."""

    def __init__(self, solver: Any) -> None:
        self._solver, self._lock = solver, threading.Lock()
        self._kept: dict[_Place, tuple[int, Cuts, np.ndarray]] = {}

    def solve(self, task: _Task) -> _Answer | None:
        with self._lock:
            if (job := self._unpack(task)) is None:
                return None
            answers, certain = self._solver._solve_here(job)
            assert isinstance(job.future, Cuts)
            self._kept[task.place] = task.ticket, job.future, job.warm.copy()
            return answers, certain, job.warm

    def _unpack(self, task: _Task) -> Job | None:
        kept, warm = self._kept.pop(task.place, None), task.warm.copy()
        if task.after is None:
            cuts = Cuts(len(task.known), task.states[0].shape[1], task.lower_bound)
        elif kept is None or kept[0] != task.after:
            return None
        else:
            cuts = kept[1]
            if len(task.changed) < len(task.starts) - 1:
                warm = kept[2]
                warm[task.changed] = task.warm
        cuts.lower_bound, cuts.feasibility, cuts.count[:] = (
            task.lower_bound,
            task.feasibility,
            task.known,
        )
        for node, planes in task.new_cuts.items():
            cuts.extend(node, planes)
        values, states = (rows[same_as] for rows, same_as in (task.values, task.states))
        batch = Batch(task.nodes, values, states)
        return Job(task.place[1], cuts, batch, task.want, task.starts, warm)


_workshops: dict[str, _Workshop] = {}
"""By run. They are not among Dask's own data, of which it drops all but one copy."""


def _solve(new_solver: Callable[[int], Any] | None, task: _Task) -> _Answer | None:
    """None if this worker lacks what the task builds on."""
    if (workshop := _workshops.get(task.run)) is None:
        if new_solver is None:
            return None
        workshop = _workshops.setdefault(task.run, _Workshop(new_solver(worker_threads())))
        for run in list(_workshops)[:-MOST_RUNS]:
            _close_workshop(run)
    return workshop.solve(task)


def _close_workshop(run: str) -> None:
    _workshops.pop(run, None)
