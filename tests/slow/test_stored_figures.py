"""The stored figures are what the code gives now: each policy plays a sample of them again."""

import pytest

from vrpsd_baselines import evaluate, solve_exact
from vrpsd_baselines._util.provenance import STORED_RESULTS
from vrpsd_baselines.reproduce import Effort, read_comparison
from vrpsd_baselines.suites import SUITES, reference_results
from vrpsd_gym import generate

pytestmark = pytest.mark.slow

# Every stored policy plays the first instance of these suites.
WHOLE = ["volatile-v1", "small-v1", "correlated-v1", "chapter6-v2", "multi-exact-v1"]
# Elsewhere, these do: one that is quick, and those whose lead the other tests assert.
QUICK, LEADERS = ["nearest"], ["apriori", "lookahead"]
SAMPLES = {
    name: reference_results(name).policies
    if name in WHOLE
    else QUICK + LEADERS * name.startswith(("bulky", "volatile"))
    for name in SUITES
}


def test_the_samples_cover_every_stored_policy():
    stored = {policy for name in SUITES for policy in reference_results(name).policies}
    assert stored == {policy for policies in SAMPLES.values() for policy in policies}


@pytest.mark.filterwarnings("ignore:No plan within the shift limit")
@pytest.mark.parametrize("name", SUITES)
def test_a_suite_s_first_instance_scores_as_stored(name):
    suite, policies = SUITES[name], SAMPLES[name]
    rules = {"env": suite.env_id, "discipline": suite.discipline, "bounds": False}
    played = evaluate(policies, suite.instances[0], suite.episodes, regret=suite.solved, **rules)
    now = played.to_frame().groupby("policy").mean(numeric_only=True).loc[policies]
    stored = reference_results(name).to_frame().query("instance == 0").set_index("policy")
    stored = stored.loc[policies]
    # Another processor may round otherwise, and send a search another way.
    margin = (5e-3 if suite.instances[0].num_vehicles == 1 else 2e-2) * stored["cost"].min()
    for column in {"cost", "regret", "expected_cost", "optimum"} & {*now}:
        expected = pytest.approx(stored[column].to_dict(), abs=margin, nan_ok=True)
        assert now[column].to_dict() == expected, column


def table(name):
    return read_comparison(STORED_RESULTS / f"table-{name}.json")


def first_row(name, *setting, **shape):
    """A thesis table's settings and first row, and the instances behind that."""
    stored = table(name)
    seeds = Effort().seeds(stored.settings["instances"], *setting)
    row = {key: cell["ours"] for key, cell in stored.rows[0].items() if key != "setting"}
    return stored.settings, row, [generate(seed=seed, **shape) for seed in seeds]


def test_table_3_3_holds_the_optima_and_has_the_thesis_s_pattern():
    shape = {"num_customers": 5, "capacity": 9, "demand": "narrow"}
    _, row, instances = first_row("3.3", "chapter 3", 5, 9, **shape)
    totals = {
        rule: sum(solve_exact(each, rule.lower()).value for each in instances)
        for rule in ("SNP", "CFRNP", "NP", "RNP")
    }
    gains = {f"{rule} %": 100 * (1 - totals[rule] / totals["SNP"]) for rule in [*totals][1:]}
    assert row == pytest.approx({"SNP": totals["SNP"] / len(instances), **gains}, abs=1e-3)
    average = table("3.3").rows[-1]
    assert average["CFRNP %"]["ours"] < 0 < average["NP %"]["ours"] < average["RNP %"]["ours"]


@pytest.mark.parametrize(
    ("name", "depot", "gains"),
    [
        ("5.1", "corner", [("dr", "sr")]),
        ("5.2", "center", [("sr", "ch"), ("dr", "sr"), ("rr", "sr")]),
        ("5.3", "corner", [("sr", "ch"), ("dr", "sr"), ("rr", "sr")]),
        ("5.6", "center", [("dr", "ch"), ("rr", "ch")]),
    ],
)
def test_a_rollout_table_s_first_row_is_what_the_policies_gain(name, depot, gains):
    shape = {"num_customers": 20, "capacity": 91, "depot": depot}
    settings, row, instances = first_row(name, "chapter 5", 20, 91, depot, **shape)
    options = {"regret": False, "bounds": False}
    frame = evaluate(
        ["ch", "sr", "dr", "rr"], instances, settings["episodes"], **options
    ).to_frame()
    costs = frame["expected_cost"].fillna(frame["planned_cost"]).groupby(frame["policy"]).mean()
    assert row["CH"] == pytest.approx(costs["ch"])
    for policy, start in gains:
        gain = 100 * (1 - costs[policy] / costs[start])
        assert row[f"{policy.upper()} on {start.upper()} %"] == pytest.approx(gain, abs=0.01)
