"""`lookahead` on days of several types.

It plans the rest of the day for each type that is still likely, and takes the action whose cost,
averaged over those plans by the types' chances, is least. That assumes the type will be known at
the next stop, so the last customers are solved over the beliefs themselves.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from vrpsd_baselines._util import clock
from vrpsd_baselines.exact.solving import exact_memory, solve_exact
from vrpsd_baselines.policies.base import NonPreemptivePolicy
from vrpsd_baselines.policies.fixed_routes import FixedRoutePolicy
from vrpsd_baselines.policies.lookahead.ending import Ending
from vrpsd_baselines.policies.lookahead.plans import Planner
from vrpsd_baselines.policies.lookahead.rest_of_day import rest_of_day
from vrpsd_baselines.policies.lookahead.services import Stop
from vrpsd_baselines.routes.recursion import Model, model_of
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.ids import SINGLE_IDS
from vrpsd_gym.single.rules import DISCIPLINES, UNSEEN

_MOST_PLANNED = 4  # types; any others are planned for as one
_UNLIKELY, _WORTH_A_SEARCH = 1e-3, 0.05  # chances
_MOST_IN_BELIEF_ENDING, _BELIEF_ENDING_BYTES = 8, 3e6


class _Kind:
    """The plan for one type of day, which has independent demands."""

    def __init__(self, instance: Instance, splits: bool, planner_for: Callable[[Model], Planner]):
        self.instance, self._splits, self._planner_for = instance, splits, planner_for

    @cached_property
    def planner(self) -> Planner:
        return self._planner_for(model_of(self.instance, self._splits))


class _BeliefEnding:
    """The exact solution for the customers still unseen, and the one where the vehicle is."""

    def __init__(self, instance: Instance, obs: Observation, chances: Array) -> None:
        delta = obs["delta"]
        self._nodes = nodes = np.union1d([0, *obs["position"]], np.flatnonzero(delta))
        types = [
            (chance, [own[n - 1] if delta[n] == UNSEEN else obs["seen"][n] for n in nodes[1:]])
            for chance, (_, own) in zip(chances, instance.day_types or (), strict=True)
        ]
        distances = instance.distances[np.ix_(nodes, nodes)]
        self._rest = Instance(day_types=types, capacity=instance.capacity, distances=distances)

    @property
    def is_small(self) -> bool:
        return exact_memory(self._rest) <= _BELIEF_ENDING_BYTES

    def solve(self) -> "_BeliefEnding":
        self._solution = solve_exact(self._rest, progress=False, warn=False)
        return self

    def best(self, obs: Observation) -> int:
        own = {key: obs[key][self._nodes] for key in ("delta", "seen", "action_mask")}
        own |= {key: obs[key] for key in ("load", "first_visit")}
        own["position"] = self._nodes.searchsorted(obs["position"])
        return int(self._nodes[self._solution.q_values(own).argmin()])


class LookaheadByType(NonPreemptivePolicy):
    """Stands in for `LookaheadPolicy`, which gives it the parts that depend on its options.

    Args:
        start: Makes the route that each type's plan is searched from.
        planner_for: Makes a planner for one type.
        ending_for: Solves the rest of a day of one type, if that is small enough.
        most_in_ending: The most customers that may be solved exactly together.
    """

    name, envs, disciplines = "lookahead", SINGLE_IDS, DISCIPLINES

    def __init__(
        self,
        start: FixedRoutePolicy,
        planner_for: Callable[[Model], Planner],
        ending_for: Callable[[Instance, Stop], Ending | None],
        most_in_ending: int,
    ) -> None:
        self._start, self._planner_for, self._ending_for = start, planner_for, ending_for
        self._most_in_ending = min(most_in_ending, _MOST_IN_BELIEF_ENDING)

    def _plan(self) -> None:
        instance, began = self.instance, clock.now()
        self._kinds = [self._kind(own) for _, own in instance.by_day_type()]
        morning = Stop.morning(instance)
        self._first_endings, self._first_orders = dict[_Kind, Ending](), dict[_Kind, Array]()
        for kind, _ in self._likely(instance.type_table.chances):
            if ending := self._ending_for(kind.instance, morning):
                self._first_endings[kind] = ending
            if ending is None or self.discipline != "snp":
                self._start.reset(kind.instance, self.discipline)
                rest = rest_of_day(kind.planner.prior, morning.delta, 0, morning.load)
                route, cost = np.array(self._start.route), self._start.expected_cost or 0.0
                self._first_orders[kind] = kind.planner.opening(rest, route, cost).order
        self.planning_seconds = clock.now() - began

    def _kind(self, instance: Instance) -> _Kind:
        return _Kind(instance, self._splits, self._planner_for)

    def _begin(self, seed: int | None) -> None:
        super()._begin(seed)
        self._endings, self._orders = dict(self._first_endings), dict(self._first_orders)
        self._belief_ending: _BeliefEnding | None = None

    def _likely(self, chances: Array) -> list[tuple[_Kind, float]]:
        """The likeliest types. The others are lumped into one, unless they are all unlikely."""
        ranked = np.argsort(-chances, kind="stable")[:_MOST_PLANNED]
        ranked = ranked[chances[ranked] >= _UNLIKELY * chances.max()]
        likely, rest = [(self._kinds[kind], chances[kind]) for kind in ranked], chances.copy()
        rest[ranked] = 0
        if rest.sum() > _WORTH_A_SEARCH:
            demands = self.instance.type_table.demands(rest / rest.sum())
            lumped = self.instance.replace(day_types=None, demands=demands)
            likely.append((self._kind(lumped), rest.sum()))
        return likely

    def _act(self, obs: Observation) -> int:
        if (legal := np.flatnonzero(obs["action_mask"])).size == 1 and not self._after_depot:
            return int(legal[0])
        stop, chances = Stop.of(obs), self.instance.type_chances(obs["seen"])
        self._today = self._likely(chances)
        waiting = np.count_nonzero(stop.delta)
        is_open = len(self._today) > 1 and self.discipline == "snp"
        if self._belief_ending is None and is_open and 1 < waiting <= self._most_in_ending:
            ending = _BeliefEnding(self.instance, obs, chances)
            self._belief_ending = ending.solve() if ending.is_small else None
        if self._belief_ending is not None:
            return self._belief_ending.best(obs)
        if (costs := self._exact_costs(stop, obs["action_mask"])) is not None:
            return int(costs.argmin())
        return super()._act(obs)

    def _exact_costs(self, stop: Stop, mask: Array) -> Array | None:
        """By action, if the rest of the day is small enough to solve for each likely type."""
        costs = np.zeros(len(mask))
        for kind, chance in self._today:
            ending = self._endings.get(kind)
            if ending is None or not ending.covers(stop):
                if (ending := self._ending_for(kind.instance, stop)) is None:
                    return None
                self._endings[kind] = ending
            costs += chance * ending.costs(stop, mask)
        return costs

    def _choose(self, position: int, load: int, unseen: Array) -> tuple[int, bool]:
        """Each type is given the best of all the types' orders that allows a move."""
        delta = np.where(unseen, UNSEEN, 0)
        known = [order[unseen[order]] for order in self._orders.values()] or [
            np.flatnonzero(unseen)
        ]
        rests = [rest_of_day(k.planner.prior, delta, position, load) for k, _ in self._today]
        orders = {}
        for (kind, chance), rest in zip(self._today, rests, strict=True):
            own = (
                [self._orders[kind][unseen[self._orders[kind]]]] if kind in self._orders else known
            )
            plans = [kind.planner.priced(rest, order) for order in own]
            plan = min(plans, key=lambda each: each.cost(position, load))
            if chance > _WORTH_A_SEARCH:
                plan = kind.planner.improved(rest, plan, share=chance)
            orders[kind] = plan.order
        self._orders = orders
        costs = np.zeros((2, len(unseen)))  # directly and by the depot, to each next customer
        distances = self.instance.distances
        for (kind, chance), rest in zip(self._today, rests, strict=True):
            least = np.full(costs.shape, math.inf)
            for plan in (kind.planner.priced(rest, order) for order in orders.values()):
                direct, by_depot = plan.moves(position, load, False), plan.moves(0, -1, False)
                least = np.minimum(least, [direct, distances[position, 0] + by_depot])
            costs += chance * least
        refill, customer = divmod(int(costs.argmin()), len(unseen))
        return customer, bool(refill)
