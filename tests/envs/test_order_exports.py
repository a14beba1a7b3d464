"""Tables shaped like real exports: what each column is, and which rows count."""

import datetime
import re
import warnings

import numpy as np
import openpyxl
import pytest

from vrpsd_gym import InputError, import_tables, read_instance, write_instance
from vrpsd_gym.files.days import read_days
from vrpsd_gym.problem.geometry import euclidean

pytestmark = pytest.mark.filterwarnings("error")
SHOPS = "name,lat,lng\nDepot,48.20,16.37\nAsh,48.21,16.40\nElm,48.18,16.33\nOak,48.23,16.35\n"
WITH_IDS = (
    "Account No,Account "
    "Name,lat,lng\n0,Depot,48.2,16.37\n0071,Ash,48.21,16.4\n72,Elm,48.18,16.33\n73,Oak,48.23,16.35\n"
)
MEANS = "name,type,demand\nAsh,,4\nDepot,depot,\nElm,,5\nOak,,6\n"
DAY = "2026-05-04"
ORDERS = f"customer,date,quantity\nAsh,{DAY},4\nElm,{DAY},5\nOak,{DAY},6\n"


@pytest.fixture
def load(tmp_path):
    def run(customers=SHOPS, orders=None, distances=None, **options):
        paths = []
        for name, text in {"c": customers, "o": orders, "d": distances}.items():
            paths.append(text and tmp_path / f"{name}.csv")
            if text:
                paths[-1].write_bytes(text if isinstance(text, bytes) else text.encode())
        return import_tables(*paths, **{"capacity": 50} | options)

    return run


def orders(header, *rows):
    """A row's @ becomes each customer's name and its # that customer's usual quantity."""
    lines = [
        row.replace("@", name).replace("#", str(amount))
        for row in rows
        for name, amount in [("Ash", 4), ("Elm", 5), ("Oak", 6)]
    ]
    return "\n".join([header, *lines]) + "\n"


def means(imported):
    return (imported.instance.demand_mean[1:] * imported.instance.unit).round(9).tolist()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdecimal() else cell for cell in line.split(",")])
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Client,Date,Amount,Net Weight [kg]", f"@,{DAY},99,#"),
        ("Client,Date,Cases,Amount ($),Unit Price", f"@,{DAY},#,99,3"),
        ("Client,Date,Qty,Qty Returned,Line Total", f"@,{DAY},#,1,99"),
        ("Ship-To Name,InvoiceDate,Ship Date,Total Qty", f"@,2026-04-0#,{DAY},#"),
        ("Customer,Date,Delivered On,Delivery Day,Pallets", f"@,2026-04-0#,{DAY},Monday,#"),
        ("Kunde,Bestelldatum,Lieferdatum,Liefermenge,Betrag", "@,0#.04.2026,24.05.2026,#,99"),
        ("id,Client,Day,quantity", f"#,@,{DAY},# kg"),
    ],
)
def test_the_plainly_right_columns_are_taken_and_shown(load, header, row):
    imported = load(orders=orders(header, row))
    assert (means(imported), imported.instance.presence.tolist()) == ([4, 5, 6], [1, 1, 1])
    assert "quantity = " in imported.reading


@pytest.mark.parametrize(
    ("header", "row", "message", "option"),
    [
        (
            "customer,date,Qty (boxes),Qty (lb)",
            f"@,{DAY},1,#",
            "could be the quantity",
            {"quantity": "qty (lb)"},
        ),
        (
            "customer,date,Amount (GBP),Size",
            f"@,{DAY},99,#",
            "no quantity column.*'Size'.*--column",
            {"quantity": "Size"},
        ),
        (
            "customer,date,Amount,Size",
            f"@,{DAY},9.95,#",
            "no quantity column.*'Amount'",
            {"quantity": 4},
        ),
        ("customer,Placed,Sent,qty", f"@,2026-04-0#,{DAY},#", "no date column", {"date": "Sent"}),
    ],
)
def test_where_it_is_not_plain_it_asks_and_an_option_answers(load, header, row, message, option):
    with pytest.raises(InputError, match=message):
        load(orders=orders(header, row))
    assert means(load(orders=orders(header, row), columns=option)) == [4, 5, 6]


def test_a_table_without_a_header_loses_no_row(load):
    text = ORDERS.partition("\n")[2]
    with pytest.raises(InputError, match=r"no header.*quantity=3"):
        load(orders=text)
    assert means(load(orders=text, columns={"customer": 1, "date": 2, "quantity": 3})) == [4, 5, 6]


