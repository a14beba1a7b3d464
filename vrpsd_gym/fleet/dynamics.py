"""The rules of the fleet envs, as event-driven kernels over one row of a batch."""

from typing import NamedTuple

from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.core.draws import distance
from vrpsd_gym.types import Array

UNSEEN = -1
NEVER = 1e30

# REVEALED: the day's calls are known. OPEN counts the customers still to serve, WORKING the
# vehicles not finished. MAY_LOAD: the mask offers the active vehicle its choice of load.
ACTIVE, REVEALED, CAPACITY, OPEN, WORKING, MAY_LOAD = range(6)
NODE, LOAD, DELIVERABLE, STATUS = range(4)  # LOAD is q_t and DELIVERABLE is q_d.
DRIVING, HANDLING, WAITING, FINISHED = range(4)
DRIVEN, WAITED, HANDLED, OVERTIME, BREACHES = range(5)
CUTOFF, OVERTIME_LIMIT, SHIFT_LIMIT, OVERTIME_FACTOR, RELIEF_PENALTY = range(5)
HANDLING_TIME, SHUFFLE = range(5, 7)
# The actions after the n + 1 nodes; action n + 1 + TAKE + k leaves the depot with k to deliver.
WAIT, FINISH, TAKE = range(3)
# What a vehicle needs for a customer to be worth driving to, as bits. No bit means closed.
_NOTHING, _GOODS, _ROOM = 1, 2, 4


class State(NamedTuple):
    """A batch of days. A limit that does not apply is NEVER."""

    header: Array  # [env, ACTIVE..MAY_LOAD]
    vehicles: Array  # [env, vehicle, NODE..STATUS]
    ready: Array  # [env, vehicle]: the time of its next event
    terms: Array  # [env, CUTOFF..SHUFFLE]
    totals: Array  # [DRIVEN..BREACHES, env]
    delta: Array  # [env, node], as are the rest
    needs: Array
    pickup: Array
    presence: Array
    present: Array  # hidden


class Shown(NamedTuple):
    """Observed copies of the state, so that no caller's write can reach an index."""

    scalars: Array  # [ACTIVE..CAPACITY, env, 1]
    vehicles: Array  # [NODE..STATUS, env, vehicle]
    times: Array
    calls: Array
    limits: Array


@inline_kernel
def shift_cost(time: float, terms: Array) -> float:
    """What one vehicle costs if it finishes at ``time``."""
    overtime = max(time - terms[OVERTIME_LIMIT], 0.0)
    relief = terms[RELIEF_PENALTY] * (time > terms[SHIFT_LIMIT])
    return float(time + (terms[OVERTIME_FACTOR] - 1) * overtime + relief)


@inline_kernel
def _spend(state: State, row: int, me: int, activity: int, until: float) -> float:
    """Move a vehicle's clock on, and return what that costs."""
    now, terms, totals = state.ready[row, me], state.terms[row], state.totals
    state.ready[row, me] = until
    totals[activity, row] += until - now
    totals[OVERTIME, row] += max(until - max(now, terms[OVERTIME_LIMIT]), 0.0)
    totals[BREACHES, row] += (now <= terms[SHIFT_LIMIT]) & (until > terms[SHIFT_LIMIT])
    return shift_cost(until, terms) - shift_cost(now, terms)


@inline_kernel
def _next_news(state: State, row: int) -> float:
    """When the active vehicle could next learn something: another's arrival, or the calls."""
    time = NEVER if state.header[row, REVEALED] else state.terms[row, CUTOFF]
    for other in range(state.ready.shape[1]):
        is_busy = state.vehicles[row, other, STATUS] <= HANDLING
        time = min(time, state.ready[row, other] if is_busy else NEVER)
    return float(time)


