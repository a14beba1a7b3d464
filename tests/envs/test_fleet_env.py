import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from pettingzoo.test import api_test

from strategies import fleet_instances, instances, random_day, seeds
from vrpsd_gym import InputError, Instance, generate_fleet
from vrpsd_gym.fleet.aec import FleetAecEnv


@settings(max_examples=200)
@given(fleet_instances(), seeds)
def test_invariants_under_random_legal_actions(instance, seed):
    env = gym.make("VRPSCDB-v1", instance=instance, invalid_action="raise").unwrapped
    history, actions, total, info = random_day(env, seed)
    demands, nodes = np.append(0, env.get_state().demands), instance.num_customers + 1
    collects, moved, driven = np.append(False, instance.pickup), np.zeros(2), 0
    for before, action, after in zip(history, actions, history[1:], strict=False):
        me = before["vehicle"].item()
        assert after in env.observation_space
        assert ((after["deliverable"] >= 0) & (after["deliverable"] <= after["load"])).all()
        assert (after["load"] <= instance.capacity).all()
        assert (before["time"][me] <= before["time"][before["status"] != 3]).all()
        driven += instance.distances[before["position"][me], action] if action < nodes else 0
        away = after["position"] != 0  # What a vehicle away from the depot gains, a customer loses.
        moved[0] += (before["deliverable"] - after["deliverable"])[away].sum()
        moved[1] += (after["load"] - after["deliverable"] - before["load"] + before["deliverable"])[
            away
        ].sum()
        served = np.where(after["delta"] < 0, 0, demands - after["delta"])
        assert moved.tolist() == [served[~collects].sum(), served[collects].sum()]
    assert not history[-1]["delta"].any()
    assert not history[-1]["position"].any()
    assert info["distance"] == pytest.approx(driven)
    ends = history[-1]["time"].astype(float)
    assert ends.sum() == pytest.approx(
        info["distance"] + info["waiting"] + info["handling"], rel=1e-5
    )
    overtime = (ends - (instance.overtime_limit or np.inf)).clip(0).sum()
    breaches = (ends > (instance.shift_limit or np.inf)).sum()
    for_lateness = breaches * (instance.relief_penalty or 0)
    for_lateness += (instance.lateness_rate or 5) * (ends - (instance.shift_limit or np.inf)).clip(
        0
    ).sum()
    assert (info["overtime"], info["breaches"]) == pytest.approx((overtime, breaches), abs=1e-4)
    assert -total == pytest.approx(ends.sum() + overtime / 2 + for_lateness, rel=1e-5)


@settings(max_examples=100)
@given(fleet_instances(2), seeds)
def test_what_is_not_yet_revealed_changes_no_observation(instance, seed):
    env, rng = gym.make("VRPSCDB-v1", instance=instance).unwrapped, np.random.default_rng(seed)
    size, changed = instance.num_customers, int(rng.integers(instance.num_customers))
    day = {"demands": rng.integers(1, 5, size), "present": rng.random(size) < instance.presence}
    history, actions, _, _ = random_day(env, seed, day)
    other_demands = day | {"demands": day["demands"] + (np.arange(size) == changed)}
    other_calls = day | {"present": day["present"] ^ (instance.presence % 1 > 0)}
    for options, is_hidden in [
        (other_demands, lambda obs: obs["delta"][changed + 1] == -1),
        (
            other_calls,
            lambda obs: (
                obs["time"][obs["vehicle"].item()] < (instance.cutoff or 0)
                and obs["action_mask"].any()
            ),
        ),
    ]:
        obs, _ = env.reset(seed=seed, options=options)
        for expected, action in zip(history, actions, strict=False):
            if not is_hidden(expected):
                break
            assert data_equivalence(obs, expected, exact=True)
            obs = env.step(action)[0]


