"""The optimum of RichVRPSD-v0, against a plain search through the env."""

from contextlib import suppress

import gymnasium as gym
import numpy as np
import pytest

from reference import enumerated_cost, every_day, fleet_action_values
from tiny_mixes import tiny_mix
from vrpsd_baselines import evaluate, make_policy, solve_exact
from vrpsd_baselines.exact.fleet.graph import Graph
from vrpsd_baselines.exact.fleet.solution import FleetSolution
from vrpsd_baselines.exact.solving import is_solvable
from vrpsd_gym import InputError, Instance, generate_rich, write_instance
from vrpsd_gym.wrappers import RegretReward

RICH = "RichVRPSD-v0"
THREE = Instance(
    [(0, 0), (2, 0), (2, 1), (-1, 1)],
    [{1: 0.5, 3: 0.5}, 2, {1: 0.3, 2: 0.7}],
    vehicle_types=[{"capacity": 2}, {"capacity": 3, "fixed_cost": 1}],
    time_windows=[(3, 4), None, None],
    presence=[1, 1, 0.5],
    call_windows=[None, None, (1.7, 1.7)],
    duration_limit=9,
    unserved_cost=4,
)


def check_against_a_plain_search(instance, most_states):
    optimum, states = fleet_action_values(instance, RICH, most_states)
    solution = solve_exact(instance)
    assert solution.value == pytest.approx(optimum, rel=2e-6)
    for obs, costs in states[:: 1 + len(states) // 40]:
        expected = [costs.get(action, np.inf) for action in range(len(obs["action_mask"]))]
        assert solution.q_values(obs) == pytest.approx(expected, abs=1e-5 * (1 + optimum))


@pytest.mark.parametrize("seed", [2, 3, 4, 7, 12, 15, 23, 25, 27, 31, 36, 42])  # with few states
def test_q_values_are_those_of_a_plain_search_through_the_env(seed):
    check_against_a_plain_search(tiny_mix(seed, 2, most_capacity=2), 1500)


@pytest.mark.slow
def test_so_they_are_on_many_mixes():
    checked = 0
    for seed in range(43, 200):
        with suppress(OverflowError):
            check_against_a_plain_search(tiny_mix(seed, 2, most_capacity=2), 4000)
            checked += 1
    assert checked > 40


def check_the_pruning(instance):
    """Against the same search with every load, and with no bound on the time yet to be spent."""
    graph = Graph.empty(instance)
    estimator = graph.estimator
    for table in (
        estimator.walks,
        estimator.tails,
        estimator.paths,
        estimator.ways,
        estimator.drives,
    ):
        table[:] = 0
    blind = FleetSolution(instance, RICH, True, 1e8)
    blind._graph = graph._replace(is_plain=False)
    assert solve_exact(instance).value == pytest.approx(blind.value, rel=2e-6)


@pytest.mark.parametrize("seed", range(10))
def test_neither_the_bound_nor_dominance_cuts_off_an_optimum(seed):
    check_the_pruning(tiny_mix(seed, 3))


@pytest.mark.parametrize("seed", range(10))
def test_playing_every_day_costs_the_value(seed):
    instance = tiny_mix(seed, 3)
    cost = enumerated_cost(make_policy("exact"), instance, env_id=RICH)
    assert cost == pytest.approx(solve_exact(instance).value, rel=1e-5)


def test_the_regrets_of_any_policy_add_up_to_its_excess():
    solution, nearest = solve_exact(THREE), make_policy("nearest")
    env, total = RegretReward(gym.make(RICH, instance=THREE), solve_exact), 0
    for day, chance in every_day(THREE):
        nearest.reset(THREE)
        (obs, _), over = env.reset(seed=0, options=day), False
        while not over:
            obs, reward, over, _, _ = env.step(nearest.act(obs))
            total -= chance * reward
    excess = enumerated_cost(nearest, THREE, env_id=RICH) - solution.value
    assert excess > 0.01
    assert total == pytest.approx(excess, rel=1e-4)

    scores = evaluate(["exact", "nearest"], THREE, 200).scores()
    assert scores["gap"]["exact"] == 0
    gap, margin = scores["gap"]["nearest"], scores["gap_margin"]["nearest"]
    assert gap == pytest.approx(100 * excess / solution.value, abs=2 * margin)


def test_a_padded_batch_has_the_regrets_of_single_envs():
    pool = [THREE, tiny_mix(0, 2), THREE.without(THREE.features - {"presence"})]
    envs = RegretReward(gym.make_vec(RICH, 6, instances=pool), solve_exact)
    singles = [RegretReward(gym.make(RICH, instances=pool), solve_exact) for _ in range(6)]
    envs.reset(seed=list(range(6)))
    masks = [env.reset(seed=seed)[0]["action_mask"] for seed, env in enumerate(singles)]
    actions = np.argmax(masks, axis=1)
    rewards = [env.step(action)[1] for env, action in zip(singles, actions, strict=True)]
    assert envs.step(actions)[1] == pytest.approx(rewards, abs=1e-5)
    assert min(rewards) < 0


@pytest.mark.parametrize(
    ("name", "value"), [("travel_cv", 0.2), ("call_windows", [None, None, (1, 2)])]
)
def test_endless_chance_events_are_refused_by_name(name, value):
    instance = THREE.replace(**{name: value})
    assert is_solvable(THREE, "snp", RICH, 1e10)
    assert not is_solvable(instance, "snp", RICH, np.inf)
    for refused in (solve_exact, make_policy("exact").reset):
        with pytest.raises(InputError, match=rf'lower_bound.*ignore=\["{name}"\]'):
            refused(instance)


def test_an_instance_beyond_the_solver_gets_a_bound():
    instance = generate_rich(0, num_customers=6, num_vehicles=2, travel_cv=0, call_share=0)
    (about,) = evaluate("nearest", instance, 2).instances
    assert about.keys() & {"lower_bound", "optimum", "out_of_memory"} == {"lower_bound"}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("load", [3, 3]),
        ("since", [5, -1]),
        ("pending", [0, 1, 0, 1]),
        ("window_end", [-1, 5, -1, -1]),
        ("fixed_cost", [0, 2]),
        ("travel_cv", [0.1]),
    ],
)
def test_what_is_no_state_of_the_instance_is_refused(key, value):
    obs, _ = gym.make(RICH, instance=THREE).reset(seed=0)
    with pytest.raises(InputError, match=f"not of the instance.*its {key}"):
        solve_exact(THREE).q_values(obs | {key: np.array(value)})


def test_the_command_gives_the_optimum(vrpsd, tmp_path):
    write_instance(THREE, tmp_path / "three.json")
    cost = enumerated_cost(make_policy("exact"), THREE, env_id=RICH)
    assert f"{RICH}: {cost:.4g}" in vrpsd("solve", "three.json")[1]
