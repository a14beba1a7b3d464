"""Finding the instances and logs that others published, which the package does not carry."""

import csv
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from vrpsd_gym import InputError
from vrpsd_gym.files.storage import naming, read_text

T = TypeVar("T")
_GROUPS = ("instances", "literature")


class DataFolder:
    """A set's files may lie in the folder, or in one named for the set.

    That may be in ``instances`` or ``literature``, within the folder or beside it.
    """

    def __init__(self, given: Path | None) -> None:
        self._root = root = given or Path(os.environ.get("VRPSD_BENCHMARK_DIR", "."))
        parent = root.resolve().parent
        self._bases = [
            root,
            *(each / group for each in (root, parent) for group in _GROUPS),
            parent,
        ]

    def find(self, name: str) -> Path | None:
        """``name`` is a file's, perhaps after its set's and a slash."""
        places = [*(base / name for base in self._bases), self._root / Path(name).name]
        return next((place for place in places if place.is_file()), None)

    def path(self, name: str, repository: str) -> Path:
        if (found := self.find(name)) is None:
            raise InputError(
                f"{name} is not in {self._root}. The files are in the repository {repository}; "
                "name their folder with --data or VRPSD_BENCHMARK_DIR."
            )
        return found


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each line that holds anything, with its number. The first decides the separator."""
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(text.splitlines(), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV: {error}.") from None


def read_rows(path: Path, columns: Sequence[str], parse: Callable[..., T]) -> list[T]:
    """What ``parse`` makes of these columns of each line of a CSV file."""
    with naming(path):
        lines, parsed = _lines(read_text(path)), []
        header = [cell.lower().replace(" ", "_") for cell in next(lines, (0, []))[1]]
        if missing := [name for name in columns if name not in header]:
            raise InputError(
                f"the column {missing[0]} is missing; let the first line name {', '.join(columns)}."
            )
        for line, cells in lines:
            if len(cells) != len(header):
                raise InputError(f"line {line} has too many or too few cells.")
            try:
                parsed.append(parse(*(cells[header.index(name)] for name in columns)))
            except ValueError as error:
                raise InputError(f"line {line}: {error}") from None
        if not parsed:
            raise InputError("it has no rows.")
        return parsed
