"""The customers' coordinates, and the mistakes that they commonly hold."""

import re
from typing import NamedTuple

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.types import Array
from vrpsd_gym.files.tables.cells import Numbers, is_number
from vrpsd_gym.files.tables.customers import CustomerList
from vrpsd_gym.files.tables.grids import Row
from vrpsd_gym.files.tables.report import StopError, listed
from vrpsd_gym.files.tables.table import Table
from vrpsd_gym.problem import geometry

_FAR = 12  # times as far from the middle as the typical place
_DEGREES = r"([-+−]?\d+(?:[.,]\d+)?(?:°? ?[NSEW])?)°?"
_PAIR = re.compile(rf"(?!\d+,\d+$)\(? *{_DEGREES} *[,;/ ] *{_DEGREES} *\)?")
_FORMS = (("latitude", "longitude"), ("lat_lon",), ("lon_lat",), ("x", "y"))  # the best first
_EXCHANGED = dict([_FORMS[0], _FORMS[0][::-1], ("lat_lon", "lon_lat"), ("lon_lat", "lat_lon")])


class Places(NamedTuple):
    """Any may be None. ``distances`` are given where they are not those between the ``coords``."""

    coords: Array | None = None
    distances: Array | None = None
    degrees: Array | None = None


def choose_axes(table: Table) -> list[int]:
    """The columns of latitude and longitude, or of x and y, or none. A pair is split in two."""
    named = [form for form in _FORMS if any(role in table.options.columns for role in form)]
    roles = next(iter(named or [form for form in _FORMS if table.has(*form)]), ())
    for role in roles:
        if table.column(role) is None:
            raise table.lacks(role, is_number)
    if len(roles) != 1:
        return [table.chosen[role] for role in roles]
    at, rows, width = table.chosen[roles[0]], [], len(table.header)
    for line, cells in table.rows:
        pair = _PAIR.fullmatch(str(cells[at]))
        rows.append(Row(line, [*cells, *(pair.groups() if pair else [cells[at], ""])]))
    table.reshape([*table.header, None, None], rows)
    table.chosen |= {"first": width, "second": width + 1}
    return [width, width + 1] if roles == ("lat_lon",) else [width + 1, width]


def read_places(customers: CustomerList, has_matrix: bool) -> Places:
    table, is_degrees = customers.table, "x" not in customers.table.chosen
    cells = [row.cells[at] for row in customers.rows for at in customers.axes]
    if has_matrix and "" in cells:
        blank = listed(customers.label(at // 2) for at, cell in enumerate(cells) if cell == "")
        table.report.warn(f"there is no place for {blank}, so maps are drawn from the distances.")
    if has_matrix and ("" in cells or not cells):
        return Places()
    if not cells:
        what, other = "no latitude and longitude, nor x and y,", ", or give --distances"
        raise table.lacks("lat_lon", lambda cell: _PAIR.fullmatch(str(cell)), what, other)
    points = _points(customers, cells, is_degrees)
    _check_strays(customers, points, is_degrees)
    if not is_degrees:
        if not (has_matrix or "x" in table.options.columns):
            _check_not_degrees(table, points)
        return Places(points)
    latitude, customers.longitude = np.median(points, axis=0)
    table.report.note(f"Places: around {latitude:.3f}° north, {customers.longitude:.3f}° east.")
    apart = None if has_matrix else geometry.great_circle(*points.T)
    return Places(geometry.local_map(*points.T), apart, points)


def _points(customers: CustomerList, cells: list[object], is_degrees: bool) -> Array:
    table, roles = customers.table, _FORMS[0 if is_degrees else -1]
    problems, mark = len(table.report.problems), table.options.decimal
    if is_degrees:  # They group no thousands.
        mark = "," if any("," in str(cell) for cell in cells) else "."
    numbers = Numbers(cells, mark, table.grid.usual_decimal)
    signs = [-1 if is_degrees and numbers[cell].measure in ("s", "w") else 1 for cell in cells]
    points = np.multiply([numbers[cell].number for cell in cells], signs).reshape(-1, 2)
    reach = (90, 180) if is_degrees else (limits.MAX_LENGTH,) * 2
    for node, axis in np.argwhere(~(np.abs(points) <= reach)):
        what = f"line {customers.rows[node].line}: {roles[axis]}"
        if not np.isnan(number := numbers.check(cells[2 * node + axis], what, table.report)):
            is_swapped = (np.abs(points[node, ::-1]) <= reach).all()
            remedy = "the two seem to be swapped" if is_swapped else f"give at most {reach[axis]:g}"
            other = {
                _EXCHANGED[role]: at for role, at in table.chosen.items() if role in _EXCHANGED
            }
            answers = [table.naming(**other)] if is_swapped and all(abs(points[:, 0]) > 90) else []
            table.problem(f"{what} is {number:g}; {remedy}.", *answers)
    if len(table.report.problems) > problems:
        raise StopError
    return np.asarray(points)


def _check_strays(customers: CustomerList, points: Array, is_degrees: bool) -> None:
    middle = np.sort(points, axis=0)[len(points) // 2] if len(points) > 2 else points[0]

    def from_middle(place: Array) -> float:
        pair = np.array([middle, place])
        table = geometry.great_circle(*pair.T) if is_degrees else geometry.euclidean(pair)
        return float(table[0, 1])

    apart, found = np.array(list(map(from_middle, points))), {}
    usual = np.sort(apart)[len(apart) * 3 // 4 - (len(apart) < 8)] if len(apart) > 2 else np.inf
    limit = max(_FAR * usual, 50 * is_degrees) if usual else np.inf
    limit = min(limit, 2500) if is_degrees and len(apart) <= 3 else limit
    for node, place in enumerate(points):
        is_swapped = is_degrees and bool(apart[node] > max(500, 10 * from_middle(place[::-1])))
        if is_degrees and not place.any() and (apart[node] > 200 or not middle.any()):
            found[node] = "at 0, 0, where a failed look-up of an address ends up"
        elif apart[node] > limit or is_swapped:
            found[node] = f"{apart[node]:,.0f}{' km' * is_degrees} from the others"
            found[node] += ", and its two coordinates seem to be swapped" * is_swapped
    if found:
        table, keys = customers.table, [customers.rows[node].cells[customers.key] for node in found]
        finding = listed((f"{customers.label(node)} is {found[node]}" for node in found), 12, "; ")
        answers = [] if 0 in found else [table.excluding(customers.key, keys)]
        table.doubt("places", f"{finding}; correct the coordinates.", *answers)


def _check_not_degrees(table: Table, points: Array) -> None:
    """Such places lie close together, far from the origin, and within the range of degrees."""
    sizes, span = np.abs(points).max(axis=0), np.ptp(points, axis=0).max()
    is_cluster = 0 < span < min(8, np.abs(points).min(axis=0).max() / 4)
    if sizes.max() <= 180 and sizes.min() <= 90 and (points % 1).any() and is_cluster:
        x, y = table.chosen["x"], table.chosen["y"]
        answers = [table.naming(longitude=x, latitude=y), table.naming(longitude=y, latitude=x)]
        finding = f"{table.shown(x)} and {table.shown(y)} look like degrees"
        table.problem(f"{finding}; say what they are.", *answers, table.naming(x=x, y=y))
