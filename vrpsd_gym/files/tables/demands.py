"""Each customer's demand and presence, from a history's days or from stated figures."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vrpsd_gym import limits
from vrpsd_gym.demand import Demand
from vrpsd_gym.files.days import Days
from vrpsd_gym.files.storage import naming
from vrpsd_gym.files.tables import headings
from vrpsd_gym.files.tables.cells import is_number, split_suffix
from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.files.tables.report import Report, listed
from vrpsd_gym.types import Array

WORKABLE_STEPS = 500  # in a capacity; the solvers' work grows with their number
_MOST_EXACT_STEPS = 50_000


class Model(NamedTuple):
    demands: list[Demand]
    presence: Array
    unit: float


def workable_unit(capacity: float) -> float:
    """The least power of ten that does not give too many steps, so 3,000 kg and 3 t are alike."""
    return float(f"1e{math.ceil(math.log10(capacity / WORKABLE_STEPS) - 1e-9)}")


def _exact_unit(quantities: Array, capacity: float) -> float:
    """1 where everything is whole; or else the power of ten in which it is, if that is workable."""
    amounts = np.append(quantities, capacity)
    for unit in (1.0, 0.1, 0.01, 0.001, 0.0001, 0.00001, 0.000001):
        steps = amounts / unit
        most = limits.MAX_QUANTITY if unit == 1 else _MOST_EXACT_STEPS
        if np.allclose(steps, steps.round(), rtol=0, atol=1e-6) and steps.max() <= most:
            return unit
    return workable_unit(capacity)


def from_days(days: Days, capacity: float, unit: float | None, report: Report, place: str) -> Model:
    """A demand is the distribution of the daily totals, and presence the share of days with one."""
    quantities = days.quantities[: days.fitted]
    unit = unit or _exact_unit(quantities, capacity)
    totals = [each[each > 0] for each in quantities.T]
    if idle := [
        repr(name) for name, each in zip(days.customers, totals, strict=True) if not len(each)
    ]:
        effect = (
            "each is still visited every day, with a demand of 0"
            if days.visits_all
            else "presence is 0"
        )
        report.warn(place, f"no order is on record for {listed(idle)}; {effect}.")
    with naming(place):
        demands = [
            Demand.in_units(each, np.ones(len(each)), unit, repr(name)) if len(each) else Demand(0)
            for name, each in zip(days.customers, totals, strict=True)
        ]
    report.note("Demands: each customer's daily totals, on the days when it ordered.")
    if (ordered := quantities[quantities > 0]).size:
        report.note(
            f"Quantities: {ordered.min():,.6g} to {ordered.max():,.6g}, with a mean of "
            f"{ordered.mean():,.4g}."
        )
    return Model(demands, (quantities > 0).mean(axis=0), unit)


class Stated(NamedTuple):
    """By customer. ``spreads`` are standard deviations, and NaN where none is given."""

    means: Array
    spreads: Array
    presence: Array
    pickups: Array
    measure: str


def read_stated(customers: Customers) -> Stated:
    table, report, count = customers.table, customers.table.report, len(customers.rows) - 1
    if table.column("demand", is_number) is None:
        raise table.lacks("no demand column", "demand", ", or give an order history (--history)")
    table.optional_numbers("pickup", is_number)
    table.optional_numbers("spread", is_number)
    table.column("presence", is_number)
    read = customers.reader(["demand", "pickup", "spread"], may_be_large=True)
    means = customers.numbers("demand", read, 1, 0.0 if "pickup" in table.chosen else None)
    collected = np.zeros(count)
    if "pickup" in table.chosen:
        collected = customers.numbers("pickup", read, 1, 0.0)
    for node in 1 + np.flatnonzero((means > 0) & (collected > 0)):
        report.problem(
            table.place,
            f"{customers.label(node)} has both a delivery and a pickup",
            "a stop is one or the other, so give each its own row.",
        )
    means, spreads = means + collected, np.full(count, np.nan)
    if "spread" in table.chosen:
        heading = table.header[table.chosen["spread"]]
        spreads = customers.numbers("spread", read, 1, np.nan)
        if headings.has_word(heading, "variance"):
            spreads = np.sign(spreads) * np.sqrt(np.abs(spreads))
        elif "%" in read.suffixes or headings.has_word(heading, "percent"):
            spreads = means * spreads / 100
        elif headings.has_word(heading, "cv"):
            spreads = means * spreads
    presence = _presence(customers) if "presence" in table.chosen else np.ones(count)
    for role, values, most in (
        ("demand", means, limits.MAX_LENGTH),
        ("spread", spreads, limits.MAX_LENGTH),
        ("presence", presence, 1),
    ):
        for node in 1 + np.flatnonzero((values < 0) | (values > most)):
            remedy = (
                "give a chance from 0 to 1, or a percentage with its sign."
                if most == 1
                else f"give a number from 0 to {most:g}."
            )
            report.problem(
                table.place,
                f"line {customers.rows[node].line}: {role} is {values[node - 1]:g}",
                remedy,
            )
    read.suffixes.pop("%", None)
    measure = read.one_suffix("demands") or headings.measure_in(
        table.header[table.chosen["demand"]]
    )
    return Stated(means, spreads, presence, collected > 0, measure)


def _presence(customers: Customers) -> Array:
    """An empty cell means every day."""
    at = customers.table.chosen["presence"]
    values = customers.numbers("presence", customers.reader(["presence"], False), 1, np.inf)
    has_sign = np.array([split_suffix(row.cells[at])[1] == "%" for row in customers.rows[1:]])
    bare = values[~has_sign & np.isfinite(values)]
    is_percent = (bare > 1).any() and (
        headings.has_word(customers.table.header[at], "percent") or (bare[bare > 0] >= 5).all()
    )
    if is_percent:
        customers.table.report.note("Assumed: presence is in percent.")
    return np.where(np.isinf(values), 1.0, np.where(has_sign | is_percent, values / 100, values))


def from_stated(stated: Stated, customers: Customers, capacity: float, unit: float | None) -> Model:
    """With no spread, a customer is taken to order whole units at random: a Poisson demand."""
    report, has_spread = customers.table.report, ~np.isnan(stated.spreads)
    if unit is None:
        is_counted = not has_spread.any() and capacity % 1 == 0 and capacity <= limits.MAX_QUANTITY
        unit = 1.0 if is_counted else workable_unit(capacity)
    demands = []
    for row, mean, spread in zip(customers.rows[1:], stated.means, stated.spreads, strict=True):
        with naming(customers.table.place):
            mean, field = float(f"{mean / unit:.12g}"), f"line {row.line}: demand"
            if np.isnan(spread):
                demands.append(Demand.poisson(mean, field))
            else:
                demands.append(_with_spread(mean, float(f"{spread / unit:.12g}")))
    if has_spread.any():
        report.note("Demands: gamma distributions with the stated means and spreads.")
    if not has_spread.all():
        typical = float(np.median(stated.means[~has_spread]))
        report.note(
            f"Assumed: with no spread stated, a demand is Poisson in units of {unit:g}, so a mean "
            f"of {typical:,.4g} has a spread of {math.sqrt(typical * unit):,.3g}. Add a column "
            "'std dev' to say otherwise."
        )
    report.note(f"Quantities: means of {stated.means.min():,.6g} to {stated.means.max():,.6g}.")
    if len(oversize := 1 + np.flatnonzero(stated.means > capacity)):
        report.warn(
            customers.table.place,
            f"the demand of {listed(map(customers.label, oversize))} is above the capacity of "
            f"{capacity:,.10g}. Check that the two are in the same measure.",
        )
    return Model(demands, stated.presence, unit)


@lru_cache(maxsize=1024)
def _with_spread(mean: float, spread: float) -> Demand:
    """A gamma distribution in whole units. Rounding adds spread, so the gamma's own is less."""
    from scipy.optimize import brentq

    narrowest = Demand.in_units(np.array([mean]), np.ones(1), 1)
    if mean == 0 or spread <= narrowest.std * (1 + 1e-6) + 1e-3:
        return narrowest
    low, high = 1e-4 * spread, 1.05 * spread
    if not _rounded_gamma(mean, low).std < spread < _rounded_gamma(mean, high).std:
        return _rounded_gamma(mean, spread)
    return _rounded_gamma(
        mean, brentq(lambda own: _rounded_gamma(mean, own).std - spread, low, high, rtol=1e-6)
    )


def _rounded_gamma(mean: float, spread: float) -> Demand:
    """The chance between two whole numbers goes to its own mean, and is then split between them."""
    from scipy.special import gammainc, gammaincinv

    shape, scale = (mean / spread) ** 2, spread**2 / mean
    low, high = scale * gammaincinv(shape, [1e-5, 1 - 1e-5])
    inner = np.unique(
        np.linspace(
            np.floor(low), np.ceil(high), min(int(high - low) + 3, limits.MAX_SUPPORT // 2)
        ).round()
    )
    edges = np.array([0, *inner[inner > 0], np.inf]) / scale
    chances, parts = np.diff(gammainc(shape, edges)), mean * np.diff(gammainc(shape + 1, edges))
    kept = chances > 1e-9
    return Demand.in_units(parts[kept] / chances[kept], chances[kept], 1)


def or_zero(demand: Demand, presence: float) -> Demand:
    """The demand of a customer who is visited whether or not it has ordered."""
    mixed = dict(zip(demand, demand.probabilities * presence, strict=True))
    return Demand(mixed | {0: mixed.get(0, 0.0) + 1 - presence})
