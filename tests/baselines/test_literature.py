"""The tables on other authors' instances, and the routes stored with them."""

import csv
import json

import pytest

from vrpsd_baselines import expected_cost
from vrpsd_baselines._util.provenance import STORED_RESULTS
from vrpsd_baselines.reproduce import (
    Effort,
    PublishedProblem,
    novoa,
    plans,
    published_problems,
    read_comparison,
)
from vrpsd_baselines.reproduce.data import DataFolder, read_rows
from vrpsd_baselines.reproduce.journal import resumable_table
from vrpsd_baselines.reproduce.pages import stored_table
from vrpsd_baselines.reproduce.plan_sets import PLAN_SETS
from vrpsd_baselines.routes.plans import route_load
from vrpsd_gym import InputError, Instance

LINE = """NAME : line
DIMENSION : 4
CAPACITY : 30
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 1 0
3 2 0
4 3 0
DEMAND_SECTION
1 0
2 1
3 1
4 1
EOF
"""
COLUMNS = "file,support_size,vehicles,limit_expected_load,expected_cost,proven\n"


@pytest.fixture
def own_rows(tmp_path):
    """Three customers on a line: one route is 6 long, and the best two are 8."""
    (tmp_path / "line.vrp").write_text(LINE)
    rows = "line.vrp,,free,1,6,1\nline.vrp,,2,1,9,0\nline.vrp,,2,0,8.5,1\n"
    (tmp_path / "hoogendoorn-spliet.csv").write_text(COLUMNS + rows)
    return "reproduce", "hoogendoorn-spliet", "--data", tmp_path, "--time-limit", 0.05


def test_rows_of_a_users_own_are_planned_judged_and_stored(vrpsd, own_rows, tmp_path):
    status, out, _ = vrpsd(*own_rows, "-o", "t.json")
    table = read_comparison(tmp_path / "t.json")
    assert status == 0
    assert [row["cost"]["ours"] for row in table.rows[:-1]] == pytest.approx([6, 8, 8])
    assert [len(routes) for routes in table.routes.values()] == [1, 2, 2]
    words = " ".join(out.split())
    assert "1 of the 2 proven optima" in words
    assert "ours is lower on 1" in words
    assert "some convention differs: line, Poisson, no load limit" in words
    assert not (tmp_path / "t.unfinished.json").exists()


