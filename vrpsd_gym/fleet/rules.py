"""The rules of a fleet's day.

The envs, the planners' simulations, the drivers' sheets and their replay all play a `Day`: they
`begin` it, and then in turn `run_to_decision` and give an order. Formulas for an expected cost are
built from the functions of the first part, which also run in Python, on numbers or arrays.

A rule that is off is a neutral value: an absent limit is NEVER, a stop without handling takes no
time, and a customer who always calls has a presence of 1. Conditions are often written as
arithmetic, because a processor guesses their branches wrong. What RichVRPSD-v0 adds is in
`rich_rules`, and is called from here.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from vrpsd_gym._jit import inline_kernel, shared_with_kernels
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import masks
from vrpsd_gym.fleet import rich_rules
from vrpsd_gym.fleet.rich_rules import capacity_of
from vrpsd_gym.problem.clock import DRIVING, FINISHED, HANDLING, NEVER, WAITING, Clock
from vrpsd_gym.problem.day_types import UNSEEN

# The actions after the n + 1 nodes; action n + 1 + TAKE + k leaves the depot with k to deliver.
WAIT, FINISH, TAKE = range(3)
# What a vehicle needs for a customer to be worth driving to, as bits. No bit means closed.
_NOTHING, _GOODS, _ROOM = rich_rules.UNSEEN_NEED, 2, 4
_FEW_LOADS = 128  # Writing this many entries is quicker than a mispredicted branch around them.


def _larger(one: Any, other: Any) -> Any:
    return np.maximum(one, other)


@overload(_larger, jit_options={"forceinline": True})
def _larger_in_kernels(one, other):  # type: ignore[no-untyped-def]
    """One instruction, where NumPy's function also looks for NaN."""
    return lambda one, other: one if one > other else other


@inline_kernel
def _either(condition: bool, then: int, otherwise: int) -> int:
    return otherwise ^ ((then ^ otherwise) & -int(condition))


# 1. What a stop takes, and what a shift costs


@shared_with_kernels
def after_calls(clock: Clock, time: Any) -> Any:
    """When a vehicle that waits for the day's calls can go on."""
    return _larger(time, clock.cutoff)


@shared_with_kernels
def service_start(clock: Clock, arrival: Any, presence: Any) -> Any:
    """A customer who may be absent is served no sooner than the calls are known."""
    return _larger(arrival, clock.cutoff * (presence < 1))


@shared_with_kernels
def servable(capacity: int, load: Any, deliverable: Any, collects: Any) -> Any:
    """The most that a vehicle can serve: its free space at a pickup, and otherwise its goods."""
    return deliverable + collects * (capacity - load - deliverable)


@shared_with_kernels
def stop_time(clock: Clock, moves_goods: Any, shuffles: Any) -> Any:
    """How long a stop takes. It ``shuffles`` if it is a delivery with pickups on board.

    Chances may stand for the two conditions, and give the expected time.
    """
    return moves_goods * (clock.handling_time + shuffles * clock.shuffle_time)


@shared_with_kernels
def overtime(clock: Clock, time: Any) -> Any:
    return _larger(time - clock.overtime_limit, 0.0)


@shared_with_kernels
def lateness(clock: Clock, time: Any) -> Any:
    return _larger(time - clock.shift_limit, 0.0)


@shared_with_kernels
def cost_of(clock: Clock, time: Any, extra_time: Any, late_time: Any, breaches: Any) -> Any:
    """The cost of a shift, from its length, overtime, lateness and breaches of the shift limit.

    It is linear, so their means give its mean, and their sums a fleet's cost.
    """
    paid = time + (clock.overtime_factor - 1) * extra_time
    return paid + clock.relief_penalty * breaches + clock.lateness_rate * late_time


@shared_with_kernels
def shift_cost(clock: Clock, time: Any) -> Any:
    """What one vehicle costs if it finishes at ``time``."""
    late_time = lateness(clock, time)
    return cost_of(clock, time, overtime(clock, time), late_time, late_time > 0)


# 2. The state of a day

