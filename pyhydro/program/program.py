"""The Program: one LP a stage, as sparse arrays. Methods consume it and know nothing of dams.

A stage, given its opening state s and the values v of the uncertain series, is

    minimise    cost · x + (what the closing state x[closing] will cost from then on)
    subject to  matrix x  (≤, =, ≥)  rhs,   lower ≤ x ≤ upper,

where `Terms` adds multiples of v and s to rhs, cost, lower and upper.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from pyhydro.arrays import Floats, Ints
from pyhydro.errors import InputError, suggest
from pyhydro.options import check_positive
from pyhydro.uncertainty.lattices.lattice import Lattice

AT_MOST, EQUAL, AT_LEAST = -1, 0, 1
RHS, COST, LOWER, UPPER = range(4)
NONE = -1
TRANSIT_STEP = ", due in step "
"""In the name of a state of water in transit, this stands between the lake and the step."""
UNNAMED = ("lag", "transit", "breach", "output", "memory")
"""The kinds of state that are no store of the user's."""

VALUED = {"reservoir": "water_values", "stock": "stock_values"}
"""The kinds of store whose values are reported, each with its table."""

Item = TypeVar("Item")


CostLine = tuple[str, str]
"""A kind and a name, such as ("thermal", "gas")."""


class Label(NamedTuple):
    """What a row or column stands for, in the user's words."""

    owner: str
    quantity: str
    lower_key: str = ""
    upper_key: str = ""
    block: int = 0
    """From 1, or 0 for the whole stage."""
    remedy: str = ""
    """For a limit that the user set, not a law of physics: how to soften it.

    A column's limit is its lower bound, as far as that is above zero.
    """
    measure: str = ""
    """For a limit whose price is reported: what it limits. See `simulation/binding.py`."""
    is_deferred: bool = False
    """For columns by block: of equally cheap decisions, the one that uses them last is taken."""
    line: CostLine | None = None
    """For a column that has a cost: where that is booked."""

    def __str__(self) -> str:
        block = f", block {self.block}" if self.block else ""
        return f"{self.owner}: {self.quantity}{block}"


class Terms(NamedTuple):
    """Term k adds factor × v[series] × s[state] to entry `position` of the array `target`.

    A series or state of NONE counts as 1, and a cost's series may be a `negative_part`. Only
    right-hand sides depend on the state, which keeps the cost-to-go convex. A term with both
    is a coefficient that the noise multiplies.
    """

    target: Ints
    position: Ints
    series: Ints
    state: Ints
    factor: Floats

    def where(self, keep: np.ndarray) -> "Terms":
        return Terms._make(array[keep] for array in self)

    def coefficients(self, values: Floats) -> Floats:
        """factor × v[series] for each row of values, indexed [row, term]."""
        return self.factor * with_parts(values)[:, self.series]


class Product(NamedTuple):
    """Rows that stand for: output = head(mean volume) × flow. They are no part of a convex program.

    The matrix holds them for a head of `typical`, and a solver corrects that.
    """

    rows: Ints
    outputs: Ints
    flows: Ints
    volume: int
    """The column of the mean volume."""
    state: int
    curve: Floats
    """Indexed [volume or head, point]."""
    typical: float


@dataclass(frozen=True, eq=False)
class Structure:
    """The part of an LP that stages can share."""

    matrix: csr_array
    sense: Ints
    closing: Ints
    """The column that holds each state at the end of the stage."""
    columns: tuple[Label, ...]
    rows: tuple[Label, ...]
    switches: tuple[tuple[int, int], ...] = ()
    """In a detailed program: each column that is 0 or 1, and the column that needs it to be 1."""
    products: tuple[Product, ...] = ()
    definitions: tuple[tuple[int, int], ...] = ()
    """Each equation that only says what a column is, with that column. Its bounds never bind, and
    no other such equation has it."""


class StageData(NamedTuple):
    """The vectors of a stage's LP, one row for each realisation."""

    rhs: Floats
    cost: Floats
    lower: Floats
    upper: Floats


