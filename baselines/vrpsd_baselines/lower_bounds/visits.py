"""How often a set of customers must be entered, on average.

Where its deliveries total D and its pickups P, that is max(⌈D/Q⌉, ⌈P/Q⌉) times, and at
least once if anyone in it calls. `expected_entries` never overstates the mean of that, and is
exact for ordinary quantities. `estimated_entries` is a quick guess, for searches.

Every walk returns to the depot, so the set's border is crossed twice as often. The mean is found by
convolution. Large quantities are rounded down and the capacity up, which can only lower it.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.caches import instance_cache
from vrpsd_baselines.routes.recursion import model_of
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, kernel
from vrpsd_gym._util.types import Array

_NEGLIGIBLE = 1e-14  # a chance that is dropped from the ends of a distribution
# A node's terms in the sums that the guess is made from. NOBODY is -log P(it does not call).
DELIVERY_MEAN, DELIVERY_VARIANCE, PICKUP_MEAN, PICKUP_VARIANCE, NOBODY, TERMS = range(6)
_SURE = 30.0
_REACH = 3.0  # standard deviations


class Loads(NamedTuple):
    """Each node's demand, less any whole vehicle loads, which ``full_loads`` counts."""

    starts: Array
    quantities: Array
    probabilities: Array
    full_loads: Array
    means: Array  # of the whole demand, in vehicle loads
    pickup: Array
    capacity: int


