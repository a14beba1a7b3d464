"""The rest of the day as the vehicle knows it: who waits, and what those it has seen are owed."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.routes.recursion import Model
from vrpsd_gym._jit import kernel
from vrpsd_gym._util.types import Array


class RestOfDay(NamedTuple):
    """A state after service.

    In ``model``, a customer that is owed something has that amount as its certain demand.
    ``least_load`` is, by node, the load below which the rules forbid driving there.
    """

    model: Model
    least_load: Array
    position: int
    load: int


@kernel
def rest_of_day(prior: Model, delta: Array, position: int, load: int) -> RestOfDay:
    """What is left of the instance ``prior`` when its customers are owed ``delta``."""
    starts, extra_trips = prior.starts.copy(), prior.extra_trips.copy()
    quantities, probabilities = prior.quantities.copy(), prior.probabilities.copy()
    least_load, filled = np.zeros(len(delta), np.int64), 0
    for node in range(len(delta)):
        starts[node] = filled
        if delta[node] > 0:
            trips = (delta[node] - 1) // prior.capacity
            quantities[filled], probabilities[filled] = delta[node] - trips * prior.capacity, 1.0
            extra_trips[node], least_load[node] = trips, 1 if prior.splits else delta[node]
            filled += 1
        else:
            for entry in range(prior.starts[node], prior.starts[node + 1]):
                quantities[filled] = prior.quantities[entry]
                probabilities[filled] = prior.probabilities[entry]
                filled += 1
    starts[len(delta)] = filled
    model = Model(
        prior.distances,
        starts,
        quantities[:filled],
        probabilities[:filled],
        extra_trips,
        prior.capacity,
        prior.splits,
    )
    return RestOfDay(model, least_load, position, load)
