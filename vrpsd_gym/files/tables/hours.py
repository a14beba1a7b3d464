"""A table's columns of opening hours and of unloading times."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from vrpsd_gym.files.tables import daytimes
from vrpsd_gym.files.tables.cells import Numbers, is_number
from vrpsd_gym.files.tables.dates import is_date
from vrpsd_gym.files.tables.grids import Row, as_text
from vrpsd_gym.files.tables.headings import has_word, is_word, length_in
from vrpsd_gym.files.tables.measures import MINUTES, Amount, are_alike
from vrpsd_gym.files.tables.options import SPLIT_HOURS
from vrpsd_gym.files.tables.questions import Answer
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.files.tables.table import Table

ROLES = ("opens", "closes", "hours", "unloading")
_TIME = r"\d\d?(?:[:.h]\d\d){0,2} ?(?:[ap]m)?"
_CLOCK = re.compile(rf"(?i)(?=.*[:m]){_TIME}")
_SPAN = re.compile(rf"(?i)(?=.*\d(?::| ?[ap]m))\D*{_TIME} ?(?:-|–|to) ?{_TIME}\b(?!-)")
_SURELY_HOURS = r"windows?|tw|\w*slot|hours|zeitfenster|oe?ffnungszeit\w*|openingstijd\w*"
_HOURS = r"ready|due|open\w*|clos\w+|earliest|latest|from|until|before|after|by|start|end"
_STAY = r"service|unload\w*|loading|dwell|duration|minutes|mins|stop time|entlade\w*|lostijd"
_OTHER = "balance|stock|amount|level|fee|charge|cost|id|no|code|bay|dock|order|qty|quantity"
_USUAL_STAY = 4, 120  # A longest stay in this range is in minutes, if nothing says otherwise.
_LONGEST_STAY = 480  # minutes
Window = tuple[float, float]


class Hours(NamedTuple):
    """By row, in minutes, and None where its cells are empty."""

    windows: list[Window | None]  # after midnight
    unloading: list[float | None]
    ignoring: Answer  # sets their columns aside; empty if there are none

    def among(self, rows: Iterable[int]) -> "Hours":
        pairs = [(self.windows[row], self.unloading[row]) for row in rows]
        return Hours([each[0] for each in pairs], [each[1] for each in pairs], self.ignoring)


def read_hours(table: Table, rows: list[Row]) -> Hours:
    """Any other column that may hold such times is asked about."""
    for role in ROLES:
        feature = "service_times" if role == "unloading" else "time_windows"
        claims = {} if feature in table.options.ignored else table.claims(role)
        fitting = [at for at, rank in claims.items() if _suits(table, at, role, rank)]
        if role in table.options.columns:
            table.column(role)
        elif len(fitting) > 1:
            raise table.ask(role, fitting)
        elif fitting:
            table.use(role, *fitting)
    check_hours(table, of_customers=True)
    used = [table.chosen[role] for role in ROLES if role in table.chosen]
    return Hours(_windows(table, rows), _unloading(table, rows), table.ignoring(*used))


def _suits(table: Table, at: int, role: str, rank: int) -> bool:
    """A heading such as "Open" or "To" may be about something else, and so may its figures."""
    if role == "unloading":
        return table.mostly(at, is_number)
    if role == "hours":
        return bool(table.values(at)) if rank == 0 else table.mostly(at, daytimes.spans_in)
    is_bare = table.mostly(at, daytimes.is_figure)
    return table.mostly(at, daytimes.is_time) and (rank == 0 or not is_bare)


def _windows(table: Table, rows: list[Row]) -> list[Window | None]:
    columns = {role: table.chosen[role] for role in ROLES[:3] if role in table.chosen}
    if "hours" in columns and len(columns) > 1:
        finding = f"{listed(map(table.shown, columns.values()))} all give opening hours"
        ways = [columns.pop("hours")], columns.values()
        raise table.problem(f"{finding}; say which hold.", *(table.ignoring(*w) for w in ways))

    def spans_of(cells: list[Any]) -> list[daytimes.Span] | None:
        if "hours" in columns:
            return daytimes.spans_in(cells[columns["hours"]])
        first, last = (
            daytimes.text_of(cells[columns[r]]) if r in columns else "" for r in ROLES[:2]
        )
        return [(first, last)] * bool(first or last)

    spans = [spans_of(row.cells) for row in rows]
    form = _form(table, [text for own in spans for span in own or () for text in span])
    windows = list[Window | None]()
    for (line, cells), own in zip(rows, spans, strict=True):
        found = [daytimes.hours_of(span, form) for span in own or ()]
        shown = " to ".join(repr(as_text(cells[at])) for at in columns.values())
        if own is None or any(math.isnan(opens + closes) for opens, closes in found):
            remedy = "write them as 08:00-12:00, or leave them empty for any time."
            finding = f"line {line}: the hours {shown} cannot be read"
            table.problem(f"{finding}; {remedy}", table.ignoring(*columns.values()))
            found = []
        if len(found) > 1 and table.options.split_hours is None:
            text = f"line {line}: {shown} has a break; choose the part in which to deliver."
            table.problem(text, *({"split_hours": each} for each in SPLIT_HOURS))
        if table.options.split_hours == "longest":
            found.sort(key=lambda window: window[0] - window[1])
        windows.append(found[-(table.options.split_hours == "last")] if found else None)
    return windows


def _form(table: Table, texts: list[str]) -> str:
    given = table.options.time_units.get("hours")
    first, *others = [given] if given else daytimes.forms_of(texts)
    for text in filter(daytimes.is_figure, texts) if others else ():
        times = {form: daytimes.minutes_of(text, form) for form in (first, *others)}
        if len(set(times.values())) > 1:
            each = (f"{at // 60:.0f}:{at % 60:02.0f} ({form})" for form, at in times.items())
            finding = f"the time {text!r} may be {' or '.join(each)}"
            answers = ({"time_units": {"hours": form}} for form in times)
            raise table.problem(f"{finding}; say how the hours are written.", *answers)
    return first


def _unloading(table: Table, rows: list[Row]) -> list[float | None]:
    if (at := table.chosen.get("unloading")) is None:
        return [None] * len(rows)
    rows_with = [row for row in rows if row.cells[at] not in ("", "-")]
    cells = [row.cells[at] for row in rows_with]
    numbers = Numbers(cells, table.options.decimal, table.grid.usual_decimal)
    unit = table.options.time_units.get("unloading") or length_in(table.header[at])
    bare = [number for number, measure in numbers.values() if number > 0 and not measure]
    if bare and not unit:
        if not _USUAL_STAY[0] <= max(bare) <= _USUAL_STAY[1] or min(bare) < 1:
            units = [each for each in MINUTES if 0.5 <= max(bare) * MINUTES[each] <= _LONGEST_STAY]
            answers = ({"time_units": {"unloading": each}} for each in units)
            raise table.problem(f"{table.shown(at)} states no unit; name it.", *answers)
        table.report.note(f"Assumed: {table.title(at)} is in minutes.")
    times = {}
    for line, cell in zip((row.line for row in rows_with), cells, strict=True):
        what = f"line {line}: the unloading time"
        number, measure = numbers.check(cell, what, table.report), numbers[cell].measure or unit
        measure = "min" if measure in ("", "m") else measure
        size = Amount(1, measure).to("min") if are_alike(measure, "min") else MINUTES.get(measure)
        if size is None or number < 0 or number * size > _LONGEST_STAY:
            remedy = "give up to 8 hours, written as 10 min or 0:10."
            table.problem(f"{what} is {as_text(cell)!r}; {remedy}")
        times[line] = round(number * (size or 0), 2)
    return [times.get(row.line) for row in rows]


def _feature(table: Table, at: int, of_customers: bool) -> str | None:
    heading = table.header[at]
    is_clock = table.mostly(at, lambda c: isinstance(c, dt.time) or _CLOCK.fullmatch(str(c)))
    is_amount = table.mostly(at, lambda cell: is_number(cell) and not is_date(cell))
    is_figure = (is_clock or is_amount) and not has_word(heading, _OTHER)
    is_end = of_customers and is_word(heading, "to|till|von|bis|tot")
    is_hour = is_figure and (has_word(heading, _HOURS) or is_end)
    if is_figure and has_word(heading, _STAY + "|time" * (of_customers and not is_hour)):
        return "service_times" if re.search("[1-9]", "".join(map(str, table.values(at)))) else None
    is_window = table.mostly(at, lambda cell: _SPAN.match(str(cell))) or (is_clock and of_customers)
    is_named = has_word(heading, _SURELY_HOURS) or is_hour
    return "time_windows" if is_window or is_named else None


def check_hours(table: Table, of_customers: bool) -> None:
    """Ask about the columns without a role that look like hours, or like times at a stop."""
    found = {at: _feature(table, at, of_customers) for at in table.free() if table.values(at)}
    if not (
        columns := [at for at in found if found[at] and found[at] not in table.options.ignored]
    ):
        return
    answers: list[Answer] = [{"ignore": [str(table.header[at] or found[at]) for at in columns]}]
    remedy = "hours and unloading times are not read from a history, so set those aside."
    if of_customers:
        remedy = f"name the role of each ({', '.join(ROLES)}) with --column, or set it aside."
        stays = [at for at in columns if found[at] == "service_times"]
        times = [at for at in columns if at not in stays]
        lacking = [role for role in ROLES[:2] if role not in table.chosen]
        ways = [lacking] if len(times) != 1 else [[role] for role in lacking]
        if len(times) == 1 and not table.mostly(times[0], daytimes.is_time):
            ways = [["hours"]]
        for way in ways if len(stays) < 2 and len(times) <= len(lacking) else ():
            roles = dict([*zip(way, times, strict=False), *(("unloading", at) for at in stays)])
            answers.insert(-1, table.naming(**roles))
    table.problem(f"it has {listed(map(table.shown, columns))}; {remedy}", *answers)
