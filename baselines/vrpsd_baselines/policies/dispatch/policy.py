"""The policy: what it keeps from one order to the next, and how much it weighs each."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_baselines.policies.dispatch.rehearsal import rehearsed
from vrpsd_baselines.policies.dispatch.replanning import search_from
from vrpsd_baselines.policies.dispatch.rich import RichDispatch
from vrpsd_baselines.policies.dispatch.tree import ROOT, Reach, Tree
from vrpsd_baselines.policies.dispatch.weighing import best_order, weigh
from vrpsd_baselines.policies.fleet.following import by_vehicle, observe
from vrpsd_baselines.routes.days import Realisations, count_days, days_on
from vrpsd_baselines.routes.fleet.recursion import new_outlook
from vrpsd_baselines.search.fleet.annealing import EFFORT_PER_ITERATION, MANY_CUSTOMERS
from vrpsd_baselines.search.planning import cached_plan, default_iterations
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.observed import STATE_KEYS, write_state
from vrpsd_gym.fleet.rules import TAKE
from vrpsd_gym.ids import ALL_FLEET_IDS

_FEW_CUSTOMERS, _FEW_FUTURES = 10, 512  # with no more, orders are weighed; and in every future
_WEIGHING_FACTOR, _NEWS_FACTOR = 60, 12  # on a search's iterations
_DAYS_PER_SCENARIO = 64 / 12
_OVERRUN = 4  # times the effort for weighing, at which even a rollout is cut short
_LEAST_EFFORT_PER_VERTEX = 3000
_NO_REACH, _LEAST_OF_A_SAMPLE = Reach(0, 0.0, 0, 0.0, 0, 0), (2, 16)
_LENIENT = 0.5  # a `ShiftSearch.strictness` for short routes, whose restocks change with any move
_DRAFTS, _LEAST_OPTIMISM = 4, 0.05
_MOST_FUTURES, _MOST_VERTICES = 1024, 100_000  # so that a tree takes about 200 MB at most
_MOST_REMEMBERED = 2000  # decisions. Episodes that begin alike repeat their first, slowest ones.


class _Decision(NamedTuple):
    action: int
    load: int  # to take first
    routes: list[list[int]]  # for afterwards


class DispatchPolicy(BasePolicy):
    """Reoptimises at every event, and tries its choices on sampled realisations.

    Before the day, it plays the routes of `plan_routes` and several rivals through the same
    realisations, adapting as it goes, and starts from the cheapest. At each event, any customer
    that no vehicle is heading for may move to any place on any route.

    With ten customers left, it also weighs other customers and loads, the depot, waiting and
    finishing against the planned order, in all possible futures or in a sample of them.

    With the fields of RichVRPSD-v0 it starts from the planner's routes, searches on half as many
    realisations, and weighs every legal order once six customers are left.

    Args:
        iterations: Of the first plan; by default they grow with the instance.
        event_iterations: Of the search at each event, and fewer where few stops are left. Each
            takes about half a millisecond, and weighing takes up to 60 times as many.
        seed: For the searches and the realisations that are played beforehand.
        scenarios: Scales the samples, which have 64 realisations by default. With 0 it samples
            nothing, and weighs orders only where it can list every future.
    """

    name = "dispatch"
    envs = ALL_FLEET_IDS
    disciplines = ("snp",)

    def __init__(
        self,
        iterations: int | None = None,
        event_iterations: int = 8,
        seed: int = 0,
        scenarios: int = 12,
    ) -> None:
        Budget.checked(iterations, None)
        self._iterations, self._seed = iterations, whole_number(seed, "seed")
        self._event_iterations = whole_number(event_iterations, "event_iterations")
        self._days = round(_DAYS_PER_SCENARIO * whole_number(scenarios, "scenarios", 0, 10_000))

    def _plan_routes(self) -> None:
        instance = self.instance
        self.plan = cached_plan(instance, instance.num_vehicles, self._iterations, None, self._seed)
        self.routes = self.plan.routes
        self._first = [route.tolist() for route in by_vehicle(self.routes, instance.num_vehicles)]

    def _for_rich_rules(self) -> RichDispatch:
        self._plan_routes()
        days = min(self._days // 2, _MOST_FUTURES)
        stand_in = RichDispatch(self.name, self._first, self._event_iterations, days, self._seed)
        stand_in.planning_seconds = self.plan.seconds
        return stand_in

    def _plan(self) -> None:
        self._plan_routes()
        instance, self._outlook, began = self.instance, new_outlook(self.instance), clock.now()
        self._decided: dict[tuple[object, ...], _Decision] = {}
        callers = np.count_nonzero(instance.presence)
        if self._days and _FEW_CUSTOMERS < callers <= MANY_CUSTOMERS:
            iterations = self._iterations or default_iterations(instance)
            self._first = rehearsed(instance, self._first, iterations, self._days, self._seed)
        self.planning_seconds = self.plan.seconds + clock.now() - began

    def _begin(self, seed: int | None) -> None:
        self._remaining, self._steps = self._first, 0
        self._awaits_calls = bool((self.instance.presence % 1).any())
        self._loaded: _Decision | None = None  # whose load was the last action

    def _act(self, obs: Observation) -> int:
        me, mask, loaded = obs["vehicle"].item(), obs["action_mask"], self._loaded
        self._loaded, has_load = None, loaded and loaded.load == obs["load"][me]
        if loaded and has_load and obs["position"][me] == 0 and mask[loaded.action]:
            return loaded.action
        if not obs["delta"].any():
            return int(mask.argmax())
        self._steps, iterations = self._steps + 1, self._iterations_for(obs)
        state = b"".join(obs[name].tobytes() for name in STATE_KEYS)
        key = self._steps, iterations, repr(self._remaining), state
        if key not in self._decided:
            if len(self._decided) >= _MOST_REMEMBERED:
                self._decided.clear()
            self._decided[key] = self._decide(obs, iterations)
        decision = self._decided[key]
        self._remaining = decision.routes
        if decision.load == self.instance.capacity:
            return decision.action
        self._loaded = decision
        return len(obs["delta"]) + TAKE + decision.load

    def _decide(self, obs: Observation, iterations: int) -> _Decision:
        tree, is_sampled = self._tree(obs)
        write_state(obs, tree.futures.states, ROOT)
        weigh(tree, iterations, tree.reach.most_effort / _OVERRUN)
        order = best_order(tree, is_sampled)
        vertex = tree.vertices[order]
        return _Decision(int(vertex["action"]), int(vertex["load"]), tree.plans.lists(order))

    def _iterations_for(self, obs: Observation) -> int:
        """A few stops need no long search, and the day's calls need the longest."""
        has_news = self._awaits_calls and bool(obs["revealed"].item())
        self._awaits_calls &= not has_news
        iterations = min(self._event_iterations, int(np.count_nonzero(obs["delta"])))
        return iterations * (_NEWS_FACTOR if has_news else 1)

    def _tree(self, obs: Observation) -> tuple[Tree, bool]:
        """Also returns whether its futures are a sample."""
        instance, outlook, stops = self.instance, self._outlook, np.flatnonzero(obs["delta"])
        observe(outlook, instance, obs)
        stream = new_stream(self._seed + (self._steps << 32))
        search = search_from(instance, outlook, self._remaining, obs["delta"], stream)
        count = count_days(instance, outlook, stops) if len(stops) <= _FEW_CUSTOMERS else 0
        days = min(self._days, _MOST_FUTURES)
        is_sampled = count > max(_FEW_FUTURES, days)
        count = days if is_sampled else count
        if not count:
            return Tree.of(instance, search, self._futures(stops[:0], 1), _NO_REACH), False
        effort = _OVERRUN * _WEIGHING_FACTOR * self._event_iterations * EFFORT_PER_ITERATION
        effort *= min(1, _FEW_CUSTOMERS / instance.num_customers)  # The day's end matters less.
        least = _LEAST_OF_A_SAMPLE if is_sampled else (1, 2)
        optimism = max(_LEAST_OPTIMISM, 1 / count)  # A small tree can afford to try everything.
        rows = min(int(effort / _LEAST_EFFORT_PER_VERTEX), _MOST_VERTICES)
        reach = Reach(rows, effort, _DRAFTS, optimism, *least)
        search = search._replace(strictness=_LENIENT)
        return Tree.of(instance, search, self._futures(stops, count), reach), is_sampled

    def _futures(self, stops: Array, count: int) -> Realisations:
        """By customer."""
        days = days_on(self.instance, self._outlook, stops, count)
        calls = np.zeros((count, self.instance.num_customers), bool)
        demands = np.zeros(calls.shape, np.int64)
        calls[:, stops - 1], demands[:, stops - 1] = days.calls, days.demands
        return Realisations(calls, demands, days.chances)
