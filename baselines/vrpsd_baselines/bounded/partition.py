"""Cutting a tour into full loads: OTP and OTPD (§4.1.1 to §4.1.4).

The thesis's printed cost updates leave out the tour's edges, so `sweep` works out each cut's cost
itself.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from vrpsd_baselines.bounded.christofides import tour_and_bound
from vrpsd_baselines.bounded.result import BoundedPlan, KnownDemands, checked_matrix, length
from vrpsd_baselines.lower_bounds.simple import held_karp_bound, radial_bound
from vrpsd_gym._util.types import Array

Trip = list[tuple[int, int]]  # (node, amount)


def sweep(
    outward: Array, homeward: Array, edges: Array, demands: Array, capacity: int
) -> tuple[int, float]:
    """Find where `otpd` cuts its tour, in O(n log n) whatever the capacity (§4.1.4).

    Lay the demands end to end, pad them at the depot to a multiple of Q, and cut at every position
    equal to the offset modulo Q. The cost is the cycle plus a charge for each cut, and each charge
    applies to one run of offsets, so only the ends of those runs need a look.

    Args:
        outward: From the depot to each customer, in tour order.
        homeward: From each customer to the depot.
        edges: From each customer to the next; the last leads back to the first.
        demands: Positive whole numbers.
        capacity: What a vehicle holds (Q).

    Returns:
        The load after which to make the first cut, and the total length that results.
    """
    ends = np.cumsum(demands)
    laps, inside = np.divmod(demands - 1, capacity)
    between = np.ones(len(ends), np.int64)
    between[-1] += -ends[-1] % capacity  # A cut anywhere in the padding breaks the last edge.
    prices = np.concatenate([homeward + outward, homeward + np.roll(outward, -1) - edges])
    begins = np.concatenate([ends - demands + 1, ends]) % capacity
    stops = begins + np.concatenate([inside, between])
    wraps = stops >= capacity
    base = edges.sum() + (laps * prices[: len(ends)]).sum() + prices[wraps].sum()
    offsets, index = np.unique(np.concatenate([[0], begins, stops % capacity]), return_inverse=True)
    costs = base + np.bincount(index, np.concatenate([[0], prices, -prices])).cumsum()
    return int(offsets[costs.argmin()]), float(costs.min())


def best_offset(distances: Array, tour: Array, demands: Array, capacity: int) -> tuple[int, float]:
    """`sweep` for a tour of a matrix's customers."""
    if not len(tour):
        return 0, 0.0
    edges = distances[tour, np.roll(tour, -1)]
    return sweep(distances[0, tour], distances[tour, 0], edges, demands, capacity)


def cut_into_trips(stops: Iterable[tuple[int, int]], capacity: int, first_load: int) -> list[Trip]:
    """Follow the stops, starting a new trip whenever the vehicle is empty."""
    trips: list[Trip] = [[]]
    load = first_load
    for node, owed in stops:
        while owed:
            if load == 0:
                trips.append([])
                load = capacity
            amount = min(load, owed)
            trips[-1].append((node, amount))
            load, owed = load - amount, owed - amount
    return [trip for trip in trips if trip]


def demand_bound(problem: KnownDemands) -> float:
    """The radial bound (4.1.2), with whole numbers of trips."""
    round_trips = problem.paths[0] + problem.paths[:, 0]
    order = np.argsort(-round_trips, kind="stable")
    return radial_bound(round_trips[order], -(-problem.demands[order].cumsum() // problem.capacity))


def _tour(problem: KnownDemands) -> tuple[list[int], float]:
    tour, bound = tour_and_bound(np.minimum(problem.paths, problem.paths.T))
    return tour, max(bound, held_karp_bound(problem.paths), demand_bound(problem))


def otpd(distances: Any, demands: Any, capacity: int) -> BoundedPlan:
    """Split deliveries within 2.5 - 1.5 / Q of optimal, on a metric.

    It cuts one tour into full loads, at the best places. The thesis calls that optimal tour
    partitioning with demands (§4.1.2, §4.1.3).

    Args:
        distances: A square matrix with the depot first.
        demands: One whole number per customer, of any size. A customer with none is not visited.
        capacity: What a vehicle holds (Q).

    Returns:
        The routes, with their cost, a lower bound and the guarantee.

    Raises:
        InputError: The matrix or the demands are invalid.
    """
    problem = KnownDemands(distances, demands, capacity)
    (tour, bound), capacity = _tour(problem), problem.capacity
    amounts = problem.demands[tour]
    offset, _ = best_offset(problem.distances, np.array(tour), amounts, capacity)
    trips = cut_into_trips(zip(tour, amounts.tolist(), strict=True), capacity, offset)
    if 0 < offset < amounts.sum() and offset + sum(amount for _, amount in trips[-1]) <= capacity:
        last, first = trips.pop(), trips[0]  # The last trip runs on into the first.
        if last[-1][0] == first[0][0]:
            first[0] = first[0][0], first[0][1] + last.pop()[1]
        trips[0] = last + first
    return problem.plan(trips, bound, 2.5 - 1.5 / capacity)


def otp(distances: Any, capacity: int) -> BoundedPlan:
    """Cut a tour into full loads in the best of n ways, where each customer wants one unit.

    This is optimal tour partitioning (§4.1.1). Where Q divides n, it is within 2.5 - 1.5 / Q.

    Args:
        distances: A square matrix with the depot first.
        capacity: How many customers a vehicle can serve (Q).

    Returns:
        The routes, with their cost, a lower bound and the guarantee.

    Raises:
        InputError: The matrix or the capacity is invalid.
    """
    count = len(checked_matrix(distances)) - 1
    problem = KnownDemands(distances, [1] * count, capacity)
    (tour, bound), capacity = _tour(problem), min(problem.capacity, count)

    def routes(start: int) -> list[list[int]]:
        turned = tour[start:] + tour[:start]
        return [turned[at : at + capacity] for at in range(0, count, capacity)]

    best = min(map(routes, range(count)), key=lambda each: length(problem.distances, each))
    share = math.ceil(count / capacity) / count
    trips = [[(node, 1) for node in route] for route in best]
    return problem.plan(trips, bound, share * capacity + 1.5 * (1 - share))
