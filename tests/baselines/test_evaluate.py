import csv
import io
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from reference import ROOT, enumerated_cost, outcomes
from strategies import random_instance
from user_policies import Broken, Illegal, Lowest, Spy
from vrpsd_baselines import evaluate, make_policy, read_results, solve_exact
from vrpsd_baselines.evaluation.runner import PolicyFailedWarning
from vrpsd_baselines.evaluation.workers import WorkerLostError
from vrpsd_gym import InputError, generate
from vrpsd_gym.errors import IllegalActionError

PROBLEMS = [generate(6, seed=seed) for seed in range(4)]


def test_policies_meet_the_same_days_whatever_their_order_of_visits():
    forwards, backwards = Spy(), Spy(reverse=True)
    results = evaluate([forwards, backwards], PROBLEMS[0], 5)
    assert results.policies == ["Spy", "Spy #2"]
    assert forwards.days == backwards.days
    assert len({str(day) for day in forwards.days}) == 5


def test_regret_estimates_the_true_gap_with_less_noise_than_the_cost():
    instance = random_instance(4, 5, metric=False, oversize=True)
    optimum = solve_exact(instance).value
    scores = evaluate(["nearest", "exact"], instance, 1500).scores()
    true_gap = 100 * (enumerated_cost(make_policy("nearest"), instance) / optimum - 1)
    assert scores.loc["nearest", "gap"] == pytest.approx(
        true_gap, abs=2 * scores.loc["nearest", "gap_margin"]
    )
    assert (
        scores.loc["nearest", "gap_margin"] < 100 * scores.loc["nearest", "cost_margin"] / optimum
    )
    assert scores.loc["exact", "gap"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("problems", "unit"), [(PROBLEMS[:1], "episode"), (PROBLEMS, "instance")])
def test_intervals_are_student_s_over_the_right_unit(problems, unit):
    results = evaluate(["ch", "random"], problems, 30)
    costs = results.to_frame().pivot_table("cost", unit, "policy")
    score = results.scores().loc["random"]
    low, high = stats.ttest_1samp(costs["random"], 0).confidence_interval()
    assert (score["cost"], score["cost_margin"]) == pytest.approx(
        ((low + high) / 2, (high - low) / 2)
    )
    ratio = costs["random"].mean() / costs["ch"].mean()
    low, high = stats.ttest_rel(costs["random"], ratio * costs["ch"]).confidence_interval()
    assert (score["difference"], score["difference_margin"]) == pytest.approx(
        (100 * (ratio - 1), 50 * (high - low) / costs["ch"].mean())
    )


def test_a_large_instance_gets_a_bound_and_hindsight_is_labelled():
    results = evaluate(["ch"], generate(40), 3, hindsight=True)
    text, scores = results.summary(), results.scores()
    assert "It is a bound, not the optimum" in text
    assert "know the future" in text
    assert scores.loc["ch", "information"] == pytest.approx(
        100 * (scores.loc["ch", "cost"] / scores.loc["hindsight-pyvrp", "cost"] - 1)
    )


def test_with_certain_demands_and_room_for_all_hindsight_is_worth_nothing():
    instance = generate(7).replace(demands=[2] * 7, capacity=14)
    assert evaluate(["exact"], instance, 2, hindsight=True).scores().loc[
        "exact", "information"
    ] == pytest.approx(0, abs=1e-3)


def test_a_policy_that_raises_loses_nobody_else_s_results():
    with pytest.warns(PolicyFailedWarning, match="ZeroDivisionError"):
        results = evaluate(["ch", Broken()], PROBLEMS, 3)
    assert outcomes(results) == outcomes(evaluate(["ch"], PROBLEMS, 3))
    assert "FAILED on 4 of 4 instances: Broken" in results.summary()
    with pytest.raises(IllegalActionError):
        evaluate([Illegal()], PROBLEMS)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("neerest", "Did you mean 'nearest'"),
        ("apex(mu=3)", "Unknown option of apex: 'mu'"),
        ("apex(3)", "option=value"),
        ("route", "missing"),
        ("no_such_module:Policy", "PYTHONPATH"),
        ("fractions:Fraction", "not a policy"),
        (Lowest, "not a policy"),
    ],
)
def test_bad_policies(spec, message):
    with pytest.raises(InputError, match=message):
        evaluate([spec], PROBLEMS)


