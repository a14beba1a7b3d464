"""An instance from a user's own tables: customers, order history and distances."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from vrpsd_gym import geometry, limits
from vrpsd_gym.checks import one_of, real_number, whole_number
from vrpsd_gym.demand import Demand
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.benchmark import capacity_in_units, demand_from_number
from vrpsd_gym.files.dates import DATE_ORDERS
from vrpsd_gym.files.history import DATE, NAME, QUANTITY, read_history
from vrpsd_gym.files.matrix import read_matrix
from vrpsd_gym.files.sheets import Row, as_text, has_headings, name_key, read_sheet
from vrpsd_gym.files.storage import naming
from vrpsd_gym.instance import Instance
from vrpsd_gym.types import Array, PathLike

_COLUMNS = {
    "name": NAME,
    "x": ("x", "xcoord", "easting"),
    "y": ("y", "ycoord", "northing"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "type": ("type", "kind", "role"),
    "demand": ("demand", "meandemand"),
    "presence": ("presence",),
}
_PLACES = ("x", "y", "latitude", "longitude")
_TYPES = ("depot", "delivery", "pickup", "customer")


class _Customers:
    """The customers table, with the depot's row first."""

    def __init__(
        self, path: PathLike, depot: str | None, decimal: str | None, encoding: str | None
    ) -> None:
        details = [name for column in list(_COLUMNS)[1:] for name in _COLUMNS[column]]
        is_header, is_history = has_headings(NAME, details), has_headings(DATE, QUANTITY)
        sheet = read_sheet(
            path,
            lambda cells: is_header(cells) and not is_history(cells),
            "a name column and x and y, latitude and longitude, or type",
            encoding,
        )
        whole_number(len(sheet.rows) - 1, "The number of customers", 1, limits.MAX_CUSTOMERS)
        self.columns = sheet.columns(_COLUMNS)
        numeric = [at for column, at in self.columns.items() if column not in ("name", "type")]
        self._number = sheet.number_reader(numeric, decimal)
        depots = [row for row in sheet.rows if self._is_depot(row, depot)]
        if len(depots) != 1:
            lines = ", ".join(str(line) for line, _ in depots)
            found = f"lines {lines} are several depots" if depots else "there is no depot"
            raise InputError(
                f"{found}; give exactly one row the name or type 'depot', or name it with "
                "depot (--depot)."
            )
        self.rows = depots + [row for row in sheet.rows if row is not depots[0]]
        self.names = [as_text(cells[self.columns["name"]]) for _, cells in self.rows]
        self.nodes: dict[str, int] = {}
        for node, name in enumerate(self.names):
            if not name or self.nodes.setdefault(name_key(name), node) != node:
                cause = f"{name!r} is listed twice" if name else "the name is empty"
                raise InputError(f"line {self.rows[node][0]}: {cause}; give each row its own name.")

    def kind(self, row: Row) -> str:
        text = name_key(row[1][self.columns["type"]]) if "type" in self.columns else ""
        word = text.replace("-", "").replace(" ", "") or "delivery"
        return one_of(word, f"type on line {row[0]}:", _TYPES)

    def _is_depot(self, row: Row, depot: str | None) -> bool:
        name = name_key(row[1][self.columns["name"]])
        return name == name_key(depot or "depot") or self.kind(row) == "depot"

    def numbers(self, column: str, low: float, high: float, first: int = 0) -> Array:
        if column not in self.columns:
            raise InputError(f"there is no {column} column; add one.")
        places = [(cells, f"line {line}: {column}") for line, cells in self.rows[first:]]
        at = self.columns[column]
        return np.array([real_number(self._number(c[at], p), p, low, high) for c, p in places])

    def places(self) -> tuple[Array, Array | None]:
        """Coordinates, and distances where they are not Euclidean."""
        if "latitude" in self.columns or "longitude" in self.columns:
            if "x" in self.columns:
                raise InputError("there are both x, y and latitude, longitude; keep one pair.")
            degrees = self.numbers("latitude", -90, 90), self.numbers("longitude", -180, 180)
            return geometry.local_map(*degrees), geometry.great_circle(*degrees)
        reach = limits.MAX_LENGTH
        return np.column_stack([self.numbers(axis, -reach, reach) for axis in "xy"]), None

    def stated_demands(self, unit: float) -> tuple[list[Demand], Array]:
        if "demand" not in self.columns:
            raise InputError("there is no demand column; add one, or give an order history.")
        means = self.numbers("demand", 0, limits.MAX_LENGTH, first=1)
        demands = [
            demand_from_number(mean, "poisson", unit, f"line {line}: demand")
            for mean, (line, _) in zip(means, self.rows[1:], strict=True)
        ]
        stated = "presence" in self.columns
        return demands, self.numbers("presence", 0, 1, first=1) if stated else np.ones(len(means))


