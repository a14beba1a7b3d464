"""A plan's sheets as an xlsx workbook: a summary, and a worksheet for each driver."""

import io
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from vrpsd_baselines._util.tables import printable
from vrpsd_baselines.sheets.wording import WordedTable

Page = tuple[Sequence[str], WordedTable, Sequence[str]]  # lines above a table, and below it
_WIDEST = 45  # characters


def _append(sheet: Any, values: Sequence[Any], is_bold: bool = False) -> None:
    sheet.append([printable(each) if isinstance(each, str) else each for each in values])
    for cell in sheet[sheet.max_row][: len(values)]:
        if isinstance(cell.value, str):  # A name such as =1+1 or 007 stays text, also when edited.
            cell.data_type, cell.number_format = "s", "@"
        if is_bold:
            cell.font = Font(bold=True)


def workbook_bytes(pages: dict[str, Page]) -> bytes:
    book = Workbook()
    book.remove(book.active)
    for title, (above, (header, rows), below) in pages.items():
        sheet = book.create_sheet(title)
        kept = [at for at in range(len(header)) if any(row[at] != "" for row in rows)]
        for line in [*above, " "]:
            _append(sheet, [line])
        for row in [header, *rows]:
            _append(sheet, [row[at] for at in kept], is_bold=row is header)
        for line in [" ", *below]:
            _append(sheet, [line])
        for number, at in enumerate(kept, start=1):
            width = max(len(str(row[at])) for row in [header, *rows])
            sheet.column_dimensions[get_column_letter(number)].width = min(width + 2, _WIDEST)
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
