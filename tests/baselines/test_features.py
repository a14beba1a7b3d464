"""Every method, on an instance with each feature: a right answer, or the refusal that names it.

What is right comes from playing every day of a tiny instance through the env.
"""

import gymnasium as gym
import numpy as np
import pytest

from vrpsd_baselines import (
    evaluate,
    exact_memory,
    expected_cost,
    lower_bound,
    make_policy,
    plan_routes,
    policy_names,
    solve_exact,
)
from vrpsd_baselines.exact.structure import two_customers
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import InputError, Instance, TooLargeError
from vrpsd_gym.ids import ALL_FLEET_IDS
from vrpsd_gym.problem import features

PLAIN = Instance([(0, 0), (1, 0.2), (1, 1)], [{1: 0.5, 3: 0.5}, {1: 0.3, 4: 0.7}], 4)
FIELDS = {
    "num_vehicles": {"num_vehicles": 2},
    "pickup": {"pickup": [True, False]},
    "presence": {"presence": [1, 0.5], "cutoff": 1.5},
    "overtime_limit": {"overtime_limit": 2.0},
    "shift_limit": {"shift_limit": 4.0},
    "handling_time": {"handling_time": 0.3},
    "day_types": {"day_types": [(0.5, [1, {1: 0.6, 2: 0.4}]), (0.5, [3, {2: 0.2, 4: 0.8}])]},
    "vehicle_types": {"vehicle_types": [{"capacity": 3, "fixed_cost": 1}]},
    "distance_cost": {"distance_cost": 0.5},
    "time_cost": {"time_cost": 2},
    "time_windows": {"time_windows": [(2, 3), (0, 1)]},
    "service_times": {"service_times": [0.5, 0.1]},
    "durations": {"durations": [[0, 1, 3], [2, 0, 1], [1, 2, 0]]},
    "travel_cv": {"travel_cv": 1e-7},  # so little that one draw of each day gives its mean
    "call_windows": {"call_windows": [(2, 2), None]},
    "duration_limit": {"duration_limit": 4.0},
    "unserved_cost": {"unserved_cost": 1.0},
    "shuffle_time": {"shuffle_time": 0.1},  # stands for a feature that is new
}
HOME = dict.fromkeys(FIELDS, "VRPSCDB-v1") | dict.fromkeys(features.RICH, "RichVRPSD-v0")
HOME |= {"num_vehicles": "VRPSD-v0", "day_types": "CorrelatedVRPSD-v0"}
OPTIONS = {"route": {"route": [1, 2]}, "routes": {"routes": [[1, 2]]}}
POLICIES = [name for name in policy_names() if name != "sb3" and not name.endswith("-independent")]


def days_of(instance):
    """Each day's chance, and the reset options that give it."""
    for chance, own in instance.by_day_type():
        for one, two in np.ndindex(5, 5):
            both = chance * own.demands[0].get(one, 0) * own.demands[1].get(two, 0)
            present = instance.presence[1]
            for calls, share in [(1, present), (0, 1 - present)] if both else []:
                if share:
                    yield both * share, {"demands": [one, two], "present": [1, calls]}


def started(env_id, instance, options, **more):
    env = gym.make(env_id, instance=instance, invalid_action="raise").unwrapped
    options = options if env_id in ALL_FLEET_IDS else {"demands": options["demands"]}
    return env, env.reset(seed=0, options=options | more)[0]


def played(policy, instance, env_id):
    """The policy's expected cost."""
    total = 0.0
    for chance, options in days_of(instance):
        policy.reset(instance, seed=0)
        env, obs = started(env_id, instance, options, **getattr(policy, "reset_options", {}))
        over = False
        while not over:
            obs, reward, over, _, _ = env.step(policy.act(obs))
            total -= chance * reward
    return total


def of_routes(routes, instance, env_id):
    if env_id in ALL_FLEET_IDS:
        return played(make_policy("routes", routes=routes), instance, env_id)
    return played(make_policy("route", route=routes[0]), instance, env_id)


