"""The classical bounds from a tour and from the distances to the depot."""

import numpy as np

from vrpsd_gym import Instance
from vrpsd_gym._jit import kernel
from vrpsd_gym._util.types import Array

_MOST_LOAD_CELLS = 20_000_000  # customers × capacity, for the distribution of the number of trips


@kernel
def _one_tree(lengths: Array, prices: Array, degrees: Array) -> float:
    """The cheapest spanning tree of the customers plus two depot edges, under node prices."""
    size = len(lengths)
    outside, parents = np.arange(2, size), np.ones(size, np.int64)
    reach, total, newest = np.full(size, np.inf), 0.0, 1
    for node in range(size):
        degrees[node] = 0
    for left in range(size - 2, 0, -1):
        closest = 0
        for index in range(left):
            node = outside[index]
            length = lengths[newest, node] + prices[newest] + prices[node]
            if length < reach[node]:
                reach[node], parents[node] = length, newest
            if reach[node] < reach[outside[closest]]:
                closest = index
        newest, outside[closest] = outside[closest], outside[left - 1]
        total += reach[newest]
        degrees[newest] += 1
        degrees[parents[newest]] += 1
    taken = 0
    for _ in range(2):
        best, least = 0, np.inf
        for node in range(1, size):
            if node != taken and lengths[0, node] + prices[node] < least:
                best, least = node, lengths[0, node] + prices[node]
        total, taken = total + least, best
        degrees[best] += 1
    degrees[0] = 2
    return total


def held_karp_bound(paths: Array) -> float:
    """At most the shortest tour of a metric matrix: the best 1-tree that subgradient steps find."""
    size = len(paths)
    round_trip = float((paths[0] + paths[:, 0]).max())
    if size < 3:
        return round_trip
    lengths = np.minimum(paths, paths.T)
    prices, drift, degrees = np.zeros(size), np.zeros(size), np.zeros(size, np.int64)
    best = _one_tree(lengths, prices, degrees)
    rounds = int(np.clip(4e8 / size**2, 60, 800))
    for step in best / size * np.geomspace(0.3, 1e-4, rounds):
        if (degrees == 2).all():
            break
        drift = 0.7 * (degrees - 2) + 0.3 * drift
        prices += step * drift
        best = max(best, _one_tree(lengths, prices, degrees) - 2 * prices.sum())
    return max(float(best), round_trip)


def radial_bound(round_trips: Array, trips: Array) -> float:
    """Customers come farthest first, and ``trips[k]`` trips must reach the first k + 1 of them.

    With trips = demand / Q this is (4.1.2); whole numbers of trips make it stronger.
    """
    return float(-np.diff(round_trips, append=0) @ trips)


def _expected_trips(instance: Instance, customers: Array) -> Array:
    """E⌈D / Q⌉ for the total demand D of each prefix, from the distribution of -D modulo Q."""
    capacity = instance.capacity
    spare = np.zeros(len(customers))
    if len(customers) * capacity <= _MOST_LOAD_CELLS:
        spectrum = np.ones(capacity // 2 + 1, complex)
        for index, customer in enumerate(customers):
            demand = instance.demands[customer - 1]
            spectrum *= np.fft.rfft(
                np.bincount(-demand.support % capacity, demand.probabilities, capacity)
            )
            spare[index] = (np.fft.irfft(spectrum, capacity) * np.arange(capacity)).sum()
    return np.asarray((instance.demand_mean[customers].cumsum() + spare) / capacity)


def simple_bound(instance: Instance, paths: Array) -> float:
    """The larger of the Held-Karp and radial bounds on the expected distance. They need no LP.

    Customers who may be absent are left out, and so are pickups from the radial bound.
    """
    certain = np.flatnonzero(instance.presence == 1) + 1
    nodes, round_trips = np.concatenate([[0], certain]), paths[0] + paths[:, 0]
    deliveries = certain[~instance.pickup[certain - 1]]
    order = deliveries[np.argsort(-round_trips[deliveries], kind="stable")]
    radial = radial_bound(round_trips[order], _expected_trips(instance, order))
    return max(held_karp_bound(paths[np.ix_(nodes, nodes)]), radial)
