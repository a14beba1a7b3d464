"""The thesis's tables and the results of other papers, recomputed."""

from collections.abc import Callable
from functools import partial

from vrpsd_baselines.reproduce import exact, fleets, heuristics, novoa, plans, served
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, read_comparison
from vrpsd_baselines.reproduce.plan_sets import PLAN_SETS
from vrpsd_baselines.reproduce.problems import PublishedProblem, published_problems

Experiments = dict[str, Callable[[Effort], Comparison]]
THESIS: Experiments = {
    "3.3": exact.table_3_3,
    "3.5": exact.table_3_5,
    "5.1": heuristics.table_5_1,
    "5.2": heuristics.table_5_2,
    "5.3": heuristics.table_5_3,
    "5.6": heuristics.table_5_6,
    "6.2": fleets.table_6_2,
    "6.3": fleets.table_6_3,
}
LITERATURE: Experiments = {
    **{name: partial(plans.against_published, each) for name, each in PLAN_SETS.items()},
    "novoa": novoa.against_jmsa,
    "served": served.demand_served,
}
EXPERIMENTS: Experiments = THESIS | {"lsg18": plans.lsg18_rows} | LITERATURE

__all__ = [
    "EXPERIMENTS",
    "Comparison",
    "Effort",
    "PublishedProblem",
    "published_problems",
    "read_comparison",
]
