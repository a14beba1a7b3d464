"""A lower bound on a state's cost to go, which guides the search.

The fleet is told who calls, and how many loads the remaining demand takes. It then shares out the
customers and the trips from the depot in the cheapest way, and each vehicle drives the shortest
walk for its share. Only this is asked of a shift's cost: that it never falls as the shift grows.
Under the rich rules, leaving work undone is one more vehicle, and `rich_estimates` has the costs.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.exact.fleet import rich_estimates
from vrpsd_baselines.routes.distances import paths_of, shortest_paths
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rich_rules
from vrpsd_gym.fleet.rules import Day, service_start, stop_time
from vrpsd_gym.problem.clock import FINISHED, HANDLING, NEVER, clock_of
from vrpsd_gym.problem.day_types import UNSEEN
from vrpsd_gym.problem.features import RICH
from vrpsd_gym.problem.terms import Terms, unserved_rate

MOST_TRIPS = 8  # Any further ones are not counted.


def time_paths(instance: Instance) -> Array:
    return paths_of(instance) if instance.durations is None else shortest_paths(instance.durations)


class Estimator(NamedTuple):
    """A set of customers is a number, in which customer c is bit c - 1."""

    paths: Array  # in time, as are the next two
    walks: Array  # by set, start and further trips, each to some of the set: the shortest way home
    tails: Array  # by set: the soonest end of a shift that waits for its calls and windows
    ways: Array  # as ``paths`` and ``walks``, in distance, under the rich rules
    drives: Array
    starts: Array  # by set: where its entries in the next two begin
    totals: Array  # the values that its whole demand can have, ascending
    at_most: Array  # the chance of each, or less
    pickups: int
    may_want_nothing: int  # or may be looked at and left
    trip_chances: Array  # room to work in, as are the next two
    own: Array
    shared: Array

    @classmethod
    def of(cls, instance: Instance) -> "Estimator":
        sets, paths = 2**instance.num_customers, time_paths(instance)
        must_serve = unserved_rate(instance) is None
        least = np.array([d.support[0] * (must_serve or len(d) == 1) for d in instance.demands])
        records = Terms.of([instance], len(paths), instance.num_vehicles).stops[0]
        stops = np.append(0, least > 0) * (stop_time(clock_of(instance), 1, 0) + records["service"])
        walks, onward = _walks(paths + stops)
        ways = np.array(paths_of(instance))
        drives = _walks(ways)[0] if instance.features & RICH else np.zeros((0, 0, 0))
        laws: list[tuple[Array, Array]] = [(np.zeros(1, np.int64), np.ones(1))]
        for demand in instance.demands:
            for totals, chances in laws.copy():
                sums, index = np.unique(np.add.outer(totals, demand.support), return_inverse=True)
                joint = np.outer(chances, demand.probabilities)
                laws.append((sums, np.bincount(index.ravel(), joint.ravel())))
        bits = 1 << np.arange(instance.num_customers)
        return cls(
            paths=np.array(paths),
            walks=walks,
            tails=_soonest_ends(instance, records, onward + stops[1:]),
            ways=ways,
            drives=drives,
            starts=np.cumsum([0, *(len(totals) for totals, _ in laws)]),
            totals=np.concatenate([totals for totals, _ in laws]),
            at_most=np.concatenate([chances.cumsum() for _, chances in laws]),
            pickups=int(bits[instance.pickup].sum()),
            may_want_nothing=int(bits[least == 0].sum()),
            trip_chances=np.zeros(MOST_TRIPS + 1),
            own=np.zeros((sets, MOST_TRIPS + 1)),
            shared=np.zeros((sets, MOST_TRIPS + 1)),
        )


def _walks(legs: Array) -> tuple[Array, Array]:
    """Held and Karp's recursion. ``legs`` include the time at the node that they lead to.

    Also returns, by set and member, the shortest way home through the rest.
    """
    sets = 2 ** (len(legs) - 1)
    walks = np.full((sets, len(legs), MOST_TRIPS + 1), NEVER)
    tails = np.full((sets, len(legs) - 1), NEVER)
    walks[0, :, 0] = legs[:, 0]
    for members in range(1, sets):
        nodes = np.flatnonzero(members >> np.arange(len(legs) - 1) & 1) + 1
        onward = walks[members ^ (1 << (nodes - 1)), nodes]
        walks[members] = direct = (legs[:, nodes, None] + onward).min(axis=1)
        walks[members, :, 1:] = np.minimum(direct[:, 1:], legs[:, :1] + direct[0, :-1])
        tails[members, nodes - 1] = onward[:, 0]
    return walks, tails


def _soonest_ends(instance: Instance, stops: Array, tails: Array) -> Array:
    """By set. Those who are ready no sooner than some member are all served after that time."""
    cutoff = (instance.cutoff or 0) * (stops["presence"] < 1) * (stops["calls_from"] < 0)
    ready = np.max([stops["opens"], stops["calls_from"], cutoff], axis=0)[1:]
    sets, ends = np.arange(len(tails)), np.zeros(len(tails))
    for time in np.unique(ready[ready > 0]):
        later = sets & (1 << np.flatnonzero(ready >= time)).sum()
        ends = np.maximum(ends, (later > 0) * (time + tails[later].min(axis=1)))
    return ends


class _Work(NamedTuple):
    """What is left on a day with certain calls. The first three are sets."""

    unclaimed: int  # that no vehicle is heading for
    unseen: int
    late: int  # that may not call
    goods: int  # on the road, less the deliveries that are known to be owed
    room: int  # likewise, for pickups
    round_trip: float  # the shortest to any customer that is left


@inline_kernel
def _chance_of_at_most(estimator: Estimator, members: int, amount: int) -> float:
    first = low = estimator.starts[members]
    high = estimator.starts[members + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if estimator.totals[middle] <= amount else (low, middle)
    return float(estimator.at_most[low - 1]) if low > first else 0.0


@inline_kernel
def _count_trips(estimator: Estimator, work: _Work, capacity: int) -> int:
    """Write the chance that each number of trips from the depot is needed. Return the most."""
    deliveries, pickups = work.unseen & ~estimator.pickups, work.unseen & estimator.pickups
    fewer = 0.0
    for trips in range(MOST_TRIPS):
        enough = _chance_of_at_most(estimator, deliveries, work.goods + trips * capacity)
        enough *= _chance_of_at_most(estimator, pickups, work.room + trips * capacity)
        estimator.trip_chances[trips], fewer = enough - fewer, enough
        if enough > 1 - 1e-12:
            return trips
    estimator.trip_chances[MOST_TRIPS] = 1 - fewer
    return MOST_TRIPS


@inline_kernel
def _price_share(
    estimator: Estimator, day: Day, work: _Work, index: int, share: int, most: int, into: Array
) -> None:
    """By number of trips, the least cost of a vehicle's shift if it visits all of ``share``."""
    vehicle = day.vehicles[index]
    here, now = vehicle.position, rich_estimates.free_from(day.rich, day, index)
    if here and not day.ledger.revealed and vehicle.status < HANDLING:
        now = service_start(day.clock, now, day.presence[here])
    is_spent = vehicle.deliverable == 0 and not share & (
        estimator.pickups | estimator.may_want_nothing
    )
    reloads = here == 0 or is_spent
    if reloads:
        here, now = 0, now + estimator.paths[here, 0]
    length = NEVER
    for trips in range(most + 1):
        walk = estimator.walks[share, here, max(trips - reloads, 0) if share else trips]
        length = min(walk, length + work.round_trip)  # A trip may be to the others' customers.
        end = max(now + length, estimator.tails[share])
        into[trips] = rich_estimates.time_cost(day.rich, day, index, end)
    rich_estimates.add_fees(day.rich, estimator, day, index, share, reloads, now, into[: most + 1])


