"""The rules that RichVRPSD-v0 adds. `rules` calls each where it applies, with the day's ``rich``.

In the other envs that is None. Each function here then gives its neutral value, and compiles to
nothing. A ``day`` is a `rules.Day`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.batch.worlds import World, mean_time
from vrpsd_gym.problem.clock import DRIVING, HANDLING, NEVER, WAITING
from vrpsd_gym.problem.day_types import UNSEEN
from vrpsd_gym.problem.terms import MUST_SERVE, NO_CALL_WINDOW

UNSEEN_NEED, PENDING = 1, 8  # in a day's ``needs``. A pending customer may yet call.
CERTAIN = -1.0  # as a vehicle's ``since``
LEEWAY = 1e-6  # of the duration limit, so that rounding an observed time changes no mask
VEHICLE_FIELDS = [
    ("since", np.float64),  # when it began a leg or a wait whose end is hidden; or CERTAIN
    ("expected", np.float64),  # what is shown of that end
    ("legs", np.int64),  # begun so far
]
TOTALS = ("served", "unserved", "tardiness", "vehicles_used")
LEDGER_FIELDS = [
    *((f"total_{name}", np.float64) for name in TOTALS),
    ("fees", np.float64),  # all costs but those of the shifts' lengths
    ("next_call", np.float64),  # hidden: when a customer next calls, or its call window ends
]
EVENT_KINDS = ("depart", "arrive", "demand", "serve", "load", "call", "finish")
DEPART, ARRIVE, DEMAND, SERVE, LOAD, CALL, FINISH = range(len(EVENT_KINDS))
EVENT = np.dtype(
    [("time", float), *((name, np.int64) for name in ("kind", "vehicle", "node", "quantity"))]
)
NOBODY = -1  # as an event's vehicle


class Rich(NamedTuple):
    """The first four are by a day's ``row``, and the hidden ones by its ``future``."""

    world: World
    terms: Array  # as in `Terms`, as are the next two
    stops: Array
    kinds: Array
    call_times: Array  # hidden, by node: NEVER for one who does not call in its window
    keys: Array  # hidden: of the legs' times
    charges_means: bool  # for unseen demands that are left, as a planner wants
    log: Array  # EVENT records, the first of which counts the others; or none


@inline_kernel
def note(rich: Any, kind: int, time: float, vehicle: int, node: int, quantity: int) -> None:
    if rich is not None:  # noqa: SIM102  Numba drops the branch only if it stands alone.
        if len(rich.log):
            rich.log[0].quantity += 1
            event = rich.log[rich.log[0].quantity]
            event.kind, event.time, event.vehicle = kind, time, vehicle
            event.node, event.quantity = node, quantity


# 1. Vehicles and their costs


@inline_kernel
def capacity_of(rich: Any, day: Any, index: int) -> int:
    if rich is None:
        return int(day.capacity)
    return int(rich.kinds[day.row, index].capacity)


@inline_kernel
def time_rate(rich: Any, day: Any, index: int) -> float:
    if rich is None:
        return 1.0
    return float(rich.kinds[day.row, index].time_cost)


@inline_kernel
def known_time(rich: Any, vehicle: Any) -> float:
    """Of its next event. Observations and rewards go by this, and so tell nothing of the future."""
    if rich is None:
        return float(vehicle.time)
    return float(vehicle.time if vehicle.since == CERTAIN else vehicle.expected)


@inline_kernel
def fees(rich: Any, day: Any) -> float:
    if rich is None:
        return 0.0
    return float(day.ledger.fees)


# 2. Travel


@inline_kernel
def stretched(mean: float, sigma: float, normal: float) -> float:
    """A lognormal time with this mean."""
    return mean * math.exp(sigma * (normal - sigma / 2))


