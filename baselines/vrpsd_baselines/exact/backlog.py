"""The recursion for the disciplines under which customers can be left waiting (3.2.1, 3.2.2).

States with the same unseen customers form a block, ordered by what the others are owed. Two
kinds of row are stored for each customer j and each state of the others:

- *first*: the expected cost of heading to j while it is unseen, by load. The next layer reads it.
- *revisit*: the cost of heading to j while it is owed r, by load. A revisit serves all it can, so
  this depends only on q - r, and one row serves every r. Only mdp1 needs a row for each r.

Under cfrnp a customer is owed all of its demand or nothing, so no other amount has a state.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines._util.threads import Stretches, run_layers
from vrpsd_baselines.exact.moves import free_moves
from vrpsd_baselines.exact.states import States
from vrpsd_gym import InputError, Instance
from vrpsd_gym._jit import inline_kernel, kernel
from vrpsd_gym._jit.lanes import (
    SINGLE_LANES,
    add,
    if_less,
    load,
    minimum,
    multiply_add,
    spread,
    store,
)
from vrpsd_gym._util.threads import thread_count
from vrpsd_gym._util.types import Array
from vrpsd_gym.single.rules import CFRNP, DISCIPLINES, MDP1, NP, UNSEEN

_STRETCH = 4_000_000  # vector operations between two looks for Ctrl-C


class _BacklogModel(NamedTuple):
    """Customers count from 0. ``amounts[j, code]`` is what j is owed; ``chances``, how likely."""

    lengths: Array  # between customers, with an infinite diagonal
    outward: Array
    homeward: Array
    radices: Array
    amounts: Array
    chances: Array
    spans: Array  # the length of a revisit row
    capacity: int
    width: int
    discipline: int


class _Block(NamedTuple):
    """Customer j's rows begin at ``starts[j]``, and row numbers grow by ``strides[j, other]``."""

    seen: Array
    strides: Array
    revisit_starts: Array
    first_starts: Array  # in this layer for a seen customer, in the last for an unseen one


class _Tables(NamedTuple):
    """What solving a block reads and writes."""

    revisits: Array
    earlier: Array  # the first rows of the layer with one more customer seen
    firsts: Array


@inline_kernel
def _revisit_start(discipline: int, width: int, span: int, owed: int) -> int:
    """Where load 0 is within a revisit row."""
    return owed * (width + 1) if discipline == MDP1 else span - width - owed


@kernel
def _solve_states(
    problem: _BacklogModel, block: _Block, tables: _Tables, begin: int, end: int
) -> None:
    revisits, earlier, firsts = tables
    count, width, discipline = len(problem.radices), problem.width, problem.discipline
    heading = np.empty(count * width, np.float32)  # by customer: the cost of heading there
    loads = np.arange(width).astype(np.float32)
    lowest = np.empty(SINGLE_LANES, np.float32)
    never = spread(np.float32(np.inf))
    codes, rows = np.zeros(count, np.int64), np.zeros(count, np.int64)
    targets = np.empty(count, np.int64)
    rest = begin
    for j in range(count):
        if block.seen[j]:
            rest, codes[j] = divmod(rest, problem.radices[j])
            for other in range(count):
                rows[other] += codes[j] * block.strides[other, j]

    for _ in range(begin, end):
        open_count, from_depot = 0, np.float32(np.inf)
        for j in range(count):
            if not block.seen[j]:
                source = block.first_starts[j] + rows[j] * width
                for at in range(0, width, SINGLE_LANES):
                    store(heading, j * width + at, load(earlier, source + at))
                full = earlier[source + problem.capacity]
            elif codes[j]:
                owed = problem.amounts[j, codes[j]]
                source = block.revisit_starts[j] + rows[j] * problem.spans[j]
                source += _revisit_start(discipline, width, problem.spans[j], owed)
                least = spread(np.float32(owed if discipline == CFRNP else 1))
                for at in range(0, width, SINGLE_LANES):
                    cost = if_less(load(loads, at), least, never, load(revisits, source + at))
                    store(heading, j * width + at, cost)
                full = revisits[source + problem.capacity]
            else:
                continue
            targets[open_count] = j
            open_count += 1
            from_depot = min(from_depot, problem.outward[j] + full)
        if open_count == 0:
            from_depot = np.float32(0)

        for i in range(count):
            if not block.seen[i]:
                continue
            code, onward = codes[i], problem.lengths[i]
            refill = spread(problem.homeward[i] + from_depot)
            row = block.revisit_starts[i] + rows[i] * problem.spans[i]
            own = row + _revisit_start(
                discipline, width, problem.spans[i], problem.amounts[i, code]
            )
            first = block.first_starts[i] + rows[i] * width
            chance = spread(problem.chances[i, code])
            for at in range(0, width, SINGLE_LANES):
                move_on = never
                for index in range(open_count):
                    j = targets[index]
                    move_on = minimum(
                        add(load(heading, j * width + at), spread(onward[j])), move_on
                    )
                # Where nothing more can be served, leaving is full service and may go to the depot.
                serve = load(heading, i * width + at) if code else never
                leave = if_less(serve, never, move_on, minimum(move_on, refill))
                if discipline == NP:
                    best = if_less(serve, never, serve, leave)
                else:
                    best = minimum(serve, leave)
                store(firsts, first + at, multiply_add(chance, best, load(firsts, first + at)))
                if discipline == MDP1:
                    if code + 1 < problem.radices[i]:
                        store(revisits, own + width + 2 + at, best)
                elif code == 0:
                    store(revisits, own + at, leave)
                elif at == 0:
                    store(lowest, 0, leave)
                    revisits[own] = lowest[0]

        for j in range(count):
            if block.seen[j]:
                step = 1 if codes[j] + 1 < problem.radices[j] else -codes[j]
                codes[j] += step
                for other in range(count):
                    rows[other] += step * block.strides[other, j]
                if step == 1:
                    break