@inline_kernel
def _write_mask(state: State, row: int, mask: Array, may_load: bool) -> None:
    header, needs = state.header[row], state.needs[row]
    vehicle, count = state.vehicles[row, header[ACTIVE]], len(needs)
    has = (
        _NOTHING + _GOODS * (vehicle[DELIVERABLE] > 0) + _ROOM * (vehicle[LOAD] < header[CAPACITY])
    )
    for node in range(count):
        mask[node] = needs[node] & has != 0
    mask[0] = 1
    mask[vehicle[NODE]] = 0
    mask[count + WAIT] = (header[OPEN] > 0) & (_next_news(state, row) < NEVER)
    mask[count + FINISH] = (vehicle[NODE] == 0) & (header[WORKING] > 1)
    loads = mask[count + TAKE :]
    if len(loads) and (may_load | header[MAY_LOAD]):
        for amount in range(header[CAPACITY]):
            loads[amount] = may_load
        anyone = 0
        for node in range(count):
            anyone |= needs[node]
        loads[0] = may_load & (anyone & (_NOTHING | _ROOM) != 0)
    header[MAY_LOAD] = may_load


@inline_kernel
def _serve(state: State, day: Array, row: int, me: int) -> float:
    """See the demand, move all the goods that can move, and return the time that takes."""
    vehicle = state.vehicles[row, me]
    here, load, goods = vehicle[NODE], vehicle[LOAD], vehicle[DELIVERABLE]
    before, collects = state.delta[row, here], state.pickup[row, here] != 0
    owed = day[row, here] if before == UNSEEN else before
    amount = min(owed, state.header[row, CAPACITY] - load if collects else goods)
    vehicle[LOAD] = load + (amount if collects else -amount)
    vehicle[DELIVERABLE] = goods - (0 if collects else amount)
    state.delta[row, here] = owed - amount
    state.header[row, OPEN] -= (before != 0) & (owed == amount)
    shuffles = (load > goods) & (not collects)
    time = state.terms[row, HANDLING_TIME] + shuffles * state.terms[row, SHUFFLE]
    return float(time * (amount > 0))


@inline_kernel
def _earliest(state: State, row: int) -> int:
    """The working vehicle with the next event. In a tie, arrivals come before those who wait."""
    best, least, least_status = 0, 2 * NEVER, FINISHED
    for other in range(state.ready.shape[1]):
        status = state.vehicles[row, other, STATUS]
        time = 2 * NEVER if status == FINISHED else state.ready[row, other]
        if (time < least) | ((time == least) & (status < least_status)):
            best, least, least_status = other, time, status
    return best


@inline_kernel
def _reveal(state: State, shown: Shown, row: int) -> None:
    state.header[row, REVEALED] = 1
    for node in range(state.delta.shape[1]):
        shown.calls[row, node] = state.present[row, node]
        if not state.present[row, node]:
            state.header[row, OPEN] -= state.delta[row, node] != 0
            state.delta[row, node] = state.needs[row, node] = 0


@inline_kernel
def _run_to_decision(state: State, shown: Shown, day: Array, row: int) -> float:
    """Play events in order until a vehicle needs an order or all are back. Return their cost."""
    header, cost = state.header[row], 0.0
    while header[WORKING]:
        me = _earliest(state, row)
        vehicle, now, cutoff = (
            state.vehicles[row, me],
            state.ready[row, me],
            state.terms[row, CUTOFF],
        )
        here = vehicle[NODE]
        if (header[REVEALED] == 0) & (now >= cutoff):
            _reveal(state, shown, row)
        if here == 0:
            vehicle[LOAD] = vehicle[DELIVERABLE] = header[CAPACITY]
            if not header[OPEN]:
                vehicle[STATUS] = FINISHED
                header[WORKING] -= 1
                continue
        elif vehicle[STATUS] == DRIVING:
            if (header[REVEALED] == 0) & (state.presence[row, here] < 1):
                cost += _spend(state, row, me, WAITED, cutoff)
                continue
            time = _serve(state, day, row, me)
            vehicle[STATUS] = HANDLING
            if time > 0:
                cost += _spend(state, row, me, HANDLED, now + time)
                continue
        if vehicle[STATUS] == HANDLING:  # The customer is open to the others again.
            needed = _ROOM if state.pickup[row, here] else _GOODS
            state.needs[row, here] = needed * (state.delta[row, here] != 0)
        vehicle[STATUS], header[ACTIVE] = WAITING, me
        break
    return cost


