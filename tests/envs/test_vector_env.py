import hashlib
import multiprocessing
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from reference import DISCIPLINES
from strategies import legal_action, random_instance
from vrpsd_baselines import solve_exact
from vrpsd_gym import InputError, generate
from vrpsd_gym._util import threads
from vrpsd_gym.errors import IllegalActionError

CASES = [
    *(("VRPSD-v0", {"num_customers": 5, "discipline": each}) for each in DISCIPLINES),
    ("VRPSD-v0", {"instance": random_instance(0, 4, metric=False, oversize=True)}),
    ("MultiVRPSD-v1", {"num_customers": 6}),
    ("VRPSCDB-v1", {"num_customers": 6}),
    ("VRPSCDB-v1", {"num_customers": 6, "handling_time": 0.1}),
    ("VRPSD-v0", {"num_customers": 4, "max_episode_steps": 6}),
    ("VRPSD-v0", {"instances": [generate(2), generate(5)], "observation": "flat"}),
    ("VRPSD-v0", {"instances": lambda seed: random_instance(seed, 1 + seed % 4, metric=False)}),
    ("VRPSCDB-v1", {"num_customers": 4, "observation": "normalized", "max_episode_steps": 9}),
]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_the_native_batch_agrees_with_single_envs_step_for_step(env_id, options, mode):
    native = gym.make_vec(env_id, 4, autoreset_mode=mode, **options)
    plain = gym.make_vec(env_id, 4, "sync", {"autoreset_mode": mode}, **options)
    assert type(native).__module__.startswith("vrpsd_gym")
    (obs, info), rng, ended = native.reset(seed=[3, 4, 5, 6]), np.random.default_rng(0), 0
    assert data_equivalence((obs, info), plain.reset(seed=3), exact=True)
    for _ in range(120):
        assert obs in native.observation_space
        masks = native.action_masks()
        assert isinstance(obs, np.ndarray) or np.array_equal(masks, obs["action_mask"])
        assert np.array_equal(masks, plain.call("action_masks"))
        actions = np.where(
            rng.random(4) < 0.1,
            rng.integers(native.single_action_space.n, size=4),
            legal_action({"action_mask": masks}, rng),
        )
        obs, _, terminated, truncated, _ = step = native.step(actions)
        over = terminated | truncated
        np.testing.assert_equal(step[:4], (twin := plain.step(actions))[:4])
        for key, value in twin[4].items():
            np.testing.assert_equal(
                *(list(each) if key == "final_obs" else each for each in (step[4][key], value))
            )
        ended += over.sum()
        if mode is AutoresetMode.DISABLED and over.any():
            obs, _ = native.reset(options={"reset_mask": over})
            assert data_equivalence(obs, plain.reset(options={"reset_mask": over})[0], exact=True)
    assert ended > 8


def instances_met(envs, seed, episodes):
    """By episode and env. With one customer and room to spare, an episode takes two steps."""
    obs, met = envs.reset(seed=seed)[0], []
    for _ in range(episodes):
        met.append(obs["x"][:, 1].tolist())
        for node in (1, 0):
            obs = envs.step(np.full(envs.num_envs, node))[0]
    return met


def test_batches_with_different_seeds_share_only_first_episodes():
    options = {"num_customers": 1, "capacity": 99}
    envs = gym.make_vec("VRPSD-v0", 8, autoreset_mode="SameStep", **options)
    runs = [instances_met(envs, seed, 12) for seed in range(3)]
    assert instances_met(envs, 1, 12) == runs[1]
    for seed, run in enumerate(runs):
        assert run[0] == pytest.approx(
            [generate(seed=seed + k, **options).coords[1, 0] for k in range(8)]
        )
    later = [place for run in runs for episode in run[1:] for place in episode]
    assert len(set(later)) == len(later)
    assert not set(later) & {place for run in runs for place in run[0]}


def test_the_error_for_an_unknown_reset_option_lists_reset_mask():
    with pytest.raises(InputError, match=r"'demands'.*'reset_mask'|demands.*reset_mask"):
        gym.make_vec("VRPSD-v0", 2).reset(options={"mask": [True, False]})


def test_copy_decides_whether_observations_outlive_the_step():
    for copy in (True, False):
        envs = gym.make_vec("VRPSD-v0", 2, copy=copy)
        first, _ = envs.reset(seed=0)
        envs.step(np.array([1, 2]))
        assert first["position"].ravel().tolist() == ([0, 0] if copy else [1, 2])


def test_a_refused_step_changes_no_env():
    envs = gym.make_vec(
        "VRPSD-v0",
        2,
        num_customers=1,
        capacity=20,
        invalid_action="raise",
        autoreset_mode="Disabled",
    )
    envs.reset(seed=0)
    for actions in ([1, 0], [1, 2], [1.0, 1.0], [1]):
        with pytest.raises(IllegalActionError):
            envs.step(actions)
    assert envs.step([1, 1])[0]["first_visit"].all()
    assert envs.step([0, 0])[2].all()


