"""A table's numbers, with the signs and units that people write beside them."""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.numbers import NumberReader, could_be_thousands
from vrpsd_gym.files.tables.report import Report, listed

_WITH_SUFFIX = re.compile(r"(.*\d)\s*(%|°|[^\W\d_]{1,12}[23³]?\.?)")
_NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?[-)]?")
_IN_THE_RED = re.compile(r"\((.*)\)|(.*)-")  # as accounts write a negative number
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_CURRENCIES = ("eur", "usd", "gbp", "chf")
_NAME_THE_MARK = (
    "name the decimal mark with decimal (--decimal): ',' if 1.000 is a thousand, and '.' if 1,000 "
    "is."
)


def split_suffix(cell: Any) -> tuple[Any, str]:
    """The number, and any unit after it. A length of time becomes minutes."""
    if isinstance(cell, dt.time):
        cell = dt.timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 60, "min"
    if not isinstance(cell, str) or cell.isdecimal():
        return cell, ""
    if clock := _CLOCK.fullmatch(cell):
        return 60 * int(clock[1]) + int(clock[2]) + int(clock[3] or 0) / 60, "min"
    match = _WITH_SUFFIX.fullmatch(cell)
    number, suffix = (match[1], match[2].lower().rstrip(".")) if match else (cell, "")
    if not _NUMBER.fullmatch(number) or suffix in _CURRENCIES:
        return cell, ""
    red = _IN_THE_RED.fullmatch(number)
    return f"-{red[1] or red[2]}" if red else number, suffix


def is_number(cell: Any) -> bool:
    number, _ = split_suffix(cell)
    if isinstance(number, str):
        return _NUMBER.fullmatch(number) is not None
    return isinstance(number, int | float) and not isinstance(number, bool)


class Numbers:
    """Reads cells that share a decimal mark. What it cannot read is a problem, and NaN.

    Args:
        cells: All of them.
        marks: The decimal mark that the user named, and the one that the delimiter hints at.
        place: The table's, for the ``report``.
        report: Takes the problems.
        may_be_large: Whether these are quantities or distances, in which thousands may be grouped.
        beside: Other numbers of the table, which may show the mark where these do not.

    Attributes:
        suffixes: How often each unit is written beside a number.
    """

    def __init__(
        self,
        cells: Sequence[Any],
        marks: tuple[str | None, str | None],
        place: str,
        report: Report,
        may_be_large: bool,
        beside: Sequence[Any] = (),
    ) -> None:
        self._place, self._report, (decimal, usual) = place, report, marks
        parts = [split_suffix(cell) for cell in dict.fromkeys(cells)]
        self.suffixes = Counter(suffix for _, suffix in parts if suffix)
        texts = [number for number, _ in parts if isinstance(number, str)]
        self._read = NumberReader([*texts, *beside], None, usual)
        # The user's mark is for all the files, and another file may plainly have the other.
        if decimal and (
            self._read.decimal is None or (may_be_large and any(map(could_be_thousands, texts)))
        ):
            self._read = NumberReader(texts, decimal, usual)
        doubtful = [text for text in texts if usual and usual in text and could_be_thousands(text)]
        if may_be_large and doubtful and self._read.decimal is None:
            if _are_unlike_decimals(doubtful, [int(text) for text in texts if text.isdecimal()]):
                self._read = NumberReader([], None, None)
            else:
                report.warn(
                    place,
                    f"the {usual!r} in {listed(doubtful, 3)} was read as a decimal mark. If it "
                    f"groups thousands, {_NAME_THE_MARK}",
                )
        self._known: dict[Any, float] = {}

    def __call__(
        self, cell: Any, what: str, other_remedy: str = "", is_optional: bool = False
    ) -> float:
        """``what`` names the cell. If it ``is_optional``, only an ambiguous one is a problem."""
        if cell not in self._known or isinstance(cell, bool):
            try:
                self._known[cell] = self._read(split_suffix(cell)[0], "")
            except InputError as error:
                finding, _, remedy = str(error).partition("; ")
                if could_be_thousands(str(split_suffix(cell)[0])):
                    self._report.problem(
                        self._place, f"{what} is {cell!r}, which is ambiguous", _NAME_THE_MARK
                    )
                elif not is_optional:
                    self._report.problem(
                        self._place, what + finding, f"{remedy.rstrip('.')}{other_remedy}."
                    )
                return math.nan
        return self._known[cell]

    def one_suffix(self, what: str) -> str:
        """The unit beside the numbers, if there is one. Several are a problem."""
        if len({suffix.removesuffix("s") for suffix in self.suffixes}) > 1:
            finding = f"the {what} are in several units: {listed(self.suffixes)}"
            self._report.problem(self._place, finding, "convert them to one.")
        return next(iter(self.suffixes), "")


def _are_unlike_decimals(marked: list[str], whole: list[int]) -> bool:
    """What writes 1.000 for one would not write 500 bare; and 1.234 is unlikely beside 500."""
    largest = max(abs(float(text.replace(",", "."))) for text in marked)
    return any(whole) and (any(text.endswith("0") for text in marked) or max(whole) > 5 * largest)
