"""Solving, pricing, planning and playing on days of several types, against enumeration."""

import itertools
import math
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

from reference import legal_moves
from strategies import legal_action, random_typed_instance, typed_instances
from vrpsd_baselines import (
    certified_bound,
    evaluate,
    exact_memory,
    expected_cost,
    lower_bound,
    make_policy,
    plan_routes,
    solve_exact,
    suites,
)
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.evaluation.scores import excesses_of
from vrpsd_baselines.exact import lattice
from vrpsd_baselines.routes import beliefs
from vrpsd_baselines.routes.recursion import RECOURSES, models_by_type
from vrpsd_baselines.search.single.pricer import Pricer, route_price
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import (
    HindsightWarning,
    InputError,
    TooLargeError,
    generate,
    generate_correlated,
)
from vrpsd_gym.wrappers import RegretReward

ENV = "CorrelatedVRPSD-v0"
pytestmark = pytest.mark.filterwarnings("ignore::vrpsd_gym.HindsightWarning")


def days_of(instance):
    """Every day, with its chance."""
    days = {}
    for chance, demands in instance.day_types:
        for outcome in itertools.product(*(each.items() for each in demands)):
            day, chances = zip(*outcome, strict=True)
            days[day] = days.get(day, 0) + chance * math.prod(chances)
    return days


def enumerated_cost(instance, policy, discipline="snp"):
    env, total = make_env(ENV, instance, discipline), 0.0
    for day, chance in days_of(instance).items():
        policy.reset(instance, discipline)
        obs, over = env.reset(seed=0, options={"demands": day})[0], False
        while not over:
            obs, reward, over, _, _ = env.step(policy.act(obs))
            total -= chance * reward
    return total


def action_values(instance, order=None):
    """By recursion over all the demands seen. With an ``order``, only restocking is free."""
    days = days_of(instance)

    @cache
    def values(position, load, delta, seen):
        costs, upcoming = {}, next((node for node in order or () if delta[node] == -1), 0)
        for action, (amount, node) in legal_moves("snp", position, load, delta, False).items():
            if order and delta[node] == -1 and node != upcoming:
                continue
            after = [owed - amount * (at == position) for at, owed in enumerate(delta)]
            outcomes = {after[node]: 1.0}
            if delta[node] == -1:
                outcomes = {}
                for day, chance in days.items():
                    if all(s in (-1, d) for s, d in zip(seen[1:], day, strict=True)):
                        outcomes[day[node - 1]] = outcomes.get(day[node - 1], 0) + chance
            costs[action] = instance.distances[position, node]
            for demand, chance in outcomes.items():
                after[node] = demand
                known = [demand if at == node and s == -1 else s for at, s in enumerate(seen)]
                left = load - amount if node else instance.capacity
                onward = values(node, left, tuple(after), tuple(known))
                costs[action] += chance / sum(outcomes.values()) * min(onward.values(), default=0)
        return costs

    return values


def best_cost(instance, order=None):
    unseen = (0, *[-1] * instance.num_customers)
    return min(action_values(instance, order)(0, instance.capacity, unseen, unseen).values())


def shared_level(size, top):
    """Binomial demands whose chance of success all customers share, so that the total tells all."""

    def binomial(trials, p):
        return {k: math.comb(trials, k) * p**k * (1 - p) ** (trials - k) for k in range(trials + 1)}

    types = [
        (w, [binomial(top - k % 2, p) for k in range(size)]) for w, p in ((0.6, 0.2), (0.4, 0.8))
    ]
    return generate(size, depot="corner", capacity=4).replace(day_types=types)


def scenarios(seed, size=5, count=6):
    days = np.random.default_rng(seed).integers(0, 9, (count, size)).tolist()
    return generate(size, seed=seed, capacity=7).replace(day_types=[(1 / count, d) for d in days])


@settings(max_examples=25)
@given(typed_instances() | st.builds(shared_level, st.integers(2, 4), st.integers(2, 3)))
def test_q_values_are_those_of_a_plain_recursion(instance):
    solution, values, rng = solve_exact(instance), action_values(instance), np.random.default_rng(0)
    assert solution.value == pytest.approx(best_cost(instance), rel=1e-5)
    assert solve_exact(instance, keep_policy=False).value == solution.value
    env = make_env(ENV, instance, "snp")
    for seed in range(3):
        obs, over = env.reset(seed=seed)[0], False
        while not over:
            state = obs["position"].item(), obs["load"].item()
            expected = values(*state, tuple(obs["delta"].tolist()), tuple(obs["seen"].tolist()))
            finite = {a: q for a, q in enumerate(solution.q_values(obs)) if q < np.inf}
            assert finite == pytest.approx(expected, rel=1e-5)
            obs, _, over, _, _ = env.step(legal_action(obs, rng))


@pytest.mark.parametrize(
    "instance", [random_typed_instance(3, 5), shared_level(4, 3), scenarios(0)]
)
def test_every_day_through_the_env_gives_the_solvers_value(instance):
    cost = enumerated_cost(instance, make_policy("exact"))
    assert cost == pytest.approx(solve_exact(instance).value, rel=1e-5)