@inline_kernel
def set_out(rich: Any, day: Any, target: int, length: float) -> float:
    """Charge the active vehicle for a leg, and return the time that it will take."""
    if rich is None:
        return length
    index, ledger = day.ledger.active, day.ledger
    vehicle, kind, sigma = (
        day.vehicles[index],
        rich.kinds[day.row, index],
        rich.terms[day.row].sigma,
    )
    note(rich, DEPART, vehicle.time, index, target, 0)
    ledger.total_vehicles_used += vehicle.legs == 0
    ledger.fees += kind.distance_cost * length + kind.fixed_cost * (vehicle.legs == 0)
    vehicle.legs, mean = vehicle.legs + 1, length
    if rich.terms[day.row].has_durations:
        mean = mean_time(rich.world, day.row, True, vehicle.position, target)
    if sigma == 0:
        return mean
    vehicle.since, vehicle.expected = vehicle.time, vehicle.time + mean
    # Scrambling the key itself would give that of the next episode.
    key = draws.scramble(~rich.keys[day.future] + np.uint64(index + 1))
    return stretched(mean, sigma, draws.normal(key, vehicle.legs))


@inline_kernel
def driven(rich: Any, length: float, duration: float, spent: float) -> float:
    """A leg's distance. Where it is also the time, it is rounded as that was."""
    if rich is None:
        return spent
    return spent if duration == length else length


# 3. Time windows and service


@inline_kernel
def opening(rich: Any, day: Any, node: int) -> float:
    """Nobody waits for a customer who is known to want nothing."""
    if rich is None:
        return 0.0
    return float(rich.stops[day.row, node].opens * (day.owed[node] != 0))


@inline_kernel
def serve(rich: Any, day: Any, index: int, was_unseen: bool, amount: int) -> float:
    """Account for a stop at which this amount has just moved. Return its further time."""
    if rich is None:
        return 0.0
    vehicle, ledger = day.vehicles[index], day.ledger
    here = vehicle.position
    if was_unseen:
        note(rich, DEMAND, vehicle.time, index, here, day.demands[here])
    if amount == 0:
        return 0.0
    note(rich, SERVE, vehicle.time, index, here, amount)
    late = max(vehicle.time - rich.stops[day.row, here].closes, 0.0)
    ledger.total_served += amount
    ledger.total_tardiness += late
    ledger.fees += rich.terms[day.row].window_rate * late
    return float(rich.stops[day.row, here].service)


# 4. Calls during the day, and waiting for what cannot be foreseen


@inline_kernel
def call_chance(stop: Any, now: float) -> float:
    """Of a customer who is still pending."""
    span = stop.calls_until - stop.calls_from
    passed = min(max(now - stop.calls_from, 0.0) / span, 1 - 1e-12) if span > 0 else 0.0
    return float(stop.presence * (1 - passed) / (1 - stop.presence * passed))


@inline_kernel
def _hear(rich: Any, day: Any, now: float) -> None:
    """Of every call up to now, and of every call window that has ended without one."""
    ledger, times = day.ledger, rich.call_times[day.future]
    ledger.next_call = NEVER
    for node in range(1, len(day.owed)):
        if day.needs[node] == PENDING:
            time = min(times[node], rich.stops[day.row, node].calls_until)
            if time > now:
                ledger.next_call = min(ledger.next_call, time)
            elif times[node] < NEVER:
                day.needs[node] = UNSEEN_NEED
                note(rich, CALL, time, NOBODY, node, 0)
            else:
                day.needs[node] = day.owed[node] = 0
                ledger.unserved -= 1


@inline_kernel
def is_pending(rich: Any, day: Any, node: int) -> bool:
    if rich is None:
        return False
    return bool(day.needs[node] == PENDING)


@inline_kernel
def _deadline(rich: Any, day: Any, vehicle: Any) -> float:
    """When it must leave for the depot."""
    terms = rich.terms[day.row]
    if terms.duration_limit == NEVER:
        return NEVER
    home = mean_time(rich.world, day.row, terms.has_durations, vehicle.position, 0)
    return float(terms.duration_limit - home)


@inline_kernel
def _alarm(rich: Any, day: Any, vehicle: Any) -> float:
    """When a wait ends, unless another vehicle's event ends it sooner."""
    cutoff = NEVER if day.ledger.revealed else day.clock.cutoff
    return float(min(cutoff, day.ledger.next_call, _deadline(rich, day, vehicle)))


