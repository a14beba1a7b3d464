"""The teachers that the agents imitate, against the exact solver and the baselines."""

import itertools

import numpy as np
import pytest

from vrpsd_agents.ndp.fleet import training as fleet
from vrpsd_agents.ndp.fleet.curriculum import solvable_instance
from vrpsd_agents.ndp.fleet.teachers import DispatchTeacher, ExactFleetTeacher
from vrpsd_agents.ndp.learning.lessons import Chauffeur, Episode
from vrpsd_agents.ndp.single.days import new_day, new_morning
from vrpsd_agents.ndp.single.planned_teacher import Opening, PlannedTeacher
from vrpsd_baselines import evaluate, expected_cost, plan_routes, solve_exact
from vrpsd_baselines.evaluation.episodes import day_seed
from vrpsd_gym import Demand, Instance, generate, generate_fleet, generate_rich
from vrpsd_gym.single.env import VrpsdEnv

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("discipline", "size", "demand"),
    [("snp", 11, "wide"), ("snp", 12, "volatile"), ("rnp", 6, "bulky"), ("cfrnp", 6, "bulky")],
)
def test_the_planned_teachers_prices_bound_the_optimal_ones_closely(discipline, size, demand):
    regrets, rng = [], np.random.default_rng(0)
    for seed in range(4):
        instance = generate(size, demand=demand, depot="corner", seed=seed)
        solution, day = solve_exact(instance, discipline), new_day(instance, discipline, seed)
        teacher, regret = PlannedTeacher(Opening.of(instance, discipline, rng), rng), 0
        while not day.is_over:
            legal = day.view.legal_actions()
            costs, optimal = teacher.costs(day.obs, day.view, legal), solution.q_values(day.obs)
            assert (costs[legal] >= optimal[legal] * (1 - 1e-5)).all()
            action = legal[costs[legal].argmin()]
            regret += optimal[action] - optimal.min()
            teacher.follow(day.obs, action)
            day.take(action)
        regrets.append(regret / solution.value)
    assert np.mean(regrets) < 0.015


@pytest.mark.parametrize(("left_out", "stops"), [(0, 1), (1, 2), (3, 1), (3, 2)])
def test_a_morning_is_the_start_of_the_instance_without_those_left_out(left_out, stops):
    whole = generate(10, seed=left_out, capacity=40)
    morning = new_morning(whole, 0, left_out, stops)
    kept = np.flatnonzero(morning.obs["delta"])
    assert len(kept) == 10 - left_out
    smaller = Instance(whole.layout[[0, *kept]], [whole.demands[node - 1] for node in kept], 40)
    day = new_day(smaller, "snp", 0)
    np.testing.assert_allclose(morning.view.tokens, day.view.tokens, atol=1e-5)
    np.testing.assert_allclose(
        solve_exact(whole).q_values(morning.obs)[kept],
        solve_exact(smaller).q_values(day.obs)[1:],
        rtol=1e-5,
    )
    while not morning.is_over:
        morning.take(morning.view.legal_actions()[-1])
    assert np.count_nonzero(morning.actions) == stops


def test_a_window_brings_a_fixed_routes_prices_closer_to_the_optimal_ones():
    excess = {1: [], 6: []}
    for seed, window in itertools.product(range(4), excess):
        instance, rng = generate(14, seed=seed, capacity=50), np.random.default_rng(0)
        solution, day = solve_exact(instance), new_day(instance, "snp", seed)
        opening = Opening.of(instance, "snp", rng, window)
        assert opening.search_window == 1
        teacher = PlannedTeacher(opening, rng)
        while not day.is_over:
            legal, optimal = day.view.legal_actions(), solution.q_values(day.obs)
            costs = teacher.costs(day.obs, day.view, legal)
            assert (costs[legal] >= optimal[legal] * (1 - 1e-5)).all()
            excess[window].append(costs[legal].min() - optimal.min())
            teacher.follow(day.obs, int(optimal.argmin()))
            day.take(int(optimal.argmin()))
    assert sum(excess[6]) < 0.7 * sum(excess[1])


@pytest.mark.parametrize("capacity", [10, 20])
def test_as_a_chauffeur_the_teacher_drives_its_order_at_that_routes_expected_cost(capacity):
    choices, rng = [(2, 9), (1, 6), (4, 10), (3, 5), (1, 8)], np.random.default_rng(0)
    demands = [Demand(dict.fromkeys(each, 0.5)) for each in choices]
    instance = generate(5, depot="corner").replace(demands=demands, capacity=capacity)
    opening = Opening.of(instance, "snp", rng)
    chauffeur, costs = Chauffeur(PlannedTeacher(opening, rng).own_action, 1.0, rng), []
    for day in itertools.product(*choices):
        env = VrpsdEnv(instance, "snp", "raise")
        env.reset(options={"demands": day})
        costs.append(Episode(env, chauffeur.or_else(pytest.fail)).cost)
    assert np.mean(costs) == pytest.approx(expected_cost(instance, opening.order.tolist()))


@pytest.mark.parametrize(
    "instance", [generate_fleet(1, num_customers=16), generate_rich(1, num_customers=14)]
)
def test_the_fleets_teacher_plays_about_as_well_as_dispatch(instance):
    routes, costs, days = plan_routes(instance, iterations=300).routes, [], 8
    for episode in range(days):
        day = fleet.new_day(instance, day_seed(0, 0, episode))
        teacher = DispatchTeacher(instance, routes, np.random.default_rng(0))
        while not day.is_over:
            action = int(np.nanargmin(teacher.costs(day.obs, day.view, day.view.legal_actions())))
            teacher.follow(day.obs, action)
            day.take(action)
        costs.append(day.cost)
    rival = evaluate(["dispatch(iterations=300)"], instance, days, bounds=False).scores()["cost"]
    assert np.mean(costs) < 1.05 * rival.item()


@pytest.mark.parametrize("seed", range(4))
def test_the_fleets_exact_teacher_leaves_out_only_actions_that_are_far_worse(seed):
    instance = solvable_instance(5, 0.5, np.random.default_rng(seed))
    teacher = ExactFleetTeacher(solve_exact(instance, env="VRPSCDB-v1"))
    solution, day = solve_exact(instance, env="VRPSCDB-v1"), fleet.new_day(instance, seed)
    while not day.is_over:
        legal = [each for each in day.view.legal_actions() if each < instance.num_customers + 3]
        costs, optimal = teacher.costs(day.obs, day.view, [])[legal], solution.q_values(day.obs)
        is_priced = ~np.isnan(costs)
        assert costs[is_priced] == pytest.approx(optimal[legal][is_priced], rel=1e-5)
        assert (optimal[legal][~is_priced] > optimal.min() + 2 * day.view.unit).all()
        day.take(day.view.legal_actions()[seed % len(day.view.legal_actions())])


def test_the_fleets_teacher_makes_room_for_a_pickup_that_is_owed():
    instance = Instance([[0, 0], [1, 0]], [Demand(14)], 10, pickup=[True])
    day = fleet.new_day(instance, 0)
    teacher = DispatchTeacher(instance, [[1]], np.random.default_rng(0))
    while not day.is_over:
        action = int(np.nanargmin(teacher.costs(day.obs, day.view, day.view.legal_actions())))
        teacher.follow(day.obs, action)
        day.take(action)
    assert day.cost == pytest.approx(4)  # two round trips