def test_results_round_trip_and_names_stay_text(tmp_path):
    results = evaluate({"=1+1": "ch"}, PROBLEMS[0].replace(name="@[red]"), 2)
    results.save(tmp_path / "r.json")
    assert read_results(tmp_path / "r.json") == results
    assert {"numpy", "vrpsd-gym"} <= json.loads((tmp_path / "r.json").read_text())["provenance"][
        "versions"
    ].keys()
    row = next(csv.DictReader(io.StringIO(results.to_csv())))
    assert (row["policy"], row["name"], float(row["cost"])) == (
        "'=1+1",
        "'@[red]",
        results.runs[0]["columns"]["cost"][0],
    )
    assert "@[red]" in results.summary()


@pytest.fixture
def importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)


@pytest.mark.slow
@pytest.mark.parametrize("problems", [PROBLEMS, PROBLEMS[:1]])
def test_processes_give_the_same_results(problems):
    policies = ["random", "st", "exact", Lowest(), "user_policies:Dice", make_policy("dr")]
    assert outcomes(evaluate(policies, problems, 120, jobs=2)) == outcomes(
        evaluate(policies, problems, 120)
    )


@pytest.mark.slow
def test_a_lost_process_loses_nothing(tmp_path):
    marker = tmp_path / "died"
    results = evaluate({"a": f"user_policies:DiesOnce(marker={marker})"}, PROBLEMS, 3, jobs=2)
    assert marker.exists()
    assert outcomes(results) == outcomes(evaluate({"a": Lowest()}, PROBLEMS, 3))
    with pytest.raises(WorkerLostError):
        evaluate(["user_policies:DiesOnce"], PROBLEMS, 3, jobs=2, regret=False)


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_even_if_it_loses_a_worker(tmp_path, importable):
    from distributed import LocalCluster

    policies = {
        "random": "random",
        "ch": "ch",
        "a": f"user_policies:DiesOnce(marker={tmp_path / 'died'})",
    }
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(
        n_workers=2, threads_per_worker=1, local_directory=str(tmp_path), **loopback
    ) as cluster:
        results = evaluate(policies, PROBLEMS, 3, scheduler=cluster.scheduler_address)
    assert (tmp_path / "died").exists()
    assert outcomes(results) == outcomes(evaluate(policies, PROBLEMS, 3))


@pytest.mark.slow
def test_a_killed_suite_run_resumes_to_the_same_results(tmp_path, importable):
    log, output = tmp_path / "resets", tmp_path / "r.json"
    command = [
        sys.executable,
        "-m",
        "vrpsd_baselines",
        "evaluate",
        "--suite",
        "n10-v1",
        "--episodes",
        "1",
        "-o",
        output,
    ]
    command += ["-p", "random", "-p", "user_policies:KilledMidway"]
    options = {"env": os.environ | {"RESET_LOG": str(log)}, "capture_output": True}
    assert subprocess.run(command, **options).returncode == -signal.SIGKILL
    assert not output.exists()
    subprocess.run(command, check=True, **options)
    assert len(log.read_text()) == 120 + 1  # Only the episode that was cut short is played again.
    assert not (tmp_path / "r.json.partial").exists()
    resumed = read_results(output)
    subprocess.run(command, check=True, **options)
    assert outcomes(resumed) == outcomes(read_results(output))


@pytest.mark.filterwarnings("ignore:.*not resumed")
def test_saved_work_is_reused_only_for_the_same_question(tmp_path):
    def costs(**changes):
        arguments = {"policies": ["ch"], "instances": PROBLEMS[:2], "episodes": 3} | changes
        fresh, resumed = (
            evaluate(**arguments, resume=folder).to_frame()["cost"] for folder in (None, tmp_path)
        )
        assert np.array_equal(fresh, resumed)

    for changes in (
        {},
        {"seed": 1},
        {"instances": PROBLEMS[2:]},
        {"policies": {"ch": "nearest"}},
        {"episodes": 4},
    ):
        costs(**changes)
    for path in tmp_path.iterdir():
        path.write_text("{")
    costs()
