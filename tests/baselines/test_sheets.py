"""Drivers' sheets: what they say is all that their cost assumes."""

import csv
import json
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings

from reference import ROOT, every_day
from strategies import fleet_instances
from vrpsd_baselines import Plan, expected_cost, plan_routes
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_gym import Instance, generate_fleet, read_instance, write_instance
from vrpsd_gym.fleet.rules import shift_cost
from vrpsd_gym.problem.clock import clock_of

EXAMPLES = ROOT / "examples"


def follow(instance, text, wants):
    """The cost of a day on which drivers have nothing but the CSV. ``wants`` omits the absent."""
    rows, total = list(csv.DictReader(text.splitlines())), 0.0
    for vehicle in dict.fromkeys(row["vehicle"] for row in rows):
        total += shift_cost(
            clock_of(instance),
            drive(instance, [row for row in rows if row["vehicle"] == vehicle], wants),
        )
    return total


def drive(instance, rows, wants):
    capacity, day = instance.capacity * instance.unit, {"at": 0, "time": 0.0}
    goods = picked = 0.0

    def go(target):
        day["time"] += instance.distances[day["at"], target]
        day["at"] = target

    for row in rows:
        stop, is_pickup = int(row["customer"]), row["type"] == "pickup"
        if row["wait_until"] and day["time"] < float(row["wait_until"]):
            if "the depot" in row["wait_at"]:
                go(0)
                picked = 0.0
            if "this stop" in row["wait_at"] and day["time"] < float(row["wait_until"]):
                goods = goods if day["at"] else float(row["reload"])
                go(stop)
            day["time"] = max(day["time"], float(row["wait_until"]))
        if stop not in wants:
            continue
        is_low = goods < float(row["restock_below"]) or capacity - goods - picked < float(
            row["free_space_below"]
        )
        if day["at"] == 0 or (is_low and day["at"] != stop):
            go(0)
            goods, picked = float(row["reload"]), 0.0
        rest, spare = wants[stop], float(row["spare_after_shortfall"])
        while True:
            go(stop)
            moved = min(rest, capacity - goods - picked if is_pickup else goods)
            if moved:
                day["time"] += instance.handling_time + instance.shuffle_time * (
                    picked > 0 and not is_pickup
                )
            goods, picked = (goods, picked + moved) if is_pickup else (goods - moved, picked)
            if not (rest := rest - moved):
                break
            go(0)
            goods = (
                max(0, min(spare, capacity - rest)) if is_pickup else min(capacity, rest + spare)
            )
            picked = 0.0
    go(0)
    return day["time"]


def sheets_of(instance, routes):
    return DriverSheets(Plan(instance, routes, expected_cost(instance, routes)))


