"""Keeps what result tables need from each stage's answers, and builds the tables from it."""

import copy
from typing import NamedTuple

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.case import Case
from pyhydro.policy.readout import solution_vectors, weighed, without_noise
from pyhydro.policy.relaxations import Dispatch, relaxations_of
from pyhydro.program.program import Program, Readout, Stage
from pyhydro.program.rounding import cleaned
from pyhydro.simulation.binding import Limits
from pyhydro.simulation.breaches import Breach, find_breaches, unmet_demand
from pyhydro.simulation.sources import Sources
from pyhydro.solvers.interface import Batch, Solutions
from pyhydro.system.clock import after_new_year


class Packed(NamedTuple):
    """Some paths' entries in one stage. About half of an hourly dispatch is zeros."""

    paths: Ints
    is_set: np.ndarray
    """A bit for each entry and path."""
    values: Floats
    starts: Ints
    """Of each entry's values. They lie together, so that a table unpacks only its own."""

    @classmethod
    def of(cls, paths: Ints, entries: Floats) -> "Packed":
        """`entries` is indexed [entry, path]."""
        is_set = entries != 0
        starts = np.r_[0, np.count_nonzero(is_set, axis=1).cumsum()]
        return cls(paths, np.packbits(is_set, axis=1), entries[is_set], starts)

    def entries(self, first: int, stop: int) -> Floats:
        is_set = np.unpackbits(self.is_set[first:stop], axis=1, count=len(self.paths)).view(bool)
        entries = np.zeros(is_set.shape)
        entries[is_set] = self.values[self.starts[first] : self.starts[stop]]
        return entries


