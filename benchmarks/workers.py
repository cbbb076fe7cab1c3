"""Training on a Dask cluster, against one thread."""

from pathlib import Path
from statistics import median

from common import SEEDS, print_table

import pyhydro as ph


def measure_cluster(path: Path, stages: int, iterations: int, **options: int) -> None:
    """Two one-thread worker processes on loopback, against one thread and no cluster."""
    import dask
    from distributed import Client, LocalCluster

    # As the manual advises. Here the scheduler and the client share the workers' two cores.
    dask.config.set({"distributed.worker.profile.enabled": False})
    case, rows, ratios = ph.read_case(path, stages=stages), {}, []

    def train(seed: int, scheduler: Client | None = None, iterations: int = iterations):
        method = ph.SDDP(
            iterations=iterations, threads=1, seed=seed, scheduler=scheduler, **options
        )
        return method.train(case).training

    local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    for seed in SEEDS:
        alone = train(seed)
        with LocalCluster(host="127.0.0.1", **local) as cluster, Client(cluster) as client:
            train(seed, client, 12)  # So that the workers have loaded the compiled code.
            shared = train(seed, client)
        ratios.append(alone.seconds / shared.seconds)
        bounds = "identical" if alone.lower_bound == shared.lower_bound else "DIFFERENT"
        rows[f"Seed {seed}"] = f"{shared.seconds:.1f} s against {alone.seconds:.1f} s, {bounds}"
    rows["Median speed ratio"] = f"{median(ratios):.2f}"
    size = ", ".join(
        f"{x} {key}" for key, x in ({"stages": stages, "iterations": iterations} | options).items()
    )
    print_table(f"Two workers against one thread: {size}", rows)
