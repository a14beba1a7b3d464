"""The rules of the fleet envs, as event-driven kernels over the rows of a batch."""

from typing import Any

from vrpsd_gym import fleet_clock
from vrpsd_gym.compiled import inner_kernel, lean_kernel, without_dispatch
from vrpsd_gym.core import draws, masks
from vrpsd_gym.core.worlds import distance, expect_move
from vrpsd_gym.day_types import UNSEEN
from vrpsd_gym.fleet.state import Batch
from vrpsd_gym.fleet_clock import DRIVING, FINISHED, HANDLING, NEVER, WAITING
from vrpsd_gym.types import Array

# The actions after the n + 1 nodes; action n + 1 + TAKE + k leaves the depot with k to deliver.
WAIT, FINISH, TAKE = range(3)
# What a vehicle needs for a customer to be worth driving to, as bits. No bit means closed.
_NOTHING, _GOODS, _ROOM = 1, 2, 4
_LOOKAHEAD = 8  # envs
_FEW_LOADS = 128  # Writing this many entries is quicker than a mispredicted branch around them.


@inner_kernel
def _either(condition: bool, then: int, otherwise: int) -> int:
    """Without a branch, which the processor would often guess wrong."""
    return otherwise ^ ((then ^ otherwise) & -int(condition))


@inner_kernel
def _spend(batch: Batch, row: int, vehicle: Any, until: float, activity: Array) -> float:
    """Move a vehicle's time on, add that to the total of its ``activity``, and return its cost."""
    clock, now, vehicle.time = batch.calls.clocks[row], vehicle.time, until
    late_before, late = fleet_clock.lateness(clock, now), fleet_clock.lateness(clock, until)
    cost = fleet_clock.shift_cost(clock, until) - fleet_clock.shift_cost(clock, now)
    extra_time = fleet_clock.overtime(clock, until, now)
    vehicle.shown_time = until
    activity[row] += until - now
    batch.totals.overtime[row] += extra_time
    batch.totals.breaches[row] += (late > 0) & (late_before == 0)
    batch.totals.lateness[row] += late - late_before
    batch.totals.longest_shift[row] = max(batch.totals.longest_shift[row], until)
    return float(cost)


@inner_kernel
def _next_news(dispatch: Any, clock: Any, vehicles: Array) -> float:
    """When the active vehicle could next learn something: another's arrival, or the calls."""
    time = NEVER if dispatch.revealed else clock.cutoff
    for other in range(len(vehicles)):
        time = min(time, vehicles[other].time + NEVER * (vehicles[other].status > HANDLING))
    return float(time)


@inner_kernel
def _write_mask(batch: Batch, row: int, may_load: bool) -> None:
    dispatch, vehicles = batch.state.dispatch[row], batch.state.vehicles[row]
    needs, mask = batch.state.needs[row], batch.outcome.masks[row]
    vehicle, nodes, capacity = vehicles[dispatch.vehicle], len(needs), dispatch.capacity
    has = _NOTHING + _GOODS * (vehicle.deliverable > 0) + _ROOM * (vehicle.load < capacity)
    may_go_empty = masks.allow_matches(mask, needs, has, _NOTHING | _ROOM)
    mask[0] = 1
    mask[vehicle.position] = 0
    expects_news = (dispatch.driving_or_handling > 0) | (dispatch.revealed == 0)
    mask[nodes + WAIT] = (dispatch.unserved > 0) & expects_news
    mask[nodes + FINISH] = (vehicle.position == 0) & (dispatch.working > 1)
    if len(mask) > nodes + TAKE and (capacity <= _FEW_LOADS or may_load | dispatch.offers_loads):
        masks.fill(mask, nodes + TAKE, capacity, may_load)
        mask[nodes + TAKE] = may_load & may_go_empty
    dispatch.offers_loads = may_load


@inner_kernel
def _serve(batch: Batch, row: int, vehicle: Any, arrives: bool) -> float:
    """If it ``arrives``, see the demand and move all the goods that can move. Return the time."""
    dispatch, delta = batch.state.dispatch[row], batch.state.delta
    here, load, goods = vehicle.position, vehicle.load, vehicle.deliverable
    before, collects = delta[row, here], batch.calls.pickup[row, here] != 0
    owed = _either(before == UNSEEN, batch.world.day[row, here], before)
    amount = arrives * min(owed, _either(collects, dispatch.capacity - load, goods))
    vehicle.load = load + _either(collects, amount, -amount)
    vehicle.deliverable = goods - _either(collects, 0, amount)
    delta[row, here] = owed - amount
    dispatch.unserved -= (before != 0) & (owed == amount)
    shuffles = (load > goods) & (not collects)
    return float(fleet_clock.stop_time(batch.calls.clocks[row], amount > 0, shuffles))


