"""An order history's rows: which of them count, and whose they are."""

import datetime as dt
from collections import defaultdict
from itertools import product
from typing import Any, NamedTuple

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables import headings
from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.files.tables.dates import WEEKDAYS, is_date, read_dates
from vrpsd_gym.files.tables.directory import LEFT_OUT, SHARED, UNKNOWN, Directory
from vrpsd_gym.files.tables.grids import Row, as_text
from vrpsd_gym.files.tables.quantities import quantity_column, read_quantities
from vrpsd_gym.files.tables.report import counted, listed, on_lines
from vrpsd_gym.files.tables.selection import (
    DROP_UNREADABLE,
    is_filtered,
    leave_out,
    says_total,
    selected,
)
from vrpsd_gym.files.tables.table import Table, option_for

ROLES = ("customer", "date", "quantity", "status", "order")
_CANCELLED = (
    r"cancel\w*|canx|void\w*|rejected|deleted|storn\w*|geannuleerd|annul\w*|anulad\w|cancelad\w"
)
_LINE_DETAILS = r"item|sku|product|articles?|artikel\w*|material|line|pos|description|stock|batch"
Seen = dict[tuple[Any, ...], tuple[str | None, int]]  # by a row's cells, its first sheet and line


class Order(NamedTuple):
    date: dt.date
    node: int
    quantity: float


