"""No policy changes what it or another is scored on, and each fails alone."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import torch

from reference import outcomes
from user_policies import Hangs, Lowest
from vrpsd_baselines import evaluate, expected_cost, make_policy
from vrpsd_baselines.evaluation.runner import PolicyFailedWarning
from vrpsd_baselines.policies.registry import parse_spec, written_option
from vrpsd_baselines.suites import evaluate_suite, reference_results, with_references
from vrpsd_gym import InputError, generate

PROBLEMS = [generate(6, seed=seed) for seed in range(2)]


def asking_for(**options):
    policy = Lowest()
    policy.reset_options = options
    return policy


@pytest.mark.parametrize("options", [{"demands": [1] * 6}, {"instance": generate(6, seed=9)}])
def test_reset_options_cannot_change_the_day(options):
    with pytest.warns(PolicyFailedWarning, match="only its initial_load"):
        results = evaluate(["nearest", asking_for(**options)], PROBLEMS, 2)
    assert outcomes(results) == outcomes(evaluate(["nearest"], PROBLEMS, 2))


def test_the_first_load_is_the_policy_s_own():
    costs = evaluate({"full": Lowest(), "empty": asking_for(initial_load=0)}, PROBLEMS, 5)
    assert costs.scores().loc["empty", "cost"] > costs.scores().loc["full", "cost"]


@pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")
@pytest.mark.parametrize(
    "array_of",
    [
        lambda instance: instance.distances,
        lambda instance: instance.coords,
        lambda instance: instance.demand_table.quantities,
        lambda instance: instance.demands[0].support,
    ],
)
def test_writing_to_the_instance_through_torch_changes_no_score(array_of):
    class Scribbler(Lowest):
        def reset(self, instance):
            expected_cost(instance, [1, 2])  # Shared caches now hold this instance's arrays.
            torch.from_numpy(array_of(instance)).zero_()

    instance = generate(6, seed=77)
    scribbled = evaluate({"a": Scribbler(), "ch": "ch", "exact": "exact"}, instance, 3)
    clean = evaluate({"a": Lowest(), "ch": "ch", "exact": "exact"}, generate(6, seed=77), 3)
    assert outcomes(scribbled) == outcomes(clean)
    assert array_of(instance).any()
    assert scribbled.scores().loc["ch", "expected_cost"] >= clean.instances[0]["optimum"] > 1


def test_a_policy_keeps_one_instance_object_through_its_days():
    class Collector(Lowest):
        def reset(self, instance):
            seen.append(instance)

    seen = []
    evaluate([Collector()], PROBLEMS[0], 3)
    assert seen[0] is seen[2]
    assert seen[0] == PROBLEMS[0]


@pytest.mark.parametrize("namesake", [{"exact": "nearest"}, {"exact": Lowest()}])
def test_a_namesake_does_not_replace_a_stored_reference(namesake):
    results = evaluate_suite(namesake | {"ch": "ch"}, "n10-v1", episodes=1, regret=False)
    costs, stored = with_references(results).scores()["cost"], reference_results("n10-v1").scores()
    assert costs["exact"] == stored.loc["exact", "cost"]
    assert costs["exact (yours)"] == results.scores().loc["exact", "cost"]
    assert costs["ch"] == results.scores().loc["ch", "cost"]


def test_a_label_does_not_make_a_policy_a_hindsight_reference():
    policies = {"hindsight-otpd": Lowest(), "hindsight-mine": "exact", "ch": "ch"}
    assert evaluate(policies, PROBLEMS, 2).scores()["information"].isna().all()
    assert len(set(evaluate(policies, PROBLEMS, 2, hindsight=True).scores().index)) == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "jobs", "cause"),
    [
        *((f"user_policies:Exits(when={w})", 1, "SystemExit") for w in ("made", "checked", "act")),
        ("user_policies:DiesOnce", 2, "worker process kept dying"),
    ],
)
def test_a_policy_that_exits_fails_alone(spec, jobs, cause):
    with pytest.warns(PolicyFailedWarning, match=cause):
        results = evaluate([spec, "nearest"], PROBLEMS, 2, jobs=jobs, regret=False)
    assert outcomes(results) == outcomes(evaluate(["nearest"], PROBLEMS, 2, regret=False))


@pytest.mark.parametrize(("asleep", "threaded"), [(False, False), (True, False), (False, True)])
def test_a_policy_that_passes_the_time_limit_fails_alone(asleep, threaded):
    def run():
        return evaluate([Hangs(asleep), "nearest"], PROBLEMS[0], 2, decision_time_limit=0.5)

    with pytest.warns(PolicyFailedWarning, match="limit of 0.5 s"), ThreadPoolExecutor() as pool:
        results = pool.submit(run).result() if threaded else run()
    assert outcomes(results) == outcomes(evaluate(["nearest"], PROBLEMS[0], 2))


def test_the_bound_is_not_shown_beside_hindsight():
    instance = generate(12).replace(demands=[{0: 0.7, 5: 0.3}] * 12)
    results = evaluate(["nearest", "hindsight-otpd"], instance, 20, regret=False)
    assert results.scores()["above_bound"].isna().tolist() == [False, True]


@pytest.mark.parametrize("length", [1e3, 1e6, 1e12])
@pytest.mark.parametrize("closed", [1, 60])
def test_closed_roads_do_not_blind_pyvrp(length, closed):
    plain = generate(20)
    matrix = plain.distances.copy()
    between = matrix[1:, 1:]
    between[between >= sorted(between.ravel())[-2 * closed]] = length
    before, after = (
        evaluate(["hindsight-pyvrp"], instance, 3, regret=False).scores()["cost"].item()
        for instance in (plain, plain.replace(distances=matrix))
    )
    assert after == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize(
    "path", ["runs/lr=0.1,seed=1/m.zip", "it's, b=2", 'a "b", c=(1)', "C:\\Users\\new", "12", "a b"]
)
def test_any_path_can_be_an_option(path):
    spec = f"sb3(model={written_option(path)}, route=[[1, 2], [3]], who=o'brien, n=2)"
    assert parse_spec(spec)[1] == {"model": path, "route": [[1, 2], [3]], "who": "o'brien", "n": 2}


def test_an_unquoted_comma_is_explained():
    assert parse_spec("sb3(model=a,b/m.zip)")[1] == {"model": "a,b/m.zip"}
    with pytest.raises(InputError, match="in quotes"):
        make_policy("ndp(checkpoint=runs/lr=0.1,seed=1)")
