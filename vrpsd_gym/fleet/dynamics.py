"""The rules of the fleet envs, as event-driven kernels over one row of a batch's state.

Every array has the env first:

- ``header``: the columns ACTIVE to RELOADED.
- ``vehicles``: the rows NODE to STATUS, by vehicle.
- ``clocks``: the rows READY to HANDLED, by vehicle. READY is the time of its next event.
- ``nodes``: the rows DELTA to CLAIMED, by node.
- ``terms``: the columns CUTOFF to SHUFFLE. A limit that does not apply is NEVER.
"""

from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.core.draws import distance
from vrpsd_gym.types import Array

UNSEEN = -1
NEVER = 1e30

# REVEALED: the day's calls are known. RELOADED: the active vehicle has chosen its load.
ACTIVE, CAPACITY, REVEALED, RELOADED = range(4)
# LOAD is q_t and DELIVERABLE is q_d.
NODE, LOAD, DELIVERABLE, STATUS = range(4)
DRIVING, HANDLING, WAITING, FINISHED = range(4)
READY, DRIVEN, WAITED, HANDLED = range(4)
# PRESENT is hidden; UNCERTAIN marks a presence probability strictly between 0 and 1.
DELTA, PICKUP, PRESENT, UNCERTAIN, CLAIMED = range(5)
CUTOFF, OVERTIME_LIMIT, SHIFT_LIMIT, OVERTIME_FACTOR, RELIEF_PENALTY, HANDLING_TIME, SHUFFLE = (
    range(7)
)
# The actions after the n + 1 nodes; action n + 1 + TAKE + k leaves the depot with k to deliver.
WAIT, FINISH, TAKE = range(3)


@inline_kernel
def shift_cost(time: float, terms: Array) -> float:
    """What one vehicle costs if it finishes at ``time``."""
    overtime = max(time - terms[OVERTIME_LIMIT], 0.0)
    relief = terms[RELIEF_PENALTY] if time > terms[SHIFT_LIMIT] else 0.0
    return float(time + (terms[OVERTIME_FACTOR] - 1) * overtime + relief)


@inline_kernel
def _spend(clocks: Array, terms: Array, vehicle: int, activity: int, until: float) -> float:
    """Move a vehicle's clock on, and return what that costs."""
    now = clocks[READY, vehicle]
    clocks[activity, vehicle] += until - now
    clocks[READY, vehicle] = until
    return shift_cost(until, terms) - shift_cost(now, terms)


@inline_kernel
def _next_news(header: Array, vehicles: Array, clocks: Array, terms: Array) -> float:
    """When the active vehicle could next learn something: another's arrival, or the calls."""
    time = NEVER if header[REVEALED] else terms[CUTOFF]
    for other in range(vehicles.shape[1]):
        if other != header[ACTIVE] and vehicles[STATUS, other] <= HANDLING:
            time = min(time, clocks[READY, other])
    return float(time)


@inline_kernel
def _work_remains(nodes: Array) -> bool:
    found = False
    for node in range(nodes.shape[1]):
        found |= nodes[DELTA, node] != 0
    return found


@lean_kernel
def _write_mask(
    header: Array, vehicles: Array, clocks: Array, nodes: Array, terms: Array, mask: Array
) -> None:
    me, count = header[ACTIVE], nodes.shape[1]
    here = vehicles[NODE, me]
    has_goods, has_room = vehicles[DELIVERABLE, me] > 0, vehicles[LOAD, me] < header[CAPACITY]
    work = worth_going_empty = False
    for node in range(count):
        delta, collects = nodes[DELTA, node], nodes[PICKUP, node] != 0
        free = (delta != 0) & (nodes[CLAIMED, node] == 0)
        mask[node] = free & ((delta == UNSEEN) | (has_room if collects else has_goods))
        work |= delta != 0
        worth_going_empty |= free & ((delta == UNSEEN) | collects)
    mask[0] = here != 0
    mask[here] = 0
    working = 0
    for other in range(vehicles.shape[1]):
        working += vehicles[STATUS, other] != FINISHED
    mask[count + WAIT] = work and _next_news(header, vehicles, clocks, terms) < NEVER
    mask[count + FINISH] = here == 0 and working > 1
    loads = mask[count + TAKE :]
    may_load = here == 0 and not header[RELOADED]
    for amount in range(len(loads)):
        loads[amount] = may_load & (amount < header[CAPACITY])
    if len(loads) and not worth_going_empty:
        loads[0] = 0


