"""Narrowing an instance to one day's orders."""

import dataclasses
import datetime as dt
import math
import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from vrpsd_gym._util.checks import known_keys
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.files import as_instance
from vrpsd_gym.files.tables.day_orders import ROLES, Order, read_day
from vrpsd_gym.files.tables.daytimes import time_given
from vrpsd_gym.files.tables.finding import Source
from vrpsd_gym.files.tables.importing import Imported
from vrpsd_gym.files.tables.options import ReadingOptions, date_given
from vrpsd_gym.files.tables.report import Report, StopError, counted, listed
from vrpsd_gym.files.tables.table import check_headings
from vrpsd_gym.files.tables.timetable import since
from vrpsd_gym.problem.demand import Demand
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.problem.parts import among

_OPTIONS = (
    *("date_order", "decimal", "encoding", "columns", "sheets", "where", "exclude", "drop"),
    *("subtract_returns", "ignore", "confirm", "timezone", "carry", "time_units", "split_hours"),
)
_MOST_STEPS = 50_000  # in a capacity, to which the unit is refined for exact quantities
_UNLIKE = 20  # times the usual orders, or one in so many, at which the measure is in doubt


def import_orders(
    instance: Instance | PathLike,
    orders: PathLike,
    *,
    date: dt.date | str | None = None,
    **options: Any,
) -> Imported:
    """Narrow an instance to the customers who have ordered for one day.

    Args:
        instance: From `import_tables`, or the path of one.
        orders: CSV or xlsx, with a customer's name or ID per row. A stated quantity is known. An
            empty one varies as that customer's orders do in the instance. Opening hours and
            unloading times replace the instance's.
        date: The day of delivery, for the sheets. It also chooses among the file's dates.
        options: The `ReadingOptions` that are not about a history's days, distances or the depot.

    Returns:
        The day's instance, with its customers in the order of the whole one; and the account.

    Raises:
        InputError: With all that is wrong or not certain, and the keywords that would settle it.
    """
    known_keys(options, "option", _OPTIONS)
    whole, report, day = as_instance(instance), Report(ReadingOptions(**options)), date_given(date)
    with report.going_on():
        table = Source(str(orders), report).orders(ROLES)
        check_headings(table.header, report.options)
        report.note(f"Orders: {table.grid.place}", indent="")
        found, day = read_day(table, whole, day)
        narrowed = _narrowed(whole, _checked(whole, found, table.report), day, table.report)
    report.raise_problems()
    for warning in dict.fromkeys(report.warnings):
        warnings.warn(warning, stacklevel=2)
    return Imported(narrowed, "\n".join(report.notes), None)


def _checked(whole: Instance, found: dict[int, Order], report: Report) -> dict[int, Order]:
    """Those that need a visit."""
    if none := [repr(whole.node_name(node)) for node in found if found[node].quantity == 0]:
        report.warn(f"the quantity is 0 for {listed(none, 40)}, so no sheet goes there.")
    found = {node: order for node, order in found.items() if order.quantity != 0}
    usual, stated = whole.demand_mean * whole.unit, dict[int, float]()
    for node, order in found.items():
        if order.quantity is not None:
            stated[node] = order.quantity
        elif not usual[node]:
            finding = f"{whole.node_name(node)!r} has no quantity, and no order on record"
            report.problem(f"{finding}; give the quantity.")
    ratios = [stated[node] / _if_ordered(whole, node).mean for node in stated if usual[node]]
    if ratios and not 1 / _UNLIKE < (ratio := np.median(ratios) / whole.unit) < _UNLIKE:
        finding = f"the quantities are {ratio:,.3g} times these customers' usual ones"
        report.doubt("measure", f"{finding}; check their measure, and state it in the heading.")
    if not found and not report.problems:
        report.problem("no order is left; check the quantities, and the options that choose rows.")
    if report.problems:
        raise StopError
    unstated = f"{len(found) - len(stated):,} with one as on the days when they ordered"
    report.note(f"{counted(len(found), 'customer')}: {len(stated):,} with a quantity, {unstated}.")
    return found


def _if_ordered(whole: Instance, node: int, fineness: int = 1) -> Demand:
    demand = whole.demands[node - 1]
    chances = demand.probabilities * (demand.support > 0)
    return Demand.of_arrays(demand.support * fineness, chances / chances.sum())


def _fineness(whole: Instance, found: dict[int, Order], report: Report) -> int:
    """Into how many parts the unit must go for each stated quantity to be whole."""
    steps = (order.quantity / whole.unit for order in found.values() if order.quantity)
    parts = math.lcm(*(Fraction(each).limit_denominator(10**6).denominator for each in steps))
    if parts > (most := max(1, _MOST_STEPS // whole.capacity)):
        parts = 10 ** int(math.log10(most))
        report.warn(f"the quantities are rounded up to multiples of {whole.unit / parts:g}.")
    return parts


def _narrowed(
    whole: Instance, found: dict[int, Order], date: dt.date | None, report: Report
) -> Instance:
    if whole.day_types:
        report.warn("a day's orders are planned as independent, without the instance's day types.")
    day, parts = among(whole.independent(), list(found)), _fineness(whole, found, report)
    unit, legend, orders = whole.unit / parts, day.legend, list(found.values())
    demands = [
        _if_ordered(whole, node, parts) if own is None else math.ceil(round(own / unit, 6))
        for node, (own, *_) in found.items()
    ]
    windows = list(day.time_windows or [None] * len(orders))
    stays = list(day.service_times or [0.0] * len(orders))
    for at, order in enumerate(orders):
        if order.window:
            start = time_given(legend.start, "The legend's start")
            windows[at] = since(start, order.window, day.node_name(at + 1), report)
        stays[at] = stays[at] if order.unloading is None else order.unloading
    carried = dict(legend.carried)
    for heading in orders[0].carried:  # A customer's standing note stays beside the day's.
        standing = carried.get(heading, ("",) * (len(orders) + 1))
        pairs = zip(standing, ["", *(order.carried[heading] for order in orders)], strict=True)
        carried[heading] = tuple("; ".join(filter(None, dict.fromkeys(own))) for own in pairs)
    fleet: dict[str, Any] = {"capacity": day.capacity * parts}
    if day.vehicle_types:
        fleet = {
            "vehicle_types": [k._replace(capacity=k.capacity * parts) for k in day.vehicle_types]
        }
    return day.replace(
        **fleet,
        **dict.fromkeys(["presence", "cutoff", "call_windows"]),
        demands=demands,
        unit=unit,
        unserved_cost=day.unserved_cost and day.unserved_cost / parts,
        time_windows=windows,
        service_times=stays,
        legend=dataclasses.replace(
            legend,
            date=date.isoformat() if date else "",
            ordered=(False, *(order.quantity is not None for order in orders)),
            carried=carried,
        ),
    )
