"""The problem is solved as it is given, or refused with the feature's name and `ignore`."""

import json

import gymnasium as gym
import pytest

from vrpsd_baselines import evaluate, lower_bound, make_policy, plan_routes, solve_exact
from vrpsd_baselines.exact.structure import two_customers
from vrpsd_gym import InputError, generate, generate_fleet, write_instance
from vrpsd_gym.wrappers import RegretReward

PLAIN = generate(5)
FLEET_FIELDS = {
    "pickup": [True, False, False, False, False],
    "presence": [1, 1, 0.5, 1, 1],
    "overtime_limit": 1.0,
    "shift_limit": 1.0,
    "handling_time": 0.1,
}
ONE_VEHICLE = {
    "solve_exact": lambda each, **options: solve_exact(each, env="VRPSD-v0", **options).value,
    "lower_bound": lambda each, **options: lower_bound(each, "snp", **options),
    "plan_routes": lambda each, **options: (
        plan_routes(each, iterations=5, discipline="cfrnp", **options).routes
    ),
    "evaluate": lambda each, **options: evaluate("ch", each, 2, **options).scores()["cost"].item(),
    "env": lambda each, **options: (
        gym.make("VRPSD-v0", instance=each, **options).unwrapped.instance
    ),
    "batch": lambda each, **options: (
        gym.make_vec("VRPSD-v0", 2, instances=lambda _: each, **options).num_envs
    ),
}


@pytest.mark.parametrize("method", ONE_VEHICLE)
@pytest.mark.parametrize("feature", FLEET_FIELDS)
def test_a_method_for_one_vehicle_refuses_a_fleet_s_feature(method, feature):
    instance, run = PLAIN.replace(**{feature: FLEET_FIELDS[feature]}), ONE_VEHICLE[method]
    assert instance.features == {feature}
    with pytest.raises(InputError, match=rf'ignore=\["{feature}"\]'):
        run(instance)
    assert run(instance, ignore=[feature]) == run(PLAIN)


def test_policies_and_the_closed_form_refuse_a_clock_too():
    for name in ("apriori", "lookahead"):
        with pytest.raises(InputError, match="a shift limit"):
            make_policy(name).reset(PLAIN.replace(shift_limit=1))
    with pytest.raises(InputError, match="a shift limit"):
        two_customers(generate(2, capacity=20).replace(shift_limit=1))


def test_the_optimum_of_one_vehicle_does_not_pass_for_a_fleet_s():
    fleet = PLAIN.replace(num_vehicles=3)
    assert solve_exact(fleet).env == "MultiVRPSD-v1"
    solution = solve_exact(fleet, ignore="num_vehicles")
    assert solution.value == solve_exact(PLAIN).value
    for solver in (solve_exact, solution):
        env = RegretReward(gym.make("VRPSD-v0", instance=fleet), solver)
        assert env.step(solution.q_values(env.reset(seed=0)[0]).argmin())[1] == 0


def test_a_score_does_not_depend_on_who_else_is_entered():
    fleet = generate(12).replace(num_vehicles=4)
    alone, beside = (evaluate(each, fleet, 5) for each in (["nearest"], ["nearest", "ch"]))
    assert alone.scores()["cost"]["nearest"] == beside.scores()["cost"]["nearest"]
    assert "One vehicle made all the trips" in alone.summary()
    with pytest.raises(InputError, match="--env"):
        evaluate(["nearest", "dispatch"], fleet, 5)
    assert evaluate(["dispatch"], fleet, 1, env="MultiVRPSD-v1").settings["env"] == "MultiVRPSD-v1"


def test_the_env_follows_from_the_instances():
    fleets = [generate_fleet(num_customers=4, pickup_share=share) for share in (0, 1)]
    for instances, env in [(fleets[0], "MultiVRPSD-v1"), (fleets, "VRPSCDB-v1")]:
        assert evaluate("nearest", instances, 1, bounds=False).settings["env"] == env
    with pytest.raises(InputError, match="Instance 1 is played in VRPSD-v0"):
        evaluate("nearest", [fleets[0], PLAIN], 1)


@pytest.mark.parametrize("size", [5, 14])
@pytest.mark.parametrize("changes", [{}, {"shift_limit": 100}, {"presence": 0.5}, {"presence": 0}])
def test_the_instance_s_vehicles_are_a_maximum_and_num_vehicles_is_exact(size, changes):
    changes = {
        key: [value] * size if key == "presence" else value for key, value in changes.items()
    }
    instance = generate(size, capacity=200).replace(num_vehicles=3, **changes)
    assert len(plan_routes(instance, iterations=30).routes) == 1
    routes = plan_routes(instance, num_vehicles=3, iterations=30).routes
    assert len(routes) == 3
    assert all(routes)
    with pytest.raises(InputError, match=f"only {size} customers"):
        plan_routes(instance, num_vehicles=size + 1)


def test_evaluate_s_num_vehicles_sends_out_that_many(vrpsd):
    status, text, _ = vrpsd("evaluate", "-p", "nearest", "--num-vehicles", 3, "--episodes", 2)
    assert (status, "MultiVRPSD-v1" in text) == (0, True)


def test_the_commands_take_ignore(vrpsd, tmp_path):
    write_instance(PLAIN.replace(shift_limit=1, num_vehicles=2), tmp_path / "a.json")
    status, _, errors = vrpsd("bound", "a.json", "--discipline", "snp")
    assert (status, "(--ignore shift_limit)" in errors) == (1, True)
    assert vrpsd("solve", "a.json", "--ignore", "num_vehicles,shift_limit", "-o", "s.json")[0] == 0
    assert json.loads((tmp_path / "s.json").read_text())["value"] == solve_exact(PLAIN).value
    assert "a shift limit" in vrpsd("solve", "a.json", "--method", "otpd")[2]


@pytest.mark.parametrize(
    "line",
    [
        "solve a.json --demand deterministic",
        "solve a.json --demand poisson",
        "plan a.json --unit 5",
        "bound a.json --rounding nearest",
        "evaluate a.json -p ch --scenarios",
        "evaluate -p ch --capacity 9",
        "evaluate -p ch --env VRPSD-v0 --num-vehicles 2",
        "evaluate -p ch --scheduler tcp://127.0.0.1:1 --jobs 2",
        "evaluate --suite n10-v1 -p ch --unit 2",
        "evaluate --suite n10-v1 --episodes 3",
        "render --rounding none",
        "dataset --ignore time_windows",
        "generate --capacity 30 --failures 2",
        "reproduce 5.2 --stored --full",
        "reproduce 3.3 --time-limit 5",
        "reproduce cl07 --jobs 2",
        "import a.csv --capacity 9 --lateness-rate 2",
        "train ndp --fine-tune --start-from run",
    ],
)
def test_an_option_that_has_no_effect_is_refused(line, vrpsd, tmp_path):
    write_instance(PLAIN, tmp_path / "a.json")
    status, _, errors = vrpsd(*line.split())
    assert (status, "has no effect" in errors) == (1, True)


def test_a_keyword_that_has_no_effect_is_refused():
    with pytest.raises(InputError, match="give one of the two"):
        generate(failures=2, capacity=30)
    with pytest.raises(InputError, match="num_vehicles has no effect"):
        gym.make("VRPSD-v0", instance=PLAIN, num_vehicles=2)
