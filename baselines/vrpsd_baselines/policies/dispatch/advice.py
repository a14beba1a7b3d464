"""The base policy of `dispatch` as an adviser: what it expects of orders that another gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.policies.dispatch import replanning, rich_rollouts
from vrpsd_baselines.policies.dispatch.rich import dispatcher_at
from vrpsd_baselines.policies.dispatch.rich_rollouts import OBSERVED, PLANNED, PLAYED, ROWS
from vrpsd_baselines.policies.fleet.following import observe
from vrpsd_baselines.routes.days import random_days
from vrpsd_baselines.routes.fleet.recursion import AT_DEPOT, new_outlook
from vrpsd_baselines.routes.fleet.shifts import Shifts, copy_row, day_in
from vrpsd_baselines.routes.rich.fixed import played_futures
from vrpsd_baselines.routes.rich.futures import Known
from vrpsd_baselines.routes.rich.orders import give, int64, take_up
from vrpsd_baselines.routes.rich.outlook import RichOutlook
from vrpsd_baselines.search.annealing import is_same, stops_of
from vrpsd_baselines.search.fleet.annealing import UNPRICED, ShiftSearch, anneal_fleet
from vrpsd_baselines.search.moves import Routes, copy_routes
from vrpsd_baselines.search.planning import default_iterations
from vrpsd_baselines.search.rich.search import search_rich_routes
from vrpsd_baselines.search.task import PlanningTask
from vrpsd_baselines.search.tours import build_tour
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet import rich_rules, rules
from vrpsd_gym.fleet.observed import write_state
from vrpsd_gym.problem.clock import DRIVING
from vrpsd_gym.problem.features import RICH

_HEAT = 0.5  # in typical edges, for the first routes
_RICH_DAYS, _RICH_HEAT = 16, 0.15  # sampled in each state; and in typical edges
_RICH_DRAFTS = 20  # for each stop, in the time of one iteration without the rich rules


class Draft(NamedTuple):
    """An order, and the routes for after it. The action PLANNED leaves the order to the adviser."""

    action: int
    load: int  # to take first
    routes: list[Array]  # by vehicle
    cost: float = np.inf  # of the whole day, up to a constant for the state


class _Drafts(NamedTuple):
    """By draft."""

    actions: Array
    loads: Array
    stops: Array
    sizes: Array
    costs: Array


@inline_kernel
def _begin(futures: Shifts, drafts: _Drafts, row: int, routes: Routes) -> None:
    """Give a draft's order in a copy of the observed state, and take up its routes."""
    copy_row(futures.states, OBSERVED, PLAYED)
    day = day_in(futures, 0, PLAYED)
    take_up(day)
    if drafts.actions[row] != PLANNED:
        give(futures, day, drafts.actions[row], drafts.loads[row])
    copy_routes(Routes(drafts.stops[row], drafts.sizes[row]), routes)


@lean_kernel
def _price(
    search: ShiftSearch, futures: Shifts, drafts: _Drafts, iterations: int, tries: int
) -> None:
    day = day_in(futures, 0, PLAYED)
    for row in range(len(drafts.costs)):
        routes = Routes(drafts.stops[row], drafts.sizes[row])
        for vehicle in range(len(routes.sizes)):
            if not is_same(stops_of(routes, vehicle), stops_of(search.state.routes, vehicle)):
                search.surpluses[vehicle] = UNPRICED
        _begin(futures, drafts, row, search.state.routes)
        for turn in range(1 + (iterations > 0)):
            replanning.anneal(search, iterations * turn)
            replanning.catch_up(search, day, turn > 0)
        replanning.adapt(search, tries)
        drafts.costs[row] = replanning.estimate(search)
        if drafts.actions[row] == PLANNED:
            order = replanning.planned_order(search, int64(day.ledger.active))
            drafts.actions[row], drafts.loads[row] = order
        copy_routes(search.state.routes, routes)


