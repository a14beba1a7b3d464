"""Instances with day types, their files, and CorrelatedVRPSD-v0."""

import copy
import datetime as dt
import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies import legal_action, random_typed_instance, seeds, typed_instances
from vrpsd_gym import (
    Demand,
    HindsightWarning,
    InputError,
    Instance,
    generate,
    generate_correlated,
    import_tables,
    read_instance,
    write_instance,
)
from vrpsd_gym.wrappers.observations import in_form

ENV = "CorrelatedVRPSD-v0"
PLACES = [[0, 0], [1, 0], [0, 1]]
QUIET, BUSY = [{1: 0.5, 2: 0.5}, {1: 1}], [{2: 0.5, 5: 0.5}, {4: 0.5, 6: 0.5}]
TOWN = Instance(PLACES, day_types=[(0.7, QUIET), (0.3, BUSY)], capacity=6)


def posterior_moments(instance, seen):
    """Bayes' rule, one type at a time."""
    weights = np.array(
        [
            chance
            * np.prod([d.get(s, 0) for d, s in zip(demands, seen[1:], strict=True) if s >= 0])
            for chance, demands in instance.day_types
        ]
    )
    means = np.array([[0, *(d.mean for d in demands)] for _, demands in instance.day_types])
    spreads = np.array([[0, *(d.std for d in demands)] for _, demands in instance.day_types])
    mean = weights @ means / weights.sum()
    return mean, np.sqrt(weights @ (spreads**2 + (means - mean) ** 2) / weights.sum())


def test_demands_are_the_marginals_and_the_independent_instance_keeps_them():
    assert dict(TOWN.demands[0]) == pytest.approx({1: 0.35, 2: 0.5, 5: 0.15})
    plain = TOWN.independent()
    assert (plain.day_types, plain.demands) == (None, TOWN.demands)
    assert plain.fingerprint != TOWN.fingerprint
    assert TOWN.type_chances([2, -1]) == pytest.approx([0.7, 0.3])
    assert TOWN.type_chances([0, -1, 4]) == pytest.approx([0, 1])
    assert TOWN.replace(capacity=9).day_types == TOWN.day_types


@given(typed_instances())
def test_day_types_round_trip_and_only_they_need_the_new_version(tmp_path_factory, instance):
    path = tmp_path_factory.mktemp("types") / "a.json"
    write_instance(instance, path)
    assert json.loads(path.read_text())["version"] == 4
    assert read_instance(path) == instance == pickle.loads(pickle.dumps(instance))
    write_instance(instance.independent(), path)
    assert json.loads(path.read_text())["version"] == 1


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"day_types": [(0.7, QUIET), (0.2, BUSY)]}, "sum to 0.9"),
        ({"day_types": [(1.2, QUIET), (-0.2, BUSY)]}, r"chance of day_types\[0\]"),
        ({"day_types": [(0.5, QUIET), (0.5, BUSY[:1])]}, r"day_types\[1\] lists 1 demands"),
        ({"day_types": [(1 / 1001, QUIET)] * 1001}, "1,?000"),
        ({"day_types": []}, "number of day_types"),
        ({"day_types": [QUIET[0]]}, "must be a pair"),
        ({"day_types": [(1, [{1: 0.4}, 2])]}, r"day_types\[0\]'s demands\[0\]"),
        ({"day_types": [(1, QUIET)], "demands": QUIET}, "not both"),
        ({"day_types": [(1, QUIET)], "shift_limit": 3}, "time limits"),
    ],
)
def test_bad_day_types_are_named(fields, cause):
    with pytest.raises(InputError, match=cause):
        Instance(PLACES, capacity=6, **fields)


