"""Plans for the rest of the day, and how much work goes into making them."""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.policies.lookahead.rest_of_day import RestOfDay
from vrpsd_baselines.policies.lookahead.search import better_order
from vrpsd_baselines.policies.lookahead.sliding import first_arrivals, operations, widest
from vrpsd_baselines.routes.recursion import Model
from vrpsd_gym._util.types import Array

_TRY = 200_000  # operations at most for evaluating one order in a search
_NARROWEST_SEARCH = 4  # A narrower window gains less than an a priori route's faster search.
_HEAT, _OPENING_HEAT = 0.15, 0.8
_OPENING_TRIES = 600  # per customer
_OPENING_EFFORT = 200  # at most, in searches at a stop
_WORTH_ADAPTING = 0.01  # the window's gain on the a priori route that earns the full opening search


class WindowPlan(NamedTuple):
    """An order of the waiting customers, and the sliding window's policy along it."""

    order: Array
    arrivals: Array  # by place in the first window and by load: the cost from arriving there
    distances: Array

    @property
    def window(self) -> Array:
        return self.order[: len(self.arrivals)]

    def moves(self, position: int, load: int, may_refill: bool = True) -> Array:
        """The cost to go by next node; inf where that is illegal or not in the plan."""
        costs = np.full(len(self.distances), np.inf)
        costs[self.window] = self.distances[position, self.window] + self.arrivals[:, load]
        if may_refill:
            costs[0] = self._by_depot(position)
        costs[position] = np.inf
        return costs

    def cost(self, position: int, load: int, may_refill: bool = True) -> float:
        return float(self.moves(position, load, may_refill).min())

    def costs_by_load(self, position: int) -> Array:
        """The cost to go from a customer that has been served."""
        direct = self.distances[position, self.window, None] + self.arrivals
        return np.asarray(direct.min(axis=0, initial=self._by_depot(position)))

    def _by_depot(self, position: int) -> float:
        onward = self.distances[0, self.window] + self.arrivals[:, -1]
        return float(self.distances[position, 0] + (onward.min() if len(onward) else 0))


class Planner:
    """Makes plans within budgets that are counted in operations, so that they repeat exactly.

    A window never narrows as the day goes on, so what one plan allows is open to the next.

    Args:
        prior: The instance.
        most: The widest window.
        budget: For evaluating one plan.
        effort: For one search at a stop.
        seed: For the searches.
    """

    def __init__(self, prior: Model, most: int, budget: float, effort: float, seed: int) -> None:
        self.prior, self._effort, self._seed = prior, effort, seed
        self._most, self._budget = most, budget
        self._known_widths: dict[int, tuple[int, int]] = {}

    def _widths(self, count: int) -> tuple[int, int]:
        """For a plan with ``count`` customers, and for the search that orders them."""
        if count not in self._known_widths:
            width = min(self._most, widest(self.prior, count, self._budget))
            searched = widest(self.prior, count, _TRY)
            searched = min(searched, width) if searched >= _NARROWEST_SEARCH else 1
            self._known_widths[count] = width, searched
        return self._known_widths[count]

    def is_fixed_route(self, count: int) -> bool:
        return self._widths(count)[0] == 1

    def priced(self, rest: RestOfDay, order: Array) -> WindowPlan:
        arrivals = first_arrivals(rest, order, self._widths(len(order))[0])
        return WindowPlan(order, arrivals, self.prior.distances)

    def improved(
        self, rest: RestOfDay, plan: WindowPlan, may_refill: bool = True, share: float = 1.0
    ) -> WindowPlan:
        """The better of ``plan`` and what a search finds with this share of the usual effort."""
        count = len(plan.order)
        if count <= len(plan.window):
            return plan
        effort = share * self._effort * min(1.0, count / 30)
        return self._searched(rest, plan, may_refill, effort, _HEAT * min(1.0, math.sqrt(share)))

    def opening(self, rest: RestOfDay, route: Array, route_cost: float) -> WindowPlan:
        """The day's first plan. Its search is long only where adapting pays."""
        plan, count = self.priced(rest, route), len(route)
        width = self._widths(count)[1]
        if width == 1 or count <= len(plan.window) or route_cost == 0:
            return plan
        gain = max(0.0, 1 - plan.cost(0, rest.load) / route_cost)
        wanted = _OPENING_TRIES * count * operations(self.prior, count, width)
        effort = min(wanted, _OPENING_EFFORT * self._effort) * min(1.0, gain / _WORTH_ADAPTING)
        # A short search cannot undo much disorder.
        return self._searched(rest, plan, True, effort, _OPENING_HEAT * (effort / wanted) ** 0.5)

    def _searched(
        self, rest: RestOfDay, plan: WindowPlan, may_refill: bool, effort: float, heat: float
    ) -> WindowPlan:
        count = len(plan.order)
        stream = new_stream(self._seed + count * len(plan.distances) + rest.position)
        order = better_order(rest, plan.order, self._widths(count)[1], effort, heat, stream)
        if np.array_equal(order, plan.order):
            return plan
        plans = plan, self.priced(rest, order)
        return min(plans, key=lambda each: each.cost(rest.position, rest.load, may_refill))
