"""Each stage's cost-to-go as plain data, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyhydro.policy_file.container import DamageError
from pyhydro.program.program import Program
from pyhydro.solvers.cuts import Cuts
from pyhydro.solvers.interface import Future
from pyhydro.solvers.quadratics import Quadratics

Data = dict[str, Any]


def encode_futures(program: Program, futures: Sequence[Future]) -> list[Data]:
    """The last of an endless horizon is that of an earlier stage, and is not stored again."""
    return [_encode(future) for future in (futures[:-1] if program.repeat else futures)]


def decode_futures(program: Program, stages: list[Data]) -> list[Future]:
    layers = program.lattice.layers[:-1] if program.repeat else program.lattice.layers
    stored = zip(stages, layers, strict=True)
    futures = [_decode(data, layer.nodes, len(program.states)) for data, layer in stored]
    if program.repeat:
        futures.append(futures[-program.repeat])
        if layers[-program.repeat].nodes != program.lattice.layers[-1].nodes:
            raise DamageError
    return futures


def _encode(future: Future) -> Data:
    if not isinstance(future, Cuts):
        return {"floor": future.lower_bound, "planes": future.planes, "hessians": future.hessians}

    def rows() -> np.ndarray:
        return np.vstack([future.of(node).T for node in range(len(future.count))])

    data = {"floor": future.lower_bound, "count": future.count, "cuts": rows}
    return data | ({"feasibility": _encode(future.feasibility)} if future.feasibility else {})


def _decode(data: Data, nodes: int, states: int) -> Future:
    """Shapes are checked here, because compiled code trusts them."""
    if "hessians" in data:
        planes = _shaped(data["planes"], nodes, 1 + states)
        hessians = _shaped(data["hessians"], nodes, states, states)
        return Quadratics(planes, hessians, float(data["floor"]))
    cuts = _cuts(data, nodes, states)
    if "feasibility" in data:
        cuts.feasibility = _cuts(data["feasibility"], nodes, states)
    return cuts


def _cuts(data: Data, nodes: int, states: int) -> Cuts:
    count, cuts = data["count"], Cuts(nodes, states, float(data["floor"]))
    if count.shape != (nodes,) or count.min() < 0:
        raise DamageError
    rows = _shaped(data.pop("cuts"), count.sum(), 1 + states)
    cuts.reserve(int(count.max()))
    for node, planes in enumerate(np.split(rows, count.cumsum()[:-1])):
        cuts.extend(node, planes)
    return cuts


def _shaped(array: np.ndarray, *shape: int) -> np.ndarray:
    if array.shape != shape or array.dtype != float or not np.isfinite(array).all():
        raise DamageError
    return array