def test_a_type_may_mark_a_return_and_a_flag_a_pickup(load):
    text = orders("customer,date,qty,Doc Type", f"@,{DAY},#,Sale", f"@,{DAY},1,Credit note")
    assert means(load(orders=text, subtract_returns=True)) == [3, 4, 5]
    flagged = "name,x,y,demand,Is Pickup\nDepot,0,0,0,\nAsh,1,0,4,yes\nElm,0,1,5,no\n"
    assert load(flagged).instance.pickup.tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "decimal"),
    [
        (ORDERS.replace(",4\n", ",1.200\n"), ","),
        (ORDERS.replace(",", ";").replace(";4\n", ";1,200\n"), "."),
        (
            ORDERS.replace("\n", ",\n")
            .replace("quantity,", "quantity,note")
            .replace(",4,", ",1,200,"),
            ".",
        ),
        (ORDERS.replace("quantity", "quantity,note").replace(",4\n", ",1,200\n"), "."),
    ],
)
def test_a_mark_that_may_group_thousands_is_not_guessed(load, text, decimal):
    with pytest.raises(InputError, match=r"line 2.*ambiguous.*--decimal"):
        load(orders=text, capacity=5000)
    assert means(load(orders=text, capacity=5000, decimal=decimal)) == [1200, 5, 6]


def test_another_column_may_settle_the_mark_and_a_sum_of_places_is_no_customer(load):
    text = 'name,x,y,demand\nDepot,0,0,0\nAsh,1.5,0,"1,200"\nElm,2,1,5\nTotal,3.5,1,1205\n'
    assert means(load(text, capacity=5000)) == pytest.approx([1200, 5])


def test_a_matrix_in_another_order_than_the_customers_is_noticed(load):
    places = np.random.default_rng(0).random((12, 2))
    rows = [
        f"{name},{x},{y},1" for name, (x, y) in zip(["Depot", *"ABCDEFGHIJK"], places, strict=True)
    ]

    def read(order):
        matrix = "\n".join(",".join(map(str, row)) for row in euclidean(places[order]))
        return load("\n".join(["name,x,y,demand", *rows]), None, matrix)

    assert read(np.arange(12)).instance.distances == pytest.approx(euclidean(places))
    with pytest.raises(InputError, match="same order"):
        read(np.roll(np.arange(12), 1))


def test_a_misspelt_place_in_the_distances_is_named(load):
    text = from_to(lambda row, column: row < column).replace("Elm;Oak", "Elms;Oak")
    with pytest.raises(InputError, match=r"'Elm' to 'Oak'.*spelling"):
        load(MEANS, None, text)


@pytest.mark.parametrize(
    "keys", [("0071", "72", "73"), ("71.0", "072", "73"), ("ash", "Elm", "OAK")]
)
def test_tables_join_on_an_id_or_a_name_and_show_the_name(load, keys):
    text = ORDERS
    for name, key in zip(("Ash", "Elm", "Oak"), keys, strict=True):
        text = text.replace(name, key)
    imported = load(WITH_IDS, text)
    assert (imported.instance.node_names, means(imported)) == (
        ("Depot", "Ash", "Elm", "Oak"),
        [4, 5, 6],
    )
    assert imported.instance.legend.ids == ("0", "0071", "72", "73")


def test_the_shops_of_a_chain_are_told_apart_by_their_ids(load):
    chain = WITH_IDS.replace("Elm", "Ash")
    by_id = f"Customer ID,Customer,date,qty\n71,Ash,{DAY},4\n72,Ash,{DAY},5\n73,Oak,{DAY},6\n"
    imported = load(chain, by_id)
    assert (imported.instance.node_names[1:], means(imported)) == (
        ("Ash (0071)", "Ash (72)", "Oak"),
        [4, 5, 6],
    )
    with pytest.raises(InputError, match="several customers are called 'Ash'"):
        load(chain, ORDERS.replace("Elm", "Ash"))


def test_an_orders_own_number_is_not_taken_for_a_customers(load):
    text = f"id,customer,date,qty\n73,Ash,{DAY},4\n71,Elm,{DAY},5\n72,Oak,{DAY},6\n"
    assert means(load(WITH_IDS, text)) == [4, 5, 6]


