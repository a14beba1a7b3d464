"""Plans, their costs and the policies under the rich rules, against days played through the env."""

from itertools import permutations, product

import gymnasium as gym
import numpy as np
import pytest

from strategies import random_mix
from vrpsd_baselines import evaluate, expected_cost, make_policy, plan_routes
from vrpsd_baselines.routes.rich.estimates import estimate
from vrpsd_baselines.routes.rich.fixed import FixedRoutes
from vrpsd_baselines.routes.rich.futures import has_random_times
from vrpsd_gym import InputError, Instance, generate_rich, read_instance
from vrpsd_gym.problem.features import RICH

MIXES = [each for seed in range(60) if (each := random_mix(seed, 3)).features & RICH]
LINE = [[0, 0], [1, 0], [2, 0], [-1, 0]]


def with_finite_chance(instance):
    instants = [each and (each[1], each[1]) for each in instance.call_windows or ()]
    return instance.replace(travel_cv=0, call_windows=instants or None)


def played(policy, instance):
    """The expected cost over every day."""
    env, total = gym.make("RichVRPSD-v0", instance=instance, invalid_action="raise"), 0.0
    calls = [[(c, q) for c, q in ((1, p), (0, 1 - p)) if q] for p in instance.presence]
    for day in product(*(each.items() for each in instance.demands), *calls):
        values, chances = np.array(day).T
        demands, present = np.split(values.astype(int), 2)
        policy.reset(instance)
        (obs, _), over = env.reset(seed=0, options={"demands": demands, "present": present}), False
        while not over:
            obs, reward, over, _, _ = env.step(policy.act(obs))
            total -= chances.prod() * reward
    return total


def test_a_plan_costs_what_its_routes_do_in_the_env():
    finite = [own for own in map(with_finite_chance, MIXES) if own.features & RICH]
    assert len(finite) > 40
    for instance in finite:
        plan = plan_routes(instance, iterations=6)
        cost = played(make_policy("routes", routes=plan.routes), instance)
        assert (plan.expected_cost, plan.margin) == (pytest.approx(cost, rel=1e-5), 0)
        assert expected_cost(instance, plan.routes) == plan.expected_cost


def test_a_sampled_cost_is_that_of_the_env_within_its_interval():
    scores = []
    for instance in [each for each in MIXES if has_random_times(each)][:8]:
        plan = plan_routes(instance, iterations=6)
        policy = make_policy("routes", routes=plan.routes)
        row = evaluate(policy, instance, 300, regret=False, bounds=False).scores().iloc[0]
        assert plan.margin > 0 and np.isnan(row["expected_cost"])
        error = np.hypot(row["cost_margin"], plan.margin) / 2 + 1e-9
        scores.append((row["cost"] - plan.expected_cost) / error)
    assert np.abs(scores).max() < 4


def test_the_search_s_estimate_is_the_cost_where_chance_is_finite():
    for seed in range(10):
        drawn = generate_rich(seed, num_customers=5, travel_cv=0, call_share=0, capacity=12)
        instance = drawn.replace(demands=[{2: 0.5, 9: 0.5}] * 5)
        fixed = FixedRoutes(instance, [[1, 2, 3], [4, 5]])
        room = np.zeros((2, len(fixed.outlook.chances)))
        total = sum(estimate(fixed.outlook, *each, *room)[0] for each in enumerate(fixed.routes))
        assert total == pytest.approx(fixed.price()[0])


@pytest.mark.parametrize("seed", range(4))
def test_a_small_plan_is_the_best_of_all(seed):
    drawn = generate_rich(seed, num_customers=4, num_vehicles=2, travel_cv=0, call_share=0)
    instance = drawn.replace(demands=[{3: 0.5, 12: 0.5}] * 4)
    every = [[order[:cut], order[cut:]] for order in permutations(range(1, 5)) for cut in range(5)]
    least = min(expected_cost(instance, routes) for routes in every)
    assert plan_routes(instance, iterations=30).expected_cost == pytest.approx(least)


@pytest.mark.parametrize(
    "name", ["random", "nearest", "fleet-apriori(iterations=5)", "dispatch(iterations=5)"]
)
def test_a_policy_plays_any_mix_legally(name):
    instances = [*MIXES, *(random_mix(seed, 8) for seed in range(6))]
    results = evaluate(name, instances, 2, env="RichVRPSD-v0", regret=False, bounds=False)
    assert not results.failures and len(results.runs) == len(instances)


def test_dispatch_costs_less_than_the_plan_that_it_starts_from():
    finite = [own for own in map(with_finite_chance, MIXES[:16]) if own.features & RICH]
    planned, adapted = (
        np.array([played(make_policy(name, iterations=10), each) for each in finite])
        for name in ("fleet-apriori", "dispatch")
    )
    assert (adapted <= 1.01 * planned + 1e-9).all()
    assert (adapted < 0.99 * planned).any()


def test_a_plan_chooses_the_kind_of_vehicle_and_what_to_leave():
    kinds = [{"capacity": 2, "count": 2, "fixed_cost": 1}, {"capacity": 6, "fixed_cost": 2}]
    plan = plan_routes(Instance(LINE, [2, 2, 2], vehicle_types=kinds), iterations=20)
    assert (list(map(len, plan.routes)), plan.expected_cost) == ([0, 0, 3], pytest.approx(8))
    assert plan.summary().splitlines()[1].startswith("Vehicle 3")
    limited = Instance(LINE, [1, 1, 5], 9, duration_limit=4, time_cost=0, unserved_cost=1)
    assert plan_routes(limited, iterations=20).expected_cost == pytest.approx(1)
    assert (
        plan_routes(Instance(LINE, [1] * 3, 9, unserved_cost=0.5), iterations=20).expected_cost
        == 1.5
    )


def test_the_planner_s_options_hold():
    instance = Instance(LINE, [2, 2, 2], 4, num_vehicles=3, service_times=[1] * 3)
    assert len(plan_routes(instance, 3, iterations=10).routes) == 3
    limited = plan_routes(instance, limit_expected_load=True, iterations=10)
    assert limited.feasible and max(map(len, limited.routes)) == 2
    assert expected_cost(instance, [[3]]) == pytest.approx(3)
    with pytest.raises(InputError, match="change the counts"):
        plan_routes(instance.replace(vehicle_types=[{"capacity": 4, "count": 3}]), max_vehicles=2)


def test_c101_is_planned_within_a_percent_of_its_published_cost(benchmark_dir):
    instance = read_instance(benchmark_dir / "cvrplib/C101.txt", demand="deterministic")
    assert 827.29 < plan_routes(instance, iterations=1500).expected_cost < 1.01 * 827.3
