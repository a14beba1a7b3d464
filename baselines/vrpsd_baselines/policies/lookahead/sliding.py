"""The best policy that always serves next one of the few customers at the head of an order.

The window begins at the order's first unserved customer, and slides on when that one is served.
So a width of 1 is an a priori route, a width of n is the optimum among policies that finish each
customer, and in between the work grows only linearly with n. Balas and Simonetti (2001) did
this for the travelling salesman; here each state also holds a cost for every load.

A state is the window's first place, and which of the places after it are served, as bits. A row
holds, by load, the expected cost from arriving at one of the window's customers in that state.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.policies.lookahead.rest_of_day import RestOfDay
from vrpsd_baselines.routes.recursion import Model, largest
from vrpsd_gym._jit import inline_kernel, kernel, lean_kernel
from vrpsd_gym._jit.lanes import SINGLE_LANES, add, load, minimum, multiply_add, spread, store
from vrpsd_gym._util.types import Array


class WindowTable(NamedTuple):
    """Room for the recursion, which keeps only the rows that it will read again."""

    width: int
    row_size: int
    recent: int  # a power of two above the width
    rows: Array
    after: Array  # by customer being evaluated: the cost to go after service, extended below load 0
    waiting: Array  # the window's unserved customers, in the state being solved
    their_rows: Array
    last_served: Array  # the customers that the vehicle may have just served, in that state
    their_targets: Array  # the rows for arriving at those


@kernel
def new_table(capacity: int, width: int) -> WindowTable:
    row_size = (capacity + SINGLE_LANES) & -SINGLE_LANES
    recent = 2
    while recent <= width:
        recent *= 2
    size = (width - 1 + recent << width - 1) * row_size
    storage = np.empty(size + SINGLE_LANES, np.float32)
    aligned = -np.int64(storage.ctypes.data) // 4 % SINGLE_LANES  # on a cache line
    return WindowTable(
        width,
        row_size,
        recent,
        storage[aligned : aligned + size],
        np.zeros(2 * width * (2 * row_size + SINGLE_LANES), np.float32),
        np.zeros(width, np.uint32),  # Unsigned indices spare a check for negative ones.
        np.zeros(width, np.int64),
        np.zeros(2 * width, np.uint32),
        np.zeros(2 * width, np.int64),
    )


def operations(model: Model, count: int, width: int) -> int:
    """About how much work a solve is for ``count`` customers; a million take about 0.7 ms.

    The count is the same on every processor, so that the policies sized by it are too.
    """
    width = min(width, count)
    taps = math.ceil(len(model.quantities) / len(model.extra_trips))
    rows = (count - width) * (width + 3 << width) // 4 + (width << width) // 2
    return rows * (12 + max(2, model.capacity // 16 + 1) * (width // 2 + taps + 3))


def widest(model: Model, count: int, budget: float) -> int:
    """The widest window whose solve stays within ``budget`` operations, and at least 1."""
    width = 1
    while width < count and operations(model, count, width + 1) <= budget:
        width += 1
    return width


@inline_kernel
def _row(table: WindowTable, first: int, served: int, offset: int) -> int:
    """Where the row begins for the customer ``offset`` places into the window.

    Rows for the window's first customer are written while later windows are solved, so each of the
    next few windows has its own. The others are written and read within one window's turn.
    """
    slot = offset - 1 if offset else table.width - 1 + (first & table.recent - 1)
    return ((slot << (table.width - 1)) + (served >> 1)) * table.row_size


@inline_kernel
def _list_waiting(table: WindowTable, order: Array, first: int, served: int) -> int:
    count = 0
    for offset in range(min(table.width, len(order) - first)):
        table.waiting[count] = order[first + offset]
        table.their_rows[count] = _row(table, first, served, offset)
        count += 1 - (served >> offset & 1)
    return count


@inline_kernel
def _list_last_served(table: WindowTable, order: Array, first: int, served: int) -> int:
    """They are served within the window, or behind it and within its width of all the others."""
    count, furthest = 0, -1
    for offset in range(1, min(table.width, len(order) - first)):
        is_served = served >> offset & 1
        table.last_served[count] = order[first + offset]
        table.their_targets[count] = _row(table, first, served ^ 1 << offset, offset)
        count += is_served
        furthest = offset if is_served else furthest
    for back in range(1, min(first, table.width - 1 - furthest) + 1):
        table.last_served[count] = order[first - back]
        table.their_targets[count] = _row(table, first - back, (served + 1 << back) - 2, 0)
        count += 1
    return count


@inline_kernel
def _from_depot(model: Model, table: WindowTable, waiting: int) -> float:
    best = np.inf if waiting else 0.0
    for index in range(waiting):
        arrival = table.rows[table.their_rows[index] + model.capacity]
        best = min(best, model.distances[0, table.waiting[index]] + arrival)
    return best


@inline_kernel
def _zero(table: WindowTable, index: int) -> int:
    """Where load 0 is in ``after``, for the customer with this index in ``last_served``."""
    return index * (2 * table.row_size + SINGLE_LANES) + table.row_size + SINGLE_LANES


@inline_kernel
def _choose_next(
    model: Model, table: WindowTable, index: int, waiting: int, from_depot: float
) -> None:
    onward, zero = model.distances[table.last_served[index]], _zero(table, index)
    refill = spread(np.float32(onward[0] + from_depot))
    for low in range(0, table.row_size, 2 * SINGLE_LANES):
        high = min(low + SINGLE_LANES, table.row_size - SINGLE_LANES)
        lower = higher = refill
        for other in range(np.uint64(waiting)):
            leg, row = spread(np.float32(onward[table.waiting[other]])), table.their_rows[other]
            lower = minimum(add(load(table.rows, row + low), leg), lower)
            higher = minimum(add(load(table.rows, row + high), leg), higher)
        store(table.after, zero + low, lower)
        store(table.after, zero + high, higher)


@inline_kernel
def _extend_below_zero(model: Model, table: WindowTable, index: int) -> None:
    """A route failure costs a round trip. For whole deliveries, `_arrive` adds that instead."""
    customer, zero = table.last_served[index], _zero(table, index)
    round_trip = spread(np.float32(model.distances[customer, 0] + model.distances[0, customer]))
    for at in range(SINGLE_LANES, largest(model, customer) + SINGLE_LANES, SINGLE_LANES):
        refilled = add(load(table.after, zero + model.capacity - at), round_trip)
        store(table.after, zero - at, refilled if model.splits else spread(np.float32(0)))


@inline_kernel
def _arrive(rest: RestOfDay, table: WindowTable, index: int) -> None:
    model, customer = rest.model, table.last_served[index]
    zero, target = _zero(table, index), table.their_targets[index]
    begin, end = model.starts[customer], model.starts[customer + 1]
    round_trip = model.distances[customer, 0] + model.distances[0, customer]
    for low in range(0, table.row_size, 2 * SINGLE_LANES):
        high = min(low + SINGLE_LANES, table.row_size - SINGLE_LANES)
        lower = higher = spread(np.float32(round_trip * model.extra_trips[customer]))
        for entry in range(np.uint64(begin), np.uint64(end)):
            chance = spread(np.float32(model.probabilities[entry]))
            left = zero - model.quantities[entry]
            lower = multiply_add(chance, load(table.after, left + low), lower)
            higher = multiply_add(chance, load(table.after, left + high), higher)
        store(table.rows, target + low, lower)
        store(table.rows, target + high, higher)
    if not model.splits:
        entry, shortfalls = end - 1, 0.0
        for carried in range(largest(model, customer) - 1, -1, -1):
            if entry >= begin and model.quantities[entry] > carried:
                refilled = table.after[zero + model.capacity - model.quantities[entry]]
                shortfalls += model.probabilities[entry] * (round_trip + refilled)
                entry -= 1
            table.rows[target + carried] += shortfalls
    for carried in range(rest.least_load[customer]):
        table.rows[target + carried] = np.inf


@inline_kernel
def _solve_state(
    rest: RestOfDay, order: Array, table: WindowTable, first: int, served: int
) -> None:
    """Write the rows of the moves that lead into this state."""
    model = rest.model
    waiting = _list_waiting(table, order, first, served)
    count = _list_last_served(table, order, first, served)
    from_depot = _from_depot(model, table, waiting)
    # Separate passes give each store time to land before it is read at another alignment.
    for index in range(count):
        _choose_next(model, table, index, waiting, from_depot)
    for index in range(count):
        _extend_below_zero(model, table, index)
    for index in range(count):
        _arrive(rest, table, index)


@lean_kernel
def solve(rest: RestOfDay, order: Array, table: WindowTable) -> float:
    """The expected cost to go from the rest's position and load."""
    for first in range(len(order), -1, -1):
        places = max(1, min(table.width, len(order) - first))
        for served in range((1 << places) - 2, -1, -2):
            _solve_state(rest, order, table, first, served)
    model, waiting = rest.model, min(table.width, len(order))
    onward = model.distances[rest.position]
    best = onward[0] + _from_depot(model, table, waiting)
    for place in range(waiting):
        arrival = table.rows[table.their_rows[place] + rest.load]
        best = min(best, onward[order[place]] + arrival)
    return float(best)


@kernel
def first_arrivals(rest: RestOfDay, order: Array, width: int) -> Array:
    """By place in the first window and by load, the expected cost from arriving there."""
    capacity, width = rest.model.capacity, min(width, len(order))
    costs = np.empty((width, capacity + 1))
    if width:
        table = new_table(capacity, width)
        solve(rest, order, table)
        for place in range(width):
            for carried in range(capacity + 1):
                costs[place, carried] = table.rows[table.their_rows[place] + carried]
    return costs
