"""All that a user's files hold: customers, places, goods and distances."""

from vrpsd_gym._util.types import PathLike
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables import matrices
from vrpsd_gym.files.tables.customers import CustomerList
from vrpsd_gym.files.tables.finding import Source
from vrpsd_gym.files.tables.grids import Grid
from vrpsd_gym.files.tables.headings import length_in
from vrpsd_gym.files.tables.history import read_history
from vrpsd_gym.files.tables.hours import check_hours
from vrpsd_gym.files.tables.legs import check_against_places
from vrpsd_gym.files.tables.options import ReadingOptions
from vrpsd_gym.files.tables.places import Places, choose_axes, read_places
from vrpsd_gym.files.tables.report import Report, listed
from vrpsd_gym.files.tables.services import json_matrix
from vrpsd_gym.files.tables.stated import Stated, read_stated
from vrpsd_gym.files.tables.table import Table, matching


class Contents:
    """Reads each table as far as it can, so that one's problems do not hide another's."""

    goods: Days | Stated
    measures: list[str]  # of the goods, with the one that they are converted to first
    length: str  # the unit of the distances, if a table states it

    def __init__(self, paths: list[PathLike | None], report: Report) -> None:
        names = [str(paths[0] if path is None else path) for path in paths]
        opened = {name: Source(name, report) for name in dict.fromkeys(names)}
        own, history, matrix = map(opened.__getitem__, names)
        table, self.places = own.customers(), Places()
        tables = history.history(table, paths[1] is not None)
        _check_options([table, *tables], report.options)
        report.note(f"Customers: {table.grid.place}", indent="")
        self.customers = customers = CustomerList(table, choose_axes(table), tables)
        used = [each.grid for each in (table, *tables)]
        grids = matrix.distances(customers, used, paths[2] is not None)
        self.length = length_in(table.header[table.chosen["x"]]) if "x" in table.chosen else "km"
        with report.going_on():
            self.places = read_places(customers, bool(grids))
        if not tables:
            with report.going_on():
                self.goods, self.measures = read_stated(customers)
        if not customers.holds_orders:
            check_hours(table, of_customers=True)
        table.describe()
        if tables:
            with report.going_on():
                self.goods, self.measures = read_history(tables, customers)
        if grids:
            self._read_distances(matrix.text, grids, report.at(grids[0].place))
        elif report.options.fill_gaps or report.options.columns.keys() & set(matrices.ROLES):
            raise InputError("An option for distances has no effect without them (--distances).")
        spare = [g for each in opened.values() for g in each.grids if g not in used + grids]
        if spare := [grid for grid in spare if grid.sheet and grid.head]:
            report.note(f"Not used: {listed(grid.place for grid in spare)}", indent="")

    def _read_distances(self, text: str, grids: list[Grid], report: Report) -> None:
        report.note(f"Distances: {grids[0].place}", indent="")
        customers, (coords, _, degrees) = self.customers, self.places
        if text.lstrip().startswith(("{", "[")):
            matrix = json_matrix(text, customers, degrees, report)
        else:
            matrix = matrices.read_matrix(grids, customers, report)
        if coords is not None and not report.problems:
            check_against_places(matrix, coords, degrees, customers.names, report)
        self.places, self.length = Places(coords, matrix.distances, degrees), matrix.length


def _check_options(tables: list[Table], options: ReadingOptions) -> None:
    """Refuse those that would have no effect."""
    header = [cell for table in tables for cell in table.header if cell != ""]
    known = [*header, "time_windows", "service_times"]
    parts = [p for text in options.ignore if not matching(known, text) for p in text.split(",")]
    for name in (n for n in [*options.where, *options.exclude, *parts] if not matching(known, n)):
        seen = listed(dict.fromkeys(map(repr, header)), 30)
        raise InputError(f"No table has a column {name!r}; the headings are {seen}.")
    roles = options.columns.keys() & {"customer", "date", "quantity", "order"}
    if len(tables) == 1 and (options.needs_history or roles):
        raise InputError("An option for orders or days has no effect without them (--history).")
