"""Keeps what result tables need from each stage's answers, and builds the tables from it."""

import copy

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.policy.breaches import Breach, find_breaches, unmet_demand
from pyhydro.policy.rounding import cleaned
from pyhydro.program.program import Program, Readout, Stage
from pyhydro.program.scaling import scaled_stages
from pyhydro.solvers.interface import Batch, Solutions


class Recording:
    """Totals for every path, and for the first `detail` the entries that the tables read."""

    def __init__(self, program: Program, paths: int, detail: int) -> None:
        self.detail, self._program = detail, program
        reported = program.stages[: program.reported_stages]
        self._read = [_entries_read(stage) for stage in reported]
        self._stages = [np.empty((detail, len(read))) for read in self._read]
        self.unserved = np.zeros((paths, len(reported)))
        """The energy shed at all buses, by path and stage."""
        names = program.tables["penalties"].names if "penalties" in program.tables else ()
        self.penalties = np.zeros((paths, len(names)))
        """Undiscounted, by path and limit."""
        self.final_states = np.empty((paths, len(program.states)))
        self.breaches: list[Breach] = []
        """In any order, and in extra stages too."""
        self.first_path = 0

    def part(self, rows: range) -> "Recording":
        """A recording of some paths, numbered from 0, that writes into this one."""
        part, chosen = copy.copy(self), slice(rows.start, rows.stop)
        part._stages = [kept[chosen] for kept in self._stages]
        part.detail, part.unserved = len(part._stages[0]), self.unserved[chosen]
        part.penalties, part.final_states = self.penalties[chosen], self.final_states[chosen]
        part.first_path = rows.start
        return part

    def arrays(self) -> list[Floats]:
        return [*self._stages, self.unserved, self.penalties, self.final_states]

    def keep(self, stage: int, paths: Ints, batch: Batch, answers: Solutions) -> None:
        if len(rows := answers.infeasible):
            found = self.first_path + paths[rows], batch.take(rows), answers.primal[rows]
            self.breaches.extend(list(find_breaches(self._program, stage, *found)))
        if stage >= len(self._stages):
            return
        answers = without_noise(self._program, stage, answers)
        if len(wanted := np.flatnonzero(paths < self.detail)):
            vectors = solution_vectors(batch.take(wanted), answers.take(wanted))
            self._stages[stage][paths[wanted]] = vectors[:, self._read[stage]]
        if readouts := self._program.stages[stage].readouts:
            self.unserved[paths, stage] = _from_primal(readouts["unserved"], answers).sum(axis=1)
            if len(rows):
                self.unserved[paths[rows], stage] += unmet_demand(self._program, stage, *found[1:])
            self.penalties[paths] += _from_primal(readouts["penalties"], answers)
        self.final_states[paths] = answers.closing

    def table(self, name: str) -> Floats:
        """Indexed [path, stage, block, component]."""
        table = self._program.tables[name]
        shape = (self.detail, len(table.names), table.blocks)
        result = np.empty((self.detail, len(self._stages), table.blocks, len(table.names)))
        for stage, kept in enumerate(self._stages):
            weights, offset = self._program.stages[stage].readouts[name]
            entries = kept @ weights[:, self._read[stage]].T + offset
            entries = cleaned(entries, np.abs(offset))  # As for curtailment, which is a difference.
            result[:, stage] = entries.reshape(shape).swapaxes(1, 2)
        return result


def without_noise(program: Program, stage: int, answers: Solutions) -> Solutions:
    scaled = scaled_stages(program)[stage]
    return answers._replace(
        cost=cleaned(answers.cost, scaled.money),
        primal=cleaned(answers.primal, scaled.column),
        duals=cleaned(answers.duals, scaled.money / scaled.row),
        slopes=cleaned(answers.slopes, scaled.money / scaled.state_unit),
    )


def solution_vectors(batch: Batch, answers: Solutions) -> Floats:
    """One row a problem, in the order that readouts weigh."""
    return np.hstack([answers.primal, answers.duals, answers.slopes, batch.values])


def _from_primal(readout: Readout, answers: Solutions) -> Floats:
    """A table that weighs a few columns and nothing else."""
    used = np.unique(readout.weights.indices)
    return answers.primal[:, used] @ readout.weights[:, used].T


def bytes_a_path(program: Program) -> int:
    return 8 * sum(len(_entries_read(stage)) for stage in program.stages[: program.reported_stages])


def _entries_read(stage: Stage) -> Ints:
    read = [readout.weights.indices for readout in stage.readouts.values()]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *read]))
