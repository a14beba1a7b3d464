"""A rough plan for the rest of a fleet's day, built in one pass and never improved.

The savings method (Clarke and Wright, 1964) joins customers into trips for their mean demands. A
vehicle on the road has begun a trip of its own. The other trips are dealt out, the most pressing
first, each to the vehicle that is back soonest.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from vrpsd_agents.ndp.fleet.scene import VARIANTS, Sight, opening, stop_time
from vrpsd_agents.networks.scene import Shape
from vrpsd_gym._jit import inline_kernel, kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.clock import DRIVING, NEVER

NONE = -1
_LATENESS_WEIGHT = 3.0  # against a unit of driving
_PEAK_ALLOWANCE = 1.1  # Deliveries and pickups seldom both come out high.


class Stretch(NamedTuple):
    """Some stops in a row, summed up so that two are joined in constant time."""

    duration: float
    lateness: float
    earliest: float  # the start from which it waits least
    latest: float  # the start up to which it is least late
    goods: float
    picked: float
    peak: float  # of its load


_FIGURES = len(Stretch._fields)
TRIP = np.dtype(
    [
        ("parent", np.int64),  # the trip that it became a part of, or itself
        ("vehicle", np.int64),  # in the state's order
        ("first", np.int64),  # the stop at which it is better begun
        *((name, float) for name in ("cost", "duration", "earliest", "latest", "start")),
        *((name, float) for name in ("goods", "picked")),
    ]
)


class RoughPlan(NamedTuple):
    """Trip k began as customer k alone. After the nodes' come those that vehicles are on."""

    trips: Array  # TRIP records. Only one that is its own parent is whole.
    ends: Array  # by trip, its two outermost nodes. A vehicle's place is the first.
    ways: Array  # by trip and end: the `Stretch` from there
    open_end: Array  # by node: the trip that may go on from it, or NONE
    open_loads: Array  # by node: that trip's goods and pickups, or inf
    neighbours: Array  # by node: those before and after it in its trip, or NONE
    finishes: Array  # by vehicle: when it has driven all its trips


class _Limits(NamedTuple):
    now: float
    horizon: float
    load: float


@inline_kernel
def _joined(one: Stretch, other: Stretch, drive: float) -> Stretch:
    lag = one.duration - one.lateness + drive
    wait = max(other.earliest - lag - one.latest, 0.0)
    late = max(one.earliest + lag - other.latest, 0.0)
    return Stretch(
        one.duration + other.duration + drive + wait,
        one.lateness + other.lateness + late,
        max(other.earliest - lag, one.earliest) - wait,
        min(other.latest - lag, one.latest) + late,
        one.goods + other.goods,
        one.picked + other.picked,
        max(one.peak + other.goods, one.picked + other.peak),
    )


