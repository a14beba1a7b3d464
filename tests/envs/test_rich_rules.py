"""RichVRPSD-v0's rules: against a plain twin, against VRPSCDB-v1, and for what they give away."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from scipy import stats

from rich_twin import Twin
from strategies import fleet_instances, legal_action, random_mix, seeds
from vrpsd_gym import Instance, generate_rich, validate_day
from vrpsd_gym.problem.clock import DRIVING, NEVER


def rich_env(instance, **options):
    return gym.make("RichVRPSD-v0", instance=instance, invalid_action="raise", **options).unwrapped


def eager_action(obs, rng):
    """A random legal one, but seldom to load or to finish, so that days are long."""
    nodes, weights = len(obs["delta"]), obs["action_mask"].astype(float)
    weights[nodes + 1 :] *= 0.15
    return rng.choice(len(weights), p=weights / weights.sum())


def played(env, seed):
    """The actions, and what the reset and each step gave."""
    (obs, info), rng = env.reset(seed=seed), np.random.default_rng(seed)
    actions, steps = [], [(obs, 0, False, False, info)]
    while not steps[-1][2]:
        actions.append(eager_action(steps[-1][0], rng))
        steps.append(env.step(actions[-1]))
    return actions, steps


def twin_of(env):
    """For the day that ``env`` has played."""
    state, arrivals = env.get_state(), [[] for _ in env.instance.vehicles]
    times, present = state.simulator._call_times[0], state.simulator._present[0]
    for event in env.events:
        if event.kind == "arrive":
            arrivals[event.vehicle].append(event.time)
    calls = np.where((times < NEVER) & (present > 0), times, np.inf).tolist()
    return Twin(env.instance, state.demands.tolist(), calls, arrivals)


def check_day(env, seed):
    actions, steps = played(env, seed)
    twin = twin_of(env)
    for action, (obs, reward, over, _, info) in zip([None, *actions], steps, strict=True):
        assert reward == pytest.approx(0 if action is None else twin.step(action), abs=1e-9)
        assert info == pytest.approx(twin.info(), abs=1e-9)
        if action is None and twin.me is None:
            continue  # Nobody called, and the one action is to finish.
        assert over == (twin.me is None)
        for key, value in twin.observation().items():
            assert obs[key].tolist() == np.array(value, np.float32).tolist(), key
    assert all(step[0] in env.observation_space for step in steps[::5])
    cost = -sum(step[1] for step in steps)
    assert validate_day(env.instance, env.events) == pytest.approx(cost)


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_the_twin_and_the_validator_agree_with_the_env_on_random_mixes(first):
    for seed in range(first, first + 100):
        check_day(rich_env(random_mix(seed, 2 + seed % 5)), seed)


def test_they_agree_on_drawn_instances_and_on_large_capacities():
    env = rich_env(None, num_customers=12)
    for seed in range(8):
        check_day(env, seed)
        assert env.instance.fingerprint == generate_rich(seed, num_customers=12).fingerprint
    kinds = [{"capacity": 1}, {"capacity": 300}, {"capacity": 140}]
    for seed in range(8):
        check_day(rich_env(random_mix(seed).replace(vehicle_types=kinds)), seed)


@given(fleet_instances(), seeds)
def test_with_all_off_it_plays_vrpscdb_step_for_step(instance, seed):
    old, new = gym.make("VRPSCDB-v1", instance=instance).unwrapped, rich_env(instance)
    theirs, ours, rng = old.reset(seed=seed), new.reset(seed=seed), np.random.default_rng(seed)
    while True:
        for part, own in zip(theirs, ours, strict=True):
            shared = {key: own[key] for key in part} if isinstance(part, dict) else own
            assert data_equivalence(part, shared, exact=True)
        if len(theirs) > 2 and theirs[2]:
            break
        action = legal_action(theirs[0], rng)
        theirs, ours = old.step(action), new.step(action)


def test_nothing_shown_depends_on_when_a_leg_ends_or_on_who_will_call():
    """Put off every hidden time that lies beyond a step's end, and the step gives the same."""
    legs = calls = 0
    for seed in range(25):
        env = rich_env(generate_rich(seed, num_customers=6, call_share=0.6))
        (obs, _), rng = env.reset(seed=seed), np.random.default_rng(seed)
        while True:
            saved, action = env.get_state(), eager_action(obs, rng)
            obs, _, over, _, _ = step = env.step(action)
            if over:  # The last reward counts all that was left.
                break
            after, log = env.get_state(), env.events
            now = after.simulator._states.vehicles["time"][0, obs["vehicle"].item()]
            hidden = saved.simulator
            vehicles, times = hidden._states.vehicles[0], hidden._call_times[0]
            later = (vehicles["status"] == DRIVING) & (vehicles["since"] >= 0)
            later &= vehicles["time"] > now
            vehicles["time"][later] += 7
            times[obs["pending"] > 0] = NEVER
            legs, calls = legs + later.sum(), calls + obs["pending"].sum()
            waiting = (vehicles["status"] != DRIVING) & (vehicles["since"] >= 0)
            if (hidden._states.ledgers["next_call"] > now).all() and not waiting.any():
                hidden._states.ledgers["next_call"] = np.where(
                    obs["pending"].any(), obs["call_end"].max(), NEVER
                )
            env.set_state(saved)
            assert data_equivalence(env.step(action), step)
            assert env.events == log
            env.set_state(after)
    assert min(legs, calls) > 100


