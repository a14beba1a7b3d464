"""The fleet's teachers: the exact solver for a few customers, and `dispatch` for more."""

from collections.abc import Iterable, Sequence

import numpy as np

from vrpsd_agents.ndp.fleet.changes import (
    Routes,
    handing_over,
    heading_for,
    refilling,
    split_into_trips,
)
from vrpsd_agents.ndp.fleet.scene import shown_vehicles
from vrpsd_agents.ndp.learning import lessons
from vrpsd_agents.networks.views import View
from vrpsd_baselines.exact.fleet.solution import FleetSolution
from vrpsd_baselines.policies.dispatch.advice import Adviser, Draft
from vrpsd_baselines.policies.dispatch.rich_rollouts import PLANNED
from vrpsd_baselines.policies.fleet.following import by_vehicle
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.rules import FINISH, TAKE, WAIT
from vrpsd_gym.problem.clock import FINISHED

_EXACT_MARGIN = 3.0  # in the network's unit. To evaluate worse actions would take far longer.
_MOST_ITERATIONS, _NEWS_ITERATIONS = 2, 14  # Up to the most, a search has one for each order.
_POLISHED, _TRIES = 2, 5  # the cheapest orders' plans; and the changes for each of their stops
_LOADING_BIAS = 0.7  # in that unit, against a lesser load, which leaves less room for mistakes


def _biased(costs: Array, obs: Observation, view: View) -> Array:
    costs[len(obs["delta"]) + TAKE :] += _LOADING_BIAS * view.unit
    return costs


class ExactFleetTeacher:
    """Gives the optimal Q-values, until the searches for them have taken ``most_bytes``."""

    def __init__(self, solution: FleetSolution, most_bytes: float = np.inf) -> None:
        self._solution, self._most_bytes, self._priced = solution, most_bytes, 0

    def costs(self, obs: Observation, view: View, favourites: Sequence[int]) -> Array:
        costs, actions = np.full(len(obs["action_mask"]), np.nan), view.legal_actions()
        if self._solution.bytes <= self._most_bytes:
            costs[actions] = self._solution.nearly_best(obs, actions, _EXACT_MARGIN * view.unit)
        self._priced += 1
        return _biased(costs, obs, view)

    def follow(self, obs: Observation, action: int) -> None:
        """The optimum needs no memory."""

    def futures(self) -> list[lessons.Routes]:
        return [[]] * self._priced