@pytest.mark.parametrize(
    ("env_id", "options"), [*CASES[:-1], ("CorrelatedVRPSD-v0", {"max_episode_steps": 3})]
)
def test_without_autoreset_an_ended_env_stays_as_it_is(env_id, options):
    envs = gym.make_vec(env_id, 6, autoreset_mode="Disabled", **options)
    singles = [gym.make(env_id, **options) for _ in range(6)]
    envs.reset(seed=0)
    last = [(env.reset(seed=row)[0], 0, False, False, {}) for row, env in enumerate(singles)]
    rng = np.random.default_rng(0)
    for _ in range(150):
        actions = legal_action({"action_mask": envs.action_masks()}, rng)
        obs, *outcomes, _ = envs.step(actions)
        for row, env in enumerate(singles):
            seen, _, terminated, truncated, _ = last[row]
            has_ended = terminated or truncated
            last[row] = (
                (seen, 0, terminated, truncated, {}) if has_ended else env.step(actions[row])
            )
            own = {k: v[row] for k, v in obs.items()} if isinstance(obs, dict) else obs[row]
            np.testing.assert_equal((own, *(each[row] for each in outcomes)), last[row][:4])
    assert envs.ended.all()


def test_each_row_plays_the_instance_that_reset_gave_it():
    listed = [generate(5), random_instance(0, 3, metric=False), generate(4)] * 2
    envs = gym.make_vec("VRPSD-v0", 6, num_customers=5, max_customers=5)
    singles = [gym.make("VRPSD-v0", instance=each, max_customers=5) for each in listed]
    obs, _ = envs.reset(seed=list(range(6)), options={"instances": listed})
    envs, over = pickle.loads(pickle.dumps(envs)), [False] * 6
    for row, env in enumerate(singles):
        env.reset(seed=row)
    for _ in range(40):
        actions = obs["action_mask"].argmax(axis=1)
        obs, rewards, ended, _, _ = envs.step(actions)
        for row, env in enumerate(singles):
            own, reward = (env.reset()[0], 0) if over[row] else env.step(actions[row])[:2]
            np.testing.assert_equal(
                ({k: v[row] for k, v in obs.items()}, rewards[row]), (own, reward)
            )
            assert envs.get_instance(row) == listed[row]
        over = ended
    with pytest.raises(InputError, match="list 6 instances"):
        envs.reset(options={"instances": listed[:2]})
    with pytest.raises(InputError, match=r"instances\[5\].*9 customers"):
        envs.reset(options={"instances": [*listed[:5], generate(9)]})


def digest_of_a_large_batch(env_id, options):
    envs, digest = gym.make_vec(env_id, 13_000, num_customers=3, **options), hashlib.sha256()
    envs.reset(seed=0)
    for _ in range(25):
        obs, *outcomes, _ = envs.step(envs.action_masks().argmax(axis=1))
        for array in (*(obs.values() if isinstance(obs, dict) else [obs]), *outcomes):
            digest.update(array.tobytes())
    return digest.hexdigest()


@pytest.mark.filterwarnings("ignore:This process.*multi-threaded")
@pytest.mark.parametrize(
    ("env_id", "options"),
    [("VRPSD-v0", {"observation": "flat"}), ("CorrelatedVRPSD-v0", {}), ("VRPSCDB-v1", {})],
)
def test_the_days_are_the_same_with_any_threads_and_after_a_fork(env_id, options, monkeypatch):
    digests = set()
    for count in (1, 3, 2):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        digests.add(digest_of_a_large_batch(env_id, options))
    assert any(each.name.startswith("vrpsd-batch") for each in threading.enumerate())
    with multiprocessing.get_context("fork").Pool(1) as pool:
        digests.add(pool.apply_async(digest_of_a_large_batch, (env_id, options)).get(120))
    assert len(digests) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This process.*multi-threaded")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_worker_processes_run_after_a_parallel_solve(method):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    def make():
        return gym.make("vrpsd_gym:VRPSD-v0")

    solve_exact(generate(14))
    native = gym.make_vec("VRPSD-v0", 2)
    native.reset(seed=0)
    expected = native.step([1, 2])[1]
    envs = gym.vector.AsyncVectorEnv([make] * 2, context=method)
    envs.reset(seed=0)
    assert envs.step([1, 2])[1] == pytest.approx(expected)
    envs.close()
    envs = SubprocVecEnv([make] * 2, method)
    envs.seed(0)
    envs.reset()
    assert envs.step([1, 2])[1] == pytest.approx(expected)
    envs.close()


def test_a_helper_thread_s_error_reaches_the_caller_and_the_helper_lives_on(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    done = np.zeros(100, int)

    def task(first, end):
        done[first:end] += 1
        if first and done[-1] == 1:
            raise MemoryError

    with pytest.raises(MemoryError):
        threads.in_parts(task, 100, 10)
    threads.in_parts(task, 100, 10)
    assert (done == 2).all()
