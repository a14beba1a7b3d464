"""The SNP recursion over subsets of customers (§3.6), for a whole instance or a window of a route.

A row of the table holds, for each load, the expected cost from arriving at customer j with a set
S still to visit afterwards. Sets that share their high bits form a block. A block reads only
itself and blocks with one high bit fewer, so the blocks of one layer run in parallel, and the
value alone needs just two layers at a time.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines._util.threads import Stretches, run_layers
from vrpsd_baselines.exact.moves import next_choices, snp_moves
from vrpsd_baselines.exact.states import States
from vrpsd_baselines.routes.recursion import Model, largest, model_of
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, kernel, lean_kernel, without_dispatch
from vrpsd_gym._jit.lanes import (
    SINGLE_LANES,
    add,
    load,
    minimum,
    multiply_add,
    prefetch,
    spread,
    store,
)
from vrpsd_gym._util.threads import thread_count
from vrpsd_gym._util.types import Array

_BLOCK_WORK = 300_000  # vector operations: enough to outweigh handing a block to a thread
_MOST_HIGH_BITS = 12
_LOOKAHEAD = 2  # states
# Indices are stored unsigned, which spares a check for negative ones, and converted for arithmetic.
signed: Callable[[Any], int] = cast(Any, np.int64)


class _Stored(NamedTuple):
    """A table, and what finds a row in it."""

    values: Array
    offsets: Array
    low_bits: int
    width: int
    capacity: int


@inline_kernel
def _row(offsets: Array, low_bits: int, customer: int, rest: int) -> int:
    """The row for arriving at ``customer`` with the set ``rest``, which lacks it, to follow."""
    low = rest & ((1 << low_bits) - 1)
    if customer < low_bits:
        low = (low >> (customer + 1) << customer) | (low & ((1 << customer) - 1))
    return int(offsets[rest >> low_bits, customer] + low)


@kernel
def _solve_block(model: Model, nodes: Array, final: Array, stored: _Stored, block: int) -> None:
    table, offsets, low_bits = stored.values, stored.offsets, stored.low_bits
    count, capacity, width = len(nodes), model.capacity, final.shape[1]
    last = width - SINGLE_LANES  # The last lanes of a row overlap those before them.
    lengths = np.empty((count, count), np.float32)
    outward, homeward, reach = np.empty(count, np.float32), np.empty(count, np.float32), 0
    for i in range(count):
        outward[i], homeward[i] = model.distances[0, nodes[i]], model.distances[nodes[i], 0]
        reach = max(reach, largest(model, nodes[i]))
        for j in range(count):
            lengths[i, j] = model.distances[nodes[i], nodes[j]]
    zero = (reach + 2 * SINGLE_LANES) & -SINGLE_LANES
    stride = (zero + width + SINGLE_LANES) & -SINGLE_LANES
    after = np.zeros(count * stride, np.float32)  # by customer: the cost to go after service
    inside, outside = np.empty(count + 1, np.uint64), np.empty(count + 1, np.uint64)
    rows = np.empty(count, np.uint64)

    for rest in range(block << low_bits, (block + 1) << low_bits):
        members = others = 0
        for j in range(count):
            inside[members] = outside[others] = j
            members += (rest >> j) & 1
            others = j + 1 - members
        from_depot = np.float32(np.inf)
        for member in range(members):
            j = signed(inside[member])
            row = _row(offsets, low_bits, j, rest ^ (1 << j)) * width
            rows[member] = row
            from_depot = min(from_depot, outward[j] + table[row + capacity])

        for other in range(others):
            i, start = signed(outside[other]), other * stride + zero
            onward, refill = lengths[i], spread(homeward[i] + from_depot)
            for chunk in range(0, width, SINGLE_LANES):
                at = min(chunk, last)
                best = refill if rest else load(final[i], at)
                for member in range(members):
                    there = load(table, signed(rows[member]) + at)
                    best = minimum(add(there, spread(onward[inside[member]])), best)
                store(after, start + at, best)
        # Separate passes give each store time to land before it is read at another alignment.
        for other in range(others):
            i, start = signed(outside[other]), other * stride + zero
            round_trip = spread(homeward[i] + outward[i])
            for at in range(SINGLE_LANES, largest(model, nodes[i]) + SINGLE_LANES, SINGLE_LANES):
                store(after, start - at, add(load(after, start + capacity - at), round_trip))
        for other in range(others):
            i, start = signed(outside[other]), other * stride + zero
            node, target = nodes[i], _row(offsets, low_bits, i, rest) * width
            base = spread(np.float32((homeward[i] + outward[i]) * model.extra_trips[node]))
            for chunk in range(0, width, 2 * SINGLE_LANES):
                one, two = min(chunk, last), min(chunk + SINGLE_LANES, last)
                first = second = base
                for entry in range(
                    np.uint64(model.starts[node]), np.uint64(model.starts[node + 1])
                ):
                    chance = spread(np.float32(model.probabilities[entry]))
                    left = start - model.quantities[entry]
                    first = multiply_add(chance, load(after, left + one), first)
                    second = multiply_add(chance, load(after, left + two), second)
                store(table, target + one, first)
                store(table, target + two, second)


@inline_kernel
def _arrival_start(stored: _Stored, customer: int, unseen: int) -> int:
    return _row(stored.offsets, stored.low_bits, customer, unseen & ~(1 << customer)) * stored.width


@without_dispatch
@lean_kernel
def _read_arrivals(stored: _Stored, unseen: Array, loads: Array, rows: Array, into: Array) -> None:
    for index in range(len(rows)):
        # The table is far larger than the caches, so a later state's rows are asked for now.
        soon = rows[min(index + _LOOKAHEAD, len(rows) - 1)]
        for j in range(into.shape[2]):
            start = _arrival_start(stored, j, unseen[soon]) * (unseen[soon] >> j & 1)
            prefetch(stored.values, start + loads[soon])
            prefetch(stored.values, start + stored.capacity)
        row = rows[index]
        for j in range(into.shape[2]):
            into[row, 0, j] = into[row, 1, j] = np.inf
            if unseen[row] >> j & 1:
                start = _arrival_start(stored, j, unseen[row])
                into[row, 0, j] = stored.values[start + loads[row]]
                into[row, 1, j] = stored.values[start + stored.capacity]


def operations(model: Model, count: int) -> int:
    """About how many vector operations a solve over ``count`` customers takes."""
    taps = math.ceil(len(model.quantities) / len(model.extra_trips))
    return (count << (count - 1)) * (model.capacity // SINGLE_LANES + 1) * (count // 2 + taps)


class SubsetTable:
    """The solved recursion for ``nodes``. Making one takes no memory until `solve`."""

    def __init__(self, model: Model, nodes: Array, keep: bool = True, threads: int = 0) -> None:
        self._model, self.nodes, self._keep = model, nodes, keep
        self._threads = threads or thread_count()
        self._width = max(model.capacity + 1, SINGLE_LANES)
        count = len(nodes)
        wanted = (operations(model, count) // _BLOCK_WORK).bit_length() - 1
        self._high = max(0, min(wanted, count - 1, _MOST_HIGH_BITS))
        self._low = count - self._high
        self._own_rows = self._low << (self._low - 1)  # what a block writes for itself
        self._layer_rows = max(
            math.comb(self._high, size) * (self._high - size) << self._low
            for size in range(self._high + 1)
        )
        rows = self._threads * self._own_rows + 2 * self._layer_rows
        self._keep = keep or rows >= count << (count - 1)
        self.bytes = 4 * self._width * (count << (count - 1) if self._keep else rows)

    def solve(self, final: Array, progress: bool = False) -> None:
        """``final[i, q]`` is the cost to go after the last customer, if that is ``nodes[i]``."""
        self.solve_for(np.zeros(0, np.int64), np.zeros(0, np.int64), final, progress)

    def solve_for(self, unseen: Array, loads: Array, final: Array, progress: bool = False) -> Array:
        """Solve, and return `arrivals_of` these states, even if the table is not kept."""
        padded = np.zeros((len(self.nodes), self._width), np.float32)
        padded[:, : self._model.capacity + 1] = final
        storage = np.empty(self.bytes // 4 + SINGLE_LANES, np.float32)
        table = storage[-storage.ctypes.data // 4 % SINGLE_LANES :]  # on a cache line
        self._offsets = np.zeros((2**self._high, len(self.nodes)), np.int64)
        self._stored = _Stored(table, self._offsets, self._low, self._width, self._model.capacity)
        arrivals = np.empty((len(loads), 2, len(self.nodes)), np.float32)
        order = np.argsort(unseen)
        starts = np.searchsorted(unseen[order], np.arange(2**self._high + 1) << self._low)

        def read(block: int) -> None:
            rows = order[starts[block] : starts[block + 1]]
            _read_arrivals(self._stored, unseen, loads, rows, arrivals)

        with Progress("Solving", 2**self._high, progress) as bar:
            run_layers(self._layers(padded, read), self._threads, bar)
        if not self._keep:
            del self._stored
        return arrivals

    def arrivals_of(self, unseen: Array, loads: Array) -> Array:
        """By state, with its load and with a full one, the cost from arriving at each of ``nodes``.

        ``unseen`` holds each state's set of customers to serve, as bits.
        """
        arrivals = np.empty((len(loads), 2, len(self.nodes)), np.float32)
        _read_arrivals(self._stored, unseen, loads, np.arange(len(loads)), arrivals)
        return arrivals

    def arrivals(self, unseen: Array, carried: int) -> Array:
        """For each of ``nodes``, the cost from arriving there with all of ``unseen`` to serve."""
        members = unseen @ (1 << np.arange(len(unseen)))
        return np.array(
            self.arrivals_of(np.array([members], np.int64), np.array([carried], np.int64))[0, 0],
            float,
        )

    def _layers(self, final: Array, read: Callable[[int], None]) -> Iterator[list[Stretches]]:
        blocks, free = np.arange(2**self._high), 0
        for size in range(self._high + 1):
            layer = blocks[np.bitwise_count(blocks) == size]
            if not self._keep:
                free = self._threads * self._own_rows + size % 2 * self._layer_rows
            lacking = (layer[:, None] >> np.arange(self._high)) & 1 == 0
            order = lacking.cumsum().reshape(lacking.shape) - 1
            self._offsets[layer, self._low :] = free + (order << self._low)
            free += int(lacking.sum()) << self._low
            own = [free + index * self._own_rows for index in range(len(layer))]
            free += len(layer) * self._own_rows
            yield [partial(self._run, final, read, *pair) for pair in zip(layer, own, strict=True)]

    def _run(
        self, final: Array, read: Callable[[int], None], block: int, own: int, thread: int
    ) -> Iterator[float]:
        start = own if self._keep else thread * self._own_rows
        self._offsets[block, : self._low] = start + (np.arange(self._low) << (self._low - 1))
        _solve_block(self._model, self.nodes, final, self._stored, block)
        read(block)  # now, while the rows that its states need are all still there
        yield 1


class SnpTable:
    """The recursion for a whole day. One that is not kept solves again for each call of `moves`.

    It then holds two layers of the table at a time, and reads each state's costs as they pass.
    """

    opening: Array | None = None

    def __init__(self, instance: Instance, keep: bool) -> None:
        self._instance, self._keep = instance, keep
        customers = np.arange(1, instance.num_customers + 1)
        self._table = SubsetTable(model_of(instance), customers, keep)
        self.bytes = self._table.bytes

    def solve(self, progress: bool) -> None:
        self._solved_for(np.zeros(0, np.int64), np.zeros(0, np.int64), progress)

    def _solved_for(self, unseen: Array, loads: Array, progress: bool = False) -> Array:
        everyone, homeward = 2**self._instance.num_customers - 1, self._instance.distances[1:, :1]
        unseen, loads = np.append(unseen, everyone), np.append(loads, 0)
        arrivals = self._table.solve_for(unseen, loads, homeward, progress)
        self.opening = arrivals[-1, 1]
        return arrivals[:-1]

    def moves(self, states: States, seen: Array | None) -> Array:
        distances, capacity = self._instance.distances, self._instance.capacity
        choices = next_choices(states, capacity)
        read = self._table.arrivals_of if self._keep else self._solved_for
        return snp_moves(distances, capacity, states, choices, read(choices.unseen, choices.load))
