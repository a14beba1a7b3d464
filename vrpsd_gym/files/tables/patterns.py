"""What a history shows that the model, in which every day is alike, would miss."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables.dates import WEEKDAYS
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.types import Array

_BY_CHANCE = 0.01  # the chance that a history with no pattern is said to have one of each kind
_HUGE = 20  # times a customer's median
_LONG_GAP = dt.timedelta(366)


class _Week(NamedTuple):
    """The weekdays that a history has."""

    names: list[str]
    days: Array  # by weekday and day of the history: whether it falls on that


def doubts(days: Days, capacity: float) -> Iterator[str]:
    """A warning for each pattern in the days that are fitted."""
    dates, quantities = days.dates[: days.fitted], days.quantities[: days.fitted]
    yield from _weekly(days.customers, dates, quantities)
    yield from _newcomers(days.customers, dates, quantities > 0)
    yield from _outliers(days.customers, dates, quantities, capacity)
    if len(dates) > 1 and (gaps := np.diff(np.array(dates))).max() > _LONG_GAP:
        last = int(gaps.argmax())
        yield (
            f"there is no order between {dates[last]} and {dates[last + 1]}. Check those dates, "
            "or choose a period with since and until (--since, --until)."
        )


def _weekly(names: tuple[str, ...], dates: tuple[dt.date, ...], quantities: Array) -> Iterator[str]:
    weekdays = np.array([date.weekday() for date in dates])
    present = np.unique(weekdays)
    if len(present) < 2 or len(dates) < 2 * len(present):
        return
    week = _Week([WEEKDAYS[day] for day in present], weekdays == present[:, None])
    if found := _habits(names, week, quantities > 0) or _busy_weekday(week, quantities.sum(axis=1)):
        pattern, weekday = found
        yield (
            f"the orders follow a weekly pattern: {pattern}. The model takes every day to be "
            f"alike, so import each weekday by itself, with weekdays (--weekday {weekday})."
        )


def _habits(names: tuple[str, ...], week: _Week, calls: Array) -> tuple[str, str] | None:
    """Who orders on certain weekdays, by chi-squared tests; and one of those weekdays."""
    from scipy.special import chdtrc

    counts, freedom = week.days.sum(axis=1, keepdims=True), len(week.names) - 1
    rates, by_weekday = calls.mean(axis=0), week.days.astype(float) @ calls
    varies, expected = (rates > 0) & (rates < 1), counts * rates
    if not varies.any():
        return None
    variances = np.where(varies, expected * (1 - rates), np.inf)
    scores = ((by_weekday - expected) ** 2 / variances).sum(axis=0)
    of_all = chdtrc(freedom * varies.sum(), scores.sum())
    of_any_one = varies.sum() * chdtrc(freedom, scores.max())
    if not 2 * min(of_all, of_any_one) < _BY_CHANCE:
        return None
    is_usual = by_weekday / counts > rates
    clearest = np.argsort(-scores, kind="stable")[: min(3, varies.sum())]
    usual = {
        names[index]: [week.names[day] for day in np.flatnonzero(is_usual[:, index])]
        for index in clearest
        if scores[index]
    }
    habits = [
        f"{name!r} orders mostly on {' and '.join(map(str.title, own))}"
        for name, own in usual.items()
    ]
    return listed(habits), usual[names[clearest[0]]][0]


def _busy_weekday(week: _Week, totals: Array) -> tuple[str, str] | None:
    """How the days' totals differ by weekday, by an analysis of variance; and the busiest."""
    from scipy.special import fdtrc

    counts = week.days.sum(axis=1)
    means, freedoms = week.days @ totals / counts, (len(counts) - 1, len(totals) - len(counts))
    between = (counts * (means - totals.mean()) ** 2).sum() / freedoms[0]
    within = ((totals - means @ week.days) ** 2).sum() / freedoms[1]
    if means.max() <= 1.25 * means.min():
        return None
    if not fdtrc(*freedoms, between / (within + 1e-12 * between)) < _BY_CHANCE:
        return None
    most, least = week.names[means.argmax()], week.names[means.argmin()]
    return (
        f"they average {means.max():,.4g} on a {most.title()} and {means.min():,.4g} on a "
        f"{least.title()}"
    ), most


def _newcomers(names: tuple[str, ...], dates: tuple[dt.date, ...], calls: Array) -> Iterator[str]:
    """Customers whose orders are all in a stretch at one end, too short to be chance."""
    from scipy.special import gammaln

    count, orders = len(dates), calls.sum(axis=0)
    first, last = calls.argmax(axis=0), count - 1 - calls[::-1].argmax(axis=0)
    findings = []
    for stretch, edge, words in (
        (count - first, first, "is new, with no order before"),
        (last + 1, last, "has no order after"),
    ):
        log_chance = (
            gammaln(stretch + 1)
            - gammaln(stretch - orders + 1)
            - gammaln(count + 1)
            + gammaln(count - orders + 1)
        )
        unlikely = (orders > 0) & (log_chance < np.log(_BY_CHANCE / (2 * len(names))))
        findings += [
            f"{names[index]!r} {words} {dates[edge[index]]}" for index in np.flatnonzero(unlikely)
        ]
    if findings:
        yield (
            f"{listed(findings, separator='; ')}. Over the whole history such a customer seems to "
            "call at random; choose the dates with since and until (--since, --until)."
        )


def _outliers(
    names: tuple[str, ...], dates: tuple[dt.date, ...], quantities: Array, capacity: float
) -> Iterator[str]:
    def shown(chosen: Array) -> str:
        return listed(
            (
                f"{names[index]!r} has {quantities[day, index]:,.10g} on {dates[day]}"
                for day, index in np.argwhere(chosen)
            ),
            5,
        )

    medians = np.array(
        [np.median(each[each > 0]) if (each > 0).sum() > 2 else np.inf for each in quantities.T]
    )
    if (huge := quantities > _HUGE * medians).any():
        yield (
            f"{shown(huge)}, which is over {_HUGE} times that customer's usual order. Check those "
            "quantities."
        )
    if (oversize := (quantities > capacity) & ~huge).any():
        yield (
            f"{shown(oversize)}, above the capacity of {capacity:,.10g}. Check that the two are "
            "in the same measure."
        )
