"""Files that a release wrote must open in every later one."""

import json
import shutil

import pytest

from reference import ROOT
from vrpsd_agents.training.loop import train
from vrpsd_baselines import evaluate, make_policy, read_results
from vrpsd_baselines.evaluation.resuming import store
from vrpsd_baselines.reproduce import read_comparison
from vrpsd_gym import generate, generate_fleet, read_instance, write_instance
from vrpsd_gym.files.days import read_days
from vrpsd_gym.files.storage import parse_record
from vrpsd_gym.problem.features import RICH

FORMATS = ROOT / "tests/data/formats"
SLACKS = {4: 1.4642857142857142, 6: 1.4335714285714285}  # by number of customers


def fined_fleet(size):
    """What 0.1.0 drew by default, with its limits and its flat fine."""
    drawn = generate_fleet(0, num_customers=size, slack=SLACKS[size], lateness_rate=0)
    return drawn.replace(relief_penalty=drawn.shift_limit)


def test_instance_version_1():
    stored, drawn = read_instance(FORMATS / "instance-1.json"), fined_fleet(4)
    assert (stored.num_vehicles, stored.demands) == (2, drawn.demands)
    assert [stored.shift_limit, *stored.presence] == pytest.approx(
        [drawn.shift_limit, *drawn.presence]
    )


def test_instance_version_2_is_written_only_for_a_rate_of_lateness(tmp_path):
    stored = read_instance(FORMATS / "instance-2.json")
    assert (stored.shift_limit, stored.lateness_rate) == (3, 5)
    for version, instance in {1: stored.replace(lateness_rate=None), 2: stored}.items():
        write_instance(instance, tmp_path / "again.json")
        assert json.loads((tmp_path / "again.json").read_text())["version"] == version
        assert read_instance(tmp_path / "again.json") == instance


def test_instance_version_3_and_days_version_1():
    stored, days = read_instance(FORMATS / "instance-3.json"), read_days(FORMATS / "days-1.json")
    assert (stored.legend.ids, stored.legend.degrees[1]) == (("0", "7", "8"), (48.21, 16.4))
    assert days.customers == stored.node_names[1:]
    assert (days.quantities.tolist(), days.held_out) == ([[4, 5], [6, 0]], 1)


def test_instance_version_4():
    stored = read_instance(FORMATS / "instance-4.json")
    assert [chance for chance, _ in stored.day_types] == [0.75, 0.25]
    assert dict(stored.demands[0]) == {1: 0.375, 2: 0.375, 6: 0.25}


def test_instance_version_5_is_written_only_for_rich_fields(tmp_path):
    stored = read_instance(FORMATS / "instance-5.json")
    assert [kind[:5] for kind in stored.vehicles] == [(7, 2, 0, 0.5, 2)] * 2 + [(12, 1, 30, 1, 2)]
    assert (stored.time_windows, stored.call_windows) == (((0, 40), None), (None, (0, 60)))
    assert (stored.service_times, stored.window_rate, stored.durations[1, 2]) == ((5, 0), 3, 4)
    assert (stored.travel_cv, stored.duration_limit, stored.unserved_cost) == (0.3, 103.05, 9)
    write_instance(stored, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (FORMATS / "instance-5.json").read_text()
    write_instance(stored.without(RICH).replace(window_rate=None), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["version"] == 1


def test_comparison_version_2():
    stored = read_comparison(FORMATS / "comparison-2.json")
    assert (stored.routes, "[9.000*]" in stored.summary()) == ({"line": [[1], [2, 3]]}, True)


def test_results_version_1():
    stored, fresh = read_results(FORMATS / "results-1.json"), evaluate(["ch"], generate(4), 3)
    assert stored.to_frame()["cost"].tolist() == pytest.approx(fresh.to_frame()["cost"].tolist())
    assert "gap to optimum" in stored.summary()


def test_comparison_version_1():
    assert "[3.330]" in read_comparison(FORMATS / "comparison-1.json").summary()


def test_fleet_results_version_1():
    stored = read_results(FORMATS / "fleet-results-1.json")
    for row in json.loads((FORMATS / "fleet-results-1.json").read_text())["scores"]:
        assert stored.scores().loc[row["policy"], "cost"] == pytest.approx(row["cost"])
    assert "know the future" in stored.summary()


def test_piece_version_1():
    (path,) = (FORMATS / "pieces-1").iterdir()
    piece = parse_record(path.read_text(), store.FORMAT, store.VERSION)
    assert (
        piece["columns"]["cost"]
        == read_results(FORMATS / "results-1.json").runs[0]["columns"]["cost"]
    )


@pytest.mark.parametrize(
    ("name", "command"), [("solution", ["solve", "--thresholds"]), ("plan", ["plan"])]
)
def test_solutions_and_plans_keep_the_fields_of_version_1(name, command, vrpsd, tmp_path):
    write_instance(generate(4), tmp_path / "four.json")
    assert vrpsd(*command, "four.json", "--output", "now.json")[0] == 0
    stored, now = (
        json.loads(p.read_text()) for p in (FORMATS / f"{name}-1.json", tmp_path / "now.json")
    )
    for field in stored.keys() - {"provenance", "version", "options"}:
        value = stored[field]
        assert now[field] == (pytest.approx(value) if isinstance(value, float) else value)
    assert stored["options"].items() <= now["options"].items()


@pytest.mark.parametrize(
    ("agent", "path", "instance", "cost"),
    [
        ("ndp", "ndp-1.json", generate(6), 8.96432403),
        ("ndp-search", "ndp-1.json", generate(6), 5.45050169),
        ("ndp", "ndp-matrix-1.json", generate(6), 7.99068133),
        ("ndp-fleet", "ndp-fleet-1.json", fined_fleet(6), 24.23933044),
        ("ndp-linear", "ndp-linear-1.json", generate(6), 6.72426060),
        ("ppo", "ppo-1.json", generate(6), 7.13222051),
        ("ppo-fleet", "run-1", fined_fleet(6), 20.35028478),
    ],
)
def test_an_agent_of_version_1_acts_as_it_did(agent, path, instance, cost):
    results = evaluate([make_policy(agent, checkpoint=FORMATS / path)], instance, 2)
    assert results.to_frame()["cost"].sum() == pytest.approx(cost)


@pytest.mark.parametrize("recipe", [FORMATS / "recipe-1.toml", "ppo-fleet"])
def test_a_run_and_a_recipe_of_version_1_resume(recipe, tmp_path):
    lines = []
    folder = shutil.copytree(FORMATS / "run-1", tmp_path / "run")
    assert train(recipe, folder, report=lines.append)["rounds_done"] == 2
    assert lines[0] == "Resuming after round 1 of 2."


def test_a_run_in_a_fleet_env_of_version_0_goes_on_in_version_1(tmp_path):
    folder = shutil.copytree(FORMATS / "run-1", tmp_path / "run")
    record = json.loads((folder / "resume.json").read_text())
    record["training"]["recipe"]["env"] = "VRPSCDB-v0"
    (folder / "resume.json").write_text(json.dumps(record))
    assert train(folder, folder, report=str)["rounds_done"] == 2
