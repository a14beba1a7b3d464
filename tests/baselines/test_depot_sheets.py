"""Drivers who have only the printed sheets get their cost and times in RichVRPSD-v0."""

import csv
import json
import re
import shlex
from collections import defaultdict

import gymnasium as gym
import numpy as np
import openpyxl
import pytest

from reference import ROOT
from vrpsd_baselines import Plan, expected_cost
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import Instance, import_orders, read_instance, write_instance
from vrpsd_gym.rich.generator import generate_rich

EXAMPLES, DAYS = ROOT / "examples", 400
IMPORT = "--van Sprinter=2x500kg --van Box=800kg --speed 30km/h --start 7:00 --carry Phone"


def minutes(text):
    """After the start at 07:00."""
    return 60 * int(text[:2]) + int(text[3:]) - 420


def csv_stops(text, day):
    """By vehicle, each stop's orders and forecast. Quantities are in the instance's units."""
    stops = defaultdict(list)
    for row in csv.DictReader(text.splitlines()):
        names = "restock_below", "free_space_below", "reload", "spare_after_shortfall", "capacity"
        own = row | {name: round(float(row[name]) / day.unit) for name in names}
        own["node"] = int(row["customer"])
        stops[int(row["vehicle"]) - 1].append(own)
    return stops


def workbook_stops(path, day):
    """The same, from the words on the drivers' worksheets."""
    stops = defaultdict(list)
    for sheet in openpyxl.load_workbook(path).worksheets[1:]:
        rows = list(sheet.values)
        vehicle, full = map(int, re.match(r"Vehicle (\d+) \(\w+, (\d+) kg", rows[0][0]).groups())
        header = next(row for row in rows if row[0] == "stop")
        limit = re.findall(r"Be back by (\d\d:\d\d)", " ".join(str(row[0]) for row in rows))
        for row in (dict(zip(header, r, strict=True)) for r in rows if isinstance(r[0], int)):
            rule, after = row["restock first if"], row.get("after a shortfall, take")
            least = {"never": 0, "always": np.inf}.get(rule)
            least = (
                int(re.fullmatch(r"less than (\d+) kg is left", rule)[1])
                if least is None
                else least
            )
            spare = int(re.fullmatch(r"the rest(?: \+ (\d+))?", after)[1] or 0) if after else full
            own = {"node": day.node_names.index(row["customer"]), "type": "delivery", "wait_at": ""}
            own |= {"restock_below": least, "free_space_below": 0, "spare_after_shortfall": spare}
            own |= {"capacity": full, "reload": row.get("reload (kg)") or full}
            own |= {"arrival": row["arrive"], "back_by": next(iter(limit), "")}
            own["arrival_from"], own["arrival_to"] = row["likely between"].split("–")
            stops[vehicle - 1].append(own)
    return stops


def driver(day, me, stops, seen):
    """The actions that a sheet prescribes. ``seen`` holds the latest observation."""
    wait, times = day.num_customers + 1, day.mean_times

    def own(key):
        return seen[key][me].item()

    def leave(node, load):
        if own("position") == 0 and load < stops[0]["capacity"]:
            yield wait + 2 + load
        yield node

    def is_early(stop):
        return stop["wait_at"] and own("time") < float(stop["wait_until"]) - 1e-5

    def is_in_time(stop, *way):
        """The general rule: at usual driving times, it could serve the stop and be back."""
        if not stop.get("back_by"):
            return True
        node, path = stop["node"], [own("position"), *way, stop["node"]]
        opens = (day.time_windows[node - 1] or [0])[0]
        start = max(own("time") + times[path[:-1], path[1:]].sum(), opens)
        return start + day.service_times[node - 1] + times[node, 0] <= minutes(stop["back_by"])

    for stop in stops:
        node, collects, full = stop["node"], stop["type"] == "pickup", stop["capacity"]
        if is_early(stop) and "the depot" in stop["wait_at"] and own("position"):
            yield 0
        if is_early(stop) and "this stop" in stop["wait_at"]:
            yield from leave(node, stop["reload"])
        while is_early(stop) or seen["pending"][node]:
            yield wait
        while owed := int(seen["delta"][node]):
            goods, room, spare = (
                own("deliverable"),
                full - own("load"),
                stop["spare_after_shortfall"],
            )
            load = min(max(full - owed, 0), spare) if collects else min(owed + spare, full)
            is_low = owed > 0 or goods < stop["restock_below"] or room < stop["free_space_below"]
            if is_low and own("position") and is_in_time(stop, 0):
                yield 0
            elif is_low and own("position") and not (room if collects else goods):
                break
            if not is_in_time(stop):
                break
            yield from leave(node, load if owed > 0 else stop["reload"])
    if own("position"):
        yield 0
    while True:
        yield wait + 1 if seen["action_mask"][wait + 1] else wait


