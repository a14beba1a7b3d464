"""Rows of cells, and those of a text file."""

import csv
import datetime as dt
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.storage import naming

NO_VALUE = "a formula with no stored value"
_HEAD = 60  # the rows from which a grid's kind and header are told
# Each delimiter hints at the decimal mark, except for a tab.
_DELIMITERS = {",": ".", ";": ",", "\t": None, "|": ".", " ": "."}


class Row(NamedTuple):
    line: int
    cells: list[Any]


def as_text(cell: Any) -> str:
    """A cell as a name. A workbook holds customer 7 as the number 7.0."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", " ".join(str(cell).split()))


def name_key(cell: Any) -> str:
    """What two spellings of one name share."""
    return as_text(cell).casefold()


@dataclass(eq=False)
class Grid:
    """A worksheet, or a text file split at one of the delimiters that it may have."""

    place: str  # for messages
    read: Callable[[], Iterable[Row]]
    delimiter: str = ""
    sheet: str | None = None
    is_hidden: bool = False
    day_zero: dt.date = dt.date(1899, 12, 30)  # from which a spreadsheet counts
    hidden_lines: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: set[tuple[int, int]] = field(default_factory=set)  # line and column; copied from above

    @property
    def usual_decimal(self) -> str | None:
        return _DELIMITERS.get(self.delimiter)

    def rows(self) -> Iterator[Row]:
        """Those that are not blank."""
        with naming(self.place):
            yield from (row for row in self.read() if row.cells.count("") < len(row.cells))

    @cached_property
    def head(self) -> list[Row]:
        rows: list[Row] = []
        with suppress(InputError):  # It may be the wrong delimiter. If not, `rows` will say so.
            rows.extend(islice(self.rows(), _HEAD))
        return rows


def splittings(text: str, place: str) -> list[Grid]:
    present = [each for each in _DELIMITERS if each == "," or each in text[:100_000]]
    lines = [f"{line}\n" for line in text.split("\n")]
    return [Grid(place, partial(_delimited, lines, each), each) for each in present]


def _delimited(lines: list[str], delimiter: str) -> Iterator[Row]:
    parse = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader, line = parse(lines), 1
    try:
        for cells in reader:
            if reader.line_num > line:  # An address may span lines, but so does a stray quote.
                list(parse(lines[line - 1 : reader.line_num], strict=True))
            yield Row(line, list(map(str.strip, cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} opens a quote that is not closed ({error}).") from None