def test_all_problems_are_named_at_once_and_each_has_a_way_on(load):
    text = ORDERS + (
        f"Ash,{DAY},-1\nElm,{DAY},(2)\nOaks,{DAY},3\nYew,{DAY},3\nOak,soon,3\nOak,{DAY},lots\n"
    )
    with pytest.raises(InputError) as caught:
        load(SHOPS.replace("48.23", "north"), text)
    expected = [
        "c.csv: line 5: latitude",
        "line 5: the quantity is -1",
        "line 6: the quantity is -2",
        "--drop returns",
    ]
    expected += [
        "'Oaks' is not a customer (is it 'Oak'?)",
        "'Yew'",
        "--drop unknown",
        "'soon'",
        "'lots'",
        "--drop unreadable",
    ]
    assert [part for part in expected if part not in str(caught.value)] == []
    dropped = load(orders=text, drop=["returns", "unknown", "unreadable"])
    assert means(dropped) == [4, 5, 6]
    assert "2 rows of returns, on lines 5, 6" in dropped.reading
    assert means(load(orders=text, drop=["unknown", "unreadable"], subtract_returns=True)) == [
        3,
        3,
        6,
    ]


def test_totals_are_left_out_but_a_customer_of_that_name_is_not(load):
    text = ORDERS + (
        f"Ash Total,,4\nSubtotal,{DAY},15\nElm,Total,5\n,,15\nPrinted by the night shift,,\n"
    )
    imported = load(orders=text)
    assert means(imported) == [4, 5, 6]
    assert "8 read = 3 counted + 4 left out as totals + 1 left out as remarks" in imported.reading
    assert means(load(SHOPS.replace("Oak", "Total"), ORDERS.replace("Oak", "Total"))) == [4, 5, 6]
    with pytest.raises(InputError, match="'Total Wines' is not a customer"):
        load(orders=ORDERS + f"Total Wines,{DAY},2\n")


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [("Order Status", "Shipped", "Canceled"), ("Cancelled?", "no", "Yes")],
)
def test_cancelled_rows_are_left_out_and_reported(load, heading, good, bad):
    text = orders(f"customer,date,qty,{heading}", f"@,{DAY},#,{good}", f"@,{DAY},10,{bad}")
    with pytest.warns(UserWarning, match="3 cancelled rows.*lines 5, 6, 7"):
        assert means(load(orders=text)) == [4, 5, 6]
    assert means(load(orders=text, exclude={heading: bad})) == [4, 5, 6]
    assert means(load(orders=text, where={heading: [good, bad]})) == [14, 15, 16]


def test_repeated_rows_are_reported_and_can_be_dropped(load):
    text = ORDERS + f"Ash,{DAY},4\n"
    with pytest.raises(InputError, match=r"line 5 repeats line 2.*--drop repeated"):
        load(orders=text)
    assert means(load(orders=text, confirm="repeated")) == [8, 5, 6]
    assert means(load(orders=text, drop="repeated")) == [4, 5, 6]
    header, row = "Order No,customer,date,qty,SKU,Exported", f"#,@,{DAY},#"
    text = orders(header, f"{row},tea,noon", f"{row},tea,night", f"{row},jam,noon")
    assert means(load(orders=text, drop="repeated")) == [8, 10, 12]


def test_customers_can_be_chosen_by_a_column_and_their_orders_go_with_them(load):
    regions = "name,x,y,Region\nDepot,0,0,\nAsh,1,0,North\nElm,0,1,South\nOak,1,1,north\n"
    assert means(load(regions, ORDERS, where={"region": "North"})) == [4, 6]
    with pytest.raises(InputError, match=r"No table has a column 'Area'.*'Region'"):
        load(regions, ORDERS, where={"Area": "North"})


def history(days, quantity):
    """``quantity`` takes a customer's index and a date, and gives 0 for no order."""
    dates = [datetime.date(2026, 5, 4) + datetime.timedelta(day) for day in range(days)]
    rows = [
        f"{name},{date},{amount}"
        for date in dates
        for index, name in enumerate(("Ash", "Elm", "Oak"))
        if (amount := quantity(index, date))
    ]
    return "\n".join(["customer,date,quantity", *rows])


def test_a_weekly_pattern_is_pointed_out_and_a_weekday_can_be_chosen(load):
    text = history(35, lambda index, date: 5 * (index == 0 or date.weekday() in (index, 4)))
    with pytest.warns(UserWarning, match="'Elm' orders mostly on Tuesday and Friday.*--weekday"):
        load(orders=text)
    assert load(orders=text, weekdays="Fri").instance.presence.tolist() == [1, 1, 1]
    with pytest.warns(UserWarning, match="average 27 on a Saturday"):
        load(orders=history(28, lambda index, date: 9 if date.weekday() == 5 else 4 + date.day % 2))


