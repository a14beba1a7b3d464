"""One table of an order history: which rows count, and whose they are."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable
from operator import itemgetter
from typing import Any

from vrpsd_gym.files.tables import wide
from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.customers import CustomerList
from vrpsd_gym.files.tables.dates import is_date, is_spelled_as_date, read_dates
from vrpsd_gym.files.tables.directory import LEFT_OUT, SHARED, UNKNOWN, Directory
from vrpsd_gym.files.tables.grids import Row, as_text
from vrpsd_gym.files.tables.headings import has_word, is_word
from vrpsd_gym.files.tables.hours import check_hours
from vrpsd_gym.files.tables.lines import Lines
from vrpsd_gym.files.tables.measures import Amount
from vrpsd_gym.files.tables.options import WEEKDAYS
from vrpsd_gym.files.tables.quantities import Quantities, choose_quantity
from vrpsd_gym.files.tables.report import StopError, listed, on_lines
from vrpsd_gym.files.tables.selection import selected, unfiltered, without_cancelled
from vrpsd_gym.files.tables.table import Table
from vrpsd_gym.files.tables.zones import local_dates

ROLES = ("customer", "date", "quantity", "order", "per_item", "measure", "status", "cancelled")
_RETURN = "returns?|returned|credit(?: note| memo)?|retoure?|gutschrift"
_NOT_THE_DAY = r"birth\w*|payment|paid|expir\w*|modified|updated|print\w*|export\w*|since|cancel\w*"
_UNKNOWN = "add them to the customers table, or correct the spelling."
_DROP_UNREADABLE = {"drop": ["unreadable"]}
Order = tuple[dt.date, int, Amount]  # with its customer's node
Seen = dict[tuple[Any, ...], tuple[str | None, int]]  # by a row's cells, its first sheet and line


def read_orders(
    table: Table, customers: CustomerList, seen: Seen
) -> tuple[list[Order], set[dt.date], Quantities]:
    """Those that count; and the days of business, also of other customers. ``seen`` gains rows."""
    _choose_columns(table, customers.nodes)
    quantities, lines = Quantities(table, "quantity"), Lines(table, customers.nodes.knows)
    rows = selected(table, lines.orders(lambda row: quantities[row].number))
    rows = without_cancelled(table, rows, bool(customers.pickups.any()))
    check_hours(table, of_customers=False)
    table.describe()
    who, when = table.chosen["customer"], table.chosen["date"]
    if pending := [row for row in rows if row.cells[when] == "" and lines.is_pending(row)]:
        table.report.warn(f"the orders on {on_lines(pending)} are not yet delivered, so left out.")
        rows = table.leave_out(rows, lines.is_pending, "orders not yet delivered")
    rows, dates = _dated(table, rows, customers.longitude)
    rows = of_customers(table, rows, customers.nodes, customers.names.__getitem__, _UNKNOWN)
    rows = without_repeats(table, rows, seen)
    amounts = amounts_of(table, rows, quantities)
    orders = [(dates[r.cells[when]], customers.nodes[r.cells[who]], own) for r, own in amounts]
    return orders, set(dates.values()), quantities


def _choose_columns(table: Table, nodes: Directory) -> None:
    if days := wide.date_columns(table):
        wide.lengthen(table, days)
    with table.report.going_on():
        choose_customer(table, nodes)
    if not days:
        with table.report.going_on():
            _choose_date(table)
        choose_quantity(table, "quantity")
    if not {"customer", "date"} <= table.chosen.keys():
        raise StopError
    if not table.values(at := table.chosen["customer"]):
        raise table.problem(f"{table.title(at)} is empty; give each order its customer.")
    table.column("order")


def choose_customer(table: Table, nodes: Directory) -> None:
    """Of the known headings, that under which most orders find their customer; an ID first."""
    claims = table.claims("customer")
    if "customer" in table.options.columns or not claims:
        if table.column("customer") is None:
            raise table.lacks("customer", nodes.knows)
        return
    texts = [at for at in table.free() if not table.mostly(at, is_number)]
    others = [at for at in texts if table.mostly(at, lambda cell: nodes[cell] > 0)]
    named = {at: [nodes[cells[at]] for _, cells in table.rows] for at in [*claims, *others]}
    found = {at: len(own) - own.count(UNKNOWN) - own.count(SHARED) for at, own in named.items()}
    # A bare "id" is as likely the order's own number, which may match by chance.
    sure = [at for at in claims if claims[at] < 2 and found[at]] or list(claims)
    best = max(sure, key=found.__getitem__)
    candidates = [at for at in dict.fromkeys(sure + others) if found[at]]
    for at in candidates:
        pairs = zip(named[at], named[best], strict=True)
        if found[at] > found[best] or any(0 < one != other > 0 for one, other in pairs):
            raise table.ask("customer", candidates)
    table.use("customer", best)


def _choose_date(table: Table) -> None:
    """Unless a heading says that the goods travel on that day, any other date is a rival."""
    others = table.free() if min(table.claims("date").values(), default=0) > 1 else []
    others = [at for at in others if at not in table.claims("cancelled")]
    dated = [at for at in others if table.mostly(at, is_spelled_as_date)]
    rivals = [at for at in dated if not has_word(table.header[at], _NOT_THE_DAY)]
    if table.column("date", rivals) is None:
        raise table.lacks("date", is_date)


def _dated(table: Table, rows: list[Row], longitude: float) -> tuple[list[Row], dict[Any, dt.date]]:
    """The rows that the user's choice of days keeps; and by cell, its date."""
    options, at = table.options, table.chosen["date"]
    rows = table.without(rows, "date", lambda cell: not is_date(cell), "unreadable dates")
    for line, cells in table.left_out.get("unreadable dates", []):
        if "unreadable" not in options.drop:
            finding = f"line {line}: {cells[at]!r} is not a date"
            table.problem(f"{finding}; write dates as 2026-01-31.", _DROP_UNREADABLE)
    first, last = options.since or dt.date.min, options.until or dt.date.max
    dates = {
        cell: date
        for cell, date in local_dates(table, read_dates(table, rows), longitude).items()
        if first <= date <= last and WEEKDAYS[date.weekday()] in (options.weekdays or WEEKDAYS)
    }
    return table.without(rows, "date", lambda cell: cell not in dates, "other days"), dates


