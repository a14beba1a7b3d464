"""Training instances of many kinds, so that an agent meets little that is new to it later."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay
from scipy.stats import poisson

from vrpsd_gym import Demand, Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.geometry import euclidean

Rng = np.random.Generator


def odd_places(size: int, rng: Rng) -> Array:
    """Even, clustered or in a strip, with the depot among the customers or away from them."""
    places = rng.random((size, 2)) - 0.5
    if rng.random() < 0.6:
        centres = rng.random((int(rng.integers(2, 4 + size // 12)), 2)) - 0.5
        homes = rng.integers(len(centres), size=size)
        spreads = np.exp(rng.uniform(math.log(0.02), math.log(0.16), len(centres)))
        clustered = centres[homes] + spreads[homes, None] * rng.normal(size=(size, 2))
        places = np.where(rng.random((size, 1)) < rng.choice([0, 0.3]), places, clustered)
    if rng.random() < 0.25:
        places[:, 1] *= rng.uniform(0.2, 0.8)
    depot = rng.choice([0, 1, 1, 2.5]) * (rng.random(2) - 0.5)
    return np.vstack([depot, places])


def road_distances(places: Array, rng: Rng) -> Array:
    """The quickest ways over a random network of streets, with fast roads and slow ones."""
    junctions = rng.uniform(places.min(axis=0), places.max(axis=0), (len(places) + 10, 2))
    points = np.vstack([places, junctions])
    starts, ends = Delaunay(points, qhull_options="QJ").vertex_neighbor_vertices
    origins = np.repeat(np.arange(len(points)), np.diff(starts))
    pace = np.exp(rng.uniform(0.1, 0.6) * rng.normal(size=(len(points),) * 2))
    pace *= 1 + 5 * (rng.random(pace.shape) < rng.uniform(0, 0.25))  # as for a river or a closure
    pace = np.triu(pace) + np.triu(pace, 1).T
    pace *= np.exp(rng.choice([0, 0.1, 0.4]) * rng.normal(size=pace.shape))  # by direction
    times = (euclidean(points) * pace)[origins, ends] + 1e-9
    streets = coo_array((times, (origins, ends)), shape=pace.shape)
    quickest = dijkstra(streets.tocsr(), indices=range(len(places)))[:, : len(places)]
    return np.asarray(quickest ** rng.uniform(0.7, 1))  # Long drives are on faster roads.


def distorted_distances(places: Array, rng: Rng) -> Array:
    """Distances that break the triangle inequality, as some published matrices do."""
    noise = rng.uniform(0.1, 0.8) * rng.normal(size=(len(places),) * 2)
    if rng.random() < 0.7:
        noise = np.triu(noise) + np.triu(noise, 1).T
    return np.asarray((euclidean(places) + rng.choice([0, 0.3])) * np.exp(noise))


def shuffled_distances(places: Array, rng: Rng) -> Array:
    """Distances that no map explains: from a third to all of the pairs trade theirs at random."""
    distances = euclidean(places)
    pairs = np.transpose(np.triu_indices(len(places), 1))
    ones, others = pairs[rng.random(len(pairs)) < rng.uniform(1 / 3, 1.5)].T
    lengths = distances[ones, others]
    distances[ones, others] = rng.permutation(lengths)
    is_symmetric = rng.random() < 0.75
    distances[others, ones] = distances[ones, others] if is_symmetric else rng.permutation(lengths)
    return distances


@lru_cache
def _poisson(mean: int) -> Demand:
    counts = np.arange(max(0, int(mean - 3.5 * mean**0.5)), int(mean + 4 * mean**0.5) + 2)
    weights = poisson.pmf(counts, mean)
    return Demand(dict(zip(counts.tolist(), weights / weights.sum(), strict=True)))


def _rarely_large(mean: int, rng: Rng) -> Demand:
    chance, low = rng.choice([0.15, 0.25, 0.25, 0.4]), int(rng.integers(0, 3)) % mean
    return Demand({low: 1 - chance, low + max(1, round((mean - low) / chance)): chance})


def _uniform(mean: int, rng: Rng) -> Demand:
    reach = int(rng.integers(0, min(mean, 7) + 1))
    return Demand.uniform(mean - reach, mean + reach)


def _lumpy(mean: int, rng: Rng) -> Demand:
    values = np.unique(rng.integers(0, 2 * mean + 1, 4)).tolist()
    return Demand(dict(zip(values, rng.dirichlet(np.ones(len(values))), strict=True)))


_LAWS: tuple[Callable[[int, Rng], Demand], ...] = (
    lambda mean, rng: _poisson(mean),
    lambda mean, rng: Demand(mean),
    _rarely_large,
    _uniform,
    _lumpy,
)


def odd_demands(size: int, rng: Rng, largest_mean: int = 14) -> list[Demand]:
    """Most instances have one kind of distribution, and some mix them all."""
    means = rng.integers(1, largest_mean + 1, size)
    if rng.random() < 0.3:  # a few large customers among small ones
        means = np.ceil(largest_mean * rng.random(size) ** 2.5).astype(int).clip(1)
    kinds = rng.integers(len(_LAWS), size=size if rng.random() < 0.2 else 1)
    return [_LAWS[kind](int(mean), rng) for mean, kind in np.broadcast(means, kinds)]


def unusual(instance: Instance, rng: Rng, largest_mean: int = 14) -> Instance:
    """With other places, distances or demands. The trips stay about as many, or vary further."""
    size, changes = instance.num_customers, rng.random(3) < (0.6, 0.45, 0.75)
    places = odd_places(size, rng) if changes[0] else instance.layout
    distances = None
    if changes[1]:
        distances = (road_distances if rng.random() < 0.75 else distorted_distances)(places, rng)
    demands, capacity = instance.demands, instance.capacity
    if changes[2]:
        trips = instance.demand_mean.sum() / capacity * np.exp(rng.uniform(-0.3, 0.5))
        demands = tuple(odd_demands(size, rng, largest_mean))
        capacity = round(sum(each.mean for each in demands) / min(trips, size / 2))
        capacity = max(capacity, 1, *(each.largest for each in demands))
    return instance.replace(coords=places, distances=distances, demands=demands, capacity=capacity)


def with_matrix(instance: Instance, rng: Rng) -> Instance:
    """With distances that are not straight lines. Most break the triangle inequality."""
    kinds = road_distances, distorted_distances, shuffled_distances
    kind = kinds[rng.choice(len(kinds), p=(0.2, 0.4, 0.4))]
    return instance.replace(distances=kind(instance.layout, rng))
