import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reference import DISCIPLINES, legal_moves, state_of
from strategies import instances, legal_action, seeds
from vrpsd_gym import InputError, Instance, generate
from vrpsd_gym.errors import EpisodeOverError, IllegalActionError

ENV_IDS = ("VRPSD-v0", "MultiVRPSD-v1", "VRPSCDB-v1")


def rest_of_episode(env, obs):
    rng, steps = np.random.default_rng(0), []
    while not (steps and steps[-1][2]):
        steps.append(env.step(legal_action(steps[-1][0] if steps else obs, rng)))
    return [*steps, env.reset()]


@given(instances(most=5), st.sampled_from(DISCIPLINES), seeds)
def test_every_step_follows_the_specification(instance, discipline, seed):
    if discipline == "cfrnp":
        instance = instance.replace(capacity=max(instance.capacity, instance.largest_demand))
    env, rng = (
        gym.make("VRPSD-v0", instance=instance, discipline=discipline),
        np.random.default_rng(seed),
    )
    for _ in range(5):
        (obs, _), over = env.reset(seed=int(rng.integers(1000))), False
        day = [0, *env.unwrapped.get_state().demands]
        while not over:
            position, load, delta, _ = state = state_of(obs)
            moves = legal_moves(discipline, *state)
            assert obs in env.observation_space
            assert np.flatnonzero(obs["action_mask"]).tolist() == sorted(moves)
            assert np.array_equal(env.unwrapped.action_masks(), obs["action_mask"])
            action = int(
                rng.integers(env.action_space.n) if rng.random() < 0.3 else legal_action(obs, rng)
            )
            amount, node = moves.get(action, moves[min(moves)])
            obs, reward, over, _, info = env.step(action)
            after = list(delta)
            after[position] -= amount
            after[node] = day[node] if delta[node] == -1 else after[node]
            assert state_of(obs) == (
                node,
                load - amount if node else instance.capacity,
                tuple(after),
                delta[node] == -1,
            )
            assert info == {"invalid_action": action not in moves}
            penalty = 2 * instance.distances.max() * (action not in moves)
            assert reward == pytest.approx(-instance.distances[position, node] - penalty)
            assert over == (node == 0 and not any(after))


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        *(("VRPSD-v0", {"discipline": each}) for each in DISCIPLINES),
        *((each, {}) for each in ENV_IDS[1:]),
        ("VRPSCDB-v1", {"num_vehicles": 1}),
    ],
)
def test_both_checkers_pass_without_a_warning(env_id, options):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*-v0 is out of date")  # Gymnasium points to -v1.
        check_env(gym.make(env_id, **options).unwrapped, skip_render_check=bool(options))
        check_sb3(gym.make(env_id, **options))


def test_the_module_prefix_works_and_nothing_heavy_is_imported():
    program = (
        "import gymnasium, sys; env = gymnasium.make('vrpsd_gym:VRPSD-v0');"
        "env.reset(); env.step(1);"
        "print([name for name in ('torch', 'pandas', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_a_seed_gives_generate_s_instance_and_each_reset_another():
    env = gym.make("VRPSD-v0", num_customers=7, depot="corner")
    obs, _ = env.reset(seed=5)
    first = env.unwrapped.instance
    assert first.fingerprint == generate(7, depot="corner", seed=5).fingerprint
    assert obs["demand_std"] == pytest.approx(first.demand_std)
    assert env.step(3)[1] == -first.distances[0, 3]
    env.reset()
    assert env.unwrapped.instance != first


def test_demands_follow_their_distribution():
    law = {0: 0.1, 2: 0.6, 9: 0.3}
    envs = gym.make_vec("VRPSD-v0", 5000, instance=Instance([[0, 0], [1, 1]], [law], 4))
    envs.reset(seed=0)
    seen = envs.step(np.ones(5000, int))[0]["delta"][:, 1]
    assert (
        stats.chisquare([(seen == k).sum() for k in law], [5000 * p for p in law.values()]).pvalue
        > 0.01
    )


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_copies_and_saved_states_continue_alike(env_id):
    env = gym.make(env_id)
    env.reset(seed=1)
    obs = env.step(2)[0]
    twins, state = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))], env.unwrapped.get_state()
    expected = rest_of_episode(env, obs)
    for twin in twins:
        assert data_equivalence(rest_of_episode(twin, obs), expected, exact=True)
    for target in (env.unwrapped, env.unwrapped, gym.make(env_id).unwrapped):
        assert data_equivalence(
            rest_of_episode(target, target.set_state(state)), expected, exact=True
        )
    with pytest.raises(InputError, match="env like this one"):
        gym.make(env_id, num_customers=3).unwrapped.set_state(state)


def test_reset_options_hold_for_one_episode():
    env, other = gym.make("VRPSD-v0", num_customers=3), generate(3, capacity=99)
    obs, _ = env.reset(options={"instance": other, "demands": [7, 8, 9], "initial_load": 4})
    assert (env.unwrapped.instance, obs["load"].item(), obs["capacity"].item()) == (other, 4, 99)
    assert env.step(2)[0]["delta"].tolist() == [0, -1, 8, -1]
    assert env.reset()[0]["load"].item() == generate(3).capacity


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"demands": [1, 2]}, "each of the 3 customers"),
        ({"demands": [1, 2, -3]}, r"demands\[2\]"),
        ({"demands": [1, 2, 2.5]}, "whole numbers"),
        ({"initial_load": 99}, "at most 11"),
        ({"instance": generate(4)}, "make a new env"),
        ({"demand": [1, 2, 3]}, "Did you mean 'demands'"),
    ],
)
def test_bad_reset_options_leave_the_episode_as_it_was(options, message):
    env = gym.make("VRPSD-v0", num_customers=3).unwrapped
    env.reset(seed=0)
    before = env.step(1)[0]
    with pytest.raises(InputError, match=message):
        env.reset(seed=1, options=options)
    assert data_equivalence(env.observation(), before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_costumers": 3}, "Did you mean 'num_customers'"),
        ({"discipline": "sn"}, "Did you mean 'snp'"),
        ({"discipline": "cfrnp", "capacity": 14}, "never splits"),
        ({"instance": generate(), "failures": 3}, "for drawing instances"),
        ({"instance": generate(1).replace(pickup=[True])}, "VRPSCDB-v1"),
    ],
)
def test_bad_keywords(options, message):
    with pytest.raises(InputError, match=message):
        gym.make("VRPSD-v0", **options)


def test_keywords_change_the_fields_of_a_given_instance():
    env = gym.make("MultiVRPSD-v1", instance=generate(), num_vehicles=3, overtime_limit=2)
    assert env.unwrapped.instance == generate().replace(num_vehicles=3, overtime_limit=2)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_steps_that_cannot_be_taken(env_id):
    env = gym.make(env_id, invalid_action="raise").unwrapped
    with pytest.raises(EpisodeOverError, match="reset"):
        env.step(1)
    obs, _ = env.reset(seed=0)
    for action in (-1, env.action_space.n, 1.5, None, 10**30):
        with pytest.raises(IllegalActionError, match="outside the action space"):
            env.step(action)
    with pytest.raises(IllegalActionError, match="illegal"):
        env.step(0)
    rng, over = np.random.default_rng(0), False
    while not over:
        obs, _, over, _, _ = env.step(legal_action(obs, rng))
    with pytest.raises(EpisodeOverError, match="has ended"):
        env.step(0)
