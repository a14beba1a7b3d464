"""The local day of a time that is stated in a zone."""

import datetime as dt
import math
import re
from typing import Any

from dateutil import tz

from vrpsd_gym.files.tables.headings import has_word
from vrpsd_gym.files.tables.table import Table

_STAMP = re.compile(
    r"(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt)? ?"
    r"(?:([-+])([01]?\d):?([0-5]\d)?)?",
    re.IGNORECASE,
)
_FROM_THE_SUN = -2, 3  # hours by which civil time may differ from that of the longitude
_ANYWHERE = -10, 13


def _stamp(cell: Any, is_utc: bool) -> tuple[float, float] | None:
    """The time of day and the zone's offset, in hours, if both are stated."""
    match = _STAMP.search(str(cell))
    if match is None or not (is_utc or match[4] or match[5]):
        return None
    hour = int(match[1]) % 12 + 12 * (match[3].lower() == "pm") if match[3] else int(match[1])
    offset = (int(match[6] or 0) + int(match[7] or 0) / 60) * (-1 if match[5] == "-" else 1)
    return hour + int(match[2]) / 60, offset


def local_dates(table: Table, dates: dict[Any, dt.date], longitude: float) -> dict[Any, dt.date]:
    """The ``dates`` are as written. Where a zone could change one, the user must name their own."""
    is_utc = has_word(table.header[table.chosen["date"]], "utc|gmt")
    is_utc |= any(table.values(at) in (["UTC"], ["GMT"]) for at in table.free())
    stamps = {cell: stamp for cell in dates if (stamp := _stamp(cell, is_utc))}
    if table.options.timezone is None:
        _check_zones(table, stamps, longitude / 15)
        return dates
    for cell, (hour, offset) in stamps.items():
        utc = dt.datetime.combine(dates[cell], dt.time(), dt.UTC)
        utc += dt.timedelta(hours=hour - offset)
        dates[cell] = utc.astimezone(tz.gettz(table.options.timezone)).date()
    return dates


def _check_zones(table: Table, stamps: dict[Any, tuple[float, float]], solar: float) -> None:
    """An offset that suits the places is local. Midnight in UTC throughout is a bare date."""
    low, high = _ANYWHERE if math.isnan(solar) else (solar + each for each in _FROM_THE_SUN)
    foreign = {cell: own for cell, own in stamps.items() if not (own[1] and low <= own[1] <= high)}
    hours = {hour for hour, _ in foreign.values()}
    is_midnight = len(hours) <= 2 and all(hour > 12 and hour % 0.5 == 0 for hour in hours)
    for cell, (hour, offset) in foreign.items() if hours != {0} else ():
        if is_midnight or not -low <= hour - offset < 24 - high:
            offsets = [offset, *[(36 - min(hours) + offset) % 24 - 12] * is_midnight]
            offsets += [] if math.isnan(solar) else [round(solar), round(solar) + 1]
            names = dict.fromkeys(str(dt.timezone(dt.timedelta(hours=each))) for each in offsets)
            finding = f"{str(cell)!r} may be on another day where you are"
            remedy = "name your time zone, as in Europe/Paris or UTC."
            raise table.problem(f"{finding}; {remedy}", *({"timezone": name} for name in names))
