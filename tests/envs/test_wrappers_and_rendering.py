import gymnasium as gym
import numpy as np
import pytest

from reference import enumerated_cost, every_day
from strategies import legal_action, random_instance
from vrpsd_baselines import make_policy, solve_exact
from vrpsd_gym import Instance, generate, generate_fleet
from vrpsd_gym.wrappers import FlatObservation, NormalizeFeatures, RegretReward


@pytest.mark.parametrize(
    ("env_id", "instance"), [("VRPSD-v0", generate()), ("VRPSCDB-v1", generate_fleet())]
)
def test_normalised_features_ignore_units_and_position(env_id, instance):
    times = {
        k: v * 50 for k, v in instance.fields().items() if k.endswith(("cutoff", "limit")) and v
    }
    moved = instance.replace(coords=50 * instance.coords + 7, **times)
    envs = [
        FlatObservation(NormalizeFeatures(gym.make(env_id, instance=each)))
        for each in (instance, moved)
    ]
    for env in envs:
        env.reset(seed=0)
    one, other = (env.step(2)[0] for env in envs)
    assert one in envs[0].observation_space
    assert one == pytest.approx(other, abs=1e-5)


def test_the_flat_vector_is_gymnasium_s():
    env = gym.make("VRPSD-v0")
    assert np.array_equal(
        FlatObservation(env).reset(seed=0)[0],
        gym.spaces.flatten(env.observation_space, env.reset(seed=0)[0]),
    )


def test_the_expected_regret_reward_is_minus_the_gap():
    instance, policy, total = random_instance(3, 4), make_policy("nearest"), 0
    env = RegretReward(gym.make("VRPSD-v0", instance=instance), solve_exact)
    policy.reset(instance)
    for day, chance in every_day(instance):
        (obs, _), over = env.reset(options=day), False
        while not over:
            obs, reward, over, _, _ = env.step(policy.act(obs))
            total += chance * reward
    assert -total == pytest.approx(
        enumerated_cost(policy, instance) - solve_exact(instance).value, rel=1e-4
    )
    env.reset()
    assert env.step(0)[1] <= -2 * instance.distances.max()


def test_text_tells_failures_from_preventive_restocks():
    instance = Instance(
        [[0, 0], [1, 0], [2, 0], [0, 1]], [3, 3, 1], 4, node_names=["Yard", "$\\x$", "b", "c"]
    )
    env = gym.make("VRPSD-v0", instance=instance, render_mode="ansi")
    env.reset()
    for action in (1, 2, 0):
        env.step(action)
    assert "owed: b (2)" in env.render()
    for action in (2, 0):
        env.step(action)
    assert env.render().splitlines()[:4] == [
        "distance 8   load 4/4   failures 1   preventive restocks 1",
        "trip 1: Yard -> $\\x$ -> b -> Yard",
        "trip 2: Yard -> b -> Yard",
        "unseen: c",
    ]
    pictured = gym.make("VRPSD-v0", instance=instance, render_mode="rgb_array").unwrapped
    pictured.set_state(env.unwrapped.get_state())
    assert pictured.render().dtype == np.uint8  # A name read as mathematics would have raised.


@pytest.mark.parametrize("env_id", ["VRPSD-v0", "VRPSCDB-v1", "RichVRPSD-v0"])
def test_record_video_writes_an_episode(env_id, tmp_path):
    plain = gym.make(env_id, num_customers=3, render_mode="rgb_array")
    env, rng = gym.wrappers.RecordVideo(plain, str(tmp_path / "video")), np.random.default_rng(0)
    (obs, _), over = env.reset(seed=0), False
    first = plain.render()
    while not over:
        obs, _, over, _, _ = env.step(legal_action(obs, rng))
    assert (plain.render() != first).any()
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1000


def test_a_rich_day_shows_its_real_times_and_nothing_of_the_future():
    instance = Instance(
        [[0, 0], [1, 0], [0, 90], [0, -1]], [1, 1, 1], 4, num_vehicles=2, travel_cv=0.3,
        time_windows=[None, (95, 120), None], call_windows=[None, None, (50, 60)],
        presence=[1, 1, 0.5], duration_limit=300,
    )  # fmt: skip
    env = gym.make("RichVRPSD-v0", instance=instance, render_mode="ansi").unwrapped
    pictured = gym.make("RichVRPSD-v0", instance=instance, render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    now = [env.step(action) for action in (1, 2)][-1][0]["time"][0]
    assert now != 1
    assert env.render().splitlines()[1:] == [
        f"vehicle 1 (3 to deliver, 0 collected): depot -> 1 at {now:.4g}",
        "vehicle 2 (4 to deliver, 0 collected): depot -> 2 (on the way)",
        "unseen: 2, 3",
        "owed: none",
        "may yet call: 3",
        "windows: 2 (95–120)",
        "duration limit: 300",
    ]
    pictures = []
    for seed in range(2):
        env.np_random = np.random.default_rng(seed)  # Another future.
        pictured.set_state(env.get_state())
        pictures.append(pictured.render())
    assert np.array_equal(*pictures)
