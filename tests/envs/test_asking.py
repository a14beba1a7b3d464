"""`vrpsd import` gives the right instance, or prints commands of which one does."""

import csv
import datetime as dt
import io
import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from vrpsd_gym import InputError, import_tables, read_instance
from vrpsd_gym.files.days import read_days
from vrpsd_gym.problem.geometry import great_circle

PLACES = {
    "Depot": (52.00, 5.00),
    "Ash": (52.01, 5.02),
    "Elm's": (52.05, 5.00),
    "Oak": (52.00, 5.09),
    "Yew": (51.95, 4.95),
}
NAMES = list(PLACES)[1:]
DAYS = [dt.date(2026, 3, 2) + dt.timedelta(day) for day in range(4)]
# Each order's number, customer and day, and the kilograms of its lines.
ORDERS = [
    (100 + k, name, day, [20 + 2 * k, 6, 14][: 1 + k % 3])
    for k, (day, name) in enumerate((day, name) for day in DAYS for name in NAMES)
]
TOTALS = np.reshape([sum(lines) for *_, lines in ORDERS], (len(DAYS), -1))
KILOMETRES = 1.3 * great_circle(*np.array(list(PLACES.values())).T)
IMPORT = "import", "c.csv", "--history", "o.csv", "--output", "town.json"


def write(name, rows):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def table(header, cells):
    """A row for each order."""
    return [header.split(","), *(cells(k, name, day, sum(q)) for k, name, day, q in ORDERS)]


def by_line(header, cells):
    """A row for each line of an order."""
    lines = (cells(k, name, day, j, q) for k, name, day, own in ORDERS for j, q in enumerate(own))
    return [header.split(","), *lines]


def shops(*headings, cells=lambda name: []):
    rows = ([name, *place, *cells(name)] for name, place in PLACES.items())
    return [["name", "lat", "lon", *headings], *rows]


def with_extra(header, good, bad):
    """Each order, and then one that does not count."""
    rows = table(f"customer,date,kg,{header}", lambda k, n, d, q: [n, d, q, good])
    return [*rows, ["Ash", DAYS[0], 77, bad]]


PLAIN = table("customer,date,kg", lambda k, n, d, q: [n, d, q])


@pytest.fixture
def outcomes(vrpsd, tmp_path, monkeypatch):
    """Whether it asked; and the instance and days from it, or from each printed command."""
    monkeypatch.chdir(tmp_path)
    write("c.csv", shops())
    write("o.csv", PLAIN)

    def run(*words):
        status, _, errors = vrpsd(*words)
        found = (read_instance("town.json"), read_days("town.days.json")) if status == 0 else None
        return found, re.findall(r"^  vrpsd (import .*)", errors, re.MULTILINE)

    def outcomes(*options, capacity=900):
        found, commands = run(*IMPORT, "--capacity", capacity, *options)
        assert found or not Path("town.json").exists()
        each = [found] if found else [run(*shlex.split(line))[0] for line in commands]
        return not found, [result for result in each if result]

    return outcomes


def is_right(instance, days):
    kilograms = {"t": 1000}.get(instance.legend.measure, 1)
    return (
        days.dates == tuple(DAYS)
        and np.allclose(kilograms * days.quantities, TOTALS)
        and kilograms * instance.capacity * instance.unit == pytest.approx(900)
    )


def first_only(j, *cells):
    return list(cells) if j == 0 else [""] * len(cells)


def with_subtotals(label):
    rows = [["customer", "date", "product", "kg"]]
    for day, totals in zip(DAYS, TOTALS, strict=True):
        rows += [[name, day, "tea", each] for name, each in zip(NAMES, totals, strict=True)]
        rows.append(["", "", label, totals.sum()])
    return rows


