"""The state of a search over routes, and its decision to accept a drafted change or not.

Pricing a route exactly costs far more than drafting one, so each draft must first pass a cheap
estimate: its length, plus the detours to the depot that the present routes are likely to make.
The estimate is forgiven a random part of the present recourse cost. Forgiving all of it gives a
true bound, so no improving move is ruled out for good.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.apriori.moves import Neighbourhood, Routes, copy_route, locate
from vrpsd_baselines.apriori.pricer import Pricer, note_refill_chances, route_price
from vrpsd_baselines.support.random_stream import fraction
from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.tours import reverse
from vrpsd_gym.types import Array

# A route's exact cost; its length; that plus its likely detours; its expected number of refills;
# and its expected load above the limit.
_FIGURES = np.dtype([(name, float) for name in ("cost", "length", "estimate", "refills", "excess")])
_RECORD = np.dtype([("excess", float), ("cost", float)])
LOAD_LIMIT = 1 + 1e-9  # as a share of the capacity


class Search(NamedTuple):
    pricer: Pricer
    limited_shares: Array  # by node: mean demand over the capacity, or zeros with no limit on load
    fine: Array  # one price per unit of expected load above the limit
    uses_all: bool  # whether no route may become empty
    routes: Routes
    best: Routes
    record: Array  # one _RECORD, of the best routes
    figures: Array  # _FIGURES records, by route
    before: Array  # by customer: the node before it
    refill_chance: Array  # by customer: the chance of coming to it by the depot
    replaced: Array  # by row of the draft: the route that it stands for
    draft_costs: Array

    @classmethod
    def of(
        cls, pricer: Pricer, routes: list[list[int]], limited_shares: Array, uses_all: bool
    ) -> "Search":
        nodes = len(limited_shares)
        return cls(
            pricer=pricer,
            limited_shares=limited_shares,
            fine=np.zeros(1),
            uses_all=uses_all,
            routes=Routes.of(routes),
            best=Routes.of(routes),
            record=np.full(1, np.inf, _RECORD),
            figures=np.zeros(len(routes), _FIGURES),
            before=np.full(nodes, -1),
            refill_chance=np.zeros(nodes),
            replaced=np.zeros(len(routes) + 1, np.int64),
            draft_costs=np.zeros(len(routes) + 1),
        )


@inline_kernel
def _estimate(search: Search, route: Array) -> tuple[float, float, float, float, float]:
    """Length; expected detours and refills on edges kept; least new detour; and excess load."""
    distances, here = search.pricer.model.distances, search.pricer.origin
    length = detours = refills = load = 0.0
    least = np.inf
    for place in range(len(route)):
        there = route[place]
        edge = distances[here, there]
        length += edge
        load += search.limited_shares[there]
        if search.before[there] == here:
            chance = search.refill_chance[there]
        elif search.before[here] == there:
            chance = search.refill_chance[here]
        else:
            chance, least = 0.0, min(least, distances[here, 0] + distances[0, there] - edge)
        if chance > 0:
            refills += chance
            detours += chance * (distances[here, 0] + distances[0, there] - edge)
        here = there
    return length + distances[here, 0], detours, refills, least, max(load - LOAD_LIMIT, 0.0)


@lean_kernel
def _adopt(search: Search, near: Neighbourhood, index: int) -> float:
    """Bring what is known about a route up to date. Return the effort."""
    route = search.routes.stops[index, : search.routes.sizes[index]]
    locate(search.routes, near, index)
    effort = note_refill_chances(search.pricer, route, search.refill_chance)
    for place in range(len(route)):
        search.before[route[place]] = route[place - 1] if place else search.pricer.origin
    length, detours, refills, _, excess = _estimate(search, route)
    figures = search.figures[index]
    figures.length, figures.estimate = length, length + detours
    figures.refills, figures.excess = refills, excess
    return effort


@lean_kernel
def _price(search: Search, route: Array) -> tuple[float, float]:
    """The cost and the effort. One of several routes is turned into its better direction."""
    cost, effort = route_price(search.pricer, route)
    if len(search.routes.sizes) > 1:
        reverse(route, 0, len(route) - 1)
        turned, more = route_price(search.pricer, route)
        effort += more
        if turned < cost:
            return turned, effort
        reverse(route, 0, len(route) - 1)
    return cost, effort


@lean_kernel
def _keep_if_best(search: Search) -> None:
    cost = excess = 0.0
    for index in range(len(search.figures)):
        cost += search.figures[index].cost
        excess += search.figures[index].excess
    record = search.record[0]
    if excess < record.excess - 1e-9 or (excess <= record.excess + 1e-9 and cost < record.cost):
        record.excess, record.cost = excess, cost
        for index in range(len(search.figures)):
            copy_route(search.routes, index, search.best, index)


@lean_kernel
def begin(search: Search, near: Neighbourhood) -> None:
    """Price the routes that the search starts from."""
    for index in range(len(search.figures)):
        route = search.routes.stops[index, : search.routes.sizes[index]]
        search.figures[index].cost = _price(search, route)[0]
        _adopt(search, near, index)
    _keep_if_best(search)


@lean_kernel
def _accept_if_cheap(search: Search, near: Neighbourhood, rows: int, most: float) -> float:
    """Take the drafts if they cost less than ``most`` together. Return the effort."""
    draft, effort, total = near.draft, 0.0, 0.0
    for row in range(rows):
        search.draft_costs[row], more = _price(search, draft.stops[row, : draft.sizes[row]])
        effort, total = effort + more, total + search.draft_costs[row]
    if total < most:
        for row in range(rows):
            copy_route(draft, row, search.routes, search.replaced[row])
            search.figures[search.replaced[row]].cost = search.draft_costs[row]
            effort += _adopt(search, near, search.replaced[row])
        _keep_if_best(search)
    return effort


@inline_kernel
def consider(
    search: Search,
    near: Neighbourhood,
    rows: int,
    stream: Array,
    temperature: float,
    strictness: int,
) -> float:
    """Accept the draft's first ``rows`` routes or not, as annealing does. Return the effort.

    The higher the ``strictness``, the less the estimate is forgiven.
    """
    draft, effort = near.draft, 0.0
    for row in range(rows):
        if search.uses_all and draft.sizes[row] == 0:
            return effort
    if rows == 0:
        return effort
    allowed = -temperature * math.log(1 - fraction(stream))
    estimate = recourse = lost_refills = cost = 0.0
    least_detour = np.inf
    for row in range(rows):
        old = search.figures[search.replaced[row]]
        length, detours, refills, cheapest, excess = _estimate(
            search, draft.stops[row, : draft.sizes[row]]
        )
        effort += draft.sizes[row]
        allowed -= search.fine[0] * (excess - old.excess)
        estimate += length + detours - old.estimate
        recourse += old.cost - old.length
        cost += old.cost
        lost_refills += old.refills - refills
        least_detour = min(least_detour, cheapest)
    if lost_refills > 1e-9 and least_detour < np.inf:
        estimate += lost_refills * least_detour
    if estimate > allowed + abs(recourse) * fraction(stream) ** strictness:
        return effort
    return effort + _accept_if_cheap(search, near, rows, cost + allowed)


@inline_kernel
def drafted(search: Search, near: Neighbourhood, row: int, index: int) -> int:
    """Let a draft stand for route ``index``. Return 1, or 0 where it is that route already."""
    size = near.draft.sizes[row]
    search.replaced[row] = index
    if size != search.routes.sizes[index]:
        return 1
    for place in range(size):
        if near.draft.stops[row, place] != search.routes.stops[index, place]:
            return 1
    return 0
