"""Gives a window of PyPSA's rolling horizon the worth of the storage that it leaves."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import DAY, Floats
from pyhydro.case import Case
from pyhydro.display import number
from pyhydro.errors import InputError, InputWarning, suggest, warn
from pyhydro.exchange.pypsa.attributes import refuse_what_cannot_be_planned
from pyhydro.exchange.pypsa.library import Network
from pyhydro.exchange.pypsa.reading import Asset, assets_of, with_size
from pyhydro.exchange.pypsa.storage import KEYS, level_range
from pyhydro.exchange.pypsa.timeline import SAME_INSTANT, is_dated, snapshot_hours
from pyhydro.policy.policy import Policy
from pyhydro.system.clock import hours_to, stage_hours
from pyhydro.system.components import Battery, Reservoir
from pyhydro.system.declaration import located
from pyhydro.system.profiles import expand, extremes
from pyhydro.system.snapshots import Snapshots

NAME = "water_values"
"""What the names of our variables and rows in PyPSA's model start with."""
TIE_BREAK = 1e-6
"""Of a typical water value. Where the cuts see no difference, to keep water is the safer error."""
_HOUR = pd.Timedelta(hours=1)
Stores = dict[str, Asset]
"""By their columns in a table of cuts."""


def add_water_values(
    network: Network,
    policy: Policy,
    snapshots: Sequence[Any],
    *,
    node: int | None = None,
    recent: Mapping[str, Sequence[float]] | None = None,
) -> None:
    """Values the storage that is left after some snapshots, in PyPSA's `extra_functionality`.

    It adds the policy's cuts to `network.model`. So `network.objective` is then the cost of these
    snapshots plus the expected cost of all later ones. Where the policy's horizon ends, the storage
    gets the case's end values and last limits.

    Args:
        network: A `pypsa.Network` whose model is built, and whose storage is not cyclic.
        policy: One by SDDP, for a case from `from_pypsa`.
        snapshots: Those that are being optimised. They must end where a stage does.
        node: That stage's, from 1. By default it follows from `recent`.
        recent: By series, its mean in each stage up to that one, in MW. By default these are the
            network's own inflows. They matter to a model in which inflows persist.
    """
    with located("add_water_values"):
        case = _case_of(policy)
        refuse_what_cannot_be_planned(network)
        last, stores = _last_snapshot(network, snapshots), _stores(network, case)
        if not stores:
            raise InputError("the policy has no storage to value. Train it on this network.")
        instants = _instants(network, case)
        stage = _stage_that_ends(case, instants[network.snapshots.get_loc(last) + 1], last)
        horizon, factor = case.horizon.extended(), _money_factor(network, case, stage, last)
        window = _Window(network.model, stores, last, factor)
        if stage == horizon.stages and not horizon.repeat:
            window.add_cuts(_end_cuts(case))
            return
        if recent is None and node is None:
            recent = _own_inflows(case, stores, instants, stage)
        stage -= (horizon.repeat or 0) * (stage == horizon.stages)
        window.add_cuts(policy.cut_table(stage, node=node, recent=recent))


def _case_of(policy: Policy) -> Case:
    if not isinstance(policy, Policy):
        raise InputError(
            "policy must be a Policy. Give PyPSA "
            "extra_functionality=lambda n, snapshots: ph.add_water_values(n, policy, snapshots)."
        )
    if policy.case is None or policy.case.horizon.units != "energy":
        raise InputError("this policy's water is not in MWh. Train one on a case from from_pypsa.")
    return policy.case


def _last_snapshot(network: Network, snapshots: Sequence[Any]) -> Any:
    if (model := network.model) is None:
        raise InputError(
            "the network has no model yet. Call this in extra_functionality, or after "
            "n.optimize.create_model(snapshots)."
        )
    last = model.parameters["snapshots"].to_index()[-1]
    if not len(snapshots) or pd.Index(snapshots)[-1] != last:
        raise InputError(f"the model ends at {last}, and snapshots does not. Give the model's own.")
    if any(name.startswith(NAME) for name in model.variables):
        raise InputError("this model has water values already. Add them once.")
    return last


def _parts(case: Case) -> dict[str, Reservoir | Battery]:
    """By their columns in a table of cuts."""
    lakes = {lake.name: lake for lake in case.system.reservoirs}
    return {**lakes, **{f"{x.name} (battery)": x for x in case.system.batteries}}


