"""Simulated annealing of a fleet's routes, from the depot or from the middle of a day."""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.apriori.moves import Neighbourhood, Routes, copy_route, locate, propose
from vrpsd_baselines.apriori.recursion import OPTIMAL
from vrpsd_baselines.fleet.recursion import Fleet, Outlook, Vehicle, fleet_of
from vrpsd_baselines.fleet.risk import risk_cost, spread_of
from vrpsd_baselines.fleet.timing import finish_time
from vrpsd_baselines.support.budget import Budget
from vrpsd_baselines.support.random_stream import fraction
from vrpsd_gym import Instance
from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.fleet_clock import NEVER
from vrpsd_gym.tours import direct_cost
from vrpsd_gym.types import Array

_EFFORT_PER_ITERATION = 250_000  # about half a millisecond
MANY_CUSTOMERS = 120  # With more, routes are long, and annealing needs a good start.
_EFFORT_PER_ESTIMATED_STOP = 40  # which then outweighs that of drafting a move
# A `Vehicle`, and whether it has yet to serve the node where it is.
_START = np.dtype(
    [*((name, kind) for name, kind in Vehicle.__annotations__.items()), ("pinned", int)]
)
# ``surplus`` is a route's expected time beyond its direct length, and ``late`` beyond the limit.
_FIGURES = np.dtype([("cost", float), ("surplus", float), ("late", float)])
# Each unit of time by which a route's expected end passes ``limit`` costs ``rate`` in the search.
_INSISTENCE = np.dtype([("limit", float), ("rate", float)])
_LEAST_RATE, _MOST_RATE = 2.0, 1e4
_RECORD = np.dtype([("late", float), ("cost", float)])
_UNPRICED = -1.0
_OVERLOAD_FINE = 20  # times a route's cost, for each whole limit on load that it is over


class _Priced(NamedTuple):
    """One route's `_FIGURES`."""

    cost: float
    surplus: float
    late: float


class _Search(NamedTuple):
    fleet: Fleet
    outlook: Outlook
    recourse: int
    uses_all: bool
    starts: Array  # _START records, by vehicle
    shares: Array  # by node: expected demand over a route's limit on it, or zeros with no limit
    routes: Routes
    best: Routes
    record: Array  # one _RECORD, of the best routes
    insistence: Array  # one _INSISTENCE
    figures: Array  # _FIGURES records, by vehicle
    scratch: Array


@lean_kernel
def _price(search: _Search, vehicle: int, stops: Array, surplus: float) -> _Priced:
    """Given a ``surplus`` to assume, skip the recursion."""
    fleet, outlook, start = search.fleet, search.outlook, search.starts[vehicle]
    here, now, pinned = start.here, start.now, start.pinned
    route = search.scratch[: pinned + len(stops)]
    search.scratch[0] = here
    delivered = collected = 0.0
    for place in range(len(stops)):
        route[pinned + place] = stop = stops[place]
        collected += search.shares[stop] * fleet.pickup[stop]
        delivered += search.shares[stop] * (1 - fleet.pickup[stop])
    direct = direct_cost(fleet.distances, outlook.presence, here, route)
    if surplus == _UNPRICED:
        origin = Vehicle(here, now, start.picked, start.deliverable)
        end = finish_time(fleet, outlook, origin, route, np.int64(search.recourse))
        surplus = max(end - now - direct, 0.0)
    spread = spread_of(fleet, outlook, here, route, direct + surplus)
    cost = risk_cost(now + direct + surplus, spread, fleet.clock)
    late = max(now + direct + surplus - search.insistence[0].limit, 0.0)
    overload = max(delivered - 1, collected - 1, 0.0)
    return _Priced(cost * (1 + _OVERLOAD_FINE * overload), surplus, late)


@inline_kernel
def _keep_if_best(search: _Search) -> None:
    record, late, cost = search.record[0], 0.0, 0.0
    for vehicle in range(len(search.figures)):
        late += search.figures[vehicle].late
        cost += search.figures[vehicle].cost
    if late < record.late or (late == record.late and cost < record.cost * (1 - 1e-6)):
        record.late, record.cost = late, cost
        for vehicle in range(len(search.figures)):
            copy_route(search.routes, vehicle, search.best, vehicle)


@lean_kernel
def _begin(search: _Search, near: Neighbourhood) -> None:
    for vehicle in range(len(search.figures)):
        locate(search.routes, near, vehicle)
        stops = search.routes.stops[vehicle, : search.routes.sizes[vehicle]]
        figures = search.figures[vehicle]
        figures.cost, figures.surplus, figures.late = _price(search, vehicle, stops, _UNPRICED)
    _keep_if_best(search)


