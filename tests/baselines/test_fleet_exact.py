"""The fleet's optimum, against a separate expectimax and a plain search through the envs."""

import _thread
import signal
import threading

import gymnasium as gym
import numpy as np
import pytest

from reference import FLEET_VALUES, enumerated_cost, every_day, fleet_action_values
from strategies import legal_action, random_day, tiny_fleet
from vrpsd_baselines import evaluate, exact_memory, lower_bound, make_policy, solve_exact
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.exact.fleet import solution as fleet_solution
from vrpsd_baselines.exact.fleet.graph import Graph
from vrpsd_baselines.exact.fleet.solution import FleetSolution
from vrpsd_baselines.exact.structure import restocking_thresholds
from vrpsd_gym import InputError, Instance, TooLargeError, generate, generate_fleet, write_instance
from vrpsd_gym.wrappers import RegretReward

MULTI, CALLS = ENVS = "MultiVRPSD-v1", "VRPSCDB-v1"
FOUR, SIX = FLEET_VALUES[0][0], FLEET_VALUES[8][0]


def two_valued(size, **options):
    instance = generate_fleet(0, num_customers=size, demand="narrow", capacity=9, **options)
    return instance.replace(demands=[{1: 0.5, 4 + node % 3: 0.5} for node in range(size)])


def first_observation(instance, env_id=MULTI):
    return make_env(env_id, instance, "snp").reset(seed=0)[0]


@pytest.mark.parametrize(("instance", "optimum"), FLEET_VALUES)
def test_the_values_of_a_separate_expectimax(instance, optimum):
    assert solve_exact(instance).value == pytest.approx(optimum, abs=1e-4)