@inline_kernel
def _combine(estimator: Estimator, members: int, most: int) -> None:
    """Let one more vehicle, whose costs are in ``own``, take its best share of ``members``."""
    own, shared = estimator.own, estimator.shared
    for trips in range(most, -1, -1):
        least, share = np.inf, members
        while True:
            for taken in range(trips + 1):
                least = min(least, own[share, taken] + shared[members ^ share, trips - taken])
            if share == 0:
                break
            share = (share - 1) & members
        shared[members, trips] = least


@inline_kernel
def _least_cost(estimator: Estimator, day: Day, work: _Work) -> float:
    """Of the whole shifts of the vehicles that are still working."""
    most, everyone = _count_trips(estimator, work, day.capacity), work.unclaimed
    priced = rich_estimates.price_leaving(day.rich, estimator, day, everyone, most)
    working = day.ledger.working + priced
    for index in range(len(day.vehicles)):
        if day.vehicles[index].status == FINISHED:
            continue
        costs, share = estimator.own if priced else estimator.shared, everyone
        while True:
            _price_share(estimator, day, work, index, share, most, costs[share])
            if share == 0 or working == 1:
                break
            share = (share - 1) & everyone
        priced, members = priced + 1, everyone
        while priced > 1:
            _combine(estimator, members, most)
            if members == 0 or priced == working:
                break
            members = (members - 1) & everyone
    cost = 0.0
    for trips in range(most + 1):
        cost += estimator.trip_chances[trips] * estimator.shared[everyone, trips]
    return cost