def test_a_new_customer_is_pointed_out_and_the_dates_can_be_chosen(load):
    text = history(28, lambda index, date: 5 * (index < 2 or date.day >= 22))
    with pytest.warns(UserWarning, match="'Oak' is new, with no order before 2026-05-22.*--since"):
        load(orders=text)
    assert load(orders=text, since="2026-05-22").instance.presence.tolist() == [1, 1, 1]


def test_histories_with_no_pattern_are_seldom_said_to_have_one(load):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(100):
            load(
                orders=history(
                    42, lambda index, date: rng.integers(3, 9) * (rng.random() < 0.3 + 0.3 * index)
                )
            )
    assert len(caught) <= 6


def test_days_held_out_are_kept_but_not_fitted(load, tmp_path):
    imported = load(orders=history(6, lambda index, date: date.day), hold_out=2)
    assert means(imported) == [5.5] * 3
    imported.days.save(tmp_path / "days.json")
    days = read_days(tmp_path / "days.json")
    assert (days.held_out, days.quantities[:, 0].tolist()) == (2, [4, 5, 6, 7, 8, 9])
    with pytest.raises(InputError, match="leaves none to fit"):
        load(orders=ORDERS, hold_out=0.5)


def test_a_customer_without_orders_is_not_visited_to_find_that_out(load):
    with pytest.warns(UserWarning, match="No order is on record for 'Oak'"):
        imported = load(orders=ORDERS.replace(f"Oak,{DAY},6\n", ""), absent="visit")
    assert imported.instance.node_names[1:] == imported.days.customers == ("Ash", "Elm")


def test_one_workbook_gives_all_its_tables(tmp_path):
    june = ORDERS.replace("05-04", "06-01").replace(",4\n", ",8\n")
    matrix = "km,Depot,Ash,Elm,Oak\nDepot,0,1,2,3\nAsh,1,0,2,3\nElm,2,2,0,3\nOak,3,3,3,0"
    path = workbook(
        tmp_path / "b.xlsx",
        May=ORDERS,
        Notes="Ask the office",
        Shops=MEANS,
        June=june,
        Roads=matrix,
    )
    imported = import_tables(path, capacity=50)
    assert (means(imported), imported.instance.distances[0].tolist()) == ([6, 5, 6], [0, 1, 2, 3])
    assert all(
        f"sheet '{title}'" in imported.reading for title in ("May", "June", "Roads", "Notes")
    )
    assert means(import_tables(path, capacity=50, sheets={"history": "june"})) == [8, 5, 6]
    with pytest.raises(InputError, match=r"'A', 'B' could each be the customers.*--sheet"):
        import_tables(workbook(path, A=SHOPS, B=SHOPS), capacity=50)


def test_one_export_with_a_place_on_each_order_needs_only_the_depots(load):
    text = orders("customer,date,qty,lat,lng", f"@,{DAY},#,48.2#,16.3", "@,2026-05-05,#,48.2#,16.3")
    with pytest.raises(InputError, match=r"no depot.*--depot"):
        load(text)
    imported = load(text, depot="48.2, 16.3")
    assert (means(imported), imported.instance.legend.degrees[0]) == ([4, 5, 6], (48.2, 16.3))


def test_a_list_of_customers_may_be_laid_out_in_many_ways(load):
    text = (
        'Store Code,Store,Address,Type,Easting,Northing,Avg Pallets,Presence\nS1,Ash,"1 '
        'Lane,\nTown, County",Grocer,1,0,4,75%\n'
    )
    text += "W,Main,,Warehouse,0,0,,\nS2,Elm,,Collection,0,1,5,0.5\nTotal,,,,,,9,\n"
    with pytest.raises(InputError, match=r"no depot.*--depot W"):
        load(text)
    instance = load(text, depot="W").instance
    assert (instance.pickup.tolist(), instance.presence.tolist()) == ([False, True], [0.75, 0.5])
    assert (instance.legend.addresses[1], instance.legend.measure) == (
        "1 Lane, Town, County",
        "pallets",
    )


