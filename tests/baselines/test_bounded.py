import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reference import every_day, play_day
from strategies import instances, seeds
from vrpsd_baselines import make_policy
from vrpsd_baselines.bounded import (
    GuaranteeWithdrawnWarning,
    christofides_tour,
    equal_radius_routes,
    otp,
    otpd,
    zero_one,
    zero_one_routes,
)
from vrpsd_baselines.bounded.partition import best_offset
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.search.tours import tour_length
from vrpsd_gym import InputError
from vrpsd_gym.problem.geometry import euclidean

SLACK = 1 + 1e-8


@st.composite
def metrics(draw, fewest=1, most=6, on_circle=False):
    """Points in the plane; on a coarse grid they coincide and tie."""
    rng, size = np.random.default_rng(draw(seeds)), draw(st.integers(fewest, most))
    if on_circle:
        angles = rng.random(size) * draw(st.sampled_from([0.5, 3, 7]))
        return euclidean(np.array([[0, 0], *zip(np.cos(angles), np.sin(angles), strict=True)]))
    places = rng.integers(0, draw(st.sampled_from([3, 8, 10**6])), (size + 1, 2)).astype(float)
    places[0] *= draw(st.sampled_from([-1, 1]))
    return euclidean(places)


def amounts_for(data, distances, most):
    return data.draw(
        st.lists(st.integers(0, most), min_size=len(distances) - 1, max_size=len(distances) - 1)
    )


def shortest_tour(distances, stops):
    return min(
        tour_length(distances, np.array([0, *order])) for order in itertools.permutations(stops)
    )


def optimum(distances, demands, fits):
    """The cheapest split of ``demands`` into trips whose amounts satisfy ``fits``."""
    tour = cache(lambda stops: shortest_tour(distances, stops))

    @cache
    def least(left):
        trips = [
            trip
            for trip in itertools.product(*(range(owed + 1) for owed in left))
            if any(trip) and fits(trip)
        ]
        return min(
            (
                tour(tuple(np.flatnonzero(trip) + 1)) + least(tuple(np.subtract(left, trip)))
                for trip in trips
            ),
            default=0,
        )

    return least(tuple(demands))


def check(plan, distances, demands, capacity, factor):
    served = np.zeros(len(distances), int)
    for route, amounts in zip(plan.routes, plan.amounts, strict=True):
        np.add.at(served, route, amounts)
        assert 0 < sum(amounts) <= capacity
    assert served[1:].tolist() == demands
    assert plan.cost == pytest.approx(
        sum(tour_length(distances, np.array([0, *route])) for route in plan.routes)
    )
    assert (
        plan.lower_bound
        <= optimum(distances, demands, lambda trip: sum(trip) <= capacity)
        <= plan.cost * SLACK
    )
    assert plan.cost <= plan.guarantee * plan.lower_bound * SLACK
    assert plan.guarantee <= factor


@given(metrics())
def test_christofides_is_within_one_and_a_half(distances):
    tour = christofides_tour(distances)
    assert sorted(tour) == list(range(1, len(distances)))
    assert (
        tour_length(distances, np.array([0, *tour])) <= 1.5 * shortest_tour(distances, tour) * SLACK
    )


@given(metrics(most=4), st.integers(1, 5), st.data())
def test_otpd(distances, capacity, data):
    demands = amounts_for(data, distances, 3)
    check(otpd(distances, demands, capacity), distances, demands, capacity, 2.5)


@given(metrics(), st.integers(1, 7))
def test_otp(distances, capacity):
    check(otp(distances, capacity), distances, [1] * (len(distances) - 1), capacity, 3.5)


@given(metrics(most=5, on_circle=True), st.integers(1, 5), st.data())
def test_equal_radii(distances, capacity, data):
    demands = amounts_for(data, distances, 2)
    check(equal_radius_routes(distances, demands, capacity), distances, demands, capacity, 2)


@pytest.mark.filterwarnings("ignore::vrpsd_baselines.bounded.GuaranteeWithdrawnWarning")
@settings(max_examples=150)
@given(seeds, st.integers(1, 8), st.integers(1, 12))
def test_the_sweep_equals_the_best_of_all_offsets(seed, size, capacity):
    rng = np.random.default_rng(seed)
    distances, demands = (
        rng.random((size + 1, size + 1)) * (1 - np.eye(size + 1)),
        rng.integers(1, 20, size),
    )

    def best_cut(tour):
        units = np.repeat(tour, demands[tour - 1]).tolist()
        units += [0] * (-len(units) % capacity)
        cuts = [
            np.reshape(units[start:] + units[:start], (-1, capacity)) for start in range(capacity)
        ]
        return min(
            sum(tour_length(distances, np.append(0, trip[trip > 0])) for trip in cut)
            for cut in cuts
        )

    tour = np.arange(1, size + 1)
    assert best_offset(distances, tour, demands, capacity)[1] == pytest.approx(best_cut(tour))
    plan = otpd(distances, demands, capacity)
    order = np.array(list(dict.fromkeys(itertools.chain(*plan.routes))))
    assert any(plan.cost == pytest.approx(best_cut(np.roll(order, turn))) for turn in range(size))