class Readout(NamedTuple):
    """A result table's entries in one stage: weights @ [x, row duals, slopes, v] + offset.

    After v come the negative parts of its values, the last first.
    """

    weights: csr_array
    offset: Floats


@dataclass(frozen=True, eq=False)
class Stage:
    structure: Structure
    rhs: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    terms: Terms
    readouts: dict[str, Readout] = field(default_factory=dict)

    def realize(self, values: Floats, states: Floats) -> StageData:
        """The LP's vectors for each row of values and opening states."""
        amounts = self.terms.coefficients(values) * _with_ones(states)[:, self.terms.state]
        arrays = []
        for target, known in enumerate((self.rhs, self.cost, self.lower, self.upper)):
            array, chosen = np.tile(known, (len(values), 1)), self.terms.target == target
            np.add.at(array.T, self.terms.position[chosen], amounts.T[chosen])
            arrays.append(array)
        return StageData(*arrays)

    def slopes(self, values: Floats, duals: Floats) -> Floats:
        """The optimal cost's gradient in the opening state, for each row of values and duals."""
        coupling = self.terms.where(self.terms.state != NONE)
        slopes = np.zeros((len(values), len(self.structure.closing)))
        amounts = coupling.coefficients(values) * duals[:, coupling.position]
        np.add.at(slopes.T, coupling.state, amounts.T)
        return slopes


class Table(NamedTuple):
    """A result table. Its readout lists the entries name by name, then block by block."""

    names: tuple[str, ...]
    unit: str
    blocks: int
    sides: int = 1
    """With two, a name has two runs of entries, and the table sums what is positive in them."""
    owners: tuple[tuple[str, str], ...] = ()
    """The kind and name of each column's component."""

    def arrange(self, entries: Floats) -> Floats:
        """From [row, entry] to [row, block, name]."""
        parts = entries.reshape(len(entries), len(self.names), self.sides, self.blocks)
        values = parts[:, :, 0] if self.sides == 1 else np.maximum(parts, 0.0).sum(axis=2)
        return values.swapaxes(1, 2)


class State(NamedTuple):
    kind: str
    """Such as "reservoir", "battery" or "transit"."""
    name: str
    initial: float
    preference: float = 1.0
    """Between equally cheap decisions, how much keeping a unit of it is favoured: about 1 to 3."""
    most: float = np.inf
    """What it cannot pass on the lattice, where no bound says so."""
    depth: float = 0.0
    """For water: how many reservoirs it may yet pass, with its own."""


class StepRisk(NamedTuple):
    """How the outcomes of one stage count: (1 − weight) × their mean + weight × their tail's."""

    weight: float = 0.0
    tail: float = 1.0

    @property
    def is_averse(self) -> bool:
        return self.weight > 0 and self.tail < 1


