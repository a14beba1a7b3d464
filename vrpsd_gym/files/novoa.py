"""The instances of Novoa and Storer (2009): uniform demands, a depot at 0, 0, and no capacity."""

import re

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.benchmark import Benchmark
from vrpsd_gym.files.numbers import NumberReader
from vrpsd_gym.files.vrplib_keys import split_numbers
from vrpsd_gym.problem.demand import Demand

_COLUMNS = 5  # the customer's number, x, y, and its least and greatest demand
_NUMBERS = re.compile(r"[-+.,\deE\s;]+")


def _rows(text: str) -> list[tuple[int, list[str]]]:
    lines = enumerate(text.split("\n"), start=1)
    return [
        (line, cells)
        for line, raw in lines
        if (cells := split_numbers(raw)) and not cells[0].startswith("#")
    ]


def is_novoa(text: str) -> bool:
    """It begins with the number of customers, alone, and a line of five numbers."""
    head = [cells for _, cells in _rows(text[:10_000])[:2]]
    return list(map(len, head)) == [1, _COLUMNS] and all(
        _NUMBERS.fullmatch(" ".join(each)) for each in head
    )


def parse_novoa(text: str, ignore: frozenset[str]) -> Benchmark:
    """Remarks after the customers are passed over. The format has no feature to ignore."""
    (first, (size,)), *rest = _rows(text)
    rows = [(line, cells) for line, cells in rest if not cells[0][0].isalpha()]
    number = NumberReader((cell for _, cells in rows for cell in cells), None, usual=".")
    place = f"line {first}: the number of customers"
    count = whole_number(number(size, place), place, 1, limits.MAX_CUSTOMERS)
    found: dict[int, tuple[float, float, Demand, int]] = {}
    for line, cells in rows:
        if len(cells) != _COLUMNS:
            raise InputError(
                f"line {line}: expected {_COLUMNS} numbers and found {len(cells)}; complete it, "
                "or check whether the file is truncated."
            )
        customer, x, y, least, most = (number(cell, f"line {line}: a value") for cell in cells)
        if (customer := whole_number(customer, f"line {line}: the customer")) in found:
            raise InputError(f"line {line}: customer {customer} is listed twice; keep one.")
        low = whole_number(least, f"line {line}: the least demand", 0, limits.MAX_QUANTITY)
        high = whole_number(
            most, f"line {line}: the greatest demand", low, low + limits.MAX_SUPPORT
        )
        found[customer] = x, y, Demand.uniform(low, high), line
    if len(found) != count:
        raise InputError(
            f"{place} is {count}, but {len(found)} are listed; correct it, or check whether the "
            "file is truncated."
        )
    customers = [found[customer] for customer in sorted(found)]
    return Benchmark(
        name="",
        coords=np.array([(0, 0), *((x, y) for x, y, _, _ in customers)]),
        distances=None,
        quantities=[(demand, line) for _, _, demand, line in customers],
        capacity=None,
        vehicles=1,
    )
