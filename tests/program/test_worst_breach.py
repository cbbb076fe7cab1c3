"""A constraint of which only each period's worst breach is paid."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import pyhydro as ph

FLOWS, DEMAND, ENDS = (0.0, 3.0, 9.0), 6, [0, 0, 1, 0]


def case_of(penalty=7, **keys):
    """Synthetic: a lake of 20 that should keep 10, with gas at 5."""
    keys = {"min": 10, "per": "stage", "penalty": penalty, "worst_until": ENDS} | keys
    system = ph.System(
        buses=[ph.Bus("grid", demand=DEMAND)],
        thermals=[ph.Thermal("gas", max=DEMAND, cost=5)],
        reservoirs=[ph.Reservoir("lake", max=20, initial=8, inflow="river", end_value=0)],
        hydros=[ph.Hydro("dam", reservoir="lake", max_flow=DEMAND, productivity=1)],
        constraints=[ph.Constraint("curve", terms={"storage": {"lake": 1}}, **keys)],
    )
    inflows = ph.Explicit(["river"], [{"outcomes": [[[x] for x in FLOWS]]}] * 4)
    return ph.Case(system, ph.Horizon(4, units="stage"), inflows)


def optimum_by_paths(penalty):
    """Each period's last node has a column that is at least every breach on its way."""
    nodes = [x for length in range(1, 5) for x in itertools.product(FLOWS, repeat=length)]
    gas, level, worst = ({x: k * len(nodes) + n for n, x in enumerate(nodes)} for k in range(3))
    cost, rows, limits = np.zeros(3 * len(nodes)), [], []

    def at_most(terms, limit):
        rows.append(np.bincount(list(terms), list(terms.values()), len(cost)))
        limits.append(limit)

    for node in nodes:
        cost[gas[node]] = 5 / 3 ** len(node)
        before, opening = ({level[node[:-1]]: -1}, 0) if node[1:] else ({}, 8)
        at_most({level[node]: 1, gas[node]: -1} | before, opening + node[-1] - DEMAND)
        for length in {3: (1, 2, 3), 4: (4,)}.get(len(node), ()):
            cost[worst[node]] = penalty / 3 ** len(node)
            at_most({level[node[:length]]: -1, worst[node]: -1}, -10)
    bounds = [(0, most) for most in (DEMAND, 20, None) for _ in nodes]
    return linprog(cost, rows, limits, bounds=bounds).fun


@pytest.mark.parametrize("penalty", [2, 7, 40])
@pytest.mark.parametrize("method", [ph.Exact(), ph.SDDP(), ph.SDDP(lp_solver="highs")])
def test_it_equals_an_independent_extensive_form(method, penalty):
    assert method.train(case_of(penalty)).objective == pytest.approx(optimum_by_paths(penalty))


def test_every_path_pays_for_its_worst_breaches(tmp_path):
    ph.SDDP().train(case := case_of(penalty=2)).save(tmp_path / "policy.npz")
    result = ph.simulate(ph.load_policy(tmp_path / "policy.npz"), case.lattice.enumerate())
    breaches = np.maximum(10 - result.storage["lake"].unstack().to_numpy(), 0)
    paid = result.penalties.sum(axis=1).groupby("path").sum().to_numpy()
    assert paid == pytest.approx(2 * (breaches[:, :3].max(axis=1) + breaches[:, 3]), abs=1e-6)
    assert paid.mean() < 0.8 * 2 * breaches.sum(axis=1).mean()


def test_a_greatest_value_is_the_mirror_of_a_least_one():
    case = case_of()
    (curve,) = case.system.constraints
    mirrored = curve.replace(terms={"storage": {"lake": -1}}, min=None, max=-10)
    case = case.replace(system=case.system.replace(constraints=[mirrored]))
    assert ph.SDDP().train(case).objective == pytest.approx(optimum_by_paths(7))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"penalty": None}, "needs a penalty"),
        ({"per": "block"}, 'per = "stage"'),
        ({"worst_until": [0, 3]}, "list of 0 and 1"),
        ({"worst_until": 3}, "list of 0 and 1"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(ph.InputError, match=message):
        case_of(**keys)


def test_its_cuts_are_no_end_value():
    with pytest.raises(ph.InputError, match="without worst_until"):
        ph.SDDP().train(case_of()).end_value(2)
