"""Which worksheet, or which splitting of a text, is which table."""

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables import customers, headings, orders
from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.files.tables.grids import Grid, Source
from vrpsd_gym.files.tables.matrices import looks_like_distances
from vrpsd_gym.files.tables.options import ReadingOptions
from vrpsd_gym.files.tables.report import Report, listed
from vrpsd_gym.files.tables.table import Table, best_table

_NOT_ORDERS = r"returns?|cancel\w*|credits?|summary|totals?|pivot|forecast"


class Finder:
    def __init__(self, options: ReadingOptions, report: Report) -> None:
        self._options, self._report = options, report

    def _grids(self, source: Source, kind: str) -> list[Grid]:
        named = self._options.sheets.get(kind)
        return (
            source.named(list(named))
            if named
            else [grid for grid in source.grids if grid.head] or source.grids
        )

    def _table(self, grids: list[Grid], roles: tuple[str, ...]) -> Table:
        return best_table(grids, roles, self._options, self._report)

    def customers(self, source: Source) -> Table:
        """In a workbook, a sheet with places comes first, and then one with other details."""
        grids = self._grids(source, "customers")
        if not source.is_workbook or len(grids) == 1:
            return self._table(grids, customers.ROLES)

        def merit(table: Table) -> tuple[bool, ...]:
            has_places = table.has(*customers.PLACE_ROLES)
            is_list = not _has_orders(self._table([table.grid], orders.ROLES))
            is_titled = headings.has_word(
                table.grid.sheet, r"customers?|clients?|locations?|stops?|sites?|kunden|klanten"
            )
            return (
                table.has("id", "name"),
                has_places,
                is_list,
                table.has("type", "demand", "presence"),
                is_titled,
            )

        tables = [self._table([grid], customers.ROLES) for grid in grids]
        merits = list(map(merit, tables))
        best = [table for table, own in zip(tables, merits, strict=True) if own == max(merits)]
        if len(best) > 1 and best[0].has("id", "name"):
            raise _several(source, [table.grid for table in best], "customers")
        return best[0]

    def history(self, source: Source, own: Table, is_given: bool) -> list[Table]:
        """Unless it ``is_given`` as the history, the source is the customers' and may hold none."""
        grids = self._grids(source, "history")
        is_named = "history" in self._options.sheets
        if not source.is_workbook:
            table = self._table(grids, orders.ROLES)
            return [table] if is_given or _repeats_customers(table) else []
        tables = [self._table([grid], orders.ROLES) for grid in grids]
        if is_named:
            return tables
        found = [
            table
            for table in tables
            if _has_orders(table) and (table.grid is not own.grid or _repeats_customers(table))
        ]
        if others := [
            table
            for table in found
            if headings.has_word(table.grid.sheet, _NOT_ORDERS) and len(found) > 1
        ]:
            titles = listed(repr(table.grid.sheet) for table in others)
            self._report.warn(
                source.place,
                f"{titles} was not read as orders. To choose the worksheets, use sheets (--sheet "
                "history=NAME).",
            )
        found = [table for table in found if table not in others]
        rest = [table for table in tables if table.grid is not own.grid]
        near = [
            table
            for table in rest
            if table.has("customer") and table.has("date") and not _has_orders(table)
        ]
        if found and near:
            titles = listed(repr(table.grid.sheet) for table in near)
            self._report.warn(
                source.place, f"{titles} has no quantity column, and was not read as orders."
            )
        if found or not (is_given or (near and not own.has("demand"))):
            return found
        # The likeliest table will say what it lacks.
        return [max(near or rest or tables, key=lambda table: table.merit)]

    def distances(
        self, source: Source, known: Customers, used: list[Grid], is_given: bool
    ) -> list[Grid]:
        """A text's splittings, or one worksheet, or nothing."""
        grids = self._grids(source, "distances")
        if not source.is_workbook:
            return grids if is_given else []
        if "distances" in self._options.sheets:
            return grids[:1]
        free = [grid for grid in grids if grid not in used]
        found = [grid for grid in free if looks_like_distances(grid, known)] or (
            free if is_given else []
        )
        by_length = [grid for grid in found if headings.has_word(grid.sheet, r"dist\w*|km|miles")]
        if len(found := by_length or found) > 1:
            raise _several(source, found, "distances")
        if is_given and not found:
            raise InputError(f"{source.place}: no worksheet is left to be the distances; add one.")
        return found


def _has_orders(table: Table) -> bool:
    return table.has("customer") and table.has("date") and table.has("quantity")


def _repeats_customers(table: Table) -> bool:
    """Whether a table of customers is also their history, with a row for each order."""
    if not _has_orders(table):
        return False
    column = table.claims("customer")[0]
    who = [row.cells[column] for row in table.rows]
    return len(set(who)) < 0.8 * len(who)


def _several(source: Source, grids: list[Grid], kind: str) -> InputError:
    titles = listed(repr(grid.sheet) for grid in grids)
    return InputError(
        f"{source.place}: the worksheets {titles} could each be the {kind}; choose one with "
        f"sheets (--sheet {kind}=NAME)."
    )
