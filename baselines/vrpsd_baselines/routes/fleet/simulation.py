"""Simulating one route, with the orders that the policy `routes` would give.

Quantities are the instance's own. The decisions may come from tables in a larger unit.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.routes.days import Realisations
from vrpsd_baselines.routes.fleet.recursion import (
    TIE,
    DemandOutlook,
    Fleet,
    arrive,
    best_load,
    cell,
    fleet_of,
    new_outlook,
    prepend,
    start_recursion,
)
from vrpsd_baselines.routes.fleet.shifts import Shifts, day_of, go, stay
from vrpsd_baselines.routes.fleet.waiting import (
    DRIVE_ON,
    QUICKEST,
    REFILL,
    STAY,
    num_ways,
    price_waits,
    quickest_way,
)
from vrpsd_baselines.routes.recursion import OPTIMAL, RECOURSES, WHEN_EMPTY
from vrpsd_baselines.routes.units import coarsened, in_steps, unit_between
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rules
from vrpsd_gym.fleet.rules import Day, shift_cost

_BEFORE_CALLS, _AFTER_CALLS = range(2)  # as a day's ``revealed`` has them


class _Guide(NamedTuple):
    """What decides the orders. Tables are by what is known of the calls, by stop and by load."""

    fleet: Fleet  # in the larger unit
    outlook: DemandOutlook
    recourse: int
    unit: float
    route: Array  # Stop k is at place k + 1.
    arriving: Array  # the cost to go on arrival
    served: Array  # and after service
    loads: Array  # the best one with which to leave the depot
    early_load: int  # the same, for driving on before the calls are known


@lean_kernel
def _record(guide: _Guide, known: int, presence: Array) -> None:
    """Fill the tables for these chances of a call, by place."""
    fleet, outlook, route = guide.fleet, guide.outlook, guide.route
    rows = fleet.capacity + 1 if fleet.chooses_load else 1
    held = start_recursion(fleet, outlook, rows)
    for stop in range(len(route) - 1, -1, -1):
        outlook.presence[route[stop]] = presence[stop + 1]
        if presence[stop + 1]:
            held = prepend(fleet, outlook, held, route[stop], (rows, rows), guide.recourse)
            arriving, served = guide.arriving[known, stop], guide.served[known, stop]
            arrivals = outlook.arrivals[held - 1]
            for at in range(len(served)):
                arriving[at], served[at] = arrivals[at], outlook.after[at]
            guide.loads[known, stop] = best_load(fleet, arrivals, route[stop])


@inline_kernel
def _real_load(guide: _Guide, day: Day, steps: int) -> int:
    return day.capacity if steps == guide.fleet.capacity else int(steps * guide.unit + 0.5)


@inline_kernel
def _cell(guide: _Guide, day: Day) -> int:
    fleet, vehicle = guide.fleet, day.vehicles[0]
    room = in_steps(day.capacity - vehicle.load + vehicle.deliverable, guide.unit)
    return cell(fleet, fleet.capacity - room, min(room, in_steps(vehicle.deliverable, guide.unit)))


@inline_kernel
def _refills_first(guide: _Guide, day: Day, here: int, stop: int) -> bool:
    fleet, vehicle, node = guide.fleet, day.vehicles[0], guide.route[stop]
    usable = rules.servable(day.capacity, vehicle.load, vehicle.deliverable, fleet.pickup[node])
    is_forced = bool(usable == 0 and (day.owed[stop + 1] > 0 or guide.recourse == WHEN_EMPTY))
    if is_forced or guide.recourse != OPTIMAL:
        return is_forced
    table, load = guide.arriving[day.ledger.revealed, stop], guide.loads[day.ledger.revealed, stop]
    detour = fleet.distances[here, 0] + fleet.distances[0, node] - fleet.distances[here, node]
    return bool((detour + table[fleet.margin + load]) * TIE < table[_cell(guide, day)])


@lean_kernel
def _load_for_return(guide: _Guide, day: Day, stop: int) -> int:
    """What to take from the depot to a stop that is still owed something."""
    fleet, outlook, node, owed = guide.fleet, guide.outlook, guide.route[stop], day.owed[stop + 1]
    served, table = guide.served[day.ledger.revealed, stop], outlook.arrivals[0]
    for at in range(len(served)):
        outlook.after[at] = served[at]
    outlook.owed[node] = owed_steps = max(1, math.ceil((owed - 0.5) / guide.unit))
    arrive(fleet, outlook, node, 1, table)
    outlook.owed[node], steps = 0, best_load(fleet, table, node)
    # Rounding must not undo a load that was chosen to finish the stop.
    load = _real_load(guide, day, steps)
    if fleet.pickup[node]:
        fits = steps + owed_steps <= fleet.capacity and owed <= day.capacity
        return min(load, day.capacity - (owed if fits else 1))
    return max(load, min(owed, day.capacity) if steps >= owed_steps else 1)


@lean_kernel
def _wait(guide: _Guide, shifts: Shifts, day: Day, stop: int, way: int) -> None:
    """Spend the time until the calls are known, with this stop next."""
    vehicle = day.vehicles[0]
    if way == QUICKEST:
        here, at, waits = shifts.nodes[vehicle.position], _cell(guide, day), guide.outlook.waits
        way = quickest_way(guide.fleet, waits, here, vehicle.time, at, guide.route[stop])
    if way & REFILL:
        go(shifts, day, 0)
    if way & DRIVE_ON and not day.ledger.revealed:
        if vehicle.position == 0:
            rules.take(day, _real_load(guide, day, guide.early_load))
        go(shifts, day, stop + 1)
    stay(day)


@inline_kernel
def _visit(guide: _Guide, shifts: Shifts, day: Day, stop: int, way: int) -> bool:
    """Drive to a stop that has called. Return whether the way of waiting could have mattered."""
    vehicle, could_wait = day.vehicles[0], False
    if vehicle.position and _refills_first(guide, day, shifts.nodes[vehicle.position], stop):
        go(shifts, day, 0)
    if vehicle.position == 0 and day.owed[stop + 1] > 0:
        is_last = stop + 1 == len(guide.route)
        could_wait = not (is_last or day.presence[stop + 2] == 1 or day.ledger.revealed)
        if could_wait and way == STAY:
            stay(day)
        if guide.fleet.chooses_load:
            rules.take(day, _load_for_return(guide, day, stop))
    elif vehicle.position == 0:
        rules.take(day, _real_load(guide, day, guide.loads[day.ledger.revealed, stop]))
    go(shifts, day, stop + 1)
    return could_wait


@inline_kernel
def _drive(guide: _Guide, shifts: Shifts, day: Day, way: int) -> bool:
    """Play a day to its end. Return whether the way of waiting could have mattered."""
    rules.begin(day, 1)
    could_wait = False
    rules.run_to_decision(day)
    for stop in range(len(guide.route)):
        if day.presence[stop + 1] < 1 and not day.ledger.revealed:
            _wait(guide, shifts, day, stop, way)
            could_wait = True
        while day.owed[stop + 1]:
            could_wait |= _visit(guide, shifts, day, stop, way)
    go(shifts, day, 0)
    return could_wait


@lean_kernel
def _play(guide: _Guide, shifts: Shifts, times: Array) -> None:
    """``times`` are by way of waiting and by day."""
    for index in range(len(shifts.calls)):
        day, is_news, could_wait = day_of(shifts, index), index == 0, True
        for place in range(len(day.calls)):
            is_news |= day.calls[place] != shifts.calls[index - 1, place]
        if is_news:
            _record(guide, _AFTER_CALLS, day.calls)
        for way in range(len(times)):
            if could_wait:
                could_wait = _drive(guide, shifts, day, way)
            times[way, index] = day.vehicles[0].time


class RouteSimulator:
    """Plays days on a route. Customers who never call are left out of ``stops``."""

    def __init__(
        self, instance: Instance, route: list[int] | Array, recourse: str = "optimal"
    ) -> None:
        coarse, rule = coarsened(instance), RECOURSES.index(recourse)
        fleet, outlook = fleet_of(coarse), new_outlook(coarse)
        unit = unit_between(instance.capacity, coarse.capacity)
        self.stops = np.array([stop for stop in route if outlook.presence[stop]], np.int64)
        presence, early_load = outlook.presence[self.stops], 0
        if (presence < 1).any():
            place, picked = int((presence < 1).argmax()), fleet.capacity * fleet.chooses_load
            here = self.stops[place - 1] if place else 0
            early_load = price_waits(fleet, outlook, here, picked, self.stops[place:], rule)
        tables = np.zeros((2, 2, len(self.stops), len(outlook.after)), np.float32)
        loads = np.zeros((2, len(self.stops)), np.int64)
        self._guide = _Guide(
            fleet, outlook, rule, unit, self.stops, tables[0], tables[1], loads, early_load
        )
        self._instance = instance
        _record(self._guide, _BEFORE_CALLS, np.append(1.0, presence))

    def tables_before_calls(self) -> dict[int, tuple[Array, Array]]:
        """By stop, the cost to go on arrival and after service, by `cell` in the larger unit."""
        arriving, served = self._guide.arriving[_BEFORE_CALLS], self._guide.served[_BEFORE_CALLS]
        return dict(zip(self.stops.tolist(), zip(arriving, served, strict=True), strict=True))

    def finishing_times(self, days: Realisations) -> Array:
        """By way of waiting and by day. ``days`` are by entry of ``stops``."""
        shifts = Shifts.of(self._instance, self.stops, days, rows=1)
        times = np.empty((num_ways(self._guide.recourse), len(days.calls)))
        _play(self._guide, shifts, times)
        return times

    def means(self, days: Realisations) -> tuple[Array, Array]:
        """By way of waiting, the mean cost of the vehicle's whole shift, and its mean length."""
        times = self.finishing_times(days)
        return shift_cost(self._guide.fleet.clock, times) @ days.chances, times @ days.chances
