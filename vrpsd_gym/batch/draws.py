"""The random numbers behind every instance and every realisation.

A draw is a hash (SplitMix64) of the episode's key, a node and a purpose. It therefore depends
neither on the order of visits, nor on the size of a batch, nor on the version of NumPy.
"""

import math

import numpy as np

from vrpsd_gym._jit import inline_kernel
from vrpsd_gym.problem.demand import DemandTable

# CHOICE is for what a source decides once per episode, such as which instance of a pool to play.
X, Y, CLASS, QUANTITY, PICKUP, PRESENCE, CALL, CHOICE = range(8)
PURPOSES = 8
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline_kernel
def scramble(key: np.uint64) -> np.uint64:
    """The key of the episode that follows the one with this key, or follows this seed."""
    key = key + GOLDEN
    key = (key ^ (key >> np.uint64(30))) * MULTIPLIERS[0]
    key = (key ^ (key >> np.uint64(27))) * MULTIPLIERS[1]
    return key ^ (key >> np.uint64(31))


@inline_kernel
def uniform(key: np.uint64, node: int, purpose: int) -> float:
    """A number in [0, 1)."""
    bits = scramble(key + np.uint64(node * PURPOSES + purpose + 1) * GOLDEN)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inline_kernel
def normal(key: np.uint64, number: int) -> float:
    """A standard normal number, by the method of Box and Muller."""
    radius = math.sqrt(-2 * math.log(1 - uniform(key, number, X)))
    return radius * math.cos(2 * math.pi * uniform(key, number, Y))


@inline_kernel
def pick(key: np.uint64, count: int) -> int:
    """Which of ``count`` equally likely instances or families this episode has."""
    return int(count * uniform(key, 0, CHOICE))


@inline_kernel
def demand(key: np.uint64, node: int, demands: DemandTable, law: int) -> int:
    """A node's demand today, by inverting entry ``law`` of the table."""
    entry = first = np.uint64(demands.starts[law])
    chance = uniform(key, node, QUANTITY)
    # No early exit: that branch would be mispredicted.
    for index in range(first, np.uint64(demands.starts[law + 1] - 1)):
        chance -= demands.probabilities[index]
        entry += np.uint64(chance >= 0)
    return int(demands.quantities[entry])


@inline_kernel
def straight_line(across: float, along: float) -> float:
    return math.sqrt(across * across + along * along)
