"""Each kind of record of a small deck, worked out by hand. Stage 0 is July 2030."""

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.io import deck_writer
from pyhydro.program.formulation import formulate
from pyhydro.system.profiles import expand
from tests.newave.deck import YEARS, general, months, natural_flows, write_deck

JANUARY, LAST, POST = 6, 17, 18


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return ph.read_case(write_deck(tmp_path_factory.mktemp("deck")))


def part(case, group, name):
    (found,) = (each for each in getattr(case.system, group) if each.name == name)
    return found


def at(case, group, name, key, *stages):
    """In the first block."""
    values = expand(getattr(part(case, group, name), key), case.horizon.extended())
    return pytest.approx(values[list(stages), 0].tolist(), rel=1e-5, abs=1e-6)


def blocks(case, group, name, key, stage):
    values = expand(getattr(part(case, group, name), key), case.horizon.extended())
    return pytest.approx(values[stage].tolist())


def test_the_horizon_and_the_risk(case, tmp_path):
    horizon = case.horizon
    assert (horizon.stages, horizon.extra_stages, str(horizon.start)) == (18, 12, "2030-07-01")
    assert horizon.discount**-12 == pytest.approx(1.12) and horizon.water_balance == "stage"
    assert horizon.block_hours[0].tolist() == [186, 558]
    assert (case.risk.tail, case.risk.weight) == (0.25, 0.35)
    by_month = ph.read_case(write_deck(tmp_path, dger=general({60: 2}))).risk
    assert (by_month.tail, by_month.weight) == pytest.approx((0.1, 0.2))


def risk_by_month(alphas, lambdas):
    """Each has a row for the first year, the second and the years after the study."""
    tables = [
        f"VALORES DE {name} VARIAVEIS NO TEMPO\n       JAN.X\n"
        + "".join(
            f"{year:5}{months(row, 7, form='.1f')}\n"
            for year, row in zip((*YEARS, "POS"), rows, strict=True)
        )
        for name, rows in (("ALFA", alphas), ("LAMBDA", lambdas))
    ]
    constant = "VALORES CONSTANTE NO TEMPO\n       ALF.x  LBD.x\n        25.0   35.0\n"
    return {"dger": general({60: 2}), "cvar": constant + "".join(tables)}


def test_alpha_and_lambda_by_month_are_those_of_the_step_into_it(tmp_path):
    files = risk_by_month([range(1, 13), 50, 0], [40, range(21, 33), 0])
    case = ph.read_case(deck := write_deck(tmp_path / "deck", **files))
    steps = [formulate(case).risk_at(stage) for stage in (0, JANUARY - 1, JANUARY, LAST, POST)]
    assert steps == [(0.4, 0.07), (0.4, 0.12), (0.21, 0.5), (0.32, 0.5), (0, 1)]
    assert not any("α" in note for note in case.notes)
    assert ph.read_case(deck_writer.write_deck(deck, tmp_path / "written")[0]).risk == case.risk


def test_a_month_with_lambda_but_no_alpha_is_named(tmp_path):
    files = risk_by_month([10, [10, 0], 10], [20, 20, 20])
    with pytest.raises(ph.InputError, match=r"CVAR.DAT: α and λ .* are 0 and 20 in 02/2031"):
        ph.read_case(write_deck(tmp_path, **files))


def test_demand_is_net_of_small_plants_by_block(case):
    assert blocks(case, "buses", "SE", "demand", 0) == [400 * 1.3 - 10, 400 * 0.9 - 10]
    assert at(case, "buses", "SE", "demand", JANUARY, POST) == [450 * 1.3 - 10, 480 * 1.3 - 10]
    assert blocks(case, "buses", "NE", "demand", 0) == [100 - 20 - 16, 100 - 20 - 48]
    assert blocks(case, "buses", "NE", "demand", JANUARY) == [40, 0]
    assert blocks(case, "renewables", "NE surplus", "available", JANUARY) == [0, 40]
    assert blocks(case, "markets", "NE excess", "max_sell", JANUARY) == [0, 10.001]
    tiers = [(tier.cost, tier.depth) for tier in part(case, "buses", "SE").deficit]
    assert tiers == [(1000, 0.1), (2000, 0.9)] and not part(case, "buses", "HUB").deficit


