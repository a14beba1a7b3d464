"""Pools, functions of the seed and families, against single envs on fixed instances."""

import copy
import pickle
from collections import Counter
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import psutil
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from reference import DISCIPLINES
from strategies import fleet_instances, instances, legal_action, random_instance, seeds
from vrpsd_baselines import make_policy, solve_exact
from vrpsd_baselines._util.seeds import derived_seed
from vrpsd_baselines.search import tours
from vrpsd_baselines.suites import SUITES
from vrpsd_gym import InputError, TooLargeError, generate, generate_fleet, write_instance
from vrpsd_gym.sources import plane_tour

MIXED = [generate(3), random_instance(1, 6, metric=False), generate(9, capacity=40, depot="corner")]


def assert_plays_like_single_envs(env_id, source, seed, **rules):
    """Each row's twin is a plain env on the row's instance, which meets the same day."""
    envs, rng = gym.make_vec(env_id, 3, instances=source, **rules), np.random.default_rng(seed)
    for first in (seed, seed + 3):
        obs, _ = envs.reset(seed=first)
        twins = [gym.make(env_id, instance=envs.get_instance(row), **rules) for row in range(3)]
        seen = {row: twin.reset(seed=first + row)[0] for row, twin in enumerate(twins)}
        width = obs["delta"].shape[1]
        while seen:
            assert obs in envs.observation_space
            actions, own_actions = np.zeros(3, int), {}
            for row, own in seen.items():
                nodes, legal = len(own["delta"]), np.flatnonzero(own["action_mask"])
                if env_id == "VRPSD-v0":
                    wide = legal // nodes * width + legal % nodes
                else:
                    wide = legal + (legal >= nodes) * (width - nodes)
                assert np.flatnonzero(obs["action_mask"][row]).tolist() == wide.tolist()
                for key in own.keys() - {"action_mask"}:
                    np.testing.assert_equal(obs[key][row, : len(own[key])], own[key])
                if nodes < width:
                    assert obs["padding"][row].tolist() == [0] * nodes + [1] * (width - nodes)
                    assert not obs["delta"][row, nodes:].any()
                choice = rng.integers(len(legal))
                actions[row], own_actions[row] = wide[choice], legal[choice]
                if rng.random() < 0.1 and not own["action_mask"][0]:  # an illegal one
                    actions[row] = own_actions[row] = 0
            obs, rewards, over, _, info = envs.step(actions)
            for row, action in own_actions.items():
                seen[row], reward, done, _, own_info = twins[row].step(action)
                assert (rewards[row], over[row]) == (reward, done)
                assert {key: info[key][row] for key in own_info} == own_info
                if done:
                    del seen[row]


@pytest.mark.parametrize("discipline", DISCIPLINES)
@given(st.lists(instances(oversize=False), min_size=1, max_size=4), seeds, st.booleans())
def test_a_pool_agrees_step_for_step_with_single_envs(discipline, pool, seed, as_function):
    source = (lambda seed: pool[seed % len(pool)]) if as_function else pool
    assert_plays_like_single_envs("VRPSD-v0", source, seed, discipline=discipline)


@given(st.lists(fleet_instances(), min_size=1, max_size=4), seeds, st.booleans())
def test_a_pool_of_fleets_agrees_too(pool, seed, as_function):
    pool = [each.replace(overtime_limit=each.overtime_limit or 1) for each in pool]
    source = (lambda seed: pool[seed % len(pool)]) if as_function else pool
    assert_plays_like_single_envs("VRPSCDB-v1", source, seed)


def test_a_pool_s_instances_are_equally_likely_and_may_be_paths(tmp_path):
    write_instance(MIXED[1], tmp_path / "a.json")
    envs = gym.make_vec("VRPSD-v0", 3000, instances=[MIXED[0], tmp_path / "a.json", MIXED[2]])
    envs.reset(seed=0)
    counts = Counter(map(envs.get_instance, range(3000)))
    assert counts.keys() == set(MIXED)
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


def test_a_function_gets_the_seed_and_then_new_ones():
    env = gym.make("VRPSD-v0", instances=lambda seed: generate(4, seed=seed)).unwrapped
    env.reset(seed=5)
    first = env.instance
    env.reset()
    assert first == generate(4, seed=5) != env.instance


def explicit(seed):
    return random_instance(seed, 2 + seed % 3, metric=False)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("source", [MIXED, explicit, SUITES["small-v1"].training_source()])
@pytest.mark.parametrize("observation", ["dict", "flat"])
def test_envs_with_a_source_pass_the_checker_and_are_copied_whole(source, observation):
    env = gym.make("VRPSD-v0", instances=source, observation=observation, render_mode="ansi")
    check_env(env := env.unwrapped)
    env.reset(seed=1)

    def rewards(each):
        played = []
        for _ in range(60):
            _, reward, over, _, _ = each.step(np.flatnonzero(each.action_masks())[-1])
            played.append((reward, each.reset()[1] if over else each.render()))
        return played

    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    assert [rewards(twin) for twin in twins] == [rewards(env)] * 2


def test_room_can_be_left_for_larger_instances():
    def make(seed):
        return generate(3 if seed < 1000 else 7, seed=seed)

    with pytest.raises(InputError, match="max_customers=7"):
        gym.make("VRPSD-v0", instances=make).reset(seed=1000)
    env = gym.make("VRPSD-v0", instances=make, max_customers=8)
    assert env.reset(seed=1000)[0]["padding"].sum() == 1
    assert env.reset(options={"instance": MIXED[1], "demands": [1] * 6})[0]["padding"].sum() == 2