@lean_kernel
def _anneal(
    search: _Search, near: Neighbourhood, stream: Array, temperature: float, effort: float
) -> None:
    routes, draft, figures = search.routes, near.draft, search.figures
    rate = search.insistence[0].rate
    stop_effort = (
        40 + len(search.outlook.after) * len(search.fleet.quantities) / len(search.shares) / 70
    )
    estimate_effort = _EFFORT_PER_ESTIMATED_STOP * (len(search.shares) - 1 > MANY_CUSTOMERS)
    while effort > 0:
        effort -= 100
        changed = propose(routes, near, stream)
        count = (changed[0] >= 0) + (changed[1] >= 0)
        if search.uses_all and count == 2 and not (draft.sizes[0] and draft.sizes[1]):
            continue
        allowed = -temperature * math.log(1 - fraction(stream))
        hope, estimate = 1 - fraction(stream) ** 4, 0.0  # the share of the surplus that would stay
        for row in range(count):
            old, stops = figures[changed[row]], draft.stops[row, : draft.sizes[row]]
            effort -= estimate_effort * len(stops)
            allowed += old.cost + rate * old.late
            cost, _, late = _price(
                search, changed[row], stops, hope * old.surplus * (len(stops) > 0)
            )
            estimate += cost + rate * late
        if count == 0 or estimate > allowed:
            continue
        effort -= stop_effort * (draft.sizes[0] + draft.sizes[1] * (count - 1))
        first = _price(search, changed[0], draft.stops[0, : draft.sizes[0]], _UNPRICED)
        second = _Priced(0.0, 0.0, 0.0)
        if count == 2:
            second = _price(search, changed[1], draft.stops[1, : draft.sizes[1]], _UNPRICED)
        if first.cost + second.cost + rate * (first.late + second.late) >= allowed:
            continue
        for row in range(count):
            new = figures[changed[row]]
            new.cost, new.surplus, new.late = second if row else first
            copy_route(draft, row, routes, changed[row])
            locate(routes, near, changed[row])
        _keep_if_best(search)


class Found(NamedTuple):
    """The best routes of a search, by its estimates. The least of several is the best."""

    late: float  # the routes' expected time beyond the search's limit
    cost: float
    routes: list[list[int]]


class FleetAnnealer:
    """A search from given routes, one per vehicle, that hold at least one customer between them.

    ``pinned`` marks the vehicles that have yet to serve the node at which they start. Routes that
    are all expected to end by ``time_limit`` are better than any that are not. A route is fined
    for expecting to carry more than ``most_loads`` times the capacity. If ``uses_all``, no route
    is ever emptied.
    """

    def __init__(
        self,
        instance: Instance,
        outlook: Outlook,
        routes: list[list[int]],
        vehicles: list[Vehicle],
        pinned: list[bool],
        stream: Array,
        most_loads: float = math.inf,
        time_limit: float = NEVER,
        recourse: int = int(OPTIMAL),
        uses_all: bool = False,
    ) -> None:
        customers = np.array(sorted(stop for route in routes for stop in route))
        self._near, self._stream = Neighbourhood.of(instance.distances, customers), stream
        self._edge = self._near.typical_edge(instance.distances)
        starts = [(*vehicle, pin) for vehicle, pin in zip(vehicles, pinned, strict=True)]
        self._search = _Search(
            fleet=fleet_of(instance),
            outlook=outlook,
            recourse=recourse,
            uses_all=uses_all,
            starts=np.array(starts, _START),
            shares=instance.demand_mean * outlook.presence / instance.capacity / most_loads,
            routes=Routes.of(routes),
            best=Routes.of(routes),
            record=np.full(1, np.inf, _RECORD),
            insistence=np.array([(time_limit, _LEAST_RATE)], _INSISTENCE),
            figures=np.zeros(len(routes), _FIGURES),
            scratch=np.zeros(len(customers) + 1, np.int64),
        )

    def run(self, budget: Budget, heat: float) -> Found:
        """Cool from ``heat`` times a typical edge."""
        _begin(self._search, self._near)
        while (used := budget.used) < 1:
            temperature = heat * 0.03**used * self._edge
            _anneal(
                self._search, self._near, self._stream, temperature, float(_EFFORT_PER_ITERATION)
            )
            budget.spend(1)
            # The rate rises for as long as some route is late, and falls back when none is.
            rate, is_late = self._search.insistence["rate"], self._search.figures["late"].any()
            rate[0] = min(max(rate[0] * (1.1 if is_late else 0.9), _LEAST_RATE), _MOST_RATE)
        late, cost = self._search.record.item()
        return Found(late, cost, self._search.best.lists())
