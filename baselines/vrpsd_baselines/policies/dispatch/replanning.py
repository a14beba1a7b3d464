"""The base policy: routes that follow a day's events, are searched again, and give the next order.

It knows the rules only through a `Day`, and the costs only through the planner's search.
"""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines.policies.fleet.following import next_order
from vrpsd_baselines.routes.fleet.recursion import DemandOutlook, Vehicle, departure
from vrpsd_baselines.routes.fleet.waiting import QUICKEST
from vrpsd_baselines.search.annealing import Annealing, stops_of
from vrpsd_baselines.search.fleet.annealing import (
    EFFORT_PER_ITERATION,
    START,
    UNPRICED,
    ShiftSearch,
    iterate,
)
from vrpsd_baselines.search.moves import Routes, append_stretch, copy_routes
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import Day, service_start
from vrpsd_gym.problem.clock import FINISHED, HANDLING
from vrpsd_gym.problem.day_types import UNSEEN

int64: Any = np.int64  # Numba would compile a kernel again for each constant or narrower type.
_CLOSED, MISSING = -1, -2  # in place of the route that a customer is on
_HEAT, _AMPLE = 0.2, 1e12  # in typical edges; and an effort that is never used up
_ROUTE = np.dtype([("size", int), ("surplus", float)])


class Plans(NamedTuple):
    """Copies of a search's routes, by row. Those whom a vehicle has claimed are on none."""

    stops: Array  # one route after another
    routes: Array  # _ROUTE records, by vehicle
    starts: Array  # START records, by vehicle

    @classmethod
    def with_room(cls, rows: int, vehicles: int, customers: int) -> "Plans":
        by_vehicle = (np.zeros((rows, vehicles), kind) for kind in (_ROUTE, START))
        return cls(np.zeros((rows, customers), np.int32), *by_vehicle)

    def lists(self, row: int) -> list[list[int]]:
        ends = self.routes["size"][row].cumsum()
        return [route.tolist() for route in np.split(self.stops[row], ends)[:-1]]


def annealing_from(
    distances: Array, routes: list[list[int]], owed: Array, stream: Array, tie: float
) -> Annealing:
    """Over the customers who are ``owed`` something. `catch_up` places any who are on no route."""
    stops = np.flatnonzero(owed).tolist()
    everyone = [stops, *[[]] * (len(routes) - 1)]
    state = Annealing.of(distances, everyone, stream, uses_all=False, ties=(0.0, tie))
    left = [[stop for stop in route if owed[stop]] for route in routes]
    return state._replace(routes=Routes.of(left, len(stops)))


def search_from(
    instance: Instance, outlook: DemandOutlook, routes: list[list[int]], owed: Array, stream: Array
) -> ShiftSearch:
    state = annealing_from(instance.distances, routes, owed, stream, tie=1e-6)
    return ShiftSearch.of(instance, outlook, state)


@inline_kernel
def save(search: ShiftSearch, plans: Plans, row: int) -> None:
    filled = 0
    for vehicle in range(len(search.starts)):
        stops, route = stops_of(search.state.routes, vehicle), plans.routes[row, vehicle]
        filled = append_stretch(plans.stops[row], filled, stops, 0, len(stops), False)
        route.size, route.surplus = len(stops), search.surpluses[vehicle]
        plans.starts[row, vehicle] = search.starts[vehicle]


@inline_kernel
def restore(search: ShiftSearch, plans: Plans, row: int) -> None:
    routes, begin = search.state.routes, 0
    for vehicle in range(len(search.starts)):
        route = plans.routes[row, vehicle]
        append_stretch(routes.stops[vehicle], 0, plans.stops[row], begin, begin + route.size, False)
        routes.sizes[vehicle], search.surpluses[vehicle] = route.size, route.surplus
        search.starts[vehicle], begin = plans.starts[row, vehicle], begin + route.size


@inline_kernel
def _move_start(search: ShiftSearch, day: Day, index: int) -> bool:
    """Put a route's start where its vehicle will next be. Return whether that is another."""
    vehicle, start = day.vehicles[index], search.starts[index]
    before, here = (
        (start.here, start.now, start.picked, start.deliverable, start.pinned),
        vehicle.position,
    )
    start.pinned = vehicle.status <= HANDLING and day.owed[here] != 0
    start.here, start.has_ended = here, vehicle.status == FINISHED
    start.now = service_start(
        day.clock, vehicle.time, search.outlook.presence[here] if start.pinned else 1.0
    )
    start.picked, start.deliverable = vehicle.load - vehicle.deliverable, vehicle.deliverable
    return before != (start.here, start.now, start.picked, start.deliverable, start.pinned)


