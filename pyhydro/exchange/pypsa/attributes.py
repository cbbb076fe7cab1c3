"""Goes through every input of PyPSA's tables, so that none is dropped in silence."""

import string
from typing import Any

import numpy as np

from pyhydro.errors import InputError
from pyhydro.exchange.pypsa.library import Network
from pyhydro.exchange.pypsa.reading import Asset, Reading, assets_of, with_size

_TAKEN = {
    "Load": "p_set sign",
    "Generator": "p_nom p_min_pu p_max_pu p_set sign marginal_cost efficiency e_sum_max",
    "Link": "p_nom p_min_pu p_max_pu p_set marginal_cost efficiency",
    "Line": "s_nom s_max_pu x r length num_parallel v_ang_max",
    "Transformer": "s_nom s_max_pu x r num_parallel v_ang_max model tap_ratio tap_side "
    "tap_position",
    "StorageUnit": "p_nom p_min_pu p_max_pu max_hours efficiency_store efficiency_dispatch inflow "
    "standing_loss marginal_cost marginal_cost_storage spill_cost state_of_charge_initial "
    "state_of_charge_set cyclic_state_of_charge",
    "Store": "e_nom e_min_pu e_max_pu e_initial e_set e_cyclic standing_loss marginal_cost "
    "marginal_cost_storage",
}
_WITHOUT_EFFECT = (
    # Labels, and what only a power flow reads.
    "name bus active carrier type weight control q_set g b v_ang_min length terrain_factor "
    # These count only with extendable capacity, or with investment periods.
    "capital_cost overnight_cost discount_rate fom_cost build_year lifetime p_nom_min p_nom_max "
    "p_nom_mod s_nom_min s_nom_max s_nom_mod e_nom_min e_nom_max e_nom_mod e_initial_per_period "
    "e_cyclic_per_period state_of_charge_initial_per_period cyclic_state_of_charge_per_period "
    # These count only with a commitment, maintenance, ramp or delay, which is named itself.
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before "
    "down_time_before maintenance_duration maintenance_pu maintenance_events p_init cyclic_delay"
)
_OTHER_COMPONENTS = (
    "Bus Carrier GlobalConstraint LineType TransformerType Shape ShuntImpedance SubNetwork"
)
"""They are read elsewhere, or have no part in PyPSA's optimum."""

_FIX_CAPACITY = (
    "pyhydro plans operation, not investment. Optimise the network and call "
    "n.optimize.fix_optimal_capacities(), or set it to False."
)
_REFUSED = {
    **{f"{letter}_nom_extendable": _FIX_CAPACITY for letter in "pse"},
    "sign": "Only generators and loads may have one. Set it to 1.",
    "delay": "Only links that deliver at once are taken. Set it to 0.",
}
_EFFECTS = {
    "committable": "committable is ignored. They may run at any output down to 0, without costs "
    "of starts or standing by, and without least times up or down.",
    "marginal_cost_quadratic": "marginal_cost_quadratic is ignored, so they cost too little.",
}


def refuse_what_cannot_be_planned(network: Network) -> None:
    if network.has_scenarios:
        raise InputError(
            f"the network has {len(network.scenarios):,} scenarios, which are not taken. Pass one, "
            "from n.get_scenario, and give other years' inflows as inflows."
        )
    if network.has_periods:
        raise InputError(
            f"the network has {len(network.periods):,} investment periods, which are not taken. "
            "Pass a network with one period's snapshots and assets."
        )
    if network.components["Bus"].static.empty:
        raise InputError("the network has no buses. Check that it is the right one.")
    for component in sorted(network.all_components - {*_TAKEN, *_OTHER_COMPONENTS.split()}):
        if assets := assets_of(network, component):
            raise InputError(f"{with_size(assets)}: this kind is not taken. State them as links.")


def check_attributes(reading: Reading) -> None:
    """What is not known to be taken, or to have no effect, is refused or noted."""
    for component, taken in _TAKEN.items():
        table, assets = reading.network.components[component], reading.assets(component)
        _refuse_curves(table, assets)
        _check_buses(reading.network, assets)
        known = {*taken.split(), *_WITHOUT_EFFECT.split()}
        inputs = table.defaults[table.defaults["status"].str.startswith("Input")]
        for attribute, default in inputs["default"].items():
            stem = attribute.rstrip(string.digits)  # A link's further ports are numbered.
            if stem in known or not (found := [x for x in assets if _has(x, attribute, default)]):
                continue
            if stem in _REFUSED:
                raise InputError(f"{with_size(found)}: {attribute} is set. {_REFUSED[stem]}")
            for asset in found:
                reading.doubt(asset, _EFFECTS.get(attribute, f"{attribute} is ignored."))


def _has(asset: Asset, attribute: str, default: Any) -> bool:
    """Whether it differs from PyPSA's default at any time."""
    if isinstance(value := asset.static.get(attribute, default), str):
        return value != default
    values = asset.given(attribute)
    return bool((~np.isnan(values) & (values != default)).any())


def _refuse_curves(table: Any, assets: list[Asset]) -> None:
    for attribute, curves in table.piecewise.items():
        names = set() if curves.empty else set(curves.columns.get_level_values("name"))
        if attribute != "capital_cost" and (found := [x for x in assets if x.name in names]):
            raise InputError(
                f"{with_size(found)}: {attribute} is a piecewise curve, which is not taken. Give "
                "one value, or an asset for each segment."
            )


def _check_buses(network: Network, assets: list[Asset]) -> None:
    buses = network.components["Bus"].static.index
    for asset in assets:
        for key in (key for key in asset.static if key.rstrip(string.digits) == "bus"):
            is_optional = key not in ("bus", "bus0", "bus1") and not asset[key]
            if asset[key] not in buses and not is_optional:
                raise InputError(f'{asset.label}: {key} "{asset[key]}" does not exist. Add it.')
