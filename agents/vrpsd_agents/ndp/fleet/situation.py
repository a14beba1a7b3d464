"""Where a fleet stands in the middle of a day, and searching its routes again from there."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.routes.fleet.recursion import DemandOutlook, Fleet, Vehicle, fleet_of
from vrpsd_baselines.routes.fleet.risk import estimated_cost
from vrpsd_baselines.search.fleet.annealing import anneal_fleet
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.rules import after_calls, service_start
from vrpsd_gym.problem.clock import FINISHED, HANDLING

_HEAT = 0.1
_STOPS_PER_ITERATION = 2  # A few stops need no long search.


def after_waiting(fleet: Fleet, vehicle: Vehicle) -> Vehicle:
    """When the calls become known."""
    return vehicle._replace(now=float(after_calls(fleet.clock, vehicle.now)))


def after_driving(fleet: Fleet, vehicle: Vehicle, target: int, presence: float) -> Vehicle:
    """When it can begin to serve a node."""
    arrival = vehicle.now + fleet.distances[vehicle.here, target]
    return vehicle._replace(here=target, now=float(service_start(fleet.clock, arrival, presence)))


class PlanPricer:
    """Of whole plans, in one state. Most routes recur, so it remembers them."""

    def __init__(self, fleet: Fleet, outlook: DemandOutlook) -> None:
        self._fleet, self._outlook = fleet, outlook
        self._known: dict[tuple[Vehicle, bytes], float] = {}

    def __call__(self, vehicles: dict[int, Vehicle], routes: list[Array]) -> float:
        total = 0.0
        for index, vehicle in vehicles.items():
            if (key := (vehicle, routes[index].tobytes())) not in self._known:
                self._known[key] = estimated_cost(
                    self._fleet, self._outlook, vehicle, routes[index]
                )
            total += self._known[key]
        return total


class Situation(NamedTuple):
    instance: Instance
    vehicles: dict[int, Vehicle]  # those still working, each when it can next act
    claimed: Array  # by node: whether a vehicle is heading there, or handling goods there
    claimants: dict[int, int]  # that vehicle, by node

    @classmethod
    def of(cls, instance: Instance, obs: Observation) -> "Situation":
        vehicles = {}
        for index in np.flatnonzero(obs["status"] != FINISHED).tolist():
            vehicle = Vehicle.of(obs, index)
            if obs["presence"][vehicle.here] < 1 and obs["delta"][vehicle.here]:
                vehicle = after_waiting(fleet_of(instance), vehicle)
            vehicles[index] = vehicle
        claimed = np.zeros(len(obs["delta"]), bool)
        busy = np.flatnonzero(obs["status"] <= HANDLING).tolist()
        claimants = {vehicles[index].here: index for index in busy}
        claimed[list(claimants)] = True
        return cls(instance, vehicles, claimed, claimants)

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
