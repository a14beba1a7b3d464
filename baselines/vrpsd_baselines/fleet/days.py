"""The days that some stops may have: all of them where they are few, and otherwise a sample."""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.fleet.recursion import Outlook
from vrpsd_gym import Instance
from vrpsd_gym.types import Array

_ABSENT = -1  # in place of a demand


class RouteDays(NamedTuple):
    """By day, and then by stop. Days with the same calls are adjacent."""

    calls: Array
    demands: Array
    chances: Array

    def reordered(self, places: list[int]) -> "RouteDays":
        return RouteDays(self.calls[:, places], self.demands[:, places], self.chances)


def even_draws(count: int, size: int, seed: int) -> Array:
    """Uniform numbers by draw and column. Each column spreads evenly: a Latin hypercube."""
    rng = np.random.default_rng(seed)
    return np.asarray((rng.random((count, size)).argsort(axis=0) + rng.random(size)) / count)


def _law(instance: Instance, outlook: Outlook, stop: int) -> tuple[Array, Array]:
    """What the stop may turn out to want, and the chances."""
    demand, presence = instance.demands[stop - 1], outlook.presence[stop]
    if outlook.owed[stop] > 0:
        return outlook.owed[[stop]], np.ones(1)
    if presence == 1:
        return demand.support, demand.probabilities
    chances = np.append(1 - presence, presence * demand.probabilities)
    return np.append(_ABSENT, demand.support), chances


def count_days(instance: Instance, outlook: Outlook, stops: Array) -> int:
    return math.prod(len(_law(instance, outlook, stop)[0]) for stop in stops)


def days_on(instance: Instance, outlook: Outlook, stops: Array, most: int) -> RouteDays:
    """Every day that ``outlook`` leaves possible or, if they are over ``most``, that many."""
    laws = [_law(instance, outlook, stop) for stop in stops]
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
        chances, draws = np.full(count, 1 / count), even_draws(count, len(stops), seed=0)
        for place, (values, own) in enumerate(laws):
            wanted[:, place] = values[np.searchsorted(own.cumsum()[:-1], draws[:, place], "right")]
    calls = wanted != _ABSENT
    order = np.lexsort([chances, *calls.T])
    return RouteDays(calls[order], wanted[order].clip(0), chances[order])
