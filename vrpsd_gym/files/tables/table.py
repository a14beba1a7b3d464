"""Rows under a header, and which column serves for which role."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.tables import headings
from vrpsd_gym.files.tables.grids import Grid, Row, as_text, name_key
from vrpsd_gym.files.tables.options import ReadingOptions
from vrpsd_gym.files.tables.report import Report, listed

_HEADER_WITHIN = 30  # rows
_SAMPLE = 200  # cells, from which a column's kind is told
_NUMERIC = re.compile(r"[-+.,\d\s]+")


def _matching(header: Sequence[Any], wanted: Any) -> list[int]:
    """The columns with this heading; or for a number that is no heading, that column."""
    found = [at for at, cell in enumerate(header) if name_key(cell) == name_key(wanted)]
    found = found or [at for at, cell in enumerate(header) if headings.same_heading(cell, wanted)]
    if not found and str(wanted).isdecimal() and 0 < int(wanted) <= len(header):
        return [int(wanted) - 1]
    return found


class Table:
    """The rows of a grid below the one that names the most ``roles``."""

    def __init__(
        self, grid: Grid, roles: Sequence[str], options: ReadingOptions, report: Report
    ) -> None:
        self.grid, self.place, self.options, self.report = grid, grid.place, options, report
        self._roles, self.chosen = roles, dict[str, int]()
        widths = Counter(len(row.cells) for row in grid.head)

        def merit(row: Row) -> tuple[int, bool]:
            """A title above the header is shorter, and a row of data holds numbers."""
            filled = [cell for cell in row.cells if cell != ""]
            is_text = not all(_NUMERIC.fullmatch(str(cell)) for cell in filled)
            named = self._named(row.cells) * is_text
            is_full = 2 * len(filled) > widths.most_common(1)[0][0]
            return named if named > 1 or is_full else 0, is_full

        self._header_row = max(grid.head[:_HEADER_WITHIN], key=merit, default=Row(0, []))
        self.header = self._header_row.cells
        if self._is_data(self.header):
            self._header_row = Row(self._header_row.line - 1, [""] * len(self.header))
            self.header = self._header_row.cells
        self.merit = self._named(self.header), len(self.header) * widths[len(self.header)]

    def _is_data(self, cells: list[Any]) -> bool:
        """Whether the best row for a header names nothing and holds a number: there is none."""
        wanted = [each for each in self.options.columns.values() if not str(each).isdecimal()]
        is_named = any(_matching(cells, each) for each in wanted) or any(
            headings.rank(role, cell) is not None for role in self._roles for cell in cells
        )
        return not is_named and any(cell != "" and _NUMERIC.fullmatch(str(cell)) for cell in cells)

    def _claims(self, role: str, header: Sequence[Any]) -> dict[int, int]:
        """By column, the rank of its claim."""
        if role in self.options.columns:
            return dict.fromkeys(_matching(header, self.options.columns[role]), 0)
        ranks = {at: headings.rank(role, cell) for at, cell in enumerate(header)}
        return {at: rank for at, rank in ranks.items() if rank is not None}

    def _named(self, header: Sequence[Any]) -> int:
        claims = [claims for role in self._roles if (claims := self._claims(role, header))]
        return min(len(claims), len({at for each in claims for at in each}))

    def claims(self, role: str) -> list[int]:
        """The columns whose headings name a role, the best first."""
        claims = self._claims(role, self.header)
        return sorted(claims, key=claims.__getitem__)

    def has(self, *roles: str) -> bool:
        return any(map(self.claims, roles))

    def find(self, heading: Any) -> int | None:
        return (
            next(iter(_matching(self.header, heading)), None)
            if not str(heading).isdecimal()
            else None
        )

    def title(self, column: int) -> str:
        return (
            repr(as_text(self.header[column]))
            if self.header[column] != ""
            else f"column {column + 1}"
        )

    @cached_property
    def rows(self) -> list[Row]:
        """Each has as many cells as the header. One that repeats the header is left out."""
        body = [
            row
            for row in self.grid.rows()
            if row.line > self._header_row.line and row.cells != self.header
        ]
        width = len(self.header)
        if self.grid.sheet is None:
            body = self._without_spills(body)
        return [
            row if len(row.cells) == width else Row(row.line, (row.cells + [""] * width)[:width])
            for row in body
        ]

    def _without_spills(self, body: list[Row]) -> list[Row]:
        """An unquoted comma, as in 1,250, makes a row longer than the others."""
        width, kept = len(self.header), []
        usual = Counter(len(row.cells) for row in body if len(row.cells) > 1).most_common(1)
        usual_width = min(usual[0][0], width) if usual else width
        are_all_long = all(len(row.cells) > width for row in body)
        for row in body:
            spills = len(row.cells) > width and any(cell != "" for cell in row.cells[width:])
            is_long = spills or (len(row.cells) > usual_width and not are_all_long)
            split = (
                self._split_number(row.cells, thousands_only=len(row.cells) <= width)
                if is_long
                else None
            )
            if split is not None and self.options.decimal and len(row.cells) <= width + 1:
                whole = ",".join(row.cells[split : split + 2])
                row = Row(row.line, [*row.cells[:split], whole, *row.cells[split + 2 :]])
            elif split is not None:
                self.report.problem(
                    self.place,
                    f"line {row.line} has {len(row.cells)} cells where others have {usual_width}, "
                    f"and {','.join(row.cells[split : split + 2])} is ambiguous, as it may be one "
                    "number",
                    "put quotes around such a number, or name the decimal mark with decimal "
                    "(--decimal): '.' if the comma groups thousands.",
                )
                continue
            elif spills:
                finding = f"line {row.line} has {len(row.cells)} cells under a header of {width}"
                self.report.problem(
                    self.place, finding, "put quotes around any cell that holds the delimiter."
                )
                continue
            kept.append(row)
        return kept

    def _split_number(self, cells: list[Any], thousands_only: bool) -> int | None:
        """The column of a quantity whose last digits seem to have run into the next cell."""
        for at in self._quantity_columns if self.grid.delimiter == "," else ():
            pair = ",".join(cells[at : at + 2])
            if re.fullmatch(
                r"-?\d{1,3},\d{3}(\.\d+)?" if thousands_only else r"-?\d+,\d+(\.\d+)?", pair
            ):
                return at
        return None

    @cached_property
    def _quantity_columns(self) -> list[int]:
        return [
            at
            for role in ("quantity", "demand", "distance")
            if role in self._roles
            for at in self.claims(role)
        ]

    def mostly(self, column: int, suits: Callable[[Any], bool]) -> bool:
        """Whether at least half of a sample of the column's filled cells suit."""
        filled = [row.cells[column] for row in self.rows if row.cells[column] != ""]
        sample = filled[:: 1 + len(filled) // _SAMPLE]
        return bool(sample) and 2 * sum(map(suits, sample)) >= len(sample)

    def column(
        self, role: str, suits: Callable[[Any], bool] | None = None, asks: bool = True
    ) -> int | None:
        """The column that the user named for a role, or else the one with the best claim.

        Args:
            role: One of `headings.ROLES`.
            suits: Of a cell. A column whose cells do not suit gives way to one whose cells do.
            asks: Whether equal claims are a problem. If not, the first wins.
        """
        claims = self._claims(role, self.header)
        if role in self.options.columns and not claims:
            raise self.lacks(f"no column {self.options.columns[role]!r} for the {role}", role)
        if role not in self.options.columns:
            named = {
                at
                for other in self._roles
                if other in self.options.columns
                for at in self.claims(other)
            }
            claims = {at: rank for at, rank in claims.items() if at not in named}
        if suits is not None and len(claims) > 1:
            claims = {at: rank for at, rank in claims.items() if self.mostly(at, suits)} or claims
        best = [at for at in claims if claims[at] == min(claims.values())]
        if len(best) > 1 and asks:
            names = [f"{self.title(at)} (column {at + 1})" for at in best]
            raise InputError(
                f"{self.place}: {' and '.join(names)} could each be the {role}; "
                f"choose one with {option_for(role, self.header[best[0]])}."
            )
        if best:
            self.chosen[role] = best[0]
        return best[0] if best else None

    def optional_numbers(self, role: str, is_number: Callable[[Any], bool]) -> None:
        """Choose a column that need not be there, unless its heading only happens to fit."""
        column = self.column(role, is_number)
        if (
            column is not None
            and role not in self.options.columns
            and not self.mostly(column, is_number)
        ):
            del self.chosen[role]

    def required(self, role: str, suits: Callable[[Any], bool] | None = None) -> int:
        column = self.column(role, suits)
        if column is None:
            raise self.lacks(f"no {role} column", role)
        return column

    def lacks(self, what: str, role: str, other_remedy: str = "") -> InputError:
        if not any(self.header):
            return InputError(
                f"{self.place}: there is no header, and so {what}. Add one, or name each column "
                f"by its number with {option_for(role, 3)}{other_remedy}."
            )
        seen = listed((repr(as_text(cell)) for cell in self.header if cell != ""), 30)
        return InputError(
            f"{self.place}: there is {what} among the headings on line {self._header_row.line}: "
            f"{seen}. Name the column with {option_for(role)}{other_remedy}."
        )

    def describe(self) -> None:
        """Note which column served for what."""
        roles = ", ".join(f"{role} = {self.title(at)}" for role, at in self.chosen.items())
        others = [
            self.title(at)
            for at, cell in enumerate(self.header)
            if cell != "" and at not in self.chosen.values()
        ]
        self.report.note(f"Columns: {roles}." + f" Not used: {listed(others, 12)}." * bool(others))


def option_for(role: str, heading: Any = "HEADING") -> str:
    """The option that names a column, in Python and for the command."""
    pair = f"{role}={as_text(heading)}"
    quoted = pair if re.fullmatch(r"[\w=]+", pair) else f'"{pair}"'
    return f"columns (--column {quoted})"


def best_table(
    grids: Sequence[Grid], roles: Sequence[str], options: ReadingOptions, report: Report
) -> Table:
    """Of a text's splittings, the one with the best header and the most regular rows."""
    tables = (Table(grid, roles, options, report) for grid in grids if grid.delimiter != " ")
    return max(tables, key=lambda table: table.merit)