class Recording:
    """Totals for every path, and for the first `detail` the entries that the tables read."""

    def __init__(
        self, program: Program, case: Case | None, paths: int, detail: int, first: int = 0
    ) -> None:
        """It covers the reported stages from the `first`, which counts from 0."""
        self.detail, self._program, self._first = detail, program, first
        self._reported = reported = program.stages[first : program.reported_stages]
        self._read = [_entries_read(stage) for stage in reported]
        self.stages: list[list[Packed]] = [[] for _ in reported]
        self.unserved = np.zeros((paths, len(reported)))
        """The energy shed at all buses, by path and stage."""
        names = program.tables["penalties"].names if "penalties" in program.tables else ()
        self.penalties = np.zeros((paths, len(names)))
        """Undiscounted, by path and limit."""
        self.final_states = np.empty((paths, len(program.states)))
        self.breaches: list[Breach] = []
        """In any order, and in extra stages too."""
        self.first_path = 0
        self.limits = Limits(program, case.horizon) if case is not None and detail else None
        self.binding = np.zeros((detail, 2, len(self.limits.units) if self.limits else 0))
        """By path and limit, summed over the stages: the time it binds, and that × its price."""
        self.sources = Sources(program) if case is not None and detail else None
        self.by_source = np.zeros((detail, len(self.sources.names) if self.sources else 0))
        """By path and source, the discounted cost."""
        self.trade = np.zeros((detail, len(reported), 2, 2))
        """By path, stage, and its parts before and after a New Year: net sales, and contracts."""
        self._later = np.zeros((detail, len(program.states), 2))
        self.relaxations = [] if case is None else relaxations_of(case, program)
        self.unreal = np.zeros((paths, len(self.relaxations), 2))
        """By path and relaxation: the energy that is not real, and all its energy."""
        self._hours = np.ones((0, 0)) if case is None else case.horizon.block_hours
        self._in_new_year = np.ones((0, 0)) if case is None else after_new_year(case.horizon)
        self._stages_by_plant = 0 if case is None else case._stages_by_plant

    def part(self, rows: range) -> "Recording":
        """A recording of some paths, numbered from 0, that writes into this one."""
        part, chosen = copy.copy(self), slice(rows.start, rows.stop)
        part.detail, part.unserved = len(self.binding[chosen]), self.unserved[chosen]
        part.penalties, part.final_states = self.penalties[chosen], self.final_states[chosen]
        part.binding, part._later = self.binding[chosen], self._later[chosen]
        part.by_source, part.trade = self.by_source[chosen], self.trade[chosen]
        part.unreal, part.first_path = self.unreal[chosen], rows.start
        return part

    def arrays(self) -> list[Floats]:
        in_detail = self.binding, self.by_source, self.trade
        return [self.unserved, self.penalties, self.final_states, self.unreal, *in_detail]

    def keep(self, stage: int, paths: Ints, batch: Batch, answers: Solutions) -> None:
        if len(rows := answers.infeasible):
            found = self.first_path + paths[rows], batch.take(rows), answers.primal[rows]
            self.breaches.extend(list(find_breaches(self._program, stage, *found)))
        wanted = np.flatnonzero(paths < self.detail)
        if self.limits is not None and self._first < stage <= self._program.reported_stages:
            later, slopes = self._later[paths[wanted]], answers.slopes[wanted]
            self.binding[paths[wanted], 1] += self.limits.later_worth(stage - 1, later, slopes)
        if stage >= self._program.reported_stages:
            return
        answers = without_noise(self._program, stage, answers)
        if len(wanted):
            self._keep_detail(stage, paths[wanted], batch.take(wanted), answers.take(wanted))
        if self.relaxations and stage < self._stages_by_plant:
            self.unreal[paths] += self._unreal(stage, batch, answers)
        if readouts := self._program.stages[stage].readouts:
            unserved = self.unserved[:, stage - self._first]
            unserved[paths] = _from_primal(readouts["unserved"], answers).sum(axis=1)
            if len(rows):
                unserved[paths[rows]] += unmet_demand(self._program, stage, *found[1:])
            self.penalties[paths] += _from_primal(readouts["penalties"], answers)
        self.final_states[paths] = answers.closing

    def _keep_detail(self, stage: int, paths: Ints, batch: Batch, answers: Solutions) -> None:
        since = stage - self._first
        entries = solution_vectors(batch, answers).T[self._read[since]]
        self.stages[since].append(Packed.of(self.first_path + paths, entries))
        if self.sources is not None:
            paid = self._program.stages[stage].realize(batch.values, batch.states).cost
            costs = self.sources.costs(stage, paid, answers)
            self.by_source[paths] += self._program.discount**since * costs
            shares = np.array([1 - self._in_new_year[stage], self._in_new_year[stage]])
            self.trade[paths, since] = self.sources.earnings(stage, paid, answers, shares)
        if self.limits is not None:
            time, worth, self._later[paths] = self.limits.measure(stage, batch, answers)
            self.binding[paths] += np.stack([time, worth], axis=1)

    def _unreal(self, stage: int, batch: Batch, answers: Solutions) -> Floats:
        dispatch = Dispatch.of(self._program, stage, batch, answers)
        powers = np.array([each.measure(dispatch) for each in self.relaxations])
        return (powers @ self._hours[stage]).transpose(2, 0, 1)

    def table(self, name: str, stages: int | None = None) -> Floats:
        """Indexed [path, stage, block, component], for all stages or the first so many."""
        table, reads = self._program.tables[name], self._read[:stages]
        result = np.empty((self.detail, len(reads), table.blocks, len(table.names)))
        for stage, read in enumerate(reads):
            weights, offset = self._reported[stage].readouts[name]
            used = read.searchsorted(weights.indices)
            first, stop = (used.min(), used.max() + 1) if len(used) else (0, 0)
            by_entry = weights[:, read[first:stop]]
            for kept in self.stages[stage] if table.names else ():
                entries = (by_entry @ kept.entries(first, stop)).T + offset
                # As for curtailment, which is a difference.
                result[kept.paths, stage] = table.arrange(cleaned(entries, np.abs(offset)))
        return result


def _from_primal(readout: Readout, answers: Solutions) -> Floats:
    """A table that weighs a few columns and nothing else."""
    return weighed(answers.primal, readout.weights)


def bytes_a_path(program: Program) -> int:
    """At most."""
    return 8 * sum(len(_entries_read(stage)) for stage in program.stages[: program.reported_stages])


def _entries_read(stage: Stage) -> Ints:
    read = [readout.weights.indices for readout in stage.readouts.values()]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *read]))
