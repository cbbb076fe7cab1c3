"""Water-value curves for any policy, by simulating it from several opening volumes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyhydro.case import PathSource
from pyhydro.errors import InputError
from pyhydro.options import check_count
from pyhydro.policy.policy import Policy
from pyhydro.program.opening import Opening
from pyhydro.simulation.groups import run_paths
from pyhydro.simulation.simulator import draw_paths
from pyhydro.training.evaluation import discounted
from pyhydro.training.statistics import estimate
from pyhydro.uncertainty.lattices.paths import Paths


def water_value_curve(
    policy: Policy,
    reservoir: str,
    levels: int | Sequence[float] = 11,
    paths: int | Paths = 200,
    *,
    on: PathSource = "lattice",
    seed: int = 0,
    threads: int | None = None,
) -> pd.DataFrame:
    """Water values for any policy, by simulating it from several volumes on the same paths.

    Args:
        policy: A trained policy.
        reservoir: The reservoir's name.
        levels: A number of even steps over the reservoir's range, or the volumes themselves, in
            hm³.
        paths: A number of paths to draw, or the `Paths` themselves.
        on: Where paths are drawn: on the "lattice", the "process" or the "history".
        seed: The same seed gives the same result, on any number of threads.
        threads: The cores to use; by default all.

    Returns:
        By opening volume: the mean `cost`, and its fall for one more hm³ as `water_value`, with a
        95% `half_width`. Slopes are differences between neighbouring levels.
    """
    program = policy._program
    state = program.state_named(reservoir)
    if isinstance(levels, int):
        check_count("levels", levels, least=2, most=10_000)
        lowest, highest = program.opening_range(1)
        volumes = np.unique(np.linspace(lowest[state], highest[state], levels))
    else:
        volumes = np.unique(np.asarray(levels, dtype=float))
    if len(volumes) < 2 or not np.isfinite(volumes).all():
        raise InputError(
            f'"{reservoir}" needs two different volumes for a curve. Give them as levels.'
        )
    shared = policy._located(draw_paths(policy._problem, paths, on, seed))
    run, costs = policy._run(threads=threads, seed=seed, paths=shared), []
    for volume in volumes:
        opening = Opening.of(program).at(program.state_with({reservoir: volume}))
        costs.append(discounted(program, run_paths(policy, run._replace(opening=opening))))
    falls = -np.gradient(costs, volumes, axis=0)
    slopes = [estimate(row, shared.weights, policy._draws_samples) for row in falls]
    table = pd.DataFrame(slopes, pd.Index(volumes, name="storage"), ["water_value", "half_width"])
    table.insert(0, "cost", [estimate(row, shared.weights).mean for row in costs])
    return table
