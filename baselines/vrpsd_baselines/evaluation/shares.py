"""The best a priori route's gap, and the share of it that each policy closes."""

import math
from typing import TYPE_CHECKING, NamedTuple

from vrpsd_baselines._util.statistics import mean_and_margin, percent_above
from vrpsd_baselines.evaluation.record import Record

if TYPE_CHECKING:
    import pandas as pd

FIXED_ROUTE = "apriori"
SATURATED = 1.0  # the a priori gap in percent, below which a suite cannot show adapting


class Excesses(NamedTuple):
    """How far each policy is above the best that is known, by instance or by episode."""

    by_policy: "pd.DataFrame"  # in percent of the best
    best: str | None  # the reference that stands in for the optimum, if that is unknown

    def share(self, labels: list[str]) -> tuple[float, float]:
        """In percent, with its margin: 0 for the a priori route, and 100 for the best."""
        excess, margin = percent_above(self.by_policy[labels].T, self.by_policy[FIXED_ROUTE])
        return 0.0 - excess, margin

    @property
    def has_headroom(self) -> bool:
        """Whether the a priori route is clearly above the best, so that shares mean something."""
        if FIXED_ROUTE not in self.by_policy:
            return False
        headroom, margin = mean_and_margin(self.by_policy[FIXED_ROUTE])
        return headroom > margin and headroom >= SATURATED


def excesses(record: Record, costs: "pd.DataFrame", gaps: "pd.DataFrame") -> Excesses:
    """From the costs and the gaps to the optimum, each by unit and policy.

    Only policies that played everything are included. A policy of the user's own is never taken
    for the a priori route or for the best reference, so it can win more than 100%.
    """
    references = record.settings.get("named", record.policies)
    whole = [
        label
        for label in costs
        if label not in record.hindsight
        and costs[label].notna().all()
        and (label != FIXED_ROUTE or label in references)
    ]
    if whole and gaps[whole].notna().all(axis=None):
        return Excesses(gaps[whole], None)
    candidates = [label for label in whole if label in references]
    best = min(candidates, key=lambda label: costs[label].mean(), default=None)
    if best is None:
        return Excesses(costs[[]], None)
    scale = 100 / (costs[best].mean() or math.nan)
    return Excesses(costs[whole].sub(costs[best], axis="index") * scale, best)