@lean_kernel
def _price_rich(
    dispatcher: rich_rollouts.Dispatcher, drafts: _Drafts, iterations: int, tries: int
) -> None:
    state, day = dispatcher.search.state, day_in(dispatcher.futures, 0, PLAYED)
    for row in range(len(drafts.costs)):
        _begin(dispatcher.futures, drafts, row, state.routes)
        if day.ledger.working == 0:
            rules.settle(day)
            drafts.costs[row] = day.ledger.cost
            continue
        # The estimates take the present from the active vehicle, which has now set out.
        active = day.vehicles[day.ledger.active]
        now = dispatcher.futures.states.vehicles[OBSERVED, day.ledger.active].time
        if active.status == DRIVING:
            active.expected = rich_rules.known_time(day.rich, active)
            active.time = active.since = now
        heat = _RICH_HEAT * (iterations > 0)
        rich_rollouts.replan(dispatcher.search, day, tries + _RICH_DRAFTS * iterations, heat)
        drafts.costs[row] = rich_rules.fees(day.rich, day)
        for vehicle in range(len(state.figures)):
            drafts.costs[row] += state.figures[vehicle].cost
        if drafts.actions[row] == PLANNED:
            drafts.actions[row], drafts.loads[row] = rich_rollouts.planned_order(dispatcher, day)
        copy_routes(state.routes, Routes(drafts.stops[row], drafts.sizes[row]))


def first_routes(instance: Instance, effort: float, seed: int) -> list[list[int]]:
    """By one short search, with ``effort`` times the iterations of `dispatch`'s first plan."""
    budget, count = Budget(max(1, effort * default_iterations(instance))), instance.num_vehicles
    if instance.features & RICH:
        task = PlanningTask(instance, min(count, instance.num_customers), uses_all=False)
        return search_rich_routes(task, budget, seed)
    tour = build_tour(instance.distances, 1 + np.arange(instance.num_customers), "2-opt")
    parts, outlook = [each.tolist() for each in np.array_split(tour, count)], new_outlook(instance)
    starts, pinned, stream = [AT_DEPOT] * count, [False] * count, new_stream(seed)
    return anneal_fleet(instance, outlook, parts, starts, pinned, stream, budget, _HEAT).routes


class Adviser:
    """Searches and estimates as `dispatch` does, in the states of one instance."""

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        self._instance, self._rng, self._is_rich = instance, rng, bool(instance.features & RICH)
        if self._is_rich:
            self._futures = played_futures(instance, Known.of(instance), 1, 0, ROWS)[0]
            self._rich_outlook = RichOutlook.of(instance, self._futures.rich)
        else:
            any_day = random_days(instance, 1, rng).at(slice(1, None))
            self._futures = Shifts.of_fleet(instance, any_day, ROWS)
            self._outlook = new_outlook(instance)

    def look(self, obs: Observation) -> None:
        """At a state in which somebody is still owed something."""
        instance, seed = self._instance, int(self._rng.integers(2**31))
        empty: list[list[int]] = [[]] * instance.num_vehicles
        write_state(obs, self._futures.states, OBSERVED)
        if self._is_rich:
            outlook = self._rich_outlook.imagining(
                instance, Known.of(instance, obs), _RICH_DAYS, seed
            )
            self._dispatcher = dispatcher_at(obs, outlook, empty, self._futures, new_stream(seed))
        else:
            observe(self._outlook, instance, obs)
            self._search = replanning.search_from(
                instance, self._outlook, empty, obs["delta"], new_stream(seed)
            )

    def priced(self, drafts: Sequence[Draft], iterations: int = 0, tries: int = 0) -> list[Draft]:
        """The drafts with their costs, and with routes that fit the day after their orders.

        The routes are first annealed for some ``iterations``. Then ``tries`` changes for each stop
        are drafted, and those that lower the cost are taken. Only those who are still owed
        something may be on them.
        """
        shape = len(drafts), self._instance.num_vehicles
        actions, loads = np.array([each[:2] for each in drafts], np.int64).reshape(-1, 2).T.copy()
        stops, sizes = (
            np.zeros((*shape, len(self._instance.distances)), np.int64),
            np.zeros(shape, np.int64),
        )
        for row, draft in enumerate(drafts):
            for vehicle, route in enumerate(draft.routes):
                stops[row, vehicle, : len(route)], sizes[row, vehicle] = route, len(route)
        rows = _Drafts(actions, loads, stops, sizes, np.zeros(len(drafts)))
        if self._is_rich:
            _price_rich(self._dispatcher, rows, iterations, tries)
        else:
            _price(self._search, self._futures, rows, iterations, tries)
        return [
            Draft(action, load, [route[:size] for route, size in zip(*own, strict=True)], cost)
            for action, load, *own, cost in zip(
                actions.tolist(), loads.tolist(), stops, sizes.tolist(), rows.costs, strict=True
            )
        ]