@pytest.mark.parametrize(
    ("env_id", "options", "message"),
    [
        ("VRPSD-v0", {"instances": []}, "instances is empty"),
        ("VRPSD-v0", {"instances": [generate(), generate_fleet()]}, "mixes kinds"),
        ("VRPSCDB-v1", {"instances": [generate(), generate_fleet()]}, "mixes kinds"),
        ("MultiVRPSD-v1", {"instances": [generate_fleet()]}, "Use VRPSCDB-v1"),
        ("VRPSD-v0", {"instances": [generate(), 3]}, r"instances\[1\]: .*int"),
        ("VRPSD-v0", {"instances": lambda seed: [generate()]}, "returned a list for seed 0"),
        ("VRPSD-v0", {"instances": "a.json"}, "give a list"),
        ("VRPSD-v0", {"instances": MIXED, "instance": MIXED[0]}, "not both"),
        ("VRPSD-v0", {"instances": MIXED, "num_customers": 3}, "for drawing instances"),
        ("VRPSD-v0", {"instances": MIXED, "max_customers": 3}, "at least 9"),
        (
            "VRPSD-v0",
            {"instances": [*MIXED, generate(capacity=2)], "discipline": "cfrnp"},
            "never splits",
        ),
        ("VRPSD-v0", {"observation": "normalised"}, "Did you mean 'normalized'"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_bad_sources(make, env_id, options, message):
    with pytest.raises(InputError, match=message):
        make(env_id, **options)


def test_a_batch_too_large_for_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**9))
    with pytest.raises(TooLargeError, match=r"needs about .* GB.*lower num_envs"):
        gym.make_vec("VRPSD-v0", 200_000, instances=[generate(3), generate(200)])


@pytest.mark.parametrize("name", ["exact", "dr", "ndp", "ppo"])
def test_policies_and_q_values_take_padded_observations(name):
    costs = []
    for options in ({"instance": MIXED[0]}, {"instances": MIXED[:1], "max_customers": 7}):
        env, policy = gym.make("VRPSD-v0", discipline="rnp", **options), make_policy(name)
        (obs, _), over, solution = env.reset(seed=0), False, solve_exact(MIXED[0], "rnp")
        policy.reset(MIXED[0], "rnp")
        costs.append([])
        while not over:
            values = solution.q_values(obs)
            assert np.array_equal(values < np.inf, obs["action_mask"])
            obs, reward, over, _, _ = env.step(policy.act(obs))
            costs[-1] += [reward, *values[values < np.inf]]
    assert costs[0] == costs[1]


def kind(instance):
    return instance.num_customers, instance.capacity, instance.num_vehicles


@pytest.mark.parametrize("suite", SUITES.values(), ids=SUITES)
def test_a_training_source_has_the_suite_s_distribution_but_not_its_instances(suite):
    envs = gym.make_vec(suite.env_id, 300, instances=suite.training_source())
    own_seeds = [derived_seed("evaluation", suite.name, k) for k in range(len(suite.instances))]
    envs.reset(seed=[*own_seeds, *range(300 - len(own_seeds))])
    drawn = [envs.get_instance(row) for row in range(300)]
    assert set(map(kind, drawn)) == set(map(kind, suite.instances))
    firsts = [{tuple(each.coords[1]) for each in group} for group in (drawn, suite.instances)]
    assert not firsts[0] & firsts[1]

    def spacing(each):
        return np.sort(each.distances[1:, 1:])[:, 1].mean() * each.num_customers**0.5

    def laws(group):
        return {repr(demand) for each in group for demand in each.demands}

    assert laws(drawn) == laws(suite.instances)
    assert stats.ks_2samp([*map(spacing, drawn)], [*map(spacing, suite.instances)]).pvalue > 1e-3


@pytest.mark.parametrize("name", ["two-point-v1", "chapter6-v2"])
def test_a_family_s_days_are_those_of_the_instance_that_it_drew(name):
    suite = SUITES[name]
    env = gym.make(suite.env_id, instances=suite.training_source()).unwrapped
    for seed in range(5):
        env.reset(seed=seed)
        twin = gym.make(suite.env_id, instance=env.instance).unwrapped
        twin.reset(seed=seed)
        assert env.get_state().demands.tolist() == twin.get_state().demands.tolist()


@given(seeds, st.integers(2, 70))
def test_the_fast_tour_is_the_plain_one(seed, count):
    xy = np.random.default_rng(seed).random((count, 2))
    distances, plain = np.hypot(*(xy[:, None] - xy).T), np.arange(count)
    tours.nearest_neighbour(distances, plain)
    tours.two_opt(distances, plain)
    plane_tour.find_tour(xy, fast := plane_tour.new_tour(count))
    assert fast.nodes[:count].tolist() == plain.tolist()


def test_legal_actions_never_lead_to_padding():
    envs = gym.make_vec("VRPSCDB-v1", 8, instances=SUITES["chapter6-v2"].training_source())
    (obs, _), rng = envs.reset(seed=0), np.random.default_rng(0)
    for _ in range(400):
        assert not (obs["action_mask"][:, :113] & obs["padding"]).any()
        obs = envs.step(legal_action(obs, rng))[0]
