import datetime

import openpyxl
import pytest

from vrpsd_gym import InputError, read_tables

CUSTOMERS = "name,x,y,type\nCafé,1.5,0,delivery\nDepot,0,0,depot\n=1+1,0,2.25,pickup\n"
ORDERS = (
    "customer,date,quantity\nCafé,2026-01-05,2\nCafé,2026-01-05,1\nCafé,2026-01-13,5\n"
    "=1+1,2026-01-13,4\nCafé,2026-02-02,3\nCafé,2026-02-03,3\n"
)


@pytest.fixture
def read(tmp_path):
    def run(customers=CUSTOMERS, orders=ORDERS, matrix=None, saved_as="utf-8", **options):
        paths = []
        for name, text in {"customers": customers, "orders": orders, "matrix": matrix}.items():
            paths.append(text and tmp_path / f"{name}.csv")
            if text:
                paths[-1].write_bytes(text.encode(saved_as))
        return read_tables(*paths, **{"capacity": 10} | options)

    return run


def dated(pattern):
    lines = [line.split(",") for line in ORDERS.splitlines()]
    for line in lines[1:]:
        line[1] = f'"{datetime.date.fromisoformat(line[1]):{pattern}}"'
    return "\n".join(map(",".join, lines))


def test_demands_and_presence_are_estimated_from_daily_totals(read):
    instance = read()
    assert instance.node_names == ("Depot", "Café", "=1+1")
    assert [dict(law) for law in instance.demands] == [{3: 0.75, 5: 0.25}, {4: 1}]
    assert instance.presence.tolist() == [1, 0.25]
    assert instance.pickup.tolist() == [False, True]
    assert dict(read(absent="visit").demands[1]) == {0: 0.75, 4: 0.25}
    halved = read(unit=2)
    assert (halved.capacity, halved.demand_mean.tolist()) == (5, [0, 1.75, 2])


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
    ],
)
def test_encodings(read, encoding):
    assert read(saved_as=encoding) == read()


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t"),
        lambda text: "Export, January\n\n" + text.replace("\n", "\n,,\n"),
        lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2],
        lambda text: text.replace("Café,2026", " CAFÉ ,2026"),
    ],
)
def test_layouts(read, change):
    assert read(change(CUSTOMERS), change(ORDERS)) == read()


@pytest.mark.parametrize(
    "pattern",
    [
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%Y%m%d",
        "%d %b %Y",
        "%B %d, %Y",
        "%Y-%m-%d 08:30:00",
        "%d-%b-%y",
    ],
)
def test_spellings_of_dates(read, pattern):
    assert read(orders=dated(pattern)) == read()


def test_one_workbook_can_hold_both_tables(read, tmp_path):
    book = openpyxl.Workbook()
    for text in (CUSTOMERS, ORDERS):
        sheet = book.create_sheet()
        sheet.append(["A title"])
        for line in text.replace("=1+1", "7").splitlines():
            cells = [
                datetime.date.fromisoformat(c) if "-" in c else float(c) if c[0].isdigit() else c
                for c in line.split(",")
            ]
            sheet.append(cells)
    book.save(tmp_path / "both.xlsx")
    instance = read_tables(tmp_path / "both.xlsx", tmp_path / "both.xlsx", capacity=10)
    assert (instance.fingerprint, instance.node_names[2]) == (read().fingerprint, "7")


def test_latitude_and_longitude_give_great_circle_kilometres(read):
    instance = read(
        "name,lat,lon,demand\ndepot,0,0,\nPole,90,0,3\nEast,0,1,2\n", None, confirm="places"
    )
    assert instance.distances[0, 1:] == pytest.approx([10007.56, 111.195], rel=1e-5)


def test_a_matrix_is_matched_by_name(read):
    instance = read(matrix=",=1+1,depot,Café\nCafé,1,2,\nDepot,3,0,4\n=1+1,0,5,6\n")
    assert instance.distances.tolist() == [[0, 4, 3], [2, 0, 1], [5, 6, 0]]
    assert read(matrix="=1+1,depot,Café,from\n1,2,,Café\n3,0,4,Depot\n0,5,6,=1+1\n") == instance


def test_three_decimals_after_a_comma_are_decimals_between_semicolons(read):
    assert read("name;x;y;demand\ndepot;0;0\na;1,250;0;3\n", None).distances[0, 1] == 1.25


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"orders": "customer,date,quantity\nCafé,01/02/2026,2\n"},
            "line 2.*ambiguous.*date_order",
        ),
        ({"orders": ORDERS.replace("2026-02-03", "2026-02-30")}, "line 7.*not a date"),
        ({"orders": ORDERS.replace(",4\n", ",-4\n")}, "line 5: the quantity is -4"),
        ({"orders": ORDERS.replace(",4\n", ',"1,234"\n')}, "ambiguous"),
        ({"orders": ORDERS.replace(",4\n", ",4,5\n")}, "line 5 has 4 cells"),
        ({"orders": ORDERS.replace("=1+1", "Bar")}, "'Bar' is not a customer"),
        ({"customers": CUSTOMERS.replace("pickup", "depot")}, "several depots"),
        ({"customers": CUSTOMERS.replace("=1+1", "café")}, "listed twice"),
        ({"customers": CUSTOMERS.replace("1.5", "")}, "line 2: x is empty"),
        (
            {"customers": CUSTOMERS.replace("name", "who")},
            "no name or ID column.*'who'.*--column name=",
        ),
        ({"matrix": ",Depot,Café\nDepot,0,1\nCafé,1,0\n"}, "0 columns for '=1\\+1'"),
    ],
)
def test_faults_name_their_cause(read, files, message):
    with pytest.raises(InputError, match=message):
        read(**files)


def test_a_customer_without_orders_is_kept_with_a_warning(read):
    with pytest.warns(UserWarning, match="'=1\\+1'"):
        instance = read(orders="customer,date,quantity\nCafé,01/02/2026,2\n", date_order="dmy")
    assert instance.presence.tolist() == [1, 0]