def _stores(network: Network, case: Case) -> Stores:
    """Refuses a network whose storage is not the policy's."""
    assets = {x.name: x for component in KEYS for x in assets_of(network, component)}
    stores = {}
    for column, part in _parts(case).items():
        if (asset := assets.get(part.name)) is None:
            advice = suggest(part.name, assets)
            raise InputError(f'the policy\'s "{part.name}" is no storage of this network. {advice}')
        _check_store(asset, part)
        stores[column] = asset
    for component in KEYS:
        others = [x for x in assets.values() if x.component == component]
        if others := [x for x in others if x not in stores.values() and level_range(x)[1].any()]:
            warn(
                f"add_water_values: {with_size(others)}: the policy does not know them, so what "
                "they leave is worth nothing. Train it on this network.",
                InputWarning,
            )
    return stores


def _check_store(asset: Asset, part: Reservoir | Battery) -> None:
    keys = KEYS[asset.component]
    if asset[keys.cyclic]:
        raise InputError(
            f"{asset.label} is cyclic, so each window would end where it starts. Set {keys.cyclic} "
            f"to False, and {keys.initial} to the policy's {number(part.initial)}."
        )
    ours, theirs = extremes(part.max)[1], level_range(asset)[1].max()
    if not np.isclose(ours, max(theirs, part.initial), rtol=1e-6):
        raise InputError(
            f"{asset.label} holds {number(theirs)} MWh, but the policy was trained for "
            f"{number(ours)}. Train it on this network."
        )


def _instants(network: Network, case: Case) -> Floats:
    """In hours from the case's start: when each snapshot opens, and the last closes."""
    return _opening(network, case) + np.r_[0.0, snapshot_hours(network).cumsum()]


def _opening(network: Network, case: Case) -> float:
    """Time runs by the weights, so a label counts only from the last stage that opens by then."""
    known, first = _snapshots_of(case), network.snapshots[0]
    if known is not None and str(first) in known.labels:
        return known.opens[known.labels.index(str(first))]
    if not is_dated(network):
        raise InputError(
            f"the network starts with the snapshot {first}, which has no date, and with which no "
            "stage of the policy opens. Keep all the snapshots, and optimise a window of them."
        )
    hours = float(hours_to(first.to_datetime64(), case.horizon))
    if known is None:
        return hours
    dates = pd.to_datetime(known.labels, format="ISO8601", errors="coerce")
    earlier = [k for k, date in enumerate(dates) if date <= first]
    return known.opens[earlier[-1]] + (first - dates[earlier[-1]]) / _HOUR if earlier else hours


def _snapshots_of(case: Case) -> Snapshots | None:
    known = case._snapshots
    return known if known and known.start == str(case.horizon.start) else None


def _money_factor(network: Network, case: Case, stage: int, last: Any) -> float:
    """How much more an hour's cost weighs in this window than it did in training."""
    known, weights = _snapshots_of(case), network.snapshot_weightings.loc[last]
    trained = known.cost_weights[min(stage, len(known.labels)) - 1] if known else 1.0
    return weights["objective"] / weights["stores"] / trained if trained else 1.0


def _stage_that_ends(case: Case, instant: float, snapshot: Any) -> int:
    """From 1. Within a stage there are no cuts, and those of its ends would be wrong."""
    horizon = case.horizon.extended()
    edges, days = stage_hours(horizon), horizon.edges()
    if not 0 < instant < edges[-1] + SAME_INSTANT:
        raise InputError(
            f"the window ends with {snapshot}, but the policy covers {days[0]} to "
            f"{days[-1] - DAY}. Train it on these dates."
        )
    stage = int(np.searchsorted(edges, instant - SAME_INSTANT))
    if edges[stage] - instant > SAME_INSTANT:
        raise InputError(
            f"the window ends with {snapshot}, {number(edges[stage] - instant)} hours before the "
            f"end of stage {stage}, and water has values only where a stage ends. Make horizon and "
            f"overlap whole {horizon.step}s"
            + ', or train with step="day"' * (horizon.step != "day")
            + "."
        )
    return stage


def _own_inflows(
    case: Case, stores: Stores, instants: Floats, stage: int
) -> dict[str, list[float]] | None:
    """Their means in the stages so far that the network covers, if the cuts depend on them."""
    if case.lattice.lags is None and case.lattice.layers[stage - 1].nodes == 1:
        return None
    edges = stage_hours(case.horizon.extended())[: stage + 1]
    edges, means = edges[edges > instants[0] - SAME_INSTANT], {}
    modelled = case.uncertainty.series if case.uncertainty else ()
    for lake in (x for x in case.system.reservoirs if x.inflow in modelled):
        energy = np.r_[0.0, (stores[lake.name].series("inflow") * np.diff(instants)).cumsum()]
        amounts = np.diff(np.interp(edges, instants, energy))
        means[str(lake.inflow)] = (amounts / np.diff(edges)).tolist()
    return means if len(edges) > 1 else None


