"""Lower bounds against exact optima, enumerated days, and a plain LP over every set."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse.csgraph import floyd_warshall

from reference import DISCIPLINES, FLEET_VALUES, enumerated_cost
from strategies import fleet_instances, instances, random_instance, seeds, tiny_fleet
from vrpsd_baselines import certified_bound, evaluate, lower_bound, make_policy, solve_exact
from vrpsd_baselines.evaluation import yardsticks
from vrpsd_baselines.lower_bounds import combs, fleets, searched, snp
from vrpsd_baselines.lower_bounds.customers import Customers
from vrpsd_baselines.lower_bounds.cuts import CutPrices, Cuts
from vrpsd_baselines.lower_bounds.simple import simple_bound
from vrpsd_baselines.routes.distances import paths_of
from vrpsd_baselines.suites import SUITES, evaluate_suite, reference_results
from vrpsd_gym import InputError, TooLargeError, generate, generate_fleet, write_instance

SLACK = 1 + 1e-6  # The exact tables are single precision.


def all_sets(count):
    return np.array([(False, *bits) for bits in itertools.product([False, True], repeat=count)][1:])


def plain_entries(instance, inside):
    """By listing every day of the set's customers."""
    ways = [
        [(None, 1 - instance.presence[j])]
        + [(q, instance.presence[j] * p) for q, p in instance.demands[j].items()]
        for j in np.flatnonzero(inside[1:])
    ]
    collects, mean = instance.pickup[inside[1:]], 0.0
    for day in itertools.product(*([way for way in own if way[1]] for own in ways)):
        amounts = np.array([amount or 0 for amount, _ in day])
        trips = math.ceil(
            max(amounts[collects].sum(), amounts[~collects].sum()) / instance.capacity
        )
        mean += math.prod(p for _, p in day) * max(trips, any(q is not None for q, _ in day))
    return mean


@given(fleet_instances(most=4))
def test_entries_are_those_of_every_day_or_fewer(instance):
    customers, sets = Customers.of(instance, instance.presence), all_sets(instance.num_customers)
    ours = customers.needs(Cuts.single(np.ascontiguousarray(sets[:, customers.nodes])))[0] / 2
    plain = np.array([plain_entries(instance, inside) for inside in sets])
    assert (ours <= plain + 1e-12).all()
    if instance.largest_demand <= instance.capacity or not instance.pickup.any():
        assert ours == pytest.approx(plain, abs=1e-12)


def test_large_quantities_are_rounded_down_and_lose_little():
    instance = random_instance(0, 4, capacity=90_000, values=4, oversize=True)
    sets = all_sets(4)
    ours = Customers.of(instance, instance.presence).needs(Cuts.single(sets))[0] / 2
    plain = np.array([plain_entries(instance, inside) for inside in sets])
    assert (ours <= plain + 1e-12).all()
    assert ours == pytest.approx(plain, rel=0.01)


@pytest.mark.slow
@settings(max_examples=25)
@given(instances(fewest=2, most=7))
def test_the_flow_bound_nears_the_lp_over_all_sets_and_arcs(instance):
    paths, sets = floyd_warshall(instance.distances), all_sets(instance.num_customers)
    origins, targets = np.nonzero(paths)
    nodes = np.arange(len(paths))[:, None]
    plain = linprog(
        paths[origins, targets],
        -1.0 * (sets[:, targets] & ~sets[:, origins]),
        [-plain_entries(instance, inside) for inside in sets],
        1.0 * (nodes == origins) - (nodes == targets),
        np.zeros(len(paths)),
    )
    assert lower_bound(instance) >= plain.fun * 0.99  # The search for cuts is a heuristic.