@pytest.mark.parametrize("env_id", ["VRPSD-v0", "MultiVRPSD-v1", "VRPSCDB-v1"])
def test_the_other_envs_refuse_day_types(env_id):
    remedy = r"CorrelatedVRPSD-v0.*independent\(\)"
    for source in ({"instance": TOWN}, {"instances": [TOWN]}, {"instances": lambda seed: TOWN}):
        with pytest.raises(InputError, match=remedy):
            gym.make_vec(env_id, 2, **source)
    with pytest.raises(InputError, match=remedy):
        gym.make(env_id, instance=TOWN.independent()).reset(options={"instance": TOWN})


@pytest.mark.parametrize("demand", ["level", "district"])
def test_it_is_a_gymnasium_env_that_starts_with_the_generators_instance(demand):
    env = gym.make(ENV, demand=demand, num_customers=6)
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=5)
    assert env.unwrapped.instance.fingerprint == generate_correlated(6, demand, seed=5).fingerprint


def test_a_busy_district_is_a_quarter_of_the_square():
    instance = generate_correlated(40, "district")
    for _, demands in instance.day_types:
        busy = instance.layout[1:][[each.mean > 5 for each in demands]]
        assert len({tuple(place) for place in busy >= 0.5}) == 1


@settings(max_examples=15)
@given(seeds, st.sampled_from(["snp", "rnp", "mdp1"]))
def test_with_one_type_it_is_vrpsd_step_for_step(seed, discipline):
    plain, rng = generate(6, seed=seed), np.random.default_rng(seed)
    typed = plain.replace(day_types=[(1, plain.demands)])
    one = gym.make("VRPSD-v0", instance=plain, discipline=discipline)
    other = gym.make(ENV, instance=typed, discipline=discipline)
    theirs, ours, over = one.reset(seed=seed)[0], other.reset(seed=seed)[0], False
    while not over:
        assert all(np.allclose(ours[key], value) for key, value in theirs.items())
        action = legal_action(theirs, rng)
        (theirs, reward, over, *_), (ours, *outcome) = one.step(action), other.step(action)
        assert outcome[:2] == [reward, over]
    assert (ours["seen"][1:] == one.unwrapped.get_state().demands).all()


def mixed_pool(seed):
    size = 2 + seed % 19
    return random_typed_instance(seed, size, types=1 + seed % 5)


@pytest.mark.parametrize(
    "source",
    [
        {"demand": "level", "num_customers": 18},
        {"demand": "district", "discipline": "rnp"},
        {"instances": [*map(mixed_pool, range(12, 20))]},
        {"instances": mixed_pool, "max_customers": 20},
    ],
)
def test_a_batch_shows_the_posterior_through_autoresets(source):
    envs, rng = gym.make_vec(ENV, 4, **source), np.random.default_rng(0)
    obs, _ = envs.reset(seed=3)
    for _ in range(70):
        for row in range(4):
            instance = envs.unwrapped.get_instance(row)
            nodes = instance.num_customers + 1
            mean, std = posterior_moments(instance, obs["seen"][row, :nodes])
            assert obs["demand_mean"][row, :nodes] == pytest.approx(mean, abs=1e-4)
            assert obs["demand_std"][row, :nodes] == pytest.approx(std, abs=1e-4)
            assert not obs["demand_mean"][row, nodes:].any()
        assert ((obs["seen"] < 0) == (obs["delta"] < 0)).all()
        assert obs in envs.observation_space
        obs = envs.step(legal_action(obs, rng))[0]


def test_a_batch_is_its_single_envs_in_every_form():
    rng, forms = np.random.default_rng(0), ("dict", "flat")
    batches = [gym.make_vec(ENV, 3, observation=form) for form in forms]
    singles = gym.make_vec(ENV, 3, vectorization_mode="sync")
    (obs, flat), alone = (
        (each.reset(seed=[7, 8, 9])[0] for each in batches),
        singles.reset(seed=7)[0],
    )
    for _ in range(40):
        assert all(np.array_equal(obs[key], alone[key]) for key in obs)
        assert np.allclose(in_form(obs, "flat"), flat, atol=1e-6)
        actions = legal_action(obs, rng)
        (obs, flat), alone = (each.step(actions)[0] for each in batches), singles.step(actions)[0]


