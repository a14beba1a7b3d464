"""A matrix in JSON, as the table services of OSRM and openrouteservice give it."""

import json
from typing import Any

import numpy as np

from vrpsd_gym._util.types import Array
from vrpsd_gym.files.tables.customers import CustomerList
from vrpsd_gym.files.tables.legs import Matrix, matrix_of
from vrpsd_gym.files.tables.report import Report
from vrpsd_gym.problem import geometry

_NEAR = 500  # metres, by which a service may move a place to the nearest road
_IN_ORDER = 5  # metres, within which a tie goes to the order of the customers table


def json_matrix(
    text: str, customers: CustomerList, degrees: Array | None, role: str, report: Report
) -> Matrix:
    wanted = str(report.options.columns.get(role, "durations" * (role == "duration"))).lower()
    try:
        record = json.loads(text)
        record = record if isinstance(record, dict) else {"matrix": record}
        unit = str(record.get("metadata", {}).get("query", {}).get("units", "m"))
        units = {"distances": unit, "durations": "s", "matrix": ""}
        keys = [each for each in units if each.startswith(wanted) or each == "matrix"]
        key = next((each for each in keys if each in record), "")
        if not key:
            cause = f"OSRM answered {record['code']!r}" if "code" in record else "it has no matrix"
            raise report.problem(f"{cause}; ask OSRM's table service, with annotations={role}.")
        rows = [[str(c) if isinstance(c, list | dict) else c for c in row] for row in record[key]]
        origins = _nodes(record.get("sources"), customers, degrees, report)
        targets = _nodes(record.get("destinations"), customers, degrees, report)
    except (ValueError, RecursionError, TypeError, LookupError, AttributeError) as error:
        raise report.problem(f"the JSON is damaged ({error!r}); save it again.") from None
    is_whole = set(range(len(customers.rows))) <= set(origins) & set(targets)
    if list(map(len, rows)) != [len(targets)] * len(origins) or not is_whole:
        finding = f"its {key} are {len(rows)} by {max(map(len, rows), default=0)}"
        raise report.problem(f"{finding}; ask for all {len(customers.listed_nodes)} places.")
    report.note(f"Read: its {key}, in {units[key] or 'no stated unit'}.")
    lines = [(at + 1, origins[at], targets, row) for at, row in enumerate(rows)]
    return matrix_of(lines, customers.names, units[key], report)


def _nodes(
    waypoints: Any, customers: CustomerList, degrees: Array | None, report: Report
) -> list[int]:
    """By waypoint, its node or -1. Each states where it is, and how far it was moved."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    order = customers.listed_nodes
    if not waypoints or not all(each and "location" in each for each in waypoints):
        return order
    moved = np.array([w.get("distance", w.get("snapped_distance", 0)) for w in waypoints], float)
    if degrees is not None:
        spots = np.array([each["location"][1::-1] for each in waypoints], float)
        flat = 1000 * geometry.local_map(*np.vstack([degrees, spots]).T)
        apart = cdist(flat[len(degrees) :], flat[: len(degrees)])
        is_listed = np.resize(order, len(spots))[:, None] == np.arange(len(degrees))
        misfits = np.abs(apart - moved[:, None]) - _IN_ORDER * is_listed
        places, nodes = linear_sum_assignment(misfits)
        matched = np.full(len(spots), -1)
        matched[places], moved[places] = nodes, apart[places, nodes]
        if (order := matched.tolist()) != [max(node, -1) for node in customers.listed_nodes]:
            report.warn("its order is not the customers', so it was matched by its locations.")
    for node, metres in zip(order, moved, strict=False):
        if node >= 0 and metres > _NEAR:
            finding = f"its location for {customers.label(node)} is {metres:,.0f} m off"
            report.doubt("distances", f"{finding}; fetch the matrix again for these places.")
    return order
