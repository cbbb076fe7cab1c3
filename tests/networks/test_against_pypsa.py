"""A network's case has the optimum, prices and water values that PyPSA finds."""

import warnings

import numpy as np
import pytest

import pyhydro as ph
from pyhydro.exchange.pypsa.timeline import Timeline
from tests.marks import slow_after
from tests.networks.synthetic import RandomNetwork, optimum

CLOSE = 1e-6


def read(n, *arguments, **keys):
    """Only the warnings about time are expected: all else must be taken."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(The objective's weights|Time runs from)")
        return ph.from_pypsa(n, *arguments, **keys)


def dual_range(n, rows, step, **place):
    """The slopes of PyPSA's optimum on both sides of a row. Every valid dual is between them."""
    model, costs = n.model, []
    rhs = model.constraints[rows].rhs.copy()
    for change in (-step, step, 0):
        changed = rhs.copy()
        changed.loc[place] += change
        model.constraints[rows].update(rhs=changed)
        model.solve(io_api="direct", log_to_console=False, threads=1)
        costs.append(model.objective.value if model.status == "ok" else np.inf)
    return (costs[2] - costs[0]) / step, (costs[1] - costs[2]) / step


def check_dual(ours, theirs, n, rows, step, **place):
    if ours != pytest.approx(theirs, rel=CLOSE, abs=CLOSE):  # Then it must not be unique.
        low, high = dual_range(n, rows, step, **place)
        slack = 1e-4 * (1 + abs(ours))  # For the rounding of those differences.
        assert low - slack <= ours <= high + slack
        assert high - low > CLOSE * abs(ours)


@pytest.mark.parametrize("seed", slow_after(3, range(6)))
def test_random_networks(pypsa, seed):
    drawn = RandomNetwork(pypsa, seed)
    n, case = drawn.n, read(drawn.n, drawn.step)
    policy, cost = ph.Exact().train(case), optimum(n)
    result, time = ph.simulate(policy, 1), Timeline(n, drawn.step)
    assert policy.objective == pytest.approx(cost, rel=CLOSE)
    assert ph.SDDP().train(case).objective == pytest.approx(cost, rel=CLOSE)

    # A MWh at the start is the first balance's right side, for a storage unit.
    first, rows = n.snapshots[0], "StorageUnit-energy_balance"
    duals = n.model.constraints[rows].dual.sel(snapshot=first).to_series()
    prices = n.buses_t.marginal_price.mul(n.snapshot_weightings["objective"], axis=0)
    for lake, value in policy.water_values.items():
        check_dual(value, duals[lake], n, rows, 0.1, snapshot=first, name=lake)
    for bus in drawn.buses:
        by_block = result.prices[bus].to_numpy() * time.block_hours.ravel()
        for snapshot, ours in zip(
            n.snapshots, np.bincount(time.snapshots.ravel(), by_block), strict=True
        ):
            place = {"snapshot": snapshot, "name": bus}
            check_dual(ours, prices.loc[snapshot, bus], n, "Bus-nodal_balance", 0.01, **place)