def test_interchange_its_losses_and_its_groups(case):
    assert blocks(case, "lines", "SE → HUB", "capacity", 0) == [70, 110]
    assert at(case, "lines", "HUB → SE", "capacity", 0, JANUARY, POST) == [50, 60, 60]
    assert at(case, "lines", "HUB → NE", "capacity", 0, JANUARY) == [0, 80]
    assert [line.loss for line in case.system.lines] == pytest.approx([0.03, 0, 0, 0])
    group = "constraints", "group 1 ENVIO"
    assert part(case, *group).terms == {"transfers": {"SE → HUB": 1, "NE → HUB": 0.5}}
    assert blocks(case, *group, "max", 1) == [90, 110 + 100 + 1]
    assert (
        blocks(case, *group, "max", LAST) == blocks(case, *group, "max", POST).expected == [70, 75]
    )


def test_thermal_limits_and_costs(case):
    """CARVAO has 100 MW under maintenance from 16 September to 31 October."""
    coal = "thermals", "CARVAO"
    assert at(case, *coal, "max", 0, 2, 3, 4, JANUARY) == [180, 135, 90, 180, 144]
    assert at(case, *coal, "min", 0, JANUARY, POST) == [30, 40, 40]
    assert at(case, *coal, "cost", 0, 1, 2, 3, JANUARY, POST) == [100, 90, 90, 100, 110, 110]
    assert at(case, "thermals", "GAS", "max", 1, 2, JANUARY, 7, LAST, POST) == [
        0,
        40,
        80,
        40,
        60,
        60,
    ]
    assert at(case, "thermals", "GAS", "min", 2, JANUARY, 12) == [0, 10, 0]
    assert blocks(case, "thermals", "GNL", "min", 0) == [70, 60]
    assert at(case, "thermals", "GNL", "max", 0, 1, 2) == [70, 0, 100]
    assert [plant.name for plant in case.system.thermals] == ["CARVAO", "GAS", "GNL"]


def test_a_twin_joins_the_cascade_past_a_plant_that_is_not_considered(case):
    lakes = [(lake.name, lake.spill_to) for lake in case.system.reservoirs]
    assert lakes == [("ALTO", "MEIO"), ("MEIO", "FOZ"), ("FOZ", None)]
    assert [(x.bus, x.to) for x in case.system.hydros] == [
        ("SE", "MEIO"),
        ("NE", "FOZ"),
        ("NE", None),
    ]
    (canal,) = case.system.canals
    assert (canal.reservoir, canal.to, canal.max_flow) == ("ALTO", "FOZ", 15)


def test_a_lake_and_its_dated_changes(case):
    """It holds 200 to 1,200 hm³, at 95 to 105 m."""
    alto = "reservoirs", "ALTO"
    lake = part(case, *alto)
    assert lake.initial == 500 and np.array(lake.area) == pytest.approx(
        np.array([[0, 5], [1000, 15]])
    )
    assert at(case, *alto, "max", 0, 16, POST, POST + 10) == [1000, 800, 1000, 800]
    assert at(case, *alto, "soft_min", 0, POST) == [100, 100]
    assert at(case, *alto, "min_outflow", 1, 2, LAST, POST) == [20, 30, 30, 25]
    assert at(case, *alto, "evaporation", 0, 2) == [2, 62 / 30]
    assert (lake.withdrawal, lake.max_outflow, part(case, "reservoirs", "MEIO").return_flow) == (
        3,
        900,
        4,
    )


def test_a_plants_head_outages_and_limits_on_its_turbines(case):
    assert at(case, "hydros", "ALTO", "productivity", 0, JANUARY) == [0.9, 0.81]
    assert at(case, "hydros", "ALTO", "max_flow", 0, 8) == [200 * 0.9 * 0.8, 100]
    assert at(case, "hydros", "ALTO", "min_flow", 7, 8) == [0, 10]