def test_days_are_drawn_by_type():
    envs = gym.make_vec(ENV, 20_000, instance=TOWN)
    envs.reset(seed=0)
    envs.step(np.full(20_000, 1))
    days, counts = np.unique(envs.step(np.full(20_000, 2))[0]["seen"], axis=0, return_counts=True)
    shares = dict(zip(map(tuple, days[:, 1:].tolist()), counts / 20_000, strict=True))
    busy = {(first, second): 0.075 for first in (2, 5) for second in (4, 6)}
    assert shares == pytest.approx({(1, 1): 0.35, (2, 1): 0.35} | busy, abs=0.01)


def test_the_posterior_can_be_hidden():
    env = gym.make(ENV, instance=TOWN, posterior=False)
    first, _ = env.reset(seed=0, options={"demands": [5, 4]})
    obs = env.step(1)[0]
    assert obs["seen"].tolist() == [0, 5, -1]
    assert np.allclose([first["demand_mean"], obs["demand_mean"]], TOWN.demand_mean)


def test_a_day_that_no_type_allows_is_refused_and_the_episode_goes_on():
    env = gym.make(ENV, instance=TOWN)
    env.reset(seed=0, options={"demands": [5, 6]})
    for day in ([1, 4], [3, 1]):
        with pytest.raises(InputError, match="No day type allows"):
            env.reset(options={"demands": day})
    obs = env.step(1)[0]
    assert (obs["seen"][1], obs["demand_mean"][2]) == (5, 5)


def test_a_guest_may_bring_more_types_and_a_saved_state_keeps_its_belief():
    env = gym.make(ENV, instance=TOWN.independent()).unwrapped
    env.reset(seed=0, options={"instance": TOWN, "demands": [5, 6]})
    saved, twin = env.get_state(), copy.deepcopy(env)
    env.reset(seed=1)
    assert env.step(1)[0]["demand_mean"] == pytest.approx(TOWN.demand_mean)
    env.set_state(saved)
    assert env.step(1)[0]["demand_mean"][2] == twin.step(1)[0]["demand_mean"][2] == 5


SCENARIOS = """NAME : three
TYPE : SVRP
NUMBER_OF_SCENARIOS : 2
DIMENSION : 3
EDGE_WEIGHT_TYPE : MATRIX
CAPACITY : 6
N_VEHICLES : 2
NODE_COORD_SECTION
1 0 0
2 1 0
3 0 1
DEMAND_SECTION
1 0.0
2 3.0
3 2.0
DISTANCE_MATRIX
0 1.4 2.6
1.4 0 2
2.6 2 0
DEMAND_SCENARIO_SECTION
0 0
1 5
0 4
DEPOT_SECTION
1
-1
EOF
"""


