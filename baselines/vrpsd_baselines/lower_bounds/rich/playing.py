"""Random episodes of the relaxed vehicle, which only steer the search for prices.

A vehicle that always chose the best would swing between extremes as prices move. With Gumbel noise
on each choice, what it does on average follows the prices smoothly.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import fraction
from vrpsd_baselines.lower_bounds.rich import vehicle
from vrpsd_baselines.lower_bounds.rich.vehicle import BARRED, Costs, Laws, Moves, Tables
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array

_PASS, _FIRST = -1, 0  # what a visit is. A positive number is what a return finds owed.
_FINISH = -1  # as a target


class Habits(NamedTuple):
    noise: float
    vigil: int  # a cell that may be worth waiting for, to finish
    departures: Array  # by caller: likewise, to set out


class Tally(NamedTuple):
    """Sums over episodes."""

    legs: Array  # by pair of nodes
    firsts: Array  # by cell of departure and node
    owed: Array  # by node and quantity: left, less found
    finishes: Array  # by cell
    busy: Array  # within the cells: the legs by pair of nodes, and on the diagonal the stops
    cells: Array  # one number: how many passed
    starts: Array  # likewise, the episodes in which it set out


@inline_kernel
def _draw(laws: Laws, index: int, stream: Array) -> int:
    entry, left = laws.starts[index], fraction(stream)
    while entry + 1 < laws.starts[index + 1] and left >= laws.chances[entry]:
        entry, left = entry + 1, left - laws.chances[entry]
    return int(laws.values[entry])


@inline_kernel
def _blurred(cost: float, least: float, habits: Habits, stream: Array) -> float:
    """A cost that is far above the ``least`` stays as it is."""
    if cost > least + 8 * habits.noise:
        return cost + 0.0
    return cost + habits.noise * math.log(1e-300 - math.log(1 - fraction(stream)))


@inline_kernel
def _leg_cost(
    moves: Moves, costs: Costs, tables: Tables, time: int, node: int, load: int, target: int
) -> float:
    cost, legs = vehicle.fare_of(moves, costs, time, node, target), moves.legs
    pair = node * len(moves.opens) + moves.nodes[target]
    for entry in range(legs.starts[pair], legs.starts[pair + 1]):
        landing = vehicle.landing(moves, time, legs.values[entry])
        cost += legs.chances[entry] * tables.arriving[landing, target, load]
    return cost


@inline_kernel
def _choose_leg(
    moves: Moves,
    costs: Costs,
    tables: Tables,
    habits: Habits,
    place: tuple[int, int, int],
    fee: float,
    stream: Array,
) -> tuple[int, int]:
    """The target and the time to set out. Finishing saves the ``fee``."""
    time, node, load = place
    best, when, least = _FINISH, min(time, moves.cells), np.inf
    if node == 0:
        if habits.vigil > when and costs.finish[habits.vigil] < costs.finish[when]:
            when = habits.vigil
        least = _blurred(costs.finish[when] - fee, np.inf, habits, stream)
    optimum = tables.free[time, node, load]
    for target in range(len(moves.nodes) * (time + 1 < len(tables.free))):
        cost, start = _leg_cost(moves, costs, tables, time, node, load, target), time
        for epoch in range(habits.departures.shape[1] * (not moves.is_later[target])):
            later = max(habits.departures[target - len(moves.opens), epoch], time)
            other = _leg_cost(moves, costs, tables, later, node, load, target)
            if other < cost:
                cost, start = other, later
        cost = _blurred(cost, optimum, habits, stream)
        if cost < least:
            best, when, least = target, start, cost
    return best, when


@inline_kernel
def _choose_visit(
    moves: Moves,
    costs: Costs,
    tables: Tables,
    habits: Habits,
    place: tuple[int, int, int],
    stream: Array,
) -> int:
    time, target, load = place
    node, best, least = moves.nodes[target], _PASS, BARRED
    if time < moves.opens[node]:
        return best
    zero = vehicle.fill_after(moves, costs, tables, time, node)
    for owed in range(
        1, vehicle.most_owed(moves, node) * moves.is_later[target] * min(load, 1) + 1
    ):
        cost = tables.after[zero + load - owed] - costs.owed[node, owed]
        if cost < least:
            best, least = owed, cost
    if moves.is_passable[node] and moves.is_later[target] and tables.free[time, node, load] < least:
        best, least = _PASS, tables.free[time, node, load]
    if moves.is_first[target]:
        first = vehicle.first_visit(moves, costs, tables, time, node, load)
        if _blurred(first, np.inf, habits, stream) < _blurred(least, np.inf, habits, stream):
            return _FIRST
    return best


@lean_kernel
def play(
    moves: Moves,
    costs: Costs,
    tables: Tables,
    habits: Habits,
    days: int,
    stream: Array,
    tally: Tally,
) -> None:
    for _ in range(days):
        time = node = load = int(np.int64(0))  # For a literal, Numba would compile the parts twice.
        has_started, hops = False, 0
        while True:
            load, fee = load if node else tables.loads[time], costs.start * (not has_started)
            target, time = _choose_leg(
                moves, costs, tables, habits, (time, node, load), fee, stream
            )
            if target == _FINISH:
                break
            origin, node, left = node, moves.nodes[target], min(time, moves.cells)
            has_started = True
            steps = _draw(moves.legs, origin * len(moves.opens) + node, stream)
            hops = 0 if steps else hops + 1
            if hops > moves.hops:
                steps, hops = 1, 0
            tally.legs[origin, node] += 1
            if time < moves.cells:
                tally.busy[origin, node] += 1
                tally.cells[0] += max(time + steps - moves.cells, 0)
            time = vehicle.landing(moves, time, steps)
            if node == 0:
                continue
            arriving = tables.arriving[:, target, load]
            if time < moves.opens[node] and arriving[moves.opens[node]] <= arriving[time]:
                time = moves.opens[node]
            owed = _choose_visit(moves, costs, tables, habits, (time, target, load), stream)
            if owed == _PASS:
                continue
            if owed == _FIRST:
                tally.firsts[left, node] += 1
                owed = _draw(moves.demands, node, stream)
            else:
                tally.owed[node, owed] -= 1
            amount = min(load, owed)
            if amount or moves.always_stops[node]:
                tally.busy[node, node] += time < moves.cells
                time, load = vehicle.stop_ends(moves, time, node), load - amount
            tally.owed[node, owed - amount] += 1
        tally.finishes[time] += 1
        tally.starts[0] += has_started
        tally.cells[0] += time