class _Kept(NamedTuple):
    """All the rows, and every block's layout, by its seen customers as bits."""

    firsts: Array
    revisits: Array
    strides: Array
    revisit_starts: Array
    first_starts: Array


@kernel
def _read_arrivals(problem: _BacklogModel, kept: _Kept, states: States, into: Array) -> int:
    """Returns an amount owed that the tables have no state for, or else 0."""
    count, codes = len(problem.radices), np.empty(len(problem.radices), np.int64)
    for state in range(len(into)):
        owed, block = states.delta[state, 1:], 0
        for j in range(count):
            block |= int(owed[j] != UNSEEN) << j
            codes[j] = np.searchsorted(problem.amounts[j, : problem.radices[j]], max(owed[j], 0))
            if codes[j] == problem.radices[j] or problem.amounts[j, codes[j]] != max(owed[j], 0):
                return int(owed[j])
        for j in range(count):
            row = 0
            for other in range(count):
                row += kept.strides[block, j, other] * codes[other]
            for full in range(2):
                carried = problem.capacity if full else states.load[state]
                into[state, full, j] = np.inf
                if owed[j] == UNSEEN:
                    at = kept.first_starts[block, j] + row * problem.width
                    into[state, full, j] = kept.firsts[at + carried]
                elif owed[j] and carried >= (owed[j] if problem.discipline == CFRNP else 1):
                    span = problem.spans[j]
                    at = kept.revisit_starts[block, j] + row * span
                    at += _revisit_start(problem.discipline, problem.width, span, owed[j])
                    into[state, full, j] = kept.revisits[at + carried]
    return 0


def _layer_sums(radices: list[int], weights: list[int]) -> list[int]:
    """By number of seen customers: Σ over blocks and seen j of weight × the others' states."""
    states, sums = [1], [0]
    for radix, weight in zip(radices, weights, strict=True):
        sums = [
            same + radix * fewer + weight * plain
            for same, fewer, plain in zip([*sums, 0], [0, *sums], [0, *states], strict=True)
        ]
        states = [
            same + radix * fewer for same, fewer in zip([*states, 0], [0, *states], strict=True)
        ]
    return sums


