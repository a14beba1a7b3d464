"""Choosing a table's rows: by the user's conditions, and by what says that they are cancelled."""

import difflib
import re
from typing import Any

from vrpsd_gym.files.tables.dates import is_date
from vrpsd_gym.files.tables.grids import Row, as_text, name_key
from vrpsd_gym.files.tables.headings import CANCELLED, NO, PICKUP, YES, has_word, is_word, rank
from vrpsd_gym.files.tables.report import counted, listed, on_lines
from vrpsd_gym.files.tables.table import Table, matching

_DONE = (
    "|ok|y|yes|true|active|open|new|confirmed|approved|processing|shipped|dispatched|delivered|done"
    "|completed?|fulfilled|closed|invoiced|billed|paid|sale|sales order|geliefert|geleverd|livree?"
)
_CANCELLING = r"cancel\w*|canx|void\w*|storn\w*|annul\w*|geannuleerd|refund\w*|rejected"
_NO_ORDER = "draft|quote|quotation|failed|on hold|not delivered|undelivered|refused"


def selected(table: Table, rows: list[Row]) -> list[Row]:
    """The rows that the user keeps, as far as the conditions name this table's columns."""
    hidden, options = table.grid.hidden_lines, table.options
    for keeps, conditions in ((True, options.where), (False, options.exclude)):
        for heading, values in conditions.items():
            for at in matching(table.header, heading)[:1]:
                rows = _by_values(table, rows, at, set(map(name_key, values)), keeps)
    if "hidden" in options.drop:
        return table.leave_out(rows, lambda row: row.line in hidden, "hidden cells")
    if unseen := [row for row in rows if row.line in hidden]:
        text = f"there are hidden cells on {on_lines(unseen)}; say whether they count."
        table.doubt("hidden", text, {"drop": ["hidden"]})
    return rows


def _by_values(table: Table, rows: list[Row], at: int, wanted: set[str], keeps: bool) -> list[Row]:
    keys = {cell: name_key(cell) for cell in ["", *table.values(at)]}
    for absent in sorted(wanted - set(keys.values())):
        table.report.warn(f"{(finding := f'no row has {absent!r} under {table.shown(at)}')}.")
        for close in difflib.get_close_matches(absent, set(keys.values()) - wanted, 1, 0.85):
            table.problem(f"{finding}; is it {close!r}?")
    reason = f"{table.title(at)} {'not ' * keeps}{listed(map(repr, sorted(wanted)))}"
    return table.leave_out(rows, lambda row: (keys[row.cells[at]] in wanted) != keeps, reason)


def unfiltered(table: Table, *roles: str) -> list[int]:
    """The columns that are free or claim these roles, but for those that ``where`` takes over."""
    columns = {*table.free(), *(at for role in roles for at in table.claims(role))}
    return sorted(columns.difference(*(matching(table.header, h) for h in table.options.where)))


def without_cancelled(table: Table, rows: list[Row], has_pickups: bool = True) -> list[Row]:
    """Any other value that may mean that goods were not delivered is asked about."""
    roles = {at: role for role in ("status", "cancelled") for at in table.claims(role)}
    columns = unfiltered(table, "status", "cancelled")
    for at in sorted(roles.keys() & columns):
        table.use(roles[at], at)
        rows = _without_marked(table, rows, at, roles[at])
    words = _NO_ORDER + f"|{PICKUP}" * (not has_pickups)
    for at in columns:
        if cells := _doubtful(table, rows, at, roles.get(at), words):
            parts = [cells, *([cell] for cell in cells if 1 < len(cells) <= 3)]
            answers = [table.excluding(at, part) for part in parts]
            answers = answers if len(cells) <= 8 else [table.naming(cancelled=at)]
            finding = f"{table.title(at)} has {listed(repr(as_text(cell)) for cell in cells)}"
            text = f"{finding}; say whether those under {table.title(at)} are orders that count."
            table.doubt("status", text, *answers)
    return rows


def _without_marked(table: Table, rows: list[Row], at: int, role: str) -> list[Row]:
    is_named, number = role in table.options.columns, table.chosen.get("order")
    marks = {cell for cell in table.values(at) if is_word(cell, CANCELLED)}
    if role == "cancelled":
        entries = (cell for cell in table.values(at) if not is_word(cell, NO))
        marks.update(cell for cell in entries if is_named or is_word(cell, YES) or is_date(cell))
    gone = [row for row in rows if row.cells[at] in marks]
    if number is not None and not is_named:  # Some exports mark only an order's first line.
        orders = {row.cells[number] for row in gone} - {""}
        if rest := [row for row in rows if row.cells[at] == "" and row.cells[number] in orders]:
            finding = f"a cancelled order goes on, with no mark, on {on_lines(rest)}"
            remedy = "confirm that the mark continues, or name its column if it is for one line."
            table.doubt("continued", f"{finding}; {remedy}", table.naming(**{role: at}))
            gone += rest
    if gone:
        table.report.warn(f"{counted(len(gone), 'cancelled row')} left out, on {on_lines(gone)}.")
    marked = set(map(id, gone))
    return table.leave_out(rows, lambda row: id(row) in marked, "cancelled orders")


def _doubtful(table: Table, rows: list[Row], at: int, role: str | None, words: str) -> list[Any]:
    heading, values, usual = table.header[at], table.values(at), ".*"
    if role == "cancelled" or has_word(heading, _CANCELLING):
        usual = f"{NO}|[0 ]+"
    elif role == "status" and rank(role, heading) != 1 and len(values) > 1:
        usual = _DONE
    elif is_word(heading, "(?:is )?(?:delivered|shipped|fulfilled|active)"):
        words += "|n|no|false"
    if any(at in matching(table.header, each) for each in table.options.exclude):
        usual, words = ".*", _CANCELLING
    is_suspect = re.search(rf"(?im)\b(?:{_CANCELLING})|^(?:{words})$", "\n".join(map(str, values)))
    cells = dict.fromkeys(row.cells[at] for row in rows) if is_suspect or usual != ".*" else ()
    return [
        c for c in cells if has_word(c, _CANCELLING) or is_word(c, words) or not is_word(c, usual)
    ]
