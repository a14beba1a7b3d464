"""Reading all the tables, and making the instance."""

import dataclasses
import datetime as dt
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._util.checks import known_keys, one_of
from vrpsd_gym._util.types import Array, PathLike
from vrpsd_gym.files.benchmark import capacity_in_units
from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables import demands, patterns, timetable, vehicles
from vrpsd_gym.files.tables.contents import Contents
from vrpsd_gym.files.tables.day_types import with_day_types
from vrpsd_gym.files.tables.daytimes import time_given
from vrpsd_gym.files.tables.measures import Amount, size_of
from vrpsd_gym.files.tables.options import ReadingOptions
from vrpsd_gym.files.tables.report import Report, StopError, listed
from vrpsd_gym.problem.instance import FIELDS, Instance
from vrpsd_gym.problem.legend import Legend
from vrpsd_gym.problem.rich_fields import VehicleType

_OPTIONS = [field.name for field in dataclasses.fields(ReadingOptions)]


class Imported(NamedTuple):
    """What `import_tables` and `import_orders` give.

    Attributes:
        instance: As from `read_tables`.
        reading: Which sheet and column served for what, what was left out, and each assumption.
        days: The history's own days, if there was one, for replaying a plan.
    """

    instance: Instance
    reading: str
    days: Days | None


def import_tables(
    customers: PathLike,
    history: PathLike | None = None,
    distances: PathLike | None = None,
    *,
    capacity: float | str | None = None,
    unit: float | str | None = None,
    absent: str = "skip",
    day_types: int | None = None,
    vans: Sequence[str] | str = (),
    speed: float | str | None = None,
    durations: PathLike | None = None,
    start: dt.time | str | None = None,
    **keywords: Any,
) -> Imported:
    """Make an instance from CSV files or xlsx workbooks, and say how they were read.

    Args:
        customers: A name or ID and a place per row, and one row for the depot. Without a history,
            also each one's mean demand. One workbook may hold all the tables.
        history: Rows of customer, date and quantity, or a column for each date. A demand is the
            distribution of a customer's daily totals, and presence the share of days with one.
        distances: A matrix, a from-to list or a routing service's JSON, in place of straight lines.
        capacity: What a vehicle holds: in the measure of the quantities, or as in "1.2t".
        unit: Count quantities in multiples of this. By default 1, unless they have fractions.
        absent: "skip" where the day's calls are known in advance, so that a customer without an
            order needs no visit; "visit" where that is found on arrival, as a demand of zero.
        day_types: The most types of day to fit to the history. Their number is chosen on days held
            out, and demands stay independent unless types fit better.
        vans: In place of ``capacity`` and ``num_vehicles``, each kind as in "Sprinter=2x900kg".
        speed: As in "40km/h". With this or ``durations``, the instance's times are in minutes.
        durations: The driving times, in any form that ``distances`` may have.
        start: The time of day at which the vehicles leave; by default when the depot opens.
        keywords: The `ReadingOptions`, and fields of `Instance` such as ``num_vehicles``. A time is
            as in "8h" or "70km". A bare one is in minutes, or else in the unit of the distances.

    Returns:
        The instance, the account of the reading, and the history's own days.

    Raises:
        InputError: With all that is wrong or not certain, and the keywords that would settle it.
    """
    known_keys(keywords, "option or instance field", [*_OPTIONS, *FIELDS])
    options = {name: keywords.pop(name) for name in _OPTIONS if name in keywords}
    report, fields = Report(ReadingOptions(**options)), {"name": Path(customers).stem, **keywords}
    fleet = vehicles.vans_given(vans, capacity, "num_vehicles" in fields)
    pace = None if speed is None else timetable.speed_given(speed)
    begins = None if start is None else time_given(start, "start")
    step = None if unit is None else Amount.given(unit, "unit", 1e-12)
    times = {n: Amount.given(fields.pop(n), n) for n in vehicles.TIMES if fields.get(n) is not None}
    visits_all = one_of(absent, "absent", ("skip", "visit")) == "visit"
    with report.going_on():
        contents = Contents([customers, history, distances, durations], report)
    report.raise_problems()
    with report.going_on():
        instance, days, nodes = _model(contents, fleet, bool(vans), step, visits_all, report)
        hours, matrix = contents.hours.among(nodes), contents.durations
        matrix = None if matrix is None else matrix[np.ix_(nodes, nodes)]
        instance = timetable.with_clock(instance, hours, matrix, pace, begins, times, report)
        clock, length = vehicles.times_for(times, instance, report)
        if instance.shift_limit is not None:  # when the depot closes
            clock["shift_limit"] = min(clock.get("shift_limit", np.inf), instance.shift_limit)
        legend = instance.legend
        legend = legend if legend.time else dataclasses.replace(legend, length=length)
        instance = instance.replace(**{"legend": legend} | fields | clock)
        if day_types is not None:
            instance = with_day_types(instance, days, day_types, report)
    report.raise_problems()
    _describe(instance, report)
    for warning in dict.fromkeys(report.warnings):
        warnings.warn(warning, stacklevel=2)
    return Imported(instance, "\n".join(report.notes), days)