def check_policy(name):
    def check(instance, env_id):
        policy = make_policy(name, **OPTIONS.get(name, {}))
        policy.reset(instance)
        env_id = env_id if env_id in policy.envs else policy.envs[0]
        cost = played(policy, instance, env_id)
        assert cost >= lower_bound(instance) * (1 - 1e-6)
        if policy.expected_cost is not None and name != "st":  # whose load is random
            assert policy.expected_cost == pytest.approx(cost, rel=1e-5)

    return check


def check_env(env_id, make):
    def check(instance, home):
        make(env_id, instance=instance)
        if (env_id in ALL_FLEET_IDS) == (home in ALL_FLEET_IDS):
            nearest = make_policy("nearest")
            assert played(nearest, instance, env_id) == played(nearest, instance, home)

    return check


def optimum(instance, env_id):
    value = solve_exact(instance, env=env_id).value
    assert value == pytest.approx(played(make_policy("exact"), instance, env_id), rel=1e-5)
    assert value <= min(of_routes([r], instance, env_id) for r in ([1, 2], [2, 1])) + 1e-5


def memory(instance, env_id):
    needed = exact_memory(instance)
    with pytest.raises(TooLargeError):
        solve_exact(instance, max_memory=needed - 1)
    assert solve_exact(instance, max_memory=needed + 10**6).bytes <= needed + 10**6


def closed_form(instance, env_id):
    assert min(each.value for each in two_customers(instance)) == solve_exact(instance, "rnp").value


def price(instance, env_id):
    cost = of_routes([[2, 1]], instance, env_id)
    assert expected_cost(instance, [[2, 1]]) == pytest.approx(cost, rel=1e-5)


def plan(instance, env_id):
    found = plan_routes(instance, iterations=5)
    best = min(of_routes([route], instance, env_id) for route in ([1, 2], [2, 1]))
    assert found.expected_cost == pytest.approx(best, rel=1e-5)
    sheets = DriverSheets(found)
    assert sheets.cost >= best * (1 - 1e-5) - 2 * sheets.margin


def bound(discipline):
    def check(instance, env_id):
        value = lower_bound(instance, discipline)
        assert lower_bound(instance.without(instance.features)) / 2 < value
        assert value <= min(of_routes([r], instance, env_id) for r in ([1, 2], [2, 1]))

    return check


def score(instance, env_id):
    row = evaluate("nearest", instance, 300, bounds=False, progress=False).scores().iloc[0]
    cost = played(make_policy("nearest"), instance, env_id)
    assert row["cost"] == pytest.approx(cost, rel=1e-12, abs=2 * row["cost_margin"])


METHODS = {
    **{name: check_policy(name) for name in POLICIES},
    **{name: check_env(name, gym.make) for name in features.ENV_SUPPORTS},
    **{f"batch of {name}": check_env(name, gym.make_vec) for name in features.ENV_SUPPORTS},
    **{each.__name__: each for each in (optimum, memory, closed_form, price, plan, score)},
    "bound": bound(None),
    "snp bound": bound("snp"),
}


def test_each_feature_is_tried():
    assert FIELDS.keys() == {*features.MODELLED, "shuffle_time"}


@pytest.mark.parametrize("method", METHODS)
def test_a_method_answers_rightly_or_refuses(method):
    answered = set()
    for name in features.MODELLED:
        instance = PLAIN.replace(**FIELDS[name])
        assert instance.features == {name}
        try:
            METHODS[method](instance, HOME[name])
            answered.add(name)
        except InputError as error:
            assert f'ignore=["{name}"]' in str(error)
    assert answered or method == "closed_form"


@pytest.mark.parametrize("method", METHODS)
def test_a_new_feature_is_refused_until_a_method_says_otherwise(method, monkeypatch):
    monkeypatch.setitem(features.MODELLED, "shuffle_time", features.Feature("something new", 0))
    with pytest.raises(InputError, match=r'something new.*ignore=\["shuffle_time"\]'):
        METHODS[method](PLAIN.replace(**FIELDS["shuffle_time"]), "VRPSCDB-v1")
