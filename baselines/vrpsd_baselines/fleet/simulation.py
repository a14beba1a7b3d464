"""Driving one route through imagined days, as `following` would.

Quantities are the instance's own. The decisions may come from tables in a larger unit.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.apriori.recursion import OPTIMAL, RECOURSES, WHEN_EMPTY
from vrpsd_baselines.apriori.units import coarsened, in_steps, unit_between
from vrpsd_baselines.fleet.recursion import (
    TIE,
    Fleet,
    Outlook,
    arrive,
    best_load,
    cell,
    departure,
    fleet_of,
    new_outlook,
    prepend,
    start_recursion,
)
from vrpsd_gym import Instance
from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.fleet_clock import after_calls, stop_time
from vrpsd_gym.types import Array

_BEFORE_CALLS, _AFTER_CALLS = range(2)
_VEHICLE = np.dtype([("here", int), ("now", float), ("picked", int), ("deliverable", int)])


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
    first_load: int  # in the larger unit, for setting out before the calls are known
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
def _refills_first(drive: _Drive, place: int) -> bool:
    fleet, vehicle, stop = drive.fleet, drive.vehicles[0], drive.route[place]
    if drive.recourse != OPTIMAL:
        free = drive.capacity - vehicle.picked - vehicle.deliverable
        usable = free if fleet.pickup[stop] else vehicle.deliverable
        return bool(drive.recourse == WHEN_EMPTY and usable == 0)
    room = in_steps(drive.capacity - vehicle.picked, drive.unit)
    at = cell(fleet, fleet.capacity - room, min(room, in_steps(vehicle.deliverable, drive.unit)))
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
    outlook.owed[stop] = owed_steps = max(1, math.ceil((owed - 0.5) / drive.unit))
    arrive(fleet, outlook, stop, 1, table)
    outlook.owed[stop], steps = 0, best_load(fleet, table, stop)
    # Rounding must not undo a load that was chosen to finish the stop.
    load = _real_load(drive, steps)
    if fleet.pickup[stop]:
        fits = steps + owed_steps <= fleet.capacity and owed <= drive.capacity
        return min(load, drive.capacity - (owed if fits else 1))
    return max(load, min(owed, drive.capacity) if steps >= owed_steps else 1)


@inline_kernel
def _serve(drive: _Drive, place: int, owed: int, drives_on: bool) -> None:
    vehicle, clock, stop = drive.vehicles[0], drive.fleet.clock, drive.route[place]
    collects = drive.fleet.pickup[stop]
    waits = not drives_on and place + 1 < len(drive.route) and drive.presence[place + 1] < 1
    while True:
        room = drive.capacity - vehicle.picked - vehicle.deliverable
        amount = min(owed, room if collects else vehicle.deliverable)
        vehicle.now += stop_time(clock, amount > 0, vehicle.picked > 0 and not collects)
        vehicle.picked += amount * collects
        vehicle.deliverable -= amount * (not collects)
        owed -= amount
        if not owed:
            return
        _go(drive, 0)
        if waits:
            vehicle.now = after_calls(clock, vehicle.now)
        vehicle.picked, vehicle.deliverable = 0, _load_for_return(drive, place, owed)
        _go(drive, stop)


@lean_kernel
def _finish(drive: _Drive, calls: Array, demands: Array, drives_on: bool) -> float:
    """When the vehicle is back, on a day with these calls and demands by place."""
    fleet, vehicle = drive.fleet, drive.vehicles[0]
    vehicle.here = 0
    vehicle.now = 0.0
    vehicle.picked = 0
    vehicle.deliverable = _real_load(drive, drive.first_load)
    for place in range(len(drive.route)):
        stop = drive.route[place]
        if drive.presence[place] < 1 and _known(drive) == _BEFORE_CALLS:
            if drives_on:
                _go(drive, stop)
            vehicle.now = after_calls(fleet.clock, vehicle.now)
        if not calls[place]:
            continue
        if vehicle.here != stop:
            if vehicle.here and _refills_first(drive, place):
                _go(drive, 0)
            if vehicle.here == 0:
                steps = best_load(fleet, drive.arriving[_known(drive), place], stop)
                vehicle.picked = 0
                vehicle.deliverable = _real_load(drive, steps)
            _go(drive, stop)
        _serve(drive, place, demands[place], drives_on)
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
        for choice in range(2):
            times[choice, day] = _finish(drive, calls[day], demands[day], choice == 1)


class RouteSimulator:
    """Plays days on a route. Customers who never call are left out of ``stops``."""

    def __init__(self, instance: Instance, route: list[int], recourse: str = "optimal") -> None:
        coarse, rule = coarsened(instance), RECOURSES.index(recourse)
        self.stops = np.array([stop for stop in route if instance.presence[stop - 1]], np.int64)
        fleet, outlook = fleet_of(coarse), new_outlook(coarse)
        steps, _ = departure(fleet, outlook, self.stops, rule)
        tables = np.zeros((2, 2, len(self.stops), len(outlook.after)), np.float32)
        self._drive = _Drive(
            fleet=fleet,
            outlook=outlook,
            recourse=rule,
            capacity=instance.capacity,
            unit=unit_between(instance.capacity, coarse.capacity),
            route=self.stops,
            presence=instance.presence[self.stops - 1],
            arriving=tables[0],
            served=tables[1],
            first_load=steps,
            vehicles=np.zeros(1, _VEHICLE),
        )
        _record(self._drive, _BEFORE_CALLS, self._drive.presence)

    def tables_before_calls(self) -> dict[int, tuple[Array, Array]]:
        """By stop, the cost to go on arrival and after service, by `cell` in the larger unit."""
        tables = zip(
            self._drive.arriving[_BEFORE_CALLS], self._drive.served[_BEFORE_CALLS], strict=True
        )
        return dict(zip(self.stops.tolist(), tables, strict=True))

    def finishing_times(self, calls: Array, demands: Array) -> Array:
        """By day, if the vehicle waits for the calls and if it drives on to an uncertain stop.

        ``calls`` and ``demands`` are by day and by place in ``stops``.
        """
        times = np.empty((2, len(calls)))
        _play(self._drive, calls.astype(float, order="C"), demands.astype(int, order="C"), times)
        return times
