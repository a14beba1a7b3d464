"""Choosing a vehicle's next move before the day's calls are known.

A fixed route must hedge against every pattern of calls, but a dispatcher will plan again once it
hears them. So a plan is kept for each of several sampled patterns, after Bent and Van Hentenryck
(2004), and those plans suggest the moves to consider.

A move is priced in each pattern, over all demands. The dispatcher's own plan, bent to begin with
the move, is driven until the cut-off time; then it goes on, or gives way to the pattern's plan if
that is cheaper. The pattern's plan may not take over sooner, as it knows its calls too early.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.policies.fleet.situation import Situation
from vrpsd_baselines.routes.days import even_draws
from vrpsd_baselines.routes.fleet.recursion import (
    AT_DEPOT,
    DemandOutlook,
    Fleet,
    Vehicle,
    best_load,
    departure,
    fleet_of,
    solve_route,
)
from vrpsd_baselines.routes.fleet.risk import estimated_cost
from vrpsd_baselines.routes.recursion import OPTIMAL
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array

STAY = -1  # as a move's target: wait here for the calls
_CALLS_AT_CUTOFF = 1 - 1e-12  # As a presence: sure to call, and yet not to be served sooner.
_OWN_SHARE = 0.3  # the weight of the own plan's expected cost, which steadies a small sample
_MOST_RIVALS = 2  # customers that are weighed against the own plan's next move
Routes = list[Array]  # by vehicle


@dataclass
class CallScenario:
    """A chance of a call for each node, and a route for each vehicle that suits those."""

    presence: Array
    routes: Routes


class Move(NamedTuple):
    target: int  # a node, or STAY
    load: int  # to deliver, on setting out


def sampled_futures(
    instance: Instance, routes: Routes, count: int, seed: int
) -> list[CallScenario]:
    """Each begins as ``routes``, without those who do not call in it."""
    calls = even_draws(count, instance.num_customers, seed) < instance.presence
    chances = np.where(instance.presence < 1, _CALLS_AT_CUTOFF * calls, 1.0)
    presences = [np.append(1.0, each) for each in chances]
    return [CallScenario(each, [route[each[route] > 0] for route in routes]) for each in presences]


def _bent(routes: Routes, me: int, customer: int) -> Iterator[Routes]:
    """After each small change that makes ``customer`` this vehicle's next, if it is on a route."""
    mine = routes[me]
    owner = next((index for index, route in enumerate(routes) if customer in route), None)
    if owner is None or (owner == me and mine[0] == customer):
        yield routes
        return
    place = int((routes[owner] == customer).argmax())
    before, itself, after = np.split(routes[owner], [place, place + 1])
    ways: list[dict[int, tuple[Array, ...]]]
    if owner == me:
        ways = [
            {me: (itself, *rest)}
            for rest in ((before, after), (before[::-1], after), (after, before))
        ]
    else:
        ways = [
            {me: (itself, mine), owner: (before, after)},
            {me: (itself, after), owner: (before, mine)},
        ]
    for way in ways:
        yield [np.concatenate(way[k]) if k in way else old for k, old in enumerate(routes)]


class PlanPricer:
    """Of whole plans under one set of chances. Most routes recur, so it remembers them."""

    def __init__(self, fleet: Fleet, outlook: DemandOutlook, presence: Array) -> None:
        self._fleet, self.outlook = fleet, outlook._replace(presence=presence)
        self._known: dict[tuple[Vehicle, bytes], float] = {}

    def __call__(self, vehicles: dict[int, Vehicle], routes: Routes) -> float:
        total = 0.0
        for index, vehicle in vehicles.items():
            if (key := (vehicle, routes[index].tobytes())) not in self._known:
                self._known[key] = estimated_cost(self._fleet, self.outlook, vehicle, routes[index])
            total += self._known[key]
        return total


class _WeighedMove(NamedTuple):
    cost: float
    target: int
    own: Routes
    by_future: list[Routes]


