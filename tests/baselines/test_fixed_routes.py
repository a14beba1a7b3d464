import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reference import enumerated_cost, route_cost
from strategies import instances, random_instance, seeds
from vrpsd_baselines import expected_cost, lower_bound, make_policy, plan_routes, solve_exact
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.reproduce.lsg18 import read_lsg18
from vrpsd_baselines.routes.cost import sample_costs
from vrpsd_baselines.routes.days import random_demands
from vrpsd_baselines.routes.recursion import RECOURSES, model_of
from vrpsd_baselines.search import moves
from vrpsd_baselines.search.single import search
from vrpsd_baselines.search.single.annealing import polished
from vrpsd_baselines.search.single.pricer import Pricer
from vrpsd_baselines.search.tours import build_tour, tour_length
from vrpsd_gym import InputError, generate, read_instance


def everyone(instance):
    return list(range(1, instance.num_customers + 1))


def best_order_cost(instance):
    return min(
        expected_cost(instance, [order]) for order in itertools.permutations(everyone(instance))
    )


@given(
    st.one_of(instances(most=6), instances(most=6, capacity=70, values=3)),
    st.sampled_from(RECOURSES),
)
def test_the_kernel_equals_the_plain_recursion(instance, recourse):
    route = everyone(instance)
    assert expected_cost(instance, [route], recourse) == pytest.approx(
        route_cost(instance, route, recourse)
    )


@given(instances(), st.sampled_from(["snp", "np", "rnp", "mdp1"]))
def test_a_route_costs_in_the_env_what_it_is_priced_at(instance, discipline):
    route = everyone(instance)[::-1]
    assert enumerated_cost(
        make_policy("route", route=route), instance, discipline
    ) == pytest.approx(expected_cost(instance, [route]))


def test_published_route_costs(benchmark_dir):
    """Florio, Gendreau, Hartl, Minner and Vidal, EJOR 306(3), 2023."""
    instance = read_instance(benchmark_dir / "cvrplib/A-n32-k5.vrp")
    for route, cost in {
        (12, 1, 16, 30): 73.510,
        (21, 31, 19, 17, 13, 26): 157.826,
        (20, 5, 25, 10, 15, 29, 27): 203.364,
        (22, 9, 11, 4, 28, 8, 18, 14): 238.678,
        (7, 2, 3, 23, 6, 24): 182.978,
    }.items():
        assert expected_cost(instance, [route]) == pytest.approx(cost, abs=0.002)


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ([[1, 1]], "twice"),
        ([[0, 1]], "depot"),
        ([[11]], "1 to 10"),
        ([[1.5]], "whole"),
        ("12", "lists"),
    ],
)
def test_bad_routes(routes, message):
    with pytest.raises(InputError, match=message):
        expected_cost(generate(), routes)


def test_sampled_days_have_the_expected_mean():
    instance = random_instance(2, 6, metric=False, oversize=True)
    costs = sample_costs(
        instance, everyone(instance), random_demands(instance, 40_000, np.random.default_rng(0))
    )
    assert costs.mean() == pytest.approx(
        expected_cost(instance, [everyone(instance)]), abs=4 * costs.std() / 200
    )


def test_lin_kernighan_finds_the_shortest_tour_and_beats_2_opt():
    for seed in range(10):
        distances = generate(7, seed=seed).distances
        shortest = min(
            tour_length(distances, np.array([0, *order]))
            for order in itertools.permutations(range(1, 8))
        )
        assert tour_length(distances, build_tour(distances, np.arange(8), "lk")) == pytest.approx(
            shortest
        )
    instance = generate(100, capacity=10_000)
    lengths = {
        method: tour_length(
            instance.distances, build_tour(instance.distances, np.arange(101), method)
        )
        for method in ("lk", "2-opt")
    }
    assert lengths["lk"] < min(lengths["2-opt"], 1.03 * lower_bound(instance))


@given(instances(3, 7))
def test_ch_starts_its_tour_at_the_best_place(instance):
    policy = make_policy("ch")
    policy.reset(instance)
    turns = [policy.route[k:] + policy.route[:k] for k in range(instance.num_customers)]
    assert policy.expected_cost == pytest.approx(min(route_cost(instance, turn) for turn in turns))


