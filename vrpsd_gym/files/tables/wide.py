"""A history with a column for each date."""

from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.dates import is_spelled_as_date
from vrpsd_gym.files.tables.grids import Row
from vrpsd_gym.files.tables.headings import has_word, says_total
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.files.tables.table import Table

_NO_ORDER = ("", "-", "–", "—", "0", 0)
_NO_DAY = "avg|average|mean|max|min|count|id|x|y|lat|latitude|lon|lng|longitude"


def date_columns(table: Table) -> list[int]:
    return [
        at for at in table.free() if is_spelled_as_date(table.header[at]) and not table.has("date")
    ]


def lengthen(table: Table, days: list[int]) -> None:
    """Give each order a row of its own, on the line of the one that it came from."""
    rows, header, grid = table.rows, table.header, table.grid
    others = [at for at in range(len(header)) if at not in days]
    later = [
        at for at in table.free() if at > days[0] and at in others and table.mostly(at, is_number)
    ]
    for at in (at for at in later if not (says_total(header[at]) or has_word(header[at], _NO_DAY))):
        remedy = f"write the heading of {table.title(at)} as 2026-01-31."
        table.problem(
            f"{table.shown(at)} is among the dates; {remedy}",
            *[table.ignoring(at)] * bool(header[at]),
        )
    if hidden := [at for at in days if at in grid.hidden_columns]:
        finding = f"the columns {listed(map(table.title, hidden))} are hidden"
        table.doubt("hidden", f"{finding}; say whether they count.", table.ignoring(*hidden))
    orders = [
        Row(line, [*(cells[at] for at in others), header[day], cells[day]])
        for line, cells in rows
        for day in days
        if cells[day] not in _NO_ORDER and (line, day) not in grid.merged
    ]
    grid.merged = set()
    table.reshape([*(header[at] for at in others), "date", "quantity"], orders)
    table.use("date", len(others))
    table.use("quantity", len(others) + 1)
    table.report.note(f"Layout: a column for each of {len(days)} dates. Each filled cell is a row.")
