"""Choosing a table's rows by the values in a column, and knowing a row that is no record."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from vrpsd_gym.files.tables.grids import Row, as_text, name_key
from vrpsd_gym.files.tables.report import counted, listed, on_lines
from vrpsd_gym.files.tables.table import Table

DROP_UNREADABLE = ", or leave such rows out with drop (--drop unreadable)"
_TOTAL = (
    r"(?:(?:grand|sub|day|daily|week|weekly|month|monthly)[ -]?)?totals?|sum|(?:gesamt"
    r"|zwischen)?summe|gesamt(?:ergebnis)?|(?:eind|sub)?totaal|totale"
)


@lru_cache(maxsize=2**16)
def says_total(cell: Any, alone: bool = False) -> bool:
    """``alone``: with no other word, since a customer may be called Total Wines."""
    pattern = rf"\W*(?:{_TOTAL})\W*" if alone else rf".*\b(?:{_TOTAL})\b.*"
    return (
        isinstance(cell, str) and re.fullmatch(pattern, cell, re.IGNORECASE | re.DOTALL) is not None
    )


def selected(table: Table, rows: list[Row]) -> list[Row]:
    """The rows that ``where`` and ``exclude`` keep, as far as those name this table's columns."""
    for keeps, conditions in ((True, table.options.where), (False, table.options.exclude)):
        for heading, values in conditions.items():
            if (column := table.find(heading)) is None:
                continue
            wanted, before = set(map(name_key, values)), len(rows)
            present = {
                name_key(row.cells[column]): as_text(row.cells[column]) for row in table.rows
            }
            if absent := [value for value in values if name_key(value) not in present]:
                table.report.warn(
                    table.place,
                    f"no row has {listed(map(repr, absent))} under {table.title(column)}, "
                    f"which holds {listed(map(repr, present.values()))}.",
                )
            rows = [row for row in rows if (name_key(row.cells[column]) in wanted) == keeps]
            condition = (
                f"{table.title(column)} is "
                f"{'not ' * keeps}{listed(map(repr, values), separator=' or ')}"
            )
            table.report.note(f"Left out: {counted(before - len(rows), 'row')} where {condition}.")
    return rows


def leave_out(table: Table, rows: list[Row], test: Callable[[Row], bool], what: str) -> list[Row]:
    """The rows that fail the test. The reading says which the others were."""
    lines = {row.line: None for row in rows if test(row)}
    if lines:
        table.report.note(
            f"Left out: {counted(len(lines), 'row')} of {what}, on {on_lines(lines)}."
        )
    return [row for row in rows if row.line not in lines]


def is_filtered(table: Table, column: int) -> bool:
    return column in map(table.find, [*table.options.where, *table.options.exclude])
