"""A teacher for instances too large to solve: `lookahead`'s plans, made with less search.

It keeps an order of the waiting customers. An action is evaluated by a good order that begins with
it, and that order is kept if the action is taken. So its costs are upper bounds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrpsd_agents.ndp.learning.lessons import Routes
from vrpsd_agents.networks.orders import after_refilling, beginning_with
from vrpsd_agents.networks.views import View
from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.policies.lookahead.plans import Planner, WindowPlan
from vrpsd_baselines.policies.lookahead.rest_of_day import RestOfDay, rest_of_day
from vrpsd_baselines.policies.lookahead.search import better_order
from vrpsd_baselines.policies.lookahead.services import Service, Stop, full_and_passing
from vrpsd_baselines.policies.lookahead.sliding import first_arrivals, operations
from vrpsd_baselines.policies.lookahead.visits import Departure, Visits
from vrpsd_baselines.routes.days import random_demands
from vrpsd_baselines.routes.recursion import (
    Model,
    model_of,
    new_work,
    refill_decisions,
    splits_deliveries,
)
from vrpsd_baselines.search.single.search import search_routes
from vrpsd_baselines.search.task import PlanningTask
from vrpsd_gym import Instance
from vrpsd_gym._jit import kernel
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.single.rules import UNSEEN

# Windows pay where a trip has few stops, and are quick where the capacity is small.
_FEW_STOPS, _SMALL_CAPACITY = 7, 48
_SEARCH_WINDOW, _SNP_WINDOW, _FREE_WINDOW = 4, 8, 4
_ROUTE_ITERATIONS = 2  # per customer. With 100 customers, eight times as many gain under 1%.
_OPENING_TRIES = 150  # per customer
_POLISH = 35_000  # operations per customer, in the search for one action's order
_PRICING = 30_000_000  # operations at most, for a window along an a priori route
_POLISHED = 3  # the cheapest actions' a priori routes
_MOST_POLISHED_STOPS = 24  # A longer a priori route is searched only once its action is taken.
_OPENING_HEAT, _POLISH_HEAT = 0.4, 0.04


@kernel
def trips_along(rest: RestOfDay, order: Array, demands: Array) -> Array:
    """By place, the restocks before that stop, under optimal restocking. Demands are by node."""
    model, load, trip = rest.model, rest.load, 0
    refills, trips = np.zeros((len(order), model.capacity + 1), np.bool_), np.empty_like(order)
    refill_decisions(model, rest.position, order, refills, new_work(model))
    for place, node in enumerate(order):
        if refills[place, load]:
            load, trip = model.capacity, trip + 1
        trips[place] = trip
        if demands[node] > load:
            load, trip = load * model.splits + model.capacity, trip + 1
        load = (load - demands[node]) % (model.capacity + 1)
    return trips


class Opening(NamedTuple):
    """What all the episodes on an instance start from."""

    instance: Instance
    discipline: str
    prior: Model
    search_window: int
    planner: Planner
    order: Array

    @classmethod
    def of(
        cls, instance: Instance, discipline: str, rng: np.random.Generator, window: int = 1
    ) -> "Opening":
        """``window`` is the widest in which an a priori route is evaluated, under snp."""
        count = instance.num_customers
        capacity = instance.capacity
        splits = splits_deliveries(discipline)
        prior, seed = model_of(instance, splits), int(rng.integers(2**31))
        has_short_trips = capacity <= min(
            _FEW_STOPS * instance.demand_mean[1:].mean(), _SMALL_CAPACITY
        )
        budget = Budget(_ROUTE_ITERATIONS * count)
        order = np.array(search_routes(PlanningTask(instance, splits=splits), budget, seed)[0])
        if not has_short_trips:
            planner = Planner(prior, window if discipline == "snp" else 1, _PRICING, 0, seed)
            return cls(instance, discipline, prior, 1, planner, order)
        morning = rest_of_day(prior, np.array([0] + [UNSEEN] * count), 0, capacity)
        effort = _OPENING_TRIES * count * operations(prior, count, _SEARCH_WINDOW)
        order = better_order(
            morning, order, _SEARCH_WINDOW, effort, _OPENING_HEAT, new_stream(seed)
        )
        planner = Planner(
            prior, _SNP_WINDOW if discipline == "snp" else _FREE_WINDOW, np.inf, 0, seed
        )
        return cls(instance, discipline, prior, _SEARCH_WINDOW, planner, order)


class _PlannedAction(NamedTuple):
    """An action, by an order of all that are waiting after its service."""

    cost: float
    rest: RestOfDay  # after that service
    delta: Array  # likewise
    node: int
    order: Array
    is_polished: bool = False


class PlannedTeacher:
    def __init__(self, opening: Opening, rng: np.random.Generator) -> None:
        self._opening, self._order, self._rng = opening, opening.order, rng
        self._stream = new_stream(int(rng.integers(2**62)))
        self._visits = Visits(opening.instance, opening.discipline, opening.planner)
        self._options: dict[int, _PlannedAction] = {}  # by action, in the state just evaluated
        self._futures: list[Routes] = []

    def costs(self, obs: Observation, view: View, favourites: Sequence[int]) -> Array:
        mask = obs["action_mask"]
        options = self._drafts(
            obs, {*favourites, 0} if mask[0] else set(favourites), with_planned=True
        )
        ranked = sorted(options, key=lambda each: options[each].cost)
        stops = len(options[ranked[0]].order)
        polished = ranked[: self._polished_actions(stops)]
        for action in polished:
            options[action] = self._polished(options[action])
        costs = np.full(len(mask), np.nan)
        for action in ranked:
            option = options[action]
            if self._opening.discipline != "snp":
                costs[action] = self._with_choice_of_service(option)
            elif self._opening.search_window == 1:
                costs[action] = option.cost
            elif action == 0 or np.isnan(costs[action]):  # A window evaluates many at once.
                costs = np.fmin(costs, self._moves_in_window(option, mask))
        if polished and self._reorders_fixed_routes(stops):
            for action in {*polished, 0} & options.keys():
                costs = np.fmin(costs, self._moves_in_window(options[action], mask))
        self._options = options
        self._futures.append(self._future(min(options.values(), key=lambda each: each.cost)))
        return costs

    def follow(self, obs: Observation, action: int) -> None:
        option, self._options = self._options.get(action), {}
        waiting = self._order[obs["delta"][self._order] != 0]
        is_planned = action in waiting[waiting != obs["position"]][:1]
        if option is None and not is_planned:
            option = self._drafts(obs, {action})[action]
        if option is not None:
            is_ready = option.is_polished or is_planned
            self._order = option.order if is_ready else self._polished(option).order

    def own_action(self, obs: Observation) -> int:
        """Under snp: the next move along its order as a route, with optimal restocking."""
        stop, legal = Stop.of(obs), np.flatnonzero(obs["action_mask"])
        if len(legal) == 1:
            return int(legal[0])
        _, rest, order = self._after(stop, full_and_passing("snp", stop)[0])
        plan = WindowPlan(order, first_arrivals(rest, order, 1), rest.model.distances)
        return int(legal[plan.moves(rest.position, rest.load)[legal].argmin()])

    def futures(self) -> list[Routes]:
        return self._futures

    def _reorders_fixed_routes(self, stops: int) -> bool:
        opening = self._opening
        return opening.search_window == 1 and not opening.planner.is_fixed_route(stops)

    def _moves_in_window(self, option: _PlannedAction, mask: Array) -> Array:
        """Under snp: by action, the cost along the option's order; NaN outside its first window."""
        moves = self._plan(option).moves(option.rest.position, option.rest.load)
        return np.where(np.isfinite(moves) & (mask != 0), moves, np.nan)

    def _polished_actions(self, stops: int) -> int:
        """How many of a state's cheapest actions have their orders searched."""
        if self._opening.search_window > 1:
            return 1
        return _POLISHED if stops <= _MOST_POLISHED_STOPS else 0

    def _drafts(
        self, obs: Observation, actions: set[int], with_planned: bool = False
    ) -> dict[int, _PlannedAction]:
        """For each of ``actions`` and perhaps the order's own next stop, its best simple change."""
        stop, nodes = Stop.of(obs), len(obs["delta"])
        options = {}
        for service in full_and_passing(self._opening.discipline, stop):
            first = service.level * nodes
            targets = {action - first for action in actions if 0 <= action - first < nodes}
            if with_planned:
                targets.update(
                    self._order[obs["action_mask"][first + self._order] != 0][:1].tolist()
                )
            for option in self._drafts_after(stop, service, sorted(targets)):
                options[first + option.node] = option
        return options

    def _after(self, stop: Stop, service: Service) -> tuple[Array, RestOfDay, Array]:
        """Once that service is given: δ, the rest, and the order of those still waiting."""
        delta = stop.with_owed(service.owed)
        rest = rest_of_day(self._opening.prior, delta, stop.position, service.load)
        return delta, rest, self._order[delta[self._order] != 0]

    def _drafts_after(
        self, stop: Stop, service: Service, targets: list[int]
    ) -> list[_PlannedAction]:
        delta, rest, order = self._after(stop, service)
        usual = np.where(delta > 0, delta, np.rint(self._opening.instance.demand_mean)).astype(
            np.int64
        )
        trips, best = trips_along(rest, order, usual), []
        for node in targets:
            ways = beginning_with(node, order, trips) if node else after_refilling(order, trips)
            drafts = [self._priced(_PlannedAction(0.0, rest, delta, node, way)) for way in ways]
            best.append(min(drafts, key=lambda each: each.cost))
        return best

    def _priced(self, option: _PlannedAction) -> _PlannedAction:
        rest, width = option.rest, self._opening.search_window
        plan = WindowPlan(
            option.order, first_arrivals(rest, option.order, width), rest.model.distances
        )
        return option._replace(cost=plan.moves(rest.position, rest.load)[option.node])

    def _polished(self, option: _PlannedAction) -> _PlannedAction:
        """Search the rest of the order, as if the first stop took its mean demand."""
        rest, node, instance = option.rest, option.node, self._opening.instance
        taken = round(instance.demand_mean[node]) if option.delta[node] <= 0 else option.delta[node]
        load = int(rest.load - taken) % (instance.capacity + 1) if node else instance.capacity
        head, tail = np.split(option.order, [int(node > 0)])
        if len(tail) < 2:
            return option
        there, width = rest._replace(position=node, load=load), self._opening.search_window
        tail = better_order(there, tail, width, _POLISH * len(tail), _POLISH_HEAT, self._stream)
        polished = self._priced(option._replace(order=np.concatenate([head, tail])))
        return min(option, polished, key=lambda each: each.cost)._replace(is_polished=True)

    def _plan(self, option: _PlannedAction) -> WindowPlan:
        return self._opening.planner.priced(option.rest, option.order)

    def _with_choice_of_service(self, option: _PlannedAction) -> float:
        """Allow for leaving the next customer owed. A restock counts as a way to that customer."""
        plan, (model, _, position, load) = self._plan(option), option.rest
        node, cost = option.node, 0.0
        if node == 0:
            cost, position, load = model.distances[position, 0], 0, model.capacity
            node = int(plan.moves(position, load, may_refill=False).argmin())
        visit = self._visits.choosing(Departure(position, load, option.delta, plan), node)
        return float(cost + model.distances[position, node] + visit.cost)

    def _future(self, best: _PlannedAction) -> Routes:
        """The order of a window's plan is not the one that is driven, so it gives no route."""
        if self._opening.search_window > 1:
            return []
        day = random_demands(self._opening.instance, 1, self._rng)[0].astype(np.int64)
        trips = trips_along(best.rest, best.order, np.where(best.delta > 0, best.delta, day))
        return [np.insert(best.order, np.flatnonzero(np.diff(trips, prepend=0)), 0).tolist()]