@inline_kernel
def _expected_cost(estimator: Estimator, day: Day, work: _Work) -> float:
    """Over the patterns of calls."""
    cost, absent = 0.0, work.late
    while True:
        chance = 1.0
        for node in range(1, len(day.owed) if work.late else 0):
            if work.late >> (node - 1) & 1:
                presence = rich_estimates.call_chance(day.rich, day, node)
                chance *= 1 - presence if absent >> (node - 1) & 1 else presence
        unclaimed, unseen = work.unclaimed & ~absent, work.unseen & ~absent
        callers = _Work(unclaimed, unseen, work.late, work.goods, work.room, work.round_trip)
        cost += chance * _least_cost(estimator, day, callers)
        if absent == 0:
            return cost
        absent = (absent - 1) & work.late


@inline_kernel
def least_cost_to_go(estimator: Estimator, day: Day) -> float:
    """The nearest customer makes a further trip look cheap, so the bound may rise without it."""
    goods = room = 0
    spent = best = 0.0
    for index in range(len(day.vehicles)):
        vehicle = day.vehicles[index]
        if vehicle.status != FINISHED:
            known = rich_rules.known_time(day.rich, vehicle)
            spent += rich_estimates.time_cost(day.rich, day, index, known)
        if vehicle.position:
            goods += vehicle.deliverable
            capacity = rich_rules.capacity_of(day.rich, day, index)
            room += capacity - vehicle.load + vehicle.deliverable
    left_out = 0
    while day.ledger.working:
        work, nearest = _work_without(estimator, day, left_out, goods, room)
        cost = _expected_cost(estimator, day, work)
        if cost <= best or not nearest or estimator.trip_chances[0] > 1 - 1e-12:
            return max(cost, best) - spent
        best, left_out = cost, left_out | nearest
    return 0.0


@inline_kernel
def _work_without(
    estimator: Estimator, day: Day, left_out: int, goods: int, room: int
) -> tuple[_Work, int]:
    """Also returns the nearest of its customers, as a set."""
    unclaimed = unseen = late = nearest = 0
    shortest = NEVER
    for node in range(1, len(day.owed)):
        owed, bit = day.owed[node], 1 << (node - 1)
        if owed and not bit & left_out:
            round_trip = estimator.paths[0, node] + estimator.paths[node, 0]
            if round_trip < shortest:
                shortest, nearest = round_trip, bit
            unclaimed |= bit * (day.needs[node] != 0)
            unseen |= bit * (owed == UNSEEN)
            late |= bit * (rich_estimates.call_chance(day.rich, day, node) < 1)
            room -= max(owed, 0) * day.pickup[node]
            goods -= max(owed, 0) * (1 - day.pickup[node])
    return _Work(unclaimed, unseen, late, goods, room, shortest), nearest
