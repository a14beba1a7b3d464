"""A small fleet's bound, from the first steps of the search for its optimum.

That search only ever raises a proven bound. It plays the fleet's own rules, so it counts waiting,
forced returns, and the overtime and lateness of each vehicle on each day.
"""

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.exact.fleet.solution import FleetSolution, endless_chances
from vrpsd_gym import Instance
from vrpsd_gym.ids import RICH_ID
from vrpsd_gym.problem.features import UNTIMED

_MOST_BYTES = 2e9  # that the whole search is thought to need. With more, a start proves little.
_MARGIN = 1e-5  # for its single-precision costs


def _solution(instance: Instance) -> FleetSolution:
    """In the env that has every action."""
    return FleetSolution(instance, RICH_ID, keep_policy=False, max_memory=_MOST_BYTES)


def is_searchable(instance: Instance) -> bool:
    """An instance without calls or limits may be played under other rules than a fleet's."""
    return (
        not endless_chances(instance)
        and not instance.features <= UNTIMED
        and _solution(instance).bytes <= _MOST_BYTES
    )


def searched_bound(instance: Instance, budget: Budget) -> tuple[float, int]:
    """With the steps that it took, which the ``budget`` counts. Zeros unless `is_searchable`."""
    value = 0.0
    if budget.used < 1 and is_searchable(instance):
        for bound in _solution(instance).rising_bounds():
            value = bound * (1 - _MARGIN)
            budget.spend(1)
            if budget.used >= 1:
                break
    return value, int(budget.spent)
