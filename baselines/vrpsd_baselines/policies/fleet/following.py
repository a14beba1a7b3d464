"""Driving planned routes in the fleet envs (appendix B.1)."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_baselines.routes.cost import checked_routes, complete_route
from vrpsd_baselines.routes.fleet.outcomes import price_route
from vrpsd_baselines.routes.fleet.recursion import (
    Vehicle,
    cell,
    departure,
    fleet_of,
    new_outlook,
    refills_first,
)
from vrpsd_baselines.routes.fleet.waiting import (
    DRIVE_ON,
    QUICKEST,
    REFILL,
    STAY,
    price_waits,
    quickest_way,
)
from vrpsd_baselines.routes.recursion import RECOURSES
from vrpsd_gym import InputError
from vrpsd_gym._util.checks import one_of
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.rules import FINISH, TAKE, WAIT
from vrpsd_gym.ids import FLEET_IDS


def by_vehicle(routes: list[list[int]], vehicles: int) -> list[Array]:
    """The planned routes, and an empty one for each spare vehicle."""
    spare: list[list[int]] = [[]] * (vehicles - len(routes))
    return [np.array(route, np.int64) for route in routes + spare]


class RouteFollower(BasePolicy):
    """Turns each vehicle's remaining route into orders: the next stop, refills, loads and waits."""

    envs = FLEET_IDS
    disciplines = ("snp",)
    routes: list[list[int]]

    @abstractmethod
    def _make_routes(self) -> list[list[int]]: ...

    @abstractmethod
    def _order(self, me: int, obs: Observation) -> int:
        """The active vehicle's action, with ``_remaining`` and the outlook up to date."""

    def _plan(self) -> None:
        self._fleet, self._outlook = fleet_of(self.instance), new_outlook(self.instance)
        self._nodes = self.instance.num_customers + 1
        self.routes = self._make_routes()

    def _begin(self, seed: int | None) -> None:
        self._remaining = by_vehicle(self.routes, self.instance.num_vehicles)

    def _act(self, obs: Observation) -> int:
        self._outlook.presence[:] = obs["presence"]
        if not obs["revealed"].item():  # The observation's probabilities are single precision.
            self._outlook.presence[1:] = self.instance.presence
        self._outlook.owed[:] = obs["delta"]
        self._remaining = [route[obs["delta"][route] != 0] for route in self._remaining]
        return self._order(obs["vehicle"].item(), obs)

    def _is_uncertain(self, stops: Array) -> bool:
        return bool((self._outlook.presence[stops] < 1).any())

    def _quickest_way(self, vehicle: Vehicle, route: Array, recourse: int) -> int:
        fleet, (here, now, picked, deliverable) = self._fleet, vehicle
        price_waits(fleet, self._outlook, here, picked, route, recourse)
        at = cell(fleet, picked, deliverable)
        return quickest_way(fleet, self._outlook.waits, here, now, at, route[0])

    def _follow(self, me: int, obs: Observation, recourse: int, way: int) -> int:
        """``way`` is how to wait, should the next stop have yet to call."""
        vehicle, route, mask = Vehicle.of(obs, me), self._remaining[me], obs["action_mask"]
        if not len(route):
            return 0 if vehicle.here else self._nodes + FINISH
        returning = vehicle.here == 0 and obs["delta"][route[0]] > 0
        if way == STAY and returning and self._is_uncertain(route[:2]):
            return self._nodes + WAIT
        if self._is_uncertain(route[:1]):
            way = self._quickest_way(vehicle, route, recourse) if way == QUICKEST else way
            if way & REFILL and vehicle.here:
                return 0
            if not way & DRIVE_ON:
                return self._nodes + WAIT
        if vehicle.here == 0:
            load, _ = departure(self._fleet, self._outlook, route, recourse)
            take = self._nodes + TAKE + load
            return take if load < vehicle.deliverable and mask[take] else int(route[0])
        if not self._is_uncertain(route[:1]) and refills_first(
            self._fleet, self._outlook, vehicle, route, recourse
        ):
            return 0
        return int(route[0])


class PlannedRoutesPolicy(RouteFollower):
    """Each vehicle keeps to its route, and waits for the calls in the way that suits it best."""

    recourse: str

    def _plan(self) -> None:
        super()._plan()
        self._outcomes = [price_route(self.instance, route, self.recourse) for route in self.routes]
        self.expected_cost = sum(outcome.cost for outcome in self._outcomes)

    def _order(self, me: int, obs: Observation) -> int:
        way = self._outcomes[me].way if me < len(self._outcomes) else STAY
        return self._follow(me, obs, RECOURSES.index(self.recourse), way)


class FixedRoutesPolicy(PlannedRoutesPolicy):
    """Drives given routes, at the cost that `expected_cost` gives them.

    Args:
        routes: At most one per vehicle, together listing every customer once.
        recourse: As in `expected_cost`.
    """

    name = "routes"

    def __init__(self, routes: Sequence[Sequence[int]], recourse: str = "optimal") -> None:
        self._given, self.recourse = routes, one_of(recourse, "recourse", RECOURSES)

    def _make_routes(self) -> list[list[int]]:
        complete_route(self.instance, self._given)
        routes = [route for route in checked_routes(self.instance, self._given) if route]
        if len(routes) > self.instance.num_vehicles:
            raise InputError(
                f"There are {len(routes)} routes for {self.instance.num_vehicles} vehicles; "
                "give at most one each."
            )
        return routes
