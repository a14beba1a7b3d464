"""The snp MDP with a short memory, whose best episode can be found at any size.

The vehicle makes n visits. Its state is the node, the load, and which of that node's neighbours it
remembers visiting; a restock clears that. It may visit a forgotten customer again, and then meets
a new demand. Every real episode is such an episode.

``table[v, j, memory, q]`` is the least expected net cost from arriving at customer j with load q,
if v more visits follow. A visit to j earns ``rewards[j]``.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.routes.recursion import Model, largest
from vrpsd_gym._jit import inline_kernel, kernel
from vrpsd_gym._jit.lanes import DOUBLE_LANES, add, load, minimum, multiply_add, spread, store
from vrpsd_gym._util.types import Array

_FORBIDDEN = -1
_UNLIKELY = 5e-4  # `follow` restocks in a state less likely than this, which only blurs its flows


class Memory(NamedTuple):
    """``after[i, memory, j]`` is the memory on going from i to j, or _FORBIDDEN.

    ``order[i]`` lists the other customers. For the first ``affected[i]`` the memory matters.
    """

    after: Array
    order: Array
    affected: Array

    @classmethod
    def of(cls, distances: Array, size: int) -> "Memory":
        """Each customer remembers its ``size`` nearest."""
        nodes, apart = len(distances), distances + distances.T
        apart[:, 0] = np.inf
        np.fill_diagonal(apart, np.inf)
        neighbours = np.argsort(apart, axis=1, kind="stable")[:, :size]
        bit_at = np.zeros((nodes, nodes), np.int32)  # [i, j]: i's bit in j's memory
        bit_at[neighbours, np.arange(nodes)[:, None]] = 1 << np.arange(size)
        remembers = np.arange(2**size)[:, None] >> np.arange(size) & 1
        after = (remembers @ bit_at[neighbours] + bit_at[:, None]).astype(np.int16)
        for bit in range(size):
            for node in range(nodes):
                after[node, remembers[:, bit] == 1, neighbours[node, bit]] = _FORBIDDEN
        is_other = np.isfinite(apart)
        matters = is_other & (after != after[:, :1]).any(axis=1)
        order = np.argsort(-(matters + is_other.astype(int)), axis=1, kind="stable")[:, : nodes - 2]
        return cls(after, np.ascontiguousarray(order), matters.sum(axis=1))


class Prices(NamedTuple):
    lengths: Array  # less what the cuts charge
    rewards: Array  # by node


def new_table(model: Model, memory: Memory) -> Array:
    nodes, memories = memory.after.shape[:2]
    return np.empty((nodes - 1, nodes, memories, (model.capacity + DOUBLE_LANES) & -DOUBLE_LANES))


def step_work(model: Model, size: int) -> float:
    """Of `fill_table` with a memory of this size, in about nanoseconds."""
    nodes, vectors = len(model.distances), model.capacity // DOUBLE_LANES + 1
    by_memory = nodes * (min(1.8 * size, nodes) + 6) + len(model.quantities)
    return float(3e5 + nodes * (2**size * by_memory + nodes**2) * (3 + 1.7 * vectors))


@inline_kernel
def _lower_to(best: Array, start: int, arrival: Array, length: float) -> None:
    for at in range(0, len(arrival), DOUBLE_LANES):
        store(
            best,
            start + at,
            minimum(add(load(arrival, at), spread(length)), load(best, start + at)),
        )


@inline_kernel
def _arrive(model: Model, prices: Prices, node: int, after: Array, zero: int, into: Array) -> None:
    """From the costs after service, which begin at ``after[zero]``. Below that, a route fails."""
    round_trip = prices.lengths[node, 0] + prices.lengths[0, node]
    for short in range(1, largest(model, node) + 1):
        after[np.uint64(zero - short)] = (
            after[np.uint64(zero + model.capacity - short)] + round_trip
        )
    base = spread(round_trip * model.extra_trips[node] - prices.rewards[node])
    for at in range(0, len(into), DOUBLE_LANES):
        total = base
        for entry in range(np.uint64(model.starts[node]), np.uint64(model.starts[node + 1])):
            left = load(after, zero + at - model.quantities[entry])
            total = multiply_add(spread(model.probabilities[entry]), left, total)
        store(into, at, total)


@inline_kernel
def _best_start(prices: Prices, table: Array, capacity: int) -> tuple[int, float]:
    """The customer to leave the depot for, in one stage of the table, and the cost to go."""
    best, least = 0, np.inf
    for node in range(1, len(table)):
        if prices.lengths[0, node] + table[node, 0, capacity] < least:
            best, least = node, prices.lengths[0, node] + table[node, 0, capacity]
    return best, least


@kernel
def fill_table(model: Model, memory: Memory, prices: Prices, table: Array) -> float:
    """Returns the least expected net cost of an episode."""
    stages, nodes, memories, width = table.shape
    zero, lengths, from_depot = width, prices.lengths, 0.0
    after, unaffected = np.zeros(2 * width), np.empty(width)
    for stage in range(stages):
        earlier = table[stage - 1]
        for node in range(1, nodes):
            affected = memory.affected[node]
            for at in range(0, width, DOUBLE_LANES):
                store(unaffected, at, spread(lengths[node, 0] + from_depot))
            for other in memory.order[node, affected : nodes if stage else 0]:
                arrival = earlier[other, memory.after[node, 0, other]]
                _lower_to(unaffected, 0, arrival, lengths[node, other])
            for known in range(memories):
                for at in range(0, width, DOUBLE_LANES):
                    store(after, zero + at, load(unaffected, at))
                for other in memory.order[node, : affected if stage else 0]:
                    then = memory.after[node, known, other]
                    if then != _FORBIDDEN:
                        _lower_to(
                            after, zero, earlier[other, np.uint16(then)], lengths[node, other]
                        )
                _arrive(model, prices, node, after, zero, table[stage, node, known])
        from_depot = _best_start(prices, table[stage], model.capacity)[1]
    return from_depot


@kernel
def follow(
    model: Model, memory: Memory, prices: Prices, table: Array
) -> tuple[Array, Array, float]:
    """The best episode's expected flows by arc, and its expected visits by node, and the work."""
    stages, nodes, memories, width = table.shape
    flows, visits, lengths = np.zeros((nodes, nodes)), np.zeros(nodes), prices.lengths
    chances, capacity, work = np.zeros(nodes * memories * width), model.capacity, 0.0
    first = _best_start(prices, table[-1], capacity)[0]
    flows[0, first], arriving = 1.0, [(first, 0, capacity, 1.0)]
    for stage in range(stages - 1, -1, -1):
        served = []
        for node, known, carried, chance in arriving:
            visits[node] += chance
            returns = model.extra_trips[node]
            for entry in range(model.starts[node], model.starts[node + 1]):
                left = carried - model.quantities[entry]
                returns += model.probabilities[entry] * (left < 0)
                cell = (node * memories + known) * width + left + capacity * (left < 0)
                if chances[cell] == 0:
                    served.append(cell)
                chances[cell] += chance * model.probabilities[entry]
            flows[node, 0] += chance * returns
            flows[0, node] += chance * returns
        arriving.clear()
        earlier, restocks = table[stage - 1], 0.0
        first, from_depot = _best_start(prices, earlier, capacity)
        for cell in served:
            node, known, carried = cell // width // memories, cell // width % memories, cell % width
            chance, chances[cell] = chances[cell], 0.0
            best, least = 0, lengths[node, 0] + from_depot
            for other in memory.order[node, : nodes if stage and chance > _UNLIKELY else 0]:
                then = memory.after[node, known, other]
                if (
                    then != _FORBIDDEN
                    and lengths[node, other] + earlier[other, then, carried] < least
                ):
                    best, least = other, lengths[node, other] + earlier[other, then, carried]
            flows[node, best] += chance
            work += 60 + 5 * nodes * (chance > _UNLIKELY)
            if best:
                arriving.append((best, memory.after[node, known, best] + 0, carried, chance))
            else:
                restocks += chance
        if stage and restocks:
            flows[0, first] += restocks
            arriving.append((first, 0, capacity, restocks))
    return flows, visits, work
