"""Each customer's demand and presence, from a history's days or from stated figures."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.types import Array
from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables.measures import Amount, size_of
from vrpsd_gym.files.tables.report import Report
from vrpsd_gym.files.tables.stated import Stated
from vrpsd_gym.problem.demand import Demand

WORKABLE_STEPS = 500  # in a capacity; the solvers' work grows with their number
_MOST_EXACT_STEPS = 50_000
_MOST_TONNES = 44  # on a road vehicle


class FittedDemands(NamedTuple):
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


def from_days(days: Days, capacity: float, unit: float | None, report: Report) -> FittedDemands:
    """A demand is the distribution of the daily totals, and presence the share of days with one."""
    quantities = days.quantities[: days.fitted]
    unit = unit or _exact_unit(quantities, capacity)
    totals = [each[each > 0] for each in quantities.T]
    demands = [
        Demand.in_units(each, np.ones(len(each)), unit, repr(name)) if len(each) else Demand(0)
        for name, each in zip(days.customers, totals, strict=True)
    ]
    report.note("Demands: each customer's daily totals, on the days when it ordered.")
    if (ordered := quantities[quantities > 0]).size:
        span = f"{ordered.min():,.6g} to {ordered.max():,.6g}"
        report.note(f"Quantities: {span}, with a mean of {ordered.mean():,.4g}.")
    return FittedDemands(demands, (quantities > 0).mean(axis=0), unit)


def _poisson_unit(means: Array, capacity: Amount, report: Report) -> float:
    """What is ordered one at a time: an item, or a kilogram or litre of what is stated in more."""
    if (size := size_of(capacity.measure)[1]) > 1:
        return 1 / size
    has_fractions = (np.append(means, capacity.number) % 1).any()
    if has_fractions and not capacity.measure and capacity.number <= _MOST_TONNES:
        if means.max() < 1:
            return 0.001
        finding = "The demands have fractions, and neither a measure nor a spread"
        remedy = "say whether they vary in thousandths, as tonnes do, or in whole items."
        raise report.problem(f"{finding}; {remedy}", {"unit": 0.001}, {"unit": 1})
    is_counted = capacity.number % 1 == 0 and capacity.number <= limits.MAX_QUANTITY
    return 1.0 if is_counted else workable_unit(capacity.number)


def from_stated(
    stated: Stated, capacity: Amount, unit: float | None, report: Report
) -> FittedDemands:
    """With no spread, a customer is taken to order whole units at random: a Poisson demand."""
    has_spread = ~np.isnan(stated.spread)
    if unit is None and has_spread.any():
        unit = workable_unit(capacity.number)
    unit = unit or _poisson_unit(stated.demand, capacity, report)
    demands = []
    for figures in zip(stated.demand, stated.spread, strict=True):
        mean, spread = (float(f"{each / unit:.12g}") for each in figures)
        demands.append(Demand.poisson(mean) if np.isnan(spread) else _with_spread(mean, spread))
    if has_spread.any():
        report.note("Demands: gamma distributions with the stated means and spreads.")
    if not has_spread.all():
        typical = float(np.median(stated.demand[~has_spread]))
        report.note(
            f"Assumed: with no spread stated, a demand is Poisson in units of {unit:g}, so a mean "
            f"of {typical:,.4g} has a spread of {math.sqrt(typical * unit):,.3g}. Add a column "
            "'std dev' to say otherwise."
        )
    report.note(f"Quantities: means of {stated.demand.min():,.6g} to {stated.demand.max():,.6g}.")
    return FittedDemands(demands, stated.presence, unit)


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
    count = min(int(high - low) + 3, limits.MAX_SUPPORT // 2)
    inner = np.unique(np.linspace(np.floor(low), np.ceil(high), count).round())
    edges = np.array([0, *inner[inner > 0], np.inf]) / scale
    chances, parts = np.diff(gammainc(shape, edges)), mean * np.diff(gammainc(shape + 1, edges))
    kept = chances > 1e-9
    return Demand.in_units(parts[kept] / chances[kept], chances[kept], 1)


def or_zero(demand: Demand, presence: float) -> Demand:
    """The demand of a customer who is visited whether or not it has ordered."""
    mixed = dict(zip(demand, demand.probabilities * presence, strict=True))
    return Demand(mixed | {0: mixed.get(0, 0.0) + 1 - presence})
