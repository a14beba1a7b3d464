"""Evaluating a plan in bounded time: exactly where that is quick enough, and else by simulation."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget, OutOfTimeError
from vrpsd_baselines._util.statistics import mean_and_margin
from vrpsd_baselines.routes.beliefs import FEWEST_BELIEFS
from vrpsd_baselines.routes.cost import costs_by_load, sample_costs
from vrpsd_baselines.routes.days import random_days, random_demands
from vrpsd_baselines.routes.fleet.outcomes import RouteOutcome, exact_steps, price_route
from vrpsd_baselines.routes.fleet.simulation import RouteSimulator
from vrpsd_baselines.routes.fleet.waiting import STAY
from vrpsd_baselines.routes.rich.fixed import price_routes
from vrpsd_baselines.routes.units import coarsened
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import shift_cost
from vrpsd_gym.problem.clock import clock_of
from vrpsd_gym.problem.features import RICH, UNTIMED

_MOST_DAYS, _FEWEST_DAYS = 20_000, 8
_MOST_STOPS = 400_000  # over all the realisations, so that no run is long even without a clock
# What the exact ways get through in a second, and the seconds that they may take without a limit.
_EXACT_STEPS, _EXACT_PRODUCTS, _UNLIMITED = 3_000, 2e9, 10.0
_MOST_EXACT_VALUES = 64  # of one demand, since each multiplies the states that are carried forward


class PlanCost(NamedTuple):
    """``margin`` is half a 95% interval, and 0 where the cost was not simulated."""

    cost: float
    margin: float
    longest: float  # the expected time of the longest route


def _days_wanted(routes: list[list[int]]) -> int:
    return min(_MOST_DAYS, _MOST_STOPS // sum(map(len, routes)))


def _sampled(times: Array, costs: Array, way: int = STAY) -> RouteOutcome:
    return RouteOutcome(way, times, costs, np.full(len(times), 1 / len(times)))


def simulated_outcomes(
    instance: Instance,
    routes: list[list[int]],
    budget: Budget,
    most_days: int = _MOST_DAYS,
    recourse: str = "optimal",
) -> list[RouteOutcome]:
    """Each route in the fleet envs, on the same realisations: as many as the time allows."""
    rng, wanted = np.random.default_rng(0), min(most_days, _days_wanted(routes))
    simulators = [RouteSimulator(instance, route, recourse) for route in routes]
    played, days = list[Array](), 0
    while days < wanted and (not days or budget.used < 1):
        count = min(max(_FEWEST_DAYS, days // 4), wanted - days)
        drawn = random_days(instance, count, rng)
        played.append(np.array([each.finishing_times(drawn.at(each.stops)) for each in simulators]))
        days += count
    outcomes = []
    for by_way in np.concatenate(played, axis=2):
        costs = shift_cost(clock_of(instance), by_way)
        way = int(costs.mean(axis=1).argmin())
        outcomes.append(_sampled(by_way[way], costs[way], way))
    return outcomes


def _from_sample(outcomes: list[RouteOutcome]) -> PlanCost:
    cost, margin = mean_and_margin(np.sum([each.costs for each in outcomes], axis=0))
    # A sample in which nothing varies is still a sample, which a margin of 0 would deny.
    return PlanCost(cost, max(margin, math.ulp(cost)), max(each.time for each in outcomes))


def _exact_seconds(instance: Instance, routes: list[list[int]]) -> float:
    if instance.features <= UNTIMED:
        values = sum(
            len(d) for _, own in instance.day_types or [(1, instance.demands)] for d in own
        )
        beliefs = FEWEST_BELIEFS if instance.day_types and not instance.has_known_days else 1
        return instance.capacity * (values + 1) * beliefs / _EXACT_PRODUCTS
    is_coarse = coarsened(instance).capacity < instance.capacity
    if is_coarse or max(map(len, instance.demands)) > _MOST_EXACT_VALUES:
        return math.inf
    return sum(exact_steps(instance, route) for route in routes) / _EXACT_STEPS


def is_quick_to_price(instance: Instance) -> bool:
    return instance.features <= UNTIMED and _exact_seconds(instance, []) < 0.1


def price_plan(
    instance: Instance,
    routes: list[list[int]],
    splits: bool,
    seconds: float,
    recourse: str = "optimal",
) -> PlanCost:
    """The routes' expected cost, in about this time at most."""
    if instance.features & RICH:
        return PlanCost(*price_routes(instance, routes, recourse))
    budget, is_timed = Budget(seconds=seconds), not instance.features <= UNTIMED
    if _exact_seconds(instance, routes) <= min(seconds / 2, _UNLIMITED):
        if not is_timed:
            costs = [costs_by_load(instance, route, recourse, splits)[-1] for route in routes]
            return PlanCost(float(sum(costs)), 0.0, float(max(costs)))
        with suppress(OutOfTimeError), budget.part(0.7).as_deadline():
            outcomes = [price_route(instance, route, recourse) for route in routes]
            return PlanCost(
                sum(each.cost for each in outcomes), 0.0, max(each.time for each in outcomes)
            )
    if is_timed:
        return _from_sample(simulated_outcomes(instance, routes, budget, recourse=recourse))
    days = random_demands(instance, _days_wanted(routes), np.random.default_rng(0))
    coarse = coarsened(instance, splits)
    samples = [sample_costs(instance, route, days, splits, coarse, recourse) for route in routes]
    return _from_sample([_sampled(costs, costs) for costs in samples])
