"""Lines, transformers and links."""

from typing import Any

import numpy as np
import pandas as pd

from pyhydro.arrays import Floats
from pyhydro.errors import InputError
from pyhydro.exchange.pypsa.library import Network
from pyhydro.exchange.pypsa.reading import Asset, Reading, assets_of, varies

PASSIVE = "Line", "Transformer"
TRICKLE = 1e-9
"""In MW. With no capacity our line would be open, but PyPSA's still ties its ends' angles."""


def add_lines(reading: Reading, pypsa: Any) -> None:
    if not any(reading.assets(component) for component in PASSIVE):
        return
    grid = _bare_grid(reading.network, pypsa)
    reactances = _reactances(grid)
    for component in PASSIVE:
        for own, worked in zip(reading.assets(component), assets_of(grid, component), strict=True):
            own.static["s_nom"] = worked["s_nom"]  # A transformer's type sets it.
            capacity = np.minimum(own.limit("s_max_pu", "s_nom"), _most_by_angle(worked))
            if (reactance := reactances.get((component, own.name))) is not None:
                capacity = np.where(capacity == 0, TRICKLE, capacity)
            back = capacity if reactance is None else None
            _add_line(reading, own, capacity=capacity, capacity_back=back, reactance=reactance)


def _bare_grid(network: Network, pypsa: Any) -> Network:
    """PyPSA works out impedances in place, and the user's network must stay as it is."""
    grid = pypsa.Network(ignore_standard_types=True)
    for component in "Bus", "LineType", "TransformerType", *PASSIVE:
        table = network.components[component]
        inputs = table.defaults.index[table.defaults["status"].str.startswith("Input")]
        static = table.static[table.static.columns.intersection(inputs)]
        grid.add(component, static.index, **static)
    try:
        grid.calculate_dependent_values()
    except ValueError as error:
        raise InputError(f"PyPSA cannot work out the impedances: {error}. Add it.") from None
    return grid


def _reactances(grid: Network) -> dict[tuple[str, str], float]:
    """Of the branches in loops, in units of their median. On DC buses they are resistances."""
    signs, weighted = (grid.cycle_matrix(apply_weights=flag) for flag in (False, True))
    if signs.empty or not weighted.to_numpy().any():
        return {}
    loops = (signs != 0).sum(axis=1)
    values: pd.Series = ((signs * weighted).sum(axis=1, skipna=False) / loops)[loops > 0]
    for (component, name), value in values.items():
        if not 0 < value < np.inf:
            raise InputError(
                f'{component} "{name}" is in a loop, so its x (on DC buses, its r) must be finite '
                "and above 0. Correct it, make it inactive, or state it as a link."
            )
    return dict((values / values.median()).items())


def _most_by_angle(branch: Asset) -> float:
    is_ac = branch.component == "Transformer" or branch["carrier"] == "AC"
    if not is_ac or not branch["x_pu_eff"] or not np.isfinite(branch["v_ang_max"]):
        return np.inf
    return float(np.radians(branch["v_ang_max"]) / branch["x_pu_eff"])


def _add_line(reading: Reading, branch: Asset, is_back: bool = False, **keys: Any) -> None:
    ends = [branch["bus0"], branch["bus1"]][:: -1 if is_back else 1]
    reading.add("line", **dict(zip(("from", "to"), ends, strict=True)), **keys)


def add_links(reading: Reading) -> None:
    ports = reading.network.components["Link"].ports
    for link in reading.assets("Link"):
        low, high = link.power_range()
        if not low.any() and not high.any():
            continue
        outputs = {
            port: link.series("efficiency" + port * (port != "1"))
            for port in ports
            if port != "0" and link[f"bus{port}"]
        }
        if _is_a_line(reading, link, outputs, low, high):
            _add_link_as_lines(reading, link, outputs["1"][0], low, high)
        else:
            _add_link_by_ports(reading, link, outputs, low, high)


def _is_a_line(
    reading: Reading, link: Asset, outputs: dict[str, Floats], low: Floats, high: Floats
) -> bool:
    """Run backwards, a PyPSA link with losses gains power, which no line does."""
    efficiency, cost = outputs["1"], link.series("marginal_cost") * reading.time.cost_weights
    is_steady = len(outputs) == 1 and not varies(efficiency) and not varies(cost)
    is_lossy = 0 < efficiency[0] < 1 and not low.any()
    may_idle = low.max() <= 0 <= high.min() and link["bus0"] != link["bus1"]
    return bool(is_steady and may_idle and (efficiency[0] == 1 or is_lossy))


def _add_link_as_lines(
    reading: Reading, link: Asset, efficiency: float, low: Floats, high: Floats
) -> None:
    cost = reading.time.cost(link.series("marginal_cost"))
    if not cost:
        _add_line(reading, link, capacity=high, capacity_back=-low, loss=1 - efficiency)
        return
    _add_line(reading, link, capacity=high, cost=cost, loss=1 - efficiency)
    if low.any():  # Its cost is on the signed flow.
        _add_line(reading, link, is_back=True, capacity=-low, cost=-cost)


def _add_link_by_ports(
    reading: Reading, link: Asset, outputs: dict[str, Floats], low: Floats, high: Floats
) -> None:
    """Each port is an injection, and a constraint ties each output to the input."""
    taken, unlimited = f"{link.name}: bus0", np.full(len(low), np.inf)
    reading.add_injection(taken, link["bus0"], -high, -low, -link.series("marginal_cost"))
    for port, efficiency in outputs.items():
        name = f"{link.name}: bus{port}"
        reading.add_injection(name, link[f"bus{port}"], -unlimited, unlimited, np.zeros(len(low)))
        terms = {"purchases": {name: 1.0, taken: reading.time.profile(efficiency)}}
        reading.add("constraint", name=name, terms=terms, min=0.0, max=0.0)
