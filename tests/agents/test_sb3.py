import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from strategies import legal_action, random_instance
from vrpsd_agents.sb3 import NativeVecEnv, Sb3Policy
from vrpsd_baselines import evaluate, make_policy
from vrpsd_gym import InputError, generate, generate_fleet
from vrpsd_gym.wrappers import FlatObservation, NormalizeFeatures

SHORT = {"n_steps": 32, "batch_size": 32, "n_epochs": 2, "seed": 0}


@pytest.mark.parametrize(
    ("env_id", "options", "first"),
    [
        ("VRPSD-v0", {"num_customers": 4}, {}),
        ("VRPSCDB-v1", {"num_customers": 4}, {}),
        ("VRPSD-v0", {"num_customers": 4}, {"instance": random_instance(0, 4, metric=False)}),
        (
            "VRPSD-v0",
            {"instances": [random_instance(0, n, metric=False) for n in (3, 5)]},
            {"instance": random_instance(1, 4, metric=False)},
        ),
        ("VRPSD-v0", {"num_customers": 4, "max_episode_steps": 5}, {}),
    ],
)
def test_the_native_vec_env_agrees_with_monitored_single_envs(env_id, options, first):
    native = NativeVecEnv(env_id, 1, **options)  # Only env 0 keeps its seed's stream for good.
    plain = DummyVecEnv([lambda: Monitor(gym.make(env_id, **options))])
    for envs in (native, plain):
        envs.seed(7)
        envs.set_options(first)
    obs, rng, episodes = native.reset(), np.random.default_rng(0), 0
    np.testing.assert_equal(obs, dict(plain.reset()))
    for _ in range(180):
        np.testing.assert_equal(native.env_method("action_masks"), plain.env_method("action_masks"))
        actions = legal_action(obs, rng)
        (obs, *ours, infos), (expected, *theirs, their_infos) = (
            native.step(actions),
            plain.step(actions),
        )
        np.testing.assert_equal((obs, ours), (dict(expected), theirs))
        for info, other in zip(infos, their_infos, strict=True):
            if "episode" in other:
                mine, monitors = info.pop("episode"), other.pop("episode")
                assert (mine["r"], mine["l"]) == pytest.approx(
                    (monitors["r"], monitors["l"]), abs=1e-5
                )
                episodes += 1
            np.testing.assert_equal(info, other)
    assert episodes > 5


def test_runs_with_different_seeds_share_only_first_episodes():
    options = {"num_customers": 1, "capacity": 99}
    plain, later = DummyVecEnv([lambda: gym.make("VRPSD-v0", **options)] * 4), []
    for seed in range(3):
        native = NativeVecEnv("VRPSD-v0", 4, **options)
        native.seed(seed), plain.seed(seed)
        np.testing.assert_equal(native.reset(), dict(plain.reset()))
        for _ in range(10):
            native.step(np.full(4, 1))
            obs, _, dones, infos = native.step(np.full(4, 0))
            assert [info["episode"]["l"] for info in infos] == [2 * done for done in dones]
            later += obs["x"][:, 1].tolist()
    assert len(set(later)) == 3 * 10 * 4


def test_set_attr_is_refused_since_it_would_change_nothing():
    with pytest.raises(InputError, match="cannot change capacity"):
        NativeVecEnv("VRPSD-v0", 2).set_attr("capacity", 5)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO])
def test_ppo_learns_on_the_env_as_it_comes(algorithm):
    instance = generate(4, capacity=60)
    options = SHORT | {"n_steps": 256, "batch_size": 64, "n_epochs": 6, "learning_rate": 2e-3}
    env = Monitor(gym.make("VRPSD-v0", instance=instance))
    algorithm("MultiInputPolicy", env, **options).learn(3000)
    returns = env.get_episode_rewards()
    assert np.mean(returns[-50:]) > 0.97 * np.mean(returns[:50])


def test_a_saved_model_acts_as_it_did_with_its_normalisation(tmp_path):
    instance = generate(5)
    env = VecNormalize(
        NativeVecEnv("VRPSD-v0", 4, instance=instance), norm_obs_keys=["delta", "load"]
    )
    model = MaskablePPO("MultiInputPolicy", env, **SHORT).learn(256)
    model.save(tmp_path / "model.zip")
    env.save(tmp_path / "stats.pkl")
    env.training = False
    policy = make_policy(
        f"sb3(model={tmp_path / 'model.zip'}, normalization={tmp_path / 'stats.pkl'})"
    )
    policy.reset(instance)
    obs = env.reset()
    for _ in range(30):
        actions, _ = model.predict(obs, action_masks=env.action_masks(), deterministic=True)
        raw = env.get_original_obs()
        assert [
            policy.act({key: value[row] for key, value in raw.items()}) for row in range(4)
        ] == actions.tolist()
        obs = env.step(actions)[0]
    with pytest.raises(InputError, match="does not fit an instance of 6 customers"):
        evaluate([policy], generate(6))


def test_wrapped_and_fleet_models_are_scored(tmp_path):
    def wrap(env):
        return FlatObservation(NormalizeFeatures(env))

    DQN("MlpPolicy", wrap(gym.make("VRPSD-v0")), buffer_size=200).learn(150).save(
        tmp_path / "dqn.zip"
    )
    assert not evaluate([Sb3Policy(tmp_path / "dqn.zip", wrapper=wrap)], generate(), 2).failures
    model = MaskablePPO("MultiInputPolicy", gym.make("VRPSCDB-v1", num_customers=6), **SHORT).learn(
        64
    )
    assert not evaluate([Sb3Policy(model)], generate_fleet(num_customers=6), 2).failures
