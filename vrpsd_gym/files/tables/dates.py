"""A column of dates, in whichever way it is spelled."""

import datetime as dt
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from vrpsd_gym.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TIME = r"(?:[ T,]+\d{1,2}:\d{2}.*)?"
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?[-/.] ?(\d{1,2}) ?[-/.] ?(\d{1,4})\.?" + _TIME)
_COMPACT = re.compile(r"(\d{4})(\d{2})(\d{2})")
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")  # A spreadsheet's count of days.
_SERIAL_ZERO = dt.date(1899, 12, 30)


@lru_cache(maxsize=2**16, typed=True)
def _readings(cell: Any) -> dict[str, dt.date]:
    """The date that a cell means under each order of day, month and year that fits it."""
    if isinstance(cell, dt.date):
        return dict.fromkeys(DATE_ORDERS, dt.date(cell.year, cell.month, cell.day))
    text = str(cell)
    if serial := _SERIAL.fullmatch(text):
        return dict.fromkeys(DATE_ORDERS, _SERIAL_ZERO + dt.timedelta(int(serial[1])))
    match = _THREE_NUMBERS.fullmatch(text) or _COMPACT.fullmatch(text)
    if match is None:
        return _spelled_out(text)
    readings = {}
    for order in DATE_ORDERS:
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=True))
        year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
        try:
            if year >= 1900:
                readings[order] = dt.date(year, int(parts["m"]), int(parts["d"]))
        except ValueError:
            continue
    return readings


def _spelled_out(text: str) -> dict[str, dt.date]:
    """A date with its month in English. Two defaults expose one that leaves a part out."""
    from dateutil import parser

    if not (re.search("[a-z]{3}", text.lower()) and re.search(r"\d", text)):
        return {}
    try:
        one, other = (
            parser.parse(text, default=dt.datetime(*default), dayfirst=True, ignoretz=True).date()
            for default in [(2001, 1, 1), (2002, 3, 3)]
        )
    except (ValueError, OverflowError):
        return {}
    return dict.fromkeys(DATE_ORDERS, one) if one == other else {}


def is_date(cell: Any) -> bool:
    return bool(_readings(cell))


def read_dates(first_lines: Mapping[Any, int], order: str | None) -> dict[Any, dt.date]:
    """The date of each distinct cell, under the one order that fits the whole column."""
    readings = {cell: _readings(cell) for cell in first_lines}
    orders = [order] if order else list(DATE_ORDERS)
    for cell, line in first_lines.items():
        orders = [each for each in orders if each in readings[cell]]
        if not orders:
            raise InputError(
                f"line {line}: {cell!r} does not fit the order of day and month; "
                "write dates as 2026-01-31."
            )
    for cell, line in first_lines.items():
        if len({readings[cell][each] for each in orders}) > 1:
            raise InputError(
                f"line {line}: the date {cell!r} is ambiguous; write dates as 2026-01-31, or set "
                f"date_order (--date-order) to {' or '.join(orders)}."
            )
    return {cell: readings[cell][orders[0]] for cell in first_lines}