def _model(
    contents: Contents,
    vans: list[vehicles.Van],
    has_kinds: bool,
    step: Amount | None,
    visits_all: bool,
    report: Report,
) -> tuple[Instance, Days | None, Array]:
    """Also the nodes of the customers table that it has."""
    report.note("Model:", indent="")
    customers, goods = contents.customers, contents.goods
    quantities = goods.quantities
    measure = next(iter(contents.measures), vans[0].capacity.measure)
    if not contents.measures and len({size_of(van.capacity.measure) for van in vans}) > 1:
        raise report.problem("The tables state no measure; give every van's size in theirs.")
    loads = vehicles.capacities_for(vans, not has_kinds, contents.measures, quantities, report)
    capacity = max(loads)
    unit = vehicles.in_measure(step, "unit", measure, report) if step else None
    if report.problems:
        raise StopError
    if isinstance(goods, Days):
        report.warnings += patterns.remarks(goods)
        laws, presence, unit = demands.from_days(goods, capacity, unit, report)
    else:
        laws, presence, unit = demands.from_stated(goods, Amount(capacity, measure), unit, report)
    if idle := listed(map(customers.label, 1 + np.flatnonzero(~quantities.any(axis=0)))):
        report.warn(f"No order is on record for {idle}, so no plan goes there.")
    if visits_all:
        laws, presence = list(map(demands.or_zero, laws, presence)), np.ones(len(laws))
    # Every plan visits a customer who is present, so one who never orders cannot stay so.
    kept = np.flatnonzero(quantities.any(axis=0) | (presence == 0))
    nodes, (coords, distances, degrees) = np.append(0, kept + 1), contents.places
    names, ids, addresses = (
        tuple(own[node] for node in nodes) if any(own) else ()
        for own in (customers.names, customers.ids, customers.addresses)
    )
    pairs = () if degrees is None else tuple(map(tuple, degrees[nodes].tolist()))
    carried = {name: tuple(own[node] for node in nodes) for name, own in contents.carried.items()}
    kinds = [
        VehicleType(capacity_in_units(load, unit), van.number, name=van.name)
        for van, load in zip(vans, loads, strict=True)
    ]
    instance = Instance(
        None if coords is None else coords[nodes],
        [laws[index] for index in kept],
        capacity_in_units(capacity, unit),
        vehicle_types=kinds if has_kinds else None,
        distances=None if distances is None else distances[np.ix_(nodes, nodes)],
        pickup=customers.pickups[kept],
        presence=presence[kept],
        node_names=names,
        unit=unit,
        legend=Legend(measure, contents.length, ids, addresses, pairs, carried=carried),
    )
    if not isinstance(goods, Days):
        return instance, None, nodes
    days = Days(names[1:], goods.dates, quantities[:, kept], goods.held_out, visits_all)
    return instance, days, nodes


def _describe(instance: Instance, report: Report) -> None:
    legend, presence, steps = instance.legend, instance.presence, instance.capacity
    apart = instance.distances[~np.eye(len(instance.distances), dtype=bool)]
    report.note(f"Customers: {len(presence)}, of whom {instance.pickup.sum()} for pickups.")
    report.note(f"Presence: {presence.min():.0%} to {presence.max():.0%} of days; see --absent.")
    report.note(f"Distances: {apart.min():,.6g} to {Amount(apart.max(), legend.length).shown}.")
    capacity = Amount(steps * instance.unit, legend.measure)
    report.note(f"Capacity: {capacity.shown}, counted in {steps:,} units of {instance.unit:g}.")
    for kind in instance.vehicle_types or ():
        load = Amount(kind.capacity * instance.unit, legend.measure)
        report.note(
            f"Vans: {kind.count} of {load.shown}{f', called {kind.name!r}' * bool(kind.name)}."
        )
    if steps > 4 * demands.WORKABLE_STEPS:
        hint = "policies and solvers would be far quicker. `vrpsd plan` needs no such help."
        report.note(f"With --unit {demands.workable_unit(capacity.number):g}, {hint}")


def read_tables(
    customers: PathLike,
    history: PathLike | None = None,
    distances: PathLike | None = None,
    *,
    capacity: float | str | None = None,
    unit: float | str | None = None,
    absent: str = "skip",
    depot: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **fields: Any,
) -> Instance:
    """Make an instance from CSV files or xlsx workbooks.

    Args:
        customers: As for `import_tables`.
        history: Rows of customer, date and quantity, or a column for each date.
        distances: A matrix, a from-to list or a routing service's JSON.
        capacity: What a vehicle holds: in the measure of the quantities, or as in "1.2t".
        unit: Count quantities in multiples of this.
        absent: "skip" or "visit" a customer who has not ordered.
        depot: The depot's name, ID or place, where no row is named or typed "depot".
        date_order: For dates that could be read in several ways.
        decimal: For numbers that could.
        encoding: For text that is not Unicode or Windows-1252.
        fields: The other keywords of `import_tables`.

    Returns:
        The instance, with the names, measures and addresses in its ``legend``.

    Raises:
        InputError: With all that is wrong or not certain, and the keywords that would settle it.
    """
    fields |= {"depot": depot, "date_order": date_order, "decimal": decimal, "encoding": encoding}
    fields |= {"capacity": capacity, "unit": unit, "absent": absent}
    return import_tables(customers, history, distances, **fields).instance
