"""Finding a customer from what another table calls it."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any

from vrpsd_gym.files.tables.grids import name_key

UNKNOWN, SHARED, LEFT_OUT = -1, -2, -3  # in place of a node


def _loose(key: str) -> str:
    """A program may have made 001001 into 1001, or 1001 into 1001.0."""
    number = re.fullmatch(r"'?0*(\d+?)(?:[.,]0+)?", key)
    return number[1] if number else key


class Directory:
    """One column of the customers table.

    Args:
        title: Its heading, for messages.
        labels: By node.
        left_out: Those of the customers that the user chose to leave out.
    """

    def __init__(self, title: str, labels: Sequence[str], left_out: Iterable[str]) -> None:
        self.title, self._labels = title, labels
        self._exact: dict[str, int] = {}
        self._loose: dict[str, int] = {}
        self._found: dict[Any, int] = {}
        for node, key in enumerate(map(name_key, labels)):
            for nodes, spelling in ((self._exact, key), (self._loose, _loose(key))):
                nodes[spelling] = SHARED if spelling in nodes else node
        for key in map(name_key, left_out):
            self._exact.setdefault(key, LEFT_OUT)
            self._loose.setdefault(_loose(key), LEFT_OUT)
        self._exact[""] = UNKNOWN

    def node(self, cell: Any) -> int:
        if cell not in self._found:
            key = name_key(cell)
            self._found[cell] = self._exact.get(key, self._loose.get(_loose(key), UNKNOWN))
        return self._found[cell]

    def knows(self, cell: Any) -> bool:
        return self.node(cell) not in (UNKNOWN, SHARED)

    def guess(self, cell: Any) -> str:
        """A remark that names the label that it may be a misspelling of."""
        close = difflib.get_close_matches(name_key(cell), self._exact, n=1, cutoff=0.8)
        node = self._exact[close[0]] if close and not re.search(r"\d", close[0]) else UNKNOWN
        return f" (is it {self._labels[node]!r}?)" if node > 0 else ""