@pytest.mark.parametrize(
    ("customers", "message"),
    [
        ('name,x,y,demand\nDepot,0,0,0\n"Ash,1,0,4\n"Elm",0,1,5\n', "line 3 opens a quote"),
        ("name,x,y,type,demand\nDepot,0,0,,0\nAsh,1,0,pikcup,4\n", "type on line 3 is 'pikcup'"),
        (
            ("name,x,y,Delivery kg,Pickup kg\nDepot,0,0,,\nAsh,1,0,4,2\n"),
            "both a delivery and a pickup",
        ),
        ("name,demand\nDepot,0\nAsh,4\n", "no latitude and longitude.*'demand'.*--distances"),
        ("name,lat,lon,demand\nDepot,151.2,-33.9,0\nAsh,151.1,-33.8,4\n", "swapped.*latitude=lon"),
    ],
)
def test_a_list_that_cannot_be_read_gets_its_true_cause(load, customers, message):
    with pytest.raises(InputError, match=message):
        load(customers)


@pytest.mark.parametrize(
    ("customers", "message"),
    [
        (SHOPS.replace("48.18,16.33", "0,0"), r"'Elm' \(line 4\) is at 0, 0"),
        (SHOPS.replace("48.18,16.33", "16.33,48.18"), r"'Elm' \(line 4\).*swapped"),
        (SHOPS.replace("48.20,16.37", "48.20,-16.37"), r"'Depot' \(line 2\) is 2,4\d\d km"),
        (SHOPS.replace("lat,lng", "Y,X"), "look like degrees.*longitude=X"),
    ],
)
def test_implausible_places_are_refused(load, customers, message):
    with pytest.raises(InputError, match=message):
        load(customers, ORDERS)


def test_the_account_names_a_code_page(load):
    found = load(SHOPS.replace("Ash", "Àsh").encode("cp1252"), ORDERS.replace("Ash", "Àsh"))
    assert re.search("Windows-1252.*'Àsh'.*--encoding", found.reading)


def test_the_options_that_the_refusals_name_put_things_right(load):
    named = load(
        SHOPS.replace("lat,lng", "Y,X"), ORDERS, columns={"longitude": "X", "latitude": "Y"}
    )
    assert named.instance == load(orders=ORDERS).instance
    text = "name,x,y,demand\nDepot,0,0,0\nŁąka,1,0,4\n".encode("cp1250")
    assert load(text, encoding="cp1250").instance.node_names[1] == "Łąka"


# In the customers table's order: Ash, Depot, Elm, Oak.
SQUARE = [[0, 2, 4, 7], [2, 0, 3, 5], [4, 3, 0, 6], [7, 5, 6, 0]]
NAMES = ["Ash", "Depot", "Elm", "Oak"]
IN_NODE_ORDER = np.array(SQUARE)[np.ix_([1, 0, 2, 3], [1, 0, 2, 3])]


def square(cell=lambda row, column, value: value, labels=True):
    rows = [
        [NAMES[row]] * labels
        + [str(cell(row, column, value)) for column, value in enumerate(values)]
        for row, values in enumerate(SQUARE)
    ]
    return "\n".join(map(",".join, [["", *NAMES]] * labels + rows))


def from_to(keep):
    pairs = [(row, column) for row in range(4) for column in range(4) if keep(row, column)]
    return "\n".join(
        [
            "Origin;Destination;Minutes;Distance (km)",
            *(f"{NAMES[a]};{NAMES[b]};9;{SQUARE[a][b]},0" for a, b in pairs),
        ]
    )


@pytest.mark.parametrize(
    "text",
    [
        square(lambda row, column, value: f"{value} km"),
        square(lambda row, column, value: value if row < column else "-"),
        square(lambda row, column, value: f"0:0{value}"),
        square(labels=False),
        square(labels=False).replace(",", "  "),
        square().removeprefix(","),
        square().partition("\n")[2],
        ",".join(NAMES) + "\n" + square(labels=False),
        "0,1,2,3\n" + square(labels=False),
        ",Ash,Depot,Elm\nDepot,2\nElm,4,3\nOak,7,5,6",
        "2\n4,3\n7,5,6",
        "2,4,7\n3,5\n6",
        from_to(lambda row, column: True),
        from_to(lambda row, column: True).replace(";9;", ";").partition("\n")[2],
        from_to(lambda row, column: row < column),
        f'{{"code": "Ok", "durations": {[[9] * 4] * 4}, "distances": {SQUARE}}}',
    ],
)
def test_distances_come_in_many_forms(load, text):
    assert load(MEANS, None, text).instance.distances.tolist() == IN_NODE_ORDER.tolist()


