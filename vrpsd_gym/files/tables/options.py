"""How a user wants the tables to be read."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dateutil import tz

from vrpsd_gym._util.checks import one_of, real_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables.daytimes import FORMS
from vrpsd_gym.files.tables.headings import ROLES
from vrpsd_gym.files.tables.measures import MINUTES

TABLES = ("customers", "history", "distances", "durations", "orders")
SPLIT_HOURS = ("first", "last", "longest")
_TIME_UNITS = {"hours": FORMS, "unloading": tuple(MINUTES), "durations": tuple(MINUTES)}
DATE_ORDERS = ("dmy", "mdy", "ymd")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DROPPABLE = ("unknown", "returns", "repeated", "unreadable", "hidden")
CONFIRMABLE = (
    *("repeated", "hidden", "continued", "totals", "status"),
    *("measure", "capacity", "places", "distances"),
)


@dataclass
class ReadingOptions:
    """Each is also an option of `vrpsd import`. Where a list is taken, so is one value.

    Attributes:
        depot: The depot's name or ID, where no row is named or typed "depot"; or its place, as in
            "52.1, 5.1", where the table does not list it.
        date_order: "dmy", "mdy" or "ymd", where the dates could be read in several ways.
        decimal: "." or ",", where the numbers could be read in both ways.
        encoding: For text that is not Unicode or Windows-1252.
        columns: By role, the heading or the number of its column, as in ``{"quantity": "Kg"}``.
        sheets: By table, the names of its worksheets: "customers", "history", "distances",
            "durations" or "orders".
        where: By heading, the values of the rows to keep, in the history or the customers.
        exclude: Likewise, of the rows to leave out.
        weekdays: Keep only these days of the history, such as "mon".
        since: The first date to keep, as a date or as in "2026-01-31".
        until: The last.
        hold_out: Leave this many of the last days, or this share of them, out of the fit.
        drop: Kinds of order to leave out: of "unknown" customers, "returns", "repeated" and
            "hidden" rows, and those with an "unreadable" date or quantity.
        subtract_returns: Take a negative quantity off the customer's total for that day.
        fill_gaps: Replace a missing distance, or a placeholder for one, by the shortest way round.
        ignore: The headings of columns that do not matter, or "time_windows" or "service_times".
        confirm: What the import has asked about, and is right as it stands, such as "repeated".
        timezone: Where the days are counted, as in "Europe/Paris" or "UTC+01:00".
        carry: The headings of columns to print on the drivers' sheets, such as "Phone".
        time_units: For bare figures. Those of "unloading" and "durations" may be in "s", "min",
            "h" or "day". Those of "hours" may be "h.mm" (8.30 or 830), "h" (8.5) or "min" (510).
        split_hours: Of opening hours with a break, use the "first", "last" or "longest" part.
    """

    depot: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    sheets: Mapping[str, Sequence[str]] = field(default_factory=dict)
    where: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    exclude: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    weekdays: Sequence[str] = ()
    since: dt.date | None = None
    until: dt.date | None = None
    hold_out: float = 0
    drop: Sequence[str] = ()
    subtract_returns: bool = False
    fill_gaps: bool = False
    ignore: Sequence[str] = ()
    confirm: Sequence[str] = ()
    timezone: str | None = None
    carry: Sequence[str] = ()
    time_units: Mapping[str, str] = field(default_factory=dict)
    split_hours: str | None = None

    def __post_init__(self) -> None:
        choices = {"date_order": DATE_ORDERS, "decimal": (".", ","), "split_hours": SPLIT_HOURS}
        for name, known in choices.items():
            if getattr(self, name) is not None:
                one_of(getattr(self, name), name, known)
        for role in _mapping(self.columns, "columns"):
            one_of(role, "role of a column", ROLES)
        for kind, unit in _mapping(self.time_units, "time_units").items():
            one_of(unit, f"unit of {kind}", _TIME_UNITS[one_of(kind, "kind of time", _TIME_UNITS)])
        self.carry = list(map(str, _as_list(self.carry)))
        self.sheets = _lists(self.sheets, "sheets")
        for table in self.sheets:
            one_of(table, "table", TABLES)
        self.where, self.exclude = _lists(self.where, "where"), _lists(self.exclude, "exclude")
        self.weekdays = [_weekday(day) for day in _as_list(self.weekdays)]
        self.since, self.until = date_given(self.since, "since"), date_given(self.until, "until")
        self.drop = [one_of(kind, "kind of row to drop", DROPPABLE) for kind in _as_list(self.drop)]
        self.confirm = [one_of(kind, "confirm", CONFIRMABLE) for kind in _as_list(self.confirm)]
        self.ignore = list(map(str, _as_list(self.ignore)))
        if real_number(self.hold_out, "hold_out") > 1 and self.hold_out % 1:
            raise InputError(f"hold_out is {self.hold_out}; give whole days, or a share below 1.")
        counted = {*self.confirm, *["returns"] * self.subtract_returns}
        if counted & set(self.drop) or {"continued", "totals"} <= counted:
            raise InputError("The same rows cannot be both counted and left out; choose one.")
        if self.timezone is not None and not (self.timezone and tz.gettz(str(self.timezone))):
            raise InputError(f"timezone is {self.timezone!r}; give one such as Europe/Paris.")

    @property
    def ignored(self) -> list[str]:
        """Each entry of ``ignore`` is a name, or several between commas."""
        return [*self.ignore, *(part.strip() for text in self.ignore for part in text.split(","))]

    @property
    def needs_history(self) -> bool:
        return bool(self.weekdays or self.since or self.until or self.hold_out or self.timezone)


def _as_list(values: Any) -> list[Any]:
    return [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)


def _mapping(given: Any, name: str) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} is {given!r}; give a mapping.")
    return given


def _lists(given: Any, name: str) -> dict[str, list[Any]]:
    return {key: _as_list(values) for key, values in _mapping(given, name).items()}


def _weekday(text: Any) -> str:
    word = str(text).strip().lower()
    matches = [day for day in WEEKDAYS if len(word) > 1 and day.startswith(word)]
    return one_of(matches[0] if matches else word, "weekday", WEEKDAYS)


def date_given(value: Any, name: str = "date") -> dt.date | None:
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    try:
        return None if value is None else dt.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; write the date as 2026-01-31.") from None