def _unit(capacity: int, spans: Array, mean: float) -> int:
    """A step in which sums of demands are quick to work out, and lose little by rounding down."""
    harmless = min(math.ceil(capacity / 1024), mean // 32, spans.mean() // 16)
    return int(max(1, harmless, math.ceil(spans.max() / 4096)))


@instance_cache(4)
def loads_of(instance: Instance) -> Loads:
    model = model_of(instance)
    firsts, lasts = model.starts[1:-1], model.starts[2:] - 1
    least = model.quantities[firsts] * (instance.presence == 1)
    mean = float(model.quantities @ model.probabilities) / instance.num_customers
    unit = _unit(instance.capacity, model.quantities[lasts] - least, mean)
    capacity = -(-instance.capacity // unit)
    owners = np.repeat(np.arange(len(model.extra_trips)), np.diff(model.starts))
    cells, index = np.unique(
        owners * (capacity + 1) + model.quantities // unit, return_inverse=True
    )
    return Loads(
        starts=np.searchsorted(cells // (capacity + 1), np.arange(len(model.starts))),
        quantities=cells % (capacity + 1),
        probabilities=np.bincount(index, model.probabilities),
        full_loads=model.extra_trips,
        means=instance.demand_mean / instance.capacity,
        pickup=np.append(False, instance.pickup),
        capacity=capacity,
    )


@kernel
def _total(loads: Loads, presence: Array, nodes: Array) -> tuple[int, Array, float]:
    """The least total demand of ``nodes``, the chances from there on, and the work that took."""
    least, chances, work = 0, np.ones(1), 0.0
    for node in nodes:
        first, end, calls = loads.starts[node], loads.starts[node + 1], presence[node]
        shift = loads.quantities[first] if calls == 1 else 0
        summed = np.zeros(len(chances) + loads.quantities[end - 1] - shift)
        for at in range(len(chances) if calls < 1 else 0):
            summed[at] = (1 - calls) * chances[at]
        for entry in range(first, end):
            into = summed[loads.quantities[entry] - shift :]
            chance = calls * loads.probabilities[entry]
            for at in range(len(chances)):
                into[at] += chance * chances[at]
        low, high = 0, len(summed)
        while high - low > 1 and summed[low] < _NEGLIGIBLE:
            low += 1
        while high - low > 1 and summed[high - 1] < _NEGLIGIBLE:
            high -= 1
        work += 60 + (end - first) * len(chances) / 4
        least, chances = least + shift + low, summed[low:high]
    return least, chances, work


@kernel
def _beyond(least: int, chances: Array, capacity: int, count: int) -> Array:
    """The chance that the total is above 1, 2, ... ``count`` vehicle loads."""
    beyond, tail, at = np.zeros(count), 0.0, len(chances) - 1
    for trips in range(count, 0, -1):
        while at >= 0 and least + at > trips * capacity:
            tail, at = tail + chances[at], at - 1
        beyond[trips - 1] = tail
    return beyond


@kernel
def expected_entries(loads: Loads, listed: Array, calls: Array, sets: Array) -> tuple[Array, float]:
    """For each row of ``sets``, which marks some of the ``listed`` nodes, with their ``calls``.

    Also returns the work, in about nanoseconds.
    """
    entries, work, presence = np.zeros(len(sets)), 0.0, np.zeros(len(loads.pickup))
    for place, node in enumerate(listed):
        presence[node] = calls[place]
    for row in range(len(sets)):
        nodes = listed[sets[row] & (calls > 0)]
        anyone, either = 1 - np.prod(1 - presence[nodes]), np.zeros(len(nodes))
        for collects in (False, True):
            own = nodes[loads.pickup[nodes] == collects]
            least, chances, spent = _total(loads, presence, own)
            beyond = _beyond(least, chances, loads.capacity, len(nodes))
            alone = anyone + beyond.sum() + (presence[own] * loads.full_loads[own]).sum()
            entries[row] = max(entries[row], alone, (presence[own] * loads.means[own]).sum())
            either, work = either + beyond - either * beyond, work + spent + 1000
        entries[row] = max(entries[row], anyone + either.sum())
    return entries, work


def terms_of(instance: Instance, presence: Array) -> Array:
    """By node and term. Quantities are in vehicle loads."""
    mean, std = instance.demand_mean / instance.capacity, instance.demand_std / instance.capacity
    variance = presence * (std**2 + (1 - presence) * mean**2)
    collects = np.append(False, instance.pickup)
    terms = np.zeros((len(presence), TERMS))
    terms[:, DELIVERY_MEAN], terms[:, DELIVERY_VARIANCE] = ~collects * [presence * mean, variance]
    terms[:, PICKUP_MEAN], terms[:, PICKUP_VARIANCE] = collects * [presence * mean, variance]
    terms[:, NOBODY] = -np.log(np.maximum(1 - presence, math.exp(-_SURE)))
    return terms


@inline_kernel
def _further_trips(mean: float, variance: float, half_unit: float) -> float:
    """E[⌈D⌉ - 1] for a total D that is about normal."""
    mean -= half_unit
    if variance > 1:
        return max(mean - 0.5, 0.0)
    spread = math.sqrt(max(variance, 1e-18))
    first = max(math.ceil(mean - _REACH * spread), 1)
    trips, limit = first - 1.0, first
    while limit < mean + _REACH * spread:
        z = (mean - limit) / spread
        square = z * z  # This odd polynomial is within 0.004 of the normal distribution function.
        trips += 0.5 + z * (
            0.39453 + square * (-0.05846 + square * (0.005786 - 0.0002358 * square))
        )
        limit += 1
    return trips


@inline_kernel
def estimated_entries(sums: Array, terms: Array, sign: float, half_unit: float) -> float:
    """For the set with these ``sums`` of terms, and one more node's ``terms`` times ``sign``."""
    trips = _further_trips(
        sums[DELIVERY_MEAN] + sign * terms[DELIVERY_MEAN],
        sums[DELIVERY_VARIANCE] + sign * terms[DELIVERY_VARIANCE],
        half_unit,
    )
    collected = sums[PICKUP_MEAN] + sign * terms[PICKUP_MEAN]
    if collected > 1e-9:
        variance = sums[PICKUP_VARIANCE] + sign * terms[PICKUP_VARIANCE]
        trips = max(trips, _further_trips(collected, variance, half_unit))
    nobody = sums[NOBODY] + sign * terms[NOBODY]
    return float(trips + (1.0 if nobody > 10 else 1 - math.exp(-nobody)))
