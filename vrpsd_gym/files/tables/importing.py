"""Reading all the tables, and making the instance."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym.checks import known_keys, one_of, real_number, whole_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.benchmark import capacity_in_units
from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables import demands, legs, patterns
from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.files.tables.day_types import MOST_TYPES, fit_day_types
from vrpsd_gym.files.tables.finding import Finder
from vrpsd_gym.files.tables.grids import Source
from vrpsd_gym.files.tables.history import read_history
from vrpsd_gym.files.tables.matrices import read_matrix
from vrpsd_gym.files.tables.options import ReadingOptions
from vrpsd_gym.files.tables.places import Places, read_places
from vrpsd_gym.files.tables.report import Report, counted, listed
from vrpsd_gym.files.tables.table import Table
from vrpsd_gym.instance import FIELDS, Instance
from vrpsd_gym.legend import Legend
from vrpsd_gym.types import Array, PathLike

_OPTIONS = [field.name for field in dataclasses.fields(ReadingOptions)]


class Imported(NamedTuple):
    """What `import_tables` gives.

    Attributes:
        instance: As from `read_tables`.
        reading: Which sheet and column served for what, the rows left out, and each assumption.
        days: The history's own days, if there was one, for replaying a plan.
    """

    instance: Instance
    reading: str
    days: Days | None


class _Tables:
    """Reads each table as far as it can, so that one's problems do not hide another's."""

    def __init__(
        self,
        paths: list[PathLike | None],
        options: ReadingOptions,
        report: Report,
        has_unit: bool,
        visits_all: bool,
    ) -> None:
        finder = Finder(options, report)
        opened = {
            str(path): Source(path, options.encoding, report)
            for path in {str(path): path for path in paths if path is not None}.values()
        }
        own, history, matrix = (
            opened[str(path if path is not None else paths[0])] for path in paths
        )
        table = finder.customers(own)
        self.order_tables = finder.history(history, table, paths[1] is not None)
        holds_orders = history is own and any(each.grid is table.grid for each in self.order_tables)
        _check_conditions([table, *self.order_tables], options)
        report.heading(f"Customers: {table.place}")
        self.customers = customers = Customers(table, holds_orders)
        self.pickups = customers.pickups()
        used = [each.grid for each in (table, *self.order_tables)]
        matrix_grids = finder.distances(matrix, customers, used, paths[2] is not None)
        self.places, self.measure, self.length = Places(), "", ""
        self.has_matrix, self.visits_all = bool(matrix_grids), visits_all
        self.days: Days | None = None
        with report.going_on():
            self.places = read_places(customers, bool(matrix_grids))
            self.length = "" if self.places.degrees is None else "km"
        if not self.order_tables:
            with report.going_on():
                self.stated = demands.read_stated(customers)
                self.pickups, self.measure = self.pickups | self.stated.pickups, self.stated.measure
        table.describe()
        report.note(
            f"Used: {counted(len(self.pickups), 'customer')}, of which {int(self.pickups.sum())} "
            "for pickups."
        )
        if self.order_tables:
            with report.going_on():
                self.days, self.measure = read_history(
                    self.order_tables, customers, has_unit, visits_all
                )
        if matrix_grids:
            with report.going_on():
                given = read_matrix(matrix, matrix_grids, customers)
                self.length, distances = given.length, legs.completed(given, customers)
                if self.places.coords is not None and not report.has_problems:
                    legs.warn_if_unlike(given, distances, self.places.coords, customers)
                self.places = self.places._replace(distances=distances)
        for source in opened.values():
            spare = [
                grid
                for grid in source.grids
                if grid.sheet and grid.head and grid not in used + matrix_grids
            ]
            if spare:
                report.heading(
                    f"Not used: {source.place}, sheet {listed(repr(grid.sheet) for grid in spare)}"
                )


def _check_conditions(tables: list[Table], options: ReadingOptions) -> None:
    for heading in [*options.where, *options.exclude]:
        if all(table.find(heading) is None for table in tables):
            seen = listed(
                {repr(cell): None for table in tables for cell in table.header if cell != ""}, 30
            )
            raise InputError(
                f"No table has a column {heading!r} to choose rows by; the headings are {seen}."
            )
    if options.needs_history and len(tables) == 1:
        raise InputError(
            "Weekdays, dates and hold_out choose among a history's days; give one (--history)."
        )


def import_tables(
    customers: PathLike,
    history: PathLike | None = None,
    distances: PathLike | None = None,
    *,
    capacity: float,
    unit: float | None = None,
    absent: str = "skip",
    day_types: int | None = None,
    **keywords: Any,
) -> Imported:
    """Read tables as `read_tables` does, and also say how they were read.

    Args:
        customers: A name or ID and a place per row, and one row for the depot.
        history: Rows of customer, date and quantity.
        distances: A matrix, a from-to list or OSRM's JSON.
        capacity: What a vehicle holds, in the same measure as the quantities.
        unit: Count quantities in multiples of this.
        absent: "skip" or "visit" a customer who has not ordered.
        day_types: The most types of day to fit to the history.
        keywords: The `ReadingOptions`, and fields of `Instance` such as ``num_vehicles``.

    Returns:
        The instance, the account of the reading, and the history's own days.

    Raises:
        InputError: With every problem found, and its remedy. Doubts are warnings.
    """
    known_keys(keywords, "option or instance field", [*_OPTIONS, *FIELDS])
    options = ReadingOptions(**{name: keywords.pop(name) for name in _OPTIONS if name in keywords})
    unit = None if unit is None else real_number(unit, "unit", 1e-12)
    capacity, report = real_number(capacity, "capacity", 1e-9), Report()
    visits_all = one_of(absent, "absent", ("skip", "visit")) == "visit"
    if day_types is not None:
        day_types = whole_number(day_types, "The most day_types to fit", 2, MOST_TYPES)
    try:
        with report.going_on():
            tables = _Tables(
                [customers, history, distances], options, report, unit is not None, visits_all
            )
        report.raise_problems()
        report.heading("Model:")
        model = _model(tables, capacity, unit, report)
    finally:
        for warning in report.warnings:
            warnings.warn(warning, stacklevel=3)
    laws, presence = model.demands, model.presence
    if visits_all:
        laws, presence = list(map(demands.or_zero, laws, presence)), np.ones(len(laws))
    fields = {
        "name": Path(customers).stem,
        "pickup": tables.pickups,
        "presence": presence,
        "legend": _legend(tables),
        **keywords,
    }
    instance = Instance(
        tables.places.coords,
        laws,
        capacity_in_units(capacity, model.unit),
        distances=tables.places.distances,
        node_names=tables.customers.names,
        unit=model.unit,
        **fields,
    )
    if day_types is not None:
        instance = _with_day_types(instance, tables.days, day_types, report)
    _describe(instance, tables, model.presence, unit is None, report)
    return Imported(instance, "\n".join(report.notes), tables.days)


def _model(tables: _Tables, capacity: float, unit: float | None, report: Report) -> demands.Model:
    if tables.days is None:
        return demands.from_stated(tables.stated, tables.customers, capacity, unit)
    place = tables.order_tables[0].place
    for doubt in patterns.doubts(tables.days, capacity):
        report.warn(place, doubt)
    return demands.from_days(tables.days, capacity, unit, report, place)


def _with_day_types(instance: Instance, days: Days | None, most: int, report: Report) -> Instance:
    if days is None:
        raise InputError("Day types are fitted to an order history; give one (--history).")
    if instance.pickup.any() or instance.has_clock:
        raise InputError(
            "No env models day types together with pickups or time limits; leave out either those "
            "or day_types (--day-types)."
        )
    if instance.has_calls:
        raise InputError(
            "Some customers do not order every day. With day types, that is a demand of 0 which "
            'is found on arrival; to accept that, give absent="visit" (--absent visit).'
        )
    types = fit_day_types(days, instance.unit, most, report)
    return instance if types is None else instance.replace(day_types=types)


def _legend(tables: _Tables) -> Legend:
    customers, degrees = tables.customers, tables.places.degrees
    return Legend(
        measure=tables.measure,
        length=tables.length,
        ids=tuple(customers.ids),
        addresses=tuple(customers.addresses) if any(customers.addresses) else (),
        degrees=() if degrees is None else tuple(map(tuple, degrees.tolist())),
    )


def _describe(
    instance: Instance, tables: _Tables, presence: Array, chose_unit: bool, report: Report
) -> None:
    legend, unit = instance.legend, instance.unit
    if (presence < 1).any():
        rule = (
            "are visited all the same"
            if tables.visits_all
            else "are skipped, as the day's orders are known; see --absent"
        )
        report.note(
            f"Presence: {presence.min():.0%} to {presence.max():.0%} of days. Those without an "
            f"order {rule}."
        )
    apart = instance.distances[~np.eye(len(instance.distances), dtype=bool)]
    report.note(
        f"Distances: {apart.min():,.6g} to {apart.max():,.6g} {legend.length}".rstrip()
        + f", {'as given' if tables.has_matrix else 'in straight lines'}."
    )
    capacity = f"{instance.capacity * unit:,.10g} {legend.measure}".rstrip()
    report.note(
        f"Capacity: {capacity}, counted in {instance.capacity:,} units of "
        f"{unit:g}{', chosen to fit the quantities' * (chose_unit and unit != 1)}."
    )
    if instance.capacity > 4 * demands.WORKABLE_STEPS:
        report.note(
            f"With --unit {demands.workable_unit(instance.capacity * unit):g}, policies and "
            "solvers would be far quicker. `vrpsd plan` needs no such help."
        )


def read_tables(
    customers: PathLike,
    history: PathLike | None = None,
    distances: PathLike | None = None,
    *,
    capacity: float,
    unit: float | None = None,
    absent: str = "skip",
    depot: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **fields: Any,
) -> Instance:
    """Make an instance from CSV files or xlsx workbooks; one workbook may hold all the tables.

    Args:
        customers: A name or ID and a place per row, and one row for the depot.
        history: Rows of customer, date and quantity. A customer's demand is the distribution of its
            daily totals, and its presence is the share of the days on which it ordered. Without it,
            columns give each customer's mean demand, and perhaps its spread.
        distances: A matrix, a from-to list or OSRM's JSON, in place of straight lines.
        capacity: What a vehicle holds, in the same measure as the quantities.
        unit: Count quantities in multiples of this. By default 1, unless they have fractions.
        absent: "skip" where the day's calls are known in advance, so that a customer without an
            order needs no visit; "visit" where that is found on arrival, as a demand of zero.
        depot: The depot's name or ID, where no row is named or typed "depot"; or its place.
        date_order: For dates that could be read in several ways.
        decimal: For numbers that could.
        encoding: For text that is not Unicode or Windows-1252.
        fields: The other `ReadingOptions`, and fields of `Instance` such as ``num_vehicles``. Here
            ``day_types`` is the most types of day to fit to the history. Their number is chosen on
            days held out, and demands stay independent unless types fit better.

    Returns:
        The instance, with the names, units and addresses in its ``legend``.

    Raises:
        InputError: With every problem found, and its remedy. Doubts are warnings.
    """
    options: dict[str, Any] = {
        "depot": depot,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
    }
    return import_tables(
        customers,
        history,
        distances,
        capacity=capacity,
        unit=unit,
        absent=absent,
        **options,
        **fields,
    ).instance