CERTAIN = {
    "a delivery number": table(
        "Delivery No,Date,Customer,Kg", lambda k, *row: [40000 + k, row[1], row[0], row[2]]
    ),
    "a ZIP code": table(
        "Created at,Company,Qty,Shipping Zip", lambda k, n, d, q: [f"{d} 09:00 +0100", n, q, 45202]
    ),
    "a time of cancelling": with_extra("Cancelled at", "", "2026-03-02 07:30:00 -0400"),
    "a state of an address": table(
        "customer,date,kg,State", lambda k, n, d, q: [n, d, q, "OH" if k % 2 else "KY"]
    ),
    "lines under a first": by_line(
        "Customer,Date,Product,Kg", lambda k, n, d, j, q: [*first_only(j, n, d), f"P{j}", q]
    ),
    "lines by their number": by_line(
        "Order,Date,Item,Kg,Company", lambda k, n, d, j, q: [k, d, f"P{j}", q, *first_only(j, n)]
    ),
    "a cancelled order's lines": [
        *by_line(
            "Customer,Date,Status,Product,Kg",
            lambda k, n, d, j, q: [*first_only(j, n, d, "Done"), f"P{j}", q],
        ),
        ["Ash", DAYS[0], "Cancelled", "P0", 5],
        ["", "", "", "P1", 7],
    ],
    "a time of deleting": with_extra("deleted_at", "NULL", "2026-03-02"),
    "bare subtotals": with_subtotals(""),
    "labelled subtotals": with_subtotals("Total"),
    "subtotals in another language": with_subtotals("Razem"),
    "a column for each date": [
        ["Customer", *DAYS, "Total"],
        *([n, *q, sum(q)] for n, q in zip(NAMES, TOTALS.T, strict=True)),
    ],
    "noon in UTC": table("customer,date,kg", lambda k, n, d, q: [n, f"{d}T12:00:00Z", q]),
    "midnight in UTC": table("customer,date,kg", lambda k, n, d, q: [n, f"{d}T00:00:00Z", q]),
}
UNCERTAIN = {
    "two dates": table("customer,Order Date,Due Date,kg", lambda k, n, d, q: [n, DAYS[0], d, q]),
    "an unknown date": table("customer,Order Date,Tour,kg", lambda k, n, d, q: [n, DAYS[0], d, q]),
    "unknown headings": table("Who,When,Size", lambda k, n, d, q: [n, d, q]),
    "no header": PLAIN[1:],
    "two customers": table("Account,Ship to,date,kg", lambda k, n, d, q: ["Ash", n, d, q]),
    "a count and a weight": table("customer,date,Qty,Weight", lambda k, n, d, q: [n, d, 3, q]),
    "an amount": table("customer,date,Amount", lambda k, n, d, q: [n, d, q]),
    "a weight per item": table(
        "customer,date,Qty,Unit weight (kg)", lambda k, n, d, q: [n, d, q // 2, 2]
    ),
    "kg and t": table(
        "customer,date,qty,unit",
        lambda k, n, d, q: [n, d, *([q, "kg"] if k % 2 else [q / 1000, "t"])],
    ),
    "three decimals": table("customer,date,kg", lambda k, n, d, q: [n, d, f"{q}.000"]),
    "what was delivered": table("customer,date,Qty,Delivered", lambda k, n, d, q: [n, d, q + 1, q]),
    "an outcome": with_extra("Outcome", "fine", "Not delivered"),
    "a total above the lines": [
        *table("Customer,Date,Product,Kg", lambda k, n, d, q: [n, d, "", q]),
        *by_line("", lambda k, n, d, j, q: [n, d, f"P{j}", q])[1:],
    ],
    "totals by their type": [
        ["Customer", "Date", "Row", "Kg"],
        *([n, d, kind, sum(q)] for _, n, d, q in ORDERS for kind in ("Goods", "Total")),
    ],
    "a repeat": [*PLAIN, PLAIN[3]],
    "an unknown status": with_extra("Status", "Shipped", "X"),
    "a draft": with_extra("State", "sale", "draft"),
    "a note": with_extra("Notes", "", "cancelled by phone"),
    "a reason": with_extra("Cancellation reason", "", "no stock"),
    "not delivered": with_extra("Delivered?", "yes", "no"),
    "a pickup": with_extra("Type", "Delivery", "Collection"),
    "a mark on the first line": [
        *by_line(
            "Order,Customer,Date,Product,Kg,Cancelled",
            lambda k, n, d, j, q: [k, n, d, f"P{j}", q, ""],
        ),
        *([7, "Ash", DAYS[0], f"P{j}", 5, "yes" * (j == 0)] for j in range(2)),
    ],
    "bare lines": by_line("Customer,Date,Kg", lambda k, n, d, j, q: [*first_only(j, n, d), q]),
    "a date for each group": table(
        "customer,date,kg", lambda k, n, d, q: [n, d if n == "Ash" else "", q]
    ),
    "an order's weight on each line": by_line(
        "Order,Customer,Date,Item,Order weight",
        lambda k, n, d, j, q: [k, n, d, j, TOTALS.flat[k - 100]],
    ),
    "local midnight in UTC": table(
        "customer,date,kg", lambda k, n, d, q: [n, f"{d - dt.timedelta(1)}T23:00:00.000Z", q]
    ),
    "delivery hours": table("customer,date,kg,Slot", lambda k, n, d, q: [n, d, q, "07:00-09:00"]),
}


@pytest.mark.parametrize("name", CERTAIN | UNCERTAIN)
def test_a_history(name, outcomes):
    write("o.csv", (CERTAIN | UNCERTAIN)[name])
    asked, results = outcomes()
    assert asked == (name in UNCERTAIN)
    assert any(is_right(*each) for each in results)


def in_one_cell(heading, form):
    return [["name", heading], *([name, form.format(*place)] for name, place in PLACES.items())]


@pytest.mark.parametrize(
    ("rows", "is_asked"),
    [
        (in_one_cell("Lat, Lon", "{}, {}"), False),
        (in_one_cell("lng/lat", "({1} {0})"), False),
        (in_one_cell("GPS", "{}° N; {}° E"), False),
        (in_one_cell("Pin", "{},{}"), True),
        (shops("Deliver from", "Deliver until", cells=lambda _: ["07:00", "09:00"]), True),
        (shops("Unloading minutes", cells=lambda _: [10]), True),
        (shops("Opening balance", "Service level", cells=lambda _: [250, 2]), False),
        ([["name", "Y", "X"], *shops()[1:]], True),
        ([*shops(), ["Fir", 0, 0]], True),
    ],
)
def test_the_customers(rows, is_asked, outcomes):
    write("c.csv", rows)
    asked, results = outcomes()
    assert asked == is_asked
    places = tuple(PLACES.values())
    assert any(each.legend.degrees == places and is_right(each, days) for each, days in results)


def test_a_depot_is_never_guessed(outcomes):
    write("c.csv", [["Main warehouse" if c == "Depot" else c for c in row] for row in shops()])
    asked, ((instance, _),) = outcomes()
    assert (asked, instance.node_names[0]) == (True, "Main warehouse")


@pytest.mark.parametrize(
    ("heading", "scale", "capacity", "is_asked"),
    [
        ("kg", 1, "0.9t", False),
        ("Weight (t)", 1000, "900 kg", False),
        ("quantity", 1, "900kg", False),
        ("kg", 1, 0.9, True),
        ("quantity", 1, "0.9t", True),
        ("Weight (t)", 1000, 900, True),
    ],
)
def test_the_capacity_is_in_the_orders_measure(heading, scale, capacity, is_asked, outcomes):
    write("o.csv", table(f"customer,date,{heading}", lambda k, n, d, q: [n, d, q / scale]))
    asked, results = outcomes(capacity=capacity)
    assert (asked, any(is_right(*each) for each in results)) == (is_asked, True)


def service(order=range(5), scale=1000, moved=0.0, **fields):
    spots = [{"location": list(PLACES.values())[node][::-1], "distance": 0} for node in order]
    spots[-1] = {"location": np.add(spots[-1]["location"], [0, moved]).tolist(), "distance": 0}
    table = (scale * KILOMETRES[np.ix_(order, order)]).tolist()
    return json.dumps({"distances": table, "sources": spots, "destinations": spots, **fields})


@pytest.mark.parametrize(
    ("text", "limit", "is_asked"),
    [
        (service(), "70km", False),
        (service(), 70, True),
        (service([0, 2, 1, 4, 3]), "70km", False),
        (service(scale=1, metadata={"query": {"units": "km"}}), "70000m", False),
        (service(moved=0.04), "70km", True),
        ("\n".join(",".join(map(str, row)) for row in KILOMETRES), "70km", False),
        ("\n".join(",".join(map(str, row)) for row in 1000 * KILOMETRES), "70km", True),
    ],
    ids=["measured", "bare", "reordered", "in km", "moved", "no unit", "no unit, in metres"],
)
def test_distances_and_limits_are_in_one_unit(text, limit, is_asked, outcomes):
    Path("d.txt").write_text(text)
    asked, results = outcomes("--distances", "d.txt", "--overtime-limit", limit)
    assert asked == is_asked
    shares = [each.distances / each.overtime_limit for each, _ in results]
    assert any(np.allclose(each, KILOMETRES / 70) for each in shares)


@pytest.mark.parametrize("stand_in", [0, 99999])
def test_a_placeholder_for_a_distance_is_filled_on_request(stand_in, outcomes):
    given = KILOMETRES.copy()
    given[0, 3] = given[3, 0] = stand_in
    write(
        "d.csv", [["", *PLACES], *([name, *row] for name, row in zip(PLACES, given, strict=True))]
    )
    asked, results = outcomes("--distances", "d.csv")
    by_way_of_ash = KILOMETRES[0, 1] + KILOMETRES[1, 3]
    assert asked
    assert any(each.distances[0, 3] == pytest.approx(by_way_of_ash) for each, _ in results)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--capacity", "9pallets"], "9pallets, and the tables are in kg"),
        (["--capacity", 900, "--shift-limit", "8h"], "8h, and the tables are in km"),
        (["--capacity", 900, "--shift-limit", "12km"], "the trip to 'Yew' and back takes 13"),
        (["--capacity", 700, "--capacity", 1200], "--capacity is given more than once"),
        (["--capacity", 900, "--unit", 1, "--unit", 5], "--unit is given more than once"),
        (["--capacity", 900, "--column", "date=1", "--column", "Date=2"], "more than once"),
        (["--capacity", 900, "--ignore", "Colour"], "No table has a column 'Colour'"),
        (["--capacity", 900, "--exclude", "customer=Ashh"], "is it 'ash'"),
        (["--capacity", 900, "--fill-gaps"], "no effect"),
    ],
)
def test_options_that_clash_are_refused(options, message, outcomes, vrpsd):
    status, _, errors = vrpsd(*IMPORT, *options)
    assert (status, message in errors) == (1, True)


