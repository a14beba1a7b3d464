"""All that a user's files hold: customers, places, goods and distances."""

from typing import Any

from vrpsd_gym._util.types import Array, PathLike
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables import matrices
from vrpsd_gym.files.tables.customers import CustomerList
from vrpsd_gym.files.tables.finding import Source
from vrpsd_gym.files.tables.grids import Grid
from vrpsd_gym.files.tables.headings import length_in
from vrpsd_gym.files.tables.history import read_history
from vrpsd_gym.files.tables.hours import Hours, read_hours
from vrpsd_gym.files.tables.legs import Matrix, check_against_places
from vrpsd_gym.files.tables.options import ReadingOptions
from vrpsd_gym.files.tables.places import Places, choose_axes, read_places
from vrpsd_gym.files.tables.report import Report, listed
from vrpsd_gym.files.tables.services import json_matrix
from vrpsd_gym.files.tables.stated import Stated, read_stated
from vrpsd_gym.files.tables.table import Table, check_headings
from vrpsd_gym.files.tables.timetable import in_minutes


class Contents:
    """Reads each table as far as it can, so that one's problems do not hide another's."""

    goods: Days | Stated
    measures: list[str]  # of the goods, with the one that they are converted to first
    length: str  # the unit of the distances, if a table states it
    hours: Hours  # by node
    durations: Array | None = None  # in minutes

    def __init__(self, paths: list[PathLike | None], report: Report) -> None:
        """``paths`` are of the customers, the history, the distances and the durations."""
        names = [str(paths[0] if path is None else path) for path in paths]
        opened = {name: Source(name, report) for name in dict.fromkeys(names)}
        own, history, matrix, times = map(opened.__getitem__, names)
        table, self.places = own.customers(), Places()
        tables = history.history(table, paths[1] is not None)
        _check_options([table, *tables], report.options)
        report.note(f"Customers: {table.grid.place}", indent="")
        self.customers = customers = CustomerList(table, choose_axes(table), tables)
        used, timed = [each.grid for each in (table, *tables)], list[Grid]()
        if paths[3] is not None or "durations" in report.options.sheets:
            timed = times.matrix("durations", customers, used, True)
        others = timed * (paths[2] is None or len(times.grids) > 1)  # A list may hold both.
        grids = matrix.matrix("distances", customers, used + others, paths[2] is not None)
        self.length = length_in(table.header[table.chosen["x"]]) if "x" in table.chosen else "km"
        with report.going_on():
            self.places = read_places(customers, bool(grids or (timed and not customers.axes)))
        nothing: list[Any] = [None] * len(customers.rows)
        self.hours = Hours(nothing, nothing, {})
        if not tables:
            with report.going_on():
                self.goods, self.measures = read_stated(customers)
        if not customers.holds_orders:
            with report.going_on():
                self.hours = read_hours(table, customers.rows)
        self.carried = table.carried(customers.rows)
        table.describe()
        if tables:
            with report.going_on():
                self.goods, self.measures = read_history(tables, customers)
        if grids:
            distances, self.length = self._matrix("distance", matrix.text, grids, report)
            self.places = self.places._replace(distances=distances)
        if timed:
            given = self._matrix("duration", times.text, timed, report)
            self.durations = in_minutes(given, report.at(timed[0].place))
            if not (grids or customers.axes):
                self.places, self.length = Places(distances=self.durations), "min"
        roles = report.options.columns.keys() & set(matrices.ROLES)
        if not (grids or timed) and (report.options.fill_gaps or roles):
            raise InputError("An option for distances has no effect without them (--distances).")
        spare = [g for each in opened.values() for g in each.grids if g not in used + grids + timed]
        if spare := [grid for grid in spare if grid.sheet and grid.head]:
            report.note(f"Not used: {listed(grid.place for grid in spare)}", indent="")

    def _matrix(self, role: str, text: str, grids: list[Grid], report: Report) -> Matrix:
        report = report.at(grids[0].place)
        report.note(f"{role.title()}s: {grids[0].place}", indent="")
        customers, (coords, _, degrees) = self.customers, self.places
        if text.lstrip().startswith(("{", "[")):
            matrix = json_matrix(text, customers, degrees, role, report)
        else:
            matrix = matrices.read_matrix(grids, customers, role, report)
        if coords is not None and not report.problems:
            check_against_places(matrix, coords, degrees, customers.names, report)
        return matrix


def _check_options(tables: list[Table], options: ReadingOptions) -> None:
    """Refuse those that would have no effect."""
    check_headings([cell for table in tables for cell in table.header], options)
    roles = options.columns.keys() & {"customer", "date", "quantity", "order"}
    if len(tables) == 1 and (options.needs_history or roles):
        raise InputError("An option for orders or days has no effect without them (--history).")