class Orders:
    """One table of a history.

    Args:
        table: Its rows.
        customers: Whom they name.
        seen: The rows of this history's earlier tables. It gains this one's.
        has_unit: Whether the user has said that the quantities need not be whole.

    Attributes:
        orders: Those that count.
        dates: The days of business: those of these orders, and of others' that were left out.
        measure: What the quantities are in, if the table says.
    """

    def __init__(self, table: Table, customers: Customers, seen: Seen, has_unit: bool) -> None:
        self._table, self._report, self._options = table, table.report, table.options
        if not table.rows:
            raise InputError(f"{table.place}: there are no rows below the header.")
        self._who, self._directory = _join(table, customers)
        self._when, self._how_much = self._date_column(), quantity_column(table)
        self._status = [at for at in table.claims("status") if not is_filtered(table, at)]
        if self._status:
            table.chosen["status"] = self._status[0]
        self._number = table.column("order", asks=False)
        table.describe()
        self._report.note(
            f"Joined: {table.title(self._who)} to the customers' {self._directory.title}."
        )
        rows = leave_out(table, table.rows, self._is_total, "totals or remarks")
        rows = self._without_cancelled(selected(table, rows))
        dated = self._dated(rows)
        self.dates = set(dated.values())
        rows = self._of_customers([row for row in rows if row.line in dated])
        rows = self._without_repeats(rows, seen)
        quantities, self.measure = read_quantities(table, rows, has_unit)
        self.orders = [
            Order(dated[line], self._directory.node(cells[self._who]), quantities[line])
            for line, cells in rows
            if line in quantities
        ]
        self._report.note(f"Used: {len(self.orders):,} of {counted(len(table.rows), 'row')}.")

    def _date_column(self) -> int:
        table = self._table
        column = table.column("date", is_date)
        if column is None:
            dated = [
                at
                for at in range(len(table.header))
                if table.mostly(at, lambda cell: is_date(cell) and not is_number(cell))
            ]
            if len(dated) != 1:
                raise table.lacks("no date column", "date")
            column = table.chosen["date"] = dated[0]
        self._other_dates = [
            at for at in table.claims("date") if at != column and table.mostly(at, is_date)
        ]
        if self._other_dates and not headings.is_about_delivery(table.header[column]):
            other = self._other_dates[0]
            self._report.warn(
                table.place,
                f"{table.title(column)} was read as the day of delivery. For {table.title(other)} "
                f"instead, use {option_for('date', table.header[other])}.",
            )
        return column

    def _is_total(self, row: Row) -> bool:
        who, when = row.cells[self._who], row.cells[self._when]
        if self._directory.knows(who):
            return says_total(when)
        if is_date(when):
            return says_total(who, alone=True)
        return who == "" or row.cells[self._how_much] == "" or any(map(says_total, row.cells))

    def _without_cancelled(self, rows: list[Row]) -> list[Row]:
        table = self._table
        for at in self._status:
            pattern = (
                headings.YES if headings.has_word(table.header[at], _CANCELLED) else _CANCELLED
            )
            values = {row.cells[at]: headings.has_word(row.cells[at], pattern) for row in rows}
            cancelled = [row for row in rows if values[row.cells[at]]]
            heading = as_text(table.header[at])
            if cancelled:
                self._report.warn(
                    table.place,
                    f"{counted(len(cancelled), 'cancelled row')} left out, on "
                    f"{on_lines(row.line for row in cancelled)}, as {table.title(at)} is "
                    f"{listed(repr(each) for each in values if values[each])}. "
                    f'To choose for yourself, use where or exclude (--where "{heading}=VALUE").',
                )
                self._report.note(f"Left out: {counted(len(cancelled), 'cancelled row')}.")
            rows = [row for row in rows if not values[row.cells[at]]]
            if len(kept := [repr(each) for each in values if not values[each]]) > 1:
                self._report.note(
                    f"Assumed: a {table.title(at)} of {listed(kept)} counts; see --exclude."
                )
        return rows

    def _dated(self, rows: list[Row]) -> dict[int, dt.date]:
        """By line, the dates of the rows that the user's choice of days keeps."""
        table, options, at = self._table, self._options, self._when
        if self._other_dates and (blank := [row.line for row in rows if row.cells[at] == ""]):
            self._report.warn(
                table.place,
                f"{table.title(at)} is empty on {on_lines(blank)}, so those orders were left out "
                "as not yet delivered.",
            )
            rows = [row for row in rows if row.cells[at] != ""]
        if "unreadable" in options.drop:
            rows = leave_out(
                table, rows, lambda row: not is_date(row.cells[at]), "unreadable dates"
            )
        first_lines: dict[Any, int] = {}
        for line, cells in rows:
            if is_date(cells[at]):
                first_lines.setdefault(cells[at], line)
            else:
                self._report.problem(
                    table.place,
                    f"line {line}: {cells[at]!r} is not a date",
                    f"write dates as 2026-01-31{DROP_UNREADABLE}.",
                )
        try:
            dates = read_dates(first_lines, options.date_order)
        except InputError as error:
            self._report.problem(table.place, *str(error).split("; ", 1))
            dates = dict.fromkeys(first_lines, options.since or options.until or dt.date.min)
        dated = {line: dates[cells[at]] for line, cells in rows if cells[at] in dates}
        first = options.since or dt.date.min
        last = options.until or dt.date.max
        weekdays = options.weekdays or WEEKDAYS
        kept = {
            line: date
            for line, date in dated.items()
            if first <= date <= last and WEEKDAYS[date.weekday()] in weekdays
        }
        if len(kept) < len(dated):
            self._report.note(
                f"Left out: {counted(len(dated) - len(kept), 'row')} on other days than those "
                "chosen."
            )
        return kept

    def _of_customers(self, rows: list[Row]) -> list[Row]:
        table, node, at = self._table, self._directory.node, self._who
        rows = leave_out(
            table, rows, lambda row: node(row.cells[at]) == LEFT_OUT, "customers left out"
        )
        if "unknown" in self._options.drop:
            rows = leave_out(
                table, rows, lambda row: node(row.cells[at]) in (UNKNOWN, 0), "unknown customers"
            )
        strangers: dict[str, list[int]] = defaultdict(list)
        for line, cells in rows:
            if node(cells[at]) <= 0:
                strangers[as_text(cells[at])].append(line)
        for count, (name, lines) in enumerate(strangers.items()):
            if node(name) == SHARED:
                finding = f"{on_lines(lines)}: several customers are called {name!r}"
                self._report.problem(
                    table.place,
                    finding,
                    "give the orders their IDs, and name that column with "
                    f"{option_for('customer')}.",
                )
                continue
            guess = self._directory.guess(name) if count < 40 else ""
            finding = f"{name!r} is not a customer{guess}" if name else "the customer is empty"
            self._report.problem(
                table.place,
                f"{on_lines(lines)}: {finding}",
                "add them to the customers table, correct the spelling, or leave their orders out "
                "with drop (--drop unknown).",
            )
        return [row for row in rows if node(row.cells[at]) > 0]

    def _without_repeats(self, rows: list[Row], seen: Seen) -> list[Row]:
        """Two equal rows may be two equal orders, so they both count unless the user says."""
        table, repeats = self._table, {}
        compared, number = list(range(len(table.header))), self._number
        if number is not None:  # Then a line of an order is the same whenever it was exported.
            details = [at for at in compared if headings.has_word(table.header[at], _LINE_DETAILS)]
            compared = [number, self._who, self._when, self._how_much, *details]
        for line, cells in rows:
            here = table.grid.sheet, line
            sheet, earlier = seen.setdefault(tuple(cells[at] for at in compared), here)
            if (sheet, earlier) != here:
                elsewhere = "" if sheet == table.grid.sheet else f" of {sheet!r}"
                repeats[line] = f"line {line} repeats line {earlier}{elsewhere}"
        if "repeated" in self._options.drop:
            return leave_out(table, rows, lambda row: row.line in repeats, "repeats")
        if repeats:
            self._report.warn(
                table.place,
                f"{listed(repeats.values())}. Such duplicates were added up; to "
                "count each once, use drop (--drop repeated).",
            )
        return rows


def _join(table: Table, customers: Customers) -> tuple[int, Directory]:
    """The two columns, one of each table, under which the most orders find their customer."""
    if "customer" in table.options.columns:
        table.required("customer")
    named, sample = table.claims("customer"), table.rows[:: 1 + len(table.rows) // 5000]
    unnamed = [
        at
        for at, cell in enumerate(table.header)
        if not any(headings.rank(role, cell) is not None for role in ROLES)
    ]

    def found(pair: tuple[int, Directory]) -> int:
        return sum(pair[1].knows(row.cells[pair[0]]) for row in sample)

    def best_of(columns: list[int]) -> tuple[int, Directory] | None:
        best = max(product(columns, customers.directories), key=found, default=None)
        return best if best is not None and found(best) else None

    # A bare "id" is as likely the order's own number, which may match by chance.
    sure = [at for at in named if not headings.is_word(table.header[at], "id")]
    best = best_of(sure) or best_of(named)
    if best is None and "customer" not in table.options.columns:
        best = guess if (guess := best_of(unnamed)) and 2 * found(guess) > len(sample) else None
    if best is None and not named:
        raise table.lacks("no customer column", "customer")
    best = best or (named[0], customers.directories[0])
    table.chosen["customer"] = best[0]
    return best