def follow(day, stops, days=DAYS):
    """Each day's cost, and by node its times of first arrival and whether it was served late."""
    env = gym.make("RichVRPSD-v0", instance=day, invalid_action="raise").unwrapped
    costs, arrivals, late = [], defaultdict(list), defaultdict(int)
    for seed in range(days):
        seen, over, cost = env.reset(seed=seed)[0], False, 0.0
        drivers = [driver(day, me, stops[me], seen) for me in range(day.num_vehicles)]
        while not over:
            obs, reward, over, _, _ = env.step(next(drivers[int(np.ravel(seen["vehicle"])[0])]))
            seen |= obs
            cost -= reward
        costs.append(cost)
        for node, time in {e.node: e.time for e in env.events[::-1] if e.kind == "arrive"}.items():
            arrivals[node].append(time)
        for node, time in {e.node: e.time for e in env.events if e.kind == "serve"}.items():
            window = day.time_windows and day.time_windows[node - 1]
            late[node] += bool(window and time > window[1])
    return np.array(costs), arrivals, late


def assert_has_the_mean(values, mean, margin):
    assert abs(np.mean(values) - mean) <= margin + 3.5 * np.std(values) / len(values) ** 0.5


@pytest.fixture
def plan(vrpsd, tmp_path):
    """Import the examples and plan these orders: the output, and the day's instance."""

    def plan(orders, importing="", planning=""):
        tables = [EXAMPLES / "shops.csv", "--history", EXAMPLES / "history.csv", "-o", "town.json"]
        assert vrpsd("import", *tables, *f"{IMPORT} {importing}".split())[0] == 0
        if "--duration-limit" in importing:  # At the default, a few rare days make the mean.
            write_instance(read_instance("town.json").replace(unserved_cost=1), "town.json")
        (tmp_path / "o.csv").write_text(orders, "utf-8")
        files = "-o s.csv -o s.xlsx -o s.geojson -o p.json --iterations 30 --orders o.csv"
        status, output, errors = vrpsd("plan", "town.json", *f"{files} {planning}".split())
        assert status == 0, errors
        return output, import_orders("town.json", "o.csv").instance

    return plan


TOMORROW = (EXAMPLES / "tomorrow.csv").read_text("utf-8")
KNOWN = TOMORROW.replace("23,,", "23,930,", 1).replace("23,,", "23,201,")


@pytest.mark.parametrize("limit", ["--shift-limit 4h", "--duration-limit 200min"])
@pytest.mark.parametrize("orders", [TOMORROW, KNOWN], ids=["some known", "all known"])
def test_the_printed_sheets_give_the_printed_cost_and_times(orders, limit, plan, tmp_path):
    output, day = plan(orders, f"--travel-cv 0.4 {limit}")
    printed = csv_stops((tmp_path / "s.csv").read_text("utf-8-sig"), day)
    worded = workbook_stops(tmp_path / "s.xlsx", day)
    costs, arrivals, late = follow(day, printed)
    np.testing.assert_allclose(follow(day, worded, 60)[0], costs[:60])
    assert_has_the_mean(costs, *map(float, re.search(r"cost ([\d.]+) ± ([\d.]+)", output).groups()))
    for row in (row for stops in (printed, worded) for own in stops.values() for row in own):
        times = np.array(arrivals[row["node"]])
        assert_has_the_mean(times, minutes(row["arrival"]), 0.6)
        low, high = minutes(row["arrival_from"]), minutes(row["arrival_to"])
        for outside in (times < low - 0.5, times > high + 0.5):
            assert outside.mean() < 0.05 + 3.5 * (0.05 / len(times)) ** 0.5
        assert np.mean((times > low + 0.5) & (times < high - 0.5)) < 0.96
    for row in (row for own in printed.values() for row in own):
        chance = float(row["late_chance"])
        assert late[row["node"]] / DAYS == pytest.approx(
            chance, abs=0.01 + 3.5 * (chance / DAYS) ** 0.5
        )


