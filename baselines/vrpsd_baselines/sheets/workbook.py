"""A plan's sheets as an xlsx workbook: a summary, and a worksheet for each driver."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from vrpsd_baselines._util.tables import printable
from vrpsd_baselines.sheets.wording import WordedTable

Page = tuple[Sequence[str], WordedTable, Sequence[str]]  # lines above a table, and below it
_WIDEST, _LEAST_PAGE = 28, 110  # characters, of a column and of all together
_LINE, _HIGHEST = 15, 409  # points, of a line and of any row in Excel
_RULED = Border(bottom=Side("thin", color="999999"))


def _append(sheet: Any, values: Sequence[Any], widths: Sequence[int], is_bold: bool) -> list[Any]:
    """A row that is high enough for its wrapped text; no spreadsheet fits merged cells itself."""
    sheet.append([printable(each) if isinstance(each, str) else each for each in values])
    cells = list(sheet[sheet.max_row][: len(values)])
    for cell in cells:
        if isinstance(cell.value, str):  # A name such as =1+1 or 007 stays text, also when edited.
            cell.data_type, cell.number_format = "s", "@"
        cell.font, cell.alignment = Font(bold=is_bold), Alignment("left", "top", wrap_text=True)
    lines = (len(textwrap.wrap(str(v), width - 2)) for v, width in zip(values, widths, strict=True))
    sheet.row_dimensions[sheet.max_row].height = min(_LINE * max(1, *lines), _HIGHEST)
    return cells


def _fill(sheet: Any, page: Page) -> None:
    """Long lines wrap within the table's width, so that they do not shrink the print."""
    above, (header, rows), below = page
    kept = [at for at in range(len(header)) if any(row[at] != "" for row in rows)]
    words = [max(map(len, header[at].split() or [""])) for at in kept]
    cells = [max(len(str(row[at])) for row in rows) for at in kept]
    widths = [min(max(*pair, 1), _WIDEST) + 3 for pair in zip(words, cells, strict=True)]
    widths = [width + max(_LEAST_PAGE - sum(widths), 0) // len(kept) for width in widths]

    def write(lines: Sequence[str]) -> None:
        for line in lines:
            (cell,) = _append(sheet, [line], [sum(widths)], is_bold=line is above[0])
            sheet.merge_cells(None, cell.row, 1, cell.row, len(kept))

    write([*above, " "])
    sheet.print_title_rows = f"{sheet.max_row + 1}:{sheet.max_row + 1}"
    for row in [header, *rows]:
        for cell in _append(sheet, [row[at] for at in kept], widths, is_bold=row is header):
            cell.border = _RULED
    write([" ", *below])
    for number, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    setup, sheet.sheet_properties.pageSetUpPr.fitToPage = sheet.page_setup, True
    setup.orientation, setup.fitToWidth, setup.fitToHeight = "landscape", 1, 0
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.oddFooter.center.text = "&A, page &P of &N"


def workbook_bytes(pages: dict[str, Page]) -> bytes:
    book = Workbook()
    book.remove(book.active)
    for title, page in pages.items():
        _fill(book.create_sheet(title), page)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
