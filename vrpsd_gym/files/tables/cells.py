"""A table's numbers, with the signs and measures that people write beside them."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Any

from vrpsd_gym.errors import InputError
from vrpsd_gym.files.numbers import NumberReader, could_be_thousands
from vrpsd_gym.files.tables.measures import Amount
from vrpsd_gym.files.tables.questions import Answer
from vrpsd_gym.files.tables.report import Report

_WITH_SUFFIX = re.compile(r"(.*\d)[\s°]*(%|°|[^\W\d_]{1,12}[23³]?\.?)")
_NUMBER = re.compile(r"[-+−(]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?[-)]?")
_IN_THE_RED = re.compile(r"\((.*)\)|(.*)-")  # as accounts write a negative number
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_CURRENCIES = ("eur", "usd", "gbp", "chf")
MARKS = {"decimal": "."}, {"decimal": ","}


def split_suffix(cell: Any) -> tuple[Any, str]:
    """The number, and any measure after it. A length of time becomes minutes."""
    if isinstance(cell, dt.time):
        cell = dt.timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 60, "min"
    if not isinstance(cell, str) or cell.replace(".", "", 1).isdecimal():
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


class Numbers(dict[Any, Amount]):
    """By cell, the amounts of those that share a decimal mark. What cannot be read is NaN.

    Args:
        cells: All of them. Their own numbers may show the mark.
        decimal: The mark to take where they do not.
        usual: Failing that too, a mark that is never taken to group thousands.
    """

    def __init__(self, cells: Iterable[Any], decimal: str | None, usual: str | None = None) -> None:
        parts = {cell: split_suffix(cell) for cell in dict.fromkeys(cells)}
        read = NumberReader((number for number, _ in parts.values()), None, usual)
        read.decimal, self._errors = read.decimal or decimal, dict[Any, str]()
        for cell, (number, suffix) in parts.items():
            try:
                self[cell] = Amount(read(number, ""), suffix)
            except InputError as error:
                self[cell], self._errors[cell] = Amount(math.nan), str(error)

    def is_unreadable(self, cell: Any) -> bool:
        return cell in self._errors and not could_be_thousands(str(split_suffix(cell)[0]))

    def check(self, cell: Any, what: str, report: Report, *answers: Answer) -> float:
        """The number. If there is none, that is a problem, in which ``what`` names the cell."""
        if self.is_unreadable(cell):
            report.problem(what + self._errors[cell], *answers)
        elif cell in self._errors:
            report.problem(
                f"{what} is {cell!r}, which is ambiguous; name the decimal mark.", *MARKS
            )
        return self[cell].number
