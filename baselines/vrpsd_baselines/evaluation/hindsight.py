"""Hindsight references: plans made for each realisation's actual demands. They know the future.

They are heuristics, so they are not bounds, and a good policy can beat them.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.caches import instance_cache
from vrpsd_baselines.bounded.christofides import christofides_tour
from vrpsd_baselines.bounded.partition import best_offset
from vrpsd_baselines.evaluation.days import PlayedDay
from vrpsd_baselines.search.deterministic import solve_cvrp
from vrpsd_baselines.search.fleet.savings import clarke_wright
from vrpsd_baselines.search.tours import tour_length
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array

_PYVRP_ITERATIONS = 200


@instance_cache(1)
def _tour(instance: Instance) -> Array:
    return np.array(christofides_tour(instance.distances))


def _otpd(instance: Instance, demands: Array) -> dict[str, float]:
    tour = _tour(instance)
    needy = tour[demands[tour - 1] > 0]
    return {
        "cost": best_offset(instance.distances, needy, demands[needy - 1], instance.capacity)[1]
    }


def _pyvrp(instance: Instance, demands: Array) -> dict[str, float]:
    """Full loads go out and back; what is left of each demand is not split."""
    full_loads, rest = np.divmod(demands, instance.capacity)
    cost = float(full_loads @ (instance.distances[0, 1:] + instance.distances[1:, 0]))
    nodes = np.flatnonzero(np.concatenate([[1], rest]))
    if len(nodes) > 1:
        distances, budget = instance.distances[np.ix_(nodes, nodes)], Budget(_PYVRP_ITERATIONS)
        trips = solve_cvrp(distances, rest[rest > 0], instance.capacity, budget, seed=0)
        cost += sum(
            tour_length(distances, np.array([0, *trip]))
            for trip in _within_capacity(trips, rest[rest > 0], instance.capacity)
        )
    return {"cost": cost}


def _within_capacity(trips: list[list[int]], loads: Array, capacity: int) -> Iterator[list[int]]:
    """The trips, with any that a short search left overloaded cut where it overflows."""
    for trip in trips:
        start = carried = 0
        for place, customer in enumerate(trip):
            if carried + loads[customer - 1] > capacity:
                yield trip[start:place]
                start, carried = place, 0
            carried += loads[customer - 1]
        yield trip[start:]


def _savings(instance: Instance, demands: Array) -> dict[str, float]:
    routes, cost = clarke_wright(instance, demands)
    return {"cost": cost, "routes": len(routes)}


REFERENCES: dict[str, Callable[[Instance, Array], dict[str, float]]] = {
    "hindsight-otpd": _otpd,
    "hindsight-pyvrp": _pyvrp,
    "hindsight-cw": _savings,
}
FOR_ONE_VEHICLE, FOR_FLEETS = ("hindsight-otpd", "hindsight-pyvrp"), ("hindsight-cw",)


def play(name: str, env: Any, seeds: Iterable[int]) -> Iterator[PlayedDay]:
    for seed in seeds:
        env.reset(seed=seed)
        began = clock.now()
        figures = REFERENCES[name](env.instance, env.get_state().demands)
        yield PlayedDay(
            figures | {"decisions": 0, "seconds": clock.now() - began, "setup_seconds": 0.0}
        )
