"""Solomon's VRPTW files."""

import re

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.benchmark import Benchmark
from vrpsd_gym.files.hours import service_fields, window_fields
from vrpsd_gym.files.numbers import NumberReader
from vrpsd_gym.files.vrplib_keys import split_numbers

_FLEET_HEADER = re.compile(r"^[ \t]*NUMBER[ \t;]+CAPACITY[ \t;]*$", re.IGNORECASE | re.MULTILINE)
_COLUMNS = 7  # node, x, y, demand, ready time, due date, service time


def is_solomon(text: str) -> bool:
    return _FLEET_HEADER.search(text[:10_000]) is not None


def parse_solomon(text: str, ignore: frozenset[str]) -> Benchmark:
    lines = [
        (line, cells)
        for line, raw in enumerate(text.split("\n"), start=1)
        if (cells := split_numbers(raw)) and not cells[0].startswith("#")
    ]
    header = next(at for at, (_, cells) in enumerate(lines) if is_solomon(" ".join(cells)))
    titles = [" ".join(cells) for _, cells in lines[:header] if cells[0].upper() != "VEHICLE"]
    words = ("CUSTOMER", "CUST", "EOF")
    rows = [(line, cells) for line, cells in lines[header + 1 :] if cells[0].upper() not in words]
    whole_number(max(len(rows) - 2, 0), "The number of customers", 1, limits.MAX_CUSTOMERS)
    number = NumberReader((cell for _, cells in rows for cell in cells), None, usual=".")

    def read(line: int, cells: list[str], count: int) -> list[float]:
        if len(cells) != count:
            raise InputError(
                f"line {line}: expected {count} numbers and found {len(cells)}; "
                "check whether the file is truncated."
            )
        return [number(cell, f"line {line}: a value") for cell in cells]

    vehicles, capacity = read(*rows[0], 2)
    table = np.array([[*read(*row, _COLUMNS), row[0]] for row in rows[1:]])
    table = table[np.argsort(table[:, 0], kind="stable")]
    for expected, row in enumerate(table, start=int(table[0, 0])):
        if row[0] != expected:
            raise InputError(f"line {row[-1]:.0f}: expected node {expected}; list each node once.")
    if table[0, 3] != 0:
        raise InputError(f"line {table[0, -1]:.0f}: the depot has a demand; set it to 0.")
    times, places = {}, table[:, -1].astype(int)
    if table[:, 4:6].any() and "time_windows" not in ignore:
        times |= window_fields(table[:, 4:6], places)
    if "service_times" not in ignore:
        times |= service_fields(table[:, 6], places)
    return Benchmark(
        name=titles[-1] if titles else "",
        coords=table[:, 1:3],
        distances=None,
        quantities=[(float(row[3]), int(row[-1])) for row in table[1:]],
        capacity=capacity,
        vehicles=whole_number(vehicles, f"line {rows[0][0]}: the number of vehicles", 1),
        times=times,
    )
