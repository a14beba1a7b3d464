"""Telling the form of a table of distances, and reading it."""

from collections.abc import Sequence

from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.customers import CustomerList
from vrpsd_gym.files.tables.directory import UNKNOWN
from vrpsd_gym.files.tables.grids import Grid, Row, as_text
from vrpsd_gym.files.tables.headings import has_word, length_in
from vrpsd_gym.files.tables.legs import Line, Matrix, is_missing, matrix_of
from vrpsd_gym.files.tables.report import Report, listed
from vrpsd_gym.files.tables.table import Table

ROLES = ("from", "to", "distance", "duration")


def read_matrix(
    grids: Sequence[Grid], customers: CustomerList, role: str, report: Report
) -> Matrix:
    """``grids`` are a text's splittings, or one worksheet. A list's figures have this ``role``."""

    def merit(grid: Grid) -> tuple[bool, int]:
        """A wrong delimiter leaves cells that are neither numbers nor places."""
        cells = [cell for row in grid.head for cell in row.cells[:200] if not is_missing(cell)]
        has_names = bool(_header_of(grid, customers) or _as_list(grid, customers))
        return has_names and grid.delimiter != " ", 2 * sum(map(is_number, cells)) - len(cells)

    grid, heading = max(grids, key=merit), ""
    table, header = _as_list(grid, customers), _header_of(grid, customers)
    if table is not None and (header is None or table.has(role)):
        lines, heading = _listed(table, customers, role), table.header[table.chosen[role]]
    elif header is not None:
        lines = _labelled(grid, header, customers, report)
        heading = "" if customers.nodes.knows(header.cells[0]) else header.cells[0]
    else:
        lines = _bare(grid, customers, report)
    return matrix_of(lines, customers.names, length_in(heading) or length_in(grid.sheet), report)


def looks_like_distances(grid: Grid, customers: CustomerList) -> bool:
    """For a worksheet that nobody has named as the distances."""
    if (table := _as_list(grid, customers)) is not None and table.has("distance"):
        return table.mostly(next(iter(table.claims("from")), 0), customers.nodes.knows)
    if (header := _header_of(grid, customers)) is None:
        return has_word(grid.sheet, "distances?|matrix") and bool(grid.head)
    labels = (cell for line, cells in grid.head if line > header.line for cell in cells[:2])
    return customers.nodes.count(labels) > 1


