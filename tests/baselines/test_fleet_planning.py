import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from reference import enumerated_cost, every_day, play_day
from strategies import fleet_instances
from vrpsd_baselines import expected_cost, make_policy, plan_routes
from vrpsd_baselines._util import budget
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.routes import pricing
from vrpsd_baselines.routes.days import Realisations
from vrpsd_baselines.routes.fleet.outcomes import price_route
from vrpsd_baselines.routes.fleet.simulation import RouteSimulator
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import Demand, Instance, generate, generate_fleet
from vrpsd_gym.fleet.rules import shift_cost
from vrpsd_gym.problem.clock import clock_of


def in_kilograms(instance, factor=200):
    """The same customers in a unit that is too fine for the exact tables."""
    demands = [Demand({factor * k: p for k, p in law.items()}) for law in instance.demands]
    return instance.replace(demands=demands, capacity=factor * instance.capacity)


@settings(max_examples=80)
@given(fleet_instances(most=4, vehicles=1))
def test_a_simulated_day_costs_what_it_does_in_the_env(instance):
    route = list(range(1, instance.num_customers + 1))
    policy, env = make_policy("routes", routes=[route]), make_env("VRPSCDB-v1", instance, "snp")
    simulator, choice = RouteSimulator(instance, route), price_route(instance, route, "optimal")
    simulated = played = 0
    for day, chance in every_day(instance):
        calls = np.array([day.get("present", [True] * len(route))])[:, simulator.stops - 1]
        times = simulator.finishing_times(
            Realisations(calls, np.array([day["demands"]])[:, simulator.stops - 1], np.ones(1))
        )
        simulated += chance * shift_cost(clock_of(instance), times[choice.way, 0])
        played += chance * play_day(policy, env, day)
    assert simulated == pytest.approx(played, rel=1e-5)


def test_a_simulated_price_holds_the_exact_one_in_its_interval():
    instance = generate_fleet(2, num_customers=16, handling_time=0.02, shuffle_time=0.03)
    routes = plan_routes(instance, iterations=20).routes
    price = pricing.price_plan(instance, routes, True, seconds=1e-3)
    sure = pricing._from_sample(pricing.simulated_outcomes(instance, routes, budget.Budget()))
    assert price.margin >= sure.margin > 0
    assert sure.cost == pytest.approx(expected_cost(instance, routes), abs=1.5 * sure.margin)


def test_an_exact_price_that_runs_out_of_time_gives_way_to_simulation(monkeypatch):
    instance, routes = generate_fleet(7, num_customers=6), [[1, 2, 3], [4, 5, 6]]
    ticks = itertools.count()
    monkeypatch.setattr(budget.clock, "now", lambda: next(ticks) / 10)
    assert pricing.price_plan(instance, routes, True, seconds=0.5).margin > 0


@pytest.mark.parametrize(
    "instance", [generate_fleet(1, num_customers=12), generate_fleet(1, pickup_share=0)]
)
def test_quantities_in_a_fine_unit_are_planned_in_a_larger_one(instance):
    usual, plan = (plan_routes(each, iterations=60) for each in (instance, in_kilograms(instance)))
    assert usual.margin == 0 < plan.margin
    assert plan.expected_cost == pytest.approx(expected_cost(instance, plan.routes), rel=0.03)
    sheets = DriverSheets(plan)
    assert "by simulation" in sheets.text()
    assert "by simulation" in plan.summary()
    assert max(sheet.first_load for sheet in sheets.sheets) > 100 * instance.capacity


@pytest.mark.parametrize("discipline", ["snp", "cfrnp"])
def test_one_vehicle_s_price_is_simulated_where_the_recursion_is_too_long(discipline, monkeypatch):
    instance = in_kilograms(generate(10))
    monkeypatch.setattr(pricing, "_EXACT_PRODUCTS", 1)
    plan = plan_routes(instance, iterations=5, discipline=discipline)
    exact = expected_cost(instance, plan.routes, discipline=discipline)
    assert plan.margin > 0
    assert plan.expected_cost == pytest.approx(exact, abs=2 * plan.margin + 0.002 * exact)


@pytest.mark.parametrize("prices", [{}, {"relief_penalty": 0}, {"lateness_rate": 0.01}])
def test_a_plan_within_the_shift_limit_is_preferred_to_a_cheaper_one(prices):
    # Each customer alone takes about 20, and any two together take over 22.
    places = [[0, 0], [10, 0], [9.8, 2], [9.8, -2]]
    instance = Instance(places, [1, 1, 1], 10, num_vehicles=3, shift_limit=20.5, **prices)
    plan = plan_routes(instance, iterations=50)
    assert plan.feasible
    assert sorted(plan.routes) == [[1], [2], [3]]
    assert plan.expected_cost > expected_cost(instance, [[2, 1, 3]])


@pytest.mark.parametrize("seed", range(4))
def test_the_tightest_limit_that_any_plan_meets_is_met(seed):
    instance = generate_fleet(seed, num_customers=5, pickup_share=0, capacity=20)
    longest = min(
        max(price_route(instance, list(part), "optimal").time for part in (stops[:k], stops[k:]))
        for stops in itertools.permutations(range(1, 6))
        for k in (1, 2)
    )
    assert plan_routes(instance.replace(shift_limit=1.001 * longest), iterations=40).feasible


def test_fleet_apriori_and_dispatch_share_the_planner_s_routes():
    instance = generate_fleet(0, num_customers=4, demand="narrow")
    fixed, dispatch = make_policy("fleet-apriori"), make_policy("dispatch")
    dispatch.reset(instance)
    cost = enumerated_cost(fixed, instance, env_id="VRPSCDB-v1")
    assert fixed.routes == dispatch.routes
    assert cost == pytest.approx(fixed.expected_cost) == pytest.approx(dispatch.plan.expected_cost)