@pytest.mark.parametrize(("zone", "day"), [("Europe/Amsterdam", 3), ("America/New_York", 2)])
def test_a_named_zone_gives_the_local_day(zone, day, outcomes):
    write("o.csv", [PLAIN[0], *([name, "2026-03-02T23:30:00Z", 5] for name in NAMES)])
    asked, ((_, days),) = outcomes("--timezone", zone)
    assert (asked, days.dates) == (False, (dt.date(2026, 3, day),))


def book_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book, book.active


def with_a_hidden_row():
    book, sheet = book_of([*PLAIN, ["Ash", DAYS[0], 77]])
    sheet.row_dimensions[sheet.max_row].hidden = True
    return book


def with_a_hidden_sheet():
    book, sheet = book_of(PLAIN)
    book.copy_worksheet(sheet).sheet_state = "hidden"
    return book


def with_a_hidden_date():
    book, sheet = book_of([[*row[:-1], 9] for row in CERTAIN["a column for each date"]])
    sheet["F1"], sheet.column_dimensions["F"].hidden = dt.date(2026, 2, 2), True
    return book


def with_merged_cells():
    """The weight is the whole order's, as are the customer and the date."""
    header = "Customer,Date,Kg,Note"
    book, sheet = book_of(by_line(header, lambda k, n, d, j, q: [n, d, TOTALS.flat[k - 100], j]))
    top = 2
    for *_, lines in ORDERS:
        for column in "ABC":
            sheet.merge_cells(f"{column}{top}:{column}{top + len(lines) - 1}")
        top += len(lines)
    return book


