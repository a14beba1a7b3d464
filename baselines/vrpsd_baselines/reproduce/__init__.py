"""The thesis's tables and the published optima, recomputed."""

from collections.abc import Callable

from vrpsd_baselines.reproduce import exact, fleets, heuristics, lsg18
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, read_comparison

EXPERIMENTS: dict[str, Callable[[Effort], Comparison]] = {
    "3.3": exact.table_3_3,
    "3.5": exact.table_3_5,
    "5.1": heuristics.table_5_1,
    "5.2": heuristics.table_5_2,
    "5.3": heuristics.table_5_3,
    "5.6": heuristics.table_5_6,
    "6.2": fleets.table_6_2,
    "6.3": fleets.table_6_3,
    "lsg18": lsg18.published_optima,
}

__all__ = ["EXPERIMENTS", "Comparison", "Effort", "read_comparison"]