@inline_kernel
def wait_until(rich: Any, day: Any, foreseen: float) -> float:
    """The time that a wait commits. One whose end cannot be foreseen is counted when it ends."""
    if rich is None:
        return foreseen
    vehicle, terms = day.vehicles[day.ledger.active], rich.terms[day.row]
    if terms.sigma == 0 and not terms.has_call_windows:
        return min(foreseen, _deadline(rich, day, vehicle))
    vehicle.since = vehicle.expected = vehicle.time
    vehicle.time = _alarm(rich, day, vehicle)
    return float(vehicle.time)


@inline_kernel
def pass_time(rich: Any, day: Any, index: int) -> None:
    """Up to a vehicle's next event: hear the calls, and end the waits that this event ends."""
    if rich is None:
        return
    now, is_news = day.vehicles[index].time, day.vehicles[index].status <= HANDLING
    if day.ledger.next_call <= now:
        _hear(rich, day, now)
    for other in range(len(day.vehicles)):
        vehicle = day.vehicles[other]
        wakes = is_news or vehicle.time <= now
        if vehicle.status == WAITING and vehicle.since != CERTAIN and wakes:
            day.ledger.waiting += now - vehicle.since
            vehicle.time, vehicle.since = now, CERTAIN
    vehicle = day.vehicles[index]
    vehicle.since = CERTAIN
    if vehicle.status == DRIVING and vehicle.legs:
        note(rich, ARRIVE, now, index, vehicle.position, 0)
    elif vehicle.position == 0 and vehicle.load < capacity_of(rich, day, index):
        note(rich, LOAD, now, index, 0, capacity_of(rich, day, index))  # It waited, and is filled.


# 5. The duration limit, and what is left


@inline_kernel
def restrict(rich: Any, day: Any, mask: Array, wait: int, finish: int) -> None:
    """Change the legal orders of the other envs into this one's."""
    if rich is None:
        return
    vehicle, terms, ledger = day.vehicles[day.ledger.active], rich.terms[day.row], day.ledger
    here, now = vehicle.position, vehicle.time
    mask[wait] |= ledger.next_call < NEVER
    mask[finish] |= (here == 0) & (terms.unserved_cost != MUST_SERVE)
    if now < terms.carefree_until:
        return
    mask[wait] &= now < _deadline(rich, day, vehicle) - LEEWAY * terms.duration_limit
    shuffle = day.clock.shuffle_time * (vehicle.load > vehicle.deliverable)
    for node in range(1, len(day.owed)):
        if mask[node]:
            stop = rich.stops[day.row, node]
            arrival = now + mean_time(rich.world, day.row, terms.has_durations, here, node)
            calls = day.clock.cutoff * ((day.presence[node] < 1) & (ledger.revealed == 0))
            mask[node] = (
                max(arrival, stop.opens, calls) + shuffle * (1 - day.pickup[node]) <= stop.latest
            )


@inline_kernel
def end_shift(rich: Any, day: Any, index: int) -> None:
    """After the last one, charge for what is left, also of those who were yet to call."""
    if rich is None:
        return
    now, ledger = day.vehicles[index].time, day.ledger
    note(rich, FINISH, now, index, 0, 0)
    for node in range(1, len(day.owed) * (ledger.working == 0) * (ledger.unserved > 0)):
        left, stop = float(day.owed[node]), rich.stops[day.row, node]
        if left == UNSEEN and rich.charges_means:
            chance = 1.0 if ledger.revealed else day.presence[node]
            left = stop.mean * (call_chance(stop, now) if day.needs[node] == PENDING else chance)
        elif left == UNSEEN:
            is_silent = day.needs[node] == PENDING and rich.call_times[day.future, node] == NEVER
            left = float(day.demands[node] * day.calls[node] * (not is_silent))
            note(rich, DEMAND, now, NOBODY, node, int(left))
        ledger.total_unserved += left
        ledger.fees += rich.terms[day.row].unserved_cost * left


