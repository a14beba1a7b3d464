"""What the rich rules add to `estimates`. As there, ``rich`` is None in the other envs.

A customer is in the share of a vehicle that moves its goods or, if it is one of the estimator's
``may_want_nothing``, of the one that first sees its demand. An ``estimator`` is an `Estimator`.
"""

from typing import Any

from vrpsd_gym._jit import inline_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rich_rules
from vrpsd_gym.fleet.rules import Day, cost_of, earliest, lateness, overtime
from vrpsd_gym.problem.clock import DRIVING, NEVER
from vrpsd_gym.problem.day_types import UNSEEN
from vrpsd_gym.problem.terms import MUST_SERVE

_TOO_LATE = 1 + 10 * rich_rules.LEEWAY  # of the duration limit


@inline_kernel
def call_chance(rich: Any, day: Day, node: int) -> float:
    """Of a customer who is not known to be absent."""
    chance = 1.0 if day.ledger.revealed else float(day.presence[node])
    if rich is None:
        return chance
    is_pending = rich_rules.is_pending(rich, day, node)
    return float(rich.stops[day.row, node].presence) if is_pending else chance


@inline_kernel
def free_from(rich: Any, day: Day, index: int) -> float:
    """The soonest that a vehicle can set out again. An open wait lasts until the next event."""
    vehicle = day.vehicles[index]
    if rich is None:
        return float(vehicle.time)
    if vehicle.since != rich_rules.CERTAIN:
        return float(day.vehicles[earliest(day.vehicles)].time)
    waits = vehicle.status == DRIVING and call_chance(rich, day, vehicle.position) == 1
    return float(max(vehicle.time, waits * rich_rules.opening(rich, day, vehicle.position)))


@inline_kernel
def time_cost(rich: Any, day: Day, index: int, time: float) -> float:
    """Of a vehicle that finishes then."""
    rate, late = rich_rules.time_rate(rich, day, index), lateness(day.clock, time)
    cost = float(cost_of(day.clock, rate * time, rate * overtime(day.clock, time), late, late > 0))
    if rich is None:
        return cost
    return NEVER if time > min(_TOO_LATE * rich.terms[day.row].duration_limit, NEVER / 2) else cost


@inline_kernel
def add_fees(
    rich: Any,
    estimator: Any,
    day: Day,
    index: int,
    share: int,
    reloads: bool,
    now: float,
    to: Array,
) -> None:
    """By number of trips. If it ``reloads``, the vehicle is at the depot ``now``."""
    if rich is None:
        return
    vehicle, kind = day.vehicles[index], rich.kinds[day.row, index]
    here, late, round_trip = 0 if reloads else int(vehicle.position), 0.0, NEVER
    for node in range(1, len(day.owed)):
        if day.owed[node]:
            round_trip = min(round_trip, estimator.ways[0, node] + estimator.ways[node, 0])
        if (share & ~estimator.may_want_nothing) >> (node - 1) & 1:
            late += max(now + estimator.paths[here, node] - rich.stops[day.row, node].closes, 0.0)
    length, to_depot = NEVER, reloads * estimator.ways[vehicle.position, 0]
    for trips in range(len(to)):
        drive = estimator.drives[share, here, max(trips - reloads, 0) if share else trips]
        length = min(drive, length + round_trip)
        to[trips] += kind.distance_cost * (to_depot + length)
        to[trips] += kind.fixed_cost * (vehicle.legs == 0 and share + trips > 0)
        to[trips] += rich.terms[day.row].window_rate * late


@inline_kernel
def price_leaving(rich: Any, estimator: Any, day: Day, everyone: int, most: int) -> int:
    """Write ``shared`` as the cost of leaving customers and trips undone. Return 1, or 0 if none may.

    The first trip that is not made leaves a unit or more, and each other one a load. What the
    customers who are left cannot account for is left at the others.
    """
    if rich is None:
        return 0
    rate, share = rich.terms[day.row].unserved_cost, everyone
    while rate != MUST_SERVE:
        mean = largest = 0.0
        for node in range(1, len(day.owed)):
            if share >> (node - 1) & 1 and day.owed[node] == UNSEEN:
                mean += rich.stops[day.row, node].mean
                largest += estimator.totals[estimator.starts[(1 << (node - 1)) + 1] - 1]
            elif share >> (node - 1) & 1:
                mean, largest = mean + day.owed[node], largest + day.owed[node]
        for trips in range(most + 1):
            others = max(1 + (trips - 1) * day.capacity - largest, 0.0)
            estimator.shared[share, trips] = rate * (mean + others)
        if share == 0:
            return 1
        share = (share - 1) & everyone
    return 0
