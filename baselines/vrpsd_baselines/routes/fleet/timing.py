"""Quick estimates of when a route ends, with the wait for the day's calls.

The wait is taken to begin at its expected time. Searches use these estimates; `outcomes` gives a
route's true distribution.
"""

import numpy as np

from vrpsd_baselines.routes.fleet.recursion import (
    PLACES_TO_WAIT,
    DemandOutlook,
    Fleet,
    Vehicle,
    arrive,
    best_load,
    cell,
    distance_to_go,
    most_picked,
    solve_before,
)
from vrpsd_baselines.routes.fleet.waiting import num_ways, price_waits, ready_time
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import after_calls, stop_time

_NO_WAIT = -1


@inline_kernel
def skip_saving(fleet: Fleet, here: int, route: Array, place: int) -> float:
    """The distance saved if the stop at ``place`` is absent."""
    before = route[place - 1] if place else here
    stop, following = route[place], route[place + 1] if place + 1 < len(route) else 0
    distances = fleet.distances
    return float(
        distances[before, stop] + distances[stop, following] - distances[before, following]
    )


@inline_kernel
def _with_handling(fleet: Fleet, outlook: DemandOutlook, route: Array, time: float) -> float:
    empty = 1.0  # the chance that no pickup is on board
    for stop in route:
        chance = outlook.presence[stop]
        time += stop_time(fleet.clock, chance, 0.0 if fleet.pickup[stop] else 1 - empty)
        empty *= 1 - chance * fleet.pickup[stop]
    return time


@lean_kernel
def _wait(
    fleet: Fleet, outlook: DemandOutlook, vehicle: Vehicle, route: Array, recourse: int
) -> tuple[int, int, float]:
    """The place of the stop that may be waited for, the node before it, and when that is left."""
    plain_stop = stop_time(fleet.clock, 1.0, 0.0)
    place, last, ready = 0, vehicle.here, vehicle.now
    while place < len(route) and outlook.presence[route[place]] == 1:
        last, ready = route[place], ready + fleet.distances[last, route[place]] + plain_stop
        place += 1
    if place == len(route) or ready >= fleet.clock.cutoff:
        return _NO_WAIT, last, ready
    if place:
        ready = distance_to_go(fleet, outlook, vehicle, route[:place], recourse)
        ready += vehicle.now + place * plain_stop - fleet.distances[last, 0]
    return place, last, ready


@lean_kernel
def finish_time(
    fleet: Fleet, outlook: DemandOutlook, vehicle: Vehicle, route: Array, recourse: int
) -> float:
    """The expected end. Each load waits in its own best way, as part of the recursion."""
    place, last, ready = _wait(fleet, outlook, vehicle, route, recourse)
    if place == _NO_WAIT or ready >= fleet.clock.cutoff:
        rest = distance_to_go(fleet, outlook, vehicle, route, recourse)
        return _with_handling(fleet, outlook, route, vehicle.now + rest)
    picked = vehicle.picked if vehicle.here else 0
    most = min(most_picked(fleet, outlook, picked, route[:place]), fleet.capacity)
    price_waits(fleet, outlook, last, most, route[place:], recourse)
    after = outlook.after[: cell(fleet, most + 1, -fleet.margin)]
    for way in range(min(num_ways(recourse), PLACES_TO_WAIT)):
        delay = np.float32(ready_time(fleet, last, ready, route[place], way) - ready)
        for at in range(len(after)):
            time = delay + outlook.waits[way, at]
            after[at] = min(after[at], time) if way else time
    if place:
        head = route[: place - 1]
        rows = min(most_picked(fleet, outlook, picked, head), fleet.capacity) + 1
        arrive(fleet, outlook, last, rows, outlook.arrivals[0])
        outlook.holders[0] = last
        solve_before(fleet, outlook, vehicle.here, picked, head, recourse)
    load = vehicle.deliverable if vehicle.here else best_load(fleet, outlook.after, route[0])
    rest = outlook.after[cell(fleet, picked, load)]
    return _with_handling(fleet, outlook, route, vehicle.now + rest)


@lean_kernel
def tabutwin_finish_time(
    fleet: Fleet, outlook: DemandOutlook, vehicle: Vehicle, route: Array, recourse: int
) -> float:
    """The thesis's own estimate (6.2.10), which adds the wait to the route's distance."""
    end = vehicle.now + distance_to_go(fleet, outlook, vehicle, route, recourse)
    end = _with_handling(fleet, outlook, route, end)
    place, last, ready = _wait(fleet, outlook, vehicle, route, recourse)
    if place == _NO_WAIT:
        return end
    stop, wait = route[place], after_calls(fleet.clock, ready) - ready
    wasted = (1 - outlook.presence[stop]) * skip_saving(fleet, vehicle.here, route, place)
    return float(end + min(wait, wasted + max(wait - fleet.distances[last, stop], 0.0)))


@lean_kernel
def direct_cost(distances: Array, presence: Array, start: int, route: Array) -> float:
    """The expected length from ``start`` to the depot, skipping absent customers: dc in (6.2.1)."""
    total = 0.0
    for first in range(-1, len(route)):
        origin = route[first] if first >= 0 else start
        chance = presence[origin] if first >= 0 else 1.0
        for later in range(first + 1, len(route) + 1):
            target = route[later] if later < len(route) else 0
            total += chance * presence[target] * distances[origin, target]
            chance *= 1 - presence[target]
            if chance == 0:
                break
    return total
