"""What a vehicle on a route does next: drive on, restock first, or skip the stop.

Preventive restocking compares the detour now with the detours and route failures still to come,
as they would be if the later demands were their means.
"""

from typing import Any, NamedTuple

from vrpsd_baselines.routes.rich.outlook import (
    AT_CUTOFF,
    DETOUR,
    GIVING_UP,
    LEVELS,
    NO_NEWS,
    PREVENTIVE,
    RichOutlook,
)
from vrpsd_gym._jit import inline_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import servable
from vrpsd_gym.problem.clock import NEVER
from vrpsd_gym.problem.day_types import UNSEEN

DRIVE, RESTOCK, SKIP = range(3)
_TIE = 1 + 1e-9
_LIKELY = 0.5  # a chance of calling at which it pays to drive there before the cut-off


class Van(NamedTuple):
    """A vehicle's state, and what it knows of its next stop."""

    here: int
    now: float
    load: int
    goods: int
    owed: int


@inline_kernel
def _leg(outlook: RichOutlook, start: Any, origin: int, target: int) -> float:
    cost = start.distance_cost * outlook.distances[origin, target]
    return float(cost + start.time_cost * outlook.times[origin, target])


@inline_kernel
def _effort(outlook: RichOutlook, start: Any, origin: int, target: int) -> float:
    """A leg's cost or, where driving is free, its time."""
    is_free = start.distance_cost + start.time_cost == 0
    return float(outlook.times[origin, target] if is_free else _leg(outlook, start, origin, target))


@inline_kernel
def _detour(outlook: RichOutlook, start: Any, origin: int, target: int) -> float:
    by_depot = _effort(outlook, start, origin, 0) + _effort(outlook, start, 0, target)
    return by_depot - _effort(outlook, start, origin, target)


@inline_kernel
def look_ahead(outlook: RichOutlook, start: Any, route: Array) -> None:
    """Split the route into trips at the least cost, from each of its places on."""
    ahead, capacity, collects = outlook.ahead, start.capacity, False
    ahead[len(route)].by_depot = 0.0
    for first in range(len(route) - 1, -1, -1):
        collects |= outlook.places[route[first]].pickup != 0
        own, goods, picked, peak = ahead[first], 0.0, 0.0, 0.0
        own.from_depot, own.load = NEVER, capacity
        for last in range(first, len(route)):
            place = outlook.places[route[last]]
            picked += place.chance * place.wants * place.pickup
            delivered = place.chance * place.wants * (1 - place.pickup)
            goods, peak = goods + delivered, max(peak + delivered, picked)
            if peak > capacity * _TIE and last > first:
                break
            if ahead[last + 1].by_depot <= own.from_depot:
                own.from_depot = ahead[last + 1].by_depot
                if collects:  # What is spare is shared between more goods and more room.
                    own.load = int(
                        goods + (capacity - peak) * goods / max(goods + picked, 1e-9) + 0.5
                    )
        is_pickup = outlook.places[route[first]].pickup
        own.load = min(max(own.load, 1 - is_pickup), capacity - is_pickup)
        own.by_depot = own.from_depot + _detour(
            outlook, start, route[max(first - 1, 0)], route[first]
        )


@inline_kernel
def restocks_early(outlook: RichOutlook, start: Any, route: Array, at: int, van: Van) -> bool:
    node, ahead, capacity = route[at], outlook.ahead, start.capacity
    place, goods, load, later = outlook.places[node], float(van.goods), float(van.load), NEVER
    for last in range(at, len(route)):
        other = outlook.places[route[last]]
        amount = other.chance * other.wants
        goods, load = goods - amount * (1 - other.pickup), load + amount * (2 * other.pickup - 1)
        if last > at and (goods < -1e-9 or load > capacity * _TIE):
            break
        later = min(later, ahead[last + 1].by_depot)
    usable = servable(capacity, van.load, van.goods, place.pickup)
    short = 1.0 if usable < van.owed <= capacity else 0.0
    if van.owed == UNSEEN and usable < place.largest:
        chances = outlook.shortfalls[node]
        short = (
            chances[min(int(usable * outlook.level), LEVELS)]
            - chances[min(int(capacity * outlook.level), LEVELS)]
        )
        short = 1.0 * (place.largest <= capacity) if place.largest <= place.mean else short
    failure = _effort(outlook, start, node, 0) + _effort(outlook, start, 0, node)
    failure += (
        start.time_cost * (place.service + outlook.clock.handling_time) + ahead[at].from_depot
    )
    restocking = _detour(outlook, start, van.here, node) + ahead[at].from_depot
    return bool(restocking * _TIE + 1e-12 < short * failure + (1 - short) * later)


@inline_kernel
def next_step(outlook: RichOutlook, start: Any, route: Array, at: int, van: Van, way: int) -> int:
    """Towards the stop at this place of a route that `look_ahead` has just been given."""
    node, here, times = route[at], van.here, outlook.times
    place, by_depot = outlook.places[node], van.now + times[here, 0] + times[0, node]
    earliest = max(place.opens, outlook.clock.cutoff * (place.news == AT_CUTOFF))
    shuffle = outlook.clock.shuffle_time * (van.load > van.goods) * (1 - place.pickup)
    is_in_time = max(van.now + times[here, node], earliest) + shuffle <= place.latest
    may_restock = here != 0 and max(by_depot, earliest) <= place.latest
    wants = place.wants if van.owed == UNSEEN else van.owed
    is_empty = here != 0 and servable(start.capacity, van.load, van.goods, place.pickup) == 0
    step = DRIVE if is_in_time else RESTOCK if may_restock else SKIP
    if is_empty and wants > 0 and (way != DETOUR or van.owed != UNSEEN):
        step = RESTOCK if may_restock else SKIP
    elif way == PREVENTIVE and may_restock and restocks_early(outlook, start, route, at, van):
        step = RESTOCK
    if outlook.unserved_cost < 0 or step == SKIP:
        return step

    # It may be left, if that is cheaper than going out of the way for it.
    after, origin = route[at + 1] if at + 1 < len(route) else 0, 0 if step == RESTOCK else here
    start_time = max(by_depot if step == RESTOCK else van.now + times[here, node], earliest)
    cost = (
        outlook.window_rate * max(start_time - place.closes, 0.0) + start.time_cost * place.service
    )
    cost += _leg(outlook, start, origin, node) + _leg(outlook, start, node, after)
    cost -= _leg(outlook, start, origin, after)
    return SKIP if way == GIVING_UP or cost > outlook.unserved_cost * wants else step


@inline_kernel
def waits_for(place: Any) -> bool:
    """Whether a vehicle stays where it is until it knows if this next customer calls."""
    return bool(place.news != NO_NEWS and not (place.news == AT_CUTOFF and place.chance >= _LIKELY))
