"""What a history shows that the model, in which every day is alike, would miss."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from vrpsd_gym.files.days import Days
from vrpsd_gym.files.tables.dates import WEEKDAYS
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.types import Array

_BY_CHANCE = 0.01  # the chance that a history with no pattern is said to have one of each kind
_HUGE = 20  # times a customer's median
_LONG_GAP = dt.timedelta(366)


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
    """By a chi-squared test of who orders when, and an analysis of the totals' variance."""
    from scipy.special import chdtrc, fdtrc

    weekdays = np.array([date.weekday() for date in dates])
    present, counts = np.unique(weekdays, return_counts=True)
    if len(present) < 2 or len(dates) < 2 * len(present):
        return
    on_weekday, calls = weekdays == present[:, None], quantities > 0
    rates, by_weekday = calls.mean(axis=0), on_weekday.astype(float) @ calls
    varies, freedom = (rates > 0) & (rates < 1), len(present) - 1
    expected = counts[:, None] * rates
    scores = ((by_weekday - expected) ** 2 / np.where(varies, expected * (1 - rates), np.inf)).sum(
        axis=0
    )
    remedy = (
        "The model takes every day to be alike, so import each weekday by itself, with weekdays "
        "(--weekday"
    )
    if (
        varies.any()
        and 2
        * min(
            chdtrc(freedom * varies.sum(), scores.sum()),
            varies.sum() * chdtrc(freedom, scores.max()),
        )
        < _BY_CHANCE
    ):
        shares = by_weekday / counts[:, None]
        clearest = np.argsort(-scores, kind="stable")[: min(3, varies.sum())]
        usual = {
            index: [WEEKDAYS[day] for day in present[shares[:, index] > rates[index]]]
            for index in clearest
            if scores[index]
        }
        habits = [
            f"{names[index]!r} orders mostly on {' and '.join(map(str.title, own))}"
            for index, own in usual.items()
        ]
        yield (
            f"the orders follow a weekly pattern: {listed(habits)}. {remedy} "
            f"{usual[clearest[0]][0]})."
        )
        return
    totals = quantities.sum(axis=1)
    means = on_weekday @ totals / counts
    between = (counts * (means - totals.mean()) ** 2).sum() / freedom
    within = ((totals - means @ on_weekday) ** 2).sum() / (len(dates) - len(present))
    if (
        means.max() > 1.25 * means.min()
        and fdtrc(freedom, len(dates) - len(present), between / (within + 1e-12 * between))
        < _BY_CHANCE
    ):
        most, least = WEEKDAYS[present[means.argmax()]], WEEKDAYS[present[means.argmin()]]
        yield (
            f"the orders follow a weekly pattern: they average {means.max():,.4g} on a "
            f"{most.title()} and {means.min():,.4g} on a {least.title()}. {remedy} {most})."
        )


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
