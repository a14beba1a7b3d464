"""Clarke-Wright with cheapest insertion (§6.4.1). It knows the day's demands: hindsight."""

import numpy as np

from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import lateness, service_start, shift_cost, stop_time
from vrpsd_gym.problem.clock import clock_of


def clarke_wright(instance: Instance, demands: Array) -> tuple[list[list[int]], float]:
    """Routes for as many vehicles as it likes, and their cost.

    Savings join the deliveries; each pickup then goes at the end of the route where it adds least,
    or on a new one if it fits nowhere. No join may pass the capacity or the shift limit.
    """
    distances, clock, capacity = instance.distances, clock_of(instance), instance.capacity
    full_loads, rest = np.divmod(np.concatenate([[0], demands]), capacity)

    def duration(route: list[int]) -> float:
        time, here = 0.0, 0
        for stop in route:
            time = service_start(clock, time + distances[here, stop], instance.presence[stop - 1])
            time, here = time + stop_time(clock, moves_goods=True, shuffles=False), stop
        return float(time + distances[here, 0])

    needy = np.flatnonzero(rest)
    deliveries = needy[~instance.pickup[needy - 1]]
    pickups = needy[instance.pickup[needy - 1]].tolist()
    route_of = {stop: [stop] for stop in deliveries.tolist()}
    savings = (
        distances[deliveries, :1]
        + distances[0, deliveries]
        - distances[np.ix_(deliveries, deliveries)]
    )
    for flat in np.argsort(-savings, axis=None, kind="stable")[: int((savings > 0).sum())].tolist():
        last, first = (int(deliveries[index]) for index in divmod(flat, len(deliveries)))
        head, tail = route_of[last], route_of[first]
        if head is tail or last not in (head[0], head[-1]) or first not in (tail[0], tail[-1]):
            continue
        joined = (head if head[-1] == last else head[::-1]) + (
            tail if tail[0] == first else tail[::-1]
        )
        if rest[joined].sum() <= capacity and not lateness(clock, duration(joined)):
            route_of |= dict.fromkeys(joined, joined)
    routes = list({id(route): route for route in route_of.values()}.values())

    def added_cost(stop: int, route: list[int]) -> float:
        collected = sum(rest[each] for each in route if instance.pickup[each - 1])
        time = duration([*route, stop])
        if collected + rest[stop] > capacity or lateness(clock, time):
            return np.inf
        return float(shift_cost(clock, time) - shift_cost(clock, duration(route)))

    while pickups:
        options = [
            (added_cost(stop, route), stop, at)
            for stop in pickups
            for at, route in enumerate(routes)
        ]
        cost, stop, at = min(options, default=(np.inf, pickups[0], 0))
        if cost == np.inf:
            routes.append([stop])
        else:
            routes[at].append(stop)
        pickups.remove(stop)
    routes += [[stop] for stop in np.repeat(np.arange(len(rest)), full_loads).tolist()]
    return routes, sum(float(shift_cost(clock, duration(route))) for route in routes)
