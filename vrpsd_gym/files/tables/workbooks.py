"""The worksheets of an xlsx file, as Excel shows them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from vrpsd_gym._util.limits import MAX_FILE_BYTES
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.storage import check_size
from vrpsd_gym.files.tables.grids import NO_VALUE, Grid, Row

_SAVE_AGAIN = "open it in a spreadsheet, and save it as an ordinary xlsx workbook or as CSV."
_HIDDEN = r"""<(?:\w+:)?{}\b(?=[^>]*\bhidden=["'](?:1|true))[^>]*>"""
_FORMULA = (
    r"""<(?:\w+:)?c\b([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"""
)


@contextmanager
def _reading() -> Iterator[None]:
    """openpyxl raises errors of any type for what it cannot take."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"it cannot be read as a workbook ({error!r}); {_SAVE_AGAIN}") from None


def _attribute(name: str, tag: str) -> str:
    return str(re.findall(rf"""\b{name}=["']([^"']*)""", tag)[0])


def worksheets(data: bytes, place: str) -> list[Grid]:
    import openpyxl  # It is slow to import.

    with _reading(), warnings.catch_warnings(action="ignore"):  # They are about styles.
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_size(sum(member.file_size for member in archive.infolist()), MAX_FILE_BYTES)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        # A program that does not work out its formulas asks for that, and may store 0 for each.
        settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("book.xml"))
        blanks = ("", "0") if re.search(rb'fullCalcOnLoad="(1|true)', settings) else ("",)
        grids = [_grid(sheet, place, blanks) for sheet in book.worksheets]
    if not any(grid.head for grid in grids):
        raise InputError(f"it is empty, damaged or Strict Open XML; {_SAVE_AGAIN}")
    return grids


def _grid(sheet: Any, place: str, blanks: tuple[str, ...]) -> Grid:
    """openpyxl's quick mode gives values alone, so the rest is looked up in the sheet's XML."""
    from openpyxl.utils import range_boundaries

    xml, replaced = sheet._get_source().read().decode(errors="replace"), dict[int, list[int]]()
    grid = Grid(f"{place}, sheet {sheet.title!r}", list, sheet=sheet.title)
    grid.is_hidden, grid.day_zero = sheet.sheet_state != "visible", sheet.parent.epoch.date()
    for tag in re.findall(_HIDDEN.format("row"), xml) if "hidden" in xml else ():
        grid.hidden_lines.add(int(_attribute("r", tag)))
    for tag in re.findall(_HIDDEN.format("col"), xml) if "hidden" in xml else ():
        first, last = int(_attribute("min", tag)), int(_attribute("max", tag))
        grid.hidden_columns.update(range(first - 1, last))
    for tag, value in re.findall(_FORMULA, xml) if "f>" in xml else ():
        if value in blanks and not re.search(r"""\bt=["']str""", tag):
            column, line, *_ = range_boundaries(_attribute("r", tag))
            replaced.setdefault(line, []).append(column - 1)
    for tag in re.findall(r"mergeCell\s[^>]*>", xml):
        column, top, _, bottom = range_boundaries(_attribute("ref", tag))
        grid.merged.update((line, column - 1) for line in range(top + 1, bottom + 1))
    grid.read = partial(_rows, sheet, replaced, grid)
    return grid


def _rows(sheet: Any, formulas: dict[int, list[int]], grid: Grid) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs record the wrong size.
    above: list[Any] = []
    with _reading():
        for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            cells = [c.strip() if isinstance(c, str) else "" if c is None else c for c in values]
            for at in formulas.get(line, ()):
                cells[at] = NO_VALUE
            for at in [at for at in range(len(above)) if (line, at) in grid.merged]:
                cells = [*(cells + [""] * at)[:at], above[at], *cells[at + 1 :]]
            yield Row(line, cells)
            above = cells if grid.merged else []