def test_one_type_or_equal_types_give_the_value_of_vrpsd():
    plain = generate(8, seed=2)
    for chances in ([1], [0.3, 0.7]):
        typed = plain.replace(day_types=[(chance, plain.demands) for chance in chances])
        assert solve_exact(typed).value == pytest.approx(solve_exact(plain).value, rel=1e-5)


def test_a_poisson_level_is_solved_by_totals_and_listing_agrees(monkeypatch):
    types = [(0.5, [poisson(level * (1 + k % 3)) for k in range(6)]) for level in (0.5, 2)]
    instance = generate(6, capacity=12).replace(day_types=types)
    assert isinstance(lattice.lattice_of(instance), lattice._LatticeOfTotals)
    by_totals = solve_exact(instance).value
    monkeypatch.setattr(lattice, "_best_kind", lambda _: None)
    assert solve_exact(instance).value == pytest.approx(by_totals, rel=1e-5)
    monkeypatch.undo()
    assert exact_memory(generate_correlated(13)) < 2e9


def test_a_batch_of_q_values_and_the_regret_reward():
    instance, rng = generate_correlated(5), np.random.default_rng(0)
    solution, envs = solve_exact(instance), gym.make_vec(ENV, 6, instance=instance, max_customers=7)
    wrapped = RegretReward(envs, solve_exact)
    obs, _ = wrapped.reset(seed=0)
    for _ in range(4):
        values, actions = solution.q_values(obs), legal_action(obs, rng)
        assert np.array_equal(values[2], solution.q_values({k: v[2] for k, v in obs.items()}))
        obs, rewards, *_ = wrapped.step(actions)
        assert rewards == pytest.approx(values.min(axis=1) - values[np.arange(6), actions])


def test_what_assumes_independence_refuses_and_names_the_remedy():
    instance = generate_correlated(5)
    plain_obs = gym.make("VRPSD-v0", instance=instance.independent()).reset(seed=0)[0]
    for attempt in (
        lambda: evaluate("rr", instance, 1),
        lambda: evaluate("apriori", instance, 1, env="VRPSD-v0"),
        lambda: make_policy("ch").reset(instance),
        lambda: solve_exact(instance, "rnp"),
        lambda: solve_exact(instance).q_values(plain_obs),
        lambda: solve_exact(instance).moves(0, 30, plain_obs["delta"]),
    ):
        with pytest.raises(InputError, match="independent"):
            attempt()
    with pytest.raises(InputError, match="does not support CorrelatedVRPSD"):
        evaluate("dispatch", instance, 1)
    with pytest.raises(TooLargeError, match="lower_bound"):
        solve_exact(generate_correlated(30))
    with pytest.raises(TooLargeError):
        solve_exact(random_typed_instance(0, 8), max_memory=1e5)


@settings(max_examples=20)
@given(typed_instances(2, 4), st.sampled_from(["snp", "rnp"]))
def test_the_bound_is_below_the_optimum_with_the_type_revealed(instance, discipline):
    revealed = sum(p * solve_exact(own, discipline).value for p, own in instance.by_day_type())
    bound = certified_bound(instance, discipline, effort=0.01)
    assert bound.check() == pytest.approx(bound.value)
    assert bound.value <= revealed * (1 + 1e-5) <= solve_exact(instance).value * (1 + 1e-4)


@settings(max_examples=20)
@given(typed_instances(1, 4))
def test_a_route_restocks_by_belief_as_well_as_any_rule_can(instance):
    route = list(range(instance.num_customers, 0, -1))
    cost = expected_cost(instance, route)
    assert cost == pytest.approx(best_cost(instance, route))
    assert cost == pytest.approx(enumerated_cost(instance, make_policy("route", route=route)))


def test_with_merged_beliefs_the_cost_is_still_that_of_the_rule(monkeypatch):
    instance, route = random_typed_instance(11, 6, values=2), [1, 2, 3, 4, 5, 6]
    instance = instance.replace(capacity=instance.largest_demand + 1)
    exact = expected_cost(instance, route)
    monkeypatch.setattr(beliefs, "_MOST_VALUES", 1)
    monkeypatch.setattr(beliefs, "FEWEST_BELIEFS", 1)
    for discipline in ("cfrnp", "snp"):
        policy = make_policy("route", route=route)
        assert enumerated_cost(instance, policy, discipline) == pytest.approx(policy.expected_cost)
    assert exact < policy.expected_cost < 1.1 * exact


@pytest.mark.parametrize("recourse", ["detour", "when-empty"])
@pytest.mark.parametrize("splits", [True, False])
def test_scenarios_are_priced_as_each_day_is_driven(recourse, splits):
    instance, route = scenarios(1).replace(capacity=8), [4, 2, 5, 1, 3]
    lengths, total = instance.distances, 0.0
    for day, chance in days_of(instance).items():
        load, here = 8, 0
        for stop in route:
            if load == 0 and recourse == "when-empty":
                total, load, here = total + chance * lengths[here, 0], 8, 0
            total += chance * (lengths[here, stop] + 2 * lengths[0, stop] * (day[stop - 1] > load))
            if day[stop - 1] > load:
                load = load + 8 if splits else 8
            load, here = load - day[stop - 1], stop
        total += chance * lengths[here, 0]
    discipline, chances = "snp" if splits else "cfrnp", instance.type_table.chances
    assert expected_cost(instance, route, recourse, discipline) == pytest.approx(total)
    pricer = Pricer.of(models_by_type(instance, splits), RECOURSES.index(recourse), chances=chances)
    assert route_price(pricer, np.array(route))[0] == pytest.approx(total)


