"""Synthetic cases with many inflows a node, on trees that the oracle can still solve."""

import random

from tests.random_cases import LEAST_INFLOW, random_case
from tests.round_cases import round_case

OUTCOMES = 12


def wide_case(seed, nodes, *, risk=False, hard_limits=False):
    """Three stages, the last two of so many nodes."""
    if hard_limits:
        case, inflows = round_case(seed, hard_limits=True, stages=3), (0, 10)
    else:
        case, inflows = random_case(seed, stages=3), (LEAST_INFLOW, 40)
    if risk:
        case["risk"] = {"weight": 0.5, "tail": 0.2}
    rng, series = random.Random(seed), case["uncertainty"]["series"]
    rivers = [lake["inflow"] for lake in case["reservoir"]]
    known = [x for stage in case["uncertainty"]["stage"] for n in stage["outcomes"] for x in n]

    def chances(count):
        weights = [rng.uniform(1, 3) for _ in range(count)]
        return [weight / sum(weights) for weight in weights]

    def node(outcomes):
        """Prices, demand and limits differ between nodes, and only inflows within one."""
        own = dict(zip(series, rng.choice(known), strict=True))
        return [
            [rng.uniform(*inflows) if name in rivers else own[name] for name in series]
            for _ in range(outcomes)
        ]

    # The first stage branches too, so that paths open the second at different storages.
    shapes = (1, 1, 4), (1, nodes, OUTCOMES), (nodes, nodes, OUTCOMES)
    case["uncertainty"]["stage"] = [
        {
            "transition": [chances(count) for _ in range(before)],
            "outcomes": [node(outcomes) for _ in range(count)],
            "probabilities": [chances(outcomes) for _ in range(count)],
        }
        for before, count, outcomes in shapes
    ]
    return case
