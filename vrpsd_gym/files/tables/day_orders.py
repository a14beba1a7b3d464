"""A table of one day's orders: who is to be visited, and what each has said of the quantity."""

import datetime as dt
from collections import defaultdict
from typing import NamedTuple

from vrpsd_gym.files.tables import hours, orders
from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.dates import is_date, is_spelled_as_date, read_dates
from vrpsd_gym.files.tables.directory import Directory
from vrpsd_gym.files.tables.grids import Row, as_text
from vrpsd_gym.files.tables.headings import PAPERWORK, has_word, words
from vrpsd_gym.files.tables.lines import Lines
from vrpsd_gym.files.tables.measures import are_alike
from vrpsd_gym.files.tables.quantities import Quantities, account, choose_quantity, measures_of
from vrpsd_gym.files.tables.report import StopError, listed, on_lines
from vrpsd_gym.files.tables.selection import selected, without_cancelled
from vrpsd_gym.files.tables.table import Table
from vrpsd_gym.files.tables.zones import local_dates
from vrpsd_gym.problem.instance import Instance

ROLES = (*orders.ROLES, *hours.ROLES)
_UNDATED = dt.date(2999, 1, 1)
_NO_QUANTITY = r"\w*phone|tel\w*|mobile|zip|post\w*|plz|id|no|nr|number|code|lat\w*|lon\w*|lng|x|y"
_UNKNOWN = "correct the spelling, or add them to the customers table and run `vrpsd import` again."


class Order(NamedTuple):
    """All of one customer's rows."""

    quantity: float | None  # in the instance's measure; None if it is not stated
    window: hours.Window | None
    unloading: float | None
    carried: dict[str, str]


def directory_of(instance: Instance) -> Directory:
    """The import adds its ID to a name that several customers have."""
    nodes = list(range(instance.num_customers + 1))
    names, ids = map(instance.node_name, nodes), instance.legend.ids or [""] * len(nodes)
    cells = [
        [own, name, name.removesuffix(f" ({own})")] for own, name in zip(ids, names, strict=True)
    ]
    return Directory([Row(0, each) for each in cells], nodes, [0, 1], [2])


def read_day(
    table: Table, instance: Instance, date: dt.date | None
) -> tuple[dict[int, Order], dt.date | None]:
    """By node, its order; and the day of delivery, if the user or the table names it."""
    nodes = directory_of(instance)
    is_dated = _choose_columns(table, nodes)
    quantities, lines = Quantities(table, "quantity"), Lines(table, nodes.knows)
    rows = lines.orders(lambda row: quantities[row].number)
    rows = selected(table, table.leave_out(rows, lambda r: not words(str(r.cells[:-2])), "dashes"))
    rows = without_cancelled(table, rows, bool(instance.pickup.any()))
    if is_dated:
        rows, date = _of_one_day(table, rows, date, instance)
    rows = orders.of_customers(table, rows, nodes, instance.node_name, _UNKNOWN)
    times, carried = hours.read_hours(table, rows), table.carried(rows)
    if times.ignoring and not (
        instance.legend.start if any(times.windows) else instance.legend.time
    ):
        remedy = "run `vrpsd import` again with --speed and --start, or set those columns aside."
        table.problem(f"it has times, and the instance has no clock; {remedy}", times.ignoring)
    table.describe()
    who, goods = table.chosen["customer"], table.chosen["quantity"]
    amounts = _amounts(table, [row for row in rows if row.cells[goods] != ""], quantities, instance)
    for reason in ("unknown customers", "unreadable quantities"):
        names = dict.fromkeys(
            repr(as_text(row.cells[who])) for row in table.left_out.get(reason, ())
        )
        if names:
            table.report.warn(f"no sheet has the orders of {listed(names, 40)}: {reason}.")
    places = defaultdict[int, list[int]](list)
    for place, row in enumerate(rows):
        if row.cells[goods] == "" or id(row) in amounts:
            places[nodes[row.cells[who]]].append(place)
    found = {}
    for node, own in sorted(places.items()):
        name, its = repr(instance.node_name(node)), [rows[place] for place in own]
        windows = {times.windows[at] for at in own} - {None}
        stays = {times.unloading[at] for at in own} - {None}
        if len(windows) > 1 or len(stays) > 1:
            table.problem(f"{on_lines(its)}: {name} has different times; give it one of each.")
        texts = {k: dict.fromkeys(filter(None, (v[at] for at in own))) for k, v in carried.items()}
        found[node] = Order(
            _total(table, name, its, amounts),
            next(iter(windows), None),
            next(iter(stays), None),
            {heading: "; ".join(each) for heading, each in texts.items()},
        )
    return found, date