class Weighing:
    """One decision of vehicle ``me``, whose dispatcher has the ``own`` plan."""

    def __init__(
        self,
        situation: Situation,
        me: int,
        own: CallScenario,
        futures: list[CallScenario],
        outlook: DemandOutlook,
    ) -> None:
        self._vehicles, self._me, self._own, self._futures = situation.vehicles, me, own, futures
        self._fleet, self._vehicle = fleet_of(situation.instance), situation.vehicles[me]
        self._own_price = PlanPricer(self._fleet, outlook, own.presence)
        self._prices = [PlanPricer(self._fleet, outlook, each.presence) for each in futures]

    def choose(self, planned: int, is_legal: Array, may_stay: bool) -> Move:
        """The best move, of which ``planned`` wins ties. Every plan is changed to begin with it."""
        mine = [future.routes[self._me] for future in (self._own, *self._futures)]
        votes = Counter(int(route[0]) for route in mine if len(route) and is_legal[route[0]])
        may_stay &= any(self._own.presence[customer] < 1 for customer in votes)
        votes.pop(planned, None)
        targets = [planned, *(customer for customer, _ in votes.most_common(_MOST_RIVALS))]
        targets += [0] * bool(is_legal[0]) + [STAY] * may_stay
        best = min(map(self._option, dict.fromkeys(targets)), key=lambda option: option.cost)
        self._own.routes = best.own
        for future, routes in zip(self._futures, best.by_future, strict=True):
            future.routes = routes
        if self._vehicle.here or best.target == STAY:
            return Move(best.target, self._vehicle.deliverable)
        return Move(best.target, self._best_load(best.target))

    def _option(self, target: int) -> _WeighedMove:
        vehicles = self._vehicles | {self._me: self._after(target)}
        own = min(_bent(self._own.routes, self._me, target), key=partial(self._own_price, vehicles))
        heads = [
            self._before_calls(vehicles.get(k, AT_DEPOT), route) for k, route in enumerate(own)
        ]
        is_free = np.ones(len(self._own.presence), bool)
        is_free[np.concatenate(heads)] = False
        costs, by_future = [], []
        for future, price in zip(self._futures, self._prices, strict=True):
            routes = min(_bent(future.routes, self._me, target), key=partial(price, vehicles))
            calls = future.presence > 0
            kept = [route[calls[route]] for route in own]
            replanned = [
                np.concatenate([head[calls[head]], route[is_free[route]]])
                for head, route in zip(heads, routes, strict=True)
            ]
            costs.append(min(price(vehicles, kept), price(vehicles, replanned)))
            by_future.append(routes)
        cost = _OWN_SHARE * self._own_price(vehicles, own) + (1 - _OWN_SHARE) * fmean(costs)
        return _WeighedMove(cost, target, own, by_future)

    def _before_calls(self, vehicle: Vehicle, route: Array) -> Array:
        """The stops that it makes for before the calls are known, up to the first uncertain one."""
        time, here = vehicle.now, vehicle.here
        for place, stop in enumerate(route.tolist()):
            if stop != here and (time >= self._fleet.clock.cutoff or self._own.presence[stop] < 1):
                return route[:place]
            time, here = time + self._fleet.distances[here, stop], stop
        return route

    def _after(self, target: int) -> Vehicle:
        """The vehicle when it has made the move, and has waited for the calls if it must."""
        vehicle, own = self._vehicle, self._own
        if target == STAY:
            return vehicle.after_waiting(self._fleet)
        if vehicle.here == 0:
            route = next(_bent(own.routes, self._me, target))[self._me]
            load, _ = departure(self._fleet, self._own_price.outlook, route, OPTIMAL)
            vehicle = vehicle._replace(deliverable=load)
        return vehicle.after_driving(self._fleet, target, own.presence[target])

    def _best_load(self, target: int) -> int:
        """With which its route is shortest: the own one counts half, and the futures' the rest."""
        fleet, tables = self._fleet, []
        for future, price in zip(
            (self._own, *self._futures), (self._own_price, *self._prices), strict=True
        ):
            solve_route(fleet, price.outlook, 0, 0, future.routes[self._me], OPTIMAL)
            tables.append(price.outlook.after[: fleet.margin + fleet.capacity + 1].copy())
        return best_load(fleet, tables[0] + np.mean(tables[1:], axis=0), target)
