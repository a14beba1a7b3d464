"""Playing the rules over the rows of a batch, and writing what the envs show of them."""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._jit import inline_kernel, lean_kernel, macro, without_dispatch
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws, masks
from vrpsd_gym.batch.worlds import Calls, World, distance, expect_move
from vrpsd_gym.fleet import rich_rules, rules
from vrpsd_gym.fleet.rules import FINISH, TAKE, WAIT, Day, DayStates
from vrpsd_gym.interface.simulator import Outcome
from vrpsd_gym.problem.clock import NEVER

_LOOKAHEAD = 8  # envs

SHOWN_FLEET = np.dtype([(name, np.int32) for name in ("vehicle", "revealed", "capacity")])
SHOWN_VEHICLE = np.dtype(
    [(name, np.float32 if name == "time" else np.int32) for name in rules.VEHICLE.names or ()]
)


class Shown(NamedTuple):
    """Observed copies of the state, so that no caller's write can reach an index."""

    fleets: Array
    vehicles: Array
    presence: Array
    limits: Array


class Queues(NamedTuple):
    """Room to sort the envs by what happens next, as a loop over one kind has few branches.

    The envs from ``first`` on have the places from ``2 * first`` on, so that threads keep apart.
    """

    orders: Array  # by env
    driving: Array  # envs, as are the next three
    staying: Array
    loading: Array
    pending: Array
    chosen: Array  # for each pending env, the vehicle whose event is next

    @classmethod
    def with_room(cls, envs: int) -> "Queues":
        return cls(*np.empty((len(cls._fields), 2 * envs), np.uint32))


class FleetBatch(NamedTuple):
    """All that the kernels read and write, by env."""

    world: World
    calls: Calls
    present: Array  # who calls today, which is hidden
    states: DayStates
    shown: Shown
    outcome: Outcome
    queues: Queues
    rich: Any = None  # a `Rich`


@macro
def day_in(batch: FleetBatch, row: int) -> Day:
    world, calls, states = batch.world, batch.calls, batch.states
    return Day(
        clock=calls.clocks[row],
        capacity=world.problems[row].capacity,
        splits=True,
        pickup=calls.pickup[row],
        presence=calls.presence[row],
        demands=world.day[row],
        calls=batch.present[row],
        rich=batch.rich,
        row=row,
        future=row,
        ledger=states.ledgers[row],
        vehicles=states.vehicles[row],
        owed=states.owed[row],
        needs=states.needs[row],
    )


@inline_kernel
def _run_to_decisions(batch: FleetBatch, rows: Array, at: int) -> None:
    """`rules.run_to_decision` in each of ``rows``, which take turns so that their work overlaps."""
    pending, chosen, count = batch.queues.pending[at:], batch.queues.chosen[at:], 0
    for index in range(len(rows)):
        pending[count] = rows[index]
        count += batch.states.ledgers[rows[index]].working > 0
    while count:
        for index in range(count):
            chosen[index] = rules.earliest(batch.states.vehicles[pending[index]])
        going_on = 0
        for index in range(count):
            row = pending[going_on] = pending[index]
            going_on += rules.play_event(day_in(batch, row), chosen[index])
        count = going_on


@inline_kernel
def _show(batch: FleetBatch, row: int) -> float:
    """Bring the mask, the observation and the totals up to date. Return the new cost."""
    day, mask, fleet = day_in(batch, row), batch.outcome.masks[row], batch.shown.fleets[row]
    if day.ledger.working:
        rules.write_mask(day, mask)
    else:
        masks.fill(mask, 0, len(mask), False)
    if day.ledger.revealed != fleet.revealed:
        for node in range(len(day.calls)):
            batch.shown.presence[row, node] = day.calls[node]
    fleet.vehicle, fleet.revealed = day.ledger.active, day.ledger.revealed
    for index in range(len(day.vehicles)):
        own, shown = day.vehicles[index], batch.shown.vehicles[row, index]
        shown.time = rich_rules.known_time(day.rich, own)
        shown.position, shown.status = own.position, own.status
        shown.load, shown.deliverable = own.load, own.deliverable
    return rules.settle(day)