@inline_kernel
def _way(plan: RoughPlan, trip: int, end: int) -> Stretch:
    row = plan.ways[trip, end]
    return Stretch(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@inline_kernel
def _round_trip(
    times: Array, limits: _Limits, way: Stretch, first: int, last: int, is_begun: bool
) -> Stretch:
    if not is_begun:
        way = _joined(Stretch(0.0, 0.0, limits.now, NEVER, 0.0, 0.0, 0.0), way, times[0, first])
    return _joined(way, Stretch(0.0, 0.0, 0.0, limits.horizon, 0.0, 0.0, 0.0), times[last, 0])


@inline_kernel
def _cost(limits: _Limits, whole: Stretch) -> float:
    is_overloaded = whole.peak > _PEAK_ALLOWANCE * limits.load
    return whole.duration + _LATENESS_WEIGHT * whole.lateness + NEVER * is_overloaded


@inline_kernel
def _set_end(plan: RoughPlan, node: int, trip: int) -> None:
    plan.open_end[node] = trip
    plan.open_loads[node, 0] = np.inf if trip == NONE else plan.trips[trip].goods
    plan.open_loads[node, 1] = np.inf if trip == NONE else plan.trips[trip].picked


@inline_kernel
def _offer(
    times: Array,
    limits: _Limits,
    plan: RoughPlan,
    trip: int,
    ends: tuple[int, int],
    ways: tuple[Stretch, Stretch],
    most: float,
) -> bool:
    """Make the trip one of these ends and ways, unless it would cost more than ``most``."""
    is_begun, first = trip >= len(times), ends[0]
    whole = _round_trip(times, limits, ways[0], ends[0], ends[1], is_begun)
    if not is_begun:
        turned = _round_trip(times, limits, ways[1], ends[1], ends[0], False)
        if _cost(limits, turned) < _cost(limits, whole) * (1 - 1e-9):
            whole, first = turned, ends[1]
    if _cost(limits, whole) > most:
        return False
    record = plan.trips[trip]
    record.parent, record.first, record.cost = trip, first, _cost(limits, whole)
    record.duration, record.earliest, record.latest = whole.duration, whole.earliest, whole.latest
    record.goods, record.picked = whole.goods, whole.picked
    for end in range(2):
        plan.ends[trip, end] = ends[end]
        for index, figure in enumerate(ways[end]):
            plan.ways[trip, end, index] = figure
    return True


@inline_kernel
def _stop(sight: Sight, node: int) -> Stretch:
    wanted = sight.state.presence[node] * sight.shapes[node, Shape.MEAN.value]
    picked, opens = wanted * sight.fleet.pickup[node], opening(sight, node)
    closes = max(sight.fleet.stops[node].closes, opens)
    return Stretch(stop_time(sight, node), 0.0, opens, closes, wanted - picked, picked, wanted)


@lean_kernel
def _begin(
    sight: Sight, limits: _Limits, plan: RoughPlan, customers: Array, capacity: float
) -> None:
    """A vehicle is taken to have that ``capacity``, of which it has used up the rest."""
    state, times = sight.state, sight.fleet.scene.distances
    for node in customers:
        alone = _stop(sight, node)
        _offer(times, limits, plan, node, (node, node), (alone, alone), np.inf)
        _set_end(plan, node, node)
    for vehicle, here in enumerate(state.positions):
        now, goods, trip = state.times[vehicle], state.goods[vehicle], len(times) + vehicle
        picked = max(capacity - state.room[vehicle] - goods, 0.0)
        way = Stretch(0.0, 0.0, now, now, capacity - goods, picked, 0.0)
        if state.statuses[vehicle] == DRIVING and state.delta[here]:
            way = _joined(way, _stop(sight, here), 0.0)
        _offer(times, limits, plan, trip, (here, here), (way, way), np.inf)
        plan.trips[trip].vehicle = vehicle
        if here and plan.open_end[here] == NONE:
            _set_end(plan, here, trip)


@inline_kernel
def _join(times: Array, limits: _Limits, plan: RoughPlan, one: int, other: int) -> None:
    """Where it pays, let one trip go on from its end ``one`` into another at its end ``other``."""
    head, tail = plan.open_end[one], plan.open_end[other]
    if head == tail or min(head, tail) >= len(times):
        return
    inner, outer = int(plan.ends[head, 1] == one), int(plan.ends[tail, 0] == other)
    onward = _joined(_way(plan, head, 1 - inner), _way(plan, tail, 1 - outer), times[one, other])
    back = _joined(_way(plan, tail, outer), _way(plan, head, inner), times[other, one])
    ends = plan.ends[head, 1 - inner], plan.ends[tail, outer]
    most = min(plan.trips[head].cost + plan.trips[tail].cost, NEVER / 2)
    if _offer(times, limits, plan, head, ends, (onward, back), most):
        plan.trips[tail].parent = head
        _set_end(plan, one, NONE)
        _set_end(plan, other, NONE)
        _set_end(plan, ends[1], head)
        if head < len(times):
            _set_end(plan, ends[0], head)
        plan.neighbours[one, int(plan.neighbours[one, 0] != NONE)] = other
        plan.neighbours[other, int(plan.neighbours[other, 0] != NONE)] = one


@lean_kernel
def _join_all(times: Array, limits: _Limits, plan: RoughPlan, pairs: Array) -> None:
    """Few pairs can be joined, and one test of their loads rules out nearly all the others."""
    loads = plan.open_loads
    for index in range(np.uint64(len(pairs))):
        one, other = np.uint64(pairs[index, 0]), np.uint64(pairs[index, 1])
        if max(loads[one, 0] + loads[other, 0], loads[one, 1] + loads[other, 1]) <= limits.load:
            head, tail = (one, other) if plan.open_end[one] > plan.open_end[other] else (other, one)
            _join(times, limits, plan, int64(head), int64(tail))


@lean_kernel
def _deal(plan: RoughPlan, customers: Array) -> None:
    """The trip that must start soonest goes first, or without any limit the longest."""
    trips, finishes = plan.trips, plan.finishes
    for vehicle in range(len(finishes)):
        own = trips[len(plan.open_end) + vehicle]
        own.start, finishes[vehicle] = own.earliest, own.earliest + own.duration
    while True:
        chosen, least = NONE, (np.inf, np.inf)
        for node in customers:
            trip = trips[node]
            if (
                trip.parent == node
                and trip.vehicle == NONE
                and (trip.latest, -trip.duration) < least
            ):
                chosen, least = node, (trip.latest, -trip.duration)
        if chosen == NONE:
            return
        trip = trips[chosen]
        trip.vehicle = vehicle = int(finishes.argmin())
        trip.start = max(finishes[vehicle], trip.earliest)
        finishes[vehicle] = trip.start + trip.duration


@kernel
def rough_plan(sight: Sight, customers: Array, variant: int) -> RoughPlan:
    """For those ``customers`` who are likely enough to call. Any other's trip is NONE.

    The variants take turns at the working vehicles' capacities.
    """
    fleet, state, style = sight.fleet, sight.state, VARIANTS[variant]
    times, nodes, vehicles = fleet.scene.distances, len(state.delta), len(state.times)
    plan = RoughPlan(
        np.empty(nodes + vehicles, TRIP),
        np.empty((nodes + vehicles, 2), np.int64),
        np.empty((nodes + vehicles, 2, _FIGURES)),
        np.full(nodes, NONE),
        np.full((nodes, 2), np.inf),
        np.full((nodes, 2), NONE),
        np.empty(vehicles),
    )
    likely, count = np.empty(len(customers), np.int64), 0
    for trip in range(len(plan.trips)):
        plan.trips[trip].parent = plan.trips[trip].vehicle = NONE
    for node in customers:
        likely[count], count = node, count + (state.presence[node] >= style.presence)
    last = min(fleet.clock.shift_limit, fleet.duration_limit)
    horizon = last - style.haste * (last - min(fleet.clock.overtime_limit, last)) * (last < NEVER)
    capacity = float(fleet.kinds[state.vehicles[variant % vehicles]].capacity)
    limits = _Limits(state.times[0], horizon, style.fill * capacity)
    _begin(sight, limits, plan, likely[:count], capacity)
    _join_all(times, limits, plan, fleet.savings[variant])
    _deal(plan, likely[:count])
    for node in likely[:count]:
        trip = plan.trips[node]
        while plan.trips[trip.parent].parent != trip.parent:
            trip.parent = plan.trips[trip.parent].parent
    return plan