def _choose_columns(table: Table, nodes: Directory) -> bool:
    """Add a date and a quantity where there is none, as a history has both. Say if it is dated."""
    is_order = len(table.header) == 1 or any(nodes[cell] > 0 for cell in table.header)
    if table.merit[0] == 0 and is_order and any(table.header):
        table.line, table.header = table.line - 1, [""] * len(table.header)
    if table.header == [""]:
        table.use("customer", 0)
    else:
        orders.choose_customer(table, nodes)
    who = table.chosen["customer"]
    table.column("order")
    days = [at for at in table.claims("date") if table.mostly(at, is_date)]
    days = [at for at in days if not has_word(table.header[at], PAPERWORK)]
    if "date" in table.options.columns:
        table.column("date")
    elif days:
        table.use("date", days[0])
    others = {at for role in (*hours.ROLES, "customer", "product") for at in table.claims(role)}
    figures = [at for at in table.free() if at not in others and table.mostly(at, is_number)]
    figures = [at for at in figures if not table.mostly(at, is_spelled_as_date)]
    figures = [at for at in figures if not has_word(table.header[at], _NO_QUANTITY)]
    if table.has("quantity") or "quantity" in table.options.columns:
        choose_quantity(table, "quantity")
    elif figures:
        answers = [table.naming(quantity=at) for at in figures]
        raise table.ask("quantity", figures, *answers, table.ignoring(*figures))
    when, width = table.chosen.get("date"), len(table.header)
    rows = []
    for line, cells in table.rows:
        date = "" if when is None else cells[when]
        rows.append(Row(line, [*cells, date or (_UNDATED if cells[who] != "" else ""), ""]))
    table.reshape([*table.header, None, None], rows)
    table.chosen |= {"date": width, "quantity": table.chosen.get("quantity", width + 1)}
    table.chosen |= {"no quantity": width + 1} | ({} if when is None else {"day": when})
    return when is not None


def _of_one_day(
    table: Table, rows: list[Row], date: dt.date | None, instance: Instance
) -> tuple[list[Row], dt.date | None]:
    at, ignoring = table.chosen["date"], table.ignoring(table.chosen["day"])
    if undated := [row for row in rows if row.cells[at] == _UNDATED or not is_date(row.cells[at])]:
        text = f"there is no date on {on_lines(undated)}; write dates as 2026-01-31."
        raise table.problem(text, ignoring)
    longitude = instance.legend.degrees[0][1] if instance.legend.degrees else float("nan")
    dates = local_dates(table, read_dates(table, rows), longitude)
    days = sorted(set(dates.values()))
    if days and (date not in days if date else len(days) > 1):
        finding = f"the orders are for {listed(days)}" + f", and not for {date}" * bool(date)
        answers = [{"date": day.isoformat()} for day in days[-6:]]
        raise table.problem(f"{finding}; choose the day.", *answers, ignoring)
    date = date or next(iter(days), None)
    return table.leave_out(rows, lambda row: dates[row.cells[at]] != date, "other days"), date


def _amounts(
    table: Table, rows: list[Row], quantities: Quantities, instance: Instance
) -> dict[int, float]:
    """By the ``id`` of each row that counts, in the instance's measure."""
    amounts = orders.amounts_of(table, orders.without_repeats(table, rows, {}), quantities)
    measures, measure = measures_of(table, (own for _, own in amounts)), instance.legend.measure
    if measures and measure and not are_alike(measures[0], measure):
        finding = f"the quantities are in {measures[0]}, and the instance's in {measure}"
        raise table.problem(f"{finding}; convert them, or name another column (--column).")
    if len(measures) > 1 and not measure:
        raise table.problem(f"the quantities are in {listed(measures)}; convert them to one.")
    numbers = {id(row): own.to(measure) for row, own in amounts}
    if table.report.problems:
        raise StopError
    blanks = [row for row in table.rows if row.cells[table.chosen["quantity"]] == ""]
    gone = {id(row) for own in table.left_out.values() for row in own}
    account([quantities], [*numbers.values(), *(0.0 for r in blanks if id(r) not in gone)], measure)
    return numbers


def _total(table: Table, name: str, rows: list[Row], amounts: dict[int, float]) -> float | None:
    """Unless an order's number or a product tells two rows apart, one may be a correction."""
    if not (stated := [amounts[id(row)] for row in rows if id(row) in amounts]):
        return None
    finding = f"{on_lines(rows)}: {name} is listed more than once"
    if len(stated) < len(rows):
        table.problem(f"{finding}, with a quantity and without; fill in all of them, or none.")
    marks = [*table.claims("product"), *(at for r, at in table.chosen.items() if r == "order")]
    is_told_apart = any(as_text(row.cells[at]) for row in rows for at in marks)
    if sum(each > 0 for each in stated) > 1 and not is_told_apart:
        table.doubt("repeated", f"{finding}; keep one row, or confirm that they add up.")
    return max(round(sum(stated), 9), 0.0)
