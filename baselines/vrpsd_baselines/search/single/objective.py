"""What the annealing minimises where only distance counts: the routes' expected cost.

Evaluating a route exactly costs far more than drafting one, so each draft must first pass a cheap
estimate: its length, plus the detours to the depot that the present routes are likely to make.
The estimate is forgiven a random part of the present recourse cost. Forgiving all of it gives a
true bound, so no improving move is ruled out for good.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import fraction
from vrpsd_baselines.search.annealing import (
    Annealing,
    accept,
    begin,
    fined,
    is_allowed,
    stops_of,
    threshold,
)
from vrpsd_baselines.search.single.pricer import Pricer, note_refill_chances, route_price
from vrpsd_baselines.search.tours import reverse
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array

# A route's length; that plus its likely detours; and its expected number of restocks.
_ESTIMATE = np.dtype([(name, float) for name in ("length", "with_detours", "refills")])
LOAD_LIMIT = 1 + 1e-9  # as a share of the capacity


class DistanceSearch(NamedTuple):
    """A route's excess is its expected load above the limit, in vehicle loads."""

    state: Annealing
    pricer: Pricer
    limited_shares: Array  # by node: mean demand over the capacity, or zeros with no limit on load
    estimates: Array  # _ESTIMATE records, by route
    before: Array  # by customer: the node before it
    refill_chance: Array  # by customer: the chance of coming to it by the depot

    @classmethod
    def begun(cls, state: Annealing, pricer: Pricer, limited_shares: Array) -> "DistanceSearch":
        nodes, estimates = len(limited_shares), np.zeros(len(state.figures), _ESTIMATE)
        search = cls(state, pricer, limited_shares, estimates, np.full(nodes, -1), np.zeros(nodes))
        _begin(search)
        return search


@inline_kernel
def _estimate(search: DistanceSearch, route: Array) -> tuple[float, float, float, float, float]:
    """Length; expected detours and restocks on edges kept; least new detour; and excess load."""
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
def _adopt(search: DistanceSearch, index: int) -> float:
    """Bring what is known about a route up to date. Return the effort."""
    route, estimate = stops_of(search.state.routes, index), search.estimates[index]
    effort = note_refill_chances(search.pricer, route, search.refill_chance)
    for place in range(len(route)):
        search.before[route[place]] = route[place - 1] if place else search.pricer.origin
    length, detours, refills, _, search.state.figures[index].excess = _estimate(search, route)
    estimate.length, estimate.with_detours, estimate.refills = length, length + detours, refills
    return effort


@lean_kernel
def _price(search: DistanceSearch, route: Array) -> tuple[float, float]:
    """The cost and the effort. One of several routes is turned into its better direction."""
    cost, effort = route_price(search.pricer, route)
    if len(search.estimates) > 1:
        reverse(route, 0, len(route) - 1)
        turned, more = route_price(search.pricer, route)
        effort += more
        if turned < cost:
            return turned, effort
        reverse(route, 0, len(route) - 1)
    return cost, effort


@lean_kernel
def _begin(search: DistanceSearch) -> None:
    state = search.state
    for index in range(len(state.figures)):
        state.figures[index].cost = _price(search, stops_of(state.routes, index))[0]
        _adopt(search, index)
    begin(state)


@inline_kernel
def consider(search: DistanceSearch, rows: int, temperature: float, strictness: int) -> float:
    """Accept the draft's first ``rows`` routes or not. Return the effort.

    The higher the ``strictness``, the less the estimate is forgiven.
    """
    state, effort = search.state, 0.0
    if rows == 0 or not is_allowed(state, rows):
        return effort
    most, least_detour = threshold(state, rows, temperature), np.inf
    estimate = recourse = lost_refills = 0.0
    for row in range(rows):
        route, index = stops_of(state.near.draft, row), state.replaced[row]
        old, cost = search.estimates[index], state.figures[index].cost
        length, detours, refills, cheapest, state.drafted[row].excess = _estimate(search, route)
        state.drafted[row].cost = cost + length + detours - old.with_detours
        effort += len(route)
        estimate += fined(state, state.drafted[row])
        recourse += cost - old.length
        lost_refills += old.refills - refills
        least_detour = min(least_detour, cheapest)
    if lost_refills > 1e-9 and least_detour < np.inf:
        estimate += lost_refills * least_detour
    if estimate > most + abs(recourse) * fraction(state.stream) ** strictness:
        return effort
    pricing = 0.0
    for row in range(rows):
        state.drafted[row].cost, more = _price(search, stops_of(state.near.draft, row))
        pricing += more
    for row in range(rows * accept(state, rows, most)):
        pricing += _adopt(search, state.replaced[row])
    return effort + pricing
