"""Merged results, groups of seeds, risk and tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from vrpsd_baselines import Results, evaluate, solve_exact
from vrpsd_baselines._util.statistics import mean_and_margin, percent_above, tail
from vrpsd_baselines.suites import evaluate_suite, with_references
from vrpsd_gym import InputError, generate

INSTANCES = [generate(5, seed=seed) for seed in range(4)]
SEEDS = {f"seed-{seed}": f"random(seed={seed})" for seed in range(3)}
GROUPS = {"mine": list(SEEDS)}


@pytest.fixture(scope="module")
def results():
    return evaluate(SEEDS | {"ch": "ch"}, INSTANCES, 40)


@pytest.mark.parametrize(("by_run", "by_instance"), [(1, 0), (0, 1), (1, 3), (0, 0)])
def test_the_interval_covers_the_luck_of_both_runs_and_instances(by_run, by_instance):
    rng, covered = np.random.default_rng(0), []
    for _ in range(1500):
        shared = 50 + by_instance * rng.normal(size=20)
        mine, theirs = shared + by_run * rng.normal(size=(2, 5, 1)) + rng.normal(size=(2, 5, 20))
        (mean, margin), (excess, spread) = mean_and_margin(mine), percent_above(mine, theirs)
        covered.append((abs(mean - 50) <= margin, abs(excess) <= spread))
    assert (np.mean(covered, axis=0) > 0.925).all()
    assert (np.mean(covered, axis=0) < 0.99).all()


@pytest.mark.parametrize("level", [0.5, 0.9, 0.95])
def test_the_cvar_is_the_least_of_its_defining_function(level):
    costs = np.random.default_rng(0).exponential(size=37)
    least = optimize.minimize_scalar(lambda t: t + (costs - t).clip(0).mean() / (1 - level))
    quantile, cvar = tail(costs, level)
    assert cvar == pytest.approx(least.fun)
    assert (costs < quantile).mean() < level <= (costs <= quantile).mean()


def test_a_group_is_one_row_with_the_risk_of_each_instance_s_days(results):
    scores, frame = results.scores("ch", GROUPS, 0.9), results.to_frame().query("policy != 'ch'")
    assert scores["runs"].to_dict() == {"mine": 3, "ch": 1}
    assert scores["cost"]["mine"] == pytest.approx(frame["cost"].mean())
    dearest = frame.groupby(["policy", "instance"])["cost"].nlargest(4)
    assert scores["cvar"]["mine"] == pytest.approx(dearest.mean())
    assert scores["gap"]["mine"] == pytest.approx(results.scores()["gap"][:3].mean())
    assert results.scores(groups=GROUPS)["difference_margin"]["mine"] == 0


def test_stored_means_have_no_risk():
    scores = with_references(evaluate_suite("nearest", "n10-v1", 2, regret=False)).scores(risk=0.5)
    assert scores["cvar"].dropna().index.tolist() == ["nearest"]


def test_merged_results_score_as_one_evaluation(results):
    parts = [evaluate({label: spec, "ch": "ch"}, INSTANCES, 40) for label, spec in SEEDS.items()]
    figures = ["cost", "cost_margin", "gap", "difference", "difference_margin", "cvar"]
    merged = Results.merge(parts).scores("ch", GROUPS, 0.9)[figures]
    pd.testing.assert_frame_equal(merged, results.scores("ch", GROUPS, 0.9)[figures])
    halves = [evaluate("ch", each, 3) for each in (INSTANCES[:1], INSTANCES[1:])]
    assert Results.merge(halves).to_frame().groupby("instance")["name"].first().tolist() == [
        each.name for each in INSTANCES
    ]


@pytest.mark.parametrize(
    ("policies", "instances", "options", "cause"),
    [
        ({"ch": "nearest"}, INSTANCES, {}, "its own label"),
        ("nearest", INSTANCES, {"seed": 1}, "differ in seed"),
        ("nearest", INSTANCES, {"discipline": "np"}, "differ in discipline"),
        ("nearest", INSTANCES[::-1], {}, "different instances"),
    ],
)
def test_what_cannot_be_paired_is_not_merged(results, policies, instances, options, cause):
    with pytest.raises(InputError, match=cause):
        Results.merge([results, evaluate(policies, instances, 40, regret=False, **options)])


def test_names_stay_text_in_every_table(results, tmp_path):
    name = r"=a_b & 5% [x]|<i>\bf"
    for suffix in ("tex", "md", "csv"):
        results.save_table(tmp_path / f"t.{suffix}", "ch", {name: SEEDS}, 0.9)
    latex = [line for line in (tmp_path / "t.tex").read_text().splitlines() if line.endswith(r"\\")]
    assert latex[1].startswith(
        r"=a\_b \& 5\% {[}x]\textbar{}\textless{}i\textgreater{}\textbackslash"
    )
    assert len({line.count(" & ") for line in latex}) == 1 and "CVaR" in latex[0]
    assert r"=a\_b \& 5% \[x\]\|\<i\>\\bf" in (tmp_path / "t.md").read_text("utf-8")
    table = pd.read_csv(tmp_path / "t.csv", index_col="policy")
    assert table["cvar"]["'" + name] == pytest.approx(
        results.scores(None, GROUPS, 0.9)["cvar"]["mine"]
    )


def test_scores_for_rliable_are_by_run_and_instance(results):
    matrices, frame = results.to_rliable(GROUPS), results.to_frame()
    assert {name: each.shape for name, each in matrices.items()} == {"mine": (3, 4), "ch": (1, 4)}
    own, optimum = (
        frame.query("policy == 'seed-1' and instance == 2"),
        solve_exact(INSTANCES[2]).value,
    )
    assert matrices["mine"][1, 2] == pytest.approx(optimum / (optimum + own["regret"].mean()))
    assert (results.to_rliable(GROUPS, "ch")["ch"] == 1).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"groups": {"a": ["seed-9"]}}, "Unknown policy in the group"),
        ({"groups": {"a": "seed-0"}}, "must list"),
        ({"groups": {"a": ["ch"], "b": ["ch"]}}, "twice"),
        ({"groups": {"ch": ["seed-0"]}}, "another name"),
        ({"risk": 95}, "risk"),
        ({"risk": 1}, "risk"),
    ],
)
def test_bad_options_are_named(results, options, cause):
    with pytest.raises(InputError, match=cause):
        results.scores(**options)
