"""The best plan found for a fleet: driven as it is, or searched again at every event."""

import math

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.policies.fleet.anticipation import (
    STAY,
    CallScenario,
    Weighing,
    sampled_futures,
)
from vrpsd_baselines.policies.fleet.following import PlannedRoutesPolicy, RouteFollower, by_vehicle
from vrpsd_baselines.policies.fleet.situation import Situation
from vrpsd_baselines.routes.fleet.waiting import QUICKEST
from vrpsd_baselines.routes.recursion import OPTIMAL
from vrpsd_baselines.search.fleet.enumeration import has_few_days
from vrpsd_baselines.search.planning import cached_plan
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.rules import TAKE, WAIT

# When the calls become known, this many searches are three times as long.
_SEARCHES_AFTER_CALLS, _NEWS_FACTOR = 3, 3
_FUTURES_PER_DECISION = 2  # that are searched, in turn


class _FromBestPlan(RouteFollower):
    def __init__(self, iterations: int | None = None, seed: int = 0) -> None:
        Budget.checked(iterations, None)
        self._iterations, self._seed = iterations, whole_number(seed, "seed")

    def _make_routes(self) -> list[list[int]]:
        instance = self.instance
        self.plan = cached_plan(instance, instance.num_vehicles, self._iterations, None, self._seed)
        self.planning_seconds = self.plan.seconds
        return self.plan.routes


class FleetAprioriPolicy(_FromBestPlan, PlannedRoutesPolicy):
    """Drives the routes that `dispatch` starts from, and never changes their order.

    Args:
        iterations: Of the search; by default they grow with the instance.
        seed: For the search.
    """

    name = "fleet-apriori"
    recourse = "optimal"


class DispatchPolicy(_FromBestPlan):
    """Starts from the routes of `plan_routes`, and searches them again at each event.

    Any customer that no vehicle is heading for may then move to any place on any route, given
    where each vehicle will be and what it carries.

    Until the calls are known, it weighs each move and load against sampled patterns of calls.

    The search goes by estimates. Routes short enough to be played on all their days change only if
    that shows a gain, so with a few customers it never expects to cost more than its first plan.

    Args:
        iterations: Of the first plan; by default they grow with the instance.
        event_iterations: Of the search at each event, and fewer where few stops are left. Each
            takes about half a millisecond.
        seed: For the searches and the sample.
        scenarios: How many patterns of calls to sample. With 0 it does not anticipate.
    """

    name = "dispatch"

    def __init__(
        self,
        iterations: int | None = None,
        event_iterations: int = 8,
        seed: int = 0,
        scenarios: int = 12,
    ) -> None:
        super().__init__(iterations, seed)
        self._event_iterations = whole_number(event_iterations, "event_iterations")
        self._scenarios = whole_number(scenarios, "scenarios", 0, 10_000)

    def _plan(self) -> None:
        super()._plan()
        instance, began = self.instance, clock.now()
        self._first_futures: list[CallScenario] = []
        if self._scenarios and instance.cutoff and (instance.presence % 1).any():
            self._first_futures = sampled_futures(
                instance,
                by_vehicle(self.routes, instance.num_vehicles),
                self._scenarios,
                self._seed,
            )
        start, stream = Situation.at_start(instance), new_stream(self._seed)
        for future in self._first_futures:
            self._improve(future, start, 6 * self._event_iterations, stream)
        self.planning_seconds += clock.now() - began

    def _begin(self, seed: int | None) -> None:
        super()._begin(seed)
        self._stream = new_stream(self._seed)
        self._futures = [CallScenario(each.presence, each.routes) for each in self._first_futures]
        self._known: tuple[bool, bytes] | None = None
        self._long_searches = _SEARCHES_AFTER_CALLS
        self._after_loading: int | None = None

    def _order(self, me: int, obs: Observation) -> int:
        target, self._after_loading = self._after_loading, None
        if target is not None and obs["position"][me] == 0 and obs["action_mask"][target]:
            return target
        situation, is_revealed = Situation.of(self.instance, obs), bool(obs["revealed"].item())
        self._remaining = situation.mended(self._remaining)
        known = is_revealed, obs["delta"].tobytes()
        if known != self._known and (self._known is not None or is_revealed):
            self._reoptimise(situation, is_revealed)
        self._known = known
        if is_revealed or not len(self._remaining[me]):
            order = self._follow(me, obs, OPTIMAL, QUICKEST)
        elif all(has_few_days(self.instance, self._outlook, each) for each in self._remaining):
            way = situation.true_costs(me, self._remaining[me], self._outlook).argmin()
            order = self._follow(me, obs, OPTIMAL, int(way))
        elif self._futures:
            order = self._anticipating_order(me, obs, situation)
        else:
            order = self._follow(me, obs, OPTIMAL, QUICKEST)
        # Only a load that was taken against its advice can rule out the next stop.
        return order if obs["action_mask"][order] else int(obs["action_mask"].argmax())

    def _reoptimise(self, situation: Situation, is_revealed: bool) -> None:
        iterations = self._event_iterations
        if is_revealed and self._long_searches:
            iterations, self._long_searches = _NEWS_FACTOR * iterations, self._long_searches - 1
        routes = situation.improved(self._remaining, self._outlook, iterations, self._stream)
        if not situation.gains_nothing(routes, self._remaining, self._outlook):
            self._remaining = routes

    def _anticipating_order(self, me: int, obs: Observation, situation: Situation) -> int:
        mask, wait, first_load = obs["action_mask"], self._nodes + WAIT, self._nodes + TAKE
        planned = self._follow(me, obs, OPTIMAL, QUICKEST)
        if planned >= self._nodes:
            planned = STAY if planned == wait else int(self._remaining[me][0])
        self._update_futures(obs, situation)
        own = CallScenario(self._outlook.presence, self._remaining)
        weighing = Weighing(situation, me, own, self._futures, self._outlook)
        move = weighing.choose(planned, mask, may_stay=bool(mask[wait]))
        self._remaining = own.routes
        if move.load < obs["deliverable"][me] and mask[first_load + move.load]:
            self._after_loading = move.target
            return first_load + move.load
        return wait if move.target == STAY else move.target

    def _update_futures(self, obs: Observation, situation: Situation) -> None:
        """Drop who has been served, and search a few of the plans again."""
        for future in self._futures:
            future.routes = situation.mended([r[obs["delta"][r] != 0] for r in future.routes])
        for future in self._futures[:_FUTURES_PER_DECISION]:
            self._improve(future, situation, math.ceil(self._event_iterations / 4), self._stream)
        self._futures = (
            self._futures[_FUTURES_PER_DECISION:] + self._futures[:_FUTURES_PER_DECISION]
        )

    def _improve(
        self, future: CallScenario, situation: Situation, iterations: int, stream: Array
    ) -> None:
        outlook = self._outlook._replace(presence=future.presence)
        future.routes = situation.improved(future.routes, outlook, iterations, stream)
