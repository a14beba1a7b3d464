"""What the networks need of an instance, worked out once."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.support.caches import instance_cache
from vrpsd_gym import Instance, geometry
from vrpsd_gym.compiled import inline_kernel, kernel
from vrpsd_gym.types import Array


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
    shapes, at_most = _shapes(starts, quantities, probabilities)
    layout = np.ascontiguousarray(layout - layout[0])
    return Scene(instance.distances, layout, shapes, starts, quantities, at_most, instance.capacity)


@kernel
def _shapes(starts: Array, quantities: Array, probabilities: Array) -> tuple[Array, Array]:
    shapes, at_most = np.zeros((len(starts) - 1, Shape.TOP + 1)), np.empty(len(quantities))
    for node in range(len(shapes)):
        first, end = starts[node], starts[node + 1]
        values, chances = quantities[first:end], probabilities[first:end]
        at_most[first:end] = np.cumsum(chances)
        mean = (values * chances).sum()
        std = np.sqrt(((values - mean) ** 2 * chances).sum())
        shapes[node, Shape.MEAN], shapes[node, Shape.STD] = mean, std
        shapes[node, Shape.SKEW] = ((values - mean) ** 3 * chances).sum() / (std**3 + 1e-9)
        for index, level in enumerate(_LEVELS):
            shapes[node, Shape.LOW + index] = values[np.searchsorted(at_most[first:end], level)]
    return shapes, at_most


@kernel
def known_shapes(scene: Scene, delta: Array) -> Array:
    """The shapes, where a customer that has been seen wants exactly what it is owed."""
    shapes = scene.shapes.copy()
    for node in range(len(delta)):
        if delta[node] >= 0:
            shapes[node] = delta[node]
            shapes[node, Shape.STD] = shapes[node, Shape.SKEW] = 0
    return shapes


@kernel
def chance_above(scene: Scene, delta: Array, node: int, amount: float) -> float:
    """That the node wants more than ``amount``."""
    if delta[node] >= 0:
        return 1.0 if delta[node] > amount else 0.0
    first, end = scene.starts[node], scene.starts[node + 1]
    within = np.searchsorted(scene.quantities[first:end], amount, side="right")
    return float(1 - scene.at_most[first + within - 1]) if within else 1.0


@inline_kernel
def squashed(value: float) -> float:
    """Into -1 to 1, with a slope of 1 at 0."""
    return float(value / np.sqrt(1 + value * value))