def from_1904():
    zero = dt.date(1904, 1, 1)
    book, _ = book_of(table("customer,date,kg", lambda k, n, d, q: [n, (d - zero).days, q]))
    book.epoch = dt.datetime(1904, 1, 1)
    return book


@pytest.mark.parametrize(
    ("make", "is_asked"),
    [
        *((each, True) for each in (with_a_hidden_row, with_a_hidden_sheet, with_a_hidden_date)),
        *((each, False) for each in (with_merged_cells, from_1904)),
    ],
)
def test_a_workbook_is_read_as_it_is_shown(make, is_asked, outcomes):
    make().save("o.csv")  # Its contents tell what a file is.
    asked, results = outcomes()
    assert (asked, any(is_right(*each) for each in results)) == (is_asked, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<v />", b"<v />", "formula with no stored value on line 2"),
        (b"<v />", b"<v>0</v>", "formula with no stored value on line 2"),
        (
            b"schemas.openxmlformats.org/spreadsheetml/2006",
            b"purl.oclc.org/ooxml/spreadsheetml",
            "save it",
        ),
        (b'<family val="2"', b'<family val="34"', "save it"),
        (b"</sheetData>", b"", "save it"),
    ],
)
def test_a_workbook_that_cannot_be_read_gets_its_cause(old, new, message, outcomes):
    book, sheet = book_of(PLAIN)
    sheet["C2"] = "=4*5"
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as before, zipfile.ZipFile("o.xlsx", "w") as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(b"<v></v>", b"<v />").replace(old, new))
    with pytest.raises(InputError, match=message):
        import_tables("c.csv", "o.xlsx", capacity=900)


