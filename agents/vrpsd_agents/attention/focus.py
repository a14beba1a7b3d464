"""A view of many customers in few tokens: near ones alone, and far ones in groups.

The customers are ranked so that any head of the ranking covers them all, more finely where the
vehicle may soon be. Each of the first few stands for those that it is nearest to.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_agents.attention.relaxation import DEPOT, ENDS, VEHICLE, Relaxation, relax, tree_length
from vrpsd_gym.compiled import kernel
from vrpsd_gym.types import Array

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
    relaxation: Relaxation  # by token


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
    for node in customers[token_of[customers] < 0]:
        least = np.inf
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
def _by_token(whole: Relaxation, tokens: Array, count: int) -> Relaxation:
    """``tokens`` are those of the relaxed nodes, of which the first ``count`` are their own."""
    usage, excess = np.zeros((count, count)), np.full((count, count), np.inf)
    for row, one in enumerate(tokens):
        for column, other in enumerate(tokens):
            usage[one, other] += whole.usage[row, column] * (one != other)
            excess[one, other] = min(excess[one, other], whole.excess[row, column])
    return Relaxation(usage, excess, whole.tolls[:count], whole.before[:count])


@kernel
def focus_on(
    distances: Array, here: int, customers: Array, demands: Array, most_relaxed: int
) -> Focus:
    """The view from ``here`` of at least one customer. ``demands`` are by node.

    The relaxation takes time as the square of ``most_relaxed``, the customers that it covers.
    """
    squares = distances[0, here] ** 2 + (distances[0][customers] ** 2).sum()
    reach = np.sqrt(squares / (len(customers) + 1)) or distances.max() or 1.0
    is_grouped = len(customers) > MOST_CUSTOMER_TOKENS
    ranked = _ranked(distances, here, customers, reach, most_relaxed) if is_grouped else customers
    relaxed = np.concatenate((np.array([here, 0]), ranked))
    nodes = relaxed[: ENDS + MOST_CUSTOMER_TOKENS]
    token_of = _token_of(distances, customers, nodes)

    lengths = _path_lengths(distances, relaxed)
    leg = (tree_length(lengths) + reach / 2) / len(ranked)
    shares, tokens = demands[relaxed], token_of[relaxed]
    shares[:ENDS], tokens[VEHICLE] = 0, VEHICLE
    # Rounding first keeps the trees the same in any unit of length.
    lengths = (lengths / leg).astype(np.float32).astype(np.float64)
    whole = relax(lengths, shares / (shares.sum() or 1.0))
    return Focus(nodes, token_of, reach, leg, _by_token(whole, tokens, len(nodes)))