# 6. Beginning a day, or going on from an observation


@inline_kernel
def derive(rich: Any, row: int, handling: float, shuffle: float, cutoff: float) -> None:
    """Work out the derived fields of a row's records."""
    terms, problem = rich.terms[row], rich.world.problems[row]
    terms.sigma, terms.has_call_windows = math.sqrt(math.log1p(terms.travel_cv**2)), 0
    limit, least = terms.duration_limit * (1 + LEEWAY), NEVER
    for node in range(1, problem.num_customers + 1):
        stop = rich.stops[row, node]
        terms.has_call_windows |= stop.calls_from != NO_CALL_WINDOW
        stop.latest = limit - handling - stop.service
        stop.latest -= mean_time(rich.world, row, terms.has_durations, node, 0)
        least = min(
            least, (stop.latest - shuffle) * (max(stop.opens, cutoff) + shuffle <= stop.latest)
        )
    # A penalty is twice the longest distance or more.
    least = 0.0 if terms.has_durations else least - problem.penalty / 2 - 2 * LEEWAY * limit
    terms.carefree_until = NEVER if terms.duration_limit == NEVER else least


@inline_kernel
def clear_accounts(rich: Any, day: Any) -> None:
    if rich is None:
        return
    ledger = day.ledger
    ledger.total_served = ledger.total_unserved = ledger.total_tardiness = 0.0
    ledger.total_vehicles_used = ledger.fees = 0.0


@inline_kernel
def begin(rich: Any, day: Any) -> None:
    if rich is None:
        return
    clear_accounts(rich, day)
    for index in range(len(day.vehicles)):
        day.vehicles[index].since, day.vehicles[index].legs = CERTAIN, 0
    for node in range(1, len(day.owed)):
        if day.owed[node] and rich.stops[day.row, node].calls_from != NO_CALL_WINDOW:
            day.needs[node] = PENDING
    _hear(rich, day, -1.0)


@inline_kernel
def draw_call_time(stop: Any, key: np.uint64, node: int, now: float) -> float:
    """Given that it has not called by now."""
    share, start = (
        draws.uniform(key, node, draws.CALL) / max(call_chance(stop, now), 1e-300),
        max(stop.calls_from, now),
    )
    return float(start + share * (stop.calls_until - start) if share < 1 else NEVER)


@lean_kernel
def _normal_above(least: float, share: float) -> float:
    """The standard normal that this share of those above ``least`` exceed, by bisection."""
    low = min(max(least, -9.0), 30.0)
    high, tail = max(low, 0.0) + 9, share * math.erfc(low / math.sqrt(2))
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if math.erfc(middle / math.sqrt(2)) > tail else (low, middle)
    return high


@inline_kernel
def redraw(rich: Any, day: Any) -> None:
    """From the future's key, draw the pending calls and the ends of the legs under way again.

    The day is at a decision, and none of those has come by then.
    """
    if rich is None:
        return
    key, sigma = rich.keys[day.future], rich.terms[day.row].sigma
    now = day.vehicles[day.ledger.active].time
    for node in range(1, len(day.owed)):
        if day.needs[node] == PENDING:
            rich.call_times[day.future, node] = draw_call_time(
                rich.stops[day.row, node], key, node, now
            )
    _hear(rich, day, -1.0)
    for index in range(len(day.vehicles)):
        vehicle = day.vehicles[index]
        mean, vehicle.legs = vehicle.expected - vehicle.since, min(vehicle.legs, 1)  # as observed
        if vehicle.since != CERTAIN and vehicle.status == WAITING:
            vehicle.time = max(_alarm(rich, day, vehicle), now)
        elif vehicle.since != CERTAIN and mean > 0:
            least = math.log(max(now - vehicle.since, 1e-300) / mean) / sigma + sigma / 2
            normal = _normal_above(least, draws.uniform(key, index, draws.PRESENCE))
            vehicle.time = max(vehicle.since + stretched(mean, sigma, normal), now)
