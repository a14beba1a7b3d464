"""`vrpsd import` reads hours, unloading times, vans and driving times, or asks."""

import csv
import datetime as dt
import json
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from vrpsd_gym import InputError, import_tables, read_instance, write_instance

PLACES = [("Depot", 0, 0, ""), ("Ash", 3, 4, 100), ("Elm", 6, 8, 200), ("Oak", 0, 10, 50)]
KILOMETRES = np.array([[np.hypot(a[1] - b[1], a[2] - b[2]) for b in PLACES] for a in PLACES])
CLOCK = {"capacity": 900, "speed": "30km/h", "start": "7:00"}
WINDOWS = (60, 300), (90, 630), None  # 08:00-12:00 and 08:30-17:30, from 07:00


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, rows):
    if name.endswith("xlsx"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(name)
    else:
        with Path(name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return name


def customers(headings=(), ash=(), elm=(), depot=None, name="c.csv"):
    blank = [""] * len(headings)
    rows = zip(PLACES, [depot or blank, ash, elm, blank], strict=True)
    return write(
        name, [["name", "x (km)", "y (km)", "kg", *headings], *([*a, *b] for a, b in rows)]
    )


def answers(vrpsd, *options):
    """The instances that the commands of a question give."""
    status, _, errors = vrpsd("import", "c.csv", *options, "-o", "a.json")
    assert status == 1
    found = []
    for line in re.findall(r"^  vrpsd (import .*)", errors, re.MULTILINE):
        assert vrpsd(*shlex.split(line))[0] == 0
        found.append(read_instance("a.json"))
    return found


@pytest.mark.parametrize(
    ("ash", "elm"),
    [
        (["8:00", "12:00"], ["08:30:00", "17:30:00"]),
        (["8.00", "12.00"], ["8.30", "17.30"]),
        (["8,00", "12,00"], ["8,30", "17,30"]),
        (["8am", "noon"], ["8:30 AM", "5.30 p.m."]),
        (["8h", "12 Uhr"], ["8h30", "17u30"]),
        (["0800", "1200"], ["0830", "1730"]),
        ([800, 1200], [830, 1730]),
        ([480, 720], [510, 1050]),
        ([8, 12], [8.3, 17.3]),
        ([8 / 24, 0.5], [8.5 / 24, 17.5 / 24]),
        (["0,3333", "0,5"], ["0,354167", "0,729167"]),
        ([dt.time(8), dt.time(12)], [dt.time(8, 30), dt.time(17, 30)]),
        ([dt.timedelta(hours=8), "12"], [dt.datetime(2026, 3, 2, 8, 30), "5:30"]),
        (["08:00-12:00"], ["8:30 – 17:30"]),
        (["8-12"], ["8.30-5.30"]),
        (["8am to 12pm"], ["between 8:30 and 5:30pm"]),
        (["0800-1200"], ["von 8.30 bis 17.30 Uhr"]),
    ],
)
@pytest.mark.parametrize("name", ["c.csv", "c.xlsx"])
def test_opening_hours_however_they_are_written(ash, elm, name):
    path = customers(["Opens", "Closes"] if ash[1:] else ["Opening hours"], ash, elm, name=name)
    assert import_tables(path, **CLOCK).instance.time_windows == WINDOWS


@pytest.mark.parametrize(
    ("hours", "start", "window"),
    [
        ("before 10", "7:00", (0, 180)),
        ("after 2pm", "7:00", (420, 1e12)),
        ("2-5pm", "7:00", (420, 600)),
        ("06:00-00:00", "7:00", (0, 1020)),
        ("22:00-06:00", "4am", (0, 120)),
        ("22:00-06:00", "21:00", (60, 540)),
        ("02:00-05:00", "23:00", (180, 360)),
        ("24/7", "7:00", None),
        ("00:00-24:00", "7:00", None),
    ],
)
def test_hours_count_from_the_start(hours, start, window):
    path = customers(["Time window"], [hours], [""])
    windows = import_tables(path, **CLOCK | {"start": start}).instance.time_windows
    assert (windows or [None])[0] == window


@pytest.mark.parametrize(
    ("heading", "ash", "elm"),
    [
        ("Unloading time", 10, 30),
        ("Unloading", "10 min", "0.5h"),
        ("Service time (s)", 600, 1800),
        ("Stop time", "0:10", "00:30:00"),
        ("Unloading minutes", "10m", 30),
        ("Unloading time", dt.time(0, 10), dt.timedelta(minutes=30)),
    ],
)
def test_unloading_times(heading, ash, elm):
    path = customers([heading], [ash], [elm], name="c.xlsx")
    assert import_tables(path, **CLOCK).instance.service_times == (10, 30, 0)


@pytest.mark.parametrize(
    ("headings", "ash", "elm", "field", "right"),
    [
        (["Opens", "Closes"], [8, 12], [8.5, 17.5], "time_windows", WINDOWS),
        (["From", "To"], ["8.00", "12.00"], ["8.30", "17.30"], "time_windows", WINDOWS),
        (["When"], ["8:00-12:00"], ["8:30-17:30"], "time_windows", WINDOWS),
        (["Hours"], ["8:00-12:00, 14:00-16:00"], ["8:30-17:30"], "time_windows", WINDOWS),
        (["Unloading time"], [600], [1800], "service_times", (10, 30, 0)),
        (["Unloading time"], [1 / 144], [1 / 48], "service_times", (10, 30, 0)),
        (["Unloading time"], [0.25], [0.5], "service_times", (15, 30, 0)),
    ],
)
def test_what_is_not_certain_is_asked(headings, ash, elm, field, right, vrpsd):
    customers(headings, ash, elm)
    found = answers(vrpsd, "--capacity", 900, "--speed", "30km/h", "--start", "7:00")
    assert right in [getattr(each, field) for each in found]


@pytest.mark.parametrize(
    ("heading", "cell", "options", "message"),
    [
        ("Opening hours", "closed", {}, "line 3: the hours 'closed' cannot be read"),
        ("Opening hours", "Mon 8-12", {}, "cannot be read"),
        ("Opening hours", dt.datetime(2026, 8, 12), {}, "cannot be read"),
        ("Opening hours", "8:00-25:00", {}, "cannot be read"),
        ("Opening hours", "14:00-13:00", {}, "cannot be read"),
        ("Opening hours", "2-5", {}, "'Ash' closes at 05:00"),
        ("Opening hours", "8-12", {"start": None}, "the time at which they start"),
        ("Opening hours", "8-12", {"start": "7.5"}, "give a time of day"),
        ("Unloading time", "10:00", {}, "the unloading time is '10:00'"),
        ("Unloading time", "10 kg", {}, "the unloading time is '10 kg'"),
        ("Unloading time", 10, {"speed": None}, "give the vehicles' usual speed"),
        ("Phone", 1, {"speed": 30}, "give its unit"),
        ("Phone", 1, {"speed": "0.03km/h"}, "and back takes 667 hours"),
        ("Phone", 1, {"shift_limit": 8}, "shift_limit='8h'"),
        ("Phone", 1, {"shift_limit": "70km"}, "70km, and the tables are in min"),
        ("Phone", 1, {"carry": "Fax"}, "No table has a column 'Fax'"),
        ("Phone", 1, {"vans": "2x900kg"}, "in place of capacity"),
        ("Phone", 1, {"capacity": None, "vans": ["900kg", "1.4"]}, "must be in one measure"),
        ("Phone", 1, {"capacity": None, "vans": ["big"]}, "NAME=2x900kg"),
    ],
)
def test_a_refusal_names_the_cause(heading, cell, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        import_tables(customers([heading], [cell], [""], name="c.xlsx"), **CLOCK | options)


def test_columns_that_only_sound_like_hours_are_left_alone():
    path = customers(["Open", "From", "Service"], ["yes", "Leeds", "Express"], ["no", "York", ""])
    assert import_tables(path, capacity=900).instance.features == set()


def test_vans_a_speed_and_limits():
    times = {"overtime_limit": "7h30", "shift_limit": "8h", "duration_limit": "10 hours"}
    vans = ["Sprinter=2x900kg", "Box van: 1.4t"]
    found = import_tables(customers(), vans=vans, speed="25 mph", **times).instance
    assert [(van.name, van.capacity * found.unit) for van in found.vehicles] == [
        *[("Sprinter", 900)] * 2,
        ("Box van", 1400),
    ]
    assert [getattr(found, name) for name in times] == [450, 480, 600]
    np.testing.assert_allclose(found.durations, KILOMETRES / 1.609344 / 25 * 60)


def test_the_depots_row_gives_the_start_the_end_and_the_time_to_reload():
    path = customers(["Hours", "Unloading"], ["8-12", 5], ["8.30-17.30", 5], depot=["7-16", 20])
    found = import_tables(path, capacity=900, speed="30km/h", shift_limit="10h").instance
    assert (found.time_windows, found.shift_limit, found.legend.start) == (WINDOWS, 540, "07:00")
    assert (found.durations[0, 1], found.durations[1, 0]) == (10, 30)


def labelled(corner, matrix):
    names = [place[0] for place in PLACES]
    return [[corner, *names], *([name, *row] for name, row in zip(names, matrix, strict=True))]


def test_a_matrix_of_durations_in_each_form(vrpsd):
    minutes, path = 3 * KILOMETRES + 1 - np.eye(4), customers()
    both = {"distances": (1200 * KILOMETRES).tolist(), "durations": (60 * minutes).tolist()}
    Path("osrm.json").write_text(json.dumps(both))
    legs = [
        [PLACES[a][0], PLACES[b][0], 1.2 * KILOMETRES[a, b], minutes[a, b]]
        for a, b in np.ndindex(4, 4)
    ]
    write("list.csv", [["from", "to", "distance (km)", "time (min)"], *legs])
    for name, length in {"osrm.json": 6000, "list.csv": 6}.items():
        found = import_tables(path, distances=name, durations=name, capacity=900).instance
        np.testing.assert_allclose(found.durations, minutes)
        assert found.distances[0, 1] == pytest.approx(length)
    hours = write("h.xlsx", labelled("hours", minutes / 60))
    found = import_tables(path, durations=hours, capacity=900).instance
    np.testing.assert_allclose([found.durations, found.distances], [minutes, KILOMETRES])
    write("bare.csv", labelled("", 60 * minutes))
    asked = answers(vrpsd, "--capacity", 900, "--durations", "bare.csv")
    assert any(np.allclose(each.durations, minutes) for each in asked)
    write("c.csv", [["name", "kg"], *(place[::3] for place in PLACES)])
    np.testing.assert_allclose(
        import_tables(path, durations=hours, capacity=900)[0].durations, minutes
    )


def test_what_the_sheets_show_is_stored_in_version_5():
    path = customers(["Phone", "Note"], ["0612", "=1+1"], ["+31 6", ""])
    found = import_tables(path, capacity=900, carry=["phone,Note"]).instance
    write_instance(found, "a.json")
    assert json.loads(Path("a.json").read_text())["version"] == 5
    assert read_instance("a.json").legend.carried == {
        "Phone": ("", "0612", "+31 6", ""),
        "Note": ("", "=1+1", "", ""),
    }
