"""Stored energy by NEWAVE's rules, and the key of a case that carries its split between buses."""

import re

import numpy as np
import pandas as pd
import pytest

import pyhydro as ph
from pyhydro.simulation.totals import storage_by_bus, totals_by_bus
from tests.newave.deck import FILES, write_deck
from tests.newave.test_records import POST, at, part

ALTO, TWIN = 0.9 / 0.0036, 0.605 * (0.4 + 0.2) / 0.0036
"""MWh per hm³. The twin holds 55% of the registry's 1,100 hm³, and ALTO itself 1,000."""


def noted_energies(case):
    """By equivalent reservoir: the opening and the full MWmonth that `pyhydro check` prints."""
    (note,) = (x.partition("when full: ")[2] for x in case.notes if "when full: " in x)
    found = re.findall(r"([A-Z-]+) ([\d,]+\.\d) of ([\d,]+\.\d)", note.replace(",", ""))
    return {name: (float(opening), float(full)) for name, opening, full in found}


def test_the_note_has_each_reservoirs_energy_at_its_own_heads(tmp_path):
    """Half full, ALTO's mean level is 97.5 m. FOZ is not yet built."""
    assert noted_energies(ph.read_case(write_deck(tmp_path))) == {
        "SUDESTE": pytest.approx((500 * 0.009 * 97.5 / 2.63, 1000 * 0.9 / 2.63), abs=0.05),
        "NORDESTE": pytest.approx((302.5 * 0.4 / 2.63, 605 * 0.4 / 2.63), abs=0.05),
    }


def test_a_twin_splits_its_lakes_energy_between_subsystems(tmp_path):
    case = ph.read_case(write_deck(tmp_path))
    alto, meio, _ = case.system.reservoirs
    assert alto.energy_by_bus == pytest.approx({"SE": ALTO, "NE": TWIN}, rel=1e-5)
    assert meio.energy_by_bus is None
    assert storage_by_bus(case) == pytest.approx([1000 * ALTO, 1000 * TWIN, 0], rel=1e-5)


@pytest.mark.parametrize(("region", "energy"), [(1, ALTO), (3, TWIN)])
def test_a_security_curve_is_a_share_of_its_reservoirs_energy(region, energy, tmp_path):
    text = FILES["curva"].replace("   1       1500", f"   {region}       1500")
    case = ph.read_case(
        write_deck(tmp_path, curva=text.replace("   1\n2030", f"   {region}\n2030"))
    )
    curve = "constraints", f"security curve {region}"
    assert part(case, *curve).terms["storage"] == pytest.approx({"ALTO": energy}, rel=1e-5)
    floors = [200 * energy, 200 * energy, 300 * energy, 300 * energy]
    assert at(case, *curve, "min", 3, 4, 16, POST + 10) == floors
    assert part(case, *curve).penalty == 1500


def test_a_twin_that_flows_in_a_circle_is_named(tmp_path):
    confhd = FILES["confhd"].replace("1     0    1", "1     2    1").replace("1     5", "1     4")
    with pytest.raises(ph.InputError, match=r"CONFHD.DAT: the plants \[4\] flow in a circle"):
        ph.read_case(write_deck(tmp_path, confhd=confhd))


def test_january_2023_agrees_with_the_official_run(shared):
    case = ph.read_case(shared / "data/newave_2023_01")
    rows = pd.read_csv(shared / "data/newave_2023_01_results.csv")
    official = rows[rows["quantity"].str.startswith("ree_stored")].pivot(
        index="area", columns="quantity", values="value"
    )[["ree_stored_energy_opening", "ree_stored_energy_max"]]
    assert len(official) == 12
    assert noted_energies(case) == {
        k: pytest.approx(tuple(x), rel=0.01) for k, x in official.iterrows()
    }
    by_bus = storage_by_bus(case)[:4] / 730.5
    assert by_bus == pytest.approx([204_602.5, 20_457.8, 51_715.8, 15_361.9], rel=0.01)
    floors = [np.max(part(case, "constraints", f"security curve {k}").min) / 730.5 for k in (1, 3)]
    assert floors == pytest.approx([10_194, 12_050], rel=0.01)


def two_buses(energy_by_bus, floor=0.0, **horizon):
    """A unit of water gives 2 in the south, where it saves gas at 10 a MWh."""
    system = ph.System(
        buses=[ph.Bus("south", demand=100), ph.Bus("north")],
        reservoirs=[
            ph.Reservoir("lake", min=2, max=22, initial=12, inflow=4, energy_by_bus=energy_by_bus)
        ],
        hydros=[ph.Hydro("dam", bus="south", reservoir="lake", max_flow=50, productivity=2)],
        thermals=[ph.Thermal("gas", bus="south", max=100, cost=10)],
        constraints=[ph.Constraint("floor", terms={"stored_energy": {"north": 1}}, min=floor)],
    )
    return ph.Case(system, ph.Horizon(1, units="stage", **horizon))


def test_results_and_constraints_follow_the_split():
    """A floor of 15 in the north keeps 5 units above the least volume."""
    case = two_buses({"south": 1, "north": 3}, floor=15)
    result = ph.simulate(ph.Exact().train(case), 1)
    assert result.stored_energy.iloc[0].tolist() == pytest.approx([5, 15])
    assert result.energy_inflow.iloc[0].tolist() == pytest.approx([4, 12])
    assert result.generation["dam"].item() == pytest.approx(2 * 9)
    rows = [row[4:] for row in totals_by_bus(case, pd.Series({"lake": 20.0}))[1:]]
    assert rows == [("1", "20", "50%", "5"), ("0", "60", "50%", "5"), ("1", "80", "50%", "5")]


def test_a_stored_policy_keeps_the_split(tmp_path):
    ph.SDDP().train(two_buses({"north": 3}, floor=15)).save(tmp_path / "policy.npz")
    result = ph.simulate(ph.load_policy(tmp_path / "policy.npz"), 1)
    assert result.stored_energy.iloc[0].tolist() == pytest.approx([0, 15])


def test_the_end_value_is_of_the_split_total():
    """At 4 × 6 a unit, all 14 are kept. Without the split a unit would be worth 2 × 6, below 20."""
    case = two_buses({"south": 1, "north": 3}, energy_end_value=6)
    assert ph.Exact().train(case).objective == pytest.approx(1000 - 14 * 24)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"nort": 1}, 'bus "nort" does not exist. Did you mean "north"'),
        ({"north": -1}, '"north" must not be negative'),
        (250, "must be a table by bus"),
    ],
)
def test_a_bad_split_is_named(value, words):
    with pytest.raises(ph.InputError, match=f'reservoir "lake": energy_by_bus:? {words}'):
        two_buses(value)
