"""The search for a priori routes.

Several searchers work side by side. Each anneals again and again: first from fresh starts, and
then from the best plans that any has found. After each stage, set partitioning puts the routes
that they met together anew.

The first starts are PyVRP's routes for the mean demands. A cheap estimate screens three kinds of
move:

- 2-opt, Or-opt, swaps and exchanges between routes;
- reordering, reversing and exchanging whole trips, which are the stretches between likely restocks;
- ruin and recreate, which takes out a few nearby strings of customers and puts each back where it
  adds least.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import below, fraction, new_stream
from vrpsd_baselines._util.threads import side_by_side
from vrpsd_baselines.routes.recursion import model_of, models_by_type
from vrpsd_baselines.routes.units import coarsened
from vrpsd_baselines.search.annealing import Found
from vrpsd_baselines.search.single.annealing import EFFORT_PER_ITERATION, PlanAnnealer
from vrpsd_baselines.search.single.by_belief import finished_by_belief
from vrpsd_baselines.search.single.partitioning import RoutePool, best_partition
from vrpsd_baselines.search.single.pricer import Pricer
from vrpsd_baselines.search.single.starts import best_order, exactly, starting_routes
from vrpsd_baselines.search.task import PlanningTask
from vrpsd_gym import Instance

ENUMERATED = 8  # Up to this many customers, one vehicle's best order is found by trying all.
_MANY_CUSTOMERS = 300  # With more, one long search beats several short ones.
_START_HEATS, _RESUMING_HEATS, _FINAL_HEAT = (0.2, 0.7), (0.15, 0.4), 0.1
_COOLING = 0.07  # the last temperature of an annealing, as a share of its first
_FRESH_SHARE, _RESUMING_SHARE, _PARTITION_SHARE = 0.55, 0.26, 0.07  # of the whole budget
_WITH_ONE_MORE = 0.25  # the share of rounds that must use a further vehicle, where they may
_ELITE = 4  # the best plans, from which the second stage goes on
_SPARE_ROUTES = 2  # empty ones, which a search over the number of routes may fill
_FEWEST_EXACT_PRICES = 30  # of a whole plan; with no time for these, the larger unit decides


class _Searcher:
    """One thread's work. It sees the instance as ``priced``, which may be in a larger unit."""

    def __init__(self, task: PlanningTask, priced: Instance, seed: int) -> None:
        self._task, self._stream, self.pool = task, new_stream(seed), RoutePool()
        self.pricer = Pricer.of(
            models_by_type(priced, task.splits),
            task.rule,
            remembers=True,
            chances=priced.type_table.chances if priced.day_types else None,
        )

    def anneal(
        self, routes: list[list[int]], heat: float, budget: Budget, keeps_count: bool = False
    ) -> Found:
        task, spare = self._task, _SPARE_ROUTES + len(routes) // 5
        spare = 0 if keeps_count else min(task.vehicles - len(routes), spare)
        annealer = PlanAnnealer(
            task.instance,
            self.pricer,
            routes + [[]] * spare,
            self._stream,
            limited=task.limited,
            uses_all=task.uses_all or keeps_count,
        )
        # On a large instance there are too few moves to undo much disorder.
        heat *= min(1.0, 100 / task.instance.num_customers) ** 1.5
        while (used := budget.used) < 1:
            annealer.iterate(heat * _COOLING**used)
            budget.spend(1)
            if task.vehicles > 1:
                self.pool.add(*annealer.present_routes())
        return annealer.found()

    def priced(self, routes: list[list[int]]) -> Found:
        return self.anneal(routes, 0.0, Budget(0))

    def rounds(self, elite: list[Found], budget: Budget) -> list[Found]:
        """Anneal until the budget is spent: from the ``elite``, or with none from fresh starts."""
        count, found = self._task.instance.num_customers, list[Found]()
        share = 1 / max(1, min(2, _MANY_CUSTOMERS // count))
        while not found or budget.used < 1 - 1e-9:
            one = budget.part(share, max(8 * count, count**2 / 9))
            if elite:
                start = elite[min(below(self._stream, len(elite)), len(found))].routes
            else:
                planning = one.part(_start_share(count, len(found)))
                start = starting_routes(self._task, self.pricer, self._stream, planning)
            low, high = _RESUMING_HEATS if elite else _START_HEATS
            heat = low * (high / low) ** fraction(self._stream)
            # A further route pays only once the others have adapted, and would be dropped before.
            may_add = bool(found) and len(start) < self._task.vehicles
            if adds_one := may_add and fraction(self._stream) < _WITH_ONE_MORE:
                start = exactly(len(start) + 1, start, self._task.instance.distances)
            found.append(self.anneal(start, heat, one.part(1), keeps_count=adds_one))
        return found


def _start_share(customers: int, rounds_done: int) -> float:
    """PyVRP's part of a round. Its best trips are much alike, so later rounds take rougher ones."""
    if customers > _MANY_CUSTOMERS:
        return 0.9
    return 0.5 if customers > 120 else 0.3 if rounds_done == 0 else 0.02


def _elite(found: list[Found]) -> list[Found]:
    """The best few that differ in cost."""
    distinct = {(each.excess, f"{each.cost:.10g}"): each for each in sorted(found, reverse=True)}
    return sorted(distinct.values())[:_ELITE]


def _polished(task: PlanningTask, searcher: _Searcher, elite: list[Found], budget: Budget) -> Found:
    """Finish in the instance's own unit, if the search has used another and time allows."""
    instance = task.instance
    if searcher.pricer.model.capacity != instance.capacity:
        values = len(models_by_type(instance, task.splits).quantities)
        iterations = _FEWEST_EXACT_PRICES * instance.capacity * values / 40 / EFFORT_PER_ITERATION
        if iterations < budget.iterations_left:
            searcher = _Searcher(task, instance, 0)
            elite = [searcher.priced(each.routes) for each in elite]
    return searcher.anneal(min(elite).routes, _FINAL_HEAT, budget)


def search_routes(
    task: PlanningTask, budget: Budget, seed: int, threads: int = 1
) -> list[list[int]]:
    """The best routes found. With a budget of iterations, ``threads`` changes only the speed."""
    task = replace(task, vehicles=1, uses_all=True) if task.needs_one_route else task
    count, coarse = task.instance.num_customers, coarsened(task.instance, task.splits)
    if task.vehicles == 1 and count <= ENUMERATED and not coarse.day_types:
        return [best_order(model_of(coarse, task.splits), task.rule).tolist()]
    repeats = math.isfinite(budget.left[0])
    team = (2 if count <= _MANY_CUSTOMERS else 1) if repeats else threads
    seeds = np.random.SeedSequence(seed).generate_state(team, np.uint64).tolist()
    searchers, elite = [_Searcher(task, coarse, each) for each in seeds], list[Found]()
    for share in (_FRESH_SHARE, _RESUMING_SHARE) if count <= _MANY_CUSTOMERS else (0.85,):
        jobs = [partial(each.rounds, elite) for each in searchers]
        rounds = side_by_side(jobs, budget.part(share), threads)
        elite = _elite(elite + [each for found in rounds for each in found])
        if task.vehicles > 1:
            pools, part = [each.pool for each in searchers], budget.part(_PARTITION_SHARE)
            to_beat = elite[0].cost * (2 if elite[0].excess else 1)
            if routes := best_partition(pools, count, task.counts, to_beat, part):
                elite = _elite([*elite, searchers[0].priced(routes)])
    if coarse.day_types and task.recourse == "optimal":
        plans = [each.routes for each in elite]
        return finished_by_belief(coarse, searchers[0].pricer, plans, budget.part(1))
    return _polished(task, searchers[0], elite, budget.part(1)).routes
