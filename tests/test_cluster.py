"""On a local cluster of two worker processes, over loopback."""

import os
import signal
import socket
import threading

import pytest
from distributed import Client, LocalCluster

import pyhydro as ph
from pyhydro import cluster
from pyhydro.solvers import lanes
from tests.cases import example, long_case
from tests.methods.test_scale import lattice_case

pytestmark = [
    # A killed worker leaves sockets for Dask to collect.
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]


@pytest.fixture(scope="module")
def client():
    ph.SDDP(iterations=1).train(example("tutorial"))  # So that the workers find it compiled.
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "silence_logs": 50,
    }
    with (
        LocalCluster(host="127.0.0.1", **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def sent(monkeypatch):
    """Sends even the smallest batches, and lists the tasks."""
    monkeypatch.setattr(lanes, "TASK_SECONDS", 1e-9)
    tasks, result = [], cluster.Cluster._result
    monkeypatch.setattr(cluster.Cluster, "_result", lambda *both: tasks.append(1) or result(*both))
    return tasks


def outcome_of(policy):
    return [bound for _, bound in policy.training.history], [
        pool.of(0).tobytes() for pool in policy._cuts
    ]


@pytest.mark.parametrize("lp_solver", ["auto", "highs"])
def test_training_gives_the_local_result(client, sent, lp_solver):
    options = {"iterations": 17, "lp_solver": lp_solver}
    remote = ph.SDDP(scheduler=client.scheduler.address, **options).train(lattice_case())
    assert len(sent) > 10
    assert outcome_of(remote) == outcome_of(ph.SDDP(**options).train(lattice_case()))


@pytest.mark.parametrize(
    ("method", "paths"), [(ph.SDDP(iterations=9), 1500), (ph.STRO(samples=2), 70)]
)
def test_simulation_gives_the_local_result(client, sent, method, paths):
    policy = method.train(long_case(4))
    remote, local = (
        ph.simulate(policy, paths, detail=paths // 2, scheduler=s) for s in (client, None)
    )
    assert len(sent) == 3
    assert remote.cost.equals(local.cost) and remote.storage.equals(local.storage)
    assert remote.shortage.equals(local.shortage)


def test_a_worker_killed_in_mid_run_costs_no_result(client, sent):
    workers, killer = client.run(os.getpid), []

    def kill_one(progress):
        if progress.iteration > 8 and not killer:
            # A moment later, so that it dies with tasks in hand.
            killer.append(threading.Timer(0.03, os.kill, [min(workers.values()), signal.SIGKILL]))
            killer[0].start()

    disturbed = ph.SDDP(iterations=80, scheduler=client).train(lattice_case(), kill_one)
    assert min(workers.values()) not in client.run(os.getpid).values()
    assert outcome_of(disturbed) == outcome_of(ph.SDDP(iterations=80).train(lattice_case()))


def test_an_infeasible_stage_on_a_worker_keeps_its_message(client):
    system = ph.System(
        buses=[ph.Bus("grid", demand=9)], thermals=[ph.Thermal("gas", max=4, cost=1)]
    )
    policy = ph.Myopic().train(ph.Case(system, ph.Horizon(1, units="stage")))
    with pytest.raises(ph.InfeasibleError, match='"gas": generation ≤ 4'):
        ph.simulate(policy, 2, scheduler=client)


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # Bound but not listening, so nothing can answer.
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ph.InputError, match=f'no Dask scheduler answers at "{address}"'):
            ph.SDDP(scheduler=address).train(example("tutorial"))
