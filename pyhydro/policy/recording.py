"""Keeps what result tables need from each stage's answers, and builds the tables from it."""

import numpy as np

from pyhydro.arrays import Floats, Ints
from pyhydro.program.program import Program, Stage
from pyhydro.solvers.interface import Batch, Solutions


class Recording:
    """The solutions of the first `paths` paths, without the entries that no table reads."""

    def __init__(self, program: Program, paths: int) -> None:
        self.paths = paths
        self._program = program
        self._read = [_entries_read(stage) for stage in program.stages]
        self._stages = [np.empty((paths, len(read))) for read in self._read]

    def keep(self, stage: int, paths: Ints, vectors: Floats) -> None:
        wanted = paths < self.paths
        self._stages[stage][paths[wanted]] = vectors[wanted][:, self._read[stage]]

    def table(self, name: str) -> Floats:
        """Indexed [path, stage, block, component]."""
        table = self._program.tables[name]
        shape = (self.paths, len(table.names), table.blocks)
        result = np.empty((self.paths, len(self._stages), table.blocks, len(table.names)))
        for stage, kept in enumerate(self._stages):
            weights, offset = self._program.stages[stage].readouts[name]
            entries = kept @ weights[:, self._read[stage]].T + offset
            result[:, stage] = entries.reshape(shape).swapaxes(1, 2)
        return result


def solution_vectors(batch: Batch, answers: Solutions) -> Floats:
    """One row a problem, in the order that readouts weigh."""
    return np.hstack([answers.primal, answers.duals, answers.slopes, batch.values])


def bytes_a_path(program: Program) -> int:
    return 8 * sum(len(_entries_read(stage)) for stage in program.stages)


def _entries_read(stage: Stage) -> Ints:
    read = [readout.weights.indices for readout in stage.readouts.values()]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *read]))
