"""Driving planned routes in the fleet envs (appendix B.1)."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_baselines.policies.fleet.rich import RichRoutes
from vrpsd_baselines.routes.cost import checked_routes, complete_route
from vrpsd_baselines.routes.fleet.outcomes import price_route
from vrpsd_baselines.routes.fleet.recursion import (
    DemandOutlook,
    Fleet,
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
from vrpsd_baselines.routes.rich.fixed import price_routes
from vrpsd_baselines.search.planning import cached_plan
from vrpsd_gym import InputError, Instance
from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util.checks import one_of, whole_number
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.rules import FINISH, TAKE, WAIT
from vrpsd_gym.ids import ALL_FLEET_IDS, FLEET_IDS


def by_vehicle(routes: list[list[int]], vehicles: int) -> list[Array]:
    """The planned routes, and an empty one for each spare vehicle."""
    spare: list[list[int]] = [[]] * (vehicles - len(routes))
    return [np.array(route, np.int64) for route in routes + spare]


@lean_kernel
def next_order(
    fleet: Fleet, outlook: DemandOutlook, vehicle: Vehicle, route: Array, recourse: int, way: int
) -> tuple[int, int]:
    """The action that follows a route, and the load to take first if that is less than a full one.

    ``way`` is how to wait, should the next stop have yet to call.
    """
    (here, now, picked, deliverable), nodes, full = vehicle, len(fleet.pickup), fleet.capacity
    if len(route) == 0:
        return 0 if here else nodes + FINISH, full
    first, is_uncertain = route[0], outlook.presence[route[0]] < 1
    is_returning = here == 0 and outlook.owed[first] > 0
    if way == STAY and is_returning and len(route) > 1 and outlook.presence[route[1]] < 1:
        return nodes + WAIT, full
    if is_uncertain:
        if way == QUICKEST:
            price_waits(fleet, outlook, here, picked, route, recourse)
            at = cell(fleet, picked, deliverable)
            way = quickest_way(fleet, outlook.waits, here, now, at, first)
        if way & REFILL and here:
            return 0, full
        if not way & DRIVE_ON:
            return nodes + WAIT, full
    if here == 0:
        return first, departure(fleet, outlook, route, recourse)[0]
    refills = not is_uncertain and refills_first(fleet, outlook, vehicle, picked, route, recourse)
    return 0 if refills else first, full


def observe(outlook: DemandOutlook, instance: Instance, obs: Observation) -> None:
    outlook.owed[:], outlook.presence[:] = obs["delta"], obs["presence"]
    if not obs["revealed"].item():  # The observation's probabilities are single precision.
        outlook.presence[1:] = instance.presence


class PlannedRoutesPolicy(BasePolicy):
    """Each vehicle keeps to its route, and waits for the calls in the way that suits it best."""

    envs: tuple[str, ...] = FLEET_IDS
    disciplines = ("snp",)
    recourse: str
    routes: list[list[int]]

    @abstractmethod
    def _make_routes(self) -> list[list[int]]: ...

    def _plan(self) -> None:
        self._fleet, self._outlook = fleet_of(self.instance), new_outlook(self.instance)
        self._nodes = self.instance.num_customers + 1
        self.routes = self._make_routes()
        self._outcomes = [price_route(self.instance, route, self.recourse) for route in self.routes]
        self.expected_cost = sum(outcome.cost for outcome in self._outcomes)

    def _for_rich_rules(self) -> RichRoutes:
        self.routes = self._make_routes()
        cost, margin, _ = price_routes(self.instance, self.routes, self.recourse)
        self.expected_cost = None if margin else cost
        stand_in = RichRoutes(self.name, self.routes, self.recourse)
        stand_in.planning_seconds = self.planning_seconds
        return stand_in

    def _begin(self, seed: int | None) -> None:
        self._remaining = by_vehicle(self.routes, self.instance.num_vehicles)

    def _act(self, obs: Observation) -> int:
        observe(self._outlook, self.instance, obs)
        self._remaining = [route[obs["delta"][route] != 0] for route in self._remaining]
        return self._order(obs["vehicle"].item(), obs)

    def _order(self, me: int, obs: Observation) -> int:
        """The active vehicle's action, with ``_remaining`` and the outlook up to date."""
        way = self._outcomes[me].way if me < len(self._outcomes) else STAY
        return self._follow(me, obs, RECOURSES.index(self.recourse), way)

    def _is_uncertain(self, stops: Array) -> bool:
        return bool((self._outlook.presence[stops] < 1).any())

    def _follow(self, me: int, obs: Observation, recourse: int, way: int) -> int:
        vehicle, route = Vehicle.of(obs, me), self._remaining[me]
        order, load = next_order(self._fleet, self._outlook, vehicle, route, recourse, way)
        take = self._nodes + TAKE + load
        return take if load < vehicle.deliverable and obs["action_mask"][take] else order


class FleetAprioriPolicy(PlannedRoutesPolicy):
    """Drives the routes of `plan_routes`, and never changes their order.

    Args:
        iterations: Of the search; by default they grow with the instance.
        seed: For the search.
    """

    name, envs = "fleet-apriori", ALL_FLEET_IDS
    recourse = "optimal"

    def __init__(self, iterations: int | None = None, seed: int = 0) -> None:
        Budget.checked(iterations, None)
        self._iterations, self._seed = iterations, whole_number(seed, "seed")

    def _make_routes(self) -> list[list[int]]:
        instance = self.instance
        self.plan = cached_plan(instance, instance.num_vehicles, self._iterations, None, self._seed)
        self.planning_seconds = self.plan.seconds
        return self.plan.routes


class FixedRoutesPolicy(PlannedRoutesPolicy):
    """Drives given routes, at the cost that `expected_cost` gives them.

    Args:
        routes: At most one per vehicle, together listing every customer once. With kinds of
            vehicle, they are in the order of the instance's ``vehicles``.
        recourse: As in `expected_cost`.
    """

    name, envs = "routes", ALL_FLEET_IDS

    def __init__(self, routes: Sequence[Sequence[int]], recourse: str = "optimal") -> None:
        self._given, self.recourse = routes, one_of(recourse, "recourse", RECOURSES)

    def _make_routes(self) -> list[list[int]]:
        complete_route(self.instance, self._given)
        routes = checked_routes(self.instance, self._given)
        routes = routes if self.instance.vehicle_types else [route for route in routes if route]
        if len(routes) > self.instance.num_vehicles:
            raise InputError(
                f"There are {len(routes)} routes for {self.instance.num_vehicles} vehicles; "
                "give at most one each."
            )
        return routes
