"""Chapter 6's tables."""

import math
import warnings
from typing import Any

import numpy as np

from vrpsd_baselines.evaluation.runner import evaluate
from vrpsd_baselines.fleet.tabutwin import tabutwin_plan
from vrpsd_baselines.fleet.tabutwin_policies import ShiftLimitWarning
from vrpsd_baselines.reproduce import published
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, Row, gain, level
from vrpsd_gym import Instance, generate_fleet

_NOTES = [
    "As in the thesis, costs include waiting and overtime but no penalty for passing SL, and an "
    "instance counts only if Tabutwin found routes that are expected to end within SL."
]


def _planned(
    effort: Effort, count: int, size: int, capacity: int, vehicles: int, **fields: Any
) -> tuple[list[Instance], int]:
    """Up to ``count`` instances on which Tabutwin succeeds, and how many were tried."""
    kept, tried = [], 0
    for seed in effort.seeds(3 * count, "chapter 6", size, capacity):
        instance = generate_fleet(
            seed, num_customers=size, capacity=capacity, num_vehicles=vehicles
        )
        instance, tried = instance.replace(**fields), tried + 1
        if tabutwin_plan(instance, None, 0).feasible:
            kept.append(instance)
        if len(kept) == count:
            break
    return kept, tried


def _days(
    effort: Effort,
    policies: list[str],
    instances: list[Instance],
    episodes: int,
    columns: list[str],
) -> Any:
    """Each column by instance and episode, for each policy."""
    import pandas as pd

    if not instances:
        index = pd.MultiIndex.from_tuples([(0, 0)], names=["instance", "episode"])
        return pd.DataFrame(math.nan, index, pd.MultiIndex.from_product([columns, policies]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShiftLimitWarning)
        results = evaluate(
            policies, instances, episodes, effort.seed, env="VRPSCDB-v0", jobs=effort.jobs
        )
    return results.to_frame().set_index(["instance", "episode", "policy"])[columns].unstack()


def table_6_2(effort: Effort) -> Comparison:
    counts = effort.counts((4, 50), (10, 200))

    def row(
        size: int,
        capacity: int,
        vehicles: int,
        expected: float,
        actual: float,
        cw: float,
        routes: float,
    ) -> Row:
        instances, tried = _planned(
            effort, counts["instances"], size, capacity, vehicles, relief_penalty=0
        )
        columns = ["cost", "expected_cost", "routes", "setup_seconds"]
        days = _days(effort, ["tabutwin", "hindsight-cw"], instances, counts["episodes"], columns)
        means = days.groupby("instance").mean()
        return {
            "setting": f"n={size} Q={capacity} m={vehicles}",
            "within SL %": level([100 * len(instances) / tried]),
            "Tabutwin expected": level(means["expected_cost", "tabutwin"], expected),
            "Tabutwin actual": level(means["cost", "tabutwin"], actual),
            "expected below actual %": gain(
                means["expected_cost", "tabutwin"],
                means["cost", "tabutwin"],
                100 * (1 - expected / actual),
            ),
            "CW (hindsight)": level(means["cost", "hindsight-cw"], cw),
            "CW routes": level(means["routes", "hindsight-cw"], routes),
            "planning seconds": level(means["setup_seconds", "tabutwin"]),
        }

    title = "Table 6.2: Tabutwin's routes, against Clarke-Wright with hindsight"
    return Comparison.run(title, _NOTES, counts | {"seed": effort.seed}, published.TABLE_6_2, row)


def table_6_3(effort: Effort) -> Comparison:
    counts = effort.counts((4, 15), (10, 200))
    policies = ["tabutwin", "tabutwin-dr", "tabutwin-rr", "tabutwin-drh", "dispatch"]

    def row(
        size: int, capacity: int, vehicles: int, actual: float, dr: float, rr: float, drh: float
    ) -> Row:
        instances, _ = _planned(effort, counts["instances"], size, capacity, vehicles)
        days = _days(
            effort, policies, instances, counts["episodes"], ["cost", "overtime", "breaches"]
        )
        means = days.groupby("instance").mean()
        penalties = np.array([instance.shift_limit for instance in instances] or [0.0])
        costs = means["cost"] - means["breaches"].mul(penalties, axis=0)
        overtime = days["overtime"]
        acted = overtime[(overtime["tabutwin-drh"] - overtime["tabutwin-dr"]).abs() > 1e-9]
        acted = acted.groupby("instance").sum()
        return {
            "setting": f"n={size} Q={capacity} m={vehicles}",
            "Tabutwin": level(costs["tabutwin"], actual),
            "DR %": gain(costs["tabutwin-dr"], costs["tabutwin"], dr),
            "RR %": gain(costs["tabutwin-rr"], costs["tabutwin"], rr),
            "DRH overtime %": gain(acted["tabutwin-drh"], acted["tabutwin-dr"], drh),
            "dispatch %": gain(costs["dispatch"], costs["tabutwin"]),
            "with SL penalty %": gain(means["cost", "dispatch"], means["cost", "tabutwin"]),
            "Tabutwin breaches": level(means["breaches", "tabutwin"]),
            "dispatch breaches": level(means["breaches", "dispatch"]),
        }

    title = "Table 6.3: improvements on Tabutwin's routes as the day unfolds"
    notes = [
        *_NOTES,
        "DRH's figure is the cut in overtime against DR, on the days when it changed the overtime. "
        "dispatch is not in the thesis; its gain is also given with the env's penalty for passing SL.",
    ]
    return Comparison.run(title, notes, counts | {"seed": effort.seed}, published.TABLE_6_3, row)
