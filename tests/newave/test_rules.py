"""NEWAVE's modelling rules on the small deck, worked out by hand. Stage 0 is July 2030."""

import struct

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.exchange.newave import hydro
from pyhydro.exchange.newave.cascade import Cascade
from pyhydro.exchange.newave.deck import Deck
from pyhydro.exchange.newave.folder import Folder
from pyhydro.exchange.newave.grid import Grid
from pyhydro.exchange.newave.hydro import Rivers
from tests.newave.deck import FILES, HIDR, natural_flows, write_deck
from tests.newave.test_records import JANUARY, POST, at, part

MEAN, LARGEST = (0.9 + 0.4 + 0) / 3, 0.945
"""Productivities. ALTO, MEIO and the twin exist, and the full ALTO has a net head of 94.5 m."""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return ph.read_case(write_deck(tmp_path_factory.mktemp("deck")))


def has_note(case, words):
    return any(words in note for note in case.notes)


def test_negative_incremental_inflows_are_cut_and_the_water_is_noted(tmp_path):
    """MEIO's station shows 4 m³/s less than ALTO's in every fourth month, and FOZ's always 2."""
    flows = natural_flows()
    flows[:360:4, 1] = flows[:360:4, 0] - 4
    flows[:360, 2] = flows[:360, 1] - 2
    vazpast = "    102.00", "     27.00"
    case = ph.read_case(write_deck(tmp_path, vazoes=flows.tobytes(), vazpast=vazpast))
    history = case.uncertainty.history.table["MEIO"].to_numpy()
    assert not history[::4].any() and (history[1::4] == (flows[:, 1] - flows[:, 0])[1:360:4]).all()
    assert part(case, "reservoirs", "FOZ").inflow == 0
    assert case.uncertainty.recent["MEIO"][5:8] == (62, 0, 52)
    assert has_note(case, "VAZOES.DAT: negative incremental inflows are cut at 0")
    assert has_note(case, "adds 3.0 m³/s of water on average, at FOZ")
    assert has_note(case, "adds 2.0 m³/s of water on average, at MEIO")
    assert case.sample(200).values.min() >= 0


def test_a_penalty_on_water_goes_by_one_productivity_for_all_plants(case):
    """VAZMIN has a price only in ALTO's reservoir, and TURBMN none: a deficit costs 2,000."""
    alto, foz = part(case, "reservoirs", "ALTO"), part(case, "reservoirs", "FOZ")
    flows = alto.outflow_penalty, foz.outflow_penalty, part(case, "hydros", "ALTO").min_flow_penalty
    assert flows == pytest.approx(np.array([1800, 2000, 2000]) * MEAN / 0.0036, rel=1e-5)
    withdrawals = alto.withdrawal_penalty, foz.withdrawal_penalty
    assert withdrawals == pytest.approx([2100 * LARGEST / 0.0036] * 2, rel=1e-5)
    assert alto.soft_penalty == pytest.approx(2000 * (0.9 + 0.4 + 0.2) / 0.0036, rel=1e-5)


def test_water_is_not_made_up_to_meet_a_dear_withdrawal(tmp_path):
    alto = ph.read_case(write_deck(tmp_path, penalid=("2100.00", "9900.00"))).system.reservoirs[0]
    assert alto.shortfall_penalty > alto.withdrawal_penalty


def test_a_price_makes_the_greatest_turbined_flow_soft(case, tmp_path):
    priced = ph.read_case(
        write_deck(tmp_path, penalid=FILES["penalid"] + " TURBMX         900.00\n")
    )
    limit = "constraints", "greatest turbined flow of ALTO"
    assert part(priced, *limit).terms == {"flow": {"ALTO": 1}}
    assert at(priced, *limit, "max", 7, 8, POST) == [144, 100, 100]
    assert part(priced, *limit).penalty == pytest.approx(900 * MEAN * 730.5, rel=1e-5)
    assert at(priced, "hydros", "ALTO", "max_flow", 8) == [144]
    assert at(case, "hydros", "ALTO", "max_flow", 8) == [100]
    assert len(priced.system.constraints) == len(case.system.constraints) + 1
    assert not has_note(priced, "TURBMX")


def test_the_price_of_electrical_limits_is_served(tmp_path):
    prices = [("ELETRI", 700, 1), ("ELETRI", 800, 3), ("INTMIN", 5, 1)]
    lines = "".join(f" {key}{price:15.2f}{region:17}\n" for key, price, region in prices)
    deck = Deck(Folder(write_deck(tmp_path, penalid=FILES["penalid"] + lines)))
    rivers = Rivers(deck, Grid(deck), cascade := Cascade(deck))
    assert [rivers.penalty("ELETRI", cascade.plants[code]) for code in (1, 2)] == [700, 800]
    assert "PENALID.DAT: the penalties INTMIN are ignored." in deck.notes


def with_turbines(code, nominal_head, kind):
    registry, start = bytearray(HIDR), 792 * (code - 1)
    struct.pack_into("<f", registry, start + 496, nominal_head)
    struct.pack_into("<i", registry, start + 716, kind)
    return bytes(registry)


@pytest.mark.parametrize(("kind", "exponent"), [(1, 0.5), (2, 0.2), (3, 0.5)])
def test_turbines_take_less_under_a_lower_head(kind, exponent, tmp_path):
    """ALTO's mean level up to 65% is 98.25 m. It loses 10%, and from 2031 its tailwater is 10 m."""
    case = ph.read_case(write_deck(tmp_path, hidr=with_turbines(1, 120, kind)))
    flows = [144 * (head / 120) ** exponent for head in (0.9 * 98.25, 0.9 * 88.25)]
    assert at(case, "hydros", "ALTO", "max_flow", 0, JANUARY) == flows
    assert has_note(case, "turbines of MEIO, FOZ have no nominal head")


def test_above_the_nominal_head_the_generator_limits_the_flow(tmp_path):
    """MEIO's 50 MW use 125 m³/s at 50 m, and 104.17 at 60 m, where its turbine would take 122."""
    case = ph.read_case(write_deck(tmp_path, hidr=with_turbines(2, 40, 1)))
    assert at(case, "hydros", "MEIO", "max_flow", 0, 1) == [100 * 1.25**0.5, 50 / 0.48]


def test_a_large_swing_of_head_follows_the_true_power(case, tmp_path, monkeypatch):
    """ALTO's level rises evenly from 95 m to 105 m. It loses a tenth, and gives 0.01 MW a metre."""
    assert part(case, "hydros", "ALTO").capacity_fall == 0
    monkeypatch.setattr(hydro, "LARGE_SWING", 1.0)
    case = ph.read_case(write_deck(tmp_path))
    alto = part(case, "hydros", "ALTO")
    rate, fall = alto.productivity[0], alto.capacity_fall[0]
    flow, filling = np.random.default_rng(0).random((2, 100_000))
    true = 0.009 * (95 + 10 * filling) * flow
    planned = rate * ((1 - fall) * flow + fall * np.minimum(flow, filling))
    assert np.abs(planned - true).max() < 0.6 * np.abs(0.9 * flow - true).max()
    assert planned.mean() == pytest.approx(true.mean(), rel=0.005)
    assert has_note(case, "From full lakes to empty, 1 plants lose 13 MW with their heads")
