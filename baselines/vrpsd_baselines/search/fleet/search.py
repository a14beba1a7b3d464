"""The search for a fleet's a priori routes, which looks first for a plan within the shift limit."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vrpsd_baselines._util.budget import Budget, OutOfTimeError
from vrpsd_baselines._util.random_stream import below, new_stream
from vrpsd_baselines.routes.fleet.recursion import AT_DEPOT, fleet_of, new_outlook
from vrpsd_baselines.routes.fleet.timing import finish_time
from vrpsd_baselines.routes.pricing import simulated_outcomes
from vrpsd_baselines.routes.units import coarsened
from vrpsd_baselines.search.annealing import Found
from vrpsd_baselines.search.deterministic import solve_cvrp
from vrpsd_baselines.search.fleet.annealing import MANY_CUSTOMERS, anneal_fleet
from vrpsd_baselines.search.fleet.enumeration import best_routes, can_enumerate
from vrpsd_baselines.search.task import PlanningTask
from vrpsd_baselines.search.tours import build_tour
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.clock import NEVER, clock_of

_START_HEAT, _RESUMING_HEAT, _FINAL_HEAT = 0.6, 0.3, 0.1
_MOST_FOR_RESTARTS = 60  # customers; with more, each round goes on from the best so far
_START_SHARE, _LOAD_STEPS = 0.35, 10_000
_FILL, _SLACK = 0.88, 1.05  # a first trip's mean load; and room beyond an even share of all loads
_CHECKS, _CHECKED_DAYS = 3, 1000
_ENUMERATION_SHARE = 0.7  # of a time limit


class _FleetSearch:
    def __init__(self, task: PlanningTask, seed: int) -> None:
        self._task, instance, vehicles, limited = task, task.instance, task.vehicles, task.limited
        self._instance, self._coarse = instance, coarsened(instance)
        self._vehicles, self._most_loads = vehicles, 1.0 if limited else math.inf
        self._outlook, self._stream = new_outlook(self._coarse), new_stream(seed)
        self._shift_limit = clock_of(instance).shift_limit if task.keeps_to_shift else NEVER
        callers = np.flatnonzero(instance.presence > 0) + 1
        self._tour = build_tour(instance.distances, callers, "2-opt")
        self._loads = instance.demand_mean[1:] * instance.presence / instance.capacity
        if len(callers) > MANY_CUSTOMERS and vehicles > 1 and not (limited or task.times_shifts):
            # If long shifts were free, nearly all would go to one route, too long to search.
            heavier = max(self._loads[instance.pickup].sum(), self._loads[~instance.pickup].sum())
            self._most_loads = max(1, math.ceil(_SLACK * heavier / vehicles))

    def run(self, budget: Budget) -> list[list[int]]:
        within, beyond = self._rounds(budget.part(0.8))
        if min(within).excess == 0:
            polished = self._anneal(min(within).routes, _FINAL_HEAT, budget.part(0.1), True)
            return self._checked(polished.routes, budget)
        # The limit looks out of reach, so the cheapest plan is wanted.
        cheapest = min(within + beyond, key=lambda found: found.cost)
        return self._anneal(cheapest.routes, _FINAL_HEAT, budget.part(1), False).routes

    def _rounds(self, budget: Budget) -> tuple[list[Found], list[Found]]:
        """Those that insist on the limit and, for as long as they fail, every other one without."""
        count, within, beyond = len(self._tour), list[Found](), list[Found]()
        share = 1 / max(2, min(4, 120 // count))
        while not within or budget.used < 1 - 1e-9:
            insists = len(within) <= len(beyond) or min(within).excess == 0
            if within and count > _MOST_FOR_RESTARTS:
                start = min(within).routes
                heat = _RESUMING_HEAT if count <= MANY_CUSTOMERS else _FINAL_HEAT
            elif count > MANY_CUSTOMERS:
                start, heat = self._from_trips(budget.part(_START_SHARE)), _FINAL_HEAT
            else:
                turned = np.roll(self._tour, below(self._stream, count))
                start = [part.tolist() for part in np.array_split(turned, self._vehicles)]
                heat = _START_HEAT
            found = self._anneal(start, heat, budget.part(share, 2 * count**2), insists)
            (within if insists else beyond).append(found)
        return within, beyond

    def _from_trips(self, budget: Budget) -> list[list[int]]:
        """PyVRP's trips for the mean deliveries, each for the vehicle that has driven least."""
        instance, nodes = self._instance, np.append(0, self._tour)
        loads = (self._loads * ~instance.pickup)[self._tour - 1]
        fill = max(_FILL, min(_SLACK * loads.sum() / (self._vehicles * self._most_loads), 1))
        capacity, distances = round(fill * _LOAD_STEPS), instance.distances[np.ix_(nodes, nodes)]
        steps = np.minimum(np.floor(loads * _LOAD_STEPS), capacity)
        trips = solve_cvrp(
            distances, steps, capacity, budget, below(self._stream, 2**31), None, strict=False
        )

        def length(trip: list[int]) -> float:
            return float(
                distances[[0, *trip], [*trip, 0]].sum() + instance.handling_time * len(trip)
            )

        if self._task.times_shifts or self._task.uses_all:
            while len(trips) < self._vehicles:  # Every vehicle may be needed to end in time.
                *trips, longest = sorted(trips, key=lambda trip: (len(trip) > 1, length(trip)))
                trips += [longest[: len(longest) // 2], longest[len(longest) // 2 :]]
        routes, lengths = [list[int]() for _ in range(self._vehicles)], np.zeros(self._vehicles)
        for trip in sorted(trips, key=length, reverse=True):
            routes[lengths.argmin()] += nodes[trip].tolist()
            lengths[lengths.argmin()] += length(trip)
        return routes

    def _checked(self, routes: list[list[int]], budget: Budget) -> list[list[int]]:
        """The search's estimate of a route's end can be early. If that matters, aim earlier."""
        limit, tried = self._shift_limit, []
        for check in range(_CHECKS if limit < NEVER else 0):
            used = [route for route in routes if route]
            outcomes = simulated_outcomes(
                self._instance, used, budget.part(0.015), _CHECKED_DAYS, self._task.recourse
            )
            ends = [each.time + 2 * each.times.std() / len(each.times) ** 0.5 for each in outcomes]
            if max(ends) <= self._shift_limit:
                return routes
            tried.append((max(each.time for each in outcomes), routes))
            if check + 1 < _CHECKS:
                latest = int(np.argmax(ends))
                early_by = ends[latest] - self._estimated_end(used[latest])
                limit = min(limit, self._shift_limit - early_by)
                routes = self._anneal(routes, _FINAL_HEAT, budget.part(0.03), True, limit).routes
        return min(tried)[1] if tried else routes

    def _estimated_end(self, route: list[int]) -> float:
        fleet = fleet_of(self._coarse)
        return finish_time(fleet, self._outlook, AT_DEPOT, np.array(route), self._task.rule)

    def _anneal(
        self,
        routes: list[list[int]],
        heat: float,
        budget: Budget,
        insists: bool,
        limit: float | None = None,
    ) -> Found:
        return anneal_fleet(
            self._coarse,
            self._outlook,
            routes,
            vehicles=[AT_DEPOT] * self._vehicles,
            pinned=[False] * self._vehicles,
            stream=self._stream,
            budget=budget,
            heat=heat,
            most_loads=self._most_loads,
            time_limit=(self._shift_limit if limit is None else limit) if insists else NEVER,
            recourse=self._task.rule,
            uses_all=self._task.uses_all,
        )


def _for_callers(task: PlanningTask, callers: Array, budget: Budget, seed: int) -> list[list[int]]:
    if can_enumerate(task.instance, callers):
        with suppress(OutOfTimeError), budget.part(_ENUMERATION_SHARE).as_deadline():
            return best_routes(task, callers)
    routes = [route for route in _FleetSearch(task, seed).run(budget) if route]
    return [[stop for route in routes for stop in route]] if task.needs_one_route else routes


def search_fleet_routes(task: PlanningTask, budget: Budget, seed: int) -> list[list[int]]:
    """Enumerated, or annealed from equal parts of a tour or from PyVRP's trips."""
    presence = task.instance.presence
    callers, never = np.flatnonzero(presence) + 1, (np.flatnonzero(presence == 0) + 1).tolist()
    own = replace(task, vehicles=min(task.vehicles, len(callers)))
    routes = _for_callers(own, callers, budget, seed) if len(callers) else []
    while len(routes) < task.counts[0]:
        routes.append([never.pop()])
    return [routes[0] + never, *routes[1:]]
