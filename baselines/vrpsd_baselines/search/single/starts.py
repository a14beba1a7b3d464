"""Routes for a search to start from, and the best order of a very few customers."""

from itertools import chain, pairwise

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import below, fraction
from vrpsd_baselines.routes.recursion import Model, new_work, prepend
from vrpsd_baselines.search.deterministic import solve_cvrp
from vrpsd_baselines.search.single.pricer import Pricer, route_price
from vrpsd_baselines.search.task import PlanningTask
from vrpsd_gym._jit import kernel
from vrpsd_gym._util.types import Array

_LOAD_STEPS = 10_000


@kernel
def best_order(model: Model, recourse: int) -> Array:
    """Try every order, building them from the end so that they share their tails."""
    count = len(model.distances) - 1
    works = np.zeros((count + 1, len(new_work(model))))
    chosen, best = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    depth, least = 1, np.inf
    while depth:
        chosen[depth] += 1
        customer, taken = chosen[depth], False
        for earlier in range(1, depth):
            taken |= chosen[earlier] == customer
        if customer > count:
            chosen[depth] = 0
            depth -= 1
        elif not taken:
            for carried in range(model.capacity + 1):
                works[depth, carried] = works[depth - 1, carried]
            prepend(model, customer, chosen[depth - 1], recourse, 0, works[depth])
            cost = model.distances[0, customer] + works[depth, model.capacity]
            if depth < count:
                depth += 1
            elif cost < least:
                least = cost
                for place in range(count):
                    best[place] = chosen[count - place]
    return best


def _joined(pricer: Pricer, trips: list[list[int]], budget: Budget) -> list[int]:
    """One route from trips, in a good order and each in a good direction."""

    def cost(order: list[list[int]]) -> float:
        route = np.fromiter(chain(*order), np.int64)
        budget.spend(len(pricer.work) * len(route) / 5e6)
        return route_price(pricer, route)[0]

    least, improved = cost(trips), True
    while improved and budget.used < 1:
        improved = False
        for index in range(len(trips)):
            rest, trip = trips[:index] + trips[index + 1 :], trips[index]
            places = sorted({0, len(rest), *range(max(index - 2, 0), min(index + 3, len(trips)))})
            orders = [[*rest[:at], way, *rest[at:]] for at in places for way in (trip, trip[::-1])]
            for order in orders:
                if budget.used < 1 and (value := cost(order)) < least * (1 - 1e-12):
                    trips, least, improved = order, value, True
    return list(chain(*trips))


def exactly(count: int, trips: list[list[int]], distances: Array) -> list[list[int]]:
    """Cut trips where that costs least, or join the shortest, until there are ``count``."""
    while len(trips) < count:
        _, index, cut = min(
            (distances[a, 0] + distances[0, b] - distances[a, b], index, place + 1)
            for index, trip in enumerate(trips)
            for place, (a, b) in enumerate(pairwise(trip))
        )
        trips = [*trips[:index], trips[index][:cut], trips[index][cut:], *trips[index + 1 :]]
    while len(trips) > count:
        shortest, second, *rest = sorted(trips, key=len)
        trips = [second + shortest, *rest]
    return trips


def starting_routes(
    task: PlanningTask, pricer: Pricer, stream: Array, budget: Budget
) -> list[list[int]]:
    """From PyVRP's trips for the mean demands, with a random margin of spare capacity."""
    instance, draw = task.instance, fraction(stream)
    shares = instance.demand_mean[1:] / instance.capacity
    if task.limited:
        even = max(
            shares.sum() / task.vehicles + shares.mean(), shares.max(), 0.85 * (not task.uses_all)
        )
        fill = min(1.0, even + 1.3 * draw * abs(1 - even))
    else:
        fill = 0.9 + 0.14 * draw
    capacity = max(1, round(fill * _LOAD_STEPS))
    trips = solve_cvrp(
        instance.distances,
        np.minimum(np.floor(shares * _LOAD_STEPS), capacity),
        capacity,
        budget.part(0.9),
        below(stream, 2**31),
        task.vehicles if task.limited else None,
        strict=False,
    )
    if task.vehicles == 1:
        return [_joined(pricer, trips, budget.part(0.1))]
    return exactly(min(max(len(trips), task.counts[0]), task.vehicles), trips, instance.distances)
