"""A column of dates, in whichever way it is spelled."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

from dateutil import parser

from vrpsd_gym.files.tables.grids import Row
from vrpsd_gym.files.tables.options import DATE_ORDERS
from vrpsd_gym.files.tables.table import Table

_THREE_NUMBERS = re.compile(
    r"(\d{1,4}) ?[-/.] ?(\d{1,2}) ?[-/.] ?(\d{1,4})\.?(?:[ T,]+\d\d?:\d\d.*)?"
)
_COMPACT = re.compile(r"(\d{4})(\d{2})(\d{2})")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")  # A spreadsheet's count of days.
_DAY_ZERO = dt.date(1899, 12, 30)


@lru_cache(maxsize=2**16, typed=True)
def _readings(cell: Any, day_zero: dt.date = _DAY_ZERO) -> dict[str, dt.date]:
    """The date that a cell means under each order of day, month and year that fits it."""
    if isinstance(cell, dt.date):
        return dict.fromkeys(DATE_ORDERS, dt.date(cell.year, cell.month, cell.day))
    text, readings = str(cell), {}
    if serial := _SERIAL.fullmatch(text):
        return dict.fromkeys(DATE_ORDERS, day_zero + dt.timedelta(int(serial[1])))
    match = _THREE_NUMBERS.fullmatch(text) or _COMPACT.fullmatch(text)
    if match is None:
        return _spelled_out(text)
    for order in DATE_ORDERS:
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=True))
        year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
        with suppress(ValueError):
            if 1900 <= year < 3000:
                readings[order] = dt.date(year, int(parts["m"]), int(parts["d"]))
    return readings


def _spelled_out(text: str) -> dict[str, dt.date]:
    """A date with its month in English. Two defaults expose one that leaves a part out."""
    if numbers := re.fullmatch(r"[^\W\d]+\.?,? +(\d+[-/.]\d+[-/.]\d.*)", text):  # after a weekday
        return _readings(numbers[1])
    if not re.search(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text):
        return {}
    with suppress(ValueError, OverflowError):
        one, other = (
            parser.parse(text, default=dt.datetime(*default), dayfirst=True, ignoretz=True).date()
            for default in [(2001, 1, 1), (2002, 3, 3)]
        )
        return dict.fromkeys(DATE_ORDERS, one) if one == other and one.year >= 1900 else {}
    return {}


def is_date(cell: Any) -> bool:
    return bool(_readings(cell))


def is_spelled_as_date(cell: Any) -> bool:
    """Unlike a count of days, which may be any number."""
    return is_date(cell) and not _SERIAL.fullmatch(str(cell))


def read_dates(table: Table, rows: list[Row]) -> dict[Any, dt.date]:
    """By cell, its date under the one order of day, month and year that fits them all."""
    lines = {cells[table.chosen["date"]]: line for line, cells in reversed(rows)}
    readings = {c: _readings(c, table.grid.day_zero) for c in sorted(lines, key=lines.__getitem__)}
    orders = [each for each in DATE_ORDERS if table.options.date_order in (None, each)]
    for cell, own in readings.items():
        if not (orders := [each for each in orders if each in own]):
            finding = f"line {lines[cell]}: {cell!r} does not fit the order of day and month"
            raise table.problem(f"{finding}; write dates as 2026-01-31.")
    for cell, own in readings.items():
        if len({own[each] for each in orders}) > 1:
            text = (
                f"line {lines[cell]}: the date {cell!r} is ambiguous; name the order of its parts."
            )
            raise table.problem(text, *({"date_order": each} for each in orders))
    return {cell: own[orders[0]] for cell, own in readings.items()}