def test_with_all_known_the_loading_list_holds_the_orders_and_no_more(plan, tmp_path):
    output, day = plan(KNOWN)
    (cost,) = follow(day, workbook_stops(tmp_path / "s.xlsx", day), 1)[0]
    record = json.loads((tmp_path / "p.json").read_text())
    assert [cost, cost] == pytest.approx([record["sheet_cost"], record["expected_cost"]])
    assert (record["version"], record["date"]) == (2, "2026-03-23")
    loads = re.findall(r"Trip \d+: load (\d+) kg, for [^.]*\d\.", output)
    assert sum(map(int, loads)) == sum(
        int(row[2]) for row in list(csv.reader(KNOWN.splitlines()))[1:]
    )
    assert "less than" not in output


@pytest.mark.parametrize("seed", range(3))
def test_sheets_with_pickups_absences_and_late_calls_have_their_cost(seed):
    drawn = generate_rich(seed, num_customers=8)
    day = drawn.replace(
        pickup=[0, 1, 0, 0, 1, 0, 0, 0],
        presence=[1, 0.6, 0.5, 1, 1, 0.7, 1, 0.5],
        call_windows=[None] * 5 + [(0, 3), None, None],
        cutoff=1.5,
        duration_limit=None,
    )
    routes = [[1, 2, 3, 4], [5, 6, 7, 8]]
    sheets = DriverSheets(Plan(day, routes, expected_cost(day, routes)))
    assert_has_the_mean(follow(day, csv_stops(sheets.csv(), day))[0], sheets.cost, sheets.margin)


def test_the_summary_names_who_is_late_and_who_cannot_be_served():
    day = Instance(
        [[0, 0], [10, 0], [20, 0], [0, 40]],
        [3, 4, 5],
        20,
        time_windows=[(0, 30), (0, 15), None],
        service_times=[0, 2, 2],
        duration_limit=60,
        node_names=["Depot", "Ash", "Elm", "Far"],
        legend={"time": "min", "start": "07:00", "measure": "kg"},
    )
    sheets = DriverSheets(Plan(day, [[1, 2, 3]], expected_cost(day, [[1, 2, 3]])))
    text = sheets.text()
    assert re.findall(r"Likely to be late: (\w+).*100%.*07:15.*07:20", text) == ["Elm"]
    assert "is on no sheet: Far (5 kg)" in text
    assert "Far" not in sheets.csv()
    assert follow(day, csv_stops(sheets.csv(), day), 1)[0] == pytest.approx([sheets.cost])


