"""Two possible reasons why rollout gains less on our Tabutwin than on the thesis's.

One is that our search leaves less to repair. The other is that the thesis measures the gain against
simulated costs, which exceed its expected ones by more than its way of computing them explains.
"""

import warnings

import numpy as np

from timing import Report
from vrpsd_baselines import evaluate
from vrpsd_baselines._util.statistics import percent_above
from vrpsd_baselines.policies.fleet.tabutwin import ShiftLimitWarning
from vrpsd_baselines.routes.fleet.recursion import AT_DEPOT, fleet_of, new_outlook
from vrpsd_baselines.routes.fleet.timing import finish_time
from vrpsd_baselines.routes.plans import Plan
from vrpsd_baselines.routes.recursion import WHEN_EMPTY
from vrpsd_baselines.search.fleet.tabutwin import tabutwin_plan
from vrpsd_gym import generate_fleet
from vrpsd_gym.fleet.rules import shift_cost

_CLASSES = [(4, 30), (6, 30)]  # vehicles and capacity
_ITERATIONS_PER_CUSTOMER = (40, 8, 3)  # The first is the default.
_INSTANCES, _DAYS = 12, 40


def _priced_at_the_mean(plan: Plan) -> float:
    """With waiting and overtime taken at each route's expected time, as in the thesis."""
    fleet, outlook = fleet_of(plan.instance), new_outlook(plan.instance)
    ends = [finish_time(fleet, outlook, AT_DEPOT, np.array(r), WHEN_EMPTY)[0] for r in plan.routes]
    return float(shift_cost(fleet.clock, np.array(ends)).sum())


def main() -> None:
    warnings.simplefilter("ignore", ShiftLimitWarning)
    report = Report()
    for vehicles, capacity in _CLASSES:
        options = {"num_vehicles": vehicles, "capacity": capacity, "lateness_rate": 0, "version": 1}
        instances = [generate_fleet(seed, **options) for seed in range(_INSTANCES)]
        size = instances[0].num_customers
        plans = [tabutwin_plan(each, _ITERATIONS_PER_CUSTOMER[0] * size, 0) for each in instances]
        exact = [plan.expected_cost for plan in plans]
        bias, margin = percent_above(list(map(_priced_at_the_mean, plans)), exact)
        report.add(f"n={size}: priced at the mean, below exact", -bias, f"± {margin:.2f} %")
        for each in _ITERATIONS_PER_CUSTOMER:
            specs = [f"{name}(iterations={each * size})" for name in ("tabutwin", "tabutwin-dr")]
            scores = evaluate(specs, instances, _DAYS, bounds=False, progress=False).scores()
            fixed, rollout = scores.iloc[0], scores.iloc[1]
            what = f"n={size} Q={capacity}, {each} n iterations: Tabutwin's cost"
            report.add(what, fixed["cost"], f"± {fixed['cost_margin']:.2f}")
            report.add(
                "DR's gain", -rollout["difference"], f"± {rollout['difference_margin']:.2f} %"
            )
    report.finish()


if __name__ == "__main__":
    main()