class Graph(NamedTuple):
    """What a program remembers of a policy graph that it was read from."""

    nodes: tuple[tuple[str, ...], ...]
    """Names by stage and node, empty for nodes that were added."""
    maximize: bool
    document: dict[str, Any]
    """The file's content, which a saved policy keeps."""
    weights: tuple[float, ...] = ()
    """For a cycle: what each stage's costs were multiplied by, so that one discount serves all."""


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """A multistage stochastic linear program on a Markov lattice."""

    stages: tuple[Stage, ...]
    states: tuple[State, ...]
    lattice: Lattice
    discount: float = 1.0
    risk: tuple[StepRisk, ...] = ()
    """Of the step into each stage. Without any, all steps are neutral."""
    tables: dict[str, Table] = field(default_factory=dict)
    source: str | None = None
    """The file that messages name."""
    graph: Graph | None = None
    extra_stages: int = 0
    """The last stages, which results leave out."""
    repeat: int = 0
    """The last so many stages follow each other for ever.

    The stage before them and the last one then have the same nodes, and share one cost-to-go.
    """
    copies: int = 0
    """The last stages, where they only repeat earlier ones. Results leave them out too."""

    def __repr__(self) -> str:
        return f"<Program of {len(self.stages)} stages and {len(self.states)} states>"

    @property
    def reported_stages(self) -> int:
        return len(self.stages) - self.extra_stages - self.copies

    @property
    def cycle(self) -> range:
        """The stages that repeat."""
        return range(len(self.stages) - self.repeat, len(self.stages))

    @property
    def cycle_discount(self) -> float:
        return self.discount**self.repeat

    def by_future(self, items: Iterable[Item]) -> list[Item]:
        """One item a stage, where stages that share their cost-to-go share their item too."""
        shared = list(items)
        shared[-1] = shared[-1 - self.repeat]
        return shared

    @property
    def sense(self) -> int:
        """The problem's own objective is this times the cost."""
        return -1 if self.graph is not None and self.graph.maximize else 1

    @property
    def initial(self) -> Floats:
        return np.array([state.initial for state in self.states], dtype=float)

    @property
    def risk_averse(self) -> bool:
        """Whether some step is."""
        return any(step.is_averse for step in self.risk)

    def risk_at(self, stage: int) -> StepRisk:
        """That of the step into the stage."""
        return self.risk[stage] if self.risk else StepRisk()

    def state_named(self, name: str) -> int:
        """A reservoir comes before a battery of the same name, which is "name (battery)"."""
        stores = [(k, state) for k, state in enumerate(self.states) if state.kind not in UNNAMED]
        for number, state in stores:
            if name in (state.name, f"{state.name} ({state.kind})"):
                return number
        hint = suggest(str(name), (state.name for _, state in stores))
        raise InputError(f'"{name}" is no reservoir, battery or stock. {hint}')

    def levels_in(self, state: Floats, kind: str = "reservoir") -> dict[str, float]:
        """By name. The state may lack its last entries, or have more."""
        return {x.name: own for x, own in zip(self.states, state, strict=False) if x.kind == kind}

    def transit_states(self) -> dict[str, list[int]]:
        """By the lake that it will reach, the states of the water that is due in each step."""
        due: dict[str, list[int]] = {}
        for number, state in enumerate(self.states):
            if state.kind == "transit":
                due.setdefault(state.name.rpartition(TRANSIT_STEP)[0], []).append(number)
        return due

    def state_with(self, storage: Mapping[str, float] | None) -> Floats:
        """The initial state, with some volumes changed."""
        state = self.initial
        for name, volume in ({} if storage is None else storage).items():
            check_positive(f'the storage of "{name}"', volume, allow_zero=True)
            state[self.state_named(name)] = volume
        return state

    def typical_lags(self, stage: int, state: Floats) -> Floats:
        """The state, with TS-SDDP's last inflows at their means for the opening of a stage."""
        if self.lattice.lags is None or stage == 0:
            return state
        lags = self.lattice._typical_lags(stage)
        return np.r_[lags, state[len(lags) :]]

    def opening_range(self, stage: int) -> tuple[Floats, Floats]:
        """The least and greatest state with which a stage can open, on the lattice."""
        if stage == 0:
            return self.initial, self.initial
        before, values = self.stages[stage - 1], self.lattice.layers[stage - 1].values
        data = before.realize(extremes(values), np.zeros((1, len(self.states))))
        closing = before.structure.closing
        highest = np.minimum(data.upper[:, closing].max(axis=0), [x.most for x in self.states])
        return data.lower[:, closing].min(axis=0), highest


def extremes(values: Floats) -> Floats:
    """The rows of values in which some series is at its least or greatest."""
    if values.shape[1] == 0:
        return values[:1]
    return values[np.union1d(values.argmin(axis=0), values.argmax(axis=0))]


def negative_part(series: Any) -> Any:
    """The number that stands for max(−value, 0) of a series. It also gives the series back."""
    return -2 - series


def with_parts(values: Floats) -> Floats:
    """More columns, so that the indices of `negative_part` and NONE pick their numbers."""
    return np.column_stack([values, np.maximum(-values[:, ::-1], 0.0), np.ones(len(values))])


def _with_ones(array: Floats) -> Floats:
    """A last column of ones, so that the index NONE picks a 1."""
    return np.column_stack([array, np.ones(len(array))])
