"""RichVRPSD-v0's batches, forks and reset options."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from scipy import stats

from strategies import legal_action, random_day, random_mix
from vrpsd_gym import InputError, Instance, generate_fleet, generate_rich, simulate_from
from vrpsd_gym.fleet.generator import fleet_family
from vrpsd_gym.rich.generator import rich_family
from vrpsd_gym.rich.simulator import RichSimulator
from vrpsd_gym.single.generator import family
from vrpsd_gym.sources import Families
from vrpsd_gym.wrappers import FlatObservation, NormalizeFeatures

RICH = "RichVRPSD-v0"
MIXES = [random_mix(seed, 2 + seed % 4).replace(shift_limit=9) for seed in range(12)]
SOURCES = {
    "drawn": {"num_customers": 6},
    "pool": {"instances": MIXES},
    "function": {"instances": lambda seed: MIXES[seed % 12]},
    "families": {
        "instances": Families([rich_family(5, 2), rich_family(3, 1, limit=None), family(4)])
    },
    "fleet family": {"instances": Families([fleet_family(num_customers=5, pickup_share=0.5)])},
}
CALLERS = Instance(
    [[0, 0], [3, 0], [0, 4], [0, -1]], [1, 1, 1], 5, num_vehicles=2,
    presence=[1, 0.6, 1], call_windows=[None, (1, 11), None],
)  # fmt: skip


def row_of(obs, row):
    return {key: value[row] for key, value in obs.items()} if isinstance(obs, dict) else obs[row]


def played_out(envs, obs):
    """Each row's cost from here on, by a fixed order of preference among the actions."""
    costs, nodes = np.zeros(envs.num_envs), obs["delta"].shape[1]
    liking = np.ones(obs["action_mask"].shape[1])
    liking[: nodes + 3] = 3, *[5] * (nodes - 1), 4, 0.5, 2
    for _ in range(300):
        obs, rewards, over, _, _ = envs.step((obs["action_mask"] * liking).argmax(axis=1))
        costs -= rewards
        if over.all():
            return costs
    raise AssertionError("The day does not end.")


@pytest.mark.parametrize(
    ("source", "form"),
    [*((each, "dict") for each in SOURCES), ("pool", "flat"), ("drawn", "normalized")],
)
def test_a_batch_plays_as_single_envs_do(source, form):
    options, rng = SOURCES[source] | {"observation": form}, np.random.default_rng(0)
    envs = gym.make_vec(RICH, 4, **options)
    singles = [gym.make(RICH, **options).unwrapped for _ in range(4)]
    (obs, info), over = envs.reset(seed=[5, 6, 7, 8]), [False] * 4
    steps = [env.reset(seed=5 + row) for row, env in enumerate(singles)]
    for _ in range(120):
        assert obs in envs.observation_space
        for row, step in enumerate(steps):
            assert data_equivalence(row_of(obs, row), step[0], exact=True)
            assert {key: info[key][row] for key in step[-1]} == step[-1]
        actions, ended = legal_action(envs.dict_observation(), rng), over
        obs, rewards, over, _, info = envs.step(actions)
        steps = [
            env.reset() if done else env.step(action)
            for env, action, done in zip(singles, actions, ended, strict=True)
        ]
        assert rewards.tolist() == [step[1] if len(step) > 2 else 0 for step in steps]


@pytest.mark.parametrize("source", SOURCES)
def test_a_source_s_episode_is_that_of_its_instance_alone(source):
    """So a row keeps nothing of its last episode, and padding changes nothing."""
    env = gym.make(RICH, **SOURCES[source]).unwrapped
    for seed in range(12):
        history, actions, total, info = random_day(env, seed)
        alone, nodes = (
            gym.make(RICH, instance=env.instance).unwrapped,
            env.instance.num_customers + 1,
        )
        spare = len(history[0]["delta"]) - nodes
        obs, _ = alone.reset(seed=seed)
        for before, action in zip(history, actions, strict=False):
            for key in obs.keys() - {"action_mask", "distances", "durations"}:
                np.testing.assert_array_equal(obs[key], before[key][: len(obs[key])], key)
            assert obs["action_mask"].sum() == before["action_mask"].sum()
            obs, reward, _, _, own = alone.step(action - spare * (action >= nodes))
            total -= reward
        assert (total, own, alone.events) == (pytest.approx(0, abs=1e-9), info, env.events)


