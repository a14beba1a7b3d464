"""What driving to a node is worth, when the service there is chosen after its demand is seen."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.policies.lookahead.plans import Planner, WindowPlan
from vrpsd_baselines.policies.lookahead.rest_of_day import rest_of_day
from vrpsd_baselines.policies.lookahead.services import Service, Stop, full_and_passing
from vrpsd_baselines.routes.recursion import load_after
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.single.rules import UNSEEN

_OUTCOME_SHARE = 0.02  # of a stop's search, for each outcome of a visit


class Departure(NamedTuple):
    """A state after service, and the plan from there."""

    position: int
    load: int
    delta: Array
    plan: WindowPlan


class Visit(NamedTuple):
    """Costs to go are from the arrival. ``sequels`` are the plans that they rest on."""

    node: int
    cost: float  # expected
    outcomes: dict[int, float]  # by what the node turns out to be owed
    order: Array  # before the visit
    sequels: dict[int, WindowPlan]  # by what it is still owed after service
    tailored: dict[Service, WindowPlan]  # better ones, each for one load

    @classmethod
    def unexamined(cls, node: int, cost: float, order: Array) -> "Visit":
        """With no outcomes or sequels worked out yet."""
        return cls(node, cost, {}, order, {}, {})


class Visits:
    """Evaluates visits on one instance."""

    def __init__(self, instance: Instance, discipline: str, planner: Planner) -> None:
        self._instance, self._discipline, self._planner = instance, discipline, planner

    def finishing(self, leaving: Departure, node: int) -> Visit:
        """A visit that serves the node in full, by trips to the depot and back if need be."""
        order, prior = leaving.plan.order, self._planner.prior
        if node == 0:
            cost = leaving.plan.cost(0, prior.capacity) if len(order) else 0.0
            return Visit(0, cost, {}, order, {0: leaving.plan}, {})
        amounts, chances = self._demand(leaving, node)
        served = self.sequel(Stop(node, leaving.load, leaving.delta, True), 0, order)
        trips = np.ceil(np.maximum(amounts - leaving.load, 0) / prior.capacity)
        left = load_after(leaving.load, amounts, prior.capacity, prior.splits)
        round_trip = prior.distances[node, 0] + prior.distances[0, node]
        costs = trips * round_trip + served.costs_by_load(node)[left]
        outcomes = dict(zip(amounts.tolist(), costs.tolist(), strict=True))
        return Visit(node, float(chances @ costs), outcomes, order, {0: served}, {})

    def choosing(self, leaving: Departure, node: int) -> Visit:
        """A visit that may also leave the node owed, whichever is best for each demand."""
        if node == 0:
            return self.finishing(leaving, node)
        amounts, chances = self._demand(leaving, node)
        visit = Visit.unexamined(node, 0.0, leaving.plan.order)
        for amount in amounts.tolist():
            delta = leaving.delta.copy()
            delta[node] = amount
            stop = Stop(node, leaving.load, delta, leaving.delta[node] == UNSEEN)
            visit.outcomes[amount] = min(
                self._cost_after(visit, stop, service)
                for service in full_and_passing(self._discipline, stop)
            )
        return visit._replace(cost=float(chances @ list(visit.outcomes.values())))

    def sequel(self, stop: Stop, owed: int, order: Array) -> WindowPlan:
        """The plan along ``order`` once the customer at ``stop`` is owed this much."""
        delta = stop.with_owed(owed)
        rest = rest_of_day(self._planner.prior, delta, stop.position, stop.load)
        return self._planner.priced(rest, order[delta[order] != 0])

    def _cost_after(self, visit: Visit, stop: Stop, service: Service) -> float:
        if service.owed not in visit.sequels:
            visit.sequels[service.owed] = self.sequel(stop, service.owed, visit.order)
        plan, may_refill = visit.sequels[service.owed], service.level == 0
        if self._planner.is_fixed_route(len(plan.order)):  # It adapts only by being searched.
            delta = stop.with_owed(service.owed)
            rest = rest_of_day(self._planner.prior, delta, stop.position, service.load)
            plan = self._planner.improved(rest, plan, may_refill, _OUTCOME_SHARE)
            visit.tailored[service] = plan
        return plan.cost(stop.position, service.load, may_refill)

    def _demand(self, leaving: Departure, node: int) -> tuple[Array, Array]:
        if leaving.delta[node] != UNSEEN:
            return leaving.delta[node : node + 1], np.ones(1)
        demand = self._instance.demands[node - 1]
        return demand.support, demand.probabilities