@inline_kernel
def _legal_action(batch: FleetBatch, row: int, action: int) -> int:
    """The action, or else the lowest legal one, at a penalty."""
    mask = batch.outcome.masks[row]
    if mask[action]:
        return action
    batch.outcome.rewards[row] = -batch.world.problems[row].penalty
    batch.outcome.invalid[row] = True
    action = 0
    while action + 1 < len(mask) and not mask[action]:
        action += 1
    return action


@inline_kernel
def _position(states: DayStates, row: int) -> int:
    return int(states.vehicles[row, states.ledgers[row].active].position)


@lean_kernel
def step_rows(batch: FleetBatch, actions: Array, first: int, end: int) -> None:
    """Give the active vehicle of each running env in a range its order."""
    states, outcome, nodes = batch.states, batch.outcome, batch.present.shape[1]
    orders, driving = batch.queues.orders, batch.queues.driving[2 * first :]
    staying, loading = batch.queues.staying[2 * first :], batch.queues.loading[2 * first :]
    drives = stays = loads = 0
    for row in range(max(first, 0), end):
        outcome.rewards[row], outcome.invalid[row] = 0.0, False
        if not outcome.over[row]:
            action = orders[row] = _legal_action(batch, row, actions[row])
            driving[drives] = staying[stays] = loading[loads] = row
            drives, loads = drives + (action < nodes), loads + (action >= nodes + TAKE)
            stays += (action >= nodes) & (action < nodes + TAKE)

    for index in range(drives):
        row, soon = driving[index], driving[min(index + _LOOKAHEAD, drives - 1)]
        expect_move(batch.world, states.owed, soon, _position(states, soon), orders[soon])
        length = distance(batch.world, row, _position(states, row), orders[row])
        rules.drive(day_in(batch, row), orders[row], length)
    for index in range(stays):
        row = driving[drives + index] = staying[index]
        if orders[row] == nodes + WAIT:
            rules.wait(day_in(batch, row))
        elif states.ledgers[row].working:
            rules.finish(day_in(batch, row))
    _run_to_decisions(batch, driving[: drives + stays], 2 * first)
    for index in range(loads):
        row = driving[drives + stays + index] = loading[index]
        rules.take(day_in(batch, row), orders[row] - nodes - TAKE)

    for index in range(drives + stays + loads):
        row = driving[index]
        outcome.rewards[row] -= _show(batch, row)
        outcome.over[row] = states.ledgers[row].working == 0


@without_dispatch
@lean_kernel
def draw_calls(keys: Array, rows: Array, presence: Array, present: Array) -> None:
    """Draw who calls today for each of ``rows``."""
    for index in range(len(rows)):
        row = rows[index]
        key = keys[row]
        for node in range(presence.shape[1]):
            present[row, node] = draws.uniform(key, node, draws.CALL) < presence[row, node]


@lean_kernel
def start_rows(batch: FleetBatch, rows: Array) -> None:
    shown, outcome = batch.shown, batch.outcome
    for index in range(len(rows)):
        row = rows[index]
        day, mask = day_in(batch, row), outcome.masks[row]
        rules.begin(day, batch.world.problems[row].num_vehicles)
        rules.run_to_decision(day)
        shown.fleets[row].capacity, shown.fleets[row].revealed = day.capacity, 0
        for node in range(len(day.presence)):
            shown.presence[row, node] = day.presence[node]
        limits = day.clock.cutoff, day.clock.overtime_limit, day.clock.shift_limit
        for column in range(len(limits)):
            shown.limits[row, column] = limits[column] if limits[column] < NEVER else -1
        masks.fill(mask, 0, len(mask), False)
        _show(batch, row)
        outcome.over[row] = outcome.invalid[row] = False
        if not day.ledger.working:  # Nobody called: the one step of the day is to finish.
            mask[len(day.owed) + FINISH] = 1


@lean_kernel
def resume_rows(batch: FleetBatch) -> None:
    """Work out the rest of each state from what is observed."""
    for row in range(len(batch.present)):
        day, mask = day_in(batch, row), batch.outcome.masks[row]
        rules.resume(day)
        masks.fill(mask, 0, len(mask), False)
        batch.shown.fleets[row].revealed = 0
        _show(batch, row)
        batch.outcome.over[row] = day.ledger.working == 0