@pytest.mark.parametrize("recourse", RECOURSES)
@pytest.mark.parametrize("instance", [random_typed_instance(5, 5), scenarios(2)])
def test_one_vehicles_plan_is_the_best_of_all_orders(instance, recourse):
    costs = [
        expected_cost(instance, order, recourse) for order in itertools.permutations(range(1, 6))
    ]
    plan = plan_routes(instance, iterations=30, recourse=recourse)
    assert plan.expected_cost == pytest.approx(min(costs))
    sheets = DriverSheets(plan)
    assert sheets.sheets[0].costs.mean() == pytest.approx(sheets.cost, rel=0.01)
    assert sheets.cost + 2 * sheets.margin >= plan.expected_cost * (1 - 1e-9)


@pytest.mark.filterwarnings("error::vrpsd_gym.HindsightWarning")
def test_whatever_could_recognise_a_scenario_warns_of_hindsight():
    instance = scenarios(3)
    plan_routes(instance, iterations=5, recourse="detour")
    for attempt in (
        lambda: solve_exact(instance),
        lambda: expected_cost(instance, [1, 2]),
        lambda: plan_routes(instance, iterations=5),
        lambda: evaluate("lookahead", instance, 1, regret=False, bounds=False),
    ):
        with pytest.warns(HindsightWarning):
            attempt()


@pytest.mark.parametrize("seed", range(3))
def test_regret_measures_the_twins_true_gap(seed):
    instance = random_typed_instance(seed, 4).replace(capacity=6)
    optimum, twin = solve_exact(instance).value, make_policy("exact-independent")
    (run,) = evaluate([twin], instance, 1500, progress=False).runs
    regrets = np.array(run["columns"]["regret"])
    error = 4 * regrets.std() / len(regrets) ** 0.5 + 2e-3 * optimum
    assert regrets.mean() == pytest.approx(enumerated_cost(instance, twin) - optimum, abs=error)


@pytest.mark.parametrize("seed", range(4))
def test_lookahead_is_optimal_where_the_beliefs_are_few(seed):
    instance = random_typed_instance(seed, 4)
    cost = enumerated_cost(instance, make_policy("lookahead"))
    assert cost == pytest.approx(solve_exact(instance).value, rel=1e-5)


@pytest.mark.parametrize("discipline", ["snp", "cfrnp", "mdp1"])
@pytest.mark.parametrize("instance", [generate_correlated(11, "district"), scenarios(4, 11, 12)])
def test_policies_play_legally_beyond_the_exact_solver(instance, discipline):
    policies = ["lookahead(window=3, iterations=1, start='ch')", "rr-independent", "nearest"]
    instance = instance.replace(capacity=24)
    results = evaluate(
        policies, instance, 3, discipline=discipline, regret=False, bounds=False, progress=False
    )
    costs = [np.mean(run["columns"]["cost"]) for run in results.runs]
    assert not results.failures
    assert 0 < costs[0] < costs[2]


@pytest.mark.slow
def test_lookaheads_narrow_plans_by_type_beat_its_twin():
    instances = [generate_correlated(10, "district", seed=seed) for seed in range(4)]
    policies = [f"lookahead{twin}(window=4, start='ch')" for twin in ("", "-independent")]
    gaps = excesses_of(evaluate(policies, instances, 12, progress=False)).by_policy.mean()
    assert gaps[policies[0]] < gaps[policies[1]] - 0.5
    assert lower_bound(instances[0], "snp") > 0.8 * solve_exact(instances[0]).value


def test_on_the_suite_independence_costs_much_and_lookahead_little():
    gaps = excesses_of(suites.reference_results("correlated-v1")).by_policy.mean()
    assert gaps.filter(like="-independent").min() >= 2.5
    assert gaps["lookahead"] <= 0.5
    assert all(gaps[name] < gaps[f"{name}-independent"] for name in ("apriori", "lookahead", "ndp"))


def test_the_commands_take_day_types(vrpsd):
    assert vrpsd("generate", "--demand", "district", "-n", 6, "-o", "a.json")[0] == 0
    value = solve_exact(generate_correlated(6, "district")).value
    assert f"{value:.6g}" in vrpsd("solve", "a.json")[1]
    assert "above the optimum" in vrpsd("plan", "a.json", "--iterations", 10)[1]
    assert vrpsd("bound", "a.json", "--effort", 0.01)[0] == vrpsd("render", "a.json")[0] == 0
    assert ENV in vrpsd("evaluate", "a.json", "-p", "ch-independent", "--episodes", 2)[1]
    assert "independent" in vrpsd("solve", "a.json", "--thresholds")[2]