def test_threads_change_nothing(monkeypatch):
    def run():
        envs, rng = gym.make_vec(RICH, 64, num_customers=5), np.random.default_rng(0)
        steps = [envs.reset(seed=0)]
        for _ in range(60):
            steps.append(envs.step(legal_action(steps[-1][0], rng)))
        return steps

    alone = run()
    monkeypatch.setattr(RichSimulator, "_LEAST_PART", 8)
    assert data_equivalence(run(), alone, exact=True)


@pytest.mark.parametrize("source", ["drawn", "pool"])
def test_the_forms_are_what_the_wrappers_give(source):
    wrapped = NormalizeFeatures(gym.make(RICH, **SOURCES[source]))
    flat, rng = gym.make(RICH, observation="flat", **SOURCES[source]), np.random.default_rng(0)
    for seed in range(4):
        (obs, _), (own, _), over = wrapped.reset(seed=seed), flat.reset(seed=seed), False
        while not over:
            assert obs in wrapped.observation_space
            assert own == pytest.approx(FlatObservation(wrapped).observation(obs), abs=1e-5)
            action = legal_action(obs, rng)
            (obs, _, over, _, _), own = wrapped.step(action), flat.step(action)[0]


def test_matrices_are_shown_where_they_decide_a_cost():
    timed = CALLERS.replace(durations=2 * CALLERS.distances)
    obs, _ = gym.make(RICH, instance=timed).reset(seed=0)
    assert (obs["distances"][0, 2], obs["durations"][0, 2]) == (4, 8)
    obs, _ = gym.make(RICH, instances=lambda _: CALLERS.replace(distances=timed.durations)).reset()
    assert obs["distances"][0, 2] == 8
    assert "distances" not in gym.make(RICH, instance=CALLERS).reset(seed=0)[0]


@pytest.mark.parametrize("source", ["drawn", "pool", "function"])
def test_an_observation_gives_the_same_batch_as_a_fork_and_the_env_is_untouched(source):
    env, twin = (gym.make(RICH, **SOURCES[source]).unwrapped for _ in range(2))
    rng = np.random.default_rng(0)
    for seed in range(8):
        (obs, _), over, _ = env.reset(seed=seed), False, twin.reset(seed=seed)
        while not over:
            forks, seen = env.fork(3, seed=7)
            simulated, shown = simulate_from(env.instance, obs, 3, 7)
            for key, value in obs.items():
                np.testing.assert_array_equal(seen[key], [value] * 3)
                np.testing.assert_allclose(shown[key], seen[key], atol=1e-4)
            assert played_out(simulated, shown) == pytest.approx(played_out(forks, seen), abs=1e-3)
            obs, _, over, _, _ = step = env.step(action := legal_action(obs, rng))
            assert data_equivalence(step, twin.step(action), exact=True)


def both_forks(env, obs, copies):
    return env.fork(copies, seed=1)[0], simulate_from(env.instance, obs, copies, seed=2)[0]


def test_a_fork_s_leg_ends_as_one_does_that_has_lasted_so_long():
    instance = CALLERS.without(["presence", "call_windows"]).replace(travel_cv=0.8)
    env, wait = gym.make(RICH, instance=instance).unwrapped, 4
    for seed in range(100):
        env.reset(seed=seed)
        obs = [env.step(action) for action in (1, 2)][-1][0]
        if obs["vehicle"] == 1 and obs["time"][1] > 3:  # The first is overdue.
            break
    sigma = np.log(1.64) ** 0.5
    law = stats.lognorm(sigma, scale=3 * np.exp(-(sigma**2) / 2))
    assert (obs["time"][0], obs["since"][0]) == (3, 0)
    for envs in both_forks(env, obs, 3000):
        ends = envs.step(np.full(3000, wait))[0]["time"][:, 0]
        assert stats.kstest(law.sf(ends) / law.sf(obs["time"][1]), "uniform").pvalue > 1e-3