@pytest.mark.parametrize("rows", ["0 0\n1 5\n0 4", "1 0 0\n2 1 5\n3 0 4", "0 0 1\n5 0 4"])
def test_scenarios_are_day_types_with_known_demands(tmp_path, rows):
    (path := tmp_path / "a.svrp").write_text(SCENARIOS.replace("0 0\n1 5\n0 4", rows))
    with warnings.catch_warnings(action="error"):
        instance = read_instance(path, rounding="nearest", scenarios=True)
    days = [(chance, [each.largest for each in demands]) for chance, demands in instance.day_types]
    assert days == [(0.5, [1, 0]), (0.5, [5, 4])]
    assert (instance.distances[0].tolist(), instance.num_vehicles) == ([0, 1, 3], 2)
    with pytest.warns(HindsightWarning, match="recognise the scenario"):
        gym.make(ENV, instance=instance)
    assert read_instance(path, rounding="nearest") == instance
    assert read_instance(path, demand="poisson").demands[0] == Demand.poisson(3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1 5\n0 4", "1 5\n0", "5 numbers"),
        ("0 0\n1 5", "0 1\n1 5", "gives the depot a demand"),
        ("1 5\n0 4", "1 5.5\n0 4", "--unit"),
        ("1 5\n0 4", "1 -5\n0 4", "DEMAND_SCENARIO_SECTION"),
        ("SCENARIOS : 2", "SCENARIOS : 5000", "NUMBER_OF_SCENARIOS"),
        ("DEMAND_SCENARIO_SECTION\n0 0\n1 5\n0 4\n", "", "has no DEMAND_SCENARIO_SECTION"),
    ],
)
def test_bad_scenarios_are_named(tmp_path, old, new, cause):
    (path := tmp_path / "a.svrp").write_text(SCENARIOS.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_instance(path, scenarios=True)


def history_of(tmp_path, totals):
    names = [f"Shop {k}" for k in range(totals.shape[1])]
    places = "".join(f"{name},{k + 1},{k % 3}\n" for k, name in enumerate(names))
    (tmp_path / "c.csv").write_text("name,x,y\ndepot,0,0\n" + places)
    orders = [
        f"{name},{dt.date(2026, 1, 1) + dt.timedelta(day)},{total}\n"
        for day, row in enumerate(totals)
        for name, total in zip(names, row, strict=True)
        if total
    ]
    (tmp_path / "o.csv").write_text("customer,date,quantity\n" + "".join(orders))
    return tmp_path / "c.csv", tmp_path / "o.csv"


@pytest.mark.parametrize(
    ("levels", "chances"), [((1, 3), (0.7, 0.3)), ((1, 2.5, 6), (0.4, 0.3, 0.3))]
)
def test_import_finds_the_types_that_made_a_history(tmp_path, levels, chances):
    rng = np.random.default_rng(1)
    kinds = rng.choice(len(levels), 150, p=chances)
    files = history_of(
        tmp_path, rng.poisson(np.outer(np.take(levels, kinds), 3 + np.arange(12) % 4))
    )
    found = import_tables(*files, capacity=60, absent="visit", day_types=5)
    assert f"{len(levels)} fit better than independence" in found.reading
    types = found.instance.day_types
    assert [each.chance for each in types] == pytest.approx(np.bincount(kinds) / 150, abs=0.03)
    assert [sum(d.mean for d in each.demands) for each in types] == pytest.approx(
        54 * np.array(levels), rel=0.12
    )
    plain = import_tables(*files, capacity=60, absent="visit").instance
    assert found.instance.demand_mean == pytest.approx(plain.demand_mean, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_import_finds_no_types_in_independent_orders_of_two_humps(tmp_path, seed):
    rng = np.random.default_rng(seed)
    files = history_of(tmp_path, 1 + rng.poisson(rng.choice([2, 20], (90, 3 + 4 * seed))))
    found = import_tables(*files, capacity=60, day_types=4)
    assert (found.instance.day_types, "no better than independence" in found.reading) == (
        None,
        True,
    )


def test_the_command_fits_day_types_or_names_what_stops_it(vrpsd, tmp_path):
    rng = np.random.default_rng(0)
    history_of(tmp_path, rng.poisson(rng.choice([1, 9], (60, 1)), (60, 8)))
    command = "import", "c.csv", "--history", "o.csv", "--capacity", 40, "--day-types", 3
    assert "--absent visit" in vrpsd(*command)[2]
    assert "15 days" in vrpsd(*command, "--absent", "visit", "--hold-out", 50)[2]
    status, out, _ = vrpsd(*command, "--absent", "visit", "--hold-out", 10, "-o", "a.json")
    assert (status, "gain on the last 10 days" in out) == (0, True)
    assert read_instance(tmp_path / "a.json").num_day_types == 2
    assert vrpsd("plan", "a.json", "--iterations", 20, "--replay", "--no-bound")[0] == 0
