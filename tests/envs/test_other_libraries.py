"""The envs under TorchRL, Minari, PettingZoo and Gymnasium's own tools."""

import gymnasium as gym
import numpy as np
import pytest

from strategies import legal_action, random_instance
from vrpsd_baselines import evaluate, solve_exact
from vrpsd_gym import generate, generate_fleet
from vrpsd_gym.fleet.aec import FleetAecEnv
from vrpsd_gym.wrappers import RegretReward

ENV_IDS = ["VRPSD-v0", "MultiVRPSD-v1", "VRPSCDB-v1"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("observation", ["dict", "normalized", "flat"])
def test_torchrl_takes_single_envs_and_same_step_batches(env_id, observation):
    from torchrl.envs import GymEnv, GymWrapper, check_env_specs

    options = {"observation": observation, "num_customers": 3}
    batch = gym.make_vec(env_id, 4, autoreset_mode="SameStep", **options)
    check_env_specs(GymEnv(env_id, categorical_action_encoding=True, **options))
    check_env_specs(wrapped := GymWrapper(batch, categorical_action_encoding=True))
    assert wrapped.rollout(60, break_when_any_done=False)["next", "done"].sum() > 4


@pytest.mark.parametrize("env_id", ["VRPSD-v0", "CorrelatedVRPSD-v0", "VRPSCDB-v1"])
def test_torchrl_makes_its_own_batch(env_id):
    from torchrl.envs import GymEnv

    envs = GymEnv(
        f"vrpsd_gym:{env_id}", num_envs=2, categorical_action_encoding=True, num_customers=3
    )
    try:
        assert envs.rollout(60, break_when_any_done=False)["next", "done"].sum() > 2
    finally:
        envs.close()


@pytest.mark.parametrize(
    "options",
    [{"instance": random_instance(0, 4, metric=False)}, {"instances": [generate(3), generate(4)]}],
)
@pytest.mark.parametrize("given", ["solver", "solution", None])
def test_minari_records_and_recovers_the_env(options, given, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gym.make("VRPSD-v0", **options)
    if given:
        is_fixed = given == "solution" and "instance" in options
        env = RegretReward(env, solve_exact(options["instance"]) if is_fixed else solve_exact)
    collector, rng = minari.DataCollector(env, record_infos=True), np.random.default_rng(0)
    (obs, _), over = collector.reset(seed=3), False
    while not over:
        obs, _, over, _, _ = collector.step(legal_action(obs, rng))
    collector.create_dataset("test/mine-v0")

    dataset = minari.load_dataset("test/mine-v0")
    recovered, episode = dataset.recover_environment(), dataset[0]
    recovered.reset(seed=3)
    assert recovered.unwrapped.instance == env.unwrapped.instance
    assert [recovered.step(action)[1] for action in episode.actions] == episode.rewards.tolist()


def test_the_spec_still_holds_the_instance_itself():
    env = gym.make("VRPSD-v0", instance=generate(3))
    assert env.spec.kwargs["instance"] == gym.make(env.spec).unwrapped.instance == generate(3)


def test_pettingzoo_has_a_state_that_hides_the_day():
    from pettingzoo.test.state_test import test_state, test_state_space

    view = FleetAecEnv("vrpsd_gym/VRPSCDB-v1", instance=generate_fleet(num_customers=6))
    test_state_space(view)
    test_state(view, 30)
    states = []
    for seed in (0, 1):
        view.reset(seed=seed)
        states.append(view.state())
    np.testing.assert_equal(*states)


def test_pettingzoo_takes_a_pool_of_mixed_fleets():
    from pettingzoo.test import api_test

    pool = [generate_fleet(num_customers=size, num_vehicles=size - 2) for size in (4, 5)]
    api_test(view := FleetAecEnv(instances=pool), 200)
    sizes = {(view.reset(seed=seed), len(view.agents))[1] for seed in range(9)}
    assert sizes == {2, 3}


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_another_package_cannot_take_over_the_namespaced_ids(env_id, monkeypatch):
    monkeypatch.setitem(gym.registry, env_id, gym.spec("CartPole-v1"))
    assert gym.make(f"vrpsd_gym/{env_id}").reset(seed=0)[0]["delta"][1] == -1
    results = evaluate(["nearest"], generate(4), 1, env=f"vrpsd_gym/{env_id}")
    assert results.settings["env"] == env_id