class BacklogTable:
    """The solved recursion. Making one takes no memory until `solve`."""

    opening: Array | None = None

    def __init__(self, instance: Instance, discipline: str, keep: bool = True) -> None:
        self._instance, self._keep = instance, keep
        self._discipline = DISCIPLINES.index(discipline)
        self._width = width = (instance.capacity + SINGLE_LANES) & -SINGLE_LANES
        self._radices, self._spans = [], []
        for demand in instance.demands:
            whole_only = len(demand) + (0 not in demand)
            self._radices.append(whole_only if discipline == "cfrnp" else demand.largest + 1)
            each_amount = (demand.largest + 1) * (width + 1)
            self._spans.append(each_amount if discipline == "mdp1" else demand.largest + width)
        count = instance.num_customers
        if count > 64:  # Far beyond any machine; summing the layers would itself take long.
            self.bytes: int = 4 * width * math.prod(radix + 1 for radix in self._radices)
            return
        firsts = _layer_sums(self._radices, [width] * count)
        revisits = _layer_sums(self._radices, self._spans)
        self._first_floats, self._revisit_floats = firsts, sum(revisits)
        if keep:
            floats = sum(firsts) + sum(revisits) + 200 * (count + 2) * 2**count
        else:  # two layers of first rows, and the revisit rows of the blocks under way
            under_way = [min(size, thread_count() * revisits[count]) for size in revisits]
            floats = max(map(sum, zip(firsts, [*firsts[1:], 0], under_way, strict=True)))
            floats += 200 * (count + 2) * math.comb(count, count // 2)
        self.bytes = 4 * floats

    def solve(self, progress: bool = False) -> None:
        instance, count = self._instance, self._instance.num_customers
        amounts = np.tile(np.arange(max(self._radices)), (count, 1))
        chances = np.zeros(amounts.shape, np.float32)
        for j, demand in enumerate(instance.demands):
            if self._discipline == CFRNP:
                amounts[j, : self._radices[j]] = np.union1d(0, demand.support)
            codes = np.searchsorted(amounts[j, : self._radices[j]], demand.support)
            chances[j, codes] = demand.probabilities
        lengths = instance.distances.astype(np.float32)
        np.fill_diagonal(lengths, np.inf)
        self._problem = _BacklogModel(
            lengths=lengths[1:, 1:].copy(),
            outward=lengths[0, 1:].copy(),
            homeward=lengths[1:, 0].copy(),
            radices=np.array(self._radices),
            amounts=amounts,
            chances=chances,
            spans=np.array(self._spans),
            capacity=instance.capacity,
            width=self._width,
            discipline=self._discipline,
        )
        self._blocks: dict[tuple[int, ...], _Block] = {}
        self._firsts = {count + 1: np.zeros(0, np.float32)}
        if self._keep:
            self._kept = _Kept(
                firsts=np.zeros(sum(self._first_floats), np.float32),
                revisits=np.zeros(self._revisit_floats, np.float32),
                strides=np.zeros((2**count, count, count), np.int64),
                revisit_starts=np.zeros((2**count, count), np.int64),
                first_starts=np.zeros((2**count, count), np.int64),
            )
        states = math.prod(radix + 1 for radix in self._radices)
        with Progress("Solving", states, progress) as bar:
            run_layers(self._layers(), thread_count() if states > 20_000 else 1, bar)
        self.opening = self._firsts[1][self._blocks[()].first_starts + instance.capacity]
        self._firsts = {}

    def moves(self, states: States, seen: Array | None) -> Array:
        arrivals = np.empty((len(states.load), 2, len(self._radices)), np.float32)
        if amount := _read_arrivals(self._problem, self._kept, states, arrivals):
            raise InputError(
                f"A customer is owed {amount}, which its demand distribution rules out, so "
                "the exact solution has no such state; use demands that the instance allows."
            )
        return free_moves(self._instance.distances, states, arrivals)

    def _layers(self) -> Iterator[list[Stretches]]:
        count, revisit_start = len(self._radices), 0
        layer_starts = np.cumsum([0, *self._first_floats])
        for size in range(count, -1, -1):
            earlier, self._blocks, free, tasks = self._blocks, {}, 0, list[Stretches]()
            self._firsts.pop(size + 2, None)
            for seen in combinations(range(count), size):
                block, row_counts = self._layout(seen, free, earlier)
                self._blocks[seen] = block
                free += int(row_counts.sum()) * self._width
                floats = int(row_counts @ self._spans)
                tasks.append(partial(self._run, seen, revisit_start, floats))
                if self._keep:
                    bits = sum(1 << j for j in seen)
                    self._kept.strides[bits] = block.strides
                    self._kept.revisit_starts[bits] = revisit_start + block.revisit_starts
                    self._kept.first_starts[bits] = layer_starts[size + 1] + block.first_starts
                revisit_start += floats
            self._firsts[size] = (
                self._kept.firsts[layer_starts[size] :][:free]
                if self._keep
                else np.zeros(free, np.float32)
            )
            yield tasks

    def _layout(
        self, seen: tuple[int, ...], free: int, earlier: dict[tuple[int, ...], _Block]
    ) -> tuple[_Block, Array]:
        """Place a block's rows from ``free`` on. Also return how many each customer has."""
        count = len(self._radices)
        is_seen = np.zeros(count, bool)
        is_seen[list(seen)] = True
        counted = is_seen & ~np.eye(count, dtype=bool)
        sizes = np.where(counted, self._radices, 1)
        products = sizes.cumprod(axis=1)
        row_counts = products[:, -1] * is_seen
        first_starts = free + self._width * (row_counts.cumsum() - row_counts)
        for j in np.flatnonzero(~is_seen).tolist():
            first_starts[j] = earlier[tuple(sorted((*seen, j)))].first_starts[j]
        spans = row_counts * self._spans
        strides = products // sizes * counted
        return _Block(is_seen, strides, spans.cumsum() - spans, first_starts), row_counts

    def _run(self, seen: tuple[int, ...], start: int, floats: int, thread: int) -> Iterator[float]:
        if self._keep:
            revisits = self._kept.revisits[start : start + floats]
        else:
            revisits = np.zeros(floats, np.float32)
        tables = _Tables(revisits, self._firsts[len(seen) + 1], self._firsts[len(seen)])
        states = math.prod(self._radices[j] for j in seen)
        stretch = 1 + _STRETCH * SINGLE_LANES // (self._width * len(self._radices) ** 2)
        for begin in range(0, states, stretch):
            end = min(begin + stretch, states)
            _solve_states(self._problem, self._blocks[seen], tables, begin, end)
            yield end - begin