@inline_kernel
def _serve(
    header: Array, vehicles: Array, nodes: Array, day: Array, terms: Array, me: int
) -> float:
    """See the demand, move all the goods that can move, and return the time that takes."""
    here = vehicles[NODE, me]
    if nodes[DELTA, here] == UNSEEN:
        nodes[DELTA, here] = day[here]
    time = terms[HANDLING_TIME]
    if nodes[PICKUP, here]:
        amount = min(nodes[DELTA, here], header[CAPACITY] - vehicles[LOAD, me])
        vehicles[LOAD, me] += amount
    else:
        amount = min(nodes[DELTA, here], vehicles[DELIVERABLE, me])
        if vehicles[LOAD, me] > vehicles[DELIVERABLE, me]:
            time += terms[SHUFFLE]
        vehicles[LOAD, me] -= amount
        vehicles[DELIVERABLE, me] -= amount
    nodes[DELTA, here] -= amount
    return float(time) if amount else 0.0


@inline_kernel
def _earliest(vehicles: Array, clocks: Array) -> int:
    """The vehicle with the next event, or -1. In a tie, arrivals come before those who wait."""
    best = -1
    for other in range(vehicles.shape[1]):
        if vehicles[STATUS, other] != FINISHED and (
            best < 0
            or clocks[READY, other] < clocks[READY, best]
            or (
                clocks[READY, other] == clocks[READY, best]
                and vehicles[STATUS, other] < vehicles[STATUS, best]
            )
        ):
            best = other
    return best


@lean_kernel
def run_to_decision(
    header: Array, vehicles: Array, clocks: Array, nodes: Array, terms: Array, day: Array,
    mask: Array,
) -> tuple[float, bool]:  # fmt: skip
    """Play events in order until a vehicle needs an order. Return their cost and if all is over."""
    cost = 0.0
    while True:
        me = _earliest(vehicles, clocks)
        if me < 0:
            for action in range(len(mask)):
                mask[action] = 0
            return cost, True
        now, here = clocks[READY, me], vehicles[NODE, me]
        if not header[REVEALED] and now >= terms[CUTOFF]:
            header[REVEALED] = 1
            for node in range(nodes.shape[1]):
                if not nodes[PRESENT, node]:
                    nodes[DELTA, node] = 0
        if here == 0:
            vehicles[LOAD, me] = vehicles[DELIVERABLE, me] = header[CAPACITY]
            if not _work_remains(nodes):
                vehicles[STATUS, me] = FINISHED
                continue
        elif vehicles[STATUS, me] == DRIVING:
            if nodes[UNCERTAIN, here] and not header[REVEALED]:
                cost += _spend(clocks, terms, me, WAITED, terms[CUTOFF])
                continue
            time = _serve(header, vehicles, nodes, day, terms, me)
            vehicles[STATUS, me] = HANDLING
            if time > 0:
                cost += _spend(clocks, terms, me, HANDLED, now + time)
                continue
        if vehicles[STATUS, me] == HANDLING:
            nodes[CLAIMED, here] = 0
        vehicles[STATUS, me] = WAITING
        header[ACTIVE], header[RELOADED] = me, 0
        _write_mask(header, vehicles, clocks, nodes, terms, mask)
        return cost, False