def check_against_a_plain_search(instance, env_id):
    optimum, states = fleet_action_values(instance, env_id)
    solution = solve_exact(instance, env=env_id)
    assert solution.value == pytest.approx(optimum, rel=2e-6)
    for obs, costs in states[:: 1 + len(states) // 40]:
        expected = [costs.get(action, np.inf) for action in range(len(obs["action_mask"]))]
        assert solution.q_values(obs) == pytest.approx(expected, abs=1e-5 * (1 + optimum))


@pytest.mark.parametrize(("seed", "size"), [*((seed, 2) for seed in range(8)), (3, 3), (6, 3)])
def test_q_values_are_those_of_a_plain_search_through_the_env(seed, size):
    check_against_a_plain_search(tiny_fleet(seed, size, calls=False), MULTI)


@pytest.mark.parametrize("seed", [2, 3, 4, 7, 9, 10, 11, 18])  # with few enough states
def test_so_they_are_with_calls_and_loads(seed):
    check_against_a_plain_search(tiny_fleet(seed, 2, calls=True, most_capacity=2), CALLS)


def check_the_pruning(instance, env_id):
    """Against the same search with every load, and with no bound but the time already spent."""
    solution, graph = solve_exact(instance, env=env_id), Graph.empty(instance)
    for table in (graph.estimator.walks, graph.estimator.tails, graph.estimator.paths):
        table[:] = 0
    blind = FleetSolution(instance, env_id, True, 1e8)
    blind._graph = graph._replace(is_plain=False)
    assert solution.value == pytest.approx(blind.value, rel=2e-6)


@pytest.mark.parametrize("seed", range(12))
def test_neither_the_bound_nor_dominance_cuts_off_an_optimum(seed):
    check_the_pruning(tiny_fleet(seed, 3, calls=True), CALLS)


@pytest.mark.parametrize("env_id", ENVS)
@pytest.mark.parametrize("seed", range(6))
def test_playing_every_day_costs_the_value(env_id, seed):
    instance, policy = tiny_fleet(seed, 4, env_id == CALLS), make_policy("exact")
    cost = enumerated_cost(policy, instance, env_id=env_id)
    assert cost == pytest.approx(solve_exact(instance, env=env_id).value, rel=1e-5)
    assert cost == pytest.approx(policy.expected_cost, rel=1e-5)


def test_the_vehicles_are_not_interchangeable():
    """Of two that arrive together the first decides first, and cannot be waited for in turn."""
    instance = tiny_fleet(6, 4, calls=False)
    solution, env, openings = solve_exact(instance), make_env(MULTI, instance, "snp"), []
    for first, second in [(2, 1), (1, 2)]:
        env.reset(seed=0)
        obs, reward, *_ = env.step(first)
        openings.append(solution.q_values(obs)[second] - reward)
    assert openings[0] == pytest.approx(solution.value)
    assert openings[1] > solution.value + 0.1


@pytest.mark.slow
@pytest.mark.parametrize("calls", [False, True])
def test_the_lower_bound_is_never_above_the_optimum(calls):
    for instance in (tiny_fleet(seed, 3, calls) for seed in range(150)):
        if instance.largest_demand <= 2 * instance.capacity:
            optimum = solve_exact(instance, env=ENVS[calls]).value
            assert lower_bound(instance) <= optimum * (1 + 1e-6)


def test_one_vehicle_without_limits_has_the_optimum_of_np():
    instance = generate(4, demand="narrow", capacity=6, depot="corner")
    solution = solve_exact(instance, "np")
    assert solve_exact(instance, env=MULTI).value == pytest.approx(solution.value, rel=1e-6)
    (about,) = evaluate("exact", instance, 2, env=MULTI).instances
    assert about["optimum"] == pytest.approx(solution.value, rel=1e-6)
    env = RegretReward(gym.make(MULTI, instance=instance), solve_exact)
    env.reset(seed=0)
    assert max(env.step(node)[1] for node in (1, 2)) <= 0


@pytest.mark.parametrize("env_id", ENVS)
def test_the_regrets_of_any_policy_add_up_to_its_excess(env_id):
    instance = two_valued(4, pickup_share=0.5 * (env_id == CALLS))
    solution, nearest = solve_exact(instance, env=env_id), make_policy("nearest")
    env, total = RegretReward(gym.make(env_id, instance=instance), solution), 0
    for day, chance in every_day(instance):
        nearest.reset(instance)
        (obs, _), over = env.reset(seed=0, options=day), False
        while not over:
            obs, reward, over, _, _ = env.step(nearest.act(obs))
            total -= chance * reward
    excess = enumerated_cost(nearest, instance, env_id=env_id) - solution.value
    assert excess > 0.01
    assert total == pytest.approx(excess, rel=1e-4)


def test_evaluate_gives_the_gap_by_regret():
    scores = evaluate(["exact", "nearest"], FOUR, 300).scores()
    true = 100 * (enumerated_cost(make_policy("nearest"), FOUR, env_id=MULTI) / 91.75 - 1)
    assert scores["gap"]["exact"] == 0
    assert scores["gap"]["nearest"] == pytest.approx(true, abs=2 * scores["gap_margin"]["nearest"])


def test_a_policy_that_is_far_off_is_judged_by_its_costs_alone():
    frame = evaluate("random", FOUR, 100).to_frame()
    is_plain = np.isclose(frame["regret"], frame["cost"] - 91.75)
    so_far = frame["regret"].expanding().mean().shift(fill_value=0)
    assert is_plain[so_far > 91.75].all()
    assert is_plain.sum() > 50


def test_a_fleet_beyond_the_solver_gets_a_bound():
    (about,) = evaluate("nearest", generate_fleet(0, num_customers=9, pickup_share=0), 2).instances
    assert "lower_bound" in about
    assert not about.keys() & {"optimum", "out_of_memory"}


def test_a_padded_batch_has_the_regrets_of_single_envs():
    pool = [two_valued(3), two_valued(4, num_vehicles=3).replace(capacity=7)]
    envs = RegretReward(gym.make_vec(CALLS, 6, instances=pool), solve_exact)
    rng = np.random.default_rng(0)
    singles = [RegretReward(gym.make(CALLS, instances=pool), solve_exact) for _ in range(6)]
    envs.reset(seed=list(range(6)))
    obs = [env.reset(seed=seed)[0] for seed, env in enumerate(singles)]
    for _ in range(3):
        actions = [legal_action(each, rng) for each in obs]
        obs, rewards, over, _, _ = zip(*map(RegretReward.step, singles, actions), strict=True)
        assert envs.step(np.array(actions))[1] == pytest.approx(rewards, abs=1e-5)
        assert min(rewards) < 0
        if any(over):
            break


def test_a_day_on_which_nobody_calls_is_free():
    instance = Instance([[0, 0], [1, 0]], [1], 1, presence=[0.5], cutoff=0, num_vehicles=2)
    assert solve_exact(instance).value == 1
    assert evaluate("exact", instance, 20).scores()["gap"].item() == 0


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("position", [9, 0]),
        ("load", [10, 9]),
        ("deliverable", [-1, 9]),
        ("vehicle", [2]),
        ("status", [0, 0]),
        ("time", [np.nan, 0]),
        ("time", [0, 0, 0]),
        ("delta", [0, 7, -1, -1, -1]),
        ("limits", [0, 30, 38]),
        ("action_mask", [1] * 7),
        ("x", [0] * 5),
    ],
)
def test_what_is_no_state_of_the_instance_is_refused(key, value):
    with pytest.raises(InputError, match="not of the instance"):
        solve_exact(FOUR).q_values(first_observation(FOUR) | {key: np.array(value)})


