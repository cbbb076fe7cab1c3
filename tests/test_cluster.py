"""On a local cluster of two worker processes, over loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
from functools import partial

import pytest
from distributed import Client, LocalCluster

import pyhydro as ph
from pyhydro import cluster
from pyhydro.solvers import chains, remote
from pyhydro.training import plan
from tests.cases import example, long_case
from tests.methods.test_scale import lattice_case

pytestmark = [
    pytest.mark.slow,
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
    monkeypatch.setattr(chains, "TASK_SECONDS", 1e-9)
    tasks, result = [], cluster.Cluster.result
    monkeypatch.setattr(
        cluster.Cluster, "result", lambda *x, **y: tasks.append(1) or result(*x, **y)
    )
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
    client.wait_for_workers(2)  # The later tests need its successor.
    assert min(workers.values()) not in client.run(os.getpid).values()
    assert outcome_of(disturbed) == outcome_of(ph.SDDP(iterations=80).train(lattice_case()))


@pytest.fixture
def packed(monkeypatch):
    tasks, pack = [], remote._pack
    monkeypatch.setattr(remote, "_pack", lambda *given: tasks.append(pack(*given)) or tasks[-1])
    return tasks


def test_workers_get_each_cut_once_and_keep_their_bases(client, packed):
    case = ph.synthetic_cascade(20, stages=4, outcomes=60)
    options = {"iterations": 24, "forward_passes": 4, "whole_range": False}
    policy = ph.SDDP(scheduler=client, **options).train(case)
    assert outcome_of(policy) == outcome_of(ph.SDDP(**options).train(case))
    for worker in client.nthreads():
        tasks = [task for task in packed if task.place == (worker, 2)]
        assert sum(len(task.new_cuts[0]) for task in tasks) == policy._cuts[2].most
    assert [len(task.changed) for task in tasks][-3:] == [0, 0, 0]
    assert not any(client.run(lambda: len(sys.modules[remote.__name__]._workshops)).values())


def test_a_worker_follows_cut_selection(client, packed, monkeypatch):
    monkeypatch.setattr(plan, "Selection", partial(plan.Selection, least_cuts=10, newest=5))
    case = ph.synthetic_cascade(2, stages=4, outcomes=60)
    policy = ph.SDDP(iterations=150, scheduler=client).train(case)
    assert any(task.after and not task.known.any() for task in packed if task.place[1] == 1)
    assert outcome_of(policy) == outcome_of(ph.SDDP(iterations=150).train(case))


def test_another_version_on_a_worker_is_refused(client):
    def set_version(version):
        __import__("pyhydro").__version__ = version

    worker = min(client.nthreads())
    client.run(set_version, "0.0.1", workers=[worker])
    try:
        with pytest.raises(ph.InputError, match=f"the worker at {worker} has pyhydro 0.0.1, and"):
            ph.SDDP(scheduler=client).train(example("tutorial"))
    finally:
        client.run(set_version, ph.__version__)


def test_another_python_is_refused_before_anything_is_run_there(client, monkeypatch):
    reports = client.get_versions()
    reports["scheduler"]["host"]["python"] = "3.9.2.final.0"
    monkeypatch.setattr(client, "get_versions", lambda: reports)
    monkeypatch.setattr(client, "run_on_scheduler", None)
    with pytest.raises(ph.InputError, match=r"scheduler has Python 3\.9, and this is Python 3\.1"):
        ph.SDDP(scheduler=client).train(example("tutorial"))


SCHEDULER = """
import asyncio, distributed
async def serve():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(**loopback) as scheduler:
        async with distributed.Worker(scheduler.address, nthreads=1, dashboard_address=None):
            print(scheduler.address, flush=True)
            await scheduler.finished()
asyncio.run(serve())
"""


@pytest.mark.parametrize("delay", [0, 0.02])
def test_a_lost_scheduler_leaves_the_checkpoint(tmp_path, monkeypatch, delay):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    command, path, reached = [sys.executable, "-c", SCHEDULER], tmp_path / "policy.npz", []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:

        def kill(progress):
            reached.append(progress.iteration)
            if progress.iteration > 8:
                threading.Timer(delay, process.kill).start()

        address = process.stdout.readline().decode().strip()
        try:
            with pytest.raises(ph.SolveError, match=r"cluster was lost.*Resume from.*policy\.npz"):
                ph.SDDP(iterations=9999, scheduler=address, checkpoint=path).train(
                    lattice_case(), kill
                )
        finally:
            process.kill()
    resumed = ph.SDDP(iterations=1).train(lattice_case(), resume=ph.load_policy(path))
    assert resumed.training.iterations == reached[-1] + 1


def test_training_outlives_the_last_worker(monkeypatch):
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.2)
    options = {"processes": False, "protocol": "inproc://", "dashboard_address": "127.0.0.1:0"}
    options |= {"scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=1, **options) as local, Client(local, set_as_default=False) as own:

        def close_it(progress):
            if progress.iteration == 9:
                local.sync(local.workers[0].close)

        with pytest.warns(ph.PyhydroWarning, match="no workers, so training goes on here"):
            policy = ph.SDDP(iterations=30, scheduler=own).train(lattice_case(), close_it)
    assert outcome_of(policy) == outcome_of(ph.SDDP(iterations=30).train(lattice_case()))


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
