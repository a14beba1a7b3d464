"""Driving one route through imagined days, as `following` would.

Quantities are the instance's own. The decisions may come from tables in a larger unit.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.apriori.recursion import OPTIMAL, RECOURSES, WHEN_EMPTY
from vrpsd_baselines.apriori.units import coarsened, in_steps, unit_between
from vrpsd_baselines.fleet.days import RouteDays
from vrpsd_baselines.fleet.recursion import (
    AT_DEPOT,
    TIE,
    Fleet,
    Outlook,
    Vehicle,
    arrive,
    best_load,
    cell,
    fleet_of,
    new_outlook,
    prepend,
    start_recursion,
)
from vrpsd_baselines.fleet.waiting import (
    DRIVE_ON,
    QUICKEST,
    REFILL,
    STAY,
    num_ways,
    price_waits,
    quickest_way,
)
from vrpsd_gym import Instance
from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.fleet_clock import after_calls, shift_cost, stop_time
from vrpsd_gym.types import Array

_BEFORE_CALLS, _AFTER_CALLS = range(2)
_VEHICLE = np.dtype([*Vehicle.__annotations__.items(), ("could_wait", bool)])


class _Drive(NamedTuple):
    """Tables are by what is known of the calls, by place on the route, and by load."""

    fleet: Fleet  # in the larger unit
    outlook: Outlook
    recourse: int
    capacity: int  # in the instance's own
    unit: float
    route: Array
    presence: Array  # by place
    arriving: Array  # the cost to go on arrival
    served: Array  # and after service
    early_load: int  # in the larger unit, for driving on from the depot before the calls are known
    start: Vehicle
    arrives: bool  # whether it starts at the first stop, and has yet to serve that
    vehicles: Array  # one _VEHICLE record


@lean_kernel
def _record(drive: _Drive, known: int, presence: Array) -> None:
    """Fill the tables for these chances of a call, by place."""
    fleet, outlook, route = drive.fleet, drive.outlook, drive.route
    rows = fleet.capacity + 1 if fleet.chooses_load else 1
    held = start_recursion(fleet, outlook, rows)
    for place in range(len(route) - 1, -1, -1):
        outlook.presence[route[place]] = presence[place]
        if presence[place]:
            held = prepend(
                fleet, outlook, held, route[place], (rows, rows), np.int64(drive.recourse)
            )
            arriving, served = drive.arriving[known, place], drive.served[known, place]
            arrivals = outlook.arrivals[held - 1]
            for at in range(len(served)):
                arriving[at], served[at] = arrivals[at], outlook.after[at]


@inline_kernel
def _real_load(drive: _Drive, steps: int) -> int:
    return drive.capacity if steps == drive.fleet.capacity else int(steps * drive.unit + 0.5)


@inline_kernel
def _known(drive: _Drive) -> int:
    return _AFTER_CALLS if drive.vehicles[0].now >= drive.fleet.clock.cutoff else _BEFORE_CALLS


@inline_kernel
def _go(drive: _Drive, target: int) -> None:
    vehicle = drive.vehicles[0]
    vehicle.now += drive.fleet.distances[vehicle.here, target]
    vehicle.here = target


@inline_kernel
def _cell(drive: _Drive) -> int:
    fleet, vehicle = drive.fleet, drive.vehicles[0]
    room = in_steps(drive.capacity - vehicle.picked, drive.unit)
    return cell(fleet, fleet.capacity - room, min(room, in_steps(vehicle.deliverable, drive.unit)))


@inline_kernel
def _refills_first(drive: _Drive, place: int, is_owed: bool) -> bool:
    fleet, vehicle, stop = drive.fleet, drive.vehicles[0], drive.route[place]
    free = drive.capacity - vehicle.picked - vehicle.deliverable
    usable = free if fleet.pickup[stop] else vehicle.deliverable
    is_forced = bool(usable == 0 and (is_owed or drive.recourse == WHEN_EMPTY))
    if is_forced or drive.recourse != OPTIMAL:
        return is_forced
    at = _cell(drive)
    table, lengths = drive.arriving[_known(drive), place], fleet.distances[vehicle.here]
    detour = lengths[0] + fleet.distances[0, stop] - lengths[stop]
    return bool((detour + table[fleet.margin + best_load(fleet, table, stop)]) * TIE < table[at])


@inline_kernel
def _load_for_return(drive: _Drive, place: int, owed: int) -> int:
    """What to take from the depot to a stop that is still owed this much."""
    fleet, outlook, stop = drive.fleet, drive.outlook, drive.route[place]
    if not fleet.chooses_load:
        return drive.capacity
    served, table = drive.served[_known(drive), place], outlook.arrivals[0]
    for at in range(len(served)):
        outlook.after[at] = served[at]
    owed_at_start, owed_steps = outlook.owed[stop], max(1, math.ceil((owed - 0.5) / drive.unit))
    outlook.owed[stop] = owed_steps
    arrive(fleet, outlook, stop, 1, table)
    outlook.owed[stop], steps = owed_at_start, best_load(fleet, table, stop)
    # Rounding must not undo a load that was chosen to finish the stop.
    load = _real_load(drive, steps)
    if fleet.pickup[stop]:
        fits = steps + owed_steps <= fleet.capacity and owed <= drive.capacity
        return min(load, drive.capacity - (owed if fits else 1))
    return max(load, min(owed, drive.capacity) if steps >= owed_steps else 1)


@inline_kernel
def _wait(drive: _Drive, stop: int, way: int) -> bool:
    """Make the moves of this way of waiting. Return whether they end at the stop."""
    fleet, vehicle = drive.fleet, drive.vehicles[0]
    vehicle.could_wait = True
    if way == QUICKEST:
        waits = drive.outlook.waits
        way = quickest_way(fleet, waits, vehicle.here, vehicle.now, _cell(drive), stop)
    if way & REFILL:
        _go(drive, 0)
    if not way & DRIVE_ON or _known(drive) == _AFTER_CALLS:
        return False
    if vehicle.here == 0:
        vehicle.picked, vehicle.deliverable = 0, _real_load(drive, drive.early_load)
    _go(drive, stop)
    return True


@inline_kernel
def _approach(drive: _Drive, place: int, owed: int, way: int) -> None:
    """Drive to a stop that has called. ``owed`` is 0 for one that has not been seen."""
    fleet, vehicle, stop = drive.fleet, drive.vehicles[0], drive.route[place]
    if vehicle.here and _refills_first(drive, place, owed > 0):
        _go(drive, 0)
    if vehicle.here == 0 and owed:
        if way == STAY and place + 1 < len(drive.route) and drive.presence[place + 1] < 1:
            vehicle.could_wait |= _known(drive) == _BEFORE_CALLS
            vehicle.now = after_calls(fleet.clock, vehicle.now)
        vehicle.picked, vehicle.deliverable = 0, _load_for_return(drive, place, owed)
    elif vehicle.here == 0:
        steps = best_load(fleet, drive.arriving[_known(drive), place], stop)
        vehicle.picked, vehicle.deliverable = 0, _real_load(drive, steps)
    _go(drive, stop)


@inline_kernel
def _serve(drive: _Drive, stop: int, owed: int) -> int:
    """Return what is still owed."""
    vehicle, collects = drive.vehicles[0], drive.fleet.pickup[stop]
    room = drive.capacity - vehicle.picked - vehicle.deliverable
    amount = min(owed, room if collects else vehicle.deliverable)
    vehicle.now += stop_time(drive.fleet.clock, amount > 0, vehicle.picked > 0 and not collects)
    vehicle.picked += amount * collects
    vehicle.deliverable -= amount * (not collects)
    return int(owed - amount)


@lean_kernel
def _finish(drive: _Drive, calls: Array, demands: Array, way: int) -> float:
    """When the vehicle is back, on a day with these calls and demands by place."""
    vehicle = drive.vehicles[0]
    vehicle.here, vehicle.now, vehicle.picked, vehicle.deliverable = drive.start
    vehicle.could_wait = False
    for place in range(len(drive.route)):
        stop, is_there = drive.route[place], drive.arrives and place == 0
        if drive.presence[place] < 1 and _known(drive) == _BEFORE_CALLS:
            is_there = is_there or _wait(drive, stop, way)
            vehicle.now = after_calls(drive.fleet.clock, vehicle.now)
        owed, is_seen = demands[place], drive.outlook.owed[stop] > 0
        while calls[place] and (owed or not is_seen):
            if not is_there:
                _approach(drive, place, owed * is_seen, way)
            owed, is_seen, is_there = _serve(drive, stop, owed), True, False
    _go(drive, 0)
    return float(vehicle.now)


@lean_kernel
def _play(drive: _Drive, calls: Array, demands: Array, times: Array) -> None:
    for day in range(len(calls)):
        is_news = day == 0
        for place in range(len(drive.route)):
            is_news |= calls[day, place] != calls[day - 1, place]
        if is_news:
            _record(drive, _AFTER_CALLS, calls[day])
        for way in range(len(times)):
            if way == STAY or drive.vehicles[0].could_wait:
                times[way, day] = _finish(drive, calls[day], demands[day], way)
            else:
                times[way, day] = times[STAY, day]


class RouteSimulator:
    """Plays days on a route. Customers who never call are left out of ``stops``.

    It starts in the morning, or else from ``vehicle`` with what is ``known`` by then. ``arrives``
    says that the vehicle is at the first stop, and has yet to serve that.
    """

    def __init__(
        self,
        instance: Instance,
        route: list[int] | Array,
        recourse: str = "optimal",
        known: Outlook | None = None,
        vehicle: Vehicle = AT_DEPOT,
        arrives: bool = False,
    ) -> None:
        coarse, rule = coarsened(instance), RECOURSES.index(recourse)
        fleet, outlook = fleet_of(coarse), new_outlook(coarse)
        unit = unit_between(instance.capacity, coarse.capacity)
        if known is not None:
            outlook.presence[:] = known.presence
            outlook.owed[:] = np.ceil((known.owed - 0.5) / unit).clip(known.owed > 0)
        self.stops = np.array([stop for stop in route if outlook.presence[stop]], np.int64)
        presence, early_load = outlook.presence[self.stops], 0
        if (presence < 1).any():
            place, picked = int((presence < 1).argmax()), fleet.capacity * fleet.chooses_load
            here = self.stops[place - 1] if place else vehicle.here
            early_load = price_waits(fleet, outlook, here, picked, self.stops[place:], rule)
        tables = np.zeros((2, 2, len(self.stops), len(outlook.after)), np.float32)
        self._drive = _Drive(
            fleet=fleet,
            outlook=outlook,
            recourse=rule,
            capacity=instance.capacity,
            unit=unit,
            route=self.stops,
            presence=presence,
            arriving=tables[0],
            served=tables[1],
            early_load=early_load,
            start=vehicle,
            arrives=arrives,
            vehicles=np.zeros(1, _VEHICLE),
        )
        _record(self._drive, _BEFORE_CALLS, presence)

    def tables_before_calls(self) -> dict[int, tuple[Array, Array]]:
        """By stop, the cost to go on arrival and after service, by `cell` in the larger unit."""
        tables = zip(
            self._drive.arriving[_BEFORE_CALLS], self._drive.served[_BEFORE_CALLS], strict=True
        )
        return dict(zip(self.stops.tolist(), tables, strict=True))

    def finishing_times(self, calls: Array, demands: Array) -> Array:
        """By way of waiting and by day. The arguments are by day and by place in ``stops``."""
        times = np.empty((num_ways(self._drive.recourse), len(calls)))
        _play(self._drive, calls.astype(float, order="C"), demands.astype(int, order="C"), times)
        return times

    def means(self, days: RouteDays) -> tuple[Array, Array]:
        """By way of waiting, the mean cost of the vehicle's whole shift, and its mean length."""
        times = self.finishing_times(days.calls, days.demands)
        return shift_cost(self._drive.fleet.clock, times) @ days.chances, times @ days.chances
