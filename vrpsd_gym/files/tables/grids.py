"""CSV files and xlsx workbooks as rows of cells, however they were saved."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.storage import check_size, decode, is_code_page, naming, read_bytes
from vrpsd_gym.files.tables.report import Report
from vrpsd_gym.limits import MAX_FILE_BYTES, MAX_TABLE_BYTES
from vrpsd_gym.types import PathLike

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
    read: Callable[[], Iterator[Row]]
    sheet: str | None = None
    delimiter: str | None = None

    @property
    def usual_decimal(self) -> str | None:
        return _DELIMITERS[self.delimiter] if self.delimiter else None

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


class Source:
    """A file, read once. It is a workbook's sheets, or else a text."""

    def __init__(self, path: PathLike, encoding: str | None, report: Report) -> None:
        self.place, self.text = str(path), ""
        with naming(path):
            data = read_bytes(path, MAX_TABLE_BYTES)
            if data.startswith(b"\xd0\xcf\x11\xe0"):
                raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV.")
            self.is_workbook = data.startswith(b"PK\x03\x04")
            if self.is_workbook:
                self.grids = list(_worksheets(data, self.place))
                return
            self.text = decode(
                data, encoding, "name its encoding with encoding (--encoding), or save it as UTF-8"
            )
        present = [each for each in _DELIMITERS if each in self.text[:100_000]]
        self.grids = [
            Grid(self.place, partial(_delimited, self.text, each), delimiter=each)
            for each in dict.fromkeys([",", *present])
        ]
        if encoding is None and is_code_page(data):
            sample = re.search(r"[^,;\t|\n]{0,20}[^\x00-\x7f][^,;\t|\n]{0,20}", self.text)
            report.warn(
                self.place,
                "it is not Unicode, so it was read as Windows-1252, which gives "
                f"{sample and sample[0]!r}. If that is garbled, name the code page with encoding "
                "(--encoding), such as cp1250.",
            )

    def named(self, sheets: list[str]) -> list[Grid]:
        by_key = {name_key(grid.sheet): grid for grid in self.grids if grid.sheet is not None}
        if missing := [name for name in sheets if name_key(name) not in by_key]:
            has = ", ".join(repr(grid.sheet) for grid in by_key.values()) or "none, as it is a text"
            raise InputError(f"{self.place}: there is no worksheet {missing[0]!r}; it has {has}.")
        return [by_key[name_key(name)] for name in sheets]


def _delimited(text: str, delimiter: str) -> Iterator[Row]:
    lines = text.split("\n")
    reader = csv.reader((f"{each}\n" for each in lines), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and not _is_well_quoted(
                lines[line - 1 : reader.line_num], delimiter
            ):
                raise InputError(f"line {line} opens a quote that runs over rows; close it.")
            yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; check its quotes.") from None


def _is_well_quoted(lines: list[str], delimiter: str) -> bool:
    """A cell may span lines, as an address does. A stray quote is not closed in the same way."""
    try:
        list(
            csv.reader(
                io.StringIO("\n".join(lines)),
                delimiter=delimiter,
                skipinitialspace=True,
                strict=True,
            )
        )
    except csv.Error:
        return False
    return True


def _worksheets(data: bytes, place: str) -> Iterator[Grid]:
    import openpyxl

    damaged = "the workbook is damaged or is not xlsx; save it again."

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some programs record the wrong size.
        try:
            for line, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
                yield Row(
                    line,
                    [c.strip() if isinstance(c, str) else "" if c is None else c for c in cells],
                )
        except (SyntaxError, zipfile.BadZipFile, ValueError):
            raise InputError(damaged) from None

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_size(unpacked, MAX_FILE_BYTES)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, SyntaxError, OSError):
        raise InputError(damaged) from None
    for sheet in book.worksheets:
        yield Grid(f"{place}, sheet {sheet.title!r}", partial(rows, sheet), sheet=sheet.title)
