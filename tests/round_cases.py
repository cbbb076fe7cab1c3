"""Small synthetic cases of round numbers, in which water often lasts exactly."""

import random

from tests import oracle


def round_case(seed, outcomes=1, hard_limits=False, most_lakes=3, stages=None):
    """A dict for the oracle, and for `to_case`. With hard limits it may be infeasible."""
    rng = random.Random(seed)
    stages, blocks = stages or rng.randint(3, 4), rng.choice([1, 1, 2])

    def round_number(most, least=0):
        return 5 * rng.randint(least // 5, most // 5)

    def by_stage(most, least=0):
        return [round_number(most, least) for _ in range(stages)]

    names = [f"lake {k}" for k in range(rng.randint(1, most_lakes))]
    lakes, plants = [], []
    for k, name in enumerate(names):
        size = round_number(40, 10)
        lakes.append({"name": name, "max": size, "initial": round_number(size), "inflow": name})
        lakes[-1]["end_value"] = rng.choice([0, 0, 25])
        plants.append({"name": name, "reservoir": name, "max_flow": round_number(25, 10)})
        plants[-1]["productivity"] = rng.choice([1, 1, 0.5, 2])
        if names[k + 1 :] and rng.random() < 0.6:
            lakes[-1]["spill_to"] = plants[-1]["to"] = names[k + 1]
    demand = [[round_number(15 * len(names), 10) for _ in range(blocks)] for _ in range(stages)]
    case = {kind: [] for kind in ("renewable", "battery", "line", "market")}
    case |= {
        "name": f"Synthetic round case {seed}",
        "horizon": {"stages": stages, "blocks": blocks, "units": "stage"},
        "bus": [{"name": "grid", "demand": demand, "deficit": [{"cost": 1000}]}],
        "reservoir": lakes,
        "hydro": plants,
        "thermal": [
            {"name": f"unit {k}", "max": round_number(15, 5), "cost": by_stage(90, 10)}
            for k in range(2)
        ],
    }
    case["horizon"]["discount"] = rng.choice([1, 1, 0.9])
    if blocks > 1 and rng.random() < 0.5:
        store = {"name": "store", "max": 5, "initial": 0, "max_charge": 5, "max_discharge": 5}
        case["battery"] = [store | {"charge_efficiency": 1, "discharge_efficiency": 1}]
    by_node = [1 + (outcomes > 1 and t > 0 and rng.random() < 0.3) for t in range(stages)]
    case["uncertainty"] = {
        "series": names,
        "stage": [
            {
                "transition": [
                    rng.choice([[0.5, 0.5], [0.25, 0.75], [1, 0]]) if nodes > 1 else [1]
                    for _ in range(before)
                ],
                "outcomes": [
                    [
                        [round_number(10) for _ in names]
                        for _ in range(rng.randint(min(outcomes, 2), outcomes))
                    ]
                    for _ in range(nodes)
                ],
            }
            for before, nodes in zip([1, *by_node], by_node, strict=False)
        ],
    }
    if hard_limits:
        add_hard_limits(case, rng)
    return case


def add_hard_limits(case, rng):
    stages, lakes = case["horizon"]["stages"], case["reservoir"]
    for lake, plant in zip(lakes, case["hydro"], strict=True):
        kind = rng.choice(["target", "flow", "outflow", "flood", "none"])
        if kind == "target":
            lake["min"] = [0] * stages
            lake["min"][rng.randrange(1, stages)] = rng.uniform(0.3, 1) * lake["initial"]
        elif kind == "flow":
            plant["min_flow"] = rng.uniform(0.5, 1.2) * min(lake["initial"] / stages, 4)
        elif kind == "outflow":
            lake["min_outflow"] = rng.uniform(0.5, 1.2) * lake["initial"] / stages
        elif kind == "flood":
            lake["max_outflow"] = [40] + [rng.uniform(3, 12) for _ in range(stages - 1)]
    if rng.random() < 0.4:
        least = [0] * (stages - 1) + [rng.uniform(0.3, 1) * sum(lake["initial"] for lake in lakes)]
        terms = {"storage": {lake["name"]: 1 for lake in lakes}}
        case["constraint"] = [{"name": "reserve", "terms": terms, "per": "stage", "min": least}]
    if rng.random() < 0.2:
        case["bus"][0]["deficit"] = []


def optimum_if_feasible(case):
    try:
        return oracle.optimum(case)
    except oracle.OracleError:
        return None