def test_carried_columns_stay_text_and_a_worksheet_prints_one_page_wide(plan, tmp_path):
    notes = {"001": "=1+1", "002": "0612345678", "003": "+31 6 1234", "005": "@x " + "long " * 40}
    rows = [f"{key},100,{note},x" for key, note in notes.items()]
    orders = "\n".join(["Customer no,kg,Note,trip", *rows])
    output = plan(orders, planning="--carry Note,trip --date 2026-03-24")[0]
    wanted = [note.strip() for note in notes.values()]
    assert all(note in output for note in wanted)
    stops = list(csv.DictReader((tmp_path / "s.csv").read_text("utf-8-sig").splitlines()))
    assert {row["Note"] for row in stops} == {"'" * (n[0] != "0") + n for n in wanted}
    assert {(row["trip (carried)"], row["date"]) for row in stops} == {("x", "2026-03-24")}
    features = json.loads((tmp_path / "s.geojson").read_text("utf-8"))["features"]
    assert {each["properties"].get("Note") for each in features} == {None, *wanted}
    sheets = openpyxl.load_workbook(tmp_path / "s.xlsx").worksheets[1:]
    kinds = {cell.value: cell.data_type for sheet in sheets for row in sheet for cell in row}
    assert {kinds[text] for text in [*wanted, "001", "030 555 0101"]} == {"s"}
    for sheet in sheets:
        assert "Tuesday 2026-03-24" in sheet["A1"].value
        setup, is_fitted = sheet.page_setup, sheet.sheet_properties.pageSetUpPr.fitToPage
        assert (is_fitted, setup.fitToWidth, setup.fitToHeight) == (True, 1, 0)
        assert sum(column.width for column in sheet.column_dimensions.values()) < 200


def test_a_question_about_the_orders_prints_the_command_that_answers_it(plan, vrpsd, tmp_path):
    plan(TOMORROW)
    (tmp_path / "o.csv").write_text("customer,kg,When\nCanal Deli,90,9:00-11:00\nYew,5,\n")
    options = "--orders o.csv --no-bound --iterations 5 -o a.csv -o a.json"
    status, _, errors = vrpsd("plan", "town.json", *options.split())
    assert (status, "'Yew' is not a customer" in errors) == (1, True)
    outputs = [vrpsd(*shlex.split(c))[1] for c in re.findall("^  vrpsd (.*)", errors, re.MULTILINE)]
    assert ["09:00–11:00" in each for each in outputs] == [True, False]
    assert all(
        "no sheet has the orders of 'Yew'" in each and "Date: ___" in each for each in outputs
    )
    assert "also an input" in vrpsd("plan", "town.json", "--orders", "o.csv", "-o", "o.csv")[2]
    assert "without --orders" in vrpsd("plan", "town.json", "--carry", "Note")[2]


def test_orders_need_no_clock_and_a_rich_plan_has_a_bound_on_request(plan, vrpsd, tmp_path):
    assert "optimum" not in plan(KNOWN)[0]
    assert "above the optimum" in plan("customer,kg\n001,50\n002,\n", planning="--bound")[0]
    tables = EXAMPLES / "customers.csv", "--history", EXAMPLES / "orders.csv"
    assert vrpsd("import", *tables, "--capacity", "900kg", "-o", "plain.json")[0] == 0
    (tmp_path / "o.csv").write_text("customer,kg\nHarbour Bakery,112\nCafé Linden,60\n", "utf-8")
    output = vrpsd("plan", "plain.json", "--orders", "o.csv", "--date", "2026-03-24")[1]
    assert (
        "Tuesday 2026-03-24\nLeave with 172 kg.\nTrip 1: load 172 kg, for stops 1 to 2." in output
    )


def test_standing_routes_with_a_clock_are_replayed_by_the_rules(plan, vrpsd, tmp_path):
    plan(TOMORROW, "--unit 25")
    options = "--replay --iterations 30 -o s.csv -o p.json --plot m.png"
    assert vrpsd("plan", "town.json", *options.split())[0] == 0
    town, replay = (
        read_instance("town.json"),
        json.loads((tmp_path / "p.json").read_text())["replay"],
    )
    stops = csv_stops((tmp_path / "s.csv").read_text("utf-8-sig"), town)
    history = list(csv.reader((EXAMPLES / "history.csv").read_text().splitlines()))[1:]
    for date, cost in zip(replay["dates"][:4], replay["costs"], strict=False):
        wants = {int(key): int(kg) // 25 for key, day, kg in history if day == date}
        demands = [wants.get(node, 0) for node in range(1, 13)]
        day = town.replace(demands=demands, presence=np.sign(demands))
        assert follow(day, stops, 1)[0] == pytest.approx([cost])
