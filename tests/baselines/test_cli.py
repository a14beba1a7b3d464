import csv
import json

import pytest
from PIL import Image

from reference import EXACT_VALUES, ROOT
from vrpsd_baselines import expected_cost, make_policy
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.reproduce import read_comparison
from vrpsd_gym import generate, read_instance, write_instance

EXAMPLES = ROOT / "examples"


@pytest.fixture
def small(tmp_path):
    write_instance(
        generate(6, 1.75).replace(node_names=["Yard", "=1+1", "[red]", "$\\x$", "a|b", "é", "f"]),
        tmp_path / "small.json",
    )
    return tmp_path / "small.json"


def test_the_main_job_on_benchmark_files(benchmark_dir, vrpsd):
    policies = ["--policy", "nearest", "--policy", "ch", "--episodes", 20]
    status, output, _ = vrpsd(
        "evaluate",
        "--instance",
        benchmark_dir / "cvrplib/P-n16-k8.vrp",
        *policies,
        "--policy",
        "exact",
    )
    assert status == 0
    assert "0.00 ± 0.00%" in output
    assert (
        "at most above optimum"
        in vrpsd("evaluate", "--instance", benchmark_dir / "cvrplib/X-n101-k25.vrp", *policies)[1]
    )
    assert (
        vrpsd("evaluate", "--instance", benchmark_dir / "cvrplib/C101.txt", *policies)[2].count(
            "time windows"
        )
        == 1
    )


def test_generate_then_evaluate_a_policy_from_the_current_folder(vrpsd, tmp_path):
    (tmp_path / "mine.py").write_text("from user_policies import Lowest as Mine\n")
    assert vrpsd("generate", "-n", 5, "--seed", 3, "-o", "a.json")[0] == 0
    assert read_instance(tmp_path / "a.json") == generate(5, seed=3)
    status, output, _ = vrpsd(
        "evaluate",
        "-i",
        "a.json",
        "-p",
        "mine:Mine",
        "--format",
        "json",
        "-o",
        "r.csv",
        "--episodes",
        7,
    )
    costs = [
        float(row["cost"]) for row in csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    ]
    assert (status, len(costs)) == (0, 7)
    assert json.loads(output)["scores"][0]["cost"] == pytest.approx(sum(costs) / 7)


def test_a_failing_policy_is_reported_beside_the_others(vrpsd, small):
    status, output, _ = vrpsd("evaluate", "-i", small, "-p", "ch", "-p", "user_policies:Broken")
    assert status == 1
    assert "| ch " in output
    assert "FAILED: user_policies:Broken: ZeroDivisionError" in output


def test_solve(vrpsd, tmp_path):
    instance, optimum = EXACT_VALUES[5]
    write_instance(instance, tmp_path / "a.json")
    output = vrpsd(
        "solve", "a.json", "--discipline", "rnp", "--thresholds", "--plot", "a.png", "-o", "s.json"
    )[1]
    assert f"{optimum['rnp']:.6g}" in output
    assert json.loads((tmp_path / "s.json").read_text())["thresholds"].keys() == set("1234")
    assert Image.open(tmp_path / "a.png").format == "PNG"
    assert "guarantee 2.25" in vrpsd("solve", "a.json", "--method", "otpd")[1]
    assert "radii are unequal" in vrpsd("solve", "a.json", "--method", "equal-radius")[1]
    assert "2 routes cost" in vrpsd("solve", "a.json", "--method", "zero-one", "--large", 2)[1]