def test_one_vehicle_s_questions_and_a_fleet_s_are_not_mixed_up():
    alone = FOUR.without(FOUR.features)
    with pytest.raises(InputError, match='env="VRPSD-v0"'):
        solve_exact(FOUR).q_values(first_observation(alone, "VRPSD-v0"))
    with pytest.raises(InputError, match="env="):
        solve_exact(alone).q_values(first_observation(alone))
    with pytest.raises(InputError, match="no service disciplines"):
        solve_exact(FOUR, "rnp")
    with pytest.raises(InputError, match="use q_values"):
        restocking_thresholds(solve_exact(FOUR))
    with pytest.raises(InputError, match="only its value"):
        solve_exact(FOUR, keep_policy=False).q_values(first_observation(FOUR))


def test_what_cannot_fit_is_refused_at_once_or_when_it_outgrows_the_memory(monkeypatch):
    for size in (28, 1000):
        with pytest.raises(TooLargeError, match=r"needs about .* Use lower_bound"):
            solve_exact(generate_fleet(0, num_customers=size))
    monkeypatch.setattr(fleet_solution, "_typical_bytes", lambda *_: 0)
    with pytest.raises(TooLargeError, match=r"outgrew the memory.*at least \d"):
        solve_exact(SIX, max_memory=2e6)


def test_q_values_stay_within_the_memory_by_forgetting():
    roomy = solve_exact(SIX)
    most = 2 * max(roomy.bytes, exact_memory(SIX))
    tight = solve_exact(SIX, max_memory=most)
    for obs in random_day(make_env(MULTI, SIX, "snp"), 0)[0]:
        assert tight.q_values(obs) == pytest.approx(roomy.q_values(obs), rel=1e-5)
    assert tight.bytes <= most < roomy.bytes


def test_a_long_search_shows_its_bound_and_stops_on_ctrl_c(capsys, monkeypatch, request):
    solve_exact(FOUR)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(fleet_solution, "_typical_bytes", lambda *_: 0)
    timer = threading.Timer(2.5, _thread.interrupt_main)
    request.addfinalizer(timer.cancel)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        solve_exact(two_valued(10, pickup_share=0, depot="corner"), max_memory=5e8)
    assert "Solving: at least " in capsys.readouterr().err


def test_the_commands_give_the_optimum(vrpsd, tmp_path):
    write_instance(FOUR, tmp_path / "four.json")
    assert "MultiVRPSD-v1: 91.75 " in vrpsd("solve", "four.json")[1]
    assert "% above the optimum, 91.75." in vrpsd("plan", "four.json")[1]
