"""A view of many customers in few tokens: near ones alone, and far ones in groups.

The customers are ranked so that any head of the ranking covers them all, more finely where the
vehicle may soon be. Each of the first few stands for those that it is nearest to.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_agents.networks.relaxation import (
    DEPOT,
    ENDS,
    VEHICLE,
    TreeRelaxation,
    relax,
    tree_length,
)
from vrpsd_gym._jit import kernel
from vrpsd_gym._util.types import Array

MOST_CUSTOMER_TOKENS = 50
MOST_RELAXED = 200
_ALWAYS_ALONE = 14
_DEPOT_BLUR = 2.5  # The view is this much coarser around the depot than around the vehicle.


class Focus(NamedTuple):
    """The tokens are the vehicle, the depot, and then customers."""

    nodes: Array  # by token
    token_of: Array  # by node of the instance: the token that stands for it, or -1
    reach: float  # the root mean square distance from the depot
    leg: float  # a typical distance between neighbours
    relaxation: TreeRelaxation  # by token


@kernel
def _apart(distances: Array, one: int, other: int) -> float:
    return float(distances[one, other] + distances[other, one]) / 2


@kernel
def _ranked(distances: Array, here: int, customers: Array, reach: float, count: int) -> Array:
    """The nearest, and then always the one worst covered for its remoteness."""
    ranked = np.empty(min(len(customers), count), np.int64)
    uncovered = np.full(len(customers), np.inf)  # -1 once ranked
    for place in range(len(ranked)):
        chosen, highest = 0, -np.inf
        for index, node in enumerate(customers):
            onward = distances[here, node]
            remoteness = min(onward, _DEPOT_BLUR * distances[0, node]) + 0.3 * reach
            claim = -onward if place < _ALWAYS_ALONE else uncovered[index] / remoteness
            if uncovered[index] >= 0 and claim > highest:
                chosen, highest = index, claim
        ranked[place] = customers[chosen]
        for index, node in enumerate(customers):
            uncovered[index] = min(uncovered[index], _apart(distances, ranked[place], node))
        uncovered[chosen] = -1
    return ranked


@kernel
def _token_of(distances: Array, customers: Array, nodes: Array) -> Array:
    """The customers nearest to the vehicle stand for no others."""
    token_of = np.full(len(distances), -1)
    token_of[0] = DEPOT
    for token in range(ENDS, len(nodes)):
        token_of[nodes[token]] = token
    for node in customers:
        least = np.inf if token_of[node] < 0 else 0.0
        for token in range(ENDS + _ALWAYS_ALONE, len(nodes)):
            if _apart(distances, node, nodes[token]) < least:
                token_of[node], least = token, _apart(distances, node, nodes[token])
    return token_of


@kernel
def _path_lengths(distances: Array, nodes: Array) -> Array:
    """Symmetric lengths, in which a way by the depot counts if it is shorter."""
    lengths = np.zeros((len(nodes), len(nodes)))
    for row in range(ENDS, len(nodes)):
        node = nodes[row]
        onward = min(
            distances[nodes[VEHICLE], node], distances[nodes[VEHICLE], 0] + distances[0, node]
        )
        lengths[VEHICLE, row] = lengths[row, VEHICLE] = onward
        lengths[DEPOT, row] = lengths[row, DEPOT] = distances[node, 0]
        homeward = _apart(distances, node, 0)
        for column in range(ENDS, row):
            by_depot = homeward + _apart(distances, nodes[column], 0)
            length = min(_apart(distances, node, nodes[column]), by_depot)
            lengths[row, column] = lengths[column, row] = length
    return lengths


@kernel
def _by_token(whole: TreeRelaxation, relaxed: Array, token_of: Array, count: int) -> TreeRelaxation:
    """The first ``count`` of the ``relaxed`` nodes have tokens of their own."""
    usage, excess = np.zeros((count, count)), np.full((count, count), np.inf)
    for row in range(len(relaxed)):
        one = token_of[relaxed[row]] if row else VEHICLE
        for column in range(len(relaxed)):
            other = token_of[relaxed[column]] if column else VEHICLE
            usage[one, other] += whole.usage[row, column] * (one != other)
            excess[one, other] = min(excess[one, other], whole.excess[row, column])
    return TreeRelaxation(usage, excess, whole.tolls[:count], whole.before[:count])


@kernel
def focus_on(
    distances: Array, here: int, customers: Array, demands: Array, most_relaxed: int
) -> Focus:
    """The view from ``here`` of at least one customer. ``demands`` are by node.

    The relaxation takes time as the square of ``most_relaxed``, the customers that it covers.
    """
    squares = 0.0
    for node in customers:
        squares += distances[0, node] ** 2
    reach = math.sqrt((distances[0, here] ** 2 + squares) / (len(customers) + 1))
    for one in range(0 if reach else len(distances)):
        for other in range(len(distances)):
            reach = max(reach, distances[one, other])
    reach = reach or 1.0
    is_grouped = len(customers) > MOST_CUSTOMER_TOKENS
    ranked = _ranked(distances, here, customers, reach, most_relaxed) if is_grouped else customers
    relaxed, shares, total = (
        np.zeros(ENDS + len(ranked), np.int64),
        np.zeros(ENDS + len(ranked)),
        0.0,
    )
    relaxed[VEHICLE] = here
    for place in range(len(ranked)):
        relaxed[ENDS + place], total = ranked[place], total + demands[ranked[place]]
    nodes = relaxed[: ENDS + MOST_CUSTOMER_TOKENS]
    token_of = _token_of(distances, customers, nodes)
    lengths = _path_lengths(distances, relaxed)
    leg = (tree_length(lengths) + reach / 2) / len(ranked)
    for row in range(len(relaxed)):
        shares[row] = demands[relaxed[row]] / (total or 1.0) if row >= ENDS else 0.0
        for column in range(len(relaxed)):  # Rounding keeps the trees the same in any unit.
            lengths[row, column] = np.float32(lengths[row, column] / leg)
    by_token = _by_token(relax(lengths, shares), relaxed, token_of, len(nodes))
    return Focus(nodes, token_of, reach, leg, by_token)