def read_tables(
    customers: PathLike,
    history: PathLike | None = None,
    distances: PathLike | None = None,
    *,
    capacity: float,
    unit: float | None = None,
    absent: str = "skip",
    depot: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **fields: Any,
) -> Instance:
    """Make an instance from CSV files or xlsx workbooks; one workbook may hold several tables.

    Args:
        customers: A name and a place per row, and one row for the depot.
        history: Rows of customer, date and quantity. A customer's demand is the distribution of
            its daily totals, and its presence is the share of the days on which it ordered.
            Without it, a ``demand`` column gives Poisson means.
        distances: A matrix headed by the names, in place of straight lines.
        capacity: What a vehicle holds, in the same measure as the quantities.
        unit: Count quantities in multiples of this, for large or fractional ones.
        absent: "skip" where the day's calls are known in advance, so that a customer without an
            order needs no visit; "visit" where that is found on arrival, as a demand of zero.
        depot: The depot's name, where no row has the name or type "depot".
        date_order: "dmy", "mdy" or "ymd", where the dates could be read in several ways.
        decimal: "." or ",", where the numbers could be read in both ways.
        encoding: For text that is not Unicode or Windows-1252.
        fields: Further fields of `Instance`, such as ``num_vehicles``.
    """
    scale = 1.0 if unit is None else real_number(unit, "unit", 1e-12)
    one_of(absent, "absent", ("skip", "visit"))
    if date_order is not None:
        one_of(date_order, "date_order", DATE_ORDERS)
    if decimal is not None:
        one_of(decimal, "decimal", (".", ","))
    coords = matrix = None
    with naming(customers):
        table = _Customers(customers, depot, decimal, encoding)
        if distances is None or any(column in table.columns for column in _PLACES):
            coords, matrix = table.places()
        pickup = [table.kind(row) == "pickup" for row in table.rows[1:]]
        if history is None:
            demands, presence = table.stated_demands(scale)
    if distances is not None:
        with naming(distances):
            matrix = read_matrix(distances, table.names, table.nodes, decimal, encoding)
    if history is not None:
        with naming(history):
            nodes = {key: node for key, node in table.nodes.items() if node}
            orders, days = read_history(history, nodes, unit is None, date_order, decimal, encoding)
            demands, presence = _estimate(table.names, orders, days, scale)
    if absent == "visit":
        demands = [_or_zero(*pair) for pair in zip(demands, presence, strict=True)]
        presence = np.ones(len(demands))
    fields = {"name": Path(customers).stem, "pickup": pickup, "presence": presence, **fields}
    quantity = capacity_in_units(capacity, scale)
    return Instance(
        coords, demands, quantity, distances=matrix, node_names=table.names, unit=scale, **fields
    )


def _estimate(
    names: list[str], orders: dict[int, list[float]], days: int, unit: float
) -> tuple[list[Demand], Array]:
    totals = [np.array(orders.get(node, [])) for node in range(1, len(names))]
    idle = [name for name, each in zip(names[1:], totals, strict=True) if not len(each)]
    if idle:
        shown = ", ".join(map(repr, idle[:5])) + (" and others" if len(idle) > 5 else "")
        warnings.warn(f"No order is on record for {shown}; presence is 0.", stacklevel=3)
    demands = [
        Demand.in_units(each, np.ones(len(each)), unit, repr(name)) if len(each) else Demand(0)
        for name, each in zip(names[1:], totals, strict=True)
    ]
    return demands, np.array([len(each) / days for each in totals])


def _or_zero(demand: Demand, presence: float) -> Demand:
    mixed = dict(zip(demand, demand.probabilities * presence, strict=True))
    return Demand(mixed | {0: mixed.get(0, 0.0) + 1 - presence})