@inner_kernel
def _earliest(vehicles: Array) -> int:
    """The working vehicle with the next event. In a tie, arrivals come before those who wait."""
    best, least_status = 0, vehicles[0].status
    least = vehicles[0].time + NEVER * (least_status == FINISHED)
    for other in range(1, len(vehicles)):
        status = vehicles[other].status
        time = vehicles[other].time + NEVER * (status == FINISHED)
        is_sooner = (time < least) | ((time <= least) & (status < least_status))
        best, least = _either(is_sooner, other, best), min(time, least)
        least_status = _either(is_sooner, status, least_status)
    return best


@inner_kernel
def _reveal(batch: Batch, row: int) -> None:
    state, absent = batch.state, 0
    for node in range(state.delta.shape[1]):
        batch.shown.presence[row, node] = is_present = state.present[row, node]
        absent += (is_present == 0) & (state.delta[row, node] != 0)
        state.delta[row, node] *= is_present
        state.needs[row, node] *= is_present
    state.dispatch[row].unserved -= absent
    state.dispatch[row].revealed = 1


@inner_kernel
def _play_event(batch: Batch, row: int, me: int) -> bool:
    """Play a vehicle's next event. Return whether the day goes on with no need for an order."""
    state, dispatch, vehicle = batch.state, batch.state.dispatch[row], batch.state.vehicles[row, me]
    here, now = vehicle.position, vehicle.time
    vehicle.load = _either(here == 0, dispatch.capacity, vehicle.load)
    vehicle.deliverable = _either(here == 0, dispatch.capacity, vehicle.deliverable)
    if (here | dispatch.unserved) == 0:
        dispatch.driving_or_handling -= vehicle.status <= HANDLING
        vehicle.status = FINISHED
        dispatch.working -= 1
        return bool(dispatch.working > 0)
    arrives = (here != 0) & (vehicle.status == DRIVING)
    if not dispatch.revealed and arrives & (batch.calls.presence[row, here] < 1):
        until = fleet_clock.after_calls(batch.calls.clocks[row], now)
        dispatch.event_costs += _spend(batch, row, vehicle, until, batch.totals.waiting)
        return True
    handling = _serve(batch, row, vehicle, arrives)
    if handling > 0:
        vehicle.status = HANDLING
        dispatch.event_costs += _spend(batch, row, vehicle, now + handling, batch.totals.handling)
        return True
    needed = _either(batch.calls.pickup[row, here] != 0, _ROOM, _GOODS)
    state.needs[row, here] = _either(
        arrives | (vehicle.status == HANDLING),  # The customer is open to the others again.
        needed * (state.delta[row, here] != 0),
        state.needs[row, here],
    )
    dispatch.driving_or_handling -= vehicle.status <= HANDLING
    vehicle.status, dispatch.vehicle = WAITING, me
    return False


@inner_kernel
def _run_to_decisions(batch: Batch, rows: Array) -> None:
    """In each of ``rows``, play events in order until a vehicle needs an order or all are back."""
    state, pending, chosen, count = batch.state, batch.lists.pending, batch.lists.chosen, 0
    for index in range(len(rows)):
        pending[count], state.dispatch[rows[index]].event_costs = rows[index], 0.0
        count += state.dispatch[rows[index]].working > 0
    while count:
        for index in range(count):
            chosen[index] = _earliest(state.vehicles[pending[index]])
        for index in range(count):
            row = pending[index]
            is_due = state.vehicles[row, chosen[index]].time >= batch.calls.clocks[row].cutoff
            if is_due & (state.dispatch[row].revealed == 0):
                _reveal(batch, row)
        going_on = 0
        for index in range(count):
            row = pending[going_on] = pending[index]
            going_on += _play_event(batch, row, chosen[index])
        count = going_on


@inner_kernel
def _show(batch: Batch, row: int, has_loaded: bool) -> None:
    """Bring the mask and the observation up to date."""
    dispatch, vehicles = batch.state.dispatch[row], batch.state.vehicles[row]
    if dispatch.working:
        _write_mask(batch, row, (vehicles[dispatch.vehicle].position == 0) & (not has_loaded))
    else:
        masks.fill(batch.outcome.masks[row], 0, batch.outcome.masks.shape[1], False)
    shown = batch.shown.dispatch[row]
    shown.vehicle, shown.revealed = dispatch.vehicle, dispatch.revealed


@inner_kernel
def _drive(batch: Batch, row: int, target: int) -> None:
    vehicle = batch.state.vehicles[row, batch.state.dispatch[row].vehicle]
    until = vehicle.time + distance(batch.world, row, vehicle.position, target)
    vehicle.position = vehicle.shown_position = target
    vehicle.status, batch.state.needs[row, target] = DRIVING, 0
    batch.state.dispatch[row].driving_or_handling += 1
    batch.outcome.rewards[row] -= _spend(batch, row, vehicle, until, batch.totals.distance)