def test_changes_to_the_registry_and_a_unit_that_enters(case):
    """At 0.48 MW a m³/s, a generator of 50 MW takes all that its turbine gives it, 100 m³/s."""
    assert at(case, "hydros", "MEIO", "productivity", 0, 1) == [0.4, 0.48]
    assert at(case, "hydros", "MEIO", "max_flow", 2, 3) == [100, 200]
    meio = part(case, "reservoirs", "MEIO")
    assert (meio.max, meio.area) == (0, 4)
    assert at(case, "reservoirs", "MEIO", "evaporation", 0, 1) == [1, 0]


def test_a_new_plant_fills_its_dead_storage_and_then_starts(case):
    """52.704 hm³ in 61 days are 10 m³/s. Its 30 MW use 150 of its turbine's 300 m³/s."""
    assert at(case, "reservoirs", "FOZ", "withdrawal", 3, 4, 5, JANUARY) == [0, 10, 10, 0]
    assert at(case, "reservoirs", "FOZ", "min_outflow", 5, JANUARY) == [0, 5]
    assert at(case, "hydros", "FOZ", "max_flow", 7, 8, POST) == [0, 150, 150]


def test_limits_on_several_plants(case):
    assert blocks(case, "constraints", "set 1 LINHA", "max", 1) == [351, 120]
    least = "constraints", "least generation of ALTO"
    assert at(case, *least, "min", 0, 1, 2, 13, POST + 7) == [0, 20, 20, 20, 15]
    curve = "constraints", "security curve 1"
    room = 1000 * 0.9 / 0.0036  # ALTO's own chain ends at its turbines.
    assert at(case, *curve, "min", 3, 4, 16, POST + 10) == [0.2 * room] * 2 + [0.3 * room] * 2
    assert np.flatnonzero(part(case, *curve).worst_until).tolist() == [4, 16, POST + 10]
    assert part(case, *curve).penalty == 1500


def test_inflows_are_incremental_and_start_from_the_last_twelve_months(case):
    model, natural = case.uncertainty, natural_flows()[:360]
    assert isinstance(model, ph.PAR) and part(case, "reservoirs", "FOZ").inflow == 7
    assert model.history.table["MEIO"].tolist() == (natural[:, 1] - natural[:, 0]).tolist()
    assert str(model.history.table.index[0].date()) == "1999-01-01"
    assert model.recent["MEIO"] == (57, 58, 59, 60, 61, 62, 51, 52, 53, 54, 55, 56)


@pytest.mark.parametrize(
    "words",
    [
        "MODIF.DAT: 1 records are ignored of the kind VMINP",
        "not used: SELCOR.DAT",
        "run without notice: 100 MW",
        "left out: VELHA",
        "left out, as in NEWAVE: FORA",
        "fictitious twins",
        "of 350 MW installed at the start, 170 are available",
        "mean loss in all months: up to 3.0%",
    ],
)
def test_nothing_is_dropped_silently(case, words):
    assert any(words in note for note in case.notes)


def test_what_the_deck_switches_off_is_left_out_and_listed(tmp_path):
    off = dict.fromkeys([32, 36, 40, 42, 46, 50, 54, 56, 60, 63, 86, 87, 98], 0)
    case = ph.read_case(write_deck(tmp_path, dger=general(off | {34: 1, 62: 1})))
    lake = part(case, "reservoirs", "ALTO")
    assert not (
        case.system.constraints or case.system.canals or case.risk.weight or lake.withdrawal
    )
    assert lake.min_outflow is lake.max_outflow is None
    assert at(case, "thermals", "CARVAO", "max", 0, 3) == [144, 144]
    notes = " ".join(case.notes)
    assert "ignored: Itaipu's limits" in notes and "AGRINT.DAT, CURVA.DAT, CVAR.DAT" in notes
    assert "VAZMAXT, TURBMAXT, TURBMINT are ignored" in notes
