"""Finding a customer from what another table calls it."""

import difflib
import itertools
import re
from collections.abc import Iterable
from typing import Any

from vrpsd_gym.files.tables.grids import Row, name_key

UNKNOWN, SHARED, LEFT_OUT = -1, -2, -3  # in place of a node


def _loose(key: str) -> str:
    """A program may have made 001001 into 1001, or 1001 into 1001.0."""
    number = re.fullmatch(r"'?0*(\d+?)(?:[.,]0+)?", key)
    return number[1] if number else key


class Directory(dict[Any, int]):
    """By any cell, the node that it names: in the main ``columns``, or else in the ``others``."""

    def __init__(
        self, rows: list[Row], nodes: list[int], columns: list[int], others: list[int]
    ) -> None:
        self._exact, self._loose = dict[str, int](), dict[str, int]()
        for part, is_loose in itertools.product((others, columns), (False, True)):
            found: dict[str, int] = {}
            for (row, node), at in itertools.product(zip(rows, nodes, strict=True), part):
                key = name_key(row.cells[at])
                key = _loose(key) if is_loose else key
                found[key] = node if found.get(key, node) == node else SHARED
            (self._loose if is_loose else self._exact).update(found)
        self._exact[""] = UNKNOWN

    def __missing__(self, cell: Any) -> int:
        key = name_key(cell)
        return self.setdefault(cell, self._exact.get(key, self._loose.get(_loose(key), UNKNOWN)))

    def knows(self, cell: Any) -> bool:
        return self[cell] != UNKNOWN

    def count(self, cells: Iterable[Any]) -> int:
        """How many different nodes they name."""
        return sum(node >= 0 for node in {self[cell] for cell in cells})

    def nearest(self, cell: Any) -> int:
        """The node of the name that it may be a misspelling of."""
        close = difflib.get_close_matches(name_key(cell), self._exact, n=1, cutoff=0.8)
        return self._exact[close[0]] if close and not re.search(r"\d", close[0]) else UNKNOWN
