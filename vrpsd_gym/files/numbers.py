"""Numbers as people write them: decimal points or commas, and grouped thousands."""

import math
import re
from collections.abc import Iterable
from typing import Any

from vrpsd_gym.errors import InputError

_SPACERS = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy(text: str) -> str:
    return _SPACERS.sub("", text.strip()).replace("−", "-")


def could_be_thousands(text: str) -> bool:
    """Whether the one mark in a number may group thousands, as in 1.250."""
    return _EITHER_WAY.fullmatch(_tidy(text)) is not None


class NumberReader:
    """Reads a file's numbers with the one decimal mark that the file itself shows.

    Args:
        cells: The file's numeric cells, searched for a number that can be read only one way.
        decimal: The mark, if the user gave it.
        usual: The mark to assume where the file shows none. It settles only a number that
            holds this mark: 1,234 is never guessed to be a thousand.
    """

    def __init__(self, cells: Iterable[Any], decimal: str | None, usual: str | None) -> None:
        self._usual = usual
        self.decimal = decimal or next(filter(None, map(self._shown_by, cells)), None)

    @staticmethod
    def _shown_by(cell: Any) -> str | None:
        if not isinstance(cell, str) or ("." not in cell and "," not in cell):
            return None
        marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(_tidy(cell))]
        return marks[0] if len(marks) == 1 else None

    def __call__(self, cell: Any, place: str) -> float:
        value = math.nan
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            value = float(cell)
        elif isinstance(cell, str):
            is_plain = (cell.replace(".", "", 1) if self.decimal == "." else cell).isdecimal()
            value = float(cell) if is_plain else self._parse(_tidy(cell), place)
        if not math.isfinite(value):
            shown = "is empty" if cell in ("", None) else f"is {cell!r}"
            raise InputError(f"{place} {shown}; give a finite number.")
        return value

    def _parse(self, text: str, place: str) -> float:
        decimal = self.decimal
        if decimal is None and _EITHER_WAY.fullmatch(text):
            if self._usual is None or self._usual not in text:
                raise InputError(
                    f"{place} is {text!r}, which is ambiguous: the mark may be a decimal mark or "
                    "group thousands; write it without grouping."
                )
            decimal = self._usual
        decimal = decimal or "."
        if not _PATTERNS[decimal].fullmatch(text):
            if self._shown_by(text):
                raise InputError(
                    f"{place} is {text!r}, but the file's decimal mark is {decimal!r}; "
                    "use one mark throughout."
                )
            return math.nan
        return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