VEHICLE = np.dtype(
    [
        ("time", np.float64),  # of its next event
        ("load", np.int64),  # all that it carries (q_t)
        ("deliverable", np.int64),  # the part of that which is for customers (q_d)
        ("position", np.uint32),  # where it is or is heading
        ("status", np.int32),
    ]
)
TOTALS = ("distance", "waiting", "handling", "overtime", "breaches", "lateness", "longest_shift")
LEDGER = np.dtype(
    [
        ("active", np.uint32),  # the vehicle that needs an order
        ("has_loaded", np.int32),  # whether it has just chosen its load
        ("revealed", np.int32),  # whether the day's calls are known
        ("unserved", np.int32),  # customers
        ("working", np.int32),  # vehicles that have not finished
        ("busy", np.int32),  # vehicles that are driving or handling goods
        ("cost", np.float64),  # of the time committed, as of the last `settle`
        *((name, np.int64 if name == "breaches" else np.float64) for name in TOTALS),
    ]
)
RICH_VEHICLE = np.dtype([*VEHICLE.descr, *rich_rules.VEHICLE_FIELDS])
RICH_LEDGER = np.dtype([*LEDGER.descr, *rich_rules.LEDGER_FIELDS])


class Day(NamedTuple):
    """One fleet's day. Apart from ``vehicles``, the arrays are by node."""

    clock: Clock
    capacity: int  # the largest
    splits: bool  # whether a vehicle that is short serves what it can
    pickup: Array
    presence: Array  # 1 for a customer with a call window, for whom the cut-off means nothing
    demands: Array  # hidden, as are the calls
    calls: Array
    rich: Any  # a `Rich`, or None
    row: int  # of this instance in that
    future: int  # likewise, of what is hidden
    ledger: Any  # a LEDGER record
    vehicles: Array  # VEHICLE records
    owed: Array  # UNSEEN until the first visit
    needs: Array  # what a vehicle needs for the customer to be worth driving to


class DayStates(NamedTuple):
    """The last four fields of `Day`, with a row for each of several days."""

    ledgers: Array
    vehicles: Array
    owed: Array
    needs: Array

    @classmethod
    def with_room(
        cls, days: int, vehicles: int, nodes: int, quantity: Any, is_rich: bool = False
    ) -> "DayStates":
        return cls(
            np.zeros(days, RICH_LEDGER if is_rich else LEDGER),
            np.zeros((days, vehicles), RICH_VEHICLE if is_rich else VEHICLE),
            np.zeros((days, nodes), quantity),
            np.zeros((days, nodes), np.int8),
        )


@inline_kernel
def begin(day: Day, num_vehicles: int) -> None:
    """Every vehicle reaches the depot at time 0. Any beyond ``num_vehicles`` have finished."""
    ledger, unserved, is_certain = day.ledger, 0, True
    for node in range(len(day.owed)):
        may_call = (node > 0) & (day.presence[node] > 0)
        day.owed[node], day.needs[node] = UNSEEN * may_call, _NOTHING * may_call
        unserved += may_call
        is_certain &= (day.presence[node] == 0) | (day.presence[node] == 1)
    for index in range(len(day.vehicles)):
        vehicle, is_real = day.vehicles[index], index < num_vehicles
        vehicle.time, vehicle.position, vehicle.status = 0.0, 0, DRIVING if is_real else FINISHED
        vehicle.load = vehicle.deliverable = capacity_of(day.rich, day, index) * is_real
    ledger.unserved, ledger.revealed = unserved, is_certain
    ledger.working = ledger.busy = num_vehicles
    ledger.active = ledger.has_loaded = 0
    ledger.cost = ledger.distance = ledger.waiting = ledger.handling = 0.0
    rich_rules.begin(day.rich, day)


@inline_kernel
def resume(day: Day) -> None:
    """Work out the rest of the state from what is observed: the vehicles, and what is owed.

    Under the rich rules, `rich_rules.redraw` must follow, to set what is hidden.
    """
    ledger = day.ledger
    ledger.unserved = ledger.working = ledger.busy = 0
    for node in range(len(day.owed)):
        if not rich_rules.is_pending(day.rich, day, node):
            day.needs[node] = _NOTHING if day.owed[node] == UNSEEN else _needs(day, node)
        ledger.unserved += day.owed[node] != 0
    for index in range(len(day.vehicles)):
        vehicle = day.vehicles[index]
        ledger.working += vehicle.status != FINISHED
        ledger.busy += vehicle.status <= HANDLING
        day.needs[vehicle.position] *= vehicle.status > HANDLING
    rich_rules.clear_accounts(day.rich, day)
    settle(day)


@inline_kernel
def _needs(day: Day, seen: int) -> int:
    return _either(day.pickup[seen] != 0, _ROOM, _GOODS) * int(day.owed[seen] != 0)


@inline_kernel
def _spend(vehicle: Any, until: float) -> float:
    """Move a vehicle's time on. Return by how much."""
    duration, vehicle.time = until - vehicle.time, until
    return float(duration)


