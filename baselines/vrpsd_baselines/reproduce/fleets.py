"""Chapter 6's tables, under the thesis's protocol."""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines.evaluation.runner import evaluate
from vrpsd_baselines.reproduce import published
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, Row, gain, level
from vrpsd_baselines.reproduce.journal import resumable_table
from vrpsd_baselines.routes.plans import Plan, expected_cost
from vrpsd_baselines.search.fleet.tabutwin import tabutwin_plan
from vrpsd_gym import generate_fleet

_PROTOCOL = (
    "As in the thesis, an instance is dropped if Tabutwin finds no plan within the shift limit "
    "(SL), and time beyond it costs no more than overtime. The limits are those of VRPSCDB-v1."
)
_MOST_DRAWS = 20  # for each instance that is wanted


class _Sample(NamedTuple):
    """Of one class of instances."""

    plans: list[Plan]  # those within the shift limit
    drawn: int


def _sample(effort: Effort, wanted: int, size: int, capacity: int, fleet: int) -> _Sample:
    shape = {"num_customers": size, "capacity": capacity, "num_vehicles": fleet}
    plans, drawn = list[Plan](), 0
    for seed in effort.seeds(_MOST_DRAWS * wanted, "chapter 6", size, capacity):
        plan = tabutwin_plan(generate_fleet(seed, lateness_rate=0, **shape), None, 0)
        plans, drawn = plans + [plan] * plan.feasible, drawn + 1
        if len(plans) == wanted:
            break
    return _Sample(plans, drawn)


def _days(effort: Effort, sample: _Sample, policies: Any, episodes: int) -> Any:
    """Each figure by instance and episode, for each policy."""
    instances = [plan.instance for plan in sample.plans]
    results = evaluate(policies, instances, episodes, effort.seed, jobs=effort.jobs, bounds=False)
    frame = results.to_frame().drop(columns="name")
    return frame.set_index(["instance", "episode", "policy"]).unstack()


def table_6_2(effort: Effort) -> Comparison:
    counts = effort.counts((10, 100), (10, 200))

    def row(size: int, capacity: int, fleet: int, *printed: float) -> Row:
        sample = _sample(effort, counts["instances"], size, capacity, fleet)
        days = _days(effort, sample, ["tabutwin", "hindsight-cw"], counts["episodes"])
        means = days.groupby("instance").mean()
        expected = np.array([plan.expected_cost for plan in sample.plans])
        actual = means["cost", "tabutwin"]
        return {
            "setting": f"n={size} Q={capacity} m={fleet}",
            "within SL %": level(100.0 * (np.arange(sample.drawn) < len(sample.plans))),
            "Tabutwin expected": level(expected, printed[0]),
            "above the thesis %": level(100 * (expected / printed[0] - 1)),
            "Tabutwin actual": level(actual, printed[1]),
            "expected below actual %": gain(expected, actual, 100 * (1 - printed[0] / printed[1])),
            "CW (hindsight)": level(means["cost", "hindsight-cw"], printed[2]),
            "CW routes": level(means["routes", "hindsight-cw"], printed[3]),
            "planning seconds": level([plan.seconds for plan in sample.plans]),
        }

    title = "Table 6.2: Tabutwin's routes, against Clarke-Wright with hindsight"
    notes = [_PROTOCOL, "The thesis ended within SL on 70.5% of its instances, over all rows."]
    return resumable_table(
        effort, title, notes, counts | {"seed": effort.seed}, published.TABLE_6_2, row
    )


def table_6_3(effort: Effort) -> Comparison:
    counts = effort.counts((10, 80), (10, 200))
    policies = {name: name for name in ("tabutwin", "tabutwin-dr", "tabutwin-rr")}
    policies["tabutwin-drh"] = "tabutwin-drh(must_pay=False)"

    def row(size: int, capacity: int, fleet: int, *printed: float) -> Row:
        sample = _sample(effort, counts["instances"], size, capacity, fleet)
        days = _days(effort, sample, policies, counts["episodes"])
        costs, overtime = days.groupby("instance").mean()["cost"], days["overtime"]
        acted = overtime[(overtime["tabutwin-drh"] - overtime["tabutwin-dr"]).abs() > 1e-9]
        acted = acted.groupby("instance").sum()
        restocking = [expected_cost(plan.instance, plan.routes) for plan in sample.plans]
        return {
            "setting": f"n={size} Q={capacity} m={fleet}",
            "Tabutwin": level(costs["tabutwin"], printed[0]),
            "restocking alone %": gain(restocking, [plan.expected_cost for plan in sample.plans]),
            "DR %": gain(costs["tabutwin-dr"], costs["tabutwin"], printed[1]),
            "RR %": gain(costs["tabutwin-rr"], costs["tabutwin"], printed[2]),
            "DRH overtime %": gain(acted["tabutwin-drh"], acted["tabutwin-dr"], printed[3]),
        }

    title = "Table 6.3: improvements on Tabutwin's routes as the day unfolds"
    notes = [
        _PROTOCOL,
        "Restocking alone is not in the thesis: it keeps Tabutwin's order, and refills early where "
        "that pays. DR and RR do that only once a route's calls are known.",
        "DRH's figure is the cut in overtime against DR, on the days when it changed the overtime.",
    ]
    return resumable_table(
        effort, title, notes, counts | {"seed": effort.seed}, published.TABLE_6_3, row
    )
