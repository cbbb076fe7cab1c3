"""Uncertainty written out by hand: the nodes, outcomes and probabilities of every stage."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.system.declaration import Declaration, about, located, members
from pyhydro.system.horizon import Horizon
from pyhydro.system.values import optional, read_entries, read_name, read_number
from pyhydro.uncertainty.lattices.checks import checked
from pyhydro.uncertainty.lattices.endless import looped
from pyhydro.uncertainty.lattices.lattice import Lattice, Layer


def _read_nested(value: Any, *levels: str) -> Any:
    if not levels:
        return read_number(value)
    return read_entries(value, lambda item: _read_nested(item, *levels[1:]), levels[0])


def _read_outcomes(value: Any) -> Any:
    try:
        return _read_nested(value, "node", "outcome", "value")
    except InputError as error:
        raise InputError(
            f"{error} The lists nest as node, outcome, series: [[[25], [18]]] is one node with "
            "two outcomes of one series."
        ) from None


class _Stage(Declaration):
    kind: ClassVar[str] = "stage"

    transition: Annotated[
        Sequence[Sequence[float]] | None,
        optional(lambda value: _read_nested(value, "row", "entry")),
        about("the probability of each node, a row for each node of the stage before"),
    ] = None
    outcomes: Annotated[
        Sequence[Sequence[Sequence[float]]],
        PlainValidator(_read_outcomes),
        about("the values, by node, outcome and series"),
    ]
    probabilities: Annotated[
        Sequence[Sequence[float]] | None,
        optional(lambda value: _read_nested(value, "node", "outcome")),
        about("the probabilities, by node and outcome; equal if left out"),
    ] = None

    def layer(self, previous: int, series: int) -> Layer:
        for node, outcomes in enumerate(self.outcomes, 1):
            for outcome, values in enumerate(outcomes, 1):
                if len(values) != series:
                    raise InputError(
                        f"outcomes node {node} outcome {outcome} is a list of {len(values)}, but "
                        f"series lists {series}. Give one value for each series."
                    )
        sizes = [len(outcomes) for outcomes in self.outcomes]
        return Layer(
            self._transition(previous),
            np.repeat(np.arange(len(sizes)), sizes),
            self._probability(sizes),
            np.concatenate([np.array(outcomes) for outcomes in self.outcomes]),
        )

    def _transition(self, previous: int) -> Floats:
        nodes = len(self.outcomes)
        if self.transition is None:
            if nodes > 1:
                raise InputError(
                    f"transition is missing, and outcomes has {nodes} nodes. Add the probability "
                    "of each node, or nest the outcomes in one node, as in [[[25], [18]]]."
                )
            return np.ones((previous, 1))
        for place, row in enumerate(self.transition, 1):
            if len(row) != nodes:
                raise InputError(
                    f"transition row {place} is a list of {len(row)}, but outcomes is a list of "
                    f"{nodes}. Give one probability for each node."
                )
        return np.array(self.transition)

    def _probability(self, sizes: list[int]) -> Floats:
        if self.probabilities is None:
            return 1 / np.repeat(sizes, sizes)
        if (given := [len(node) for node in self.probabilities]) != sizes:
            raise InputError(
                f"probabilities has lists of {given}, but the nodes have {sizes} outcomes. "
                "Give one probability for each outcome."
            )
        return np.concatenate([np.array(node) for node in self.probabilities])


class Explicit(Declaration):
    """A lattice given stage by stage, each as a table with the keys of a case file.

    Examples:
        >>> river = Explicit(["river"], [{"outcomes": [[[25], [18]]]}])
        >>> river.discretize(Horizon(stages=1, units="stage")).layers[0].probability
        array([0.5, 0.5])
    """

    kind: ClassVar[str] = "uncertainty"
    _positional: ClassVar[tuple[str, ...]] = ("series", "stage")

    series: Annotated[
        tuple[str, ...],
        PlainValidator(lambda value: read_entries(value, read_name)),
        about("the names of the uncertain series"),
    ]
    stage: Annotated[
        Sequence[Any], members(_Stage), about("a table of outcomes for each stage, in order")
    ]

    def discretize(self, horizon: Horizon) -> Lattice:
        """The lattice of the horizon's stages.

        Args:
            horizon: The stages to cover.

        Returns:
            A `Lattice`: the nodes, outcomes and transitions of every stage.
        """
        return looped(self._lattice(horizon._written.stages), horizon)

    def _check(self) -> None:
        self._lattice(len(self.stage))

    def _lattice(self, stages: int) -> Lattice:
        layers, previous = [], 1
        for place, stage in enumerate(self.stage[:stages], 1):
            with located(f"stage {place}"):
                layers.append(stage.layer(previous, len(self.series)))
            previous = layers[-1].nodes
        return checked(Lattice(self.series, tuple(layers)), stages)
