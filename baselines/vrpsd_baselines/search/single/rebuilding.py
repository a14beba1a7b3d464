"""Ruin and recreate: take a few nearby strings of customers out, and put each back greedily.

The scheme is that of Christiaens and Vanden Berghe (2020). Evaluating every place exactly would be
slow, so a customer is put where it adds least to the trips' length and to their risk of running
short. Only the finished routes are evaluated.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import below, fraction
from vrpsd_baselines.search.annealing import drafted
from vrpsd_baselines.search.single.objective import LOAD_LIMIT, DistanceSearch
from vrpsd_baselines.search.single.trips import Trips, cut_into_trips
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array

_MOST_STRINGS, _LONGEST_STRING = 4, 10
_BLINK = 0.03  # the chance of overlooking the best place so far
# Of a trip's demand, in vehicle loads; and what the customer in hand would add to its cost.
_LOAD = np.dtype([("mean", float), ("variance", float), ("surcharge", float)])


class Workshop(NamedTuple):
    """Demands by node, in vehicle loads, and room to work in."""

    means: Array
    variances: Array
    trips: Trips
    loads: Array  # _LOAD records, by trip
    route_loads: Array
    tour: Array  # every trip's customers in turn, with the depot before each trip and at the end
    is_out: Array  # by node
    taken: Array
    keys: Array  # by place in ``taken``

    @classmethod
    def of(cls, means: Array, variances: Array, routes: int) -> "Workshop":
        nodes = len(means)
        return cls(
            means=means,
            variances=variances,
            trips=Trips.with_room(nodes + routes + 2),
            loads=np.zeros(nodes + routes + 3, _LOAD),
            route_loads=np.zeros(routes),
            tour=np.zeros(2 * nodes + routes + 3, np.int64),
            is_out=np.zeros(nodes, bool),
            taken=np.zeros(nodes, np.int64),
            keys=np.zeros(nodes),
        )


@inline_kernel
def _ruin(search: DistanceSearch, shop: Workshop, stream: Array) -> int:
    """Take out strings around one customer and its neighbours. Return how many are taken."""
    near, routes = search.state.near, search.state.routes
    index, count = below(stream, len(near.customers)), 0
    strings = 1 + below(stream, _MOST_STRINGS)
    longest = 1 + below(stream, _LONGEST_STRING)
    for rank in range(-1, near.nearest.shape[1]):
        customer = near.nearest[index, rank] if rank >= 0 else near.customers[index]
        if customer == 0 or shop.is_out[customer]:
            continue
        route, place = near.route_of[customer], near.place_of[customer]
        size = routes.sizes[route]
        length = 1 + below(stream, min(longest, size))
        first = min(max(place - below(stream, length), 0), size - length)
        for stop in routes.stops[route, first : first + length]:
            if not shop.is_out[stop]:
                shop.is_out[stop], shop.taken[count] = True, stop
                count += 1
        strings -= 1
        if strings == 0:
            break
    return count


@inline_kernel
def _sort_taken(search: DistanceSearch, shop: Workshop, count: int, stream: Array) -> None:
    """At random; or else the largest, the farthest or the nearest first."""
    from_depot, kind = search.pricer.model.distances[0], fraction(stream)
    for place in range(count):
        customer = shop.taken[place]
        if kind < 0.4:
            key = fraction(stream)
        elif kind < 0.65:
            key = -shop.means[customer]
        else:
            key = -from_depot[customer] if kind < 0.9 else from_depot[customer]
        at = place
        while at and shop.keys[at - 1] > key:
            shop.keys[at], shop.taken[at] = shop.keys[at - 1], shop.taken[at - 1]
            at -= 1
        shop.keys[at], shop.taken[at] = key, customer


@inline_kernel
def _add_load(search: DistanceSearch, shop: Workshop, trip: int, customer: int) -> None:
    shop.loads[trip].mean += shop.means[customer]
    shop.loads[trip].variance += shop.variances[customer]
    shop.route_loads[shop.trips.trips[trip].route] += search.limited_shares[customer]


@inline_kernel
def _lay_out(search: DistanceSearch, shop: Workshop, stream: Array) -> tuple[int, int]:
    """Fill the tour with the customers that stay. Return its trips and its size."""
    trips, count, size = shop.trips.trips, 0, 0
    for route in range(len(search.state.figures)):
        count = cut_into_trips(search, route, stream, trips, count)
        shop.route_loads[route] = 0.0
    # One route may begin a further trip, before or after one that it has.
    spare = 1 + below(stream, count)
    for trip in range(count, spare - 1, -1):
        trips[trip + 1] = trips[trip]
    spare += fraction(stream) < 0.5
    trips[spare].end = trips[spare].begin
    for trip in range(1, count + 2):
        shop.loads[trip].mean = shop.loads[trip].variance = 0.0
        shop.tour[size] = 0
        size += 1
        for stop in search.state.routes.stops[
            trips[trip].route, trips[trip].begin : trips[trip].end
        ]:
            if not shop.is_out[stop]:
                _add_load(search, shop, trip, stop)
                shop.tour[size] = stop
                size += 1
    shop.tour[size] = 0
    return count + 1, size + 1


@inline_kernel
def _shortfalls(mean: float, variance: float) -> float:
    """About how often a trip runs short: once for each full load, with smoothed steps."""
    loads = max(1.0, math.floor(mean + 0.5))
    beyond = (mean - loads - 0.003) / math.sqrt(variance + 1e-5)
    return loads - 0.5 + 0.5 * beyond / math.sqrt(1 + beyond * beyond)


@inline_kernel
def _set_surcharges(
    search: DistanceSearch, shop: Workshop, trips: int, customer: int, caution: float
) -> None:
    distances, share = search.pricer.model.distances, search.limited_shares[customer]
    price = caution * (distances[0, customer] + distances[customer, 0])
    for trip in range(1, trips + 1):
        load, over = shop.loads[trip], shop.route_loads[shop.trips.trips[trip].route] - LOAD_LIMIT
        risk = _shortfalls(
            load.mean + shop.means[customer], load.variance + shop.variances[customer]
        ) - _shortfalls(load.mean, load.variance)
        load.surcharge = price * risk + search.state.fine[0] * (
            max(over + share, 0.0) - max(over, 0.0)
        )


@inline_kernel
def _insert(
    search: DistanceSearch, shop: Workshop, size: int, customer: int, stream: Array
) -> None:
    distances, tour = search.pricer.model.distances, shop.tour
    least, best, best_trip, trip = np.inf, 0, 1, 0
    for place in range(size - 1):
        before, after = tour[place], tour[place + 1]
        trip += before == 0
        added = distances[before, customer] + distances[customer, after] - distances[before, after]
        added += shop.loads[trip].surcharge
        if added < least and fraction(stream) > _BLINK:
            least, best, best_trip = added, place, trip
    for place in range(size, best + 1, -1):
        tour[place] = tour[place - 1]
    tour[best + 1], shop.is_out[customer] = customer, False
    _add_load(search, shop, best_trip, customer)


@inline_kernel
def _draft_routes(search: DistanceSearch, shop: Workshop, size: int) -> int:
    draft, trips, rows, trip = search.state.near.draft, shop.trips.trips, 0, 1
    draft.sizes[0] = 0
    for place in range(1, size):
        if shop.tour[place]:
            draft.stops[rows, draft.sizes[rows]] = shop.tour[place]
            draft.sizes[rows] += 1
            continue
        if place == size - 1 or trips[trip + 1].route != trips[trip].route:
            rows += drafted(search.state, rows, trips[trip].route)
            draft.sizes[rows] = 0
        trip += 1
    return rows


@lean_kernel
def propose_rebuilt(search: DistanceSearch, shop: Workshop, stream: Array) -> tuple[int, float]:
    """Draft the routes that change. Return the rows drafted, and the effort."""
    count = _ruin(search, shop, stream)
    _sort_taken(search, shop, count, stream)
    trips, size = _lay_out(search, shop, stream)
    caution = fraction(stream)  # the share of a round trip that a route failure is charged
    for customer in shop.taken[:count]:
        _set_surcharges(search, shop, trips, customer, caution)
        _insert(search, shop, size, customer, stream)
        size += 1
    effort = 50 + 2 * size + count * (20 + 0.8 * size + 3 * trips)
    return _draft_routes(search, shop, size), effort
