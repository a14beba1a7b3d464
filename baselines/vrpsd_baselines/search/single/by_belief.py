"""Finishing a search on days of several types, where restocking follows the belief.

The search evaluates a route as if the day's type were told each morning. That is quick, and a lower
bound. So of the orders near a route, only those whose bound is below its cost need their own cost.
"""

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.routes.beliefs import BeliefRestocking
from vrpsd_baselines.search.single.pricer import Pricer, route_price
from vrpsd_gym import Instance

_ALL_ORDERS, _MOST_PRICED = 7, 400  # Up to so many stops, all orders are bounded, and some tried.
_OPERATIONS = 2e7  # for one expected cost
_LONGEST_MOVED = 3
_BOUNDS_PER_ITERATION, _STOPS_PER_ITERATION = 60, 3
Route = tuple[int, ...]


def _near(route: Route) -> Iterator[Route]:
    """With a stretch reversed, or one moved to either end, where the first stop tells the most."""
    for begin, end in combinations(range(len(route) + 1), 2):
        before, stretch, after = route[:begin], route[begin:end], route[end:]
        yield before + stretch[::-1] + after
        if end - begin <= _LONGEST_MOVED or not (before and after):
            for moved in (stretch, stretch[::-1]):
                yield from (moved + before + after, before + after + moved)


class _Finisher:
    def __init__(self, instance: Instance, pricer: Pricer, budget: Budget) -> None:
        self._instance, self._pricer, self._budget = instance, pricer, budget
        self._costs: dict[Route, float] = {}

    def cost(self, route: Route) -> float:
        if route not in self._costs:
            rule = BeliefRestocking(
                self._instance, [*route], self._pricer.model.splits, _OPERATIONS
            )
            self._costs[route] = rule.costs_by_load[-1]
            self._budget.spend(len(route) / _STOPS_PER_ITERATION)
        return self._costs[route]

    def _bounded(self, orders: Iterator[Route], always: bool) -> list[tuple[float, Route]]:
        bounds = {}
        for order in orders:
            if not always and self._budget.used >= 1:
                break
            bounds[order] = route_price(self._pricer, np.array(order))[0]
            self._budget.spend(1 / _BOUNDS_PER_ITERATION)
        return sorted((bound, order) for order, bound in bounds.items())

    def improved(self, route: Route) -> Route:
        is_short = len(route) <= _ALL_ORDERS
        while True:
            start = route
            orders = self._bounded(permutations(route) if is_short else _near(route), is_short)
            for bound, order in orders[:_MOST_PRICED]:
                is_out_of_time = not is_short and self._budget.used >= 1
                if is_out_of_time or bound >= self.cost(route) * (1 - 1e-9):
                    break
                route = min(route, order, key=self.cost)
            if is_short or route == start:
                return route


def finished_by_belief(
    instance: Instance, pricer: Pricer, plans: list[list[list[int]]], budget: Budget
) -> list[list[int]]:
    """The best of some ``plans`` under restocking by the belief, with each route improved."""
    finisher = _Finisher(instance, pricer, budget)
    best = min(plans, key=lambda routes: sum(finisher.cost(tuple(route)) for route in routes))
    return [list(finisher.improved(tuple(route))) for route in best]
