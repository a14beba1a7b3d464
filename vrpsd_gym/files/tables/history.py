"""From the tables of a history to its days."""

import math
from collections.abc import Sequence

import numpy as np

from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables.customers import CustomerList
from vrpsd_gym.files.tables.orders import Seen, read_orders
from vrpsd_gym.files.tables.quantities import account, measures_of
from vrpsd_gym.files.tables.report import StopError, counted, listed
from vrpsd_gym.files.tables.table import Table


def read_history(tables: Sequence[Table], customers: CustomerList) -> tuple[Days, list[str]]:
    """Each customer's total on each day of business; and the measures met, with the days' first."""
    report, options, parts, seen = tables[0].report, tables[0].options, [], Seen()
    for table in tables:
        report.note(f"History: {table.grid.place}", indent="")
        parts.append(read_orders(table, customers, seen))
    orders = [order for own, _, _ in parts for order in own]
    measures = measures_of(tables[0], (amount for _, _, amount in orders))
    if len(parts) > 1 and not (report.problems or "history" in options.sheets or options.drop):
        keys, sheets = [{o[:2] for o in own} for own, _, _ in parts], [t.grid.sheet for t in tables]
        if sum(map(len, keys)) > len(set().union(*keys)):  # One may be a copy of another.
            finding = f"{listed(map(repr, sheets))} have the same customers on the same days"
            answers = [{"sheets": {"history": own}} for own in (*sheets, sheets)]
            report.problem(f"{finding}; choose the worksheets that count.", *answers)
    if report.problems:
        raise StopError
    dates, measure = sorted(set().union(*(own for _, own, _ in parts))), next(iter(measures), "")
    rows = {date: row for row, date in enumerate(dates)}
    numbers = [amount.to(measure) for _, _, amount in orders]
    totals = np.zeros((len(dates), len(customers.rows) - 1))
    places = [rows[date] * totals.shape[1] + node - 1 for date, node, _ in orders]
    np.add.at(totals.reshape(-1), np.array(places, int), numbers)
    account([quantities for *_, quantities in parts], numbers, measure)
    if (back := totals[totals < -1e-9]).size:
        report.note(f"Returns beyond a day's order, {-back.sum():,.10g} in all, count as no order.")
    held_out = math.ceil(options.hold_out * (len(dates) if options.hold_out < 1 else 1))
    if not (totals > 0).any():
        raise report.problem("no order is left; check the options that choose rows and days.")
    if held_out >= len(dates):
        finding = f"holding out {counted(held_out, 'day')} of {len(dates)} leaves none to fit"
        raise report.problem(f"{finding}; give a smaller hold_out (--hold-out).")
    days = Days(tuple(customers.names[1:]), tuple(dates), totals.round(9).clip(0), held_out)
    for name, own in (("Fitted to", dates[: days.fitted]), ("Held out", dates[days.fitted :])):
        if own:
            report.note(f"{name}: {counted(len(own), 'day')}, from {own[0]} to {own[-1]}.")
    return days, measures
