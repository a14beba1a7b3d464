import itertools

import gymnasium as gym
import numpy as np
import pytest

from reference import ROOT
from strategies import legal_action
from vrpsd_baselines import evaluate, expected_cost, lower_bound, plan_routes
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import InputError, Instance, generate_fleet, read_instance
from vrpsd_gym.fleet.generator import fleet_family
from vrpsd_gym.sources import Families

FINISH = 4  # the action, with two customers


def two_errands(**prices):
    """Each customer is 3 from the depot, on opposite sides."""
    places = [[0, 0], [3, 0], [-3, 0]]
    return Instance(places, [1, 1], 9, num_vehicles=2, overtime_limit=4, shift_limit=5, **prices)


def cost_of(env_id, instance, actions):
    env = gym.make(env_id, instance=instance, invalid_action="raise")
    env.reset(seed=0)
    steps = [env.step(action) for action in actions]
    assert steps[-1][2]
    return -sum(step[1] for step in steps)


@pytest.mark.parametrize("name", ["MultiVRPSD", "VRPSCDB"])
@pytest.mark.parametrize(
    ("prices", "rate"),
    [({}, 5), ({"lateness_rate": 2}, 2), ({"lateness_rate": 0}, 0), ({"relief_penalty": 0}, 5)],
)
def test_the_price_of_lateness_by_hand(name, prices, rate):
    instance = two_errands(**prices)
    assert cost_of(f"{name}-v1", instance, [1, 2, 0, 0]) == 2 * (6 + 0.5 * 2 + rate * 1)
    assert cost_of(f"{name}-v1", instance, [1, FINISH, 2, 0]) == 12 + 0.5 * 8 + rate * 7


def test_by_default_sharing_the_work_is_cheaper_than_dumping_it_on_one_driver():
    shared, dumped = ([1, 2, 0, 0], [1, FINISH, 2, 0])
    assert cost_of("MultiVRPSD-v1", two_errands(), shared) < cost_of(
        "MultiVRPSD-v1", two_errands(), dumped
    )
    assert sorted(plan_routes(two_errands(), iterations=5).routes) == [[1], [2]]


@pytest.mark.parametrize("rate", [None, 0, 2])
def test_a_stated_fine_is_charged_by_the_env_the_planners_and_the_bound(rate):
    instance = two_errands(relief_penalty=100, lateness_rate=rate)
    each = 6 + 0.5 * 2 + (5 if rate is None else rate) * 1 + 100
    assert cost_of("VRPSCDB-v1", instance, [1, 2, 0, 0]) == 2 * each
    assert expected_cost(instance, [[1], [2]]) == 2 * each
    plan, results = plan_routes(instance, iterations=5), evaluate("fleet-apriori", instance, 2)
    assert len(plan.routes) == 1  # Both would be late, so one fine is the least.
    assert results.scores()["cost"].item() == DriverSheets(plan).cost == plan.expected_cost
    assert 100 < lower_bound(instance) <= plan.expected_cost


@pytest.mark.parametrize(
    "source",
    [
        {"num_customers": 5, "slack": 0.5},
        {"instances": [generate_fleet(seed, num_customers=5) for seed in range(3)]},
        {"instances": lambda seed: generate_fleet(seed, num_customers=5)},
        {"instances": Families([fleet_family(5)])},
    ],
    ids=["drawn", "pool", "function", "family"],
)
def test_a_batch_charges_what_its_instances_state_whatever_their_source(source):
    envs, rng = gym.make_vec("VRPSCDB-v1", 4, **source), np.random.default_rng(0)
    (obs, _), costs, running = envs.reset(seed=0), np.zeros(4), np.ones(4, bool)
    played, lateness = [envs.get_instance(row) for row in range(4)], 0
    while running.any():
        obs, rewards, over, _, info = envs.step(legal_action(obs, rng))
        costs -= rewards
        for row in np.flatnonzero(running & over):
            time = sum(info[key][row] for key in ("distance", "waiting", "handling"))
            late = played[row].lateness_rate * info["lateness"][row]
            assert costs[row] == pytest.approx(time + 0.5 * info["overtime"][row] + late)
            lateness += late
        running &= ~over
    assert lateness > 0


@pytest.mark.parametrize(
    ("name", "options"), [("VRPSCDB", {}), ("MultiVRPSD", {"pickup_share": 0})]
)
def test_generate_fleet_draws_the_env_s_instances(name, options):
    env = gym.make(f"{name}-v1", num_vehicles=3).unwrapped
    env.reset(seed=4)
    for version in ({}, {"version": 1}):
        drawn = generate_fleet(4, num_vehicles=3, **options, **version)
        assert (env.instance.fingerprint, drawn.lateness_rate) == (drawn.fingerprint, 5)


def test_the_limits_grow_with_the_work_and_leave_the_places_alone():
    for depot, demand in itertools.product(["center", "corner"], ["wide", "bulky"]):
        options = {"depot": depot, "demand": demand, "num_customers": 20}
        small, large = (generate_fleet(capacity=q, **options) for q in (15, 45))
        assert small.shift_limit > large.shift_limit
        assert (small.coords == generate_fleet(capacity=15, **options).coords).all()


def test_an_import_with_a_shift_limit_is_planned_for_every_driver(vrpsd):
    tables = [ROOT / "examples/customers.csv", "--history", ROOT / "examples/orders.csv"]
    fleet = ["--capacity", 900, "--num-vehicles", 2, "--shift-limit", 25, "--unit", 50]
    assert vrpsd("import", *tables, *fleet, "--absent", "visit", "-o", "town.json")[0] == 0
    instance = read_instance("town.json")
    assert (instance.relief_penalty or 0, instance.shift_limit) == (0, 25)
    assert min(map(len, routes := plan_routes(instance, iterations=50).routes)) > 1
    assert len(routes) == 2


def test_there_is_one_version(vrpsd):
    with pytest.raises(gym.error.DeprecatedEnv, match="VRPSCDB-v1"):
        gym.make("VRPSCDB-v0")
    with pytest.raises(InputError, match="only version 1"):
        generate_fleet(version=0)
    assert vrpsd("generate", "--env-version", 1)[1] == vrpsd("generate", "--num-vehicles", 2)[1]
    assert vrpsd("generate", "--env-version", 0)[0] == 1
