"""The random numbers behind every instance and every day.

A draw is a hash (SplitMix64) of the episode's key, a node and a purpose. It therefore depends
neither on the order of visits, nor on the size of a batch, nor on the version of NumPy.
"""

import math

import numpy as np

from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.types import Array

X, Y, CLASS, QUANTITY, PICKUP, PRESENCE, CALL = range(7)
_PURPOSES = 8
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

# Each family has three equally likely classes of uniform demand: (width, each class's least value).
DEMAND_FAMILIES = {"narrow": (3, 1, 2, 3), "wide": (5, 1, 6, 11)}
# The depot is at the origin; this is the lower left corner of the customers' unit square.
SQUARE_CORNERS = {"center": -0.5, "corner": 0.0}


def mean_demand(family: str) -> float:
    width, _, middle, _ = DEMAND_FAMILIES[family]
    return middle + (width - 1) / 2


@inline_kernel
def scramble(key: np.uint64) -> np.uint64:
    """The key of the episode that follows the one with this key, or follows this seed."""
    key = key + _GOLDEN
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@inline_kernel
def uniform(key: np.uint64, node: int, purpose: int) -> float:
    """A number in [0, 1)."""
    bits = scramble(key + np.uint64(node * _PURPOSES + purpose + 1) * _GOLDEN)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@lean_kernel
def draw_customers(
    keys: Array, rows: Array, family: Array, corner: float, xy: Array, features: Array, day: Array
) -> None:
    """Draw a new instance (§3.7, §5.3) and its day for each of ``rows``.

    ``features`` holds x, y, mean and standard deviation, each by env and node.
    """
    width = family[0]
    std = math.sqrt((width * width - 1) / 12)
    for index in range(len(rows)):
        row = rows[index]
        key = keys[row]
        for node in range(1, day.shape[1]):
            xy[row, node, 0] = features[0, row, node] = corner + uniform(key, node, X)
            xy[row, node, 1] = features[1, row, node] = corner + uniform(key, node, Y)
            least = family[1 + int(3 * uniform(key, node, CLASS))]
            features[2, row, node] = least + (width - 1) / 2
            features[3, row, node] = std
            day[row, node] = least + int(width * uniform(key, node, QUANTITY))


@lean_kernel
def draw_day(
    keys: Array, rows: Array, starts: Array, quantities: Array, probabilities: Array, day: Array
) -> None:
    """Draw a day of a fixed instance for each of ``rows``, by inverting each distribution."""
    for index in range(len(rows)):
        row = rows[index]
        for node in range(1, day.shape[1]):
            entry = starts[node]
            left = uniform(keys[row], node, QUANTITY) - probabilities[entry]
            while left >= 0 and entry + 1 < starts[node + 1]:
                entry += 1
                left -= probabilities[entry]
            day[row, node] = quantities[entry]


@lean_kernel
def advance_keys(keys: Array, rows: Array) -> None:
    for index in range(len(rows)):
        keys[rows[index]] = scramble(keys[rows[index]])


@lean_kernel
def draw_calls(keys: Array, rows: Array, presence: Array, present: Array) -> None:
    """Draw who calls today for each of ``rows``."""
    for index in range(len(rows)):
        row = rows[index]
        for node in range(presence.shape[1]):
            present[row, node] = uniform(keys[row], node, CALL) < presence[row, node]


@inline_kernel
def distance(matrix: Array, xy: Array, row: int, origin: int, target: int) -> float:
    """From the matrix where there is one, or else from the coordinates that ``row`` drew."""
    if len(matrix):
        return float(matrix[origin, target])
    across = xy[row, origin, 0] - xy[row, target, 0]
    along = xy[row, origin, 1] - xy[row, target, 1]
    return math.sqrt(across * across + along * along)
