"""Choosing the routes to start from, by playing whole episodes under the base policy.

Plans that cost about the same as a priori routes can be several percent apart once they adapt.

The planner's routes race seven rivals, some of them planned for longer shifts. A plan drops out
once it is two standard errors behind. That takes one to three times as long as the first plan.
"""

from collections.abc import Iterator

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.policies.dispatch.replanning import search_from
from vrpsd_baselines.policies.dispatch.tree import PLANNED, ROOT, Reach, Tree, has_room
from vrpsd_baselines.policies.dispatch.weighing import costs_by_future, weigh
from vrpsd_baselines.routes.days import Realisations, random_days
from vrpsd_baselines.routes.fleet.recursion import AT_DEPOT, new_outlook
from vrpsd_baselines.routes.fleet.shifts import Shifts, day_in
from vrpsd_baselines.search.fleet.annealing import EFFORT_PER_ITERATION, anneal_fleet
from vrpsd_gym import Instance
from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rules
from vrpsd_gym.problem.clock import WAITING

Plan = list[list[int]]  # by vehicle
# A fleet that adapts shares out its bad luck, so some rivals are planned for longer shifts.
_STRETCHES = (1.0, 1.1, 1.2, 1.0, 1.1, 1.2, 1.3)
_HEATS = (0.2, 0.2, 0.2, 0.5, 0.5, 0.5, 0.3)
_SEARCH_SHARE, _PLAYING_SHARE = 0.5, 10  # of the first plan's iterations: for a rival; for all play
_DAYS_PER_ROUND, _ORDERS_PER_CUSTOMER, _DRAFTS = 8, 4, 6
_BEHIND = 2.0  # standard errors, at which a plan drops out


def _stretched(instance: Instance, factor: float) -> Instance:
    limits = {name: getattr(instance, name) for name in ("overtime_limit", "shift_limit")}
    return instance.replace(**{name: factor * time for name, time in limits.items() if time})


def _rivals(instance: Instance, first: Plan, iterations: int, stream: Array) -> Iterator[Plan]:
    outlook, count = new_outlook(instance), instance.num_vehicles
    for stretch, heat in zip(_STRETCHES, _HEATS, strict=True):
        loose, budget = _stretched(instance, stretch), Budget(_SEARCH_SHARE * iterations)
        starts, pinned = [AT_DEPOT] * count, [False] * count
        yield anneal_fleet(loose, outlook, first, starts, pinned, stream, budget, heat).routes


@lean_kernel
def _write_dawn(futures: Shifts) -> None:
    day = day_in(futures, 0, ROOT)
    rules.begin(day, len(day.vehicles))
    day.vehicles[0].status = WAITING


def _played(
    instance: Instance, plan: Plan, days: Realisations, stream: Array, effort: float
) -> Tree:
    """From the start of the day, with no rival orders."""
    owed = np.append(0, instance.presence > 0)
    search = search_from(instance, new_outlook(instance), plan, owed, stream)
    rows = 2 * _ORDERS_PER_CUSTOMER * (len(owed) + len(plan)) * _DAYS_PER_ROUND
    reach = Reach(rows, effort, _DRAFTS, 0.0, least_to_go_on=1, least_to_weigh=_DAYS_PER_ROUND + 1)
    tree = Tree.of(instance, search, days, reach)
    _write_dawn(tree.futures)
    weigh(tree, 0, 0.0)
    return tree


def rehearsed(instance: Instance, first: Plan, iterations: int, days: int, seed: int) -> Plan:
    """The winner of a race among ``first`` and some rivals, on up to so many realisations."""
    stream, rng = new_stream(seed), np.random.default_rng(seed)
    plans = [first, *_rivals(instance, first, iterations, stream)]
    plans = list({repr(sorted(plan)): plan for plan in plans}.values())
    costs, effort = np.zeros((len(plans), 0)), _PLAYING_SHARE * iterations * EFFORT_PER_ITERATION
    while len(plans) > 1 and costs.shape[1] < days:
        futures, played = random_days(instance, _DAYS_PER_ROUND, rng).at(slice(1, None)), []
        for plan in plans:
            tree = _played(instance, plan, futures, stream, effort)
            if not has_room(tree):
                return plans[costs.sum(axis=1).argmin()]
            played.append(costs_by_future(tree, PLANNED))
            effort -= tree.effort[0]
        costs = np.hstack([costs, played])
        behind = costs - costs[costs.sum(axis=1).argmin()]
        stays = behind.mean(axis=1) <= _BEHIND * behind.std(axis=1) / costs.shape[1] ** 0.5
        plans, costs = [plans[index] for index in np.flatnonzero(stays)], costs[stays]
    return plans[costs.sum(axis=1).argmin()]