@inner_kernel
def _stay(batch: Batch, row: int, order: int) -> None:
    """Wait or finish."""
    dispatch, vehicles = batch.state.dispatch[row], batch.state.vehicles[row]
    if order == WAIT:
        until = _next_news(dispatch, batch.calls.clocks[row], vehicles)
        cost = _spend(batch, row, vehicles[dispatch.vehicle], until, batch.totals.waiting)
        batch.outcome.rewards[row] -= cost
    elif dispatch.working:
        vehicles[dispatch.vehicle].status = FINISHED
        dispatch.working -= 1


@inner_kernel
def _legal_action(batch: Batch, row: int, action: int) -> int:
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


@without_dispatch
@lean_kernel
def step_rows(batch: Batch, actions: Array) -> None:
    """Give each running env's active vehicle its order."""
    state, outcome, nodes = batch.state, batch.outcome, batch.state.delta.shape[1]
    orders, driving = batch.lists.orders, batch.lists.driving
    staying, loading = batch.lists.staying, batch.lists.loading
    drives = stays = loads = 0
    for row in range(len(actions)):
        outcome.rewards[row], outcome.invalid[row] = 0.0, False
        if not outcome.over[row]:
            action = orders[row] = _legal_action(batch, row, actions[row])
            driving[drives] = staying[stays] = loading[loads] = row
            drives, loads = drives + (action < nodes), loads + (action >= nodes + TAKE)
            stays += (action >= nodes) & (action < nodes + TAKE)
    for index in range(drives):
        row, soon = driving[index], driving[min(index + _LOOKAHEAD, drives - 1)]
        origin = state.vehicles[soon, state.dispatch[soon].vehicle].position
        expect_move(batch.world, state.delta, soon, origin, orders[soon])
        _drive(batch, row, orders[row])
    for index in range(stays):
        row = driving[drives + index] = staying[index]
        _stay(batch, row, orders[row] - nodes)
    going_on = driving[: drives + stays]  # Time passes in these.
    _run_to_decisions(batch, going_on)
    for row in going_on:
        _show(batch, row, False)
        outcome.rewards[row] -= state.dispatch[row].event_costs
        outcome.over[row] = state.dispatch[row].working == 0
    for row in loading[:loads]:
        vehicle = state.vehicles[row, state.dispatch[row].vehicle]
        vehicle.load = vehicle.deliverable = orders[row] - nodes - TAKE
        _show(batch, row, True)


@lean_kernel
def draw_calls(keys: Array, rows: Array, presence: Array, present: Array) -> None:
    """Draw who calls today for each of ``rows``."""
    for index in range(len(rows)):
        row = rows[index]
        key = keys[row]
        for node in range(presence.shape[1]):
            present[row, node] = draws.uniform(key, node, draws.CALL) < presence[row, node]


@inner_kernel
def _start_customers(batch: Batch, row: int) -> None:
    state, unserved, is_certain = batch.state, 0, True
    for node in range(state.delta.shape[1]):
        batch.shown.presence[row, node] = chance = batch.calls.presence[row, node]
        may_call = (node > 0) & (chance > 0)
        state.delta[row, node], state.needs[row, node] = UNSEEN * may_call, _NOTHING * may_call
        unserved += may_call
        is_certain &= (chance == 0) | (chance == 1)
    state.dispatch[row].unserved, state.dispatch[row].revealed = unserved, is_certain


@without_dispatch
@lean_kernel
def start_rows(batch: Batch, rows: Array) -> None:
    """Put every vehicle at the depot at time 0. One that is only padding has finished."""
    state, outcome = batch.state, batch.outcome
    for index in range(len(rows)):
        row = rows[index]
        dispatch = state.dispatch[row]
        problem = batch.world.problems[row]
        clock = batch.calls.clocks[row]
        dispatch.vehicle = dispatch.offers_loads = batch.totals.breaches[row] = 0
        batch.totals.distance[row] = batch.totals.waiting[row] = 0.0
        batch.totals.handling[row] = batch.totals.overtime[row] = 0.0
        batch.totals.lateness[row] = batch.totals.longest_shift[row] = 0.0
        dispatch.capacity = batch.shown.dispatch[row].capacity = problem.capacity
        dispatch.working = dispatch.driving_or_handling = problem.num_vehicles
        _start_customers(batch, row)
        for me in range(state.vehicles.shape[1]):
            vehicle, is_real = state.vehicles[row, me], me < problem.num_vehicles
            vehicle.position = vehicle.shown_position = 0
            vehicle.time = vehicle.shown_time = 0.0
            vehicle.status = DRIVING if is_real else FINISHED
            vehicle.load = vehicle.deliverable = problem.capacity * is_real
        for column, time in enumerate((clock.cutoff, clock.overtime_limit, clock.shift_limit)):
            batch.shown.limits[row, column] = time if time < NEVER else -1
        masks.fill(outcome.masks[row], 0, outcome.masks.shape[1], False)
    _run_to_decisions(batch, rows)
    for row in rows:
        _show(batch, row, False)
        outcome.over[row] = outcome.invalid[row] = False
        if not state.dispatch[row].working:  # Nobody called: the one step of the day is to finish.
            outcome.masks[row, state.delta.shape[1] + FINISH] = 1
