"""Where a fleet stands in the middle of a day, and searching its routes again from there."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.routes.days import days_on
from vrpsd_baselines.routes.fleet.recursion import AT_DEPOT, DemandOutlook, Vehicle, fleet_of
from vrpsd_baselines.routes.fleet.simulation import RouteSimulator
from vrpsd_baselines.search.fleet.annealing import anneal_fleet
from vrpsd_baselines.search.fleet.enumeration import MOST_DAYS, has_few_days
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.problem.clock import DRIVING, FINISHED, HANDLING

_HEAT = 0.1
_STOPS_PER_ITERATION = 2  # A few stops need no long search.


class Situation(NamedTuple):
    instance: Instance
    vehicles: dict[int, Vehicle]  # those still working, each when it can next act
    claimed: Array  # by node: whether a vehicle is heading there, or handling goods there
    claimants: dict[int, int]  # that vehicle, by node
    driving: tuple[int, ...] = ()  # the vehicles that have yet to arrive

    @classmethod
    def of(cls, instance: Instance, obs: Observation) -> "Situation":
        vehicles = {}
        for index in np.flatnonzero(obs["status"] != FINISHED).tolist():
            vehicle = Vehicle.of(obs, index)
            if obs["presence"][vehicle.here] < 1 and obs["delta"][vehicle.here]:
                vehicle = vehicle.after_waiting(fleet_of(instance))
            vehicles[index] = vehicle
        claimed = np.zeros(len(obs["delta"]), bool)
        busy = np.flatnonzero(obs["status"] <= HANDLING).tolist()
        claimants = {vehicles[index].here: index for index in busy}
        claimed[list(claimants)] = True
        driving = tuple(np.flatnonzero(obs["status"] == DRIVING).tolist())
        return cls(instance, vehicles, claimed, claimants, driving)

    @classmethod
    def at_start(cls, instance: Instance) -> "Situation":
        vehicles = dict.fromkeys(range(instance.num_vehicles), AT_DEPOT)
        return cls(instance, vehicles, np.zeros(instance.num_customers + 1, bool), {})

    def mended(self, routes: list[Array]) -> list[Array]:
        """With each claimed stop first on its claimant's route, and none for a finished vehicle."""
        listed = np.concatenate(routes)
        mended = [route[~self.claimed[route]] for route in routes]
        heir = min(self.vehicles, default=0)  # There is none on a day when nobody calls.
        for index in set(range(len(routes))) - {heir, *self.vehicles}:
            mended[heir], mended[index] = np.append(mended[heir], mended[index]), listed[:0]
        for stop in listed[self.claimed[listed]].tolist():
            mended[self.claimants[stop]] = np.append(stop, mended[self.claimants[stop]])
        return mended

    def true_costs(self, index: int, route: Array, outlook: DemandOutlook) -> Array:
        """By way of waiting, a vehicle's expected cost on a route that `has_few_days`."""
        vehicle = self.vehicles[index]
        arrives = vehicle.here in route[:1] and index in self.driving
        simulator = RouteSimulator(self.instance, route, "optimal", outlook, vehicle, arrives)
        return simulator.means(days_on(self.instance, outlook, route, MOST_DAYS))[0]

    def gains_nothing(self, new: list[Array], old: list[Array], outlook: DemandOutlook) -> bool:
        """Whether the new routes are sure to gain nothing, which needs their true costs."""
        changed = [k for k in self.vehicles if not np.array_equal(new[k], old[k])]
        plans = [[(k, routes[k]) for k in changed] for routes in (new, old)]
        if not all(has_few_days(self.instance, outlook, r) for plan in plans for _, r in plan):
            return False
        after, before = (sum(self.true_costs(*each, outlook).min() for each in p) for p in plans)
        return bool(after >= before * (1 - 1e-6))

    def improved(
        self, routes: list[Array], outlook: DemandOutlook, iterations: int, stream: Array
    ) -> list[Array]:
        """Each vehicle's route, after a search in which any customer not yet claimed may move."""
        held = [routes[index][self.claimed[routes[index]]] for index in self.vehicles]
        free = [routes[index][~self.claimed[routes[index]]].tolist() for index in self.vehicles]
        if not any(free):
            return routes
        pinned = [len(each) > 0 for each in held]
        budget = Budget(min(iterations, sum(map(len, free)) // _STOPS_PER_ITERATION + 1))
        vehicles, routes = list(self.vehicles.values()), list(routes)
        found = anneal_fleet(self.instance, outlook, free, vehicles, pinned, stream, budget, _HEAT)
        for index, first, rest in zip(self.vehicles, held, found.routes, strict=True):
            routes[index] = np.array([*first, *rest], np.int64)
        return routes