def test_the_order_that_begins_a_random_leg_is_charged_its_mean():
    instance = Instance([[0, 0], [3, 4], [1, 0]], [1, 1], 2, num_vehicles=2, travel_cv=1)
    envs = gym.make_vec("RichVRPSD-v0", 50, instance=instance)
    envs.reset(seed=0)
    obs, rewards, _, _, info = envs.step(np.ones(50, int))
    assert {*rewards, *-obs["time"][:, 0], *-info["longest_shift"]} == {-5}


def test_legs_are_lognormal_and_owe_nothing_to_each_other_or_to_the_next_episode():
    options = {"num_customers": 2, "num_vehicles": 1, "window_share": 0, "call_share": 0}
    options |= {"service_time": 0, "travel_cv": 0.5, "limit": None, "capacity": 50}
    envs = gym.make_vec("RichVRPSD-v0", 3000, **options)
    start, _ = envs.reset(seed=list(range(3000)))
    ends = [envs.step(np.full(3000, node))[0]["time"][:, 0] for node in (1, 2)]
    lengths = np.hypot(np.diff(start["x"]), np.diff(start["y"])).T
    shares = np.array([ends[0], ends[1] - ends[0]]) / lengths
    sigma = np.log(1.25) ** 0.5
    for each in shares:
        assert stats.kstest(np.log(each), "norm", (-(sigma**2) / 2, sigma)).pvalue > 1e-3
    following, _ = envs.reset()
    others = [shares[1], following["x"][:, 1], following["y"][:, 1]]
    assert abs(np.corrcoef([abs(np.log(shares[0])), *others])[0, 1:]).max() < 0.06


def test_a_day_worked_by_hand():
    instance = Instance(
        [[0, 0], [3, 0], [0, 4], [0, -9]], [2, 5, 1], distance_cost=0.5, window_rate=2,
        vehicle_types=[{"capacity": 3, "fixed_cost": 10}, {"capacity": 4, "time_cost": 2}],
        time_windows=[(5, 6), (0, 7), None], service_times=[1.5, 2, 0], duration_limit=18,
        call_windows=[None, None, (2, 2)], unserved_cost=30,
    )  # fmt: skip
    env, finish = rich_env(instance), 5
    assert env.reset(seed=0)[0]["action_mask"][:4].tolist() == [0, 1, 1, 0]
    steps = [env.step(action) for action in (1, 2)]
    obs = steps[-1][0]  # The first has waited from 3 to 5. The second has served 4 of the 5.
    assert (obs["time"].tolist(), obs["delta"].tolist()) == ([6.5, 6], [0, 0, 1, -1])
    steps += [env.step(action) for action in (0, 2)]
    assert not steps[-1][0]["action_mask"][3]  # From the depot at 10, it would be back at 28.
    steps += [env.step(action) for action in (finish, 0, finish)]
    info, cost = steps[-1][4], -sum(step[1] for step in steps)
    assert [info[key] for key in ("served", "unserved", "tardiness", "distance")] == [7, 1, 4.5, 20]
    assert cost == 10 + 17.5 + 2 * 10 + 0.5 * 20 + 2 * 4.5 + 30


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_gymnasium_s_checker():
    check_env(gym.make("RichVRPSD-v0", num_customers=5).unwrapped, skip_render_check=True)
