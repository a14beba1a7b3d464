"""CSV files and xlsx workbooks as rows under a header, however they were saved."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.numbers import NumberReader
from vrpsd_gym.files.storage import check_size, decode, read_bytes
from vrpsd_gym.limits import MAX_FILE_BYTES, MAX_TABLE_BYTES
from vrpsd_gym.types import PathLike

Row = tuple[int, list[Any]]  # the line and its cells
_HEADER_WITHIN = 30  # rows


def as_text(cell: Any) -> str:
    """A cell as a name. A workbook holds customer 7 as the number 7.0."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", " ".join(str(cell).split()))


def name_key(cell: Any) -> str:
    """What two spellings of one name share."""
    return as_text(cell).casefold()


def _heading(cell: Any) -> str:
    """A heading without its case, punctuation or unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name_key(cell))


@dataclass(frozen=True)
class Sheet:
    header: list[Any]
    rows: list[Row]
    usual_decimal: str | None

    def columns(self, spellings: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """Where each known column is. Of several spellings, the first listed wins."""
        headings, found = [_heading(cell) for cell in self.header], {}
        for column, names in spellings.items():
            name = next((name for name in names if name in headings), None)
            if name is not None:
                if headings.count(name) > 1:
                    raise InputError(f"two columns are headed {name!r}; keep one.")
                found[column] = headings.index(name)
        return found

    def number_reader(self, columns: Sequence[int], decimal: str | None) -> NumberReader:
        cells = (cells[column] for _, cells in self.rows for column in columns)
        return NumberReader(cells, decimal, self.usual_decimal)


def has_headings(*required: Sequence[str]) -> Callable[[list[Any]], bool]:
    """A test for a row that holds one spelling from each of ``required``."""
    return lambda cells: all({*map(_heading, cells)} & {*names} for names in required)


def read_sheet(
    path: PathLike, is_header: Callable[[list[Any]], bool], wanted: str, encoding: str | None
) -> Sheet:
    """The rows below the first that ``is_header``, in any worksheet or with any delimiter."""
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV.")
    sheets = []
    is_workbook = data.startswith(b"PK\x03\x04")
    for rows, usual in _worksheets(data) if is_workbook else _delimited(decode(data, encoding)):
        filled = (row for row in rows if any(cell != "" for cell in row[1]))
        header = next((row for row in islice(filled, _HEADER_WITHIN) if is_header(row[1])), None)
        if header is not None:
            body = [_fitted(row, header[1], is_workbook) for row in filled]
            sheets.append(Sheet(header[1], [row for row in body if row[1] != header[1]], usual))
            if not is_workbook:
                break
    if len(sheets) > 1:
        raise InputError(f"several worksheets have {wanted}; keep one.")
    if not sheets:
        raise InputError(f"found no header with {wanted}; add one above the data.")
    if not sheets[0].rows:
        raise InputError("there are no rows below the header.")
    return sheets[0]


def _fitted(row: Row, header: list[Any], is_workbook: bool) -> Row:
    line, cells = row
    if not is_workbook and any(cell != "" for cell in cells[len(header) :]):
        raise InputError(
            f"line {line} has {len(cells)} cells under a header of {len(header)}; "
            "put quotes around any cell that holds the delimiter."
        )
    return line, cells[: len(header)] + [""] * (len(header) - len(cells))


def _delimited(text: str) -> Iterator[tuple[Iterator[Row], str | None]]:
    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if any("\n" in cell and cell.count(delimiter) > 1 for cell in cells):
                    raise InputError(f"line {line} opens a quote that runs over rows; close it.")
                yield line, [cell.strip() for cell in cells]
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"line {line}: {error}; check its quotes.") from None

    # The delimiter hints at the decimal mark, except for a tab.
    for delimiter, usual in {",": ".", ";": ",", "\t": None, "|": "."}.items():
        if delimiter in text[:100_000]:
            yield rows(delimiter), usual


def _worksheets(data: bytes) -> Iterator[tuple[Iterator[Row], str | None]]:
    import openpyxl

    damaged = "the workbook is damaged or is not xlsx; save it again."

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some programs record the wrong size.
        try:
            for line, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
                yield line, [c.strip() if isinstance(c, str) else _or_blank(c) for c in cells]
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
        yield rows(sheet), None


def _or_blank(cell: Any) -> Any:
    return "" if cell is None else cell
