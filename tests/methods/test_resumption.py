"""Resuming decides on where two cases differ, whatever their parts are called."""

import pytest

import pyhydro as ph
from pyhydro.policy_file.differences import differences

NAMES = [
    "lake",
    "risk",
    "horizon x",
    "initial",
    "a: initial was",
    "b is new",
    'c": initial differs',
    "uncertainty: price",
]


def inflows(name, wet=10):
    return ph.Explicit([name], [{"outcomes": [[[0], [wet]]]}] * 3)


def case_named(name, uncertainty=None, weight=1, **lake):
    """The lake, its series and a limit on it all have the name."""
    system = ph.System(
        buses=[ph.Bus("grid", demand=10)],
        reservoirs=[ph.Reservoir(name, **{"max": 20, "initial": 4, "inflow": name} | lake)],
        hydros=[ph.Hydro("dam", reservoir=name, max_flow=10, productivity=1)],
        thermals=[ph.Thermal("gas", max=10, cost=[1, 2, 4]), ph.Thermal("oil", max=10, cost=9)],
        constraints=[ph.Constraint(name, terms={"storage": {name: weight}}, max=12, penalty=1)],
    )
    return ph.Case(system, ph.Horizon(3, units="stage"), uncertainty or inflows(name))


@pytest.fixture(scope="module", params=NAMES)
def trained(request):
    return request.param, ph.SDDP().train(case_named(request.param))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lake", [{"initial": 9}, {"initial": 9, "min": [0, 0]}])
def test_a_new_start_keeps_the_cuts(trained, lake):
    name, old = trained
    case = case_named(name, **lake)
    assert ph.SDDP(iterations=1).train(case, resume=old)._cuts[0].most >= old._cuts[0].most
    optimum = ph.Exact().train(case).objective
    assert ph.SDDP().train(case, resume=old).objective == pytest.approx(optimum)


def test_any_other_change_is_refused_and_named(trained):
    name, old = trained
    for keys, words in [
        ({"max": 15}, f'reservoir "{name}": max was 20, and is now 15'),
        ({"weight": 2}, f'constraint "{name}": terms: storage: {name} was 1, and is now 2'),
    ]:
        with pytest.raises(ph.InputError) as raised:
            ph.SDDP().train(case_named(name, initial=9, **keys), resume=old)
        assert f"trained:\n  - {words}\nIts cuts" in str(raised.value)


@pytest.mark.parametrize("name", NAMES)
def test_a_difference_has_a_place_a_kind_and_both_values(name):
    old, new = case_named(name), case_named(name, max=15)
    new = new.replace(system=new.system.replace(thermals=new.system.thermals[::-1]))
    assert [(x.place, x.kind, x.old, x.new) for x in differences(old, new)] == [
        (("reservoir", name, "max"), "changed", 20, 15),
        (("thermal",), "reordered", ["gas", "oil"], ["oil", "gas"]),
    ]


def test_the_words():
    old = case_named("lake")
    gas, oil = old.system.thermals
    buses = [*old.system.buses, ph.Bus("town", demand=0)]
    thermals = [x.replace(bus="grid") for x in (gas, oil)]
    line = ph.Line(from_="grid", to="town", capacity=1)
    hydros = [old.system.hydros[0].replace(bus="grid")]
    system = old.system.replace(buses=buses, thermals=thermals, hydros=hydros, lines=[line, line])
    changed = system.replace(
        buses=buses[::-1],
        thermals=[thermals[0].replace(cost=[1, 2]), thermals[1].replace(name="coal")],
        lines=[line, line.replace(capacity=2)],
    )
    assert set(map(str, differences(old.replace(system=system), old.replace(system=changed)))) == {
        'thermal "gas": cost differs',
        'thermal "oil" is gone',
        'thermal "coal" is new',
        'line "grid → town" (2): capacity was 1, and is now 2',
        "the order of the buses differs",
    }


def test_a_new_start_does_not_hide_another_lattice():
    dry, wet = (inflows("lake", x).discretize(ph.Horizon(3, units="stage")) for x in (10, 15))
    old = ph.SDDP().train(case_named("lake", dry))
    with pytest.raises(ph.InputError, match="uncertainty: lattice differs"):
        ph.SDDP().train(case_named("lake", wet, initial=9), resume=old)
    ph.SDDP(iterations=1).train(case_named("lake", dry, initial=9), resume=old)
