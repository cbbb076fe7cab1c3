"""The functions of julia_env/, with Python's types on this side. Their numbers are Julia's own."""

from typing import Any, NamedTuple

import numpy as np

from pyhydro.arrays import Floats
from pyhydro.methods.sddp.julia import runtime
from pyhydro.methods.sddp.julia.payload import Payload
from pyhydro.methods.sddp.julia.solvers import Solver


class Answer(NamedTuple):
    """Of a pass."""

    status: str
    """OPTIMAL, INTERRUPTED, or what the solver said of the LP that ended the pass."""
    stage: int
    """That LP's, from 1."""
    numbers: Floats


class Bridge:
    """One policy graph in Julia."""

    def __init__(self, payload: Payload, solver: Solver) -> None:
        stages = _call("no_stages")
        for arrays in payload.stages:
            sizes = np.array([len(array) for array in arrays.values()], dtype=float)
            flat = np.concatenate(list(arrays.values()))
            _call("add_stage", stages, " ".join(arrays), sizes, flat)
        options = _call("no_attributes")
        for name, value in solver.attributes.items():
            _call("add_attribute", options, name, value)
        self._model = _call("warm_up", solver.optimizer, options)
        self._compile_calls()
        self._model = _call("build", stages, *payload[1:], solver.optimizer, options)

    def forward(self, paths: int, seed: int) -> Answer:
        return _answer(_call("forward", self._model, paths, seed))

    def backward(self, trials: Floats, selects_cuts: bool) -> Answer:
        return _answer(_call("backward", self._model, trials, selects_cuts))

    def new_cuts(self) -> Floats:
        return np.array(_call("new_cuts", self._model))

    def add_cuts(self, cuts: Floats, are_feasibility_cuts: bool) -> None:
        _call("add_cuts", self._model, cuts, are_feasibility_cuts)

    def lp_solves(self) -> int:
        return int(_call("lp_solves", self._model))

    def _compile_calls(self) -> None:
        """PythonCall compiles each when it is first made, which must not be on the clock."""
        self.add_cuts(np.zeros(0), False)
        self.forward(1, 0)
        self.backward(np.zeros(0), False)
        self.new_cuts()
        self.lp_solves()


def _call(name: str, *arguments: Any) -> Any:
    return runtime.call(name, *(_vector(x) if isinstance(x, np.ndarray) else x for x in arguments))


def _vector(array: Floats) -> Any:
    """Row after row."""
    return runtime.call("from_bytes", array.astype(np.float64).tobytes())


def _answer(result: tuple[str, int, Any]) -> Answer:
    return Answer(result[0], result[1], np.array(result[2]))
