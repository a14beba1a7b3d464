"""Rows under a header, and which column serves for which role."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables import headings
from vrpsd_gym.files.tables.cells import MARKS
from vrpsd_gym.files.tables.grids import NO_VALUE, Grid, Row, as_text, name_key
from vrpsd_gym.files.tables.options import ReadingOptions
from vrpsd_gym.files.tables.questions import Answer
from vrpsd_gym.files.tables.report import Report, StopError, counted, listed, on_lines

_HEADER_WITHIN = 30  # rows
_SAMPLE = 200  # values, from which a column's kind is told
_NUMERIC = re.compile(r"[-+]?\d*[.,]?\d+")
Test = Callable[[Any], object]


def matching(header: Sequence[Any], wanted: Any) -> list[int]:
    """The columns with this heading, or else with its words."""
    for key in (name_key, headings.words):
        if found := [at for at, cell in enumerate(header) if key(cell) == key(wanted) != ""]:
            return found
    return []


def check_headings(header: Sequence[Any], options: ReadingOptions) -> None:
    """Refuse an option that names a column which is not there."""
    header = [cell for cell in header if cell != ""]
    known = [*header, "time_windows", "service_times"]
    parts = [p for text in options.ignore if not matching(known, text) for p in text.split(",")]
    parts += _carried(header, options)
    for name in (n for n in [*options.where, *options.exclude, *parts] if not matching(known, n)):
        seen = listed(dict.fromkeys(map(repr, header)), 30)
        raise InputError(f"No table has a column {name!r}; the headings are {seen}.")


def _carried(header: Sequence[Any], options: ReadingOptions) -> list[str]:
    """Each entry is a heading, or several between commas."""
    entries = ([text] if matching(header, text) else text.split(",") for text in options.carry)
    return [name for names in entries for name in names]


class Table:
    """The rows of a grid below the one that names the most ``roles``.

    Attributes:
        chosen: By role, its column.
        left_out: By reason, the rows that do not count.
    """

    def __init__(self, grid: Grid, roles: Sequence[str], report: Report) -> None:
        self.grid, self.report, self.options = grid, report.at(grid.place), report.options
        self.problem, self.doubt = self.report.problem, self.report.doubt
        self._roles, self._values = roles, dict[int, list[Any]]()
        self.chosen, self.left_out = dict[str, int](), dict[str, list[Row]]()
        widths = Counter(len(row.cells) for row in grid.head)

        def merit(row: Row) -> tuple[int, bool]:
            """A title above the header is shorter, and a row of data holds numbers."""
            filled = [cell for cell in row.cells if cell != ""]
            named = self._named(row.cells) * (not all(_NUMERIC.fullmatch(str(c)) for c in filled))
            is_full = 2 * len(filled) > widths.most_common(1)[0][0]
            return named if named > 1 or is_full else 0, is_full

        self.line, self.header = max(grid.head[:_HEADER_WITHIN], key=merit, default=Row(0, []))
        if not self._named(self.header) and any(_NUMERIC.fullmatch(str(c)) for c in self.header):
            self.line, self.header = self.line - 1, [""] * len(self.header)  # There is none.
        self.merit = self._named(self.header), len(self.header) * widths[len(self.header)]

    def _named(self, header: Sequence[Any]) -> int:
        given = [matching(header, name) for name in self.options.columns.values()]
        known = [[c for c in header if headings.rank(role, c) is not None] for role in self._roles]
        return min(sum(map(bool, given + known)), len(set().union(*given, *known)))

    def _given(self, role: str) -> list[int]:
        """The user's choice, by heading or else by number."""
        name = str(self.options.columns.get(role, ""))
        is_place = name.isdecimal() and 0 < int(name) <= len(self.header)
        return matching(self.header, name) or ([int(name) - 1] if is_place else [])

    def free(self) -> list[int]:
        """The columns that have no role yet, and that the user has not set aside."""
        given = [self._given(role) for role in self.options.columns if role in self._roles]
        ignored = [matching(self.header, name) for name in self.options.ignored]
        return sorted(
            set(range(len(self.header))).difference(self.chosen.values(), *given, *ignored)
        )

    def claims(self, role: str) -> dict[int, int]:
        """The columns whose headings name a role, with their ranks; the best first."""
        if role in self.options.columns:
            return dict.fromkeys(self._given(role), 0)
        ranks = ((headings.rank(role, self.header[at]), at) for at in self.free())
        return {at: rank for rank, at in sorted((r, at) for r, at in ranks if r is not None)}

    def has(self, *roles: str) -> bool:
        return any(role in self.chosen or self.claims(role) for role in roles)

    def column(self, role: str, rivals: Iterable[int] = ()) -> int | None:
        """The user's choice, or the best claim if it has no rival. An empty column is no rival."""
        claims = self.claims(role)
        if role in self.options.columns and not claims:
            raise self.lacks(role, what=f"no column {self.options.columns[role]!r} for the {role}")
        filled = [at for at in claims if self.values(at)]
        best = [at for at in filled if claims[at] == min(claims.values())]
        if (candidates := list(dict.fromkeys([*(best or filled), *rivals]))) != best[:1]:
            raise self.ask(role, candidates)
        return self.use(role, next(iter(best or claims))) if claims else None

    def use(self, role: str, at: int) -> int:
        if NO_VALUE in self.values(at):
            lines = on_lines(row for row in self.rows if row.cells[at] == NO_VALUE)
            remedy = "open the workbook in a spreadsheet, and save it again."
            raise self.problem(f"{self.title(at)} has {NO_VALUE} on {lines}; {remedy}")
        return self.chosen.setdefault(role, at)

    def ask(self, role: str, candidates: Sequence[int], *answers: Answer) -> StopError:
        shown = listed(map(self.shown, candidates), 8, " or ")
        each = answers or [self.naming(**{role: at}) for at in candidates]
        return self.problem(f"{shown} could be the {role}; choose the {role}.", *each)

    def lacks(self, role: str, suits: Test = bool, what: str = "", other: str = "") -> StopError:
        """The candidates are the free columns whose values could serve."""
        fit = [at for at in self.free() if self.mostly(at, suits)][:8]
        seen = listed(map(self.shown if fit else self.title, fit or range(len(self.header))), 30)
        where = f"on line {self.line}" if any(self.header) else "since there is no header"
        kind = "it may be" if fit else "the columns are"
        finding = f"there is {what or f'no {role} column'} {where}; {kind} {seen}"
        answers = [self.naming(**{role: at}) for at in fit]
        return self.problem(f"{finding}; name it (--column {role}=HEADING){other}.", *answers)

    def name(self, at: int) -> str:
        """For an option: the heading or, where that is not its own, the number."""
        is_own = matching(self.header, self.header[at]) == [at]
        return as_text(self.header[at]) if is_own else str(at + 1)

    def naming(self, **columns: int) -> Answer:
        return {"columns": {role: self.name(at) for role, at in columns.items()}}

    def ignoring(self, *columns: int) -> Answer:
        return {"ignore": [as_text(self.header[at]) for at in columns]} if columns else {}

    def excluding(self, at: int, cells: Iterable[Any]) -> Answer:
        return {"exclude": {as_text(self.header[at]): list(map(as_text, cells))}}

    def title(self, at: int) -> str:
        return repr(as_text(self.header[at])) if self.header[at] != "" else f"column {at + 1}"

    def shown(self, at: int) -> str:
        return f"{self.title(at)} ({', '.join(repr(as_text(c)[:30]) for c in self.values(at)[:3])})"

    def values(self, at: int) -> list[Any]:
        """A column's different cells, other than the empty one."""
        if at not in self._values:
            cells = dict.fromkeys([row.cells[at] for row in self.rows])
            self._values[at] = [cell for cell in cells if cell != ""]
        return self._values[at]

    def mostly(self, at: int, suits: Test) -> bool:
        """Only ever a reason to ask, and never one to give a column a role."""
        sample = self.values(at)[:: 1 + len(self.values(at)) // _SAMPLE]
        return bool(sample) and 2 * sum(map(bool, map(suits, sample))) >= len(sample)

    def reshape(self, header: list[Any], rows: list[Row]) -> None:
        self.header, self.rows, self._values = header, rows, {}

    @cached_property
    def rows(self) -> list[Row]:
        """Each has as many cells as the header. One that repeats the header is left out."""
        rows = [r for r in self.grid.rows() if r.line > self.line and r.cells != self.header]
        if not rows:
            raise self.problem("there are no rows below the header; add them.")
        if self.grid.sheet is None:
            self._check_spills(rows)
        else:
            self.header = self.header + [""] * (max(len(r.cells) for r in rows) - len(self.header))
        blank = [""] * len(self.header)
        for _, cells in (row for row in rows if len(row.cells) != len(blank)):
            cells[:] = (cells + blank)[: len(blank)]
        return rows

    def _check_spills(self, rows: list[Row]) -> None:
        """An unquoted comma, as in 1,250, makes a row longer than the others."""
        width, lengths = len(self.header), Counter(len(row.cells) for row in rows)
        usual = min(lengths.most_common(1)[0][0], width)
        numeric = [at for role in ("quantity", "demand", "distance") for at in self.claims(role)]
        for line, cells in (row for row in rows if len(row.cells) > usual):
            split = r"-?\d+,\d+(\.\d+)?" if cells[width:] else r"-?\d{1,3},\d{3}(\.\d+)?"
            for at in numeric if self.grid.delimiter == "," else ():
                if re.fullmatch(split, pair := ",".join(cells[at : at + 2])):
                    cells[at : at + 2] = [pair]
                    if not self.options.decimal:
                        finding = f"line {line} has {len(cells) + 1} cells, and {pair} is ambiguous"
                        self.problem(f"{finding}; name the decimal mark.", *MARKS)
            if any(cells[width:]):
                finding = f"line {line} has {len(cells)} cells under a header of {width}"
                self.problem(f"{finding}; put quotes around any cell that holds the delimiter.")

    def leave_out(self, rows: list[Row], test: Test, reason: str) -> list[Row]:
        """The rows that fail the test. The account says which the others were."""
        kept, gone = list[Row](), list[Row]()
        for row in rows:
            (gone if test(row) else kept).append(row)
        if gone:
            self.left_out.setdefault(reason, []).extend(gone)
            self.report.note(
                f"Left out: {counted(len(gone), 'row')} of {reason}, on {on_lines(gone)}."
            )
        return kept

    def without(self, rows: list[Row], role: str, test: Test, reason: str) -> list[Row]:
        """`leave_out` by a test of the cell in a role's column, which is far quicker."""
        at = self.chosen[role]
        cells = set(filter(test, ["", *self.values(at)]))
        is_any = not cells.isdisjoint([row.cells[at] for row in rows])
        return self.leave_out(rows, lambda row: row.cells[at] in cells, reason) if is_any else rows

    def carried(self, rows: list[Row]) -> dict[str, list[str]]:
        """By heading, the texts of the columns that the user wants on the sheets."""
        texts: dict[str, list[str]] = {}
        for name in _carried(self.header, self.options):
            if not (columns := matching(self.header, name)):
                remedy = "carry columns of the customers here, and a day's with `vrpsd plan`."
                raise self.problem(f"there is no column {name!r} to carry; {remedy}")
            for at in columns:
                heading = as_text(self.header[at]) + f" ({at + 1})" * (at != columns[0])
                self.use(f"carried {len(texts) + 1}", at)
                texts[heading] = [as_text(row.cells[at]) for row in rows]
        return texts

    def describe(self) -> None:
        used = {role: at for role, at in self.chosen.items() if self.header[at] is not None}
        roles = ", ".join(f"{role} = {self.title(at)}" for role, at in used.items())
        rest = [self.title(at) for at, c in enumerate(self.header) if c and at not in used.values()]
        self.report.note(f"Columns: {roles}." + f" Not used: {listed(rest, 12)}." * bool(rest))
