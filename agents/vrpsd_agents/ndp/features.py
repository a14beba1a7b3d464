"""A state after service as tokens: the vehicle, the depot, and each customer still to visit.

The plane is turned so that the vehicle lies on the x axis, lengths are divided by the spread of
the remaining nodes, and quantities by the capacity. The tokens are thus the same in any units.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_gym import Instance
from vrpsd_gym.compiled import kernel
from vrpsd_gym.types import Array

FEATURES = 26
LEADING = 2  # tokens before the customers'
MIRRORED = 1  # the feature that a reflection negates
HOMEWARD, DEMAND, LOAD = 3, 9, 16  # the features that the network builds pairs from


class Scene(NamedTuple):
    layout: Array
    distances: Array
    mean: Array
    std: Array
    starts: Array
    quantities: Array
    probabilities: Array
    capacity: int

    @classmethod
    def of(cls, instance: Instance) -> "Scene":
        """Coordinates are rescaled to the matrix, which may be in other units."""
        layout = instance.layout - instance.layout[0]
        layout = layout * (instance.distances[0].sum() / (np.hypot(*layout.T).sum() or 1))
        moments = instance.demand_mean, instance.demand_std
        layout = np.ascontiguousarray(layout)
        return cls(layout, instance.distances, *moments, *instance.demand_table, instance.capacity)


@kernel
def _shortfall_chance(scene: Scene, node: int, load: int) -> float:
    chance = 0.0
    for entry in range(scene.starts[node], scene.starts[node + 1]):
        chance += scene.probabilities[entry] if scene.quantities[entry] > load else 0.0
    return chance


@kernel
def encode(scene: Scene, positions: Array, loads: Array, remaining: Array) -> tuple[Array, Array]:
    """Tokens and the unit of length for states that each have as many customers ``remaining``."""
    states, count = remaining.shape
    tokens = np.zeros((states, count + LEADING, FEATURES), np.float32)
    scales, distances, capacity = np.empty(states), scene.distances, scene.capacity
    for state in range(states):
        here, load = positions[state], loads[state]
        squares, total, variance = distances[0, here] ** 2, 0.0, 0.0
        towards_x = towards_y = 0.0
        for node in remaining[state]:
            squares += distances[0, node] ** 2
            total += scene.mean[node]
            variance += scene.std[node] ** 2
            towards_x += scene.layout[node, 0]
            towards_y += scene.layout[node, 1]
        scales[state] = scale = math.sqrt(squares / (count + 1)) or 1.0
        if here:  # At the depot, the customers' centre gives the direction.
            towards_x, towards_y = scene.layout[here, 0], scene.layout[here, 1]
        angle = math.atan2(towards_y, towards_x)
        cosine, sine = math.cos(angle) / scale, math.sin(angle) / scale
        spread = math.sqrt(variance) + 0.01 * capacity
        trips = math.ceil((total - load) / capacity)
        spare = load + trips * capacity - total  # left over, if no trip were wasted

        for token in range(count + LEADING):
            node = here if token == 0 else 0 if token == 1 else remaining[state, token - LEADING]
            x, y = scene.layout[node, 0], scene.layout[node, 1]
            onward, homeward = distances[here, node] / scale, distances[0, node] / scale
            out = tokens[state, token]
            out[0], out[1] = x * cosine + y * sine, y * cosine - x * sine
            out[2], out[3], out[4] = onward, homeward, 0.5 * math.log(onward + 0.03)
            out[5] = distances[here, 0] / scale + homeward - onward
            out[6], out[7], out[8] = token == 0, token == 1, here == 0
            if token >= LEADING:
                mean, std = scene.mean[node], scene.std[node]
                out[9], out[10] = min(4 * mean / capacity, 4), min(20 * std / capacity, 4)
                out[11] = _shortfall_chance(scene, node, load)
                out[12] = math.tanh((load - mean) / (4 * std + 0.02 * capacity))
                out[13] = min(mean * count / (total + 1e-9), 4) - 1
                out[14] = max(2 * (load - mean) / capacity, -2)
                out[15] = math.tanh((load - total + mean) / (2 * spread))
            out[16], out[17] = 2 * load / capacity - 1, min(total / capacity, 6) - 1
            out[18], out[19] = min((total - load) / capacity, 5), min(trips, 5)
            out[20], out[21] = 2 * spare / capacity - 1, math.tanh(spare / (2 * spread))
            out[22] = math.tanh((capacity - spare) / (2 * spread))
            out[23] = math.tanh((spare - load) / (2 * spread))  # can a refill now be afforded?
            out[24] = math.tanh(load * count / (3 * total + 1e-9))
            out[25] = math.log(min(count, 60)) - 2
    return tokens, scales
