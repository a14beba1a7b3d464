import numpy as np
import pytest
from hypothesis import given, settings

from reference import enumerated_cost
from strategies import fleet_instances, legal_action, seeds
from vrpsd_baselines import evaluate, make_policy
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.lower_bounds.certified import lower_bound
from vrpsd_baselines.policies.fleet.anticipation import sampled_futures
from vrpsd_gym import Instance, generate_fleet

QUICK = "iterations=200"


@pytest.mark.slow
def test_dispatch_gains_on_the_plan_that_it_starts_from():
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


def test_each_customer_calls_in_its_share_of_the_sampled_futures():
    instance = generate_fleet(0, pickup_share=0.5)
    futures = sampled_futures(instance, [np.arange(1, 41)], 20, seed=0)
    calls = np.array([np.isin(np.arange(1, 41), each.routes[0]) for each in futures])
    assert np.abs(calls.mean(axis=0) - instance.presence).max() < 1 / 20


def test_anticipating_can_lower_the_exact_cost(monkeypatch):
    """Routes short enough to enumerate here would otherwise be played on all their days."""
    monkeypatch.setattr("vrpsd_baselines.policies.fleet.dispatch.has_few_days", lambda *_: False)
    drawn = generate_fleet(35, num_customers=8, capacity=18, pickup_share=0.5)
    instance = drawn.replace(demands=drawn.demand_mean[1:].astype(int))
    without, with_futures = (
        enumerated_cost(
            make_policy("dispatch", iterations=30, **options), instance, env_id="VRPSCDB-v1"
        )
        for options in ({"scenarios": 0}, {})
    )
    assert with_futures < 0.95 * without


@settings(max_examples=60)
@given(fleet_instances(most=7), seeds)
def test_its_advice_stays_legal_when_the_caller_takes_other_actions(instance, seed):
    policy, env = make_policy("dispatch", iterations=5), make_env("VRPSCDB-v1", instance, "snp")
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
