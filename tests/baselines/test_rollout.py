import gymnasium as gym
import pytest
from hypothesis import given, settings

from reference import enumerated_cost, every_day, play_day, route_cost
from strategies import instances, random_instance
from vrpsd_baselines import evaluate, expected_cost, make_policy, solve_exact
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.policies.rollout import windows
from vrpsd_gym import InputError, TooLargeError, generate, generate_fleet


@pytest.mark.parametrize(
    "spec",
    [
        "dr",
        "rr",
        "dr(candidates=1, both_directions=True)",
        "rr(tour=2-opt)",
        "apex(nu=1)",
        "apex(nu=3)",
        "lookahead(window=2, iterations=1)",
    ],
)
@settings(max_examples=12)
@given(instances(4, 5))
def test_proposition_5_2_1_no_rollout_is_worse_than_its_start(spec, instance):
    route = list(range(1, instance.num_customers + 1))
    policy, env, cost, planned = (
        make_policy(spec, start=route),
        make_env("VRPSD-v0", instance, "snp"),
        0,
        0,
    )
    for day, chance in every_day(instance):
        cost += chance * play_day(policy, env, day)
        planned += chance * policy.planned_cost
    assert (
        solve_exact(instance).value * (1 - 1e-6) <= cost <= route_cost(instance, route) * (1 + 1e-6)
    )
    assert planned == pytest.approx(cost, rel=1e-5)


@given(instances(3, 7))
def test_sr_is_no_worse_than_ch(instance):
    ch, sr = make_policy("ch"), make_policy("sr")
    for policy in (ch, sr):
        policy.reset(instance)
    assert route_cost(instance, sr.route) == pytest.approx(sr.expected_cost)
    assert sr.expected_cost <= ch.expected_cost + 1e-12


@pytest.mark.parametrize("name", ["apex", "lookahead"])
@settings(max_examples=10)
@given(instances(2, 5))
def test_a_window_that_holds_everyone_is_optimal(name, instance):
    assert enumerated_cost(make_policy(name), instance) == pytest.approx(
        solve_exact(instance).value, rel=1e-5
    )


@pytest.mark.slow
def test_each_step_up_gains_on_average():
    problems = [generate(14, 1.75, depot="corner", seed=seed) for seed in range(8)]
    gaps = evaluate(
        ["ch", "sr", "dr", "apex(nu=7)", "apriori", "lookahead(window=7, iterations=2)"],
        problems,
        8,
    ).scores()["gap"]
    assert gaps.is_monotonic_decreasing
    assert gaps.is_unique


def test_apex_reuses_its_first_and_last_solves(monkeypatch):
    solves, solve = [], windows.SubsetTable.solve
    monkeypatch.setattr(windows.SubsetTable, "solve", lambda *args: solves.append(solve(*args)))
    evaluate(["apex(nu=6)"], generate(10), 2, regret=False)
    assert len(solves) == 5 + 4


def test_st_averages_over_its_first_load():
    instance, policy = random_instance(5, 4, capacity=5), make_policy("st")
    costs = [enumerated_cost(policy, instance, initial_load=load) for load in range(1, 6)]
    assert policy.expected_cost == pytest.approx(sum(costs) / 5)
    assert costs[-1] == pytest.approx(expected_cost(instance, [policy.route], "when-empty"))
    score = evaluate(["st"], instance, 2000).scores().loc["st"]
    assert score["gap"] == pytest.approx(
        100 * (sum(costs) / 5 / solve_exact(instance).value - 1), abs=2 * score["gap_margin"]
    )


def test_what_a_policy_does_not_support_is_refused_before_the_first_step():
    with pytest.raises(InputError, match="does not support the discipline 'cfrnp'"):
        make_policy("apex").reset(generate(), discipline="cfrnp")
    with pytest.raises(InputError, match="does not support VRPSCDB-v1"):
        evaluate(["nearest", "rr"], generate_fleet())
    with pytest.raises(TooLargeError, match="lower nu"):
        evaluate(["apex(nu=40)"], generate(50))
    policy = make_policy("tabutwin", iterations=1)
    policy.reset(generate())
    with pytest.raises(InputError, match="does not support VRPSD-v0"):
        policy.act(gym.make("VRPSD-v0").reset()[0])