def test_a_fork_s_pending_customer_calls_as_one_does_that_has_been_silent_so_long():
    env, wait = gym.make(RICH, instance=CALLERS.replace(num_vehicles=1)).unwrapped, 4
    env.reset(seed=0, options={"present": [1, 0, 1]})
    obs = [env.step(action) for action in (1, 0)][-1][0]
    assert (obs["time"].item(), obs["pending"][2], obs["presence"][2]) == (6, 1, np.float32(0.6))
    for envs in both_forks(env, obs, 4000):
        after = envs.step(np.full(4000, wait))[0]
        calls, times = after["presence"][:, 2] == 1, after["time"][:, 0]
        assert not after["pending"].any()
        assert calls.mean() == pytest.approx(0.3 / 0.7, abs=0.03)
        assert stats.kstest(times[calls], "uniform", (6, 5)).pvalue > 1e-3
        assert set(times[~calls]) == {11}


def test_a_call_ends_every_wait_also_in_a_fork():
    instance = CALLERS.replace(presence=None, call_windows=[(1, 2), (20, 30), (20, 30)])
    env, wait = gym.make(RICH, instance=instance).unwrapped, 4
    env.reset(seed=0)
    obs = [env.step(wait) for _ in range(3)][-1][0]  # The second's start is news to the first.
    assert 1 < obs["time"][0] < 2
    for envs in both_forks(env, obs, 5):
        after = envs.step(np.ones(5, int))[0]
        assert (set(after["vehicle"][:, 0]), set(after["time"][:, 1])) == ({1}, {obs["time"][0]})


def test_one_who_is_told_to_call_does_so_at_a_uniform_time():
    envs = gym.make_vec(RICH, 2000, instance=CALLERS.replace(num_vehicles=1, presence=[1, 0.2, 1]))
    envs.reset(seed=0, options={"present": [1, 1, 1], "demands": [1, 4, 1]})
    obs = envs.step(np.full(2000, 4))[0]
    assert stats.kstest(obs["time"][:, 0], "uniform", (1, 10)).pvalue > 1e-3
    assert set(envs.step(np.full(2000, 2))[4]["served"]) == {4}


def test_a_reset_brings_other_instances_for_a_while():
    envs, guests = gym.make_vec(RICH, 3, instances=MIXES), [MIXES[7], MIXES[2], MIXES[4]]
    obs, _ = envs.reset(seed=[0, 1, 2], options={"instances": guests})
    env = gym.make(RICH, instances=MIXES).unwrapped
    for row, guest in enumerate(guests):
        own, _ = env.reset(seed=row, options={"instance": guest})
        assert data_equivalence(row_of(obs, row), own, exact=True)
        assert own["capacities"][: guest.num_vehicles].tolist() == [
            v.capacity for v in guest.vehicles
        ]
    assert data_equivalence(
        envs.reset(seed=3), gym.make_vec(RICH, 3, instances=MIXES).reset(seed=3)
    )


def test_a_copy_goes_on_as_the_env_does():
    env, rng = gym.make(RICH, num_customers=6).unwrapped, np.random.default_rng(0)
    obs = [env.reset(seed=0), env.step(env.action_masks().argmax())][-1][0]
    copies, over = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))], False
    while not over:
        obs, _, over, _, _ = step = env.step(action := legal_action(obs, rng))
        assert all(data_equivalence(each.step(action), step, exact=True) for each in copies)
    assert all(each.events == env.events for each in copies)


def test_the_other_envs_refuse_rich_features_by_name():
    with pytest.raises(InputError, match=r"time windows.*Use RichVRPSD-v0"):
        gym.make("VRPSCDB-v1", instance=generate_rich())
    with pytest.raises(InputError, match="random travel times"):
        gym.make("VRPSCDB-v1", instance=generate_fleet(), travel_cv=0.1)