@inline_kernel
def _present(state: State, shown: Shown, row: int, mask: Array, has_loaded: bool) -> None:
    """Bring the mask and the observation up to date."""
    if state.header[row, WORKING]:
        at_depot = state.vehicles[row, state.header[row, ACTIVE], NODE] == 0
        _write_mask(state, row, mask, at_depot & (not has_loaded))
    else:
        for action in range(len(mask)):
            mask[action] = 0
    for column in range(CAPACITY):
        shown.scalars[column, row, 0] = state.header[row, column]
    for me in range(state.ready.shape[1]):
        shown.times[row, me] = state.ready[row, me]
        for part in range(STATUS + 1):
            shown.vehicles[part, row, me] = state.vehicles[row, me, part]


@lean_kernel
def step_rows(
    state: State, shown: Shown, day: Array, matrix: Array, xy: Array, masks: Array, over: Array,
    actions: Array, penalty: float, rewards: Array, invalid: Array,
) -> None:  # fmt: skip
    """Give each running env's active vehicle its order, or the lowest legal one in its place."""
    count = state.delta.shape[1]
    for row in range(len(actions)):
        rewards[row], invalid[row] = 0.0, False
        if over[row]:
            continue
        header, mask, action, cost = state.header[row], masks[row], actions[row], 0.0
        if not mask[action]:
            cost, invalid[row], action = penalty, True, 0
            while action + 1 < len(mask) and not mask[action]:
                action += 1
        me, loads = header[ACTIVE], action >= count + TAKE
        vehicle = state.vehicles[row, me]
        if action < count:
            until = state.ready[row, me] + distance(matrix, xy, row, vehicle[NODE], action)
            cost += _spend(state, row, me, DRIVEN, until)
            vehicle[NODE], vehicle[STATUS], state.needs[row, action] = action, DRIVING, 0
        elif loads:
            vehicle[LOAD] = vehicle[DELIVERABLE] = action - count - TAKE
        elif action == count + WAIT:
            cost += _spend(state, row, me, WAITED, _next_news(state, row))
        elif header[WORKING]:
            vehicle[STATUS] = FINISHED
            header[WORKING] -= 1
        if not loads:
            cost += _run_to_decision(state, shown, day, row)
        _present(state, shown, row, mask, loads)
        rewards[row], over[row] = -cost, header[WORKING] == 0


@lean_kernel
def start_rows(
    state: State, shown: Shown, day: Array, masks: Array, over: Array, invalid: Array, rows: Array
) -> None:
    """Put every vehicle at the depot at time 0, given each row's terms and customers."""
    for index in range(len(rows)):
        row = rows[index]
        header, count = state.header[row], state.delta.shape[1]
        header[ACTIVE] = header[OPEN] = 0
        header[REVEALED] = header[MAY_LOAD] = 1
        header[WORKING] = state.ready.shape[1]
        for node in range(count):
            shown.calls[row, node] = chance = state.presence[row, node]
            may_call = (node > 0) & (chance > 0)
            state.delta[row, node], state.needs[row, node] = UNSEEN * may_call, _NOTHING * may_call
            header[OPEN] += may_call
            header[REVEALED] &= (chance == 0) | (chance == 1)
        for me in range(state.ready.shape[1]):
            vehicle = state.vehicles[row, me]
            vehicle[NODE], vehicle[STATUS], state.ready[row, me] = 0, DRIVING, 0.0
            vehicle[LOAD] = vehicle[DELIVERABLE] = header[CAPACITY]
        for total in range(len(state.totals)):
            state.totals[total, row] = 0.0
        for limit in range(SHIFT_LIMIT + 1):
            time = state.terms[row, limit]
            shown.limits[row, limit] = time if time < NEVER else -1
        _run_to_decision(state, shown, day, row)
        _present(state, shown, row, masks[row], False)
        over[row] = invalid[row] = False
        if not header[WORKING]:  # Nobody called: the one step of the day is to finish.
            masks[row, count + FINISH] = 1