@settings(max_examples=60)
@given(fleet_instances(most=4, vehicles=1))
def test_a_driver_who_follows_the_sheet_has_its_cost_over_every_day(instance):
    sheets, everyone = (
        sheets_of(instance, [list(range(1, instance.num_customers + 1))]),
        range(instance.num_customers),
    )
    text, costs, chances = sheets.csv(), [], []
    for day, chance in every_day(instance):
        calls = day.get("present", [True for _ in everyone])
        costs.append(
            follow(instance, text, {k + 1: day["demands"][k] for k in everyone if calls[k]})
        )
        chances.append(chance)
    assert np.dot(costs, chances) == pytest.approx(
        sheets.cost, rel=1e-3, abs=2 * sheets.margin + 1e-9
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_sheets_rules_lose_little_against_the_best_restocking(seed):
    plan = plan_routes(generate_fleet(seed, lateness_rate=0), iterations=100)
    sheets = DriverSheets(plan)
    assert 0.995 * plan.expected_cost < sheets.cost < 1.02 * plan.expected_cost


def test_the_sheet_says_how_little_to_reload_before_a_large_pickup():
    instance = Instance([[0, 0], [0, 1], [6, 0], [6, 1]], [8, 1, 7], 8, pickup=[0, 0, 1])
    sheets = sheets_of(instance, [[1, 2, 3]])
    assert sheets.sheets[0].reloads[1] in (1, 2)
    assert (sheets.cost, sheets.margin) == (pytest.approx(2 + 6 + 1 + 37**0.5), 0)
    assert "reload" in sheets.text()


@pytest.fixture
def town(vrpsd, tmp_path):
    customers = (EXAMPLES / "customers.csv").read_text("utf-8").replace("Harbour Bakery", "=1+1")
    orders = (EXAMPLES / "orders.csv").read_text("utf-8").replace("Harbour Bakery", "=1+1")
    (tmp_path / "c.csv").write_text(customers, "utf-8")
    (tmp_path / "o.csv").write_text(orders.replace("quantity", "Weight (kg)"), "utf-8")
    options = (
        "--capacity 900 --unit 25 --num-vehicles 2 --overtime-limit 27 --cutoff 9 --hold-out 5"
    )
    status, output, _ = vrpsd(
        "import", "c.csv", "--history", "o.csv", *options.split(), "-o", "town.json"
    )
    assert status == 0
    assert "quantity = 'Weight (kg)'" in output
    assert "Held out: 5 days, from 2026-03-23" in output
    return tmp_path


def test_a_replay_costs_what_the_drivers_would_have_on_the_orders_themselves(vrpsd, town):
    output = vrpsd(
        "plan", "town.json", "--iterations", 40, "--replay", "-o", "s.csv", "-o", "p.json"
    )[1]
    instance, replay = (
        read_instance(town / "town.json"),
        json.loads((town / "p.json").read_text())["replay"],
    )
    orders = list(csv.reader((town / "o.csv").read_text("utf-8").splitlines()))[1:]
    for date, cost in zip(replay["dates"], replay["costs"], strict=True):
        wants = {
            instance.node_names.index(name): float(amount)
            for name, day, amount in orders
            if day == date
        }
        assert follow(instance, (town / "s.csv").read_text("utf-8-sig"), wants) == pytest.approx(
            cost
        )
    printed = re.search(r"5 days held out .*mean cost ([\d.]+)", output)
    assert float(printed[1]) == pytest.approx(np.mean(replay["costs"][-5:]), abs=0.001)


def test_the_sheets_have_units_places_and_each_vehicles_day_in_every_form(vrpsd, town):
    output = vrpsd("plan", "town.json", "--iterations", 40, "-o", "s.xlsx", "-o", "s.geojson")[1]
    for part in (
        "distance (km)",
        "load delivered (kg)",
        "chance of overtime",
        "52.0586, 5.0579",
        "900 kg",
    ):
        assert part in output
    book = openpyxl.load_workbook(town / "s.xlsx")
    assert book.sheetnames == ["Summary", "Vehicle 1", "Vehicle 2"]
    (name,) = (cell for sheet in book for row in sheet for cell in row if cell.value == "=1+1")
    assert name.data_type == "s"
    features = json.loads((town / "s.geojson").read_text("utf-8"))["features"]
    assert [each["geometry"]["type"] for each in features] == ["LineString"] * 2 + ["Point"] * 16
    assert (
        features[0]["geometry"]["coordinates"][0]
        == features[0]["geometry"]["coordinates"][-1]
        == [5.1, 52.1]
    )
    (point,) = (each for each in features if each["properties"].get("name") == "=1+1")
    assert point["geometry"]["coordinates"] == [5.0579, 52.0586]


def test_what_cannot_be_replayed_or_mapped_is_refused_before_planning(vrpsd, town):
    assert vrpsd("generate", "-o", "other.json")[0] == 0
    assert "vrpsd import --history" in vrpsd("plan", "other.json", "--replay")[2]
    assert "other customers" in vrpsd("plan", "other.json", "--days", "town.days.json")[2]
    write_instance(Instance(None, [1], 2, distances=[[0, 1], [1, 0]]), town / "bare.json")
    assert "GeoJSON needs places" in vrpsd("plan", "bare.json", "-o", "a.geojson")[2]


def test_orders_in_kilograms_with_pickups_get_a_sheet(vrpsd, tmp_path):
    (tmp_path / "c.csv").write_text("name,x,y,type\nDepot,0,0,\nAsh,1,2,\nElm,3,1,pickup\n")
    (tmp_path / "o.csv").write_text(
        "customer,date,kg\nAsh,2026-05-04,9411\nElm,2026-05-04,7303\nAsh,2026-05-05,8520\n"
    )
    assert (
        vrpsd("import", "c.csv", "--history", "o.csv", "--capacity", 15000, "-o", "a.json")[0] == 0
    )
    assert vrpsd("plan", "a.json", "-o", "s.csv", "--iterations", 5)[0] == 0
    text, instance = (tmp_path / "s.csv").read_text("utf-8-sig"), read_instance(tmp_path / "a.json")
    assert follow(instance, text, {1: 9411, 2: 7303}) == pytest.approx(2 * 5**0.5 + 10**0.5)


def test_many_customers_and_no_limit_on_a_shift_are_still_shared_among_the_fleet():
    drawn = generate_fleet(0, num_customers=130, num_vehicles=4, capacity=300, pickup_share=0)
    instance = drawn.replace(
        presence=[0.8] * 130, cutoff=None, overtime_limit=None, shift_limit=None
    )
    plan = plan_routes(instance, num_vehicles=4, iterations=200)
    assert max(0.8 * instance.demand_mean[route].sum() for route in plan.routes) < 1.02 * 300
