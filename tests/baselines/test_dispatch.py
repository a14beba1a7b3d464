import pickle

import numpy as np
import pytest
from hypothesis import given, settings

from reference import FLEET_VALUES, enumerated_cost
from strategies import fleet_instances, legal_action, seeds, tiny_fleet
from vrpsd_baselines import evaluate, make_policy, plan_routes, solve_exact
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.lower_bounds.certified import lower_bound
from vrpsd_baselines.policies.dispatch import policy as dispatching
from vrpsd_baselines.policies.dispatch import rehearsal
from vrpsd_baselines.policies.dispatch.tree import ROOT
from vrpsd_baselines.policies.dispatch.weighing import best_order
from vrpsd_gym import Instance, generate_fleet
from vrpsd_gym.fleet.rules import TAKE

QUICK = "iterations=200"


@pytest.mark.slow
def test_dispatch_gains_on_fixed_routes():
    options = {"num_customers": 14, "demand": "volatile", "pickup_share": 0.5}
    instances = [generate_fleet(seed, **options) for seed in range(4)]
    policies = {name: f"{name}({QUICK})" for name in ("fleet-apriori", "dispatch")}
    results = evaluate(policies, instances, 25, bounds=False)
    days = results.to_frame().pivot(index=["instance", "episode"], columns="policy", values="cost")
    gains = days["fleet-apriori"] - days["dispatch"]
    assert results.settings["env"] == "VRPSCDB-v1"
    assert gains.mean() > 3 * gains.sem()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No plan within the shift limit")
def test_tabutwin_rr_gains_on_tabutwin_s_routes():
    instances = [generate_fleet(seed, capacity=30, lateness_rate=0) for seed in range(4)]
    policies = {name: f"{name}(iterations=400)" for name in ("tabutwin", "tabutwin-rr")}
    frame = evaluate(policies, instances, 60, bounds=False).to_frame()
    days = frame.pivot(index=["instance", "episode"], columns="policy", values="cost")
    gains = days["tabutwin"] - days["tabutwin-rr"]
    assert gains.mean() > max(3 * gains.sem(), 0.005 * days["tabutwin"].mean())


@pytest.mark.slow
def test_it_is_within_two_percent_of_a_separate_expectimax_under_tight_limits():
    ratios = [
        enumerated_cost(make_policy("dispatch"), instance, env_id="MultiVRPSD-v1") / optimum
        for instance, optimum in FLEET_VALUES
    ]
    assert min(ratios) > 1 - 1e-5
    assert np.mean(ratios) < 1.02


@pytest.mark.parametrize("seed", range(10))
def test_no_order_is_valued_below_its_q_value_as_it_would_be_in_hindsight(seed, monkeypatch):
    instance, trees = tiny_fleet(seed, 3, calls=True), []
    monkeypatch.setattr(
        dispatching, "best_order", lambda tree, *rest: trees.append(tree) or best_order(tree, *rest)
    )
    policy, env = make_policy("dispatch"), make_env("VRPSCDB-v1", instance, "snp")
    policy.reset(instance)
    obs, _ = env.reset(seed=0)
    policy.act(obs)
    q_values, nodes = solve_exact(instance, env="VRPSCDB-v1").q_values(obs), len(obs["delta"])
    vertices = trees[0].vertices[: trees[0].size[0]]
    orders = vertices[vertices["parent"] == ROOT]
    assert len(orders) >= obs["action_mask"][: nodes + TAKE].sum()
    for order in orders:
        is_full = order["load"] == instance.capacity
        first = order["action"] if is_full else nodes + TAKE + order["load"]
        assert order["cost"] >= q_values[first] * (1 - 1e-5)


def test_the_rehearsal_finds_the_better_plan_whichever_comes_first(monkeypatch):
    instance = generate_fleet(0, num_customers=14, pickup_share=0.5)
    good, bad = plan_routes(instance, iterations=100).routes, [list(range(1, 15)), []]
    for first, rival in ((good, bad), (bad, good)):
        monkeypatch.setattr(rehearsal, "_rivals", lambda *_, rival=rival: [rival])
        assert rehearsal.rehearsed(instance, first, iterations=100, days=32, seed=0) == good


def test_a_day_goes_the_same_after_other_days_and_in_a_copy():
    instance = generate_fleet(2, num_customers=7, demand="narrow")
    used, env = make_policy("dispatch", event_iterations=1), make_env("VRPSCDB-v1", instance, "snp")

    def actions(policy, seed):
        policy.reset(instance)
        (obs, _), over, taken = env.reset(seed=seed), False, []
        while not over:
            taken.append(policy.act(obs))
            obs, _, over, _, _ = env.step(taken[-1])
        return taken

    fresh = actions(make_policy("dispatch", event_iterations=1), 0)
    assert actions(used, 1) != fresh
    assert actions(pickle.loads(pickle.dumps(used)), 0) == actions(used, 0) == fresh


@settings(max_examples=60)
@given(fleet_instances(most=7), seeds)
def test_its_advice_stays_legal_when_the_caller_takes_other_actions(instance, seed):
    policy, env = (
        make_policy("dispatch", iterations=5, event_iterations=1),
        make_env("VRPSCDB-v1", instance, "snp"),
    )
    policy.reset(env.instance)
    (obs, _), over, rng = env.reset(seed=seed), False, np.random.default_rng(seed)
    while not over:
        advice = policy.act(obs)
        assert obs["action_mask"][advice]
        obs, _, over, _, _ = env.step(advice if rng.random() < 0.7 else legal_action(obs, rng))


def test_lateness_costs_the_same_to_the_env_the_plan_and_the_bound():
    places = [[0, 0], [3, 0], [-3, 0]]
    instance = Instance(places, [1, 1], 9, num_vehicles=2, overtime_limit=4, shift_limit=5)
    results = evaluate("fleet-apriori", instance, 2)
    score = results.scores().iloc[0]
    assert score["cost"] == score["expected_cost"] == 2 * (6 + 0.5 * 2 + 5 * 1)
    assert score["shift_ratio"] == score["worst_shift_ratio"] == 6 / 5
    assert results.instances[0]["optimum"] == pytest.approx(score["cost"])
    assert lower_bound(instance) == pytest.approx(score["cost"])
