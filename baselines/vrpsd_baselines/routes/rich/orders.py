"""Turning a route into the orders of a `Day`."""

from typing import Any

import numpy as np

from vrpsd_baselines.routes.fleet.shifts import Shifts
from vrpsd_baselines.routes.rich.outlook import RichOutlook
from vrpsd_baselines.routes.rich.recourse import (
    RESTOCK,
    SKIP,
    Van,
    look_ahead,
    next_step,
    waits_for,
)
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rich_rules, rules
from vrpsd_gym.fleet.rules import FINISH, WAIT, Day

int64: Any = np.int64  # Numba would compile a kernel again for each constant or narrower type.


@lean_kernel
def next_order(
    outlook: RichOutlook, day: Day, stops: Array, way: int, mask: Array
) -> tuple[int, int, int]:
    """The active vehicle's action, the load to take first, and how many stops it is done with.

    The outlook has observed the day. This leaves the legal actions in ``mask``, which has no loads.
    """
    start, nodes, size = outlook.starts[day.ledger.active], len(day.owed), 0
    rules.write_mask(day, mask)
    for stop in stops:
        outlook.route[size] = stop
        size += day.owed[stop] != 0
    route, done = outlook.route[:size], 0
    look_ahead(outlook, start, route)
    for at in range(size):
        node = route[at]
        while stops[done] != node:
            done += 1
        van = Van(start.here, start.now, start.load, start.goods, int64(day.owed[node]))
        step = next_step(outlook, start, route, at, van, way)
        is_open = mask[node] or (start.here == 0 and day.needs[node] & ~rich_rules.PENDING)
        if step == RESTOCK:
            return 0, start.capacity, done
        if step != SKIP and is_open and not waits_for(outlook.places[node]):
            return node, outlook.ahead[at].load if start.here == 0 else start.capacity, done
        if step != SKIP and mask[nodes + WAIT]:
            return nodes + WAIT, start.capacity, done
    action = 0 if start.here else nodes + FINISH if mask[nodes + FINISH] else nodes + WAIT
    return action, start.capacity, len(stops)


@lean_kernel
def give(shifts: Shifts, day: Day, action: int, load: int) -> None:
    """Take the load, if that is less than a full one, and give the order."""
    if load < rich_rules.capacity_of(day.rich, day, day.ledger.active):
        rules.take(day, load)
    rules.obey(day, action, shifts.distances)


@lean_kernel
def play_on(day: Day) -> None:
    rules.run_to_decision(day)


@inline_kernel
def take_up(day: Day) -> None:
    """Go on from an observed state, with this future's draw of what is hidden."""
    rules.resume(day)
    rich_rules.redraw(day.rich, day)