def test_the_account_adds_up(outcomes):
    rows = with_extra("Status", "Shipped", "Cancelled")
    write("o.csv", [*rows, ["Fir", DAYS[0], 11, ""], ["Ash", DAYS[1], -3, ""], ["Total", "", 1000]])
    with pytest.warns(UserWarning, match="cancelled"):
        found = import_tables("c.csv", "o.csv", capacity=900, drop=["unknown", "returns"])
    (sums,) = re.findall("Goods in kg: (.*)", found.reading.replace(",", ""))
    read, *parts = map(int, re.findall(r"-?\d+", sums))
    assert (read, parts) == (TOTALS.sum() + 1085, [TOTALS.sum(), 1000, 77, 11, -3])
    assert "Rows: 20 read = 16 counted + 1 left out as totals + 1" in found.reading


@pytest.mark.parametrize("heading", ["demand", "demand (t)"])
def test_stated_demands_in_tonnes_vary_as_in_kilograms(heading, outcomes):
    def spreads(heading, scale, demand, **options):
        write("c.csv", shops(heading, cells=lambda name: [demand / scale * (name != "Depot")]))
        instance = import_tables("c.csv", capacity=9000 / scale, **options).instance
        return instance.demand_std * instance.unit * scale

    assert spreads(heading, 1000, 625) == pytest.approx(spreads("demand", 1, 625))
    if heading == "demand":
        with pytest.raises(InputError, match=r"--unit 0\.001"):
            spreads(heading, 1000, 2500)
    else:
        assert spreads(heading, 1000, 3000) == pytest.approx(spreads("demand", 1, 3000))


@pytest.mark.parametrize("absent", ["skip", "visit"])
def test_a_customer_who_never_orders_is_on_no_sheet_or_map(absent, outcomes, vrpsd):
    write("o.csv", [row for row in PLAIN if row[0] != "Oak"])
    outcomes("--absent", absent, "--num-vehicles", 2, "--overtime-limit", 20)
    files = "sheets.csv", "map.geojson", "map.svg"
    options = "-o", files[0], "-o", files[1], "--plot", files[2], "--replay"
    status, output, _ = vrpsd("plan", "town.json", "--iterations", 10, "--no-bound", *options)
    for text in (output, *(Path(name).read_text("utf-8") for name in files)):
        assert (status, "Yew" in text, "Oak" in text) == (0, True, False)


def test_a_replay_says_whose_orders_were_on_no_sheet(outcomes, vrpsd):
    write("o.csv", [row for row in PLAIN if row[0] != "Oak" or row[1] == DAYS[-1]])
    outcomes("--hold-out", 1)
    output = vrpsd("plan", "town.json", "--iterations", 10, "--no-bound", "--replay")[1]
    assert "leaves out 1 order(s) of customers who are on no sheet" in output


def test_an_earlier_import_s_days_do_not_outlast_it(outcomes, vrpsd):
    outcomes()
    write("c.csv", shops("demand", cells=lambda name: [20 * (name != "Depot")]))
    assert vrpsd("import", "c.csv", "--capacity", "x", "-o", "town.json")[0] == 1
    assert Path("town.days.json").exists()
    assert vrpsd("import", "c.csv", "--capacity", 90, "-o", "town.json")[0] == 0
    assert not Path("town.days.json").exists()
