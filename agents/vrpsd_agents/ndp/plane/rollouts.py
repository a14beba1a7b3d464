"""Letting the network play many days at once, to see in which order it visits the customers."""

from collections.abc import Callable

import numpy as np

from vrpsd_agents.ndp.plane.network import CostNetwork
from vrpsd_baselines.apriori.recursion import load_after
from vrpsd_gym.types import Array


def played_orders(
    network: CostNetwork,
    tokens: Callable[[Array, Array, Array], Array],
    positions: Array,
    loads: Array,
    remaining: Array,
    days: Array,
    capacities: Array | int,
    noise: Callable[[int, Array], Array] | None = None,
) -> Array:
    """``remaining``, with each row in the order of play.

    Args:
        network: Acts greedily.
        tokens: Encodes positions, loads and remaining customers.
        positions: Where each row starts.
        loads: With what load.
        remaining: The customers to visit, by row.
        days: Demands by row and node.
        capacities: By row, or one for all.
        noise: Changes the costs, given the number of the decision.
    """
    orders, rows = remaining.copy(), np.arange(len(remaining))
    for done in range(orders.shape[1] - 1):
        costs = network.costs(tokens(positions, loads, orders[:, done:].copy()))
        costs[positions == 0, :, 1] = np.inf
        costs = costs.reshape(len(rows), -1)
        index, refill = np.divmod((noise(done, costs) if noise else costs).argmin(axis=1), 2)
        positions = orders[rows, done + index]
        orders[rows, done + index], orders[:, done] = orders[:, done].copy(), positions
        loads = load_after(np.where(refill, capacities, loads), days[rows, positions], capacities)
    return orders
