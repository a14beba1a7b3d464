"""From the tables of a history to its days."""

import math
from collections.abc import Sequence

import numpy as np

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.files.tables.orders import Orders, Seen
from vrpsd_gym.files.tables.report import counted, listed
from vrpsd_gym.files.tables.table import Table


def read_history(
    tables: Sequence[Table], customers: Customers, has_unit: bool, visits_all: bool
) -> tuple[Days, str]:
    """Each customer's total on each day of business, and the measure if the tables name one."""
    report, options, place = tables[0].report, tables[0].options, tables[0].place
    parts, seen = [], Seen()
    for table in tables:
        report.heading(f"History: {table.place}")
        parts.append(Orders(table, customers, seen, has_unit))
    measures = list({part.measure: None for part in parts if part.measure})
    if len(measures) > 1:
        raise InputError(
            f"{place}: the worksheets count in {listed(measures)}; convert them to one measure."
        )
    dates = sorted(set().union(*(part.dates for part in parts)))
    if not any(part.orders for part in parts) and not report.has_problems:
        raise InputError(f"{place}: no order is left; check the options that choose rows and days.")
    rows = {date: row for row, date in enumerate(dates)}
    quantities = np.zeros((len(dates), len(customers.rows) - 1))
    for part in parts:
        for date, node, quantity in part.orders:
            quantities[rows[date], node - 1] += quantity
    if (owed_back := int((quantities < -1e-9).sum())) > 0:
        report.note(
            f"Assumed: no order on {counted(owed_back, 'occasion')} when more came back than went "
            "out."
        )
    held_out = (
        int(options.hold_out) if options.hold_out >= 1 else math.ceil(options.hold_out * len(dates))
    )
    if held_out >= len(dates) > 0:
        raise InputError(
            f"{place}: holding out {counted(held_out, 'day')} of {len(dates)} leaves none to fit; "
            "give a smaller hold_out (--hold-out)."
        )
    days = Days(
        tuple(customers.names[1:]),
        tuple(dates),
        np.round(quantities, 9).clip(0),
        min(held_out, len(dates)),
        visits_all,
    )
    if dates:
        report.note(
            f"Fitted to: {counted(days.fitted, 'day')} with orders, from {dates[0]} to "
            f"{dates[days.fitted - 1]}."
        )
    if days.held_out:
        report.note(
            f"Held out: {counted(held_out, 'day')}, from {dates[days.fitted]} to {dates[-1]}."
        )
    return days, measures[0] if measures else ""
