"""Columns of delivery hours and of times at a stop, which no instance can hold."""

import datetime as dt
import re

from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.dates import is_date
from vrpsd_gym.files.tables.headings import has_word
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.files.tables.table import Table

_TIME = r"\d\d?(?:[:.h]\d\d){0,2} ?(?:[ap]m)?"
_CLOCK = re.compile(rf"(?i)(?=.*[:m]){_TIME}")
_SPAN = re.compile(rf"(?i)(?=.*\d(?::| ?[ap]m))\D*{_TIME} ?(?:-|–|to) ?{_TIME}\b(?!-)")
_SURELY_HOURS = r"windows?|tw|\w*slot|hours|zeitfenster|oe?ffnungszeit\w*|openingstijd\w*"
_HOURS = r"ready|due|open\w*|clos\w+|earliest|latest|from|until|before|after|by|start|end"
_STAY = r"service|unload\w*|loading|dwell|duration|minutes|mins|stop time|entlade\w*|lostijd"
_OTHER = "balance|stock|amount|level|fee|charge|cost|id|no|code|bay|dock|order|qty|quantity"


def _feature(table: Table, at: int, of_customers: bool) -> str | None:
    heading = table.header[at]
    is_clock = table.mostly(at, lambda c: isinstance(c, dt.time) or _CLOCK.fullmatch(str(c)))
    is_amount = table.mostly(at, lambda cell: is_number(cell) and not is_date(cell))
    is_figure = (is_clock or is_amount) and not has_word(heading, _OTHER)
    is_hour = is_figure and has_word(heading, _HOURS)
    if is_figure and has_word(heading, _STAY + "|time" * (of_customers and not is_hour)):
        return "service_times" if re.search("[1-9]", "".join(map(str, table.values(at)))) else None
    is_window = table.mostly(at, lambda cell: _SPAN.match(str(cell))) or (is_clock and of_customers)
    is_named = has_word(heading, _SURELY_HOURS) or is_hour
    return "time_windows" if is_window or is_named else None


def check_hours(table: Table, of_customers: bool) -> None:
    found = {at: _feature(table, at, of_customers) for at in table.free() if table.values(at)}
    if columns := [at for at, name in found.items() if name and name not in table.options.ignored]:
        answer = {"ignore": [str(table.header[at] or found[at]) for at in columns]}
        remedy = "the model has no delivery hours and no times by customer, so set those aside."
        table.problem(f"it has {listed(map(table.shown, columns))}; {remedy}", answer)
