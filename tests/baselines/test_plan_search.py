"""The search for fixed routes under each recourse, and with a free fleet."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies import instances, seeds
from vrpsd_baselines import expected_cost, plan_routes
from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.routes import pricing
from vrpsd_baselines.routes.recursion import RECOURSES, model_of
from vrpsd_baselines.search.single import rebuilding, trips
from vrpsd_baselines.search.single.annealing import PlanAnnealer
from vrpsd_baselines.search.single.partitioning import RoutePool, best_partition
from vrpsd_baselines.search.single.pricer import Pricer
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import InputError, generate, generate_fleet, read_instance, write_instance


def partitions(customers):
    if not customers:
        yield []
        return
    first, *rest = customers
    for parts in partitions(rest):
        yield [[first], *parts]
        yield from ([*parts[:k], [first, *parts[k]], *parts[k + 1 :]] for k in range(len(parts)))


def brute_force(instance, counts, recourse, limited):
    """The least cost over every partition of the customers, and every order within each part."""
    best = {}
    for parts in partitions(list(range(1, instance.num_customers + 1))):
        for part in map(tuple, parts):
            if part not in best:
                fits = not limited or instance.demand_mean[list(part)].sum() <= instance.capacity
                orders = itertools.permutations(part) if fits else []
                costs = (expected_cost(instance, [order], recourse) for order in orders)
                best[part] = min(costs, default=np.inf)
        if len(parts) in counts:
            yield sum(best[tuple(part)] for part in parts)


@pytest.mark.parametrize("recourse", RECOURSES)
@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_plans_equal_brute_force(recourse, limited, seed):
    instance = generate(6, 1.1, depot="corner", seed=seed)
    for fleet, counts in (({"max_vehicles": 5}, range(1, 6)), ({"num_vehicles": 4}, [4])):
        plan = plan_routes(
            instance, iterations=40, recourse=recourse, limit_expected_load=limited, **fleet
        )
        assert len(plan.routes) in counts
        assert plan.recourse == recourse
        assert plan.expected_cost == pytest.approx(expected_cost(instance, plan.routes, recourse))
        assert plan.expected_cost == pytest.approx(
            min(brute_force(instance, counts, recourse, limited))
        )


@settings(max_examples=10)
@given(instances(2, 5), st.sampled_from(RECOURSES))
def test_a_free_fleet_equals_brute_force_on_any_matrix(instance, recourse):
    plan = plan_routes(instance, iterations=30, recourse=recourse, max_vehicles=3)
    assert plan.expected_cost == pytest.approx(
        min(brute_force(instance, range(1, 4), recourse, False))
    )


@settings(max_examples=15)
@given(seeds, st.integers(1, 4))
def test_large_moves_keep_every_customer(seed, count):
    instance, stream = generate(13, 3, seed=seed), new_stream(seed)
    routes = [list(range(1 + k, 14, count)) for k in range(count)] + [[]]
    annealer = PlanAnnealer(
        instance, Pricer.of(model_of(instance)), routes, stream, limited=False, uses_all=False
    )
    search, state, shop, seen = annealer._search, annealer._state, annealer._shop, set()
    for turn in range(120):
        if turn % 2:
            rows = trips.propose_trips(search, shop.trips, stream)
        else:
            rows, _ = rebuilding.propose_rebuilt(search, shop, stream)
        changed = state.routes.lists()
        for row in range(rows):
            changed[state.replaced[row]] = state.near.draft.lists()[row]
        assert sorted(itertools.chain(*changed)) == list(range(1, 14))
        seen.add(str(changed))
        if turn % 30 == 0:
            annealer.iterate(1.0)
    assert len(seen) > 40


def test_set_partitioning_combines_the_routes_of_different_plans():
    pool = RoutePool()
    pool.add([(np.array([1, 2]), 4.0), (np.array([3]), 3.0), (np.array([4]), 3.0)], 10.0)
    pool.add([(np.array([1]), 3.0), (np.array([2]), 3.0), (np.array([4, 3]), 4.5)], 10.5)
    pool.add([(np.array([2, 1]), 5.0), (np.array([3, 4]), 6.0)], 11.0)

    def best(counts, to_beat):
        found = best_partition([pool], 4, counts, to_beat, Budget(100))
        return found and sorted(found)

    assert best(range(1, 5), 10.0) == [[1, 2], [4, 3]]
    assert best(range(3, 4), 10.4) == [[1, 2], [3], [4]]
    assert best(range(1, 5), 8.5) is None


def test_threads_change_only_the_speed():
    one, two = (
        plan_routes(generate(25, 3), iterations=80, max_vehicles=9, recourse="detour", threads=k)
        for k in (1, 2)
    )
    assert one.routes == two.routes


@pytest.mark.parametrize("seed", range(3))
def test_one_vehicle_finds_the_order_of_its_loops(benchmark_dir, seed):
    """Hoogendoorn and Spliet's plan costs 225.891, and the same loops reordered 226.018."""
    instance = read_instance(benchmark_dir / "cvrplib/P-n20-k2.vrp")
    assert plan_routes(instance, 1, iterations=300, seed=seed).expected_cost < 225.892


@pytest.mark.parametrize("recourse", ["detour", "when-empty"])
def test_fleets_with_calls_plan_simulate_and_print_under_each_recourse(recourse):
    instance = generate_fleet(3, num_customers=9, capacity=18)
    plan = plan_routes(instance, iterations=60, recourse=recourse)
    assert plan.expected_cost == pytest.approx(expected_cost(instance, plan.routes, recourse))
    assert plan.expected_cost > expected_cost(instance, plan.routes) * 1.002
    days = pricing.simulated_outcomes(instance, plan.routes, Budget(), recourse=recourse)
    assert sum(each.cost for each in days) == pytest.approx(plan.expected_cost, rel=0.01)
    sheets = DriverSheets(plan)
    limits = {limit for sheet in sheets.sheets for limit in sheet.least_load + sheet.least_space}
    assert limits == ({0} if recourse == "detour" else {0, 1})


@pytest.mark.parametrize("recourse", RECOURSES)
def test_a_sheet_follows_the_plans_recourse(recourse):
    plan = plan_routes(generate(9, 3, demand="narrow"), iterations=30, recourse=recourse)
    (sheet,) = DriverSheets(plan).sheets
    assert sheet.costs.mean() == pytest.approx(plan.expected_cost, rel=0.005)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"num_vehicles": 2, "max_vehicles": 3}, "give one of them"),
        ({"max_vehicles": 0}, "max_vehicles"),
        ({"max_vehicles": 2, "limit_expected_load": True}, "max_vehicles is 2"),
        ({"recourse": "classical"}, "detour"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        plan_routes(generate(12, 3), iterations=5, **options)


def test_the_command_takes_a_file_s_vehicles_as_a_maximum(vrpsd, tmp_path):
    write_instance(generate(12, 1, depot="corner").replace(num_vehicles=8), tmp_path / "a.json")
    common = ("plan", "a.json", "--iterations", 40, "--no-bound")
    assert "the cheapest plan has few routes" in vrpsd(*common)[1]
    assert "few routes" not in vrpsd(*common, "--num-vehicles", 8, "-o", "exact.json")[1]
    options = ("--recourse", "detour", "--limit-expected-load")
    assert "few routes" not in vrpsd(*common, *options, "-o", "free.json")[1]
    exact, free = (json.loads((tmp_path / f"{n}.json").read_text()) for n in ("exact", "free"))
    assert len(free["routes"]) < len(exact["routes"]) == 8
    assert free["expected_cost"] < exact["expected_cost"]
    assert free["options"]["recourse"] == "detour"
