"""Simulated annealing of a fleet's routes, from the depot or from the middle of a day."""

import math
from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import fraction
from vrpsd_baselines.routes.fleet.recursion import DemandOutlook, Fleet, Vehicle, fleet_of
from vrpsd_baselines.routes.fleet.risk import risk_cost, spread_of
from vrpsd_baselines.routes.fleet.timing import direct_cost, finish_time
from vrpsd_baselines.routes.recursion import OPTIMAL
from vrpsd_baselines.search.annealing import (
    Annealing,
    Found,
    accept,
    begin,
    draft_move,
    fined,
    is_allowed,
    stops_of,
    threshold,
)
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.clock import NEVER

EFFORT_PER_ITERATION = 250_000.0  # about half a millisecond
MANY_CUSTOMERS = 120  # With more, routes are long, and annealing needs a good start.
_EFFORT_PER_ESTIMATED_STOP = 40  # which then outweighs that of drafting a move
# A `Vehicle`; whether it has yet to serve the node where it is; and whether its shift has ended.
START = np.dtype([*Vehicle.__annotations__.items(), ("pinned", int), ("has_ended", int)])
_LEAST_FINE, _MOST_FINE = 2.0, 1e4  # for each unit of time beyond the limit
UNPRICED = -1.0
_EMPTY_DRAFT = 0.05  # What a draw that changes nothing counts for.
_OVERLOAD_FINE = 20  # times a route's cost, for each whole limit on load that it is over


class ShiftSearch(NamedTuple):
    """A route's excess is the time by which its expected end passes ``time_limit``."""

    state: Annealing
    fleet: Fleet
    outlook: DemandOutlook
    recourse: int
    time_limit: float
    strictness: float  # The higher it is, the fewer drafts are thought worth the recursion.
    starts: Array  # START records, by vehicle
    shares: Array  # by node: expected demand over a route's limit on it, or zeros with no limit
    surpluses: Array  # by vehicle and then by draft: the expected time beyond the direct length
    scratch: Array

    @classmethod
    def of(cls, instance: Instance, outlook: DemandOutlook, state: Annealing) -> "ShiftSearch":
        """With every vehicle at the depot, optimal restocking and no limits."""
        vehicles, nodes = len(state.figures), instance.num_customers + 1
        return cls(
            state=state,
            fleet=fleet_of(instance),
            outlook=outlook,
            recourse=OPTIMAL,
            time_limit=NEVER,
            strictness=4.0,
            starts=np.zeros(vehicles, START),
            shares=np.zeros(nodes),
            surpluses=np.full(vehicles + 2, UNPRICED),
            scratch=np.zeros(nodes, np.int64),
        )


@lean_kernel
def _price(search: ShiftSearch, vehicle: int, stops: Array, surplus: float, into: Any) -> float:
    """Set a route's figures, and return its surplus. Given one to assume, skip the recursion."""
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
    if surplus == UNPRICED:
        origin = Vehicle(here, now, start.picked, start.deliverable)
        end = finish_time(fleet, outlook, origin, route, search.recourse)
        surplus = max(end - now - direct, 0.0)
    spread = spread_of(fleet, outlook, here, route, direct + surplus)
    cost = risk_cost(now + direct + surplus, spread, fleet.clock)
    into.cost = cost * (1 + _OVERLOAD_FINE * max(delivered - 1, collected - 1, 0.0))
    into.cost += NEVER * start.has_ended * len(stops)
    into.excess = max(now + direct + surplus - search.time_limit, 0.0)
    return surplus


@inline_kernel
def stop_effort(search: ShiftSearch) -> float:
    """Of the recursion, for one stop of a route."""
    return 40 + len(search.outlook.after) * len(search.fleet.quantities) / len(search.shares) / 70


@inline_kernel
def _begin(search: ShiftSearch) -> int:
    """Return how many stops needed the recursion."""
    state, priced = search.state, 0
    for vehicle in range(len(state.figures)):
        stops, surplus = stops_of(state.routes, vehicle), search.surpluses[vehicle]
        search.surpluses[vehicle] = _price(search, vehicle, stops, surplus, state.figures[vehicle])
        priced += (1 + len(stops)) * (surplus == UNPRICED)
    begin(state)
    return priced


@lean_kernel
def iterate(search: ShiftSearch, temperature: float, effort: float, drafts: float) -> float:
    """Draft changes until the effort or their number is used up. Return the effort that is left.

    Routes without a record are evaluated here, as another kernel would compile the recursion again.
    """
    state, draft = search.state, search.state.near.draft
    surpluses = search.surpluses[len(state.figures) :]  # the drafts'
    if state.record[0].cost == np.inf:
        effort -= stop_effort(search) * _begin(search)
    estimate_effort = _EFFORT_PER_ESTIMATED_STOP * (len(search.shares) - 1 > MANY_CUSTOMERS)
    while effort > 0 and drafts > 0:
        effort -= 100
        rows = draft_move(state)
        drafts -= 1 if rows else _EMPTY_DRAFT
        if not is_allowed(state, rows):
            continue
        most, estimate = threshold(state, rows, temperature), 0.0
        hope = 1 - fraction(state.stream) ** search.strictness  # the share of surplus that stays
        for row in range(rows):
            vehicle, stops = state.replaced[row], stops_of(draft, row)
            effort -= estimate_effort * len(stops)
            hoped = hope * search.surpluses[vehicle] * (len(stops) > 0)
            _price(search, vehicle, stops, hoped, state.drafted[row])
            estimate += fined(state, state.drafted[row])
        if rows == 0 or estimate > most:
            continue
        effort -= stop_effort(search) * (draft.sizes[0] + draft.sizes[1] * (rows - 1))
        for row in range(rows):
            vehicle, stops = state.replaced[row], stops_of(draft, row)
            surpluses[row] = _price(search, vehicle, stops, UNPRICED, state.drafted[row])
        for row in range(rows * accept(state, rows, most)):
            search.surpluses[state.replaced[row]] = surpluses[row]
    return effort


def anneal_fleet(
    instance: Instance,
    outlook: DemandOutlook,
    routes: list[list[int]],
    vehicles: list[Vehicle],
    pinned: list[bool],
    stream: Array,
    budget: Budget,
    heat: float,
    most_loads: float = math.inf,
    time_limit: float = NEVER,
    recourse: int = OPTIMAL,
    uses_all: bool = False,
) -> Found:
    """Cool from ``heat`` times a typical edge. The routes hold at least one customer in all.

    ``pinned`` marks the vehicles that have yet to serve the node at which they start. Routes that
    are all expected to end by ``time_limit`` are better than any that are not. A route is fined
    for expecting to carry more than ``most_loads`` times the capacity. If ``uses_all``, no route
    is ever emptied.
    """
    state = Annealing.of(instance.distances, routes, stream, uses_all, ties=(0.0, 1e-6))
    state.fine[0] = _LEAST_FINE
    search = ShiftSearch.of(instance, outlook, state)._replace(
        recourse=recourse,
        time_limit=time_limit,
        shares=instance.demand_mean * outlook.presence / instance.capacity / most_loads,
    )
    search.starts[:] = [(*each, pin, False) for each, pin in zip(vehicles, pinned, strict=True)]
    iterate(search, 0.0, 0.0, np.inf)
    while (used := budget.used) < 1:
        iterate(search, heat * 0.03**used * state.edge, EFFORT_PER_ITERATION, np.inf)
        budget.spend(1)
        state.adapt_fine(1.1, _LEAST_FINE, _MOST_FINE)
    return state.found()
