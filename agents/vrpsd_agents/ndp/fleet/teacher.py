"""A teacher for fleets: the planner's routes, searched again for each order that it prices.

An order is priced by the cheapest plan found that begins with it, so the prices are upper bounds.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from vrpsd_agents.ndp.fleet.changes import (
    Routes,
    handing_over,
    heading_for,
    refilling,
    split_into_trips,
)
from vrpsd_agents.ndp.fleet.features import LOADS, shown_vehicles
from vrpsd_agents.ndp.fleet.situation import PlanPricer, Situation, after_driving, after_waiting
from vrpsd_agents.ndp.learning import lessons
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.policies.fleet.following import by_vehicle
from vrpsd_baselines.routes.fleet.recursion import (
    AT_DEPOT,
    departure,
    fleet_of,
    new_outlook,
)
from vrpsd_baselines.routes.recursion import OPTIMAL
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.rules import FINISH, TAKE, WAIT

_POLISHED, _POLISH_ITERATIONS = 2, 3  # the cheapest orders' plans, and each one's search
_NEWS_ITERATIONS = 30  # when the calls become known
_LOADING_BIAS = 3e-4  # of the cost, against a lesser load: it leaves less room for changes of plan


class _PricedOrder(NamedTuple):
    """A move, and a plan for after it."""

    cost: float
    situation: Situation
    routes: Routes


class FleetTeacher:
    def __init__(
        self, instance: Instance, routes: list[list[int]], rng: np.random.Generator
    ) -> None:
        self._instance = instance
        self._fleet = fleet_of(instance)
        self._outlook = new_outlook(instance)
        self._routes = by_vehicle(routes, instance.num_vehicles)
        self._nodes, self._stream = instance.num_customers + 1, new_stream(int(rng.integers(2**62)))
        self._expects_calls = bool((instance.presence % 1).any())
        self._options: dict[int, _PricedOrder] = {}  # by action, in the state just priced
        self._futures: list[lessons.Routes] = []

    def costs(self, obs: Observation, favourites: Sequence[int]) -> Array:
        self._look(obs)
        mask, first_load = obs["action_mask"], self._nodes + TAKE
        moves = {*favourites, *self._own_moves(), 0, self._nodes + FINISH}
        options = {
            move: self._draft(move) for move in sorted(moves) if move < first_load and mask[move]
        }
        for move in sorted(options, key=lambda each: options[each].cost)[:_POLISHED]:
            options[move] = self._polished(options[move])
        ranked = sorted(options.values(), key=lambda each: each.cost)
        self._futures.append(self._future(obs, ranked[0].routes if ranked else self._routes))
        if self._may_load:
            options = self._with_loads(options, mask)
        self._options, costs = options, np.full(len(mask), np.nan)
        costs[list(options)] = [option.cost for option in options.values()]
        return costs

    def follow(self, obs: Observation, action: int) -> None:
        options, self._options = self._options, {}
        if action in options:
            self._routes = options[action].routes
        elif action < self._nodes + TAKE:
            self._look(obs)
            if action not in self._routes[self._me][:1]:
                self._routes = self._polished(self._draft(action)).routes

    def futures(self) -> list[lessons.Routes]:
        return self._futures

    def _look(self, obs: Observation) -> None:
        """Bring the plan up to date, and prepare to price this state."""
        outlook, self._me = self._outlook, obs["vehicle"].item()
        outlook.presence[:], outlook.owed[:] = obs["presence"], obs["delta"]
        self._situation = situation = Situation.of(self._instance, obs)
        self._routes = situation.mended([route[obs["delta"][route] != 0] for route in self._routes])
        if self._expects_calls and obs["revealed"].item():
            self._expects_calls = False
            self._routes = situation.improved(self._routes, outlook, _NEWS_ITERATIONS, self._stream)
        self._price = PlanPricer(self._fleet, outlook)
        self._may_load = bool(obs["action_mask"][self._nodes + TAKE :].any())
        expected = np.where(outlook.owed > 0, outlook.owed, self._instance.demand_mean)
        self._deliveries = expected * outlook.presence * ~self._fleet.pickup / self._fleet.capacity

    def _own_moves(self) -> list[int]:
        """The next stop planned; and at the depot, both ends of each of the vehicle's trips."""
        route = self._routes[self._me]
        if self._situation.vehicles[self._me].here or not len(route):
            return list(route[:1].tolist())
        starts = np.flatnonzero(np.diff(self._trips(self._routes)[self._me], prepend=-1))
        return list(route[np.append(starts, starts - 1)].tolist())

    def _trips(self, routes: Routes) -> Routes:
        trips = []
        for index, route in enumerate(routes):
            vehicle = self._situation.vehicles.get(index, AT_DEPOT)
            load = vehicle.deliverable / self._fleet.capacity if vehicle.here else 1.0
            trips.append(
                split_into_trips(self._fleet.distances, self._deliveries, vehicle.here, load, route)
            )
        return trips

    def _draft(self, move: int) -> _PricedOrder:
        """The best simple change of the plan that allows it."""
        me = self._me
        routes = self._routes
        others = sorted(self._situation.vehicles.keys() - {self._me})
        ways: Iterable[Routes]
        if move == self._nodes + WAIT:
            ways = [routes]
        elif move == self._nodes + FINISH:
            ways = handing_over(me, others, routes)
        elif move == 0:
            ways = [*refilling(me, routes, self._trips(routes)), *handing_over(me, others, routes)]
        else:
            ways = heading_for(move, me, routes, self._trips(routes))
        options = (self._priced(self._after(move, way[me]), way) for way in ways)
        return min(options, key=lambda each: each.cost)

    def _after(self, move: int, route: Array, load: int | None = None) -> Situation:
        """Where a load can be chosen, it is the best for ``route`` unless one is given."""
        situation, me = self._situation, self._me
        vehicle = situation.vehicles[me]
        if move == self._nodes + FINISH:
            return situation._replace(
                vehicles={k: v for k, v in situation.vehicles.items() if k != me}
            )
        if move == self._nodes + WAIT:
            moved = after_waiting(self._fleet, vehicle)
            return situation._replace(vehicles=situation.vehicles | {me: moved})
        if self._may_load and load is None:
            load, _ = departure(self._fleet, self._outlook, route, OPTIMAL)
        moved = after_driving(self._fleet, vehicle, move, self._outlook.presence[move])
        moved = moved if load is None else moved._replace(deliverable=load)
        claimed = situation.claimed.copy()
        claimed[move] = move > 0
        return Situation(
            situation.instance, situation.vehicles | {me: moved}, claimed, situation.claimants
        )

    def _priced(self, situation: Situation, routes: Routes) -> _PricedOrder:
        """A vehicle that finishes now still costs the time that it has taken."""
        vehicles = situation.vehicles
        vehicles = (
            vehicles
            if self._me in vehicles
            else vehicles | {self._me: self._situation.vehicles[self._me]}
        )
        return _PricedOrder(self._price(vehicles, routes), situation, routes)

    def _polished(self, option: _PricedOrder) -> _PricedOrder:
        routes = option.situation.improved(
            option.routes, self._outlook, _POLISH_ITERATIONS, self._stream
        )
        return min(option, self._priced(option.situation, routes), key=lambda each: each.cost)

    def _with_loads(self, options: dict[int, _PricedOrder], mask: Array) -> dict[int, _PricedOrder]:
        """Driving off at once takes a full load. A lesser one is priced by the best plans."""
        capacity, me, loaded = self._fleet.capacity, self._me, dict(options)
        drives = sorted(
            (move for move in options if move < self._nodes), key=lambda each: options[each].cost
        )
        plans = [options[move].routes for move in drives[:_POLISHED]] + [self._routes]

        def with_load(routes: Routes, load: int) -> _PricedOrder:
            first = routes[me][0] if len(routes[me]) else 0
            return self._priced(self._after(int(first), routes[me], load), routes)

        loaded |= {move: with_load(options[move].routes, capacity) for move in drives}
        for load in {level * capacity // LOADS for level in range(LOADS)}:
            if mask[action := self._nodes + TAKE + load]:
                best = min(
                    (with_load(routes, load) for routes in plans), key=lambda each: each.cost
                )
                loaded[action] = best._replace(cost=best.cost * (1 + _LOADING_BIAS))
        return loaded

    def _future(self, obs: Observation, routes: Routes) -> lessons.Routes:
        future, trips = [], self._trips(routes)
        for index in shown_vehicles(obs):
            refills = np.flatnonzero(np.diff(trips[index], prepend=0))
            future.append(np.insert(routes[index], refills, 0).tolist())
        return future
