"""The policy `lookahead`.

Before the day, it anneals the starting route for the cost under the sliding window. At each stop it
searches again from the actual state. Under rnp, cfrnp and mdp1 it weighs serving against passing
on, and under mdp1 also keeping back what another customer is owed. Except under snp it weighs five
next stops, each with the best service for every demand: the plan's best two, and the three unseen
customers that are least out of the way.

Widths are set by counts of operations and not by the clock, so the policy repeats exactly.
"""

import math
from functools import partial

import numpy as np

from vrpsd_baselines._util import clock
from vrpsd_baselines.exact import subsets
from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_baselines.policies.fixed_routes import AprioriPolicy
from vrpsd_baselines.policies.lookahead import sliding
from vrpsd_baselines.policies.lookahead.by_type import LookaheadByType
from vrpsd_baselines.policies.lookahead.ending import Ending
from vrpsd_baselines.policies.lookahead.plans import Planner, WindowPlan
from vrpsd_baselines.policies.lookahead.rest_of_day import RestOfDay, rest_of_day
from vrpsd_baselines.policies.lookahead.services import (
    Service,
    Stop,
    full_and_passing,
    holding_back,
    may_pass,
)
from vrpsd_baselines.policies.lookahead.visits import Departure, Visit, Visits
from vrpsd_baselines.policies.rollout.base import Start, starting_policy
from vrpsd_baselines.routes.cost import costs_by_load
from vrpsd_baselines.routes.recursion import model_of, splits_deliveries
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.ids import SINGLE_IDS
from vrpsd_gym.single.rules import UNSEEN

# Budgets, in the operations of `sliding.operations`.
_PRICING = 24_000_000  # for all the plans that one decision evaluates
_PLANS_BY_TYPE = 8  # that a decision evaluates, about, on a day of several types
_SEARCH_ITERATION = 3_000_000
_SNP_ENDING = 40_000_000
_ENDING_BYTES = 20_000_000  # where customers may be left owed
MOST_WINDOW = 18  # customers that are solved exactly together
_MOST_IN_FREE_ENDING = 8
_RIVALS, _LOOKS = 1, 3  # the visits weighed besides the plan's: its next best, and those on the way


def _ending(instance: Instance, stop: Stop, discipline: str, window: int | None) -> Ending | None:
    """The exact solution of the rest of the day, if that is small enough."""
    count = int(np.count_nonzero(stop.delta)) + (stop.position > 0 and stop.owed == 0)
    if not 1 < count <= (MOST_WINDOW if window is None else window):
        return None
    if discipline == "snp":
        fits = (
            window is not None or subsets.operations(model_of(instance, True), count) <= _SNP_ENDING
        )
        return Ending(instance, "snp", stop).solve() if fits else None
    if count > _MOST_IN_FREE_ENDING:
        return None
    ending = Ending(instance, discipline, stop)
    return ending.solve() if ending.bytes <= _ENDING_BYTES else None


