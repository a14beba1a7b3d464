"""A quick estimate of one route's cost from a vehicle's state, on the outlook's futures.

It guides the searches, which need millions. What is reported is played by the rules instead.
"""

from typing import Any

from vrpsd_baselines.routes.rich.outlook import (
    GIVING_UP,
    NO_NEWS,
    PREVENTIVE,
    WHEN_EMPTY,
    RichOutlook,
)
from vrpsd_baselines.routes.rich.recourse import (
    DRIVE,
    RESTOCK,
    SKIP,
    Van,
    look_ahead,
    next_step,
    waits_for,
)
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import cost_of, lateness, overtime, servable, stop_time
from vrpsd_gym.problem.clock import NEVER
from vrpsd_gym.problem.day_types import UNSEEN


@inline_kernel
def _drive(
    outlook: RichOutlook, start: Any, route: Array, future: Array, way: int
) -> tuple[float, bool]:
    """The shift's cost on one realisation. Also whether it restocked."""
    clock, times, distances, capacity = (
        outlook.clock,
        outlook.times,
        outlook.distances,
        start.capacity,
    )
    here, now, load, goods = start.here, start.now, start.load, start.goods
    distance = late = left = 0.0
    has_left = has_restocked = False
    for at in range(len(route)):
        node = route[at]
        place, today = outlook.places[node], future[node]
        owed, heard = place.owed, today.heard if place.news != NO_NEWS else 0.0
        calls, is_there = place.news == NO_NEWS or today.calls != 0, at == 0 and start.pinned != 0
        while owed != 0 and (calls or now < heard):
            step = (
                DRIVE
                if is_there
                else next_step(outlook, start, route, at, Van(here, now, load, goods, owed), way)
            )
            if step == DRIVE and now < heard and waits_for(place) and not is_there:
                now = max(now, min(heard, outlook.limit - times[here, 0]))
                if now >= heard:
                    continue
                step = SKIP
            if step == SKIP:
                left += place.mean * calls if owed == UNSEEN else owed
                break
            if step == RESTOCK:
                now, distance = (
                    now + times[here, 0] * today.pace_home,
                    distance + distances[here, 0],
                )
                here, has_restocked = 0, True
                continue
            if here == 0:
                load = goods = outlook.ahead[at].load
            now, distance = now + times[here, node] * today.pace, distance + distances[here, node]
            here, now, has_left, is_there = node, max(now, heard), True, False
            if calls:
                now, owed = max(now, place.opens), today.demand if owed == UNSEEN else owed
                amount = min(owed, servable(capacity, load, goods, place.pickup))
                late += max(now - place.closes, 0.0) * (amount > 0)
                now += stop_time(clock, amount > 0, (load > goods) & (place.pickup == 0))
                now, owed = now + place.service * (amount > 0), owed - amount
                load, goods = (
                    load + amount * (2 * place.pickup - 1),
                    goods - amount * (1 - place.pickup),
                )
    now, distance = now + times[here, 0] * future[0].pace_home, distance + distances[here, 0]
    paid, late_time = start.time_cost, lateness(clock, now)
    cost = cost_of(clock, paid * now, paid * overtime(clock, now), late_time, late_time > 0)
    cost += start.distance_cost * distance + start.fixed_cost * has_left
    return cost + outlook.window_rate * late + outlook.unserved_cost * left, has_restocked


@lean_kernel
def estimate(
    outlook: RichOutlook, vehicle: int, stops: Array, costs: Array, spare: Array
) -> tuple[float, int]:
    """The least expected cost of any way to drive these stops, and that way.

    It is taken over as many futures as ``costs`` has room for, and that gets each one's.
    """
    start = outlook.starts[vehicle]
    if start.has_ended and len(stops):
        return NEVER, PREVENTIVE
    route, outlook.route[0] = outlook.route[: start.pinned + len(stops)], start.here
    for place in range(len(stops)):
        route[start.pinned + place] = stops[place]
    look_ahead(outlook, start, route)
    least, best, has_restocked, worth = NEVER, PREVENTIVE, False, 0.0
    for node in stops:
        worth += outlook.unserved_cost * outlook.places[node].chance * outlook.places[node].wants
    for way in range(GIVING_UP + 1):
        is_alike = way == WHEN_EMPTY and least < NEVER and not has_restocked
        is_hopeless = way == GIVING_UP and worth + start.time_cost * start.now >= least
        if outlook.ways >> way & 1 and not is_alike and not is_hopeless:
            cost = chance = 0.0
            for day in range(len(costs)):
                spare[day], restocks = _drive(outlook, start, route, outlook.futures[day], way)
                cost, chance = (
                    cost + outlook.chances[day] * spare[day],
                    chance + outlook.chances[day],
                )
                has_restocked |= restocks
            if cost / chance < least * (1 - 1e-9):
                least, best = cost / chance, way
                for day in range(len(costs)):
                    costs[day] = spare[day]
    return least, best
