"""Fixed routes and rollout under cfrnp, against every day played through the env."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reference import enumerated_cost, every_day, play_day
from strategies import instances, random_instance
from vrpsd_baselines import evaluate, expected_cost, make_policy, plan_routes, solve_exact
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.routes import recursion
from vrpsd_baselines.routes.units import coarsened
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import Demand, InputError, Instance, generate, generate_fleet

SMALL = instances(1, 5, oversize=False)
ROOMY = instances(2, 4, oversize=False, capacity=70, values=3)


def everyone(instance):
    return list(range(1, instance.num_customers + 1))


def best_restocking(instance, route):
    """The least cost over every table of decisions to refill, each priced forwards."""
    distances, capacity = instance.distances, instance.capacity
    states = list(itertools.product(route[1:], range(capacity + 1)))

    def cost(refills, demands):
        here, load, total = 0, capacity, 0
        for stop in route:
            if refills.get((stop, load)):
                here, load, total = 0, capacity, total + distances[here, 0]
            total += distances[here, stop]
            if demands[stop - 1] > load:
                load, total = capacity, total + distances[stop, 0] + distances[0, stop]
            here, load = stop, load - demands[stop - 1]
        return total + distances[here, 0]

    days = list(every_day(instance))
    tables = itertools.product((False, True), repeat=len(states))
    return min(
        sum(chance * cost(refills, day["demands"]) for day, chance in days)
        for refills in (dict(zip(states, table, strict=True)) for table in tables)
    )


def test_what_is_on_board_at_a_shortfall_is_of_no_use():
    line = Instance([(0, 0), (1, 0), (2, 0), (3, 0)], [2, 2, 2], 3)
    assert expected_cost(line, [1, 2, 3], "detour") == 6 + 4
    assert expected_cost(line, [1, 2, 3], "detour", "cfrnp") == 6 + 4 + 6


@given(st.one_of(SMALL, ROOMY))
def test_a_route_costs_in_the_env_what_it_is_priced_at(instance):
    route = everyone(instance)[::-1]
    played = enumerated_cost(make_policy("route", route=route), instance, "cfrnp")
    assert played == pytest.approx(expected_cost(instance, route, discipline="cfrnp"))


@settings(max_examples=15)
@given(instances(3, 3, oversize=False, capacity=3))
def test_no_rule_of_restocking_is_better(instance):
    assert expected_cost(instance, [1, 2, 3], discipline="cfrnp") == pytest.approx(
        best_restocking(instance, [1, 2, 3])
    )


@given(ROOMY, st.integers(0, 70))
def test_skipping_loads_that_cannot_occur_changes_no_cost(instance, load):
    model, route = recursion.model_of(instance, False), np.array(everyone(instance))
    some, every = recursion.new_work(model), recursion.new_work(model)
    recursion.price(model, route, recursion.OPTIMAL, load, some)
    recursion.price(model, route, recursion.OPTIMAL, 0, every)
    assert some[load:71] == pytest.approx(every[load:71])


def test_the_load_is_carried_forward_past_a_shortfall():
    model = recursion.model_of(Instance([(0, 0), (1, 0)], [{1: 0.25, 3: 0.75}], 5), False)
    loads = np.array([0.0, 0, 1, 0, 0, 0])
    recursion.carry_forward(model, 1, np.zeros(6, bool), loads, np.zeros(6))
    assert loads.tolist() == [0, 0.25, 0.75, 0, 0, 0]  # 2 - 1, and 5 - 3


@pytest.mark.parametrize("name", ["ch", "sr", "apriori"])
@settings(max_examples=12)
@given(SMALL)
def test_a_fixed_route_knows_its_cost(name, instance):
    policy = make_policy(name)
    assert enumerated_cost(policy, instance, "cfrnp") == pytest.approx(policy.expected_cost)


@pytest.mark.parametrize("name", ["dr", "rr"])
@settings(max_examples=12)
@given(instances(4, 5, oversize=False))
def test_rollout_lies_between_its_start_and_the_optimum(name, instance):
    policy, env = (
        make_policy(name, start=everyone(instance)),
        make_env("VRPSD-v0", instance, "cfrnp"),
    )
    cost = planned = 0
    for day, chance in every_day(instance):
        cost += chance * play_day(policy, env, day)
        planned += chance * policy.planned_cost
    start = expected_cost(instance, everyone(instance), discipline="cfrnp")
    assert solve_exact(instance, "cfrnp").value * (1 - 1e-6) <= cost <= start * (1 + 1e-6)
    assert planned == pytest.approx(cost, rel=1e-5)


@settings(max_examples=12)
@given(SMALL)
def test_a_small_plan_is_the_best_of_all_orders(instance):
    orders = itertools.permutations(everyone(instance))
    best = min(expected_cost(instance, [order], discipline="cfrnp") for order in orders)
    plan = plan_routes(instance, iterations=1, discipline="cfrnp")
    assert plan.expected_cost == pytest.approx(best)


def test_one_policy_plans_again_for_another_discipline():
    instance, policy = generate(12, demand="bulky", depot="corner"), make_policy("apriori")
    for discipline in ("snp", "cfrnp", "snp"):
        policy.reset(instance, discipline)
        priced = expected_cost(instance, policy.route, discipline=discipline)
        assert policy.expected_cost == pytest.approx(priced)
    assert expected_cost(instance, policy.route, discipline="cfrnp") > priced


def test_evaluate_scores_them_against_the_optimum():
    problems = [generate(6, demand="bulky", depot="corner", seed=seed) for seed in range(3)]
    results = evaluate(["ch", "sr", "dr", "rr", "apriori"], problems, 4, discipline="cfrnp")
    assert not results.failures
    assert (results.scores()["gap"] > 0).all()


def test_a_coarser_unit_keeps_a_full_load_within_the_capacity():
    instance = generate(9, capacity=30_000).replace(demands=[Demand.uniform(29_000, 30_000)] * 9)
    coarse = coarsened(instance, splits=False)
    assert coarse.demands[0].largest == coarse.capacity < 30_000


def test_a_driver_is_told_to_serve_nothing_when_short():
    plan = plan_routes(
        random_instance(3, 6, capacity=7, values=4), iterations=1, discipline="cfrnp"
    )
    sheets = DriverSheets(plan)
    costs = sheets.sheets[0].costs
    assert "serve nothing" in sheets.text()
    assert costs.mean() == pytest.approx(
        plan.expected_cost, abs=4 * costs.std() / len(costs) ** 0.5
    )


@pytest.mark.parametrize(
    ("instance", "discipline", "message"),
    [
        (generate(capacity=4), "cfrnp", "never splits a delivery"),
        (generate_fleet(), "cfrnp", "fleet envs"),
        (generate(), "whole", "discipline"),
    ],
)
def test_what_cannot_be_priced_is_refused(instance, discipline, message):
    with pytest.raises(InputError, match=message):
        expected_cost(instance, [1, 2], discipline=discipline)
    with pytest.raises(InputError, match=message):
        plan_routes(instance, discipline=discipline)
