"""An order history, as each customer's quantity on each day on which it ordered."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping

from vrpsd_gym.checks import real_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.dates import read_dates
from vrpsd_gym.files.sheets import as_text, has_headings, name_key, read_sheet
from vrpsd_gym.types import PathLike

NAME = ("customer", "customername", "name", "client", "customerid", "id")
DATE = ("date", "orderdate", "deliverydate", "day")
QUANTITY = ("quantity", "qty", "demand", "amount", "units")
_COLUMNS = {"customer": NAME, "date": DATE, "quantity": QUANTITY}


def read_history(
    path: PathLike,
    nodes: Mapping[str, int],
    whole: bool,
    date_order: str | None,
    decimal: str | None,
    encoding: str | None,
) -> tuple[dict[int, list[float]], int]:
    """Each node's positive daily totals, and the number of days that the history mentions.

    ``nodes`` maps a customer's `name_key` to its node; ``whole`` refuses fractional quantities.
    """
    is_header = has_headings(*_COLUMNS.values())
    sheet = read_sheet(path, is_header, "the columns customer, date and quantity", encoding)
    who, when, how_much = sheet.columns(_COLUMNS).values()
    number = sheet.number_reader([how_much], decimal)
    first_lines: dict[object, int] = {}
    for line, cells in sheet.rows:
        first_lines.setdefault(cells[when], line)
    dates = read_dates(first_lines, date_order)

    totals: dict[int, dict[dt.date, float]] = defaultdict(lambda: defaultdict(float))
    for line, cells in sheet.rows:
        node = nodes.get(name_key(cells[who]))
        if node is None:
            raise InputError(
                f"line {line}: {as_text(cells[who])!r} is not a customer in the customers table; "
                "add it there or correct the spelling."
            )
        place = f"line {line}: the quantity"
        quantity = real_number(number(cells[how_much], place), place)
        if whole and quantity % 1:
            raise InputError(f"{place} is {quantity:g}; give whole numbers, or set a unit.")
        totals[node][dates[cells[when]]] += quantity
    ordered = {node: [q for q in days.values() if q > 0] for node, days in totals.items()}
    return ordered, len(set(dates.values()))