def _end_cuts(case: Case) -> pd.DataFrame:
    """What holds after the last stage, as a table of cuts."""
    worths = {lake.name: lake.end_value for lake in case.system.reservoirs}
    is_linear = all(isinstance(worth, float) for worth in worths.values())
    if not is_linear or case.end_value is not None or case.horizon.energy_end_value != 0:
        raise InputError(
            "the window ends with the policy's horizon, where only an end_value of one number a "
            "reservoir can be passed on. Give that, or leave out this window."
        )
    slopes = pd.Series(worths, dtype=float) * case.horizon.discount
    rows = [{"kind": "value", "constant": 0.0, **slopes}]
    for column, sign, limit in _last_limits(case):
        rows.append({"kind": "feasibility", "constant": -sign * limit, column: sign})
    table = pd.DataFrame(rows, columns=["kind", "constant", *_parts(case)]).fillna(0.0)
    table.insert(0, "probability", 1.0)
    table.insert(0, "node", 1)
    return table


def _last_limits(case: Case) -> Iterator[tuple[str, float, float]]:
    """Such as where cyclic storage must end: its column, 1 for a min or −1 for a max, and that."""
    for column, part in _parts(case).items():
        terms = {"level" if isinstance(part, Reservoir) else "battery_level": {part.name: 1.0}}
        rules = [x for x in case.system.constraints if x.terms == terms and x.penalty is None]
        for rule in [part, *rules]:
            for sign, limit in (1.0, rule.min), (-1.0, rule.max):
                if limit is not None and not isinstance(limit, str):
                    yield column, sign, float(expand(limit, case.horizon.extended())[-1, -1])


class _Window:
    """PyPSA's model of some snapshots, and the levels with which it closes."""

    def __init__(self, model: Any, stores: Stores, last: Any, money_factor: float) -> None:
        self._model, self._money_factor, self._levels = model, money_factor, {}
        for column, asset in stores.items():
            levels = model[f"{asset.component}-{KEYS[asset.component].level}"]
            self._levels[column] = levels.sel(snapshot=last, name=asset.name, drop=True)

    def add_cuts(self, table: pd.DataFrame) -> None:
        """Where the node is not known, each counts by its probability."""
        states = table.columns[table.columns.get_loc("constant") + 1 :]
        for state in (state for state in states if state not in self._levels):
            raise InputError(
                f'the cuts also depend on "{state}", which PyPSA does not carry from one window to '
                "the next. Train without it. A budget's price can go into marginal_cost."
            )
        slopes = table.loc[table["kind"] == "value", states].abs().to_numpy(float)
        objective, money = self._model.objective.expression, self._money_factor
        bonus = TIE_BREAK * money * slopes.mean()
        objective += self._model.linexpr(*((-bonus, self._levels[state]) for state in states))
        for (node, kind), cuts in table.groupby(["node", "kind"]):
            name, planes = f"{NAME}_{kind}_{node}", cuts[["constant", *states]].to_numpy(float)
            # In units of the steepest slope, the rows are in MWh, like PyPSA's own.
            unit = np.abs(planes[:, 1:]).max(initial=0.0) or 1.0
            later = None if kind == "feasibility" else self._model.add_variables(name=name)
            self._add_rows(name, planes / unit, states, later)
            if later is not None:
                objective = objective + cuts["probability"].iloc[0] * money * unit * later
        self._model.add_objective(objective, overwrite=True)

    def _add_rows(self, name: str, planes: Floats, states: pd.Index, later: Any) -> None:
        """later + constant + slopes · levels ≥ 0, for each plane."""
        cuts = pd.RangeIndex(len(planes), name=f"{name}_cut")
        pairs = zip(planes.T[1:], states, strict=True)
        terms = [(pd.Series(slopes, cuts), self._levels[state]) for slopes, state in pairs]
        terms += [] if later is None else [(pd.Series(1.0, cuts), later)]
        total = self._model.linexpr(*terms)
        self._model.add_constraints(total >= pd.Series(-planes[:, 0], cuts), name=name)