@pytest.mark.parametrize("discipline", DISCIPLINES)
@given(instances(most=5))
def test_no_bound_is_above_the_optimum(discipline, instance):
    if discipline == "cfrnp":
        instance = instance.replace(capacity=max(instance.capacity, instance.largest_demand))
    optimum = solve_exact(instance, discipline, keep_policy=False).value
    assert (
        lower_bound(instance)
        <= lower_bound(instance, discipline, effort=0.1) * SLACK
        <= optimum * SLACK**2
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(instances(fewest=6, most=11, values=3), st.sampled_from([1, 2, 1000]))
def test_nor_at_larger_sizes_or_with_free_and_closed_arcs(instance, grain):
    matrix = np.round(instance.distances * grain)
    matrix[1, 2] = matrix[0, 3] = 1e9
    instance = instance.replace(distances=matrix)
    bound = certified_bound(instance, "snp", effort=0.3)
    assert bound.check() == bound.value <= solve_exact(instance).value * SLACK


@given(instances(most=5), seeds, st.integers(0, 4))
def test_any_prices_at_all_give_a_valid_bound(instance, seed, memory):
    rng, paths, nodes = np.random.default_rng(seed), paths_of(instance), instance.num_customers + 1
    cuts, optimum = Cuts.single(all_sets(nodes - 1)), solve_exact(instance).value
    prices = rng.random(len(cuts.sets)) * (rng.random(len(cuts.sets)) < 0.3)
    repaired = CutPrices.repaired(paths, cuts, prices, rng.normal(size=nodes))
    assert Customers.of(instance, instance.presence).worth(repaired, paths) <= optimum * SLACK
    rewards = np.append(0, rng.normal(size=nodes - 1))
    visits = snp.VisitPrices(cuts, prices / nodes, rewards, min(memory, nodes - 2))
    assert visits.worth(instance) <= optimum * SLACK


def test_with_one_trip_and_a_whole_memory_the_relaxation_is_exact():
    instance = random_instance(2, 6, metric=True).replace(capacity=100)
    assert lower_bound(instance, "snp") == pytest.approx(solve_exact(instance).value, rel=1e-3)


def test_every_tour_meets_a_comb_and_one_that_is_malformed_needs_nothing():
    sets = np.zeros((4, 7), bool)
    sets[0, 1:4] = sets[1, [1, 4]] = sets[2, [2, 5]] = sets[3, [3, 6]] = True
    comb, presence = Cuts(sets, np.array([0, 4])), np.ones(7)
    tours = [
        np.array([*itertools.pairwise([0, *order, 0])])
        for order in itertools.permutations(range(1, 7))
    ]
    assert min(comb.crossings(ends).sum() for ends in tours) == combs.comb_crossings(sets, presence)
    assert combs.comb_crossings(sets[:3], presence) == combs.comb_crossings(sets, presence / 2) == 0


@pytest.mark.slow
@settings(max_examples=30)
@given(fleet_instances(most=4))
@pytest.mark.filterwarnings("ignore:No plan within")
def test_no_fleet_policy_costs_less_over_all_days(instance):
    bound = certified_bound(instance)
    assert bound.confidence == 1
    for name in ("nearest", "dispatch(iterations=4, event_iterations=1)"):
        assert (
            bound.value
            <= enumerated_cost(make_policy(name), instance, env_id="VRPSCDB-v1") * SLACK + 1e-12
        )


@pytest.mark.slow
def test_no_fleet_bound_is_above_the_optimum_however_early_its_search_ends():
    ratios = []
    for seed in range(240):
        instance = tiny_fleet(seed, 3 + seed % 2, calls=seed % 4 > 1)
        try:
            optimum = solve_exact(instance, env="VRPSCDB-v1", max_memory=3e7).value
        except TooLargeError:
            continue
        early, late = (lower_bound(instance, effort=effort) for effort in (0.02, 1))
        assert max(early, late) <= optimum * SLACK
        ratios.append(late / optimum if optimum else 1)
    assert len(ratios) > 200
    assert np.mean(ratios) > 0.99


@pytest.mark.parametrize(("instance", "optimum"), FLEET_VALUES[::4])
def test_a_small_fleet_s_bound_counts_each_vehicle_s_lateness(instance, optimum):
    bound = certified_bound(instance)
    assert certified_bound(instance, refine=False).value < bound.check() == bound.value <= optimum
    assert bound.value == pytest.approx(optimum, rel=1e-4)
    with pytest.raises(InputError, match="prove"):
        dataclasses.replace(bound, search_steps=0).check()


@pytest.mark.slow
@pytest.mark.parametrize(("instance", "optimum"), FLEET_VALUES[::3])
def test_sampled_days_raise_the_bound_but_not_above_the_optimum(instance, optimum, monkeypatch):
    monkeypatch.setattr(searched, "_MOST_BYTES", 0)
    bound = certified_bound(instance, time_limit=60)
    assert bound.confidence < 1
    assert certified_bound(instance, refine=False).value < bound.value <= optimum


def test_overtime_and_handling_count_only_in_the_fleet_envs():
    """Two vehicles, each with one customer at a distance of 1, cannot do better."""
    instance = generate(2).replace(
        coords=[[0, 0], [1, 0], [-1, 0]],
        demands=[1, 1],
        num_vehicles=2,
        overtime_limit=1,
        handling_time=0.5,
    )
    assert lower_bound(instance) == pytest.approx(2 * (2.5 + 0.5 * 1.5), rel=1e-5)
    ignore = ["overtime_limit", "handling_time"]
    assert lower_bound(instance, "np", ignore=ignore) == pytest.approx(4, rel=1e-5)


@pytest.mark.slow
def test_a_sampled_bound_says_so_and_stays_below_a_good_policy():
    instance = generate_fleet(3, num_customers=14, pickup_share=0.5)
    bound = certified_bound(instance)
    assert bound.check() == bound.value > certified_bound(instance, refine=False).value
    assert "99.9% confidence" in bound.summary()
    results = evaluate(["dispatch(event_iterations=1)"], instance, 40)
    assert results.scores()["above_bound"].item() > 0
    assert "were sampled" in results.summary()


def test_the_confident_mean_is_seldom_above_the_mean_of_a_skewed_law(monkeypatch):
    monkeypatch.setattr(fleets, "CONFIDENCE", 0.9)
    rng = np.random.default_rng(0)
    for draw in (lambda: rng.exponential(size=32), lambda: 10.0 * (rng.random(32) < 0.1)):
        assert np.mean([fleets.confident_mean(draw()) > 1 for _ in range(300)]) <= 0.1
    assert 0.9 < fleets.confident_mean(np.ones(32)) < 1


def test_a_search_that_is_cut_short_is_still_valid_and_no_worse_than_the_classical_bounds():
    instance = generate(60, 2.75)
    least, most = simple_bound(instance, instance.distances), lower_bound(instance)
    values = [certified_bound(instance, effort=effort).check() for effort in (0, 1e-4, 1e-3, 5e-3)]
    assert [least, *values, most] == sorted([least, *values, most])
    assert least <= certified_bound(instance, "snp", time_limit=0.01).check() <= most * 1.05


def test_a_certificate_can_be_checked_without_the_library_and_not_be_forged():
    instance = random_instance(5, 8, metric=False)
    bound = certified_bound(instance)
    (sets, starts), prices, shift = (
        bound.flow_prices.cuts,
        bound.flow_prices.prices,
        bound.flow_prices.potentials,
    )
    charges = sum(
        y * (s[:, None] != s) for s, y in zip(sets, prices.repeat(np.diff(starts)), strict=True)
    )
    assert (charges <= instance.distances + shift[:, None] - shift + 1e-9).all()
    needs = [
        2 * plain_entries(instance, sets[a]) if b == a + 1 else 3 * (b - a) - 2
        for a, b in itertools.pairwise(starts)
    ]
    assert prices @ needs == pytest.approx(bound.value, rel=1e-5)
    dearer = dataclasses.replace(bound.flow_prices, prices=1.01 * prices)
    for forged in ({"value": 1.01 * bound.value}, {"flow_prices": dearer}):
        with pytest.raises(InputError, match="prices"):
            dataclasses.replace(bound, **forged).check()


def test_where_demands_are_volatile_the_snp_bound_is_much_tighter():
    gaps = []
    for seed in range(3):
        instance = generate(16, demand="volatile", depot="corner", seed=seed)
        gaps.append(
            [solve_exact(instance).value / lower_bound(instance, d) - 1 for d in ("snp", None)]
        )
    tight, loose = np.mean(gaps, axis=0)
    assert 0 < tight < 0.05 < loose


@pytest.mark.parametrize(("name", "most"), [("n40-v1", 2), ("chapter5-v1", 3), ("large-v1", 5)])
def test_the_stored_bounds_are_close_below_apriori_and_can_be_proven_again(name, most):
    stored = reference_results(name)
    frame = stored.to_frame().query("policy == 'apriori'")
    assert (frame["lower_bound"] < frame["expected_cost"]).all()
    assert stored.scores().loc["apriori", "above_bound"] < most
    again = lower_bound(SUITES[name].instances[1], "snp")
    assert again == pytest.approx(stored.instances[1]["lower_bound"], rel=3e-3)


def test_a_suite_never_waits_for_its_bounds(monkeypatch):
    monkeypatch.delattr(yardsticks, "certified_bound")
    for name in ("n40-v1", "chapter6-v2"):
        results = evaluate_suite(["nearest"], name, episodes=1)
        assert results.instances == [
            theirs | {"fingerprint": ours["fingerprint"]}
            for ours, theirs in zip(
                results.instances, reference_results(name).instances, strict=True
            )
        ]
        assert "nearest is at most" in results.summary()


def test_the_commands_say_how_far_from_the_optimum(vrpsd, tmp_path):
    write_instance(generate(30), tmp_path / "large.json")
    write_instance(generate(7), tmp_path / "small.json")
    assert f"{lower_bound(generate(30)):.6g}" in vrpsd("bound", "large.json")[1]
    assert "is at most" in vrpsd("plan", "large.json", "--iterations", 50)[1]
    assert "is at most" in vrpsd("plan", "small.json", "--num-vehicles", 2)[1]
    assert f"optimum, {solve_exact(generate(7)).value:.6g}" in vrpsd("plan", "small.json")[1]