@lean_kernel
def step_rows(
    headers: Array, all_vehicles: Array, all_clocks: Array, all_nodes: Array, all_terms: Array,
    days: Array, matrix: Array, xy: Array, masks: Array, over: Array,
    actions: Array, penalty: float, rewards: Array, invalid: Array,
) -> None:  # fmt: skip
    """Give each running env's active vehicle its order, or the lowest legal one in its place."""
    count = all_nodes.shape[2]
    for row in range(len(actions)):
        rewards[row], invalid[row] = 0.0, False
        if over[row]:
            continue
        header, vehicles, clocks = headers[row], all_vehicles[row], all_clocks[row]
        nodes, terms, mask, action = all_nodes[row], all_terms[row], masks[row], actions[row]
        if not mask[action]:
            rewards[row], invalid[row], action = -penalty, True, 0
            while action + 1 < len(mask) and not mask[action]:
                action += 1
        me = header[ACTIVE]
        if action >= count + TAKE:
            vehicles[LOAD, me] = vehicles[DELIVERABLE, me] = action - count - TAKE
            header[RELOADED] = 1
            _write_mask(header, vehicles, clocks, nodes, terms, mask)
            continue
        if action == count + FINISH:
            vehicles[STATUS, me] = FINISHED
        elif action == count + WAIT:
            until = _next_news(header, vehicles, clocks, terms)
            rewards[row] -= _spend(clocks, terms, me, WAITED, until)
        else:
            until = clocks[READY, me] + distance(matrix, xy, row, vehicles[NODE, me], action)
            rewards[row] -= _spend(clocks, terms, me, DRIVEN, until)
            vehicles[NODE, me], vehicles[STATUS, me] = action, DRIVING
            nodes[CLAIMED, action] = action > 0
        cost, over[row] = run_to_decision(header, vehicles, clocks, nodes, terms, days[row], mask)
        rewards[row] -= cost


@lean_kernel
def start_rows(
    headers: Array, all_vehicles: Array, all_clocks: Array, all_nodes: Array, all_terms: Array,
    days: Array, presence: Array, masks: Array, over: Array, rows: Array,
) -> None:  # fmt: skip
    """Put every vehicle at the depot at time 0, given each row's PICKUP and PRESENT."""
    for index in range(len(rows)):
        row = rows[index]
        header, vehicles, clocks = headers[row], all_vehicles[row], all_clocks[row]
        nodes = all_nodes[row]
        header[ACTIVE], header[REVEALED] = 0, 1
        for node in range(1, nodes.shape[1]):
            nodes[DELTA, node] = UNSEEN if presence[row, node] > 0 else 0
            nodes[UNCERTAIN, node] = 0 < presence[row, node] < 1
            nodes[CLAIMED, node] = 0
            if nodes[UNCERTAIN, node]:
                header[REVEALED] = 0
        for me in range(vehicles.shape[1]):
            vehicles[NODE, me], vehicles[STATUS, me] = 0, DRIVING
            vehicles[LOAD, me] = vehicles[DELIVERABLE, me] = header[CAPACITY]
            for clock in range(len(clocks)):
                clocks[clock, me] = 0.0
        run_to_decision(header, vehicles, clocks, nodes, all_terms[row], days[row], masks[row])
        over[row] = False
        if not _work_remains(nodes):  # Nobody called: the one step of the day is to finish.
            masks[row, nodes.shape[1] + FINISH] = 1


@lean_kernel
def publish(
    headers: Array, all_vehicles: Array, all_clocks: Array, all_nodes: Array, all_terms: Array,
    presence: Array, scalars: Array, fleet: Array, times: Array, delta: Array, calls: Array,
    totals: Array,
) -> None:  # fmt: skip
    """Copy what a policy may see into contiguous buffers, and sum the clocks for ``info``."""
    for row in range(len(headers)):
        vehicles, clocks, nodes = all_vehicles[row], all_clocks[row], all_nodes[row]
        for column in range(len(scalars)):
            scalars[column, row, 0] = headers[row, column]
        driven = waited = handled = overtime = breaches = 0.0
        for me in range(vehicles.shape[1]):
            for part in range(len(fleet)):
                fleet[part, row, me] = vehicles[part, me]
            times[row, me] = time = clocks[READY, me]
            driven += clocks[DRIVEN, me]
            waited += clocks[WAITED, me]
            handled += clocks[HANDLED, me]
            overtime += max(time - all_terms[row, OVERTIME_LIMIT], 0.0)
            breaches += time > all_terms[row, SHIFT_LIMIT]
        totals[0, row], totals[1, row], totals[2, row] = driven, waited, handled
        totals[3, row], totals[4, row] = overtime, breaches
        revealed = headers[row, REVEALED] != 0
        for node in range(nodes.shape[1]):
            delta[row, node] = nodes[DELTA, node]
            calls[row, node] = nodes[PRESENT, node] if revealed else presence[row, node]