class LookaheadPolicy(BasePolicy):
    """Plans the whole day with a sliding window, improves the plan at each stop, and ends exactly.

    A plan is an order of the customers, of which the vehicle may always serve any of the first few;
    its best such choices and restocks are found exactly. Where the discipline allows, the policy
    also weighs leaving a customer owed, and looking at one that is on its way. Later plans then
    hold that customer with its known demand.

    ``planned_cost`` is the start's expected cost less the gains made by replacing plans. After an
    episode it is an unbiased estimate of the policy's expected cost, with far less variance than
    the day's distance, and it never exceeds the start's cost.

    With day types, `LookaheadByType` plays in its place, and there is no ``planned_cost``.

    Args:
        window: The most customers that are solved exactly together. By default, as many as keep a
            decision to tens of milliseconds. With 0 or 1, every plan is an a priori route.
        iterations: The length of each search for a better order.
        start: A route, or the policy that makes it; `apriori` by default.
        seed: For the searches.
    """

    name = "lookahead"
    envs: tuple[str, ...] = SINGLE_IDS
    planned_cost: float

    def __init__(
        self,
        window: int | None = None,
        iterations: int = 12,
        start: Start | None = None,
        seed: int = 0,
    ) -> None:
        self._start = starting_policy(AprioriPolicy(seed=seed) if start is None else start)
        self._window = None if window is None else whole_number(window, "window", 0, MOST_WINDOW)
        self._iterations = whole_number(iterations, "iterations")
        self._seed = whole_number(seed, "seed")

    def _for_day_types(self) -> LookaheadByType:
        vars(self).pop("planned_cost", None)
        most = MOST_WINDOW if self._window is None else self._window
        planner_for = partial(
            Planner,
            most=max(most, 1),
            budget=_PRICING / _PLANS_BY_TYPE,
            effort=self._iterations * _SEARCH_ITERATION,
            seed=self._seed,
        )
        ending_for = partial(_ending, discipline=self.discipline, window=self._window)
        return LookaheadByType(self._start, planner_for, ending_for, most)

    def _plan(self) -> None:
        instance = self.instance
        self._start.reset(instance, self.discipline)
        began = clock.now()
        self._prior = model_of(instance, splits_deliveries(self.discipline))
        self._planner = self._sized_planner()
        self._visits = Visits(instance, self.discipline, self._planner)
        route = np.array(self._start.route)
        self._start_cost = float(costs_by_load(instance, route, "optimal", self._prior.splits)[-1])
        morning = Stop.morning(instance)
        self._whole_day = self._ending_from(morning)
        self._opening = Visit.unexamined(0, self._start_cost, route)
        if self._whole_day is None:
            rest = rest_of_day(self._prior, morning.delta, 0, morning.load)
            plan = self._planner.opening(rest, route, self._start_cost)
            self._opening = self._opening._replace(order=plan.order, sequels={0: plan})
        self.planning_seconds = self._start.planning_seconds + clock.now() - began

    def _sized_planner(self) -> Planner:
        """The more plans a decision evaluates, the narrower their windows."""
        count, budget = self.instance.num_customers, float(_PRICING)
        if self._window:
            budget = max(budget, subsets.operations(self._prior, min(self._window, count)))
        outcomes = len(self._prior.quantities) / count
        plans = (1 + _RIVALS + _LOOKS) * outcomes * (1.0 if may_pass(self.discipline) else 0.4)
        self._weighs_visits = (
            self.discipline != "snp" and plans * sliding.operations(self._prior, count, 1) <= budget
        )
        budget /= 2 + plans * self._weighs_visits
        most = MOST_WINDOW if self._window is None else max(self._window, 1)
        return Planner(self._prior, most, budget, self._iterations * _SEARCH_ITERATION, self._seed)

    def _begin(self, seed: int | None) -> None:
        self._visit, self._ending, self._last = self._opening, self._whole_day, 0
        self.planned_cost = self._to_go = self._start_cost
        self._is_settled = False  # once the ending is solved, nothing more can be gained

    def _act(self, obs: Observation) -> int:
        stop, mask, nodes = Stop.of(obs), obs["action_mask"], len(obs["delta"])
        is_shuttling = self.discipline == "snp" and stop.is_short
        self._catch_up(stop, is_shuttling)
        if stop.first_visit:
            self._to_go = self._visit.outcomes.get(stop.owed, self._to_go)
        if self._ending is None or not self._ending.covers(stop):
            self._ending = self._ending_from(stop)

        if self._ending is not None:
            action, cost = self._ending.best(stop, mask)
        elif is_shuttling:
            action, cost = int(mask.argmax()), self._to_go  # to the depot and back
        else:
            action, cost = self._decide(stop, mask.reshape(-1, nodes))
        if not self._is_settled:
            self.planned_cost -= self._to_go - cost
        self._is_settled = self._ending is not None
        self._to_go = cost - self._prior.distances[stop.position, action % nodes]
        return action

    def _catch_up(self, stop: Stop, is_shuttling: bool) -> None:
        """Drop what was foreseen if the ending outdates it, or the caller took another action."""
        order, last, self._last = self._visit.order, self._last, stop.position
        is_left_owed = bool(stop.delta[last] > 0 and last not in order)
        order = np.insert(order, 0, last) if is_left_owed else order
        if np.count_nonzero(stop.delta) > np.count_nonzero(stop.delta[order]):
            raise InputError(
                f"This is another episode; call reset before {self.name!r} acts in it."
            )
        is_elsewhere = not is_shuttling and stop.position != self._visit.node
        if is_left_owed or is_elsewhere or self._ending is not None:
            self._visit = Visit.unexamined(stop.position, self._to_go, order)

    def _ending_from(self, stop: Stop) -> Ending | None:
        return _ending(self.instance, stop, self.discipline, self._window)

    def _decide(self, stop: Stop, masks: Array) -> tuple[int, float]:
        """The action, and the expected cost to go."""
        service, plan = self._best_service(stop)
        leaving = Departure(stop.position, service.load, stop.with_owed(service.owed), plan)
        leaning = self._leaning(service.level)
        moves = plan.moves(stop.position, service.load, service.level == 0) + leaning
        moves[masks[service.level] == 0] = math.inf
        if self._weighs_visits:
            nodes = self._worth_weighing(leaving, moves, masks[service.level])
            visits = [self._visits.choosing(leaving, node) for node in nodes]
        else:
            visits = [self._visits.finishing(leaving, int(moves.argmin()))]
        legs = self._prior.distances[stop.position]
        self._visit = visit = min(visits, key=lambda each: (legs + leaning)[each.node] + each.cost)
        return service.level * len(legs) + visit.node, legs[visit.node] + visit.cost

    def _best_service(self, stop: Stop) -> tuple[Service, WindowPlan]:
        """Each service starts from the plan foreseen for it, and the best two are searched."""
        visit, services = self._visit, full_and_passing(self.discipline, stop)
        if self.discipline == "mdp1":
            services += holding_back(stop, visit.order[visit.order != stop.position][:_LOOKS])

        def foreseen(service: Service) -> tuple[Service, WindowPlan]:
            plan = visit.tailored.get(service) or visit.sequels.get(service.owed)
            delta = stop.with_owed(service.owed)
            if plan is None or len(plan.order) != np.count_nonzero(delta):
                plan = self._visits.sequel(stop, service.owed, visit.order)
            return service, plan

        def searched(
            service: Service, plan: WindowPlan, share: float
        ) -> tuple[Service, WindowPlan]:
            delta = stop.with_owed(service.owed)
            rest = rest_of_day(self._prior, delta, stop.position, service.load)
            plan = self._advised(rest, plan, service.level)
            return service, self._planner.improved(rest, plan, service.level == 0, share)

        def cost(choice: tuple[Service, WindowPlan]) -> float:
            service, plan = choice
            moves = plan.moves(stop.position, service.load, service.level == 0)
            return float((moves + self._leaning(service.level)).min())

        full, *lesser = map(foreseen, services)
        contenders = [full, *sorted(lesser, key=cost)[:1]]
        return min((searched(*each, share=1 / len(contenders)) for each in contenders), key=cost)

    def _leaning(self, level: int) -> Array:
        """For a subclass with a second opinion: by next node, what to add to the plan's costs."""
        return np.zeros(len(self._prior.distances))

    def _advised(self, rest: RestOfDay, plan: WindowPlan, level: int) -> WindowPlan:
        """For such a subclass: the plan to search from, after this level of service."""
        return plan

    def _worth_weighing(self, leaving: Departure, moves: Array, legal: Array) -> list[int]:
        """The plan's best next nodes, and the unseen customers that are least out of the way."""
        planned = [int(node) for node in moves.argsort()[: 1 + _RIVALS] if moves[node] < math.inf]
        distances = self._prior.distances
        detours = distances[leaving.position] + distances[:, planned[0]]
        unseen = np.flatnonzero((leaving.delta == UNSEEN) & (legal != 0))
        on_the_way = unseen[detours[unseen].argsort()].tolist()
        return planned + [node for node in on_the_way if node not in planned][:_LOOKS]
