"""`dispatch` under the rich rules."""

import numpy as np

from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.policies.dispatch.rich_rollouts import (
    OBSERVED,
    ROWS,
    Dispatcher,
    decide,
    roll_out,
)
from vrpsd_baselines.policies.fleet.rich import RichOrders
from vrpsd_baselines.routes.fleet.shifts import Shifts
from vrpsd_baselines.routes.rich.fixed import played_futures
from vrpsd_baselines.routes.rich.futures import Known
from vrpsd_baselines.routes.rich.outlook import RichOutlook
from vrpsd_baselines.search.annealing import Annealing
from vrpsd_baselines.search.moves import Routes
from vrpsd_baselines.search.rich.annealing import RichSearch
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.observed import write_state
from vrpsd_gym.fleet.rules import TAKE

Order = tuple[int, int]  # an action, and the load to take first
_DRAFTS_PER_ITERATION, _HEAT = 20, 0.15  # for each stop that is left; and in typical edges
_MOST_STOPS = 30  # that count for the drafts
_REPEAT_DISCOUNT = 8  # for a further order at the same moment, when little is new
_FEW_CUSTOMERS = 6  # with no more, other orders are played out
_ROLLOUT_DRAFTS, _ROLLOUT_DAYS = 10, 8  # of the base policy's search in a rollout
_DOUBT = 1.0  # standard errors, by which a rival must be ahead on sampled futures


class RichDispatch(RichOrders):
    def __init__(
        self, name: str, routes: list[list[int]], iterations: int, days: int, seed: int
    ) -> None:
        super().__init__(name)
        self._first, self._iterations, self._days, self._seed = (
            routes,
            iterations,
            max(days, 1),
            seed,
        )

    def _plan(self) -> None:
        self._states = played_futures(self.instance, Known.of(self.instance), 1, 0, ROWS)[0]
        self._outlook = RichOutlook.of(self.instance, self._states.rich)

    def _begin(self, seed: int | None) -> None:
        super()._begin(seed)
        self._routes, self._steps, self._last_time = self._first, 0, -1.0

    def _dispatcher(self, obs: Observation, known: Known, days: int, futures: Shifts) -> Dispatcher:
        instance, stops = self.instance, np.flatnonzero(known.owed).tolist()
        everyone = [stops, *[[]] * (instance.num_vehicles - 1)]
        stream = new_stream(self._seed + (self._steps << 32))
        state = Annealing.of(instance.distances, everyone, stream, uses_all=False, ties=(0.0, 1e-9))
        left = [[stop for stop in route if known.owed[stop]] for route in self._routes]
        state = state._replace(routes=Routes.of(left, len(stops)))
        outlook = self._outlook.imagining(instance, known, days, self._seed + 2 * self._steps)
        write_state(obs, futures.states, OBSERVED)
        return Dispatcher(
            RichSearch.of(outlook, state), futures, np.zeros(len(known.owed) + TAKE, np.int8)
        )

    def _order(self, obs: Observation) -> Order:
        self._steps, known = self._steps + 1, Known.of(self.instance, obs)
        stops, dispatcher = (
            np.count_nonzero(known.owed),
            self._dispatcher(obs, known, self._days, self._states),
        )
        drafts = round(_DRAFTS_PER_ITERATION * self._iterations * min(1, _MOST_STOPS / stops))
        now, before = obs["time"][obs["vehicle"].item()], self._last_time
        self._last_time, drafts = now, drafts if now > before else drafts // _REPEAT_DISCOUNT
        planned = decide(dispatcher, drafts, _HEAT * (now > before))
        self._routes = dispatcher.search.state.routes.lists()
        if stops > _FEW_CUSTOMERS or not self._iterations:
            return planned
        return self._weighed(obs, known, [planned, *self._rivals(obs, planned)])

    def _rivals(self, obs: Observation, planned: Order) -> list[Order]:
        """Every other legal order. Where there are pickups, each is tried with several loads."""
        me, nodes, mask = obs["vehicle"].item(), len(obs["delta"]), obs["action_mask"]
        full, collects = int(obs["capacities"][me]), (obs["pickup"] != 0) & (obs["delta"] != 0)
        orders = {(action, full) for action in np.flatnonzero(mask[: nodes + TAKE]).tolist()}
        if collects.any() and mask[nodes + TAKE :].any():
            for node in np.flatnonzero(mask[:nodes]).tolist():
                loads = {0, full // 3, 2 * full // 3, min(planned[1], full - 1)}
                orders |= {(node, load) for load in loads if load or collects[node]}
        return sorted(orders - {planned})

    def _weighed(self, obs: Observation, known: Known, orders: list[Order]) -> Order:
        """The first of the ``orders``, unless another is clearly cheaper."""
        if len(orders) == 1:
            return orders[0]
        seed = self._seed + 2 * self._steps + 2**20
        futures, chances, is_sampled = played_futures(self.instance, known, self._days, seed, ROWS)
        dispatcher = self._dispatcher(obs, known, _ROLLOUT_DAYS, futures)
        first = Routes.of(self._routes, dispatcher.search.state.routes.stops.shape[1])
        costs: Array = np.zeros((len(orders), len(chances)))
        for order, into in zip(orders, costs, strict=True):
            roll_out(dispatcher, first, order, _ROLLOUT_DRAFTS, into)
        changes = (costs - costs[0] * (1 - 1e-9)) @ chances
        changes += is_sampled * _DOUBT * (costs - costs[0]).std(axis=1) / len(chances) ** 0.5
        return orders[changes.argmin()] if changes.min() < 0 else orders[0]
