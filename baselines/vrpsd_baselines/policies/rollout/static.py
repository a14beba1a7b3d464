"""Static rollout."""

from collections.abc import Sequence

import numpy as np

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.caches import instance_cache
from vrpsd_baselines.policies.fixed_routes import FixedRoutePolicy
from vrpsd_baselines.policies.rollout.base import Start, starting_policy
from vrpsd_baselines.routes.recursion import carry_forward, model_of
from vrpsd_baselines.search.cyclic import option_costs, rotations
from vrpsd_gym import Instance
from vrpsd_gym._util.checks import flag, whole_number


def rollout_options(candidates: int | None, both_directions: bool) -> tuple[int | None, bool]:
    count = None if candidates is None else whole_number(candidates, "candidates", 1)
    return count, flag(both_directions, "both_directions")


@instance_cache(256)
def _static_rollout(
    instance: Instance,
    start: tuple[int, ...],
    candidates: int | None,
    both_ways: bool,
    splits: bool,
) -> tuple[tuple[int, ...], float]:
    began, model, capacity = clock.now(), model_of(instance, splits), instance.capacity
    loads, spare = np.zeros((2, capacity + 1))
    loads[capacity] = 1
    route, cycle, position = [], np.array(start), 0
    while len(cycle):
        routes = rotations(cycle, instance.distances[position], candidates, both_ways)
        lowest = int(np.flatnonzero(loads)[0])
        direct, by_depot = option_costs(model, position, routes, lowest, capacity)
        best = int((np.minimum(direct, by_depot[:, None]) * loads[lowest:]).sum(axis=1).argmin())
        position, cycle = int(routes[best, 0]), routes[best, 1:]
        refills = np.concatenate([np.zeros(lowest, bool), by_depot[best] < direct[best]])
        carry_forward(model, position, refills, loads, spare)
        route.append(position)
    return tuple(route), clock.now() - began


class StaticRolloutPolicy(FixedRoutePolicy):
    """Static rollout (§5.1): improves a route before the day, one place at a time.

    A rotation drives the rest of the route as a cycle, from another customer on. Each place gets
    the first customer of the rotation that is best on average over the load.

    Args:
        start: The route to improve, or the policy that makes it.
        candidates: Try only this many of the nearest customers as the next, and the one planned.
        both_directions: Also try each rotation backwards.
    """

    name = "sr"

    def __init__(
        self, start: Start = "ch", candidates: int | None = None, both_directions: bool = False
    ) -> None:
        self._start = starting_policy(start)
        self._options = rollout_options(candidates, both_directions)

    def _make_route(self) -> Sequence[int]:
        self._start.reset(self.instance, self.discipline)
        start = tuple(self._start.route)
        route, seconds = _static_rollout(self.instance, start, *self._options, self._splits)
        self.planning_seconds = self._start.planning_seconds + seconds
        return route