@given(instances(most=6), seeds)
def test_one_vehicle_without_limits_costs_what_vrpsd_v0_does(instance, seed):
    _, actions, total, _ = random_day(
        gym.make("VRPSD-v0", instance=instance, discipline="np"), seed
    )
    for env_id in ("MultiVRPSD-v1", "VRPSCDB-v1"):
        env = gym.make(env_id, instance=instance, invalid_action="raise")
        env.reset(seed=seed)
        steps = [env.step(action) for action in actions]
        assert (sum(step[1] for step in steps), steps[-1][2]) == (pytest.approx(total), True)


def test_a_day_worked_by_hand():
    instance = Instance(
        [[0, 0], [1, 0], [-2, 0], [-2, 1]], [3, 4, 2], 5, num_vehicles=2,
        pickup=[False, True, False], presence=[1, 0.5, 1], cutoff=3, overtime_limit=4,
        shift_limit=6, handling_time=0.5, shuffle_time=0.25,
    )  # fmt: skip
    env = gym.make("VRPSCDB-v1", instance=instance, invalid_action="raise")
    env.reset(options={"present": [True, True, True]})
    wait, finish, take = 4, 5, 6
    for action in (1, take + 2, 2):
        obs, _, _, _, info = env.step(action)
    assert (obs["vehicle"].item(), obs["time"].tolist(), obs["revealed"].item()) == (0, [1.5, 2], 0)
    assert not obs["action_mask"][2]  # The other vehicle is heading there.
    for action in (0, finish):
        obs, _, _, _, info = env.step(action)
    # Vehicle 1 waited from 2 to 3, and had room for 3 of the 4.
    assert (obs["time"][1], obs["load"][1], obs["delta"].tolist(), info["waiting"]) == (
        3.5,
        5,
        [0, 0, 1, -1],
        1,
    )
    assert not obs["action_mask"][[wait, finish]].any()
    assert env.step(3)[0]["time"][1] == 3.5 + 1 + 0.5 + 0.25
    for action in (2, 0):
        _, _, over, _, info = env.step(action)
    assert (over, info["overtime"], info["breaches"]) == (True, 8.75 - 4, 1)


def test_the_generator_follows_the_thesis():
    drawn = [generate_fleet(seed, num_vehicles=4) for seed in range(40)]
    assert {(each.num_customers, each.capacity) for each in drawn} == {(56, 36)}
    assert np.mean([each.pickup for each in drawn]) == pytest.approx(2 / 7, abs=0.03)
    for each in drawn:
        assert np.array_equal(each.presence < 1, each.pickup)
        assert (each.relief_penalty, each.lateness_rate) == (None, 5)
        assert (each.cutoff, each.shift_limit) == pytest.approx(
            (0.4 * each.overtime_limit, 1.2 * each.overtime_limit)
        )
    # With one customer the tour is out and back.
    single = generate_fleet(0, num_customers=1, pickup_share=0, slack=1.5)
    assert single.overtime_limit == pytest.approx(2 * single.distances[0, 1] * 1.5 / 2)


def test_multi_vrpsd_has_an_overtime_limit_and_refuses_pickups():
    env = gym.make("MultiVRPSD-v1")
    env.reset(seed=0)
    assert env.unwrapped.instance.overtime_limit > 0
    with pytest.raises(InputError, match="VRPSCDB-v1"):
        gym.make("MultiVRPSD-v1", instance=generate_fleet())


@pytest.mark.filterwarnings("ignore::UserWarning")  # PettingZoo dislikes every Dict observation.
@pytest.mark.parametrize("env_id", ["VRPSCDB-v1", "MultiVRPSD-v1", "RichVRPSD-v0"])
def test_the_aec_view(env_id):
    api_test(FleetAecEnv(env_id), num_cycles=200)
    _, actions, total, _ = random_day(gym.make(env_id), 0)
    view, shares = FleetAecEnv(env_id), 0
    view.reset(seed=0)
    for _ in view.agent_iter():
        _, reward, over, _, _ = view.last()
        shares += reward
        view.step(None if over else actions.pop(0))
    assert shares == pytest.approx(total)