def _header_of(grid: Grid, customers: CustomerList) -> Row | None:
    """The first row that names most places. More is asked of numbers, which may be distances."""
    for index, row in enumerate(grid.head[:30]):
        found, nodes = customers.nodes.count(row.cells), len(customers.rows)
        if not all(is_number(cell) or is_missing(cell) for cell in row.cells[1:]):
            if found > max(1, nodes // 2):
                return row
        elif found >= max(2, nodes - 1):
            # A first row of distances has one row fewer below it than it has cells.
            below = sum(1 for _ in grid.rows()) - index - 1
            if not is_number(row.cells[0]) or below == len(row.cells):
                return row
    return None


def _as_list(grid: Grid, customers: CustomerList) -> Table | None:
    """Without the headings from and to, two places must begin each row."""
    table = Table(grid, ROLES, customers.table.report)
    starts = [cell for _, cells in grid.head[1:] if len(cells) > 2 for cell in cells[:2]]
    places = sum(not is_number(cell) and customers.nodes.knows(cell) for cell in starts)
    is_list = (table.has("from") and table.has("to")) or places > 0.8 * len(starts)
    return table if is_list and len(table.header) > 2 else None


def _listed(table: Table, customers: CustomerList, figure: str) -> list[Line]:
    nodes = customers.nodes
    start, end = (
        table.use(role, max(table.claims(role) or [at], key=lambda c: nodes.count(table.values(c))))
        for at, role in enumerate(("from", "to"))
    )
    labels = dict.fromkeys(table.values(start) + table.values(end))
    if strangers := [repr(cell) for cell in labels if not nodes.knows(cell)]:
        table.report.warn(f"no customer is called {listed(strangers)}, so those rows are not used.")
    if (at := table.column(figure)) is None:
        if len(table.header) > 3 or not table.free():
            raise table.lacks(figure, is_number)
        at = table.use(figure, *table.free())
    for unit in table.claims("measure"):
        for _, cells in table.rows:
            cells[at] = f"{cells[at]} {cells[unit]}".strip()
    table.describe()
    return [(line, nodes[c[start]], [nodes[c[end]]], [c[at]]) for line, c in table.rows]


def _labelled(grid: Grid, header: Row, customers: CustomerList, report: Report) -> list[Line]:
    """Places that are not nodes are passed over. Rows without labels are in the columns' order."""
    body = [row for row in grid.rows() if row.line > header.line and row.cells != header.cells]
    nodes, longest = customers.nodes, max((cells for _, cells in body), key=len, default=[])
    origins = targets = [nodes[cell] for cell in header.cells]
    if len(longest) == len(targets) + 1 and longest[-1] != "" and targets[0] >= 0:
        targets = [UNKNOWN, *targets]  # The corner has no cell.
    spare = [at for at, node in enumerate(targets) if node < 0] or [0] * (len(body) < len(targets))
    labels = {at: [c[at] if at < len(c) else "" for _, c in body] for at in spare}
    if labels and nodes.count(labels[at := max(labels, key=lambda at: nodes.count(labels[at]))]):
        origins, targets[at] = [nodes[cell] for cell in labels[at]], UNKNOWN
    elif len(body) != len(origins):
        raise report.problem(f"it has {len(body)} rows for {len(origins)} columns; label each row.")
    report.note("A labelled matrix, from row to column.")
    for node, name in enumerate(customers.names):
        counts = {"row": origins.count(node), "column": targets.count(node)}
        for kind, count in counts.items():  # A triangle may lack its first row and its last column.
            if count > 1 or not any(counts.values()):
                report.problem(f"there are {count} {kind}s for {name!r}; give exactly one.")
    return [(line, own, targets, cells) for own, (line, cells) in zip(origins, body, strict=True)]


def _bare(grid: Grid, customers: CustomerList, report: Report) -> list[Line]:
    """A square or a triangle, in the order of its rows' labels or else of the customers table."""
    order, rows = customers.listed_nodes, [r for r in grid.rows() if any(map(is_number, r.cells))]
    top = list(map(as_text, rows[0].cells[-len(order) :])) if len(rows) == len(order) + 1 else []
    if any(top == [str(first + at) for at in range(len(order))] for first in (0, 1)):  # numbered
        rows = [Row(line, cells[-len(order) :]) for line, cells in rows[1:]]
    if rows and not any(is_number(cells[0]) or is_missing(cells[0]) for _, cells in rows):
        order = [customers.nodes[cells[0]] for _, cells in rows]
        rows = [Row(line, cells[1:]) for line, cells in rows]
    widths = [
        max((at + 1 for at, c in enumerate(cells) if c != ""), default=0) for _, cells in rows
    ]
    size, source = len(order), "customers table" if order is customers.listed_nodes else "rows"
    report.note(f"Assumed: from row to column, with both in the order of the {source}.")
    if widths in (list(range(size, 0, -1)), list(range(size - 1, 0, -1))):  # the upper triangle
        return [(n, order[at], order[size - widths[at] :], c) for at, (n, c) in enumerate(rows)]
    skipped = widths == list(range(1, size))  # the lower one, without its diagonal
    is_square = len(widths) == size and size - 1 <= max(widths) <= size
    if not (skipped or is_square or widths == [size] * (size - 1)):
        shape = f"{len(rows)} rows of up to {max(widths, default=0)} numbers"
        remedy = "label the rows and columns with the customers' names or IDs."
        raise report.problem(f"{shape} do not fit the {size} places of the {source}; {remedy}")
    return [(line, order[at + skipped], order, cells) for at, (line, cells) in enumerate(rows)]
