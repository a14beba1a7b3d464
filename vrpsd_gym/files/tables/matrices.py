"""Telling the form of a table of distances, and reading those that name their places."""

from collections.abc import Sequence
from typing import Any

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables import headings
from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.files.tables.directory import UNKNOWN
from vrpsd_gym.files.tables.entries import Entries, Matrix, is_missing
from vrpsd_gym.files.tables.grids import Grid, Row, Source, as_text
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.files.tables.table import Table
from vrpsd_gym.files.tables.unlabelled import bare_entries, json_matrix

_LIST_ROLES = ("from", "to", "distance")


def read_matrix(source: Source, grids: Sequence[Grid], customers: Customers) -> Matrix:
    """``grids`` are the source's splittings, or its one chosen worksheet."""
    if source.text.lstrip().startswith(("{", "[")):
        return json_matrix(source, customers)

    def merit(grid: Grid) -> tuple[bool, int]:
        """A wrong delimiter leaves cells that are neither numbers nor places."""
        cells = [cell for row in grid.head for cell in row.cells[:200] if not is_missing(cell)]
        has_header = grid.delimiter != " " and bool(
            _header_of(grid, customers) or _as_list(grid, customers)
        )
        return has_header, 2 * sum(map(is_number, cells)) - len(cells)

    grid = max(grids, key=merit)
    customers.table.report.heading(f"Distances: {grid.place}")
    if (table := _as_list(grid, customers)) is not None and table.has("distance"):
        header = None
    else:
        header = _header_of(grid, customers)
    if header is not None:
        entries, heading = _square_entries(grid, header, customers), header.cells[0]
    elif table is not None:
        entries, heading = _list_entries(table, customers), table.header[table.chosen["distance"]]
    else:
        entries, heading = bare_entries(grid, customers), ""
    length = headings.length_in(heading) or headings.length_in(grid.sheet or "")
    return entries.matrix(
        customers, (customers.table.options.decimal, grid.usual_decimal), grid.place, length
    )


def looks_like_distances(grid: Grid, customers: Customers) -> bool:
    """For a worksheet that nobody has named as the distances."""
    if (table := _as_list(grid, customers)) is not None and table.has("distance"):
        return (
            customers.directory_for(
                [cells[next(iter(table.claims("from")), 0)] for _, cells in table.rows]
            )[1]
            > 0
        )
    if (header := _header_of(grid, customers)) is None:
        return headings.has_word(grid.sheet, "distances?|matrix") and bool(grid.head)
    labels = [
        cell
        for line, cells in grid.head
        if line > header.line
        for at, cell in enumerate(cells)
        if at == 0 or not is_number(cell)
    ]
    return customers.directory_for(labels)[1] > 1


def _header_of(grid: Grid, customers: Customers) -> Row | None:
    """The first row that names most places. More is asked of numbers, which may be distances."""
    nodes = len(customers.rows)
    for index, row in enumerate(grid.head[:30]):
        found = customers.directory_for(row.cells)[1]
        if not all(is_number(cell) or is_missing(cell) for cell in row.cells[1:]):
            if found > max(1, nodes // 2):
                return row
        elif found >= max(2, nodes - 1):
            # A first row of distances has one row fewer below it than it has cells.
            below = sum(1 for _ in grid.rows()) - index - 1
            if not is_number(row.cells[0]) or below == len(row.cells):
                return row
    return None


def _as_list(grid: Grid, customers: Customers) -> Table | None:
    table = Table(grid, _LIST_ROLES, customers.table.options, customers.table.report)
    if len(table.header) < 3:
        return None
    if table.has("from") and table.has("to"):
        return table
    # Without those headings, two places must begin each row.
    rows = [cells[:2] for _, cells in grid.head[1:] if len(cells) > 2]
    is_place = [
        not is_number(cell) and customers.directory_for([cell])[1]
        for cells in rows
        for cell in cells
    ]
    return table if rows and sum(is_place) > 0.8 * len(is_place) else None


def _square_entries(grid: Grid, header: Row, customers: Customers) -> Entries:
    """Places that are not nodes are passed over. Rows without labels are in the columns' order."""
    body = [row for row in grid.rows() if row.line > header.line and row.cells != header.cells]
    directory, top = customers.directory_for(header.cells)[0], header.cells
    longest = max((cells for _, cells in body), key=len, default=[])
    if len(longest) == len(top) + 1 and longest[-1] != "" and directory.node(top[0]) >= 0:
        top = ["", *top]  # The corner has no cell.
    targets = [directory.node(cell) for cell in top]

    def nodes_in(column: int) -> list[int]:
        labels = [cells[column] if column < len(cells) else "" for _, cells in body]
        return list(map(customers.directory_for(labels)[0].node, labels))

    spare = [at for at, node in enumerate(targets) if node < 0] or [0] * (len(body) < len(top))
    label = max(
        spare, key=lambda at: len({node for node in nodes_in(at) if node >= 0}), default=None
    )
    if label is not None and max(nodes_in(label), default=UNKNOWN) >= 0:
        origins, targets[label] = nodes_in(label), UNKNOWN
        labels = [cells[label] if label < len(cells) else "" for _, cells in body]
        _note_strangers(labels, origins, grid.place, customers)
    elif len(body) == len(targets):
        origins = targets
    else:
        raise InputError(
            f"{grid.place}: the rows name no customer, and there are {len(body)} of them for "
            f"{len(targets)} columns; label each row."
        )
    report = customers.table.report
    report.note(f"A matrix from row to column, labelled with the customers' {directory.title}.")
    for node, name in enumerate(customers.names):
        counts = {"row": origins.count(node), "column": targets.count(node)}
        for kind, count in counts.items():  # A triangle may lack its first row and its last column.
            if count > 1 or not any(counts.values()):
                report.problem(
                    grid.place, f"there are {count} {kind}s for {name!r}", "give exactly one."
                )
    entries = Entries()
    for origin, (line, cells) in zip(origins, body, strict=True):
        entries.add(line, origin, targets, cells)
    return entries


def _note_strangers(labels: list[Any], nodes: list[int], place: str, customers: Customers) -> None:
    """They may be places of no concern, or misspellings, for which distances will be missing."""
    pairs = zip(labels, nodes, strict=True)
    if strangers := {as_text(label): None for label, node in pairs if node == UNKNOWN and label}:
        customers.table.report.warn(
            place,
            (
                f"no customer is called {listed(map(repr, strangers))}, so those distances were "
                "passed over."
            ),
        )


def _list_entries(table: Table, customers: Customers) -> Entries:
    ends = []
    for place, role in enumerate(("from", "to")):
        found = {
            at: customers.directory_for([cells[at] for _, cells in table.rows])
            for at in table.claims(role) or [place]
        }
        at = table.chosen[role] = max(found, key=lambda column: found[column][1])
        ends.append([found[at][0].node(cells[at]) for _, cells in table.rows])
        _note_strangers([cells[at] for _, cells in table.rows], ends[-1], table.place, customers)
    others = [at for at in range(len(table.header)) if at not in table.chosen.values()]
    if len(others) == 1 and not table.has("distance") and "distance" not in table.options.columns:
        table.chosen["distance"] = others[0]
    else:
        table.required("distance", is_number)
    table.describe()
    entries = Entries()
    for origin, target, (line, cells) in zip(*ends, table.rows, strict=True):
        entries.add(line, origin, [target], [cells[table.chosen["distance"]]])
    return entries