@given(seeds, st.integers(1, 3))
def test_moves_keep_every_customer(seed, count):
    instance, stream = generate(9, seed=seed), new_stream(seed)
    routes = moves.Routes.of([everyone(instance)[k::count] for k in range(count)])
    near, seen = moves.Neighbourhood.of(instance.distances, np.arange(1, 10), 2), set()
    for _ in range(300):
        for index in range(count):
            moves.locate(routes, near, index)
        for row, index in enumerate(moves.propose(routes, near, stream)):
            if index >= 0:
                moves.copy_route(near.draft, row, routes, index)
        assert sorted(itertools.chain(*routes.lists())) == everyone(instance)
        seen.add(str(routes.lists()))
    assert len(seen) > 100


@settings(max_examples=15)
@given(instances(1, 6))
def test_apriori_and_the_annealer_find_the_best_of_all_orders(instance):
    policy = make_policy("apriori")
    policy.reset(instance)
    route = polished(Pricer.of(model_of(instance)), everyone(instance), new_stream(0), 30, 1.0)
    best = pytest.approx(best_order_cost(instance))
    assert (policy.expected_cost, expected_cost(instance, route)) == (best, best)


def test_the_search_equals_enumeration_just_beyond_its_reach(monkeypatch):
    problems = [generate(9, 1.75, depot="corner", seed=seed) for seed in range(4)]
    searched = [plan_routes(each, iterations=200).expected_cost for each in problems]
    monkeypatch.setattr(search, "ENUMERATED", 9)
    assert searched == pytest.approx(
        [plan_routes(each, iterations=1).expected_cost for each in problems]
    )


def test_a_budget_in_iterations_repeats_exactly():
    one, other = (plan_routes(generate(40), 3, iterations=60, seed=4) for _ in range(2))
    assert one.routes == other.routes
    assert len(one.routes) == 3
    assert all(one.routes)


def test_two_routes_within_the_load_limit_equal_brute_force():
    instance = generate(6, 0.7, seed=3)
    splits = [
        [order[:cut], order[cut:]]
        for order in itertools.permutations(everyone(instance))
        for cut in (1, 2, 3)
    ]
    allowed = [
        s
        for s in splits
        if all(instance.demand_mean[list(route)].sum() <= instance.capacity for route in s)
    ]
    plan = plan_routes(instance, 2, iterations=100, limit_expected_load=True)
    assert len(allowed) < len(splits)
    assert plan.feasible
    assert plan.expected_cost == pytest.approx(
        min(expected_cost(instance, split) for split in allowed)
    )
    with pytest.raises(InputError, match="at least 2 vehicles"):
        plan_routes(instance, 1, limit_expected_load=True)


def test_a_load_limit_that_cannot_be_met_is_reported():
    plan = plan_routes(
        generate(3).replace(demands=[6] * 3, capacity=10),
        2,
        iterations=20,
        limit_expected_load=True,
    )
    assert "No plan within the limit" in plan.summary()


def test_a_published_optimum(benchmark_dir):
    instance = read_lsg18(benchmark_dir / "lsg18/E031-09h_m2_f095.dat", 9)
    assert plan_routes(
        instance, iterations=3000, limit_expected_load=True
    ).expected_cost == pytest.approx(344.525, abs=1e-3)


@given(instances(most=4), st.sampled_from(["snp", "mdp1"]))
def test_the_lower_bound_is_below_the_optimum_for_any_matrix(instance, discipline):
    assert lower_bound(instance) <= solve_exact(instance, discipline, keep_policy=False).value * (
        1 + 1e-6
    )


def test_the_lower_bound_is_at_least_the_radial_bound_and_close_to_the_tour():
    heavy, light = generate(12, 6, depot="corner"), generate(12, capacity=200)
    assert lower_bound(heavy) > 2 * heavy.distances[0] @ heavy.demand_mean / heavy.capacity
    assert lower_bound(light) == pytest.approx(solve_exact(light).value, rel=0.01)