def test_a_driver_who_follows_the_sheet_drives_the_optimal_restocking_policy(
    vrpsd, small, tmp_path
):
    status, output, _ = vrpsd("plan", small, "-o", "sheet.csv", "--plot", "sheet.png")
    rows = list(csv.DictReader((tmp_path / "sheet.csv").read_text("utf-8-sig").splitlines()))
    instance, route = read_instance(small), [int(row["customer"]) for row in rows]
    assert status == 0
    assert f"Expected cost {expected_cost(instance, [route]):.3f}" in output
    assert "[red]" in output
    assert "'=1+1" in [row["name"] for row in rows]
    policy, env = make_policy("route", route=route), make_env("VRPSD-v0", instance, "snp")
    for seed in range(30):
        policy.reset(instance)
        obs, _ = env.reset(seed=seed)
        while (obs["delta"] < 0).any():
            action, here = policy.act(obs), obs["position"].item()
            left = obs["load"].item() - obs["delta"][here]
            if here and left >= 0:
                assert (action == 0) == (left < float(rows[route.index(here) + 1]["restock_below"]))
            obs = env.step(action)[0]


def test_from_spreadsheets_to_a_sheet_per_vehicle(vrpsd):
    tables = [
        EXAMPLES / "customers.csv",
        "--history",
        EXAMPLES / "orders.csv",
        "--capacity",
        900,
        "--unit",
        25,
    ]
    assert (
        vrpsd("import", *tables, "--num-vehicles", 2, "--overtime-limit", 30, "-o", "town.json")[0]
        == 0
    )
    output = vrpsd("plan", "town.json", "--iterations", 30, "--plot", "town.svg")[1]
    assert output.count("Leave with") == 2
    assert "Harbour Bakery" in output


@pytest.mark.parametrize("env", ["VRPSD-v0", "MultiVRPSD-v1", "VRPSCDB-v1"])
def test_render(vrpsd, small, tmp_path, env):
    output = vrpsd("render", small, "--env", env, "-p", "nearest", "-o", "day.gif")[1]
    assert f"{Image.open(tmp_path / 'day.gif').n_frames - 1} steps" in output


@pytest.mark.slow
@pytest.mark.parametrize("table", ["3.3", "3.5", "5.1", "5.2", "5.3", "5.6", "6.2", "6.3"])
def test_reproduce_runs_each_table(vrpsd, monkeypatch, tmp_path, table):
    from vrpsd_baselines.reproduce import published

    name = f"TABLE_{table.replace('.', '_')}"
    monkeypatch.setattr(published, name, getattr(published, name)[:1])
    days = [] if table.startswith("3") else ["--episodes", 1]
    status, output, _ = vrpsd("reproduce", table, "--instances", 2, *days, "-o", "t.json")
    comparison = read_comparison(tmp_path / "t.json")
    assert (status, comparison.summary(), comparison.settings["instances"]) == (
        0,
        output.strip(),
        2,
    )
    first = next(cell for cell in list(comparison.rows[0].values())[1:] if "published" in cell)
    assert first["ours"] == pytest.approx(first["published"], rel=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate -i missing.vrp -p ch", "missing.vrp: No such file"),
        ("evaluate -i small.json -p chh", "Did you mean 'ch'"),
        ("evaluate -i small.json", "--policy"),
        ("evaluate -i small.json -p ch --episodes 0", "episodes is 0"),
        ("evaluate -i small.json -p apex --discipline cfrnp", "does not support the discipline"),
        ("evaluate -i small.json -p ch -o small.json", "also an input"),
        ("evaluate -i small.json -p ch -o r.txt", "suffix"),
        ("evaluate -i small.json -p ch -o small.json/r.csv", "cannot be written"),
        ("evaluate --suite smal -p ch", "Did you mean 'small-v1'"),
        ("solve small.json --method zero-one", "not zero-one"),
        ("solve", "Name one instance file"),
        ("generate --depot middle", "center, corner"),
        ("reproduce 9.9", "Unknown table"),
        ("reproduce lsg18 --data .", "is not in"),
        ("train ndp --set widht=3", "Did you mean 'width'"),
    ],
)
def test_bad_input_gets_one_line_and_a_failing_status(vrpsd, small, arguments, message):
    status, output, errors = vrpsd(*arguments.split())
    assert (status, output, errors.count("\n")) == (1, "", 1)
    assert message in errors
