"""The entries of a matrix of distances, as a file gives them, and the matrix that they make."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym.files.tables.cells import Numbers
from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.types import Array

_MISSING = re.compile(r"|-+|—|–|x|\?|null|none|nan|n/?a|#n/a|inf(?:inity)?", re.IGNORECASE)


def is_missing(cell: Any) -> bool:
    return _MISSING.fullmatch(str(cell)) is not None


class Matrix(NamedTuple):
    """From row to column in node order, with NaN where no distance is given."""

    distances: Array
    length: str  # the unit, if the file says
    place: str


class Entries:
    """Cells, with the two nodes and the line of each."""

    def __init__(self) -> None:
        self._values: list[Any] = []
        self._origins: list[int] = []
        self._targets: list[int] = []
        self._lines: list[int] = []

    def add(self, line: int, origin: int, targets: Iterable[int], values: Iterable[Any]) -> None:
        """A negative node is a place that is not used. What is left over of either is ignored."""
        for target, value in zip(targets, values, strict=False):
            if origin >= 0 and target >= 0 and target != origin:
                self._values.append(value)
                self._origins.append(origin)
                self._targets.append(target)
                self._lines.append(line)

    def matrix(
        self, customers: Customers, marks: tuple[str | None, str | None], place: str, length: str
    ) -> Matrix:
        """``marks`` are as for `Numbers`. A unit beside the numbers comes before ``length``."""
        report, names = customers.table.report, customers.names
        latest = {value: index for index, value in enumerate(self._values)}
        given = [value for value in latest if not is_missing(value)]
        read = Numbers(given, marks, place, report, may_be_large=True)

        def described(index: int) -> str:
            origin, target = names[self._origins[index]], names[self._targets[index]]
            return f"line {self._lines[index]}: the distance from {origin!r} to {target!r}"

        known = {value: read(value, described(latest[value])) for value in given}
        numbers = np.array([known.get(value, math.nan) for value in self._values])
        filled = np.flatnonzero(~np.isnan(numbers))
        pairs = np.array(self._origins, int)[filled], np.array(self._targets, int)[filled]
        distances = np.where(np.eye(len(names)), 0.0, np.nan)
        distances[pairs] = numbers[filled]
        for index in filled[distances[pairs] != numbers[filled]]:
            report.problem(
                place, (f"{described(index)} is given again, with another value"), "keep one."
            )
        return Matrix(distances, read.one_suffix("distances") or length, place)
