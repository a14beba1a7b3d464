"""Quality on the CVRPLIB files in $VRPSD_BENCHMARK_DIR/cvrplib: `guarantees` or `agents`."""

import math
import os
import sys
import warnings
from pathlib import Path

import numpy as np

from vrpsd_baselines import bounded, evaluate
from vrpsd_baselines._util.tables import figure, text_table
from vrpsd_baselines.routes.units import coarsened
from vrpsd_gym import Instance, read_instance
from vrpsd_gym.problem.geometry import euclidean

AGENTS = ["ndp", "ndp-search", "ndp-rl", "ndp-linear", "ppo", "nearest", "apriori"]
_IGNORED = ["service_times", "duration_limit", "time_windows"]


def guarantees(instance: Instance) -> list[str]:
    """Cost over the method's own lower bound. A star marks a withdrawn guarantee.

    The files meet neither special premise. So for equal radii the customers are moved onto a
    circle, and for zero-one demands the heaviest count as large, one for each vehicle needed.
    """
    demands, capacity = instance.demand_mean[1:].astype(int), instance.capacity
    angles = np.arctan2(*(instance.layout[1:] - instance.layout[0]).T)
    circle = euclidean(np.array([(0, 0), *zip(np.cos(angles), np.sin(angles), strict=True)]))
    is_large = (-demands).argsort().argsort() < math.ceil(demands.sum() / capacity)
    plans = [
        bounded.otpd(instance.distances, demands, capacity),
        bounded.equal_radius_routes(circle, demands, capacity),
        bounded.zero_one_routes(instance.distances, is_large),
    ]
    st = evaluate(["st"], instance, 1, regret=False, bounds=False).scores()["expected_cost"].item()
    star = "*" * (plans[0].guarantee is None)
    ratios = [f"{plan.ratio:.3f}{'*' * (plan.guarantee is None)}" for plan in plans]
    return [*ratios, f"{st / plans[0].lower_bound:.3f}{star}"]


def agents(instance: Instance) -> list[str]:
    """Percent above CH, over 5 episodes of Poisson demands.

    A capacity in the thousands is counted in a larger unit, since evaluating routes is slow there.
    """
    scores = evaluate(
        ["ch", *AGENTS],
        coarsened(instance) if instance.capacity > 2000 else instance,
        5,
        regret=False,
    ).scores()
    return [
        figure(*scores.loc[name, ["difference", "difference_margin"]], "+.1f") for name in AGENTS
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    row, demand, header = {
        "guarantees": (guarantees, "deterministic", ["OTPD", "equal radii", "zero-one", "ST"]),
        "agents": (agents, "poisson", AGENTS),
    }[sys.argv[1]]
    paths = sorted(Path(os.environ["VRPSD_BENCHMARK_DIR"], "cvrplib").glob("*.vrp"))
    rows = [[path.stem, *row(read_instance(path, demand, ignore=_IGNORED))] for path in paths]
    print(text_table(["file", *header], rows))


if __name__ == "__main__":
    main()
