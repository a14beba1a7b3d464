"""The quantities of a history's orders: their column, their measure, and the returns among them."""

import math

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables import headings
from vrpsd_gym.files.tables.cells import Numbers, is_number
from vrpsd_gym.files.tables.grids import Row, as_text
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.files.tables.selection import DROP_UNREADABLE, is_filtered, leave_out
from vrpsd_gym.files.tables.table import Table, option_for
from vrpsd_gym.limits import MAX_LENGTH

_RETURN = "returns?|credit(?: note| memo)?|retoure?|gutschrift"
_MEASURE_HEADINGS = "units?|uom|unit of measure|measure|einheit|eenheid"


def quantity_column(table: Table) -> int:
    """The user is told of another that could serve, since the capacity must be in its measure."""
    column = table.required("quantity", is_number)
    for other in table.claims("quantity"):
        heading = table.header[other]
        if (
            other != column
            and not headings.may_be_money(heading)
            and table.mostly(other, is_number)
        ):
            table.report.warn(
                table.place,
                f"the quantity is {table.title(column)}, so the capacity must be in the same "
                f"measure. For {table.title(other)} instead, use "
                f"{option_for('quantity', heading)}.",
            )
            break
    return column


def read_quantities(table: Table, rows: list[Row], has_unit: bool) -> tuple[dict[int, float], str]:
    """By line, the quantities that count; and their measure, if the table says."""
    at, options = table.chosen["quantity"], table.options
    marks, drops = (options.decimal, table.grid.usual_decimal), "unreadable" in options.drop
    read = Numbers([cells[at] for _, cells in rows], marks, table.place, table.report, True)
    found = {
        line: read(cells[at], f"line {line}: the quantity", DROP_UNREADABLE, drops)
        for line, cells in rows
    }
    rows = leave_out(table, rows, lambda row: math.isnan(found[row.line]), "unreadable quantities")
    for line in _marked_as_returns(table, rows):
        found[line] = -abs(found[line])
    if headings.may_be_money(table.header[at]) and "quantity" not in options.columns:
        _doubt_money(
            table, has_fractions=not has_unit and any(each % 1 > 0 for each in found.values())
        )
    if "returns" in options.drop:
        rows = leave_out(table, rows, lambda row: found[row.line] < 0, "returns")
    for line, _ in rows:
        finding = f"line {line}: the quantity is {found[line]:g}"
        if found[line] > MAX_LENGTH:
            table.report.problem(table.place, finding, f"give at most {MAX_LENGTH:g}.")
        elif found[line] < 0 and not options.subtract_returns:
            table.report.problem(
                table.place,
                finding,
                "leave returns out with drop (--drop returns), or take them off the day's total "
                "with subtract_returns (--subtract-returns).",
            )
    measure = read.one_suffix("quantities") or headings.measure_in(table.header[at])
    return {line: found[line] for line, _ in rows}, measure or _measure_beside(table, rows)


def _marked_as_returns(table: Table, rows: list[Row]) -> list[int]:
    """The lines whose type says so, unless the user chooses rows by that column."""
    columns = [
        at
        for at, cell in enumerate(table.header)
        if headings.has_word(cell, "type|kind|typ") and not is_filtered(table, at)
    ]
    return [
        line for line, cells in rows if any(headings.is_word(cells[at], _RETURN) for at in columns)
    ]


def _doubt_money(table: Table, has_fractions: bool) -> None:
    title, option = table.title(table.chosen["quantity"]), option_for("quantity")
    if has_fractions or any(headings.has_word(cell, "currency") for cell in table.header):
        raise InputError(f"{table.place}: {title} may be money; name the quantity with {option}.")
    table.report.warn(
        table.place,
        (f"{title} was read as the quantity. If it is money, name another with {option}."),
    )


def _measure_beside(table: Table, rows: list[Row]) -> str:
    """From a column that gives each row's unit."""
    for at, heading in enumerate(table.header):
        if headings.is_word(heading, _MEASURE_HEADINGS) and not table.mostly(at, is_number):
            measures = list(
                {as_text(cells[at]).lower(): None for _, cells in rows if cells[at] != ""}
            )
            if len(measures) > 1:
                table.report.warn(
                    table.place,
                    f"quantities in {listed(map(repr, measures))} were added up as if in one "
                    "measure. Convert them, or choose one with where (--where "
                    f'"{as_text(heading)}={measures[0]}").',
                )
            return measures[0] if len(measures) == 1 else ""
    return ""