def of_customers(
    table: Table, rows: list[Row], nodes: Directory, name_of: Callable[[int], str], remedy: str
) -> list[Row]:
    """The ``remedy`` is for a row of anyone else."""
    at, strangers = table.chosen["customer"], defaultdict(list)
    rows = table.without(rows, "customer", lambda cell: nodes[cell] == LEFT_OUT, "other customers")
    rows = table.without(rows, "customer", lambda cell: nodes[cell] <= 0, "unknown customers")
    for row in table.left_out.get("unknown customers", []):
        strangers[as_text(row.cells[at])].append(row)
    for count, (name, own) in enumerate(strangers.items()):
        if nodes[name] == SHARED:
            table.problem(f"{on_lines(own)}: several customers are called {name!r}; give IDs.")
        elif "unknown" not in table.options.drop:
            near = nodes.nearest(name) if count < 40 else UNKNOWN
            guess = f" (is it {name_of(near)!r}?)" if near > 0 else ""
            finding = f"{on_lines(own)}: {name!r} is not a customer{guess}"
            table.problem(f"{finding}; {remedy}", {"drop": ["unknown"]})
    return rows


def without_repeats(table: Table, rows: list[Row], seen: Seen) -> list[Row]:
    """Two equal rows may be two equal orders, or one that was exported twice."""
    compared, repeats = list(range(len(table.header))), {}
    if "order" in table.chosen:  # Then a line of an order is the same whenever it was exported.
        compared = [table.chosen[role] for role in ROLES[:6] if role in table.chosen]
        number, goods = table.chosen["order"], table.chosen["quantity"]
        orders = {(row.cells[number], row.cells[goods]) for row in rows}
        is_total = has_word(table.header[goods], r"total|order|shipment|gesamt\w*")
        if not (is_total and len(orders) == len(dict(orders))):  # Else each line may repeat it.
            compared += table.claims("product")
    key = itemgetter(*compared)
    for row in rows:
        sheet, line = seen.setdefault(key(row.cells), here := (table.grid.sheet, row.line))
        if (sheet, line) != here:
            elsewhere = f" of {sheet!r}" * (sheet != table.grid.sheet)
            repeats[id(row)] = f"line {row.line} repeats line {line}{elsewhere}"
    if "repeated" in table.options.drop:
        return table.leave_out(rows, lambda row: id(row) in repeats, "repeats")
    if repeats:
        text = f"{listed(repeats.values())}; say whether those are orders of their own."
        table.doubt("repeated", text, {"drop": ["repeated"]})
    return rows


def amounts_of(table: Table, rows: list[Row], quantities: Quantities) -> list[tuple[Row, Amount]]:
    """A return is negative."""
    if "unreadable" in table.options.drop:
        rows = table.leave_out(rows, quantities.is_unreadable, "unreadable quantities")
    for at in unfiltered(table):
        if has_word(table.header[at], "type|kind|typ|belegart"):
            quantities.returns[at] = {cell for cell in table.values(at) if is_word(cell, _RETURN)}
    if "returns" in table.options.drop:
        rows = table.leave_out(rows, lambda row: quantities[row].number < 0, "returns")
    amounts = [(row, quantities.checked(row, _DROP_UNREADABLE)) for row in rows]
    for row, (number, _) in amounts:
        if number < 0 and not table.options.subtract_returns:
            text = f"line {row.line}: the quantity is {number:g}; say what to do with returns."
            table.problem(text, {"drop": ["returns"]}, {"subtract_returns": True})
    return amounts