class DispatchTeacher:
    """Keeps `dispatch`'s routes. An order costs what the best routes found for after it do."""

    def __init__(
        self, instance: Instance, routes: list[list[int]], rng: np.random.Generator
    ) -> None:
        self._instance, self._adviser = instance, Adviser(instance, rng)
        self._routes, self._nodes = by_vehicle(routes, instance.num_vehicles), len(instance.layout)
        self._expects_calls = bool((instance.presence % 1).any())
        self._options: dict[int, Draft] = {}  # by action, in the state just evaluated
        self._futures: list[lessons.Routes] = []
        self._orders = 1  # since the last search

    def costs(self, obs: Observation, view: View, favourites: Sequence[int]) -> Array:
        has_news = self._expects_calls and bool(obs["revealed"].item())
        self._expects_calls &= not has_news
        planned = self._look(
            obs, _NEWS_ITERATIONS if has_news else min(self._orders, _MOST_ITERATIONS)
        )
        self._orders = 0
        offered, wait = view.legal_actions(), self._nodes + WAIT
        moves = {*favourites, planned.action, 0, self._nodes + FINISH} - {wait}
        moves.update(self._trip_ends() if self._positions[self._me] == 0 else ())
        moves &= {action for action in offered if action < self._nodes + TAKE}
        options = self._polished(self._best(way for move in moves for way in self._ways(move)))
        if planned.action == wait:  # The estimate of any other wait would be too hopeful.
            options[wait] = planned
        options |= self._lesser_loads(planned, options, view)
        costs = np.full(len(obs["action_mask"]), np.nan)
        costs[list(options)] = [each.cost for each in options.values()]
        self._options = options
        self._futures.append(self._future(obs))
        return _biased(costs, obs, view)

    def follow(self, obs: Observation, action: int) -> None:
        options, self._options, self._orders = self._options, {}, self._orders + 1
        route = self._routes[obs["vehicle"].item()]
        is_planned = action in route[obs["delta"][route] != 0][:1]
        if action not in options and not is_planned and action < self._nodes:
            self._look(obs, 0)
            options = self._polished(self._best(self._ways(action)))
        if action in options:
            self._routes = options[action].routes

    def futures(self) -> list[lessons.Routes]:
        return self._futures

    def _look(self, obs: Observation, iterations: int) -> Draft:
        """Bring the routes up to date. Return the order that follows them."""
        instance, owed, self._me = self._instance, obs["delta"], obs["vehicle"].item()
        self._adviser.look(obs)
        left = [route[owed[route] != 0] for route in self._routes]
        (planned,) = self._adviser.priced([Draft(PLANNED, instance.capacity, left)], iterations)
        self._routes, self._positions = planned.routes, obs["position"]
        self._others = [
            k for k in np.flatnonzero(obs["status"] != FINISHED).tolist() if k != self._me
        ]
        wanted = np.where(owed > 0, owed, instance.demand_mean) * obs["presence"]
        self._trips = []
        for vehicle, route in enumerate(self._routes):
            here, capacity = int(obs["position"][vehicle]), instance.vehicles[vehicle].capacity
            goods = obs["deliverable"][vehicle] / capacity if here else 1.0
            deliveries = wanted * (obs["pickup"] == 0) / capacity
            self._trips.append(split_into_trips(instance.distances, deliveries, here, goods, route))
        return planned

    def _trip_ends(self) -> list[int]:
        """Both ends of each of this vehicle's trips, and the first stops of the others' next."""
        route = self._routes[self._me]
        starts = np.flatnonzero(np.diff(self._trips[self._me], prepend=-1))
        others = [self._routes[k][self._trips[k] > 0][:1] for k in self._others]
        others += [self._routes[k][:1] for k in self._others if self._positions[k] == 0]
        return list(np.concatenate([route[starts], route[starts - 1], *others]).tolist())

    def _ways(self, move: int) -> list[Draft]:
        """The simple changes of the routes that allow it."""
        me, routes = self._me, self._routes
        ways: list[Routes] = [routes]
        if move in (0, self._nodes + FINISH):
            ways += handing_over(me, self._others, routes)
        if move == 0:
            ways += refilling(me, routes, self._trips)
        elif move < self._nodes:
            ways = list(heading_for(move, me, routes, self._trips))
        return [Draft(move, self._instance.capacity, way) for way in ways]

    def _best(self, drafts: Iterable[Draft]) -> dict[int, Draft]:
        """By action, with the cheapest action first."""
        best: dict[int, Draft] = {}
        for each in sorted(self._adviser.priced(list(drafts)), key=lambda each: each.cost):
            best.setdefault(each.action, each)
        return best

    def _polished(self, options: dict[int, Draft]) -> dict[int, Draft]:
        polished = self._adviser.priced([*options.values()][:_POLISHED], tries=_TRIES)
        return options | {each.action: each for each in polished}

    def _lesser_loads(
        self, planned: Draft, options: dict[int, Draft], view: View
    ) -> dict[int, Draft]:
        """Each is evaluated with the planned drive if the view shows it, or else with the best.

        The drive need not be legal yet: a full vehicle may not go to a pickup that is owed.
        """
        first, loaded = self._nodes + TAKE, dict[int, Draft]()
        drives = [each for each in (planned, *options.values()) if each.action < self._nodes]
        drives = [each for each in drives if view.token_of[each.action] >= 0][:1]
        loads = [action - first for action in view.legal_actions() if action >= first]
        drafts = [each._replace(load=load) for load in loads for each in drives]
        for each in self._adviser.priced(drafts) if drafts else ():
            routes = [*each.routes]
            routes[self._me] = np.append(each.action, routes[self._me])
            loaded[first + each.load] = each._replace(routes=routes)
        return loaded

    def _future(self, obs: Observation) -> lessons.Routes:
        future = []
        for index in shown_vehicles(obs):
            refills = np.flatnonzero(np.diff(self._trips[index], prepend=0))
            future.append(np.insert(self._routes[index], refills, 0).tolist())
        return future