@inline_kernel
def settle(day: Day) -> float:
    """Bring the ledger's totals up to date. Return what the day has cost since the last call."""
    paid = extra_paid = extra_time = late_time = longest = 0.0
    clock, ledger, breaches = day.clock, day.ledger, 0
    for index in range(len(day.vehicles)):
        shift = rich_rules.known_time(day.rich, day.vehicles[index])
        rate, longest = rich_rules.time_rate(day.rich, day, index), _larger(longest, shift)
        paid, extra_paid = paid + rate * shift, extra_paid + rate * overtime(clock, shift)
        extra_time += overtime(clock, shift)
        late_time += lateness(clock, shift)
        breaches += lateness(clock, shift) > 0
    ledger.overtime, ledger.lateness = extra_time, late_time
    ledger.breaches, ledger.longest_shift = breaches, longest
    before, ledger.cost = ledger.cost, cost_of(clock, paid, extra_paid, late_time, breaches)
    ledger.cost += rich_rules.fees(day.rich, day)
    return float(ledger.cost - before)


# 3. The orders, each for the active vehicle


@inline_kernel
def drive(day: Day, target: int, length: float) -> None:
    """Set out for a node. A customer is closed to the other vehicles until this one has served."""
    vehicle = day.vehicles[day.ledger.active]
    duration = rich_rules.set_out(day.rich, day, target, length)
    vehicle.position, vehicle.status, day.needs[target] = target, DRIVING, 0
    day.ledger.busy += 1
    spent = _spend(vehicle, vehicle.time + duration)
    day.ledger.distance += rich_rules.driven(day.rich, length, duration, spent)


@inline_kernel
def wait(day: Day) -> None:
    """Stay until there is news: another vehicle's next event, or the calls."""
    until = NEVER if day.ledger.revealed else day.clock.cutoff
    for index in range(len(day.vehicles)):
        other = day.vehicles[index]
        until = min(until, other.time + NEVER * (other.status > HANDLING))
    until = rich_rules.wait_until(day.rich, day, until)
    day.ledger.waiting += _spend(day.vehicles[day.ledger.active], until)


@inline_kernel
def finish(day: Day) -> None:
    """End the shift, and leave the rest to the others."""
    day.vehicles[day.ledger.active].status = FINISHED
    day.ledger.working -= 1
    rich_rules.end_shift(day.rich, day, day.ledger.active)


@inline_kernel
def take(day: Day, goods: int) -> None:
    """Keep only so much to deliver, at the depot. No time passes, and the vehicle stays active."""
    vehicle = day.vehicles[day.ledger.active]
    vehicle.load = vehicle.deliverable = goods
    day.ledger.has_loaded = 1
    rich_rules.note(day.rich, rich_rules.LOAD, vehicle.time, day.ledger.active, 0, goods)


@inline_kernel
def obey(day: Day, action: int, distances: Array) -> bool:
    """Give the order that an env's action stands for. Return whether events come next."""
    order = action - len(day.owed)
    if order < 0:
        drive(day, action, distances[day.vehicles[day.ledger.active].position, action])
    elif order == WAIT:
        wait(day)
    elif order == FINISH:
        finish(day)
    else:
        take(day, order - TAKE)
    return order < TAKE


@inline_kernel
def write_mask(day: Day, mask: Array) -> None:
    """Say which orders are legal. ``mask`` is as this left it, or else all zeros."""
    ledger, vehicle, nodes = day.ledger, day.vehicles[day.ledger.active], len(day.needs)
    capacity = capacity_of(day.rich, day, ledger.active)
    has = _NOTHING + _GOODS * (vehicle.deliverable > 0) + _ROOM * (vehicle.load < capacity)
    may_go_empty = masks.allow_matches(mask, day.needs, has, _NOTHING | _ROOM)
    mask[0] = 1
    mask[vehicle.position] = 0
    mask[nodes + WAIT] = (ledger.unserved > 0) & ((ledger.busy > 0) | (ledger.revealed == 0))
    mask[nodes + FINISH] = (vehicle.position == 0) & (ledger.working > 1)
    may_load, loads = (vehicle.position == 0) & (ledger.has_loaded == 0), nodes + TAKE
    if len(mask) > loads and (
        day.capacity <= _FEW_LOADS or may_load | mask[loads] | mask[loads + 1]
    ):
        masks.fill(mask, loads, day.capacity, may_load)
        masks.fill(mask, loads + capacity, day.capacity - capacity, False)
        mask[loads] = may_load & may_go_empty
    rich_rules.restrict(day.rich, day, mask, nodes + WAIT, nodes + FINISH)


