"""The annealer on rich routes. A draft is tried on a few futures first, and most go no further."""

import math
from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import below, fraction
from vrpsd_baselines.routes.rich.estimates import estimate
from vrpsd_baselines.routes.rich.orders import int64
from vrpsd_baselines.routes.rich.outlook import RichOutlook
from vrpsd_baselines.search.annealing import (
    Annealing,
    accept,
    begin,
    draft_move,
    fined,
    is_allowed,
    stops_of,
    threshold,
)
from vrpsd_baselines.search.moves import copy_route, copy_routes
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array

_FEW_FUTURES = 4
_EXCHANGES = 0.02  # the share of drafts in which two vehicles exchange their whole routes
_CUSTOMER_SHARE = (
    0.3  # of the cost of leaving one, which stands for an edge's where driving is free
)
COOLING = 0.03


class RichSearch(NamedTuple):
    """A route's excess is its expected load above the capacity, if that ``is_limited``."""

    state: Annealing
    outlook: RichOutlook
    is_limited: bool
    scale: float  # the cost of a typical edge
    ways: Array  # by vehicle and then by draft, as is the next
    costs: Array  # by future. The last row is spare.

    @classmethod
    def of(cls, outlook: RichOutlook, state: Annealing, is_limited: bool = False) -> "RichSearch":
        starts, near = outlook.starts, state.near
        edges = near.customers[:, None], near.nearest[:, :3]
        scale = starts["distance_cost"].mean() * outlook.distances[edges].mean()
        scale += starts["time_cost"].mean() * outlook.times[edges].mean()
        worth = outlook.unserved_cost * outlook.places["mean"][near.customers].mean()
        scale = float(scale or max(_CUSTOMER_SHARE * worth, 0) or state.edge)
        costs = np.zeros((len(starts) + 3, len(outlook.chances)))
        return cls(state, outlook, is_limited, scale, np.zeros(len(costs), np.int64), costs)


@inline_kernel
def _excess(search: RichSearch, vehicle: int, stops: Array) -> float:
    goods = picked = 0.0
    for stop in stops[: len(stops) * search.is_limited]:
        place = search.outlook.places[stop]
        goods += place.chance * place.wants * (1 - place.pickup)
        picked += place.chance * place.wants * place.pickup
    return max(max(goods, picked) / search.outlook.starts[vehicle].capacity - 1 - 1e-9, 0.0)


@inline_kernel
def _price(
    search: RichSearch, vehicle: int, stops: Array, row: int, futures: int, into: Any
) -> None:
    costs, spare = search.costs[row, :futures], search.costs[-1]
    into.cost, search.ways[row] = estimate(search.outlook, int64(vehicle), stops, costs, spare)
    into.excess = _excess(search, vehicle, stops)


@lean_kernel
def price_all(search: RichSearch) -> None:
    """Begin again from the present routes and outlook."""
    state = search.state
    for vehicle in range(len(state.figures)):
        stops, futures = stops_of(state.routes, vehicle), search.costs.shape[1]
        _price(search, vehicle, stops, vehicle, futures, state.figures[vehicle])
    state.record[0].cost = state.record[0].excess = np.inf
    begin(state)


@inline_kernel
def _draft(state: Annealing) -> int:
    if fraction(state.stream) >= _EXCHANGES:
        return draft_move(state)
    one = state.near.route_of[state.near.customers[below(state.stream, len(state.near.customers))]]
    other = below(state.stream, len(state.figures))
    if one < 0 or one == other:
        return 0
    state.replaced[0], state.replaced[1] = one, other
    copy_route(state.routes, other, state.near.draft, int64(0))
    copy_route(state.routes, one, state.near.draft, int64(1))
    return 2


@inline_kernel
def _has_hope(search: RichSearch, rows: int, most: float) -> bool:
    """Whether the drafts' mean change on the few futures, less its spread, might be taken."""
    state, total, squares, vehicles = search.state, 0.0, 0.0, len(search.state.figures)
    for day in range(_FEW_FUTURES):
        change = 0.0
        for row in range(rows):
            change += search.costs[vehicles + row, day] - search.costs[state.replaced[row], day]
        total, squares = total + change, squares + change * change
    for row in range(rows):
        most -= fined(state, state.figures[state.replaced[row]])
        most += state.fine[0] * (
            state.figures[state.replaced[row]].excess - state.drafted[row].excess
        )
    mean = total / _FEW_FUTURES
    return mean - math.sqrt(max(squares / _FEW_FUTURES - mean * mean, 0.0)) < most


@lean_kernel
def anneal(search: RichSearch, drafts: int, heat: float, cooling: float) -> None:
    """From ``heat`` times a typical edge's cost, down to ``cooling`` times that."""
    state, vehicles, futures = search.state, len(search.state.figures), search.costs.shape[1]
    temperature, factor = heat * search.scale, cooling ** (1 / max(drafts, 1))
    for _ in range(drafts):
        rows, temperature = _draft(state), temperature * factor
        for row in range(rows):
            if search.outlook.starts[state.replaced[row]].has_ended:
                rows = 0
        if rows == 0 or not is_allowed(state, rows):
            continue
        most, tried = (
            threshold(state, rows, temperature),
            _FEW_FUTURES if futures > 2 * _FEW_FUTURES else futures,
        )
        while tried:
            for row in range(rows):
                stops = stops_of(state.near.draft, row)
                _price(
                    search, state.replaced[row], stops, vehicles + row, tried, state.drafted[row]
                )
            if tried == futures:
                break
            tried = futures * _has_hope(search, rows, most)
        for row in range(rows * (tried > 0 and accept(state, rows, most))):
            search.ways[state.replaced[row]] = search.ways[vehicles + row]
            for day in range(futures):
                search.costs[state.replaced[row], day] = search.costs[vehicles + row, day]


@inline_kernel
def improve(search: RichSearch, drafts: int, heat: float) -> None:
    """Leave the best routes that a search from the present ones meets."""
    price_all(search)
    anneal(search, int64(drafts), heat, COOLING)
    if heat > 0:
        copy_routes(search.state.best, search.state.routes)
        price_all(search)
