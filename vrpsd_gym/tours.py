"""Short tours and their length, which both the fleet generator and the baselines need."""

from vrpsd_gym.compiled import lean_kernel
from vrpsd_gym.types import Array


@lean_kernel
def nearest_neighbour(distances: Array, tour: Array) -> None:
    """Reorder ``tour`` in place so that each node is the closest left to the one before."""
    for place in range(1, len(tour)):
        best, least = place, distances[tour[place - 1], tour[place]]
        for other in range(place + 1, len(tour)):
            length = distances[tour[place - 1], tour[other]]
            if length < least:
                best, least = other, length
        tour[place], tour[best] = tour[best], tour[place]


@lean_kernel
def reverse(tour: Array, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first, last = first + 1, last - 1


@lean_kernel
def two_opt(distances: Array, tour: Array) -> None:
    """Reverse stretches of a closed tour in place until none helps. The matrix is symmetric."""
    size, improved = len(tour), True
    while improved:
        improved = False
        for first in range(1, size - 1):
            before = tour[first - 1]
            for last in range(first + 1, size):
                after = tour[last + 1 if last + 1 < size else 0]
                old = distances[before, tour[first]] + distances[tour[last], after]
                new = distances[before, tour[last]] + distances[tour[first], after]
                if new < old * (1 - 1e-12):
                    reverse(tour, first, last)
                    improved = True


@lean_kernel
def direct_cost(distances: Array, presence: Array, start: int, route: Array) -> float:
    """The expected length from ``start`` to the depot, skipping absent customers: dc in (6.2.1)."""
    total = 0.0
    for first in range(-1, len(route)):
        origin = route[first] if first >= 0 else start
        chance = presence[origin] if first >= 0 else 1.0
        for later in range(first + 1, len(route) + 1):
            target = route[later] if later < len(route) else 0
            total += chance * presence[target] * distances[origin, target]
            chance *= 1 - presence[target]
            if chance == 0:
                break
    return total
