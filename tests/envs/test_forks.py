"""Searching from a state: what was seen is kept, and the rest follows its conditional law."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from reference import DISCIPLINES
from strategies import legal_action, random_instance, random_typed_instance, tiny_fleet
from vrpsd_baselines import solve_exact
from vrpsd_gym import InputError, Instance, generate, simulate_from
from vrpsd_gym.errors import EpisodeOverError
from vrpsd_gym.wrappers import RegretReward

CALLED = Instance(
    [[0, 0], [1, 0], [1, 1], [0, 1]],
    [{1: 0.5, 3: 0.5}, {1: 0.3, 2: 0.7}, {1: 0.5, 3: 0.5}],
    3,
    num_vehicles=2,
    presence=[1, 0.5, 0.3],
    cutoff=2.2,
    shift_limit=4,
)
SOLVABLE = [
    ("VRPSD-v0", generate(6, demand="bulky", depot="corner"), {}),
    ("VRPSD-v0", random_instance(3, 4, metric=False), {"discipline": "rnp"}),
    ("CorrelatedVRPSD-v0", random_typed_instance(5, 5), {}),
    ("CorrelatedVRPSD-v0", random_typed_instance(6, 5), {"posterior": False}),
    ("MultiVRPSD-v1", tiny_fleet(1, 4, calls=False).replace(num_vehicles=2), {}),
    ("VRPSCDB-v1", CALLED, {}),
]
ANY = [
    *(("VRPSD-v0", {"num_customers": 5, "discipline": each}) for each in DISCIPLINES),
    ("VRPSD-v0", {"instances": [generate(2), generate(5)], "discipline": "mdp1"}),
    ("VRPSD-v0", {"instances": lambda seed: random_instance(seed, 1 + seed % 4, metric=False)}),
    ("VRPSD-v0", {"num_customers": 4, "extras": ["distances", "demand_pmf"]}),
    ("CorrelatedVRPSD-v0", {"num_customers": 5}),
    ("CorrelatedVRPSD-v0", {"instances": lambda seed: random_typed_instance(seed, 4)}),
    ("MultiVRPSD-v1", {"num_customers": 5}),
    ("VRPSCDB-v1", {"num_customers": 6, "handling_time": 0.1, "pickup_share": 0.5}),
    ("VRPSCDB-v1", {"instances": [CALLED, tiny_fleet(2, 5, calls=True).replace(num_vehicles=3)]}),
]


def played_out(envs, obs, act):
    """Each row's cost from here on."""
    costs, over = np.zeros(envs.num_envs), envs.ended
    while not over.all():
        obs, rewards, over, _, _ = envs.step(act(obs, over))
        costs -= rewards
    return costs


def first_legal(obs, over):
    return obs["action_mask"].argmax(axis=1)


def first_customer(obs, over):
    customers = obs["action_mask"][:, 1 : obs["delta"].shape[1]]
    return np.where(customers.any(axis=1), customers.argmax(axis=1) + 1, first_legal(obs, over))


def optimal(solution):
    def act(obs, over):
        rows = np.flatnonzero(~over)
        states = np.hstack([value[rows] for value in obs.values()])
        _, first, inverse = np.unique(states, True, True, axis=0)
        actions = np.zeros(len(over), int)
        values = solution.q_values({key: value[rows[first]] for key, value in obs.items()})
        actions[rows] = values.argmin(axis=1)[inverse]
        return actions

    return act


@pytest.mark.parametrize(("env_id", "instance", "options"), SOLVABLE)
def test_the_optimal_policy_costs_the_state_s_value_over_many_forks(env_id, instance, options):
    env = gym.make(env_id, instance=instance, **options).unwrapped
    solution = solve_exact(instance, options.get("discipline", "snp"), env=env_id)
    obs, _ = env.reset(seed=1)
    for step in range(3):
        costs = played_out(*env.fork(4000, seed=step), optimal(solution))
        error = costs.std() / len(costs) ** 0.5
        values = solution.q_values(obs)
        assert costs.mean() == pytest.approx(values.min(), abs=4 * error + 1e-5)
        assert step or error > 1e-4
        obs = env.step(values.argmin())[0]


@pytest.mark.parametrize(("env_id", "options"), ANY)
def test_an_observation_gives_the_same_batch_as_a_fork_and_the_env_is_untouched(env_id, options):
    env, twin = (gym.make(env_id, **options).unwrapped for _ in range(2))
    rng, discipline = np.random.default_rng(0), options.get("discipline", "snp")
    for seed in range(3):
        (obs, _), over, _ = env.reset(seed=seed), False, twin.reset(seed=seed)
        while not over:
            forks, seen = env.fork(5, seed=7)
            simulated, shown = simulate_from(env.instance, obs, 5, 7, discipline)
            for key, value in obs.items():
                np.testing.assert_array_equal(seen[key], [value] * 5)
                np.testing.assert_allclose(shown[key], seen[key], atol=1e-4)
            assert played_out(simulated, shown, first_legal) == pytest.approx(
                played_out(forks, seen, first_legal), abs=1e-4
            )
            obs, _, over, _, _ = step = env.step(action := legal_action(obs, rng))
            assert data_equivalence(step, twin.step(action), exact=True)


