"""What the networks need of an instance, worked out once."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.caches import instance_cache
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem import geometry


class Shape(IntEnum):
    """The figures that describe a demand."""

    MEAN = 0
    STD = auto()
    SKEW = auto()
    LOW = auto()  # the quantiles in _LEVELS
    MEDIAN = auto()
    HIGH = auto()
    TOP = auto()


_LEVELS = (0.101, 0.501, 0.801, 0.981)  # Off round numbers, so that no rounding decides them.


class Scene(NamedTuple):
    """``layout`` has the depot at 0. For a matrix it is fitted, whatever the coordinates say."""

    distances: Array
    layout: Array
    shapes: Array  # by node and `Shape`
    starts: Array  # as in `DemandTable`
    quantities: Array
    at_most: Array  # the chance of each of those quantities, or less
    capacity: int


@instance_cache(4)
def scene_of(instance: Instance) -> Scene:
    layout = instance.layout if instance.is_euclidean else geometry.embed(instance.distances)
    starts, quantities, probabilities = instance.demand_table
    values, chances = np.split(quantities, starts[1:-1]), np.split(probabilities, starts[1:-1])
    shapes = np.array([*map(_shape, values, chances)])
    at_most = np.concatenate([each.cumsum() for each in chances])
    layout = np.ascontiguousarray(layout - layout[0])
    return Scene(instance.distances, layout, shapes, starts, quantities, at_most, instance.capacity)


def _shape(values: Array, chances: Array) -> Array:
    """In the order of `Shape`."""
    mean = values @ chances
    std = np.sqrt((values - mean) ** 2 @ chances)
    skew = (values - mean) ** 3 @ chances / (std**3 + 1e-9)
    return np.array([mean, std, skew, *values[np.searchsorted(chances.cumsum(), _LEVELS)]])


@kernel
def known_shapes(scene: Scene, delta: Array) -> Array:
    """The shapes, where a customer that has been seen wants exactly what it is owed."""
    shapes = scene.shapes.copy()
    for node in range(len(delta)):
        if delta[node] >= 0:
            shapes[node] = delta[node]
            shapes[node, Shape.STD] = shapes[node, Shape.SKEW] = 0
    return shapes


@lean_kernel
def chance_above(scene: Scene, delta: Array, node: int, amount: float) -> float:
    """That the node wants more than ``amount``."""
    if delta[node] >= 0:
        return 1.0 if delta[node] > amount else 0.0
    for entry in range(scene.starts[node + 1] - 1, scene.starts[node] - 1, -1):
        if scene.quantities[entry] <= amount:
            return float(1 - scene.at_most[entry])
    return 1.0


@inline_kernel
def squashed(value: float) -> float:
    """Into -1 to 1, with a slope of 1 at 0."""
    return float(value / np.sqrt(1 + value * value))