@inline_kernel
def mark_open(route_of: Array, owed: Array, starts: Array) -> None:
    """As MISSING, each customer who is owed something and whom no vehicle has claimed."""
    for node in range(1, len(owed)):
        route_of[node] = MISSING if owed[node] else _CLOSED
    for index in range(len(starts)):
        if starts[index].pinned:
            route_of[starts[index].here] = _CLOSED


@inline_kernel
def keep_open(routes: Routes, route_of: Array, starts: Array, index: int) -> bool:
    """Leave only open customers on a route, or none once it has ended. Return if it shrank."""
    before, size = routes.sizes[index], 0
    for stop in stops_of(routes, index):
        if route_of[stop] == MISSING and not starts[index].has_ended:
            routes.stops[index, size], route_of[stop], size = stop, index, size + 1
    routes.sizes[index] = size
    return bool(size < before)


@inline_kernel
def hand_to_nearest(routes: Routes, starts: Array, distances: Array, customer: int) -> int:
    """Make a customer the next stop of the nearest working vehicle. Return that vehicle."""
    heir, least = 0, np.inf
    for index in range(len(starts)):
        if distances[starts[index].here, customer] < least and not starts[index].has_ended:
            heir, least = index, distances[starts[index].here, customer]
    for place in range(routes.sizes[heir], 0, -1):
        routes.stops[heir, place] = routes.stops[heir, place - 1]
    routes.stops[heir, 0] = customer
    routes.sizes[heir] += 1
    return heir


@lean_kernel
def catch_up(search: ShiftSearch, day: Day, has_news: bool) -> None:
    """Make the routes fit the day. ``has_news`` of the calls voids every route's estimate."""
    outlook, routes, route_of = search.outlook, search.state.routes, search.state.near.route_of
    for node in range(1, len(day.owed)):
        may_be_absent = day.owed[node] == UNSEEN and not day.ledger.revealed
        outlook.presence[node] = day.presence[node] if may_be_absent else 1.0
        outlook.owed[node] = day.owed[node]
    for index in range(len(day.vehicles)):
        if _move_start(search, day, index) or has_news:
            search.surpluses[index] = UNPRICED
    mark_open(route_of, day.owed, search.starts)
    for index in range(len(day.vehicles)):
        if keep_open(routes, route_of, search.starts, index):
            search.surpluses[index] = UNPRICED
    for node in range(len(day.owed) - 1, 0, -1):
        if route_of[node] == MISSING:
            heir = hand_to_nearest(routes, search.starts, search.fleet.distances, node)
            route_of[node], search.surpluses[heir] = heir, UNPRICED
    search.state.record[0].cost = np.inf


@inline_kernel
def adapt(search: ShiftSearch, drafts_per_stop: int) -> float:
    """Take each of some drafted changes that lowers the estimated cost. Return the effort."""
    stops = 0
    for size in search.state.routes.sizes:
        stops += size
    return float(_AMPLE - iterate(search, 0.0, _AMPLE, float(drafts_per_stop * stops)))


@inline_kernel
def anneal(search: ShiftSearch, iterations: int) -> None:
    """Leave the best routes that were met, for `catch_up` to have them evaluated again."""
    state = search.state
    for done in range(iterations):
        heat = _HEAT * 0.03 ** (done / iterations)
        iterate(search, heat * state.edge, EFFORT_PER_ITERATION, np.inf)
    if iterations > 0:
        copy_routes(state.best, state.routes)


@inline_kernel
def estimate(search: ShiftSearch) -> float:
    """Of the whole day's cost."""
    cost = 0.0
    for index in range(len(search.starts)):
        cost += search.state.figures[index].cost
    return cost


@inline_kernel
def planned_order(search: ShiftSearch, me: int) -> tuple[int, int]:
    """The action that follows a vehicle's route, and the load to take first."""
    start, route = search.starts[me], stops_of(search.state.routes, me)
    vehicle = Vehicle(start.here, start.now, start.picked, start.deliverable)
    return next_order(
        search.fleet, search.outlook, vehicle, route, search.recourse, int64(QUICKEST)
    )


@inline_kernel
def load_for(search: ShiftSearch, me: int, first: int) -> int:
    """The best load for leaving the depot for one customer, and then the rest of a route."""
    route, size = search.scratch, 1
    route[0] = first
    for stop in stops_of(search.state.routes, me):
        route[size] = stop
        size += stop != first
    return departure(search.fleet, search.outlook, route[:size], search.recourse)[0]