def test_an_interrupted_table_goes_on_where_it_stopped(vrpsd, own_rows, tmp_path, monkeypatch):
    planned, calls = plans._planned, []

    def interrupted_once(case, *rest):
        calls.append(case.setting)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return planned(case, *rest)

    monkeypatch.setattr(plans, "_planned", interrupted_once)
    assert vrpsd(*own_rows, "-o", "t.json")[0] != 0
    assert vrpsd(*own_rows, "-o", "t.json", "--instances", 1)[0] == 0  # It keeps the second row.
    assert vrpsd(*own_rows, "-o", "t.json")[0] == 0
    assert calls[3:] == [calls[2]]
    assert len(json.loads((tmp_path / "t.json").read_text())["rows"]) == 4


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("file,vehicles\nline.vrp,2\n", "support_size is missing"),
        (COLUMNS, "no rows"),
        (COLUMNS + "line.vrp,,two,1,6,1\n", "line 2"),
        (COLUMNS + "line.vrp,,2,1,6\n", "too few cells"),
        (COLUMNS + "line.vrp,,2,1,6,maybe\n", "proven"),
        (COLUMNS + "other.vrp,,2,1,6,1\n", "other.vrp is not in"),
        (COLUMNS + "line.vrp,,2,1,6,1\nline.vrp,,3,1,6,1\n", "twice"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(vrpsd, own_rows, tmp_path, table, cause):
    (tmp_path / "hoogendoorn-spliet.csv").write_text(table)
    status, _, errors = vrpsd(*own_rows)
    assert (status, cause in errors) == (1, True)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_table_may_be_saved_by_a_spreadsheet(tmp_path, separator):
    text = "\ufeffFile , Expected cost\r\n \r\na.vrp,6\r\n,\r\n".replace(",", separator)
    (path := tmp_path / "t.csv").write_bytes(text.encode())
    assert read_rows(path, ["expected_cost", "file"], lambda *cells: cells) == [("6", "a.vrp")]


def test_logged_days_are_driven_and_paired(vrpsd, tmp_path):
    """Two customers on a line. Five units fit in one trip of length 4; six need 2 more."""
    (tmp_path / "two.dat").write_text("2\n1 1.0 0.0 1 3\n2 2.0 0.0 3 3\n")
    days = [("two.dat", 5, 5.0, 4.0, "1 3"), ("two.dat", 5, 7.5, 6.0, "3 3")]
    with (tmp_path / "novoa-days.csv").open("w", newline="") as file:
        csv.writer(file).writerows([novoa._COLUMNS, *days])
    status, out, _ = vrpsd("reproduce", "novoa", "--data", tmp_path, "-p", "exact", "-o", "t.json")
    assert status == 0
    assert read_comparison(tmp_path / "t.json").rows[0]["exact %"]["ours"] == pytest.approx(20)
    assert "exact 0.00%, jMSA 25.00%" in " ".join(out.split())


@pytest.mark.parametrize("name", PLAN_SETS)
def test_the_published_costs_are_those_of_the_sources_tables(benchmark_dir, name):
    def facts(case):
        return case.setting, case.file, case.options, case.cost, case.is_proven

    plan_set = PLAN_SETS[name]
    table = DataFolder(benchmark_dir).path(f"{name}.csv", plan_set.repository)
    listed = read_rows(table, plan_set.columns, plan_set.case)
    assert list(map(facts, listed)) == list(map(facts, plan_set.cases))


@pytest.mark.parametrize("name", PLAN_SETS)
def test_every_stored_plan_is_legal_and_has_its_stored_cost(benchmark_dir, name):
    table, plan_set = stored_table(STORED_RESULTS, name), PLAN_SETS[name]
    for case, row in zip(plan_set.cases, table.rows[:-1], strict=True):
        instance = case.read(DataFolder(benchmark_dir).path(case.file, plan_set.repository))
        routes, options = table.routes[case.setting], case.options
        cost = expected_cost(instance, routes, options.get("recourse", "optimal"))
        assert cost == pytest.approx(row["cost"]["ours"], rel=1e-7)
        assert sum(map(len, routes)) == instance.num_customers
        assert len(routes) == options.get("num_vehicles", len(routes))
        if options.get("limit_expected_load"):
            assert max(route_load(instance, route) for route in routes) < instance.capacity + 1e-5
        if case.is_proven:
            assert 100 * (cost / case.cost - 1) > -plan_set.precision


def test_the_rows_of_lsg18_are_a_part_of_the_larger_table(vrpsd):
    status, out, _ = vrpsd("reproduce", "lsg18", "--stored")
    assert (status, out.count(" values |"), "free fleet" in out) == (0, 24, False)


def test_a_stored_row_of_novoa_can_be_recomputed(benchmark_dir):
    stored = stored_table(STORED_RESULTS, "novoa").rows[0]
    effort = Effort(data=benchmark_dir, instances=1, policies=["apriori", "rr"])
    for column, cell in list(novoa.against_jmsa(effort).rows[0].items())[1:]:
        assert cell["ours"] == pytest.approx(stored[column]["ours"], abs=0.01)


def test_published_problems_price_the_stored_routes_as_the_tables_do(benchmark_dir):
    for table in PLAN_SETS:
        stored = read_comparison(STORED_RESULTS / f"table-{table}.json")
        rows = {row["setting"]: row["cost"] for row in stored.rows}
        problem = published_problems(table, benchmark_dir, rows=stored.rows[0]["setting"])[0]
        routes, cost = stored.routes[problem.name], rows[problem.name]
        assert (problem.published, problem.is_proven) == (cost["published"], "open" not in cost)
        assert problem.cost_of([each[::-1] for each in routes]) == pytest.approx(cost["ours"])


def test_a_published_problem_refuses_routes_that_break_its_rules():
    instance = Instance([[0, 0], [1, 0], [2, 0], [0, 1]], [3, 3, 3], capacity=6)
    rules = {"num_vehicles": 2, "limit_expected_load": True}
    problem = PublishedProblem("three", instance, rules, published=6.0, is_proven=True)
    assert problem.cost_of([[1, 2], [], [3]]) == 6
    with pytest.raises(InputError, match="leaves out customer 3"):
        problem.cost_of([[1], [2]])
    with pytest.raises(InputError, match="exactly 2 routes, and there are 3"):
        problem.cost_of([[1], [2], [3]])
    with pytest.raises(InputError, match="expected load to 6"):
        PublishedProblem("three", instance, rules | {"num_vehicles": 1}, 6.0, True).cost_of(
            [1, 2, 3]
        )


def test_an_interrupted_thesis_table_goes_on_from_its_saved_rows(tmp_path):
    effort, computed = Effort(journal=tmp_path / "rows.json"), []

    def row(size):
        if size == 3 and computed == [1, 2]:
            computed.append("stopped")
            raise KeyboardInterrupt
        computed.append(size)
        return {"setting": f"n={size}", "cost": {"ours": 10.0 * size}}

    arguments = effort, "Table 0: sizes", [], {"seed": 0}, [(1,), (2,), (3,)], row
    with pytest.raises(KeyboardInterrupt):
        resumable_table(*arguments)
    assert [each["cost"]["ours"] for each in resumable_table(*arguments).rows] == [10, 20, 30, 20]
    assert computed == [1, 2, "stopped", 3]
