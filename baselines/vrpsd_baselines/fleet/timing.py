"""A quick estimate of when a route ends, with the wait for the day's calls (§6.2.2).

Waiting is priced at the expected time of arrival, as in the thesis. Searches use this estimate;
`outcomes` gives a route's true distribution.
"""

from typing import Any

from vrpsd_baselines.fleet.recursion import Fleet, Outlook, Vehicle, distance_to_go
from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.fleet_clock import after_calls, stop_time
from vrpsd_gym.types import Array


@inline_kernel
def skip_saving(fleet: Fleet, here: int, route: Array, place: int) -> float:
    """The distance saved if the stop at ``place`` is absent."""
    before = route[place - 1] if place else here
    stop, following = route[place], route[place + 1] if place + 1 < len(route) else 0
    distances = fleet.distances
    return float(
        distances[before, stop] + distances[stop, following] - distances[before, following]
    )


@lean_kernel
def finish_time(
    fleet: Fleet, outlook: Outlook, vehicle: Vehicle, route: Array, recourse: Any
) -> tuple[float, bool]:
    """The expected end, and whether driving on to the first uncertain stop beats waiting here."""
    clock, plain_stop = fleet.clock, stop_time(fleet.clock, 1.0, 0.0)
    end = vehicle.now + distance_to_go(fleet, outlook, vehicle, route, recourse)
    empty, ready, last, uncertain = 1.0, vehicle.now, vehicle.here, -1
    for place in range(len(route)):
        stop, chance = route[place], outlook.presence[route[place]]
        end += stop_time(clock, chance, 0.0 if fleet.pickup[stop] else 1 - empty)
        empty *= 1 - chance * fleet.pickup[stop]
        if uncertain < 0 and chance < 1:
            uncertain = place
        elif uncertain < 0:
            ready, last = ready + fleet.distances[last, stop] + plain_stop, stop
    if uncertain < 0 or after_calls(clock, ready) == ready:
        return end, False
    if uncertain:
        ready = distance_to_go(fleet, outlook, vehicle, route[:uncertain], recourse)
        ready += vehicle.now + uncertain * plain_stop - fleet.distances[last, 0]
    stop, wait = route[uncertain], after_calls(clock, ready) - ready
    wasted = (1 - outlook.presence[stop]) * skip_saving(fleet, vehicle.here, route, uncertain)
    drive = wasted + max(wait - fleet.distances[last, stop], 0.0)
    return end + min(wait, drive), drive < wait
