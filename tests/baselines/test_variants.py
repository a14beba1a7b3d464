"""Scoring a user's own env, metrics, suite and beliefs."""

import gymnasium as gym
import numpy as np
import pytest

from strategies import random_typed_instance, tiny_fleet
from vrpsd_baselines import evaluate, expected_cost, make_policy, read_results, solve_exact
from vrpsd_baselines.suites import Suite, evaluate_suite, with_references
from vrpsd_gym import InputError, generate
from vrpsd_gym.single.env import VrpsdEnv

INSTANCES = [generate(5, seed=seed) for seed in range(2)]


class Counting(gym.Wrapper):
    """Counts the moves, and charges ``fine`` for each beyond the first ``free``."""

    def __init__(self, instance, fine=0.0, free=0, **options):
        super().__init__(gym.make("VRPSD-v0", instance=instance, **options))
        self.fine, self.free = fine, free

    def reset(self, **options):
        self.moves = 0
        return self.env.reset(**options)

    def step(self, action):
        obs, reward, terminated, truncated, info = self.env.step(action)
        self.moves += 1
        reward -= self.fine * (self.moves > self.free)
        return obs, reward, terminated, truncated, info | {"moves": self.moves}


def test_an_env_that_only_adds_to_info_keeps_the_gap():
    plain = evaluate(["nearest", "ch"], INSTANCES, 6)
    mine = evaluate(["nearest", "ch"], INSTANCES, 6, env=Counting, metrics=["moves"])
    shared = ["cost", "regret", "optimum", "expected_cost"]
    assert mine.to_frame()[shared].equals(plain.to_frame()[shared])
    assert mine.to_frame()["moves"].tolist() == plain.to_frame()["decisions"].tolist()
    assert (
        mine.scores()["moves"]["ch"] == plain.to_frame().query("policy == 'ch'")["decisions"].mean()
    )
    assert "moves" in mine.summary()


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_another_reward_is_scored_without_gap_bound_or_exact_cost(jobs, tmp_path):
    plain = evaluate("ch", INSTANCES, 6).to_frame()
    mine = evaluate("ch", INSTANCES, 6, env=lambda each: Counting(each, 0.5), jobs=jobs)
    frame = mine.to_frame()
    assert frame["cost"].tolist() == pytest.approx(plain["cost"] + 0.5 * plain["decisions"])
    assert not {"regret", "optimum", "lower_bound", "expected_cost"} & set(frame)
    mine.save(tmp_path / "mine.json")
    assert "are not shown" in read_results(tmp_path / "mine.json").summary()


@pytest.mark.parametrize(
    "make_env",
    [
        lambda each: Counting(each, 9.0, free=8),  # Only a poor policy takes that many moves.
        lambda each: gym.make("VRPSD-v0", instance=each.replace(capacity=each.capacity - 1)),
        lambda each: gym.make("VRPSD-v0", instance=each, max_episode_steps=5),
    ],
)
def test_any_change_of_the_problem_withdraws_the_gap(make_env):
    scores = evaluate("nearest", INSTANCES, 2, env=make_env).scores()
    assert scores[["gap", "above_bound"]].isna().all(axis=None)


def test_the_discipline_is_that_of_the_user_s_env():
    results = evaluate("exact", INSTANCES[0], 2, env=lambda each: Counting(each, discipline="rnp"))
    assert results.instances[0]["optimum"] == solve_exact(INSTANCES[0], "rnp").value


def test_any_gymnasium_env_and_a_registered_id_are_played():
    class Left:
        def reset(self, instance):
            pass

        def act(self, obs):
            return 0

    frame = evaluate(Left(), INSTANCES, 3, env=lambda _: gym.make("CartPole-v1")).to_frame()
    assert frame["cost"].tolist() == (-frame["decisions"]).tolist()
    gym.register("Mine-v0", entry_point=VrpsdEnv)
    try:
        assert evaluate("exact", INSTANCES, 2, env="Mine-v0").scores()["gap"].item() < 1e-4
    finally:
        del gym.registry["Mine-v0"]


def test_saved_work_is_not_taken_for_another_env(tmp_path):
    def cost(fine):
        results = evaluate("ch", INSTANCES, 2, env=lambda i: Counting(i, fine), resume=tmp_path)
        return results.scores()["cost"].item()

    assert cost(1.0) + 5 < cost(2.0)


def test_a_user_s_suite_is_scored():
    suite = Suite(
        "mine-v1", "", (lambda seed: generate(4, seed=seed),) * 3, 5, True, discipline="np"
    )
    results = with_references(evaluate_suite("nearest", suite))
    assert results.instances[2]["optimum"] == solve_exact(suite.instances[2], "np").value
    assert (
        evaluate("nearest", suite).runs[2]["columns"]["cost"] == results.runs[2]["columns"]["cost"]
    )
    changed = evaluate_suite("nearest", "n10-v1", 1, env=lambda each: Counting(each, 1.0))
    assert np.isnan(changed.scores()["above_bound"].item())
    with pytest.raises(InputError, match="another env"):
        with_references(changed)


def halved(instance):
    return instance.replace(demands=[max(1, round(each.mean / 2)) for each in instance.demands])


def test_a_misinformed_policy_pays_the_true_cost_of_its_plan():
    instance, planner = generate(6, depot="corner"), make_policy("apriori")
    planner.reset(halved(instance))
    row = evaluate(["apriori"], instance, 300, believed=halved).scores().iloc[0]
    optimum = solve_exact(instance).value
    assert np.isnan(row["expected_cost"])
    assert row["cost"] + row["cost_margin"] > expected_cost(instance, [planner.route])
    assert row["gap"] > 1
    assert row["cost"] == pytest.approx(optimum * (1 + row["gap"] / 100), abs=row["cost_margin"])


@pytest.mark.parametrize(
    ("instance", "change"),
    [
        (generate(4), halved),
        (random_typed_instance(0, 4), lambda each: each.independent()),
        (
            tiny_fleet(3, 3, calls=True).replace(presence=[0.5] * 3, cutoff=9),
            lambda each: each.replace(presence=[0.75] * 3, shift_limit=77),
        ),
    ],
)
def test_observations_do_not_give_the_true_instance_away(instance, change):
    class Checking(type(make_policy("nearest"))):
        def act(self, obs):
            assert self.instance == change(instance)
            assert obs["demand_mean"] == pytest.approx(self.instance.demand_mean)
            assert obs["demand_std"] == pytest.approx(self.instance.demand_std, abs=1e-6)
            if "limits" in obs and not obs["revealed"]:
                assert (obs["limits"][2], obs["presence"][1]) == (77, 0.75)
            return super().act(obs)

    assert not evaluate(Checking(), instance, 3, believed=change, regret=False).failures


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"env": gym.make("VRPSD-v0")}, "a function that makes an env"),
        ({"env": lambda instance: None}, "must return one gym.Env"),
        ({"env": "Nowhere-v0"}, "Unknown env"),
        ({"metrics": ["served"]}, "Unknown metric.*invalid_action"),
        ({"metrics": ["cost"]}, "no column's name"),
        ({"believed": lambda each: each.replace(capacity=99)}, "changes capacity"),
        ({"believed": lambda each: 3}, "must return an Instance"),
        ({"env": lambda each: Counting(each, 1.0), "hindsight": True}, "leave them out"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate("nearest", INSTANCES, 2, **options)
