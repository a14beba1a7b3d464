"""Distances with no names above their columns: bare numbers, or OSRM's table in JSON."""

import json

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.files.tables.entries import Entries, Matrix, is_missing
from vrpsd_gym.files.tables.grids import Grid, Row, Source, as_text
from vrpsd_gym.files.tables.report import listed

_JSON_UNITS = {"distances": "m", "durations": "s", "matrix": ""}


def bare_entries(grid: Grid, customers: Customers) -> Entries:
    """A square or a triangle, in the order of its rows' labels or else of the customers table."""
    order = customers.listed_nodes
    rows = _without_numbering(
        [row for row in grid.rows() if any(map(is_number, row.cells))], len(order)
    )
    if rows and not any(is_number(cells[0]) or is_missing(cells[0]) for _, cells in rows):
        directory, _ = customers.directory_for([cells[0] for _, cells in rows])
        order = [directory.node(cells[0]) for _, cells in rows]
        rows = [Row(line, cells[1:]) for line, cells in rows]
        if missing := [name for node, name in enumerate(customers.names) if node not in order]:
            raise InputError(
                f"{grid.place}: no row or column is labelled {listed(map(repr, missing))}; use "
                "the customers' names or IDs."
            )
        customers.table.report.note("Assumed: the columns are in the order of the rows.")
    else:
        customers.table.report.note(
            "Assumed: with no labels, the matrix is from row to column in the order of the "
            "customers table."
        )
    widths = [
        max((at + 1 for at, cell in enumerate(cells) if cell != ""), default=0) for _, cells in rows
    ]
    starts = _starts(widths, len(order))
    if starts is None:
        raise InputError(
            f"{grid.place}: no header names the customers, and {len(rows)} rows of up to "
            f"{max(widths, default=0)} numbers do not fit "
            f"the {len(order)} places of the customers table. Label the rows and columns with the "
            "customers' names or IDs, or give columns from, to and distance."
        )
    entries = Entries()
    for (line, cells), (origin, first) in zip(rows, starts, strict=True):
        entries.add(line, order[origin], order[first:], cells)
    return entries


def _without_numbering(rows: list[Row], count: int) -> list[Row]:
    """A program may have numbered the rows and columns, from 0 or from 1."""
    top = list(map(as_text, rows[0].cells[-count:])) if len(rows) == count + 1 else []
    if any(top == [str(first + at) for at in range(count)] for first in (0, 1)):
        return [Row(line, cells[-count:]) for line, cells in rows[1:]]
    return rows


def _starts(widths: list[int], count: int) -> list[tuple[int, int]] | None:
    """For rows of these widths, each one's row in the square and the column of its first cell."""
    if widths == list(range(count, 0, -1)):  # the upper triangle
        return [(row, row) for row in range(count)]
    if widths == list(range(count - 1, 0, -1)):  # and without its diagonal
        return [(row, row + 1) for row in range(count - 1)]
    if widths == list(range(1, count)):  # the lower one, without its diagonal
        return [(row, 0) for row in range(1, count)]
    if widths == [count] * (count - 1) or (
        len(widths) == count and count - 1 <= max(widths) <= count
    ):
        return [(row, 0) for row in range(len(widths))]
    return None


def json_matrix(source: Source, customers: Customers) -> Matrix:
    place, report, order = source.place, customers.table.report, customers.listed_nodes
    try:
        record = json.loads(source.text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{place}: the JSON is damaged or truncated ({error}); save it again."
        ) from None
    record = record if isinstance(record, dict) else {"matrix": record}
    wanted = str(customers.table.options.columns.get("distance", "")).lower()
    key = next((key for key in _JSON_UNITS if key in record and key.startswith(wanted)), None)
    if key is None:
        cause = f"there are no {wanted or 'distances or durations'} among {listed(record)}"
        cause = cause if record.get("code", "Ok") == "Ok" else f"OSRM answered {record['code']!r}"
        raise InputError(
            f"{place}: {cause}; give the answer of OSRM's table service, with annotations=distance."
        )
    rows = record[key]
    widths = (
        [len(row) if isinstance(row, list) else 0 for row in rows] if isinstance(rows, list) else []
    )
    if widths != [len(order)] * len(order):
        raise InputError(
            f"{place}: its {key} are {len(widths)} by {max(widths, default=0)}, and the customers "
            f"table has {len(order)} places; ask for all of them, in its order."
        )
    report.heading(f"Distances: {place}")
    report.note(f"Assumed: its {key!r} are in the order of the customers table.")
    if key == "distances" and "durations" in record:
        report.note("For its durations instead, use --column distance=durations.")
    entries = Entries()
    for line, (origin, row) in enumerate(zip(order, rows, strict=True), start=1):
        entries.add(
            line,
            origin,
            order,
            [str(each) if isinstance(each, list | dict) else each for each in row],
        )
    return entries.matrix(customers, (".", "."), place, _JSON_UNITS[key])
