"""Waiting for the calls: fixed routes, the planner and `dispatch`, on tiny instances.

`PYTHONPATH=tests python tests/baselines/test_waiting.py 500` runs the checks on that many.
"""

import itertools
import sys

import numpy as np
import pytest
from hypothesis import given, settings

from reference import enumerated_cost, every_day
from strategies import seeds
from vrpsd_baselines import expected_cost, make_policy, plan_routes
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.routes.fleet.outcomes import price_route
from vrpsd_baselines.routes.fleet.recursion import AT_DEPOT, fleet_of, new_outlook
from vrpsd_baselines.routes.fleet.timing import finish_time
from vrpsd_baselines.routes.recursion import OPTIMAL
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import Instance

REFILLS_WHILE_WAITING = Instance(
    [[13, 2], [5, 1], [14, 9]],
    [3, 4],
    6,
    presence=[1, 0.5],
    cutoff=35,
    overtime_limit=18,
    shift_limit=38,
)


def tiny_instance(seed, most=5):
    """With calls, and mostly with pickups and limits. The cut-off falls anywhere in the day."""
    rng = np.random.default_rng(seed)
    size, capacity, limit = (
        int(rng.integers(2, most + 1)),
        int(rng.integers(3, 9)),
        rng.uniform(10, 40),
    )
    supports = [rng.choice(capacity + 2, rng.integers(1, 3), replace=False) for _ in range(size)]
    presence = rng.choice([1, 1, 0.2, 0.5, 0.9], size)
    presence[rng.integers(size)] = rng.choice([0.3, 0.5, 0.9])

    def maybe(value, chance=0.7):
        return value if rng.random() < chance else None

    return Instance(
        rng.integers(-7, 8, (size + 1, 2)),
        [
            dict(zip(each.tolist(), rng.dirichlet(np.ones(len(each))), strict=True))
            for each in supports
        ],
        capacity,
        num_vehicles=int(rng.integers(1, 3)),
        pickup=rng.random(size) < 0.35,
        presence=presence,
        cutoff=rng.uniform(2, 35),
        overtime_limit=maybe(limit),
        shift_limit=maybe(limit * rng.uniform(1, 1.6)),
        relief_penalty=maybe(20, 0.1),
        handling_time=maybe(rng.random()) or 0,
        shuffle_time=maybe(rng.random()) or 0,
    )


def plan_over_best(instance):
    """Against every order, and every split of it. Two vehicles end in time if they can."""
    plans, limit = [], instance.shift_limit or np.inf
    for order in itertools.permutations(range(1, instance.num_customers + 1)):
        for cut in range(len(order) if instance.num_vehicles == 2 else 1):
            parts = [
                price_route(instance, list(r), "optimal") for r in (order[:cut], order[cut:]) if r
            ]
            is_late = instance.num_vehicles == 2 and max(part.time for part in parts) > limit
            plans.append((is_late, sum(part.cost for part in parts)))
    return plan_routes(instance, iterations=50).expected_cost / min(plans)[1]


def dispatch_over_its_plan(instance):
    policy = make_policy("dispatch")
    return enumerated_cost(policy, instance, env_id="VRPSCDB-v1") / policy.plan.expected_cost


@settings(max_examples=25)
@given(seeds)
def test_the_plan_is_the_best_order(seed):
    assert plan_over_best(tiny_instance(seed, most=4)) == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds)
def test_dispatch_costs_no_more_than_its_plan(seed):
    assert dispatch_over_its_plan(tiny_instance(seed)) <= 1 + 1e-4


@settings(max_examples=60)
@given(seeds)
def test_a_route_costs_what_it_does_in_the_env(seed):
    instance = tiny_instance(seed)
    route = list(range(1, instance.num_customers + 1))
    played = enumerated_cost(make_policy("routes", routes=[route]), instance, env_id="VRPSCDB-v1")
    assert expected_cost(instance, [route]) == pytest.approx(played, rel=1e-5)


def test_the_wait_is_used_to_refill():
    instance, by_the_depot = REFILLS_WHILE_WAITING, 0
    env = make_env("VRPSCDB-v1", instance, "snp")
    for day, chance in every_day(instance):
        env.reset(seed=0, options=day)
        by_the_depot -= chance * sum(env.step(action)[1] for action in (1, 0, 2, 0))
    assert expected_cost(instance, [[1, 2]]) == pytest.approx(by_the_depot)
    assert by_the_depot == pytest.approx(74.46, abs=0.005)


def test_the_sheet_says_to_refill_and_costs_the_same():
    sheets = DriverSheets(plan_routes(REFILLS_WHILE_WAITING, iterations=5))
    assert sheets.cost == pytest.approx(sheets.plan.expected_cost, abs=2 * sheets.margin + 1e-9)
    assert "go to the depot and reload. If the calls are still not known" in sheets.text()
    assert "this stop, by way of the depot" in sheets.csv()


@settings(max_examples=60)
@given(seeds)
def test_a_search_s_estimate_counts_no_time_twice(seed):
    """With one wait at a certain time, and a cost that is the time, the estimate is exact."""
    drawn, rng = tiny_instance(seed, most=2), np.random.default_rng(seed)
    first, second = rng.integers(1, drawn.capacity + 1, 2).tolist()
    instance = Instance(
        drawn.coords, [first, second], drawn.capacity, presence=[1, 0.9], cutoff=drawn.cutoff
    )
    estimate = finish_time(
        fleet_of(instance), new_outlook(instance), AT_DEPOT, np.array([1, 2]), OPTIMAL
    )
    assert estimate == pytest.approx(expected_cost(instance, [[1, 2]]), rel=1e-5)


if __name__ == "__main__":
    for check in (plan_over_best, dispatch_over_its_plan):
        ratios = np.array([check(tiny_instance(seed)) for seed in range(int(sys.argv[1]))])
        print(f"{check.__name__}: mean {ratios.mean():.5f}, worst {ratios.max():.5f}")
