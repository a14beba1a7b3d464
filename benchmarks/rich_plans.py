"""The planner against PyVRP where all is known, and dispatch against the optimum on tiny mixes.

Give the paths of Solomon or VRPLIB files. Without any, it measures only the second.
"""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import pyvrp

from timing import Report
from vrpsd_baselines import evaluate, plan_routes
from vrpsd_gym import Demand, Instance, read_instance
from vrpsd_gym.rich.generator import rich_family
from vrpsd_gym.sources import Families

SECONDS, SCALE = 30, 1000
TINY, DAYS = 40, 8
OFF = {"window_share": 0, "travel_cv": 0, "mixed": False, "call_share": 0, "limit": None}
KINDS = {
    "windows": {"window_share": 0.75},
    "mixed fleets": {"mixed": True},
    "a duration limit": {"limit": 0.8},
}


def pyvrp_cost(instance: Instance, reloads: bool) -> float:
    """With its default settings, and a matrix of costs for each kind of vehicle."""

    def whole(value: float) -> int:
        return round(SCALE * min(value, 1e9))

    count, kinds = instance.num_customers, list(dict.fromkeys(instance.vehicles))
    windows, services = (
        instance.time_windows or [None] * count,
        instance.service_times or [0] * count,
    )
    dearest = max(kind.distance_cost for kind in kinds)
    clients = [
        pyvrp.Client(node, [whole(demand.mean)], [], whole(service), *map(whole, window or ()))
        for node, demand, service, window in zip(
            range(1, count + 1), instance.demands, services, windows, strict=True
        )
    ]
    vehicles = [
        pyvrp.VehicleType(
            kind.count,
            [whole(kind.capacity)],
            fixed_cost=whole(kind.fixed_cost / dearest),
            tw_late=whole(instance.duration_limit or np.inf),
            profile=number,
            reload_depots=[0] * reloads,
        )
        for number, kind in enumerate(kinds)
    ]
    costs = [
        np.rint(SCALE * kind.distance_cost / dearest * instance.distances).astype(int)
        for kind in kinds
    ]
    times = [np.rint(SCALE * instance.mean_times).astype(int)] * len(kinds)
    places = [pyvrp.Location(0, 0)] * (count + 1)
    data = pyvrp.ProblemData(places, clients, [pyvrp.Depot(0)], vehicles, costs, times)
    return (
        pyvrp.solve(data, pyvrp.stop.MaxRuntime(SECONDS), collect_stats=False).cost()
        * dearest
        / SCALE
    )


def tiny_instances(features: dict[str, object]) -> list[Instance]:
    """Four customers with two values each, two vehicles and either depot."""
    demands = tuple(Demand({low: 0.5, high: 0.5}) for low in (1, 2) for high in (4, 6))
    families = [
        rich_family(4, 2, "bulky", depot, 7, **OFF | features) for depot in ("center", "corner")
    ]
    source = Families([dataclasses.replace(each, demands=demands) for each in families])
    return [source(seed) for seed in range(TINY)]


def main() -> None:
    report = Report()
    for path in map(Path, sys.argv[1:]):
        instance = read_instance(path, demand="deterministic")
        cost = plan_routes(instance, time_limit=SECONDS).expected_cost
        for reloads, rival in enumerate(["PyVRP", "PyVRP with reloads"]):
            report.add(path.stem, cost, "", rival, pyvrp_cost(instance, bool(reloads)), "<= 1.02")
    for name, features in KINDS.items():
        scores = evaluate(["fleet-apriori", "dispatch"], tiny_instances(features), DAYS).scores()
        for policy, row in scores.iterrows():
            what = f"{policy}'s gap with {name}, ± {row['gap_margin']:.2f}"
            report.add(what, row["gap"], "%", target="<= 3" * (policy == "dispatch"))
    report.finish()


if __name__ == "__main__":
    main()
