"""The customers' coordinates, and the mistakes that they commonly hold."""

from typing import NamedTuple

import numpy as np

from vrpsd_gym import geometry, limits
from vrpsd_gym.files.tables.customers import PLACE_ROLES, Customers
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.files.tables.table import option_for
from vrpsd_gym.types import Array

_FAR = 12  # times as far from the middle as the typical place


class Places(NamedTuple):
    """Any may be None. ``distances`` are given where they are not those between the ``coords``."""

    coords: Array | None = None
    distances: Array | None = None
    degrees: Array | None = None


def read_places(customers: Customers, has_matrix: bool) -> Places:
    table, report = customers.table, customers.table.report
    roles = _roles(customers)
    missing = [role for role in roles if role not in table.chosen]
    if has_matrix and len(missing) == 2:
        return Places()
    if missing:
        what = (
            f"no {missing[0]} column"
            if len(missing) == 1
            else "no latitude and longitude, nor x and y,"
        )
        raise table.lacks(what, missing[0], ", or give a matrix of distances (--distances)")
    blank = [
        node
        for node, row in enumerate(customers.rows)
        if "" in (row.cells[table.chosen[role]] for role in roles)
    ]
    if blank and has_matrix:
        report.warn(
            table.place,
            f"there is no place for {listed(map(customers.label, blank))}, so maps will be drawn "
            "from the distances.",
        )
        return Places()
    read = customers.reader(roles, may_be_large=False)
    points = np.column_stack([customers.numbers(role, read) for role in roles])
    if np.isnan(points).any() or not _is_in_range(customers, roles, points):
        return Places()
    is_degrees = roles[0] == "latitude"
    _warn_of_strays(customers, points, is_degrees)
    if not is_degrees:
        if not has_matrix:
            _warn_of_degrees(customers, points)
        return Places(points)
    middle = np.median(points, axis=0)
    report.note(f"Places: around latitude {middle[0]:.3f} and longitude {middle[1]:.3f}.")
    return Places(
        geometry.local_map(*points.T),
        None if has_matrix else geometry.great_circle(*points.T),
        points,
    )


def _roles(customers: Customers) -> list[str]:
    """Degrees come before x and y, unless the user named those."""
    table, degrees, plane = customers.table, list(PLACE_ROLES[:2]), list(PLACE_ROLES[2:])
    has_degrees = any(role in table.chosen for role in degrees)
    is_plane = any(role in table.options.columns for role in plane) or (
        not has_degrees and any(role in table.chosen for role in plane)
    )
    for role in degrees if is_plane else plane:
        table.chosen.pop(role, None)
    return plane if is_plane else degrees


def _is_in_range(customers: Customers, roles: list[str], points: Array) -> bool:
    table = customers.table
    reach = (90, 180) if roles[0] == "latitude" else (limits.MAX_LENGTH,) * 2
    outside = np.abs(points) > reach
    for node, axis in zip(*np.nonzero(outside), strict=True):
        remedy = f"give a number from {-reach[axis]:g} to {reach[axis]:g}."
        if (np.abs(points[node, ::-1]) <= reach).all():
            remedy = "the latitude and longitude seem to be swapped."
            if outside[:, 0].all():
                remedy += (
                    " Exchange them with "
                    f"{option_for('latitude', table.header[table.chosen['longitude']])} and its "
                    "like."
                )
        table.report.problem(
            table.place,
            f"line {customers.rows[node].line}: {roles[axis]} is {points[node, axis]:g}",
            remedy,
        )
    return not outside.any()


def _warn_of_strays(customers: Customers, points: Array, is_degrees: bool) -> None:
    middle = np.sort(points, axis=0)[len(points) // 2] if len(points) > 2 else points[0]

    def from_middle(places: Array) -> Array:
        if not is_degrees:
            return np.asarray(np.hypot(*(places - middle).T))
        return np.array(
            [geometry.great_circle(*np.array([middle, each]).T)[0, 1] for each in places]
        )

    apart = from_middle(points)
    usual = np.sort(apart)[len(apart) * 3 // 4 - (len(apart) < 8)] if len(apart) > 2 else np.inf
    limit = max(_FAR * usual, 50 * is_degrees) if usual else np.inf
    limit = min(limit, 2500) if is_degrees and len(apart) <= 3 else limit
    is_zero = is_degrees & (points == 0).all(axis=1) & (apart > 200)
    findings = []
    for node in np.flatnonzero((apart > limit) | is_zero):
        cause = (
            ", at 0, 0, where a failed look-up of an address ends up"
            if not points[node].any()
            else ""
        )
        if not cause and from_middle(points[node, None, ::-1])[0] <= limit:
            cause = ", and its two coordinates seem to be swapped"
        findings.append(
            f"{customers.label(node)} is {apart[node]:,.0f}{' km' * is_degrees} from the "
            f"others{cause}"
        )
    if is_degrees and not middle.any():
        findings = [
            f"{customers.label(node)} is at 0, 0" for node in np.flatnonzero(~points.any(axis=1))
        ]
    if findings:
        customers.table.report.warn(
            customers.table.place, f"{listed(findings, 12, '; ')}. Check the coordinates."
        )


def _warn_of_degrees(customers: Customers, points: Array) -> None:
    """Such places lie close together, far from the origin, and within the range of degrees."""
    table, sizes = customers.table, np.abs(points).max(axis=0)
    span, remoteness = np.ptp(points, axis=0).max(), np.abs(points).min(axis=0).max()
    if (
        sizes.max() <= 180
        and sizes.min() <= 90
        and (points % 1).any()
        and 0 < span < min(8, remoteness / 4)
    ):
        x, y = table.chosen["x"], table.chosen["y"]
        east, north = (x, y) if sizes[1] <= 90 else (y, x)
        table.report.warn(
            table.place,
            f"{table.title(x)} and {table.title(y)} look like degrees, but were read as a flat "
            "plane, which distorts distances. If they are longitude and latitude, say so with "
            f"{option_for('longitude', table.header[east])} and "
            f"{option_for('latitude', table.header[north])}.",
        )
