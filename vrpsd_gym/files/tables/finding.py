"""Which worksheet, or which splitting of a text, is which table."""

import re

from vrpsd_gym._util.limits import MAX_TABLE_BYTES
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.storage import decode, naming, read_bytes
from vrpsd_gym.files.tables import orders
from vrpsd_gym.files.tables.customers import PLACE_ROLES, ROLES, CustomerList
from vrpsd_gym.files.tables.grids import Grid, name_key, splittings
from vrpsd_gym.files.tables.headings import has_word
from vrpsd_gym.files.tables.matrices import looks_like_distances
from vrpsd_gym.files.tables.report import Report, listed
from vrpsd_gym.files.tables.table import Table
from vrpsd_gym.files.tables.wide import date_columns
from vrpsd_gym.files.tables.workbooks import worksheets

_NOT_ORDERS = r"returns?|cancel\w*|credits?|summary|totals?|pivot|forecast|old|copy|backup|draft"
_CUSTOMERS = "customers?|clients?|locations?|stops?|sites?|kunden|klanten"
_TITLES = {"distances": r"dist\w*|km|miles", "durations": r"durations?|times?|min\w*|sec\w*"}


class Source:
    """A file, read once. It is a workbook's sheets, or else a text."""

    def __init__(self, path: str, report: Report) -> None:
        self.text, self.report = "", report.at(path)
        with naming(path):
            data = read_bytes(path, MAX_TABLE_BYTES)
            if data.startswith(b"\xd0\xcf\x11\xe0"):
                raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV.")
            if data.startswith(b"PK\x03\x04"):
                self.grids = worksheets(data, path)
                return
            remedy = "name its encoding with encoding (--encoding), or save it as UTF-8"
            self.text, encoding = decode(data, report.options.encoding, remedy)
        self.grids = splittings(self.text, path)
        if not (self.text.isascii() or encoding.lower().startswith("utf")):
            sample = re.findall(r"[^,;\t|\n]{0,20}[^\x00-\x7f][^,;\t|\n]{0,20}", self.text)[0]
            remedy = "If that is garbled, name the code page with --encoding, such as cp1250."
            report.note(f"Text: {path} was read as {encoding}, giving {sample!r}. {remedy}", "")

    def _grids(self, kind: str) -> list[Grid]:
        by_key = {name_key(grid.sheet): grid for grid in self.grids if grid.sheet is not None}
        named = dict.fromkeys(map(name_key, self.report.options.sheets.get(kind, ())))
        if missing := [name for name in named if name not in by_key]:
            has = listed(repr(grid.sheet) for grid in by_key.values()) or "none, as it is a text"
            raise self.report.problem(f"there is no worksheet {missing[0]!r}; it has {has}.")
        filled = [grid for grid in self.grids if grid.head or self.text]
        return [by_key[name] for name in named] or filled

    def _tables(self, kind: str, roles: tuple[str, ...]) -> list[Table]:
        """Each worksheet's; or of a text's splittings, that with the best header."""
        tables = [Table(g, roles, self.report) for g in self._grids(kind) if g.delimiter != " "]
        return [max(tables, key=lambda table: table.merit)] if self.text else tables

    def _only(self, kind: str, grids: list[Grid]) -> Grid:
        if len(grids := [grid for grid in grids if not grid.is_hidden] or grids) > 1:
            finding = f"{listed(repr(grid.sheet) for grid in grids)} could each be the {kind}"
            answers = [{"sheets": {kind: grid.sheet}} for grid in grids]
            raise self.report.problem(f"{finding}; choose the worksheet.", *answers)
        return grids[0]

    def customers(self) -> Table:
        """In a workbook, a sheet with places comes first, and then one with other details."""

        def merit(table: Table) -> tuple[bool, ...]:
            is_list = not _has_orders(Table(table.grid, orders.ROLES, self.report))
            rest = table.has("type", "demand", "presence"), has_word(table.grid.sheet, _CUSTOMERS)
            return table.has("id", "name"), table.has(*PLACE_ROLES), is_list, *rest

        tables = {table.grid: table for table in self._tables("customers", ROLES)}
        merits = {grid: merit(table) for grid, table in tables.items()}
        best = [grid for grid in tables if merits[grid] == max(merits.values())]
        return tables[self._only("customers", best)]

    def history(self, own: Table, is_given: bool) -> list[Table]:
        """Unless it ``is_given`` as the history, this is the customers' file and may hold none."""
        tables = self._tables("history", orders.ROLES)
        if "history" in self.report.options.sheets or (is_given and len(tables) == 1):
            return tables
        rest = [table for table in tables if table.grid.place != own.grid.place]
        found = [t for t in rest if t.has("customer") and (t.has("date") or date_columns(t))]
        found = found if any(map(_has_orders, found)) or not own.has("demand") else []
        found += [table for table in tables if table not in rest and _holds_history(table)]
        shown = [t for t in found if not (t.grid.is_hidden or has_word(t.grid.sheet, _NOT_ORDERS))]
        if (plain := list(filter(_has_orders, shown))) != found:
            titles = listed(repr(table.grid.sheet) for table in found if table not in plain)
            sheets = [[table.grid.sheet for table in each] for each in (plain, found) if each]
            text = f"{titles} may or may not hold orders that count; choose the worksheets."
            raise self.report.problem(text, *({"sheets": {"history": each}} for each in sheets))
        return found or [max(rest or tables, key=lambda table: table.merit)] * is_given

    def orders(self, roles: tuple[str, ...]) -> Table:
        """Those of one day."""
        tables = {table.grid: table for table in self._tables("orders", roles)}
        likely = [grid for grid, table in tables.items() if table.has("customer")]
        return tables[self._only("orders", likely or list(tables))]

    def matrix(
        self, kind: str, known: CustomerList, used: list[Grid], is_given: bool
    ) -> list[Grid]:
        """Of "distances" or "durations": a text's splittings, or one worksheet, or nothing."""
        grids = self._grids(kind)
        if self.text or kind in self.report.options.sheets:
            return grids if is_given or not self.text else []
        free = [grid for grid in grids if grid not in used]
        found = [grid for grid in free if looks_like_distances(grid, known)] or free * is_given
        if is_given and not found:
            raise self.report.problem(f"no worksheet is left to be the {kind}; add one.")
        by_title = [grid for grid in found if has_word(grid.sheet, _TITLES[kind])]
        return [self._only(kind, by_title or found)] if found else []


def _has_orders(table: Table) -> bool:
    is_long = table.has("date") and table.has("quantity")
    return table.has("customer") and (is_long or bool(date_columns(table)))


def _holds_history(table: Table) -> bool:
    """Whether a table of customers is also their history, with several days for some of them."""
    if not _has_orders(table) or date_columns(table):
        return _has_orders(table)
    return len(table.values(next(iter(table.claims("customer"))))) < len(table.rows) - 1
