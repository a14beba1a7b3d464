"""The ways in which a vehicle can spend the wait, when its next stop has yet to call (§6.2.2).

The thesis has two: stay, or drive on to that stop. Optimal restocking may also go by the depot
first, and may choose among all four by the load and the time that it then has.
"""

import numpy as np

from vrpsd_baselines.routes.fleet.recursion import (
    PLACES_TO_WAIT,
    TIE,
    DemandOutlook,
    Fleet,
    best_load,
    cell,
    mix,
    solve_route,
)
from vrpsd_baselines.routes.recursion import OPTIMAL
from vrpsd_gym._jit import inline_kernel, kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import after_calls

# The first four are the sums of two bits. QUICKEST is whichever of them is expected to end soonest.
STAY, DRIVE_ON, REFILL, REFILL_AND_DRIVE_ON, QUICKEST = range(PLACES_TO_WAIT + 1)


@inline_kernel
def num_ways(recourse: int) -> int:
    """A recourse may use the ways below this."""
    return QUICKEST + 1 if recourse == OPTIMAL else DRIVE_ON + 1


@inline_kernel
def ready_time(fleet: Fleet, here: int, now: float, stop: int, way: int) -> float:
    """When a vehicle that waits in this way can go on."""
    origin = 0 if way & REFILL else here
    legs = fleet.distances[here, origin] + fleet.distances[origin, stop] * (way & DRIVE_ON)
    return float(after_calls(fleet.clock, now + legs))


@inline_kernel
def _from_the_depot(fleet: Fleet, outlook: DemandOutlook, held: int) -> float:
    """The distance to go for a vehicle that loads once it knows whom it serves next."""
    distance, none_yet = 0.0, 1.0
    for slot in range(held - 1, -1, -1):
        there, table = outlook.holders[slot], outlook.arrivals[slot]
        onward = table[fleet.margin + best_load(fleet, table, there)]
        distance += none_yet * outlook.presence[there] * (fleet.distances[0, there] + onward)
        none_yet *= 1 - outlook.presence[there]
    return distance


@lean_kernel
def price_waits(
    fleet: Fleet, outlook: DemandOutlook, here: int, picked: int, route: Array, recourse: int
) -> int:
    """Fill ``outlook.waits``, by the load at ``here`` up to ``picked``.

    Return the load with which to leave the depot before the calls are known.
    """
    held = solve_route(fleet, outlook, 0, picked, route, recourse) + 1
    early_load, waits = best_load(fleet, outlook.after, route[0]), outlook.waits
    cells = cell(fleet, picked + 1, -fleet.margin)
    for way, place in ((STAY, here), (DRIVE_ON, route[0])):
        mix(fleet, outlook, held, place, picked + 1, recourse)
        for at in range(cells):
            waits[way, at] = outlook.after[at]
    refilled = _from_the_depot(fleet, outlook, held), waits[DRIVE_ON, cell(fleet, 0, early_load)]
    for at in range(cells):
        waits[REFILL, at], waits[REFILL_AND_DRIVE_ON, at] = refilled
        if here == 0:
            waits[STAY, at], waits[DRIVE_ON, at] = refilled
    return early_load


@inline_kernel
def quickest_way(fleet: Fleet, waits: Array, here: int, now: float, at: int, stop: int) -> int:
    """For the load in cell ``at``. The simpler way wins a tie."""
    best, least = STAY, np.inf
    for way in range(PLACES_TO_WAIT):
        end = ready_time(fleet, here, now, stop, way) + waits[way, at]
        if end * TIE < least:
            best, least = way, end
    return best


@kernel
def quickest_ways(
    fleet: Fleet, waits: Array, here: int, times: Array, cells: Array, stop: int
) -> Array:
    ways = np.empty(len(times), np.int64)
    for index in range(len(times)):
        ways[index] = quickest_way(fleet, waits, here, times[index], cells[index], stop)
    return ways
