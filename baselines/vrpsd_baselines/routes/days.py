"""The realisations that planners sample: drawn at random, spread evenly, or all of them."""

import math
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.demand import DemandTable

_ABSENT = -1  # in place of a demand


class Realisations(NamedTuple):
    """Who calls and what they want, by realisation and then by node or stop; and their chances."""

    calls: Array
    demands: Array
    chances: Array

    def at(self, columns: Any) -> "Realisations":
        return Realisations(self.calls[:, columns], self.demands[:, columns], self.chances)


def _independent_demands(demands: DemandTable, count: int, rng: np.random.Generator) -> Array:
    starts, quantities, probabilities = demands
    # Node j's probabilities take the running sum from j to j + 1.
    nodes = np.arange(len(starts) - 1)
    entries = np.searchsorted(probabilities.cumsum(), nodes + rng.random((count, len(nodes))))
    return np.asarray(quantities[np.clip(entries, starts[:-1], starts[1:] - 1)])


def random_demands(instance: Instance, count: int, rng: np.random.Generator) -> Array:
    """By realisation and node."""
    if not instance.day_types:
        return _independent_demands(instance.demand_table, count, rng)
    kinds = rng.choice(instance.num_day_types, count, p=instance.type_table.chances)
    days = np.zeros((count, instance.num_customers + 1), np.int64)
    for kind, (_, demands) in enumerate(instance.day_types):
        chosen = kinds == kind
        days[chosen] = _independent_demands(DemandTable.of(demands), int(chosen.sum()), rng)
    return days


def random_days(instance: Instance, count: int, rng: np.random.Generator) -> Realisations:
    """By realisation and node."""
    calls = np.insert(rng.random((count, instance.num_customers)) < instance.presence, 0, 1, axis=1)
    return Realisations(calls, random_demands(instance, count, rng), np.full(count, 1 / count))


def even_draws(count: int, size: int, seed: int) -> Array:
    """Uniform numbers by draw and column. Each column spreads evenly: a Latin hypercube."""
    rng = np.random.default_rng(seed)
    return np.asarray((rng.random((count, size)).argsort(axis=0) + rng.random(size)) / count)


def _law(instance: Instance, known: Any, stop: int) -> tuple[Array, Array]:
    """What the stop may turn out to want, and the chances. ``known`` is a `DemandOutlook`."""
    demand, presence = instance.demands[stop - 1], known.presence[stop]
    if known.owed[stop] > 0:
        return known.owed[[stop]], np.ones(1)
    if presence == 1:
        return demand.support, demand.probabilities
    chances = np.append(1 - presence, presence * demand.probabilities)
    return np.append(_ABSENT, demand.support), chances


def count_days(instance: Instance, known: Any, stops: Array) -> int:
    return math.prod(len(_law(instance, known, stop)[0]) for stop in stops)


def days_on(instance: Instance, known: Any, stops: Array, most: int, seed: int = 0) -> Realisations:
    """By stop, every realisation that is still possible or, if they are over ``most``, that many.

    Realisations with the same calls are adjacent.
    """
    laws = [_law(instance, known, stop) for stop in stops]
    sizes = [len(values) for values, _ in laws]
    count = min(math.prod(sizes), most)
    wanted = np.empty((count, len(stops)), np.int64)
    if count == math.prod(sizes):
        chances, stride = np.ones(count), 1
        for place, (values, own) in enumerate(laws):
            entries = np.arange(count) // stride % len(values)
            wanted[:, place], chances = values[entries], chances * own[entries]
            stride *= len(values)
    else:
        chances, draws = np.full(count, 1 / count), even_draws(count, len(stops), seed)
        for place, (values, own) in enumerate(laws):
            wanted[:, place] = values[np.searchsorted(own.cumsum()[:-1], draws[:, place], "right")]
    calls = wanted != _ABSENT
    order = np.lexsort([chances, *calls.T])
    return Realisations(calls[order], wanted[order].clip(0), chances[order])