def test_a_matrix_may_be_labelled_with_numeric_ids_and_makes_places_optional(load):
    text = ",73,0,71,72\n73,0,1,2,3\n0,1,0,4,5\n71,2,4,0,6\n72,3,5,6,0"
    with pytest.warns(UserWarning, match="no place for 'Elm'"):
        instance = load(WITH_IDS.replace("48.18,16.33", ","), ORDERS, text).instance
    assert (instance.distances[0].tolist(), instance.coords) == ([0, 4, 5, 1], None)
    assert load("name\nAsh\nDepot\nElm\nOak\n", ORDERS, square()).instance.num_customers == 3


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (lambda row, column, value: value * (row > column), "'Ash' to 'Depot'.*way back"),
        (
            lambda row, column, value: "N/A" if (row, column) == (2, 3) else value,
            "'Elm' to 'Oak' is that of the way back",
        ),
    ],
)
def test_a_distance_given_one_way_only_serves_for_both_and_is_named(load, cell, message):
    found = load(MEANS, None, square(cell))
    assert found.instance.distances.tolist() == IN_NODE_ORDER.tolist()
    assert re.search(message, found.reading)


@pytest.mark.parametrize("stand_in", [0, 9999, 2**31 - 1, -1, "", "null"])
def test_a_missing_leg_is_named_and_can_be_filled(load, stand_in):
    text = square(lambda row, column, value: stand_in if {row, column} == {0, 3} else value)
    with pytest.raises(InputError, match=r"'Ash' to 'Oak'.*--fill-gaps"):
        load(MEANS, None, text)
    assert (
        load(MEANS, None, text, fill_gaps=True).instance.distances.tolist()
        == IN_NODE_ORDER.tolist()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (square(lambda *_: 0), "every distance is 0"),
        (
            square(lambda row, column, value: f"{value} {'km' if row else 'min'}"),
            "several units: min, km",
        ),
        ("0,1,2\n1,0,3\n2,3,0\n4,4,4\n5,5,5", "do not fit the 4 places"),
        (from_to(lambda *_: True) + "\nAsh;Elm;9;8,0", "'Ash' to 'Elm' is given again"),
        ('{"code": "TooBig"}', "OSRM answered 'TooBig'"),
        ('{"distances": [[0, 1], [1, 0]]}', "2 by 2.*4 places"),
    ],
)
def test_distances_that_cannot_be_read_get_their_true_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(MEANS, None, text)


@pytest.mark.parametrize("has_spread", [False, True])
@pytest.mark.parametrize("has_unit", [False, True])
def test_a_stated_model_is_the_same_in_any_measure(load, has_spread, has_unit):
    def read(measure):
        rows = [f"Ash,1,0,{450 / measure},{90 / measure}", f"Elm,0,1,{20 / measure},{60 / measure}"]
        text = "\n".join(
            [(f"name,x,y,demand,{'SD' if has_spread else 'other'}"), "Depot,0,0,,", *rows]
        )
        return load(text, capacity=2500 / measure, unit=50 / measure if has_unit else None)

    kilograms, tonnes = read(1), read(1000)
    assert kilograms.instance.fingerprint == tonnes.instance.fingerprint
    assert means(kilograms) == pytest.approx([450, 20], rel=1e-4)
    if has_spread:
        assert kilograms.instance.demand_std[1:] * kilograms.instance.unit == pytest.approx(
            [90, 60], rel=0.01
        )
    else:
        assert "Poisson" in tonnes.reading


def test_a_history_gives_the_same_model_in_any_measure_and_a_workable_unit(load):
    def read(measure, fraction=0):
        text = history(
            5, lambda index, date: round((101 * date.day + index + fraction) / measure, 9)
        )
        return load(orders=text, capacity=3000 / measure)

    kilograms = read(1)
    assert kilograms.instance.fingerprint == read(1000).instance.fingerprint
    assert "--unit 10" in kilograms.reading
    assert (read(1, 0.37).instance.capacity, read(1000, 0.37).instance.capacity) == (300, 300)


def test_the_legend_is_stored_only_where_there_is_one(load, tmp_path):
    for customers, version in {
        WITH_IDS: 3,
        ("name,x,y\nDepot,0,0\nAsh,1,0\nElm,0,1\nOak,1,1\n"): 1,
    }.items():
        instance = load(customers, ORDERS).instance
        write_instance(instance, tmp_path / "a.json")
        assert f'"version": {version}' in (tmp_path / "a.json").read_text()
        assert read_instance(tmp_path / "a.json").legend == instance.legend
