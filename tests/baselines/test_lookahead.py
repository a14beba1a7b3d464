from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from reference import enumerated_cost, every_day, play_day
from strategies import instances, legal_action, random_instance
from vrpsd_baselines import evaluate, expected_cost, make_policy, solve_exact
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.policies.lookahead import policy as lookahead
from vrpsd_baselines.policies.lookahead.rest_of_day import rest_of_day
from vrpsd_baselines.policies.lookahead.sliding import new_table, solve
from vrpsd_baselines.routes.recursion import model_of
from vrpsd_gym import Demand, InputError, generate
from vrpsd_gym.single.rules import DISCIPLINES


def fits(instance):
    return max(demand.largest for demand in instance.demands) <= instance.capacity


def windowed_cost(instance, order, width, splits, delta, start):
    """A plain recursion over the customers that are left, in their order."""
    lengths, capacity = instance.distances, instance.capacity

    def arriving(node, load, rest):
        if delta[node] > 0 and load < (1 if splits else delta[node]):
            return np.inf
        total = 0
        law = {delta[node]: 1} if delta[node] > 0 else instance.demands[node - 1]
        for demand, chance in law.items():
            carried, trips = load, 0
            while demand > carried:
                demand, carried, trips = demand - carried * splits, capacity, trips + 1
            shuttle = trips * (lengths[node, 0] + lengths[0, node])
            total += chance * (shuttle + leaving(node, carried - demand, rest))
        return total

    @cache
    def leaving(here, load, rest):
        costs = [lengths[here, 0]] * (not rest)
        for node in rest:
            if order.index(node) < order.index(rest[0]) + width:
                others = tuple(other for other in rest if other != node)
                costs.append(lengths[here, node] + arriving(node, load, others))
                costs.append(lengths[here, 0] + lengths[0, node] + arriving(node, capacity, others))
        return min(costs)

    return leaving(*start, tuple(order))


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(1, 8), st.sampled_from([1, 7, 15, 16, 40]), st.booleans())
def test_the_sliding_window_agrees_with_a_plain_recursion(seed, width, capacity, splits):
    rng = np.random.default_rng(seed)
    instance = random_instance(seed, 8, seed % 2, splits, capacity, values=3)
    order = rng.permutation(np.arange(2, 9)).tolist()
    delta = np.array([0, 0, *np.where(rng.random(7) < 0.3, rng.integers(1, capacity + 1, 7), -1)])
    start = 1, int(rng.integers(capacity + 1))
    outlook = rest_of_day(model_of(instance, splits), delta, *start)
    assert solve(outlook, np.array(order), new_table(capacity, width)) == pytest.approx(
        windowed_cost(instance, order, width, splits, delta, start), rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("window", [0, 2, 4])
@settings(max_examples=10)
@given(instances(4, 5))
def test_it_is_never_worse_than_its_start_and_knows_its_cost(discipline, window, instance):
    assume(discipline != "cfrnp" or fits(instance))
    route = list(range(1, instance.num_customers + 1))
    policy = make_policy("lookahead", window=window, iterations=1, start=route)
    env, cost, planned = make_env("VRPSD-v0", instance, discipline), 0, 0
    start = expected_cost(instance, [route], discipline=discipline)
    for day, chance in every_day(instance):
        cost += chance * play_day(policy, env, day)
        planned += chance * policy.planned_cost
        assert policy.planned_cost <= start * (1 + 1e-5)
    assert solve_exact(instance, discipline).value * (1 - 1e-5) <= cost <= start * (1 + 1e-5)
    assert planned == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("discipline", DISCIPLINES)
@settings(max_examples=8)
@given(instances(2, 4))
def test_a_day_that_fits_the_ending_is_optimal(discipline, instance):
    assume(discipline != "cfrnp" or fits(instance))
    assert enumerated_cost(make_policy("lookahead"), instance, discipline) == pytest.approx(
        solve_exact(instance, discipline).value, rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("discipline", ["rnp", "cfrnp", "mdp1"])
def test_it_looks_and_passes_on_to_beat_every_policy_that_finishes_each_customer(discipline):
    problems = [generate(6, demand="bulky", depot="corner", seed=seed) for seed in range(6)]
    results = evaluate(["lookahead(window=1, iterations=1)"], problems, 10, discipline=discipline)
    frame = results.to_frame()
    finishing = np.mean([solve_exact(problem, "snp").value for problem in problems])
    assert results.scores()["gap"].item() < 1
    if discipline != "cfrnp":  # which may not split, and so costs more than snp
        assert (frame["optimum"] + frame["regret"]).mean() < finishing


def test_under_np_it_gains_by_leaving_a_customer_owed():
    instance = generate(4, demand="bulky", depot="corner", seed=0)
    instance = instance.replace(demands=[Demand({1: 0.3, 3: 0.4, 5: 0.3})] * 4)
    cost = enumerated_cost(make_policy("lookahead", window=1, iterations=0), instance, "np")
    assert cost < 0.995 * solve_exact(instance, "snp").value


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_it_plays_larger_days_with_a_first_load_and_demands_that_cannot_be_drawn(discipline):
    instance = generate(18, demand="bulky", seed=1)
    env = make_env("VRPSD-v0", instance, discipline)  # which raises on an illegal action
    policy = make_policy("lookahead", iterations=1, start="ch")
    cost = play_day(policy, env, {"initial_load": 2, "demands": [7, 0, 6] * 6})
    assert cost == play_day(policy, env, {"initial_load": 2, "demands": [7, 0, 6] * 6})
    assert cost >= 2 * instance.distances[0, 1:] @ ([7, 0, 6] * 6) / 9


@pytest.mark.parametrize("discipline", DISCIPLINES)
@settings(max_examples=15)
@given(instances(1, 9, oversize=False), st.sampled_from([1, 3]), st.integers(0, 2**32))
def test_its_advice_stays_legal_when_it_is_not_followed(discipline, instance, window, seed):
    policy = make_policy("lookahead", window=window, iterations=0, start="ch")
    env, rng = make_env("VRPSD-v0", instance, discipline), np.random.default_rng(seed)
    policy.reset(instance, discipline)
    (obs, _), over = env.reset(seed=seed), False
    while not over:
        advice = policy.act(obs)
        assert obs["action_mask"][advice]
        obs, _, over, _, _ = env.step(legal_action(obs, rng) if rng.random() < 0.4 else advice)


def test_where_outcomes_are_too_many_to_weigh_it_still_chooses_its_service(monkeypatch):
    monkeypatch.setattr(lookahead, "_PRICING", 100)
    instance = generate(5, demand="bulky", seed=3).replace(demands=[Demand({2: 0.5, 5: 0.5})] * 5)
    policy = make_policy("lookahead", window=1, iterations=1)
    assert enumerated_cost(policy, instance, "cfrnp") < enumerated_cost(
        make_policy("apriori"), instance, "cfrnp"
    )


@pytest.mark.slow
def test_a_wider_window_gains_more():
    problems = [generate(18, demand="volatile", depot="corner", seed=seed) for seed in range(3)]
    policies = ["apriori(iterations=50)"]
    policies += [f"lookahead(window={w}, iterations=1, start=ch)" for w in (1, 9)]
    assert evaluate(policies, problems, 6).scores()["gap"].is_monotonic_decreasing


def test_it_refuses_to_go_on_in_another_episode():
    env, policy = make_env("VRPSD-v0", generate(6), "snp"), make_policy("lookahead", window=2)
    play_day(policy, env, {})
    with pytest.raises(InputError, match="call reset"):
        policy.act(env.reset(seed=1)[0])