# 4. The events between two orders


@inline_kernel
def earliest(vehicles: Array) -> int:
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


@inline_kernel
def hears_calls(day: Day, vehicle: Any) -> bool:
    """Whether the calls become known at this vehicle's next event."""
    return bool((vehicle.time >= day.clock.cutoff) & (day.ledger.revealed == 0))


@inline_kernel
def sees_demand(day: Day, vehicle: Any) -> bool:
    """Whether that event shows it a new demand, should the customer have called."""
    here, now = vehicle.position, vehicle.time
    starts = day.ledger.revealed or service_start(day.clock, now, day.presence[here]) <= now
    starts &= rich_rules.opening(day.rich, day, here) <= now
    return bool(vehicle.status == DRIVING and day.owed[here] == UNSEEN and starts)


@inline_kernel
def _reveal(day: Day) -> None:
    """The calls become known, and whoever is absent is owed nothing."""
    absent = 0
    for node in range(len(day.owed)):
        absent += (day.calls[node] == 0) & (day.owed[node] != 0)
        day.owed[node] *= day.calls[node]
        day.needs[node] *= day.calls[node]
    day.ledger.unserved -= absent
    day.ledger.revealed = 1


@inline_kernel
def _serve(day: Day, index: int, arrives: bool) -> float:
    """If it ``arrives``, see the demand and move all the goods that can move. Return the time."""
    vehicle = day.vehicles[index]
    here, load, goods = vehicle.position, vehicle.load, vehicle.deliverable
    before, collects = day.owed[here], day.pickup[here] != 0
    owed = _either(before == UNSEEN, day.demands[here], before)
    amount = min(owed, servable(capacity_of(day.rich, day, index), load, goods, collects))
    amount *= arrives & (day.splits | (amount == owed))
    vehicle.load = load + _either(collects, amount, -amount)
    vehicle.deliverable = goods - _either(collects, 0, amount)
    day.owed[here] = owed - amount
    day.ledger.unserved -= (before != 0) & (owed == amount)
    further = rich_rules.serve(day.rich, day, index, before == UNSEEN, amount)
    return float(stop_time(day.clock, amount > 0, (load > goods) & (not collects)) + further)


@inline_kernel
def play_event(day: Day, index: int) -> bool:
    """Play a vehicle's next event. Return whether the day goes on with no need for an order."""
    ledger, vehicle = day.ledger, day.vehicles[index]
    here, now = vehicle.position, vehicle.time
    if hears_calls(day, vehicle):
        _reveal(day)
    rich_rules.pass_time(day.rich, day, index)

    # The depot unloads the pickups and fills the vehicle. With nobody left, the shift ends there.
    capacity = capacity_of(day.rich, day, index)
    vehicle.load = _either(here == 0, capacity, vehicle.load)
    vehicle.deliverable = _either(here == 0, capacity, vehicle.deliverable)
    if (here | ledger.unserved) == 0:
        ledger.busy -= vehicle.status <= HANDLING
        vehicle.status = FINISHED
        ledger.working -= 1
        rich_rules.end_shift(day.rich, day, index)
        return bool(ledger.working > 0)

    # At a customer, it waits until service can start, and then handles the goods.
    arrives = (here != 0) & (vehicle.status == DRIVING)
    start = now if ledger.revealed else service_start(day.clock, now, day.presence[here])
    start = start if start > now else rich_rules.opening(day.rich, day, here)
    if arrives & (start > now):
        ledger.waiting += _spend(vehicle, start)
        return True
    handling = _serve(day, index, arrives)
    if handling > 0:
        vehicle.status = HANDLING
        ledger.handling += _spend(vehicle, now + handling)
        return True

    # It is free. A customer that it leaves owed is open again, to a vehicle that can help.
    has_served = arrives | (vehicle.status == HANDLING)
    day.needs[here] = _either(has_served, _needs(day, here), day.needs[here])
    ledger.busy -= vehicle.status <= HANDLING
    vehicle.status, ledger.active, ledger.has_loaded = WAITING, index, 0
    return False


@inline_kernel
def run_to_decision(day: Day) -> None:
    """Play the events in order, until a vehicle needs an order or all are back."""
    goes_on = day.ledger.working > 0
    while goes_on:
        goes_on = play_event(day, earliest(day.vehicles))