@pytest.mark.parametrize(("env_id", "options"), ANY)
def test_a_fork_of_a_batch_is_that_of_each_row_and_outlives_it(env_id, options):
    envs, rng = gym.make_vec(env_id, 6, **options), np.random.default_rng(0)
    obs, _ = envs.reset(seed=0)
    for _ in range(2):
        obs = envs.step(legal_action(obs, rng))[0]
    forks, seen = envs.fork(copies=3, seed=0, rows=[4, 1])
    assert data_equivalence(seen, {k: v[[4, 4, 4, 1, 1, 1]] for k, v in obs.items()}, exact=True)
    assert seen in forks.observation_space
    assert forks.get_instance(3) == envs.get_instance(1)
    expected = played_out(*envs.fork(copies=3, seed=0, rows=[4, 1]), first_legal)
    for _ in range(40):
        obs = envs.step(legal_action(obs, rng))[0]
    assert played_out(forks, seen, first_legal).tolist() == expected.tolist()


def test_no_fork_depends_on_the_hidden_day():
    days = []
    for demands, present in (([1, 1, 1], [1, 1, 0]), ([1, 2, 3], [1, 0, 1])):
        env = gym.make("VRPSCDB-v1", instance=CALLED).unwrapped
        env.reset(seed=len(days), options={"demands": demands, "present": present})
        env.step(1)
        forks, obs = env.fork(50, seed=0)
        costs = played_out(forks, obs, first_customer)
        days.append(np.column_stack([costs, forks.dict_observation()["presence"]]))
    assert days[0].tolist() == days[1].tolist()
    assert len(np.unique(days[0][:, 1:], axis=0)) == 4
    assert np.ptp(days[0][:, 0]) > 0


def test_a_fork_s_seed_does_not_repeat_the_day_of_a_reset_s():
    env = gym.make("VRPSD-v0", num_customers=30).unwrapped
    env.reset(seed=0)
    day, forks = env.get_state().demands, env.fork(20, seed=0)[0]
    assert not any((forks._simulator.actual_demands(row) == day).all() for row in range(20))


@pytest.mark.parametrize("env_id", ["VRPSD-v0", "CorrelatedVRPSD-v0", "VRPSCDB-v1"])
def test_reseeding_a_copy_draws_the_unseen_again_and_a_plain_copy_does_not(env_id):
    env = gym.make(env_id, num_customers=12)
    obs, _ = env.reset(seed=0)
    for _ in range(4):
        obs = env.step(obs["action_mask"][1:].argmax() + 1 if obs["action_mask"][1:].any() else 0)[
            0
        ]
    truth, seen, days = env.unwrapped.get_state().demands, obs["delta"][1:] >= 0, set()
    assert copy.deepcopy(env).unwrapped.get_state().demands.tolist() == truth.tolist()
    for seed in range(8):
        twin = copy.deepcopy(env)
        twin.np_random = np.random.default_rng(seed)
        day = twin.unwrapped.get_state().demands
        assert seen.any() and (day[seen] == truth[seen]).all()
        assert data_equivalence(twin.unwrapped.observation(), obs, exact=True)
        days.add(tuple(day))
    assert len(days) == 8


def test_a_batch_returns_to_its_state_and_reseeding_redraws_it():
    envs = gym.make_vec("VRPSCDB-v1", 4, max_episode_steps=9)
    obs, _ = envs.reset(seed=0)
    state = pickle.loads(pickle.dumps(envs.get_state()))

    def run(obs):
        steps = []
        for _ in range(30):
            steps.append(envs.step(first_legal(obs, None)))
            obs = steps[-1][0]
        return steps

    first = run(obs)
    assert data_equivalence(tuple(run(envs.set_state(state))), tuple(first), exact=True)
    envs.set_state(state)
    envs.np_random = np.random.default_rng(1)
    assert not data_equivalence(tuple(run(obs)[:8]), tuple(first[:8]))
    with pytest.raises(InputError, match="a batch like this one"):
        gym.make_vec("VRPSCDB-v1", 5).set_state(state)


def test_regret_can_be_measured_on_a_fork():
    env = gym.make("VRPSD-v0", num_customers=5).unwrapped
    obs, _ = env.reset(seed=0)
    values = solve_exact(env.instance).q_values(obs)
    rewards = RegretReward(env.fork(5)[0], solve_exact).step(np.arange(1, 6))[1]
    assert rewards == pytest.approx(values.min() - values[1:])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"position": np.array([9], np.int32)}, "position is out of range"),
        ({"load": np.array([999], np.int32)}, "capacity or load"),
        ({"x": np.zeros(5, np.float32)}, "its x does not fit"),
        ({"action_mask": np.ones(5, np.int8)}, "its action_mask does not fit"),
        ({"delta": np.zeros(5, np.float32)}, "its delta has shape"),
    ],
)
def test_a_foreign_observation_is_refused(change, cause):
    obs, _ = gym.make("VRPSD-v0", instance=generate(4)).reset(seed=0)
    with pytest.raises(InputError, match=cause):
        simulate_from(generate(4), obs | change)


def test_bad_forks_are_refused():
    envs = gym.make_vec("VRPSD-v0", 3, num_customers=4)
    with pytest.raises(EpisodeOverError):
        envs.fork()
    obs, _ = envs.reset(seed=0)
    for options in ({"copies": 0}, {"rows": [3]}, {"rows": []}, {"rows": [0.5]}, {"seed": -1}):
        with pytest.raises(InputError, match=next(iter(options))):
            envs.fork(**options)
    row = {key: value[0] for key, value in obs.items()}
    for instance, discipline in ((generate(5), "snp"), (envs.get_instance(0), "rnp")):
        with pytest.raises(InputError, match="no observation of the instance"):
            simulate_from(instance, row, discipline=discipline)
