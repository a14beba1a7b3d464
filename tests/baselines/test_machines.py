"""A score means the same whatever memory and cores there are."""

import multiprocessing
import os
from types import SimpleNamespace

import highspy
import numpy as np
import psutil
import pytest

from reference import outcomes
from strategies import random_instance
from vrpsd_baselines import evaluate, exact_memory, make_policy
from vrpsd_baselines._util.highs import new_solver
from vrpsd_baselines.evaluation.runner import PolicyFailedWarning
from vrpsd_baselines.suites import SUITES, evaluate_suite, reference_results, with_references
from vrpsd_gym import InputError, generate
from vrpsd_gym._util import cgroups
from vrpsd_gym._util.memory import free_memory, total_memory
from vrpsd_gym._util.threads import core_count


@pytest.fixture
def leave_free(monkeypatch):
    def leave(available):
        memory = SimpleNamespace(total=16 * 10**9, available=available / 0.9)
        monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)

    return leave


@pytest.mark.parametrize(
    "instance", [generate(16), random_instance(0, 17, metric=False, oversize=True, capacity=20)]
)
def test_without_room_for_the_table_the_gap_is_the_same(instance, leave_free):
    policies = ["random", "st", "hindsight-otpd"]
    roomy = evaluate(policies, instance, 6)
    leave_free(exact_memory(instance) - 100)
    assert outcomes(evaluate(policies, instance, 6)) == outcomes(roomy)


def test_without_room_for_any_solve_the_results_say_so(leave_free):
    roomy = evaluate(["nearest"], generate(14), 3).to_frame()
    leave_free(10_000)
    with pytest.warns(PolicyFailedWarning, match="'exact' failed.*memory"):
        results = evaluate(["nearest", "exact"], generate(14), 3)
    assert results.to_frame()["cost"].tolist() == roomy["cost"].tolist()
    assert "too little free memory to solve 1 of 1" in results.summary()


def test_a_suite_s_gap_is_of_all_its_instances_or_absent(leave_free):
    sizes = sorted({exact_memory(each, keep_policy=False) for each in SUITES["n10-v1"].instances})
    leave_free(sizes[0] + 100)
    results = with_references(evaluate_suite(["nearest"], "n10-v1", episodes=1))
    gaps, text = results.scores()["gap"], results.summary(ranked=True)
    assert gaps["ch"] == reference_results("n10-v1").scores()["gap"]["ch"]
    assert gaps.isna()["nearest"]
    assert "to solve 80 of 120" in text
    assert "Ranked by cost" in text


def test_every_suite_is_scored_in_two_gigabytes():
    solved = [each for suite in SUITES.values() if suite.solved for each in suite.instances]
    assert max(exact_memory(each, keep_policy=each.day_types is not None) for each in solved) < 2e9


def test_a_rank_covers_every_instance_and_a_gap_says_how_many():
    class GoodWhenSmall:
        def reset(self, instance):
            self.inner = make_policy("exact" if instance.num_customers < 10 else "random")
            self.inner.reset(instance)

        def act(self, obs):
            return self.inner.act(obs)

    results = evaluate([GoodWhenSmall(), "nearest"], [generate(6), generate(40)], 3)
    lines = results.summary(ranked=True).splitlines()
    assert "nearest" in next(line for line in lines if line.startswith("| 1 "))
    assert "(on 1 of 2)" in lines[4]
    assert results.scores()["gap_instances"].tolist() == [1, 1]


def test_results_under_another_discipline_are_not_ranked_among_the_references():
    results = evaluate_suite(["nearest"], "n10-v1", episodes=1, discipline="np", regret=False)
    with pytest.raises(InputError, match="played under snp"):
        with_references(results)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job_7/task_0",
            {
                "slurm/memory.max": "4000000",
                "slurm/job_7/memory.max": "1000000",
                "slurm/job_7/memory.current": "700000",
                "slurm/job_7/memory.stat": "anon 5\ninactive_file 200000",
                "slurm/job_7/task_0/memory.max": "max",
                "slurm/job_7/task_0/cpu.max": "max 100000",
                "slurm/cpu.max": "100000 100000",
            },
        ),
        (
            "4:memory:/job_7/task_0\n3:cpu,cpuacct:/job_7\n2:pids:/other",
            {
                "memory/job_7/memory.limit_in_bytes": "1000000",
                "memory/job_7/memory.usage_in_bytes": "500000",
                "memory/other/memory.limit_in_bytes": "5",
                "cpu,cpuacct/job_7/cpu.cfs_quota_us": "50000",
                "cpu,cpuacct/job_7/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_nested_control_groups_bind(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    assert (total_memory(), free_memory(), core_count()) == (1_000_000, 450_000, 1)


def test_all_cores_means_those_of_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3}, raising=False)
    assert evaluate(["nearest"], generate(5), 1, jobs=-1).settings["jobs"] == 1


def solve_an_integer_programme():
    solver = new_solver({"output_flag": False, "threads": 2, "parallel": "on", "presolve": "off"})
    rng = np.random.default_rng(0)
    chosen = solver.addBinaries(30)
    for weights in rng.integers(1, 50, (5, 30)):
        solver.addConstr(solver.qsum(chosen * weights.astype(float)) <= float(weights.sum() // 2))
    solver.maximize(solver.qsum(chosen * rng.random(30)))
    assert solver.getObjectiveValue() > 0


@pytest.mark.filterwarnings("ignore:This process.*multi-threaded")
def test_highs_runs_in_a_forked_child_after_the_parent_has_used_it():
    highspy.Highs.resetGlobalScheduler(True)  # An earlier test may have set another size of pool.
    solve_an_integer_programme()
    child = multiprocessing.get_context("fork").Process(target=solve_an_integer_programme)
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
