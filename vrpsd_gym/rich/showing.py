"""What RichVRPSD-v0's observation has beyond that of the other fleet envs."""

from typing import NamedTuple

import numpy as np

from vrpsd_gym._jit import inline_kernel, lean_kernel, without_dispatch
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rich_rules import PENDING
from vrpsd_gym.fleet.stepping import FleetBatch
from vrpsd_gym.interface.spaces import rich_spaces
from vrpsd_gym.problem.clock import NEVER
from vrpsd_gym.problem.terms import NO_CALL_WINDOW


class RichShown(NamedTuple):
    """By env, under the observation's keys; and what tells whether a row's calls have changed."""

    window_start: Array
    window_end: Array
    service_time: Array
    call_start: Array
    call_end: Array
    pending: Array
    capacities: Array
    fixed_cost: Array
    distance_cost: Array
    time_cost: Array
    used: Array
    since: Array
    window_rate: Array
    travel_cv: Array
    duration_limit: Array
    unserved_cost: Array
    heard: Array

    @classmethod
    def with_room(cls, count: int, nodes: int, vehicles: int) -> "RichShown":
        boxes = rich_spaces(nodes, vehicles).items()
        arrays = {key: np.zeros((count, *(box.shape or ())), box.dtype) for key, box in boxes}
        return cls(**arrays, heard=np.zeros((count, 2)))


@inline_kernel
def _show_state(batch: FleetBatch, shown: RichShown, row: int) -> None:
    states, ledger, heard = batch.states, batch.states.ledgers[row], shown.heard[row]
    for index in range(states.vehicles.shape[1]):
        vehicle = states.vehicles[row, index]
        shown.since[row, index], shown.used[row, index] = vehicle.since, vehicle.legs > 0
    if heard[0] != ledger.next_call or heard[1] != ledger.revealed:
        heard[0], heard[1] = ledger.next_call, ledger.revealed
        for node in range(states.owed.shape[1]):
            stop = batch.rich.stops[row, node]
            shown.pending[row, node] = is_pending = states.needs[row, node] == PENDING
            if stop.calls_from != NO_CALL_WINDOW:
                has_called = batch.rich.call_times[row, node] < NEVER
                batch.shown.presence[row, node] = stop.presence if is_pending else has_called


@without_dispatch
@lean_kernel
def show_states(batch: FleetBatch, shown: RichShown, first: int, end: int) -> None:
    for row in range(max(first, 0), end):
        _show_state(batch, shown, row)


@without_dispatch
@lean_kernel
def show_instances(batch: FleetBatch, shown: RichShown, rows: Array) -> None:
    """What does not apply is -1."""
    for place in range(len(rows)):
        row = rows[place]
        terms = batch.rich.terms[row]
        for node in range(batch.rich.stops.shape[1]):
            stop = batch.rich.stops[row, node]
            shown.window_start[row, node], shown.service_time[row, node] = stop.opens, stop.service
            shown.window_end[row, node] = stop.closes if stop.closes < NEVER else -1
            shown.call_start[row, node], shown.call_end[row, node] = (
                stop.calls_from,
                stop.calls_until,
            )
        for index in range(batch.rich.kinds.shape[1]):
            kind = batch.rich.kinds[row, index]
            shown.capacities[row, index], shown.fixed_cost[row, index] = (
                kind.capacity,
                kind.fixed_cost,
            )
            shown.distance_cost[row, index] = kind.distance_cost
            shown.time_cost[row, index] = kind.time_cost
        shown.window_rate[row, 0], shown.travel_cv[row, 0] = terms.window_rate, terms.travel_cv
        shown.duration_limit[row, 0] = terms.duration_limit if terms.duration_limit < NEVER else -1
        shown.unserved_cost[row, 0], shown.heard[row, 0] = terms.unserved_cost, -1
        _show_state(batch, shown, row)
