"""Tables as text and as CSV, in which a user's names stay plain text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Without the characters that a terminal would act on."""
    return _CONTROL.sub(" ", text)


def _width(text: str) -> int:
    """On a terminal, where East Asian letters take two columns and combining marks none."""
    letters = [each for each in text if unicodedata.category(each) not in ("Mn", "Me", "Cf")]
    return len(letters) + sum(unicodedata.east_asian_width(each) in "WF" for each in letters)


def figure(value: float, margin: float = math.nan, spec: str = ".2f", unit: str = "") -> str:
    """A number with its interval, or nothing for NaN."""
    if math.isnan(value):
        return ""
    interval = "" if math.isnan(margin) else f" ± {margin:{spec.lstrip('+')}}"
    return (
        f"{value:z{spec}}{interval}{unit}"
        if spec[0] != "+"
        else f"{value:+z{spec[1:]}}{interval}{unit}"
    )


def decimals_for(size: float) -> str:
    """A format that shows four or five digits of numbers of about this size."""
    return f".{max(0, 3 - math.floor(math.log10(size)) + (size >= 10)) if size > 0 else 3}f"


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """A Markdown table that also reads well as text. Empty columns are left out.

    The first ``left`` columns are aligned left, and the rest right.
    """
    cells = [[printable(cell).replace("|", "\\|") for cell in row] for row in [header, *rows]]
    columns = []
    for index, column in enumerate(zip(*cells, strict=True)):
        if any(column[1:]) or len(cells) == 1:
            width = max(3, *map(_width, column))
            spaces = [" " * (width - _width(cell)) for cell in column]
            padded = [c + s if index < left else s + c for c, s in zip(column, spaces, strict=True)]
            columns.append([padded[0], "-" * (width - 1) + "-:"[index >= left], *padded[1:]])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # A spreadsheet would run it as a formula.
    return "" if isinstance(value, float) and math.isnan(value) else value


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        map(_csv_cell, row) for row in [header, *rows]
    )
    return buffer.getvalue()


_IN_LATEX = {each: "\\" + each for each in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # These two could be taken for options of the line break before them.
    "*": "{*}",
    "±": r"$\pm$",
}


def latex_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A ``tabular`` that needs no package."""
    escapes = str.maketrans(_IN_LATEX)
    first, *others = (
        " & ".join(printable(cell).translate(escapes) for cell in row) + r" \\"
        for row in [header, *rows]
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}"
    return "\n".join([begin, r"\hline", first, r"\hline", *others, r"\hline", r"\end{tabular}"])


def markdown_text(text: str) -> str:
    """So that it shows as written."""
    return re.sub(r"[\\`*_\[\]<>&~$]", r"\\\g<0>", printable(text))
