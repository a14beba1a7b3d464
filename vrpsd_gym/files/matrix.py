"""A distance matrix whose rows and columns are headed by the places' names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vrpsd_gym.checks import real_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.sheets import name_key, read_sheet
from vrpsd_gym.types import Array, PathLike


def read_matrix(
    path: PathLike,
    names: Sequence[str],
    nodes: Mapping[str, int],
    decimal: str | None,
    encoding: str | None,
) -> Array:
    """Distances from row to column, in node order. Places that are not nodes are passed over."""

    def is_header(cells: list[Any]) -> bool:
        return len(nodes.keys() & map(name_key, cells)) > max(1, len(nodes) // 2)

    sheet = read_sheet(path, is_header, "the names of the depot and the customers", encoding)
    unnamed = [at for at, cell in enumerate(sheet.header) if name_key(cell) not in nodes] or [0]
    label = max(
        unnamed, key=lambda at: len(nodes.keys() & {name_key(c[at]) for _, c in sheet.rows})
    )
    headings = ["" if at == label else cell for at, cell in enumerate(sheet.header)]
    columns = _places(headings, "column", names, nodes)
    rows = _places([cells[label] for _, cells in sheet.rows], "row", names, nodes)
    number = sheet.number_reader(columns, decimal)
    matrix = np.zeros((len(names), len(names)))
    for origin, row in enumerate(rows):
        line, cells = sheet.rows[row]
        for target, column in enumerate(columns):
            if target != origin:
                place = f"line {line}: the distance to {names[target]}"
                matrix[origin, target] = real_number(number(cells[column], place), place)
    return matrix


def _places(
    labels: list[Any], kind: str, names: Sequence[str], nodes: Mapping[str, int]
) -> list[int]:
    """Where each node is among the labels."""
    found: list[list[int]] = [[] for _ in names]
    for at, label in enumerate(labels):
        if name_key(label) in nodes:
            found[nodes[name_key(label)]].append(at)
    for name, places in zip(names, found, strict=True):
        if len(places) != 1:
            raise InputError(f"there are {len(places)} {kind}s for {name!r}; give exactly one.")
    return [places[0] for places in found]