def check_zero_one(plan, distances, is_large):
    size, large = len(is_large), np.append(0, is_large)
    assert sorted(itertools.chain(*plan.routes)) == list(range(1, size + 1))
    assert all(large[route].sum() <= 1 for route in plan.routes)
    paid = np.zeros_like(distances)
    for nodes, y in plan.dual:
        inside = np.isin(np.arange(size + 1), nodes)
        assert y > 0
        assert not inside[0]
        paid += y * (inside[:, None] != inside)
    assert (paid <= distances * SLACK).all()
    assert plan.lower_bound == pytest.approx(
        sum(2 * y * max(1, large[nodes].sum()) for nodes, y in plan.dual)
    )
    assert plan.cost <= 2 * plan.lower_bound * SLACK <= plan.guarantee * plan.lower_bound


@settings(max_examples=80)
@given(metrics(most=6), st.data())
def test_zero_one_against_brute_force(distances, data):
    is_large = amounts_for(data, distances, 1)
    plan = zero_one_routes(distances, is_large)
    check_zero_one(plan, distances, is_large)
    best = optimum(distances, [1] * len(is_large), lambda trip: np.dot(trip, is_large) <= 1)
    assert plan.lower_bound <= best <= plan.cost * SLACK


@pytest.mark.parametrize("greedy_alone", [False, True])
@given(metrics(7, 30), seeds)
def test_zero_one_against_its_certificate(greedy_alone, distances, seed):
    is_large = np.random.default_rng(seed).random(len(distances) - 1) < 0.25
    with pytest.MonkeyPatch.context() as patch:
        if greedy_alone:
            patch.setattr(zero_one, "flow_paths", lambda *_: None)
        check_zero_one(zero_one_routes(distances, is_large), distances, is_large)


def test_the_printed_flow_phase_can_leave_a_reduced_ball_off_every_path():
    """Once a ball's coefficient is spent it leaves NW2, so nothing keeps (4.2.15) for it."""
    places = [
        [0, -10],
        [3, 3],
        [0, 19],
        [15, 14],
        [16, 11],
        [13, 17],
        [1, 2],
        [3, 18],
        [0, 9],
        [13, 17],
        [0, 9],
        [15, 19],
        [14, 1],
        [5, 15],
    ]
    distances, is_large = (
        euclidean(np.array(places, float)),
        [0, 1, 0, 1, 0, 1, 1, 0, 1, 0, 0, 0, 0],
    )
    plan = zero_one_routes(distances, is_large)
    assert plan.note == zero_one.REPAIRED
    check_zero_one(plan, distances, is_large)


@settings(max_examples=15)
@given(instances(most=3, metric=True, oversize=False, capacity=3))
def test_st_is_within_2_5_in_expectation_and_4_at_worst(instance):
    instance = instance.replace(
        demands=[
            {max(1, size): 1.0} if 0 in law else law
            for law in instance.demands
            for size in [law.largest]
        ]
    )
    policy, env = make_policy("st"), make_env("VRPSD-v0", instance, "snp")
    for day, _ in every_day(instance):
        best = optimum(instance.distances, day["demands"], lambda trip: sum(trip) <= 3)
        costs = [play_day(policy, env, day | {"initial_load": load}) for load in (1, 2, 3)]
        assert best <= min(costs) * SLACK
        assert np.mean(costs) <= 2.5 * best
        assert max(costs) <= 4 * best


@pytest.mark.parametrize(
    ("solve", "distances", "reason"),
    [
        (lambda d: otpd(d, [1, 1], 2), [[0, 1, 9], [1, 0, 1], [9, 1, 0]], "triangle"),
        (lambda d: zero_one_routes(d, [1, 0]), [[0, 1, 2], [2, 0, 1], [1, 2, 0]], "not symmetric"),
        (
            lambda d: equal_radius_routes(d, [1, 1], 2),
            [[0, 1, 2], [1, 0, 1], [2, 1, 0]],
            "radii are unequal",
        ),
    ],
)
def test_a_broken_premise_withdraws_the_guarantee(solve, distances, reason):
    with pytest.warns(GuaranteeWithdrawnWarning, match=reason):
        plan = solve(distances)
    assert plan.guarantee is None
    assert plan.lower_bound <= plan.cost


@pytest.mark.parametrize(
    ("demands", "message"),
    [([1], "each of the 2"), ([1, -1], r"demands\[1\]"), ([1, 0.5], "whole")],
)
def test_bad_demands(demands, message):
    with pytest.raises(InputError, match=message):
        otpd(np.ones((3, 3)), demands, 2)
