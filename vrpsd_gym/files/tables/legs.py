"""Completing a matrix of distances, and finding the entries that stand for no distance."""

import numpy as np

from vrpsd_gym.files.tables.customers import Customers
from vrpsd_gym.files.tables.entries import Matrix
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.limits import MAX_LENGTH
from vrpsd_gym.types import Array

_ABSURD = 300  # times a short leg
_PLACEHOLDERS = [10.0**k - less for k in range(3, 13) for less in (0, 1)] + [
    2.0**k - 1 for k in (15, 16, 31, 32)
]
_FILL = "take the shortest way round with fill_gaps (--fill-gaps)"


def completed(matrix: Matrix, customers: Customers) -> Array:
    """A distance given in one direction only serves for both."""
    report, place, distances = customers.table.report, matrix.place, matrix.distances.copy()
    fills, between = customers.table.options.fill_gaps, ~np.eye(len(distances), dtype=bool)

    def pairs(chosen: Array, most: int = 8) -> str:
        found = np.argwhere(chosen)
        texts = [
            f"{customers.names[one]!r} to {customers.names[other]!r}" for one, other in found[:most]
        ]
        return ", ".join(texts) + f" and {len(found) - most:,} more" * (len(found) > most)

    if report.has_problems_in(place):  # What could not be read would only be named again.
        return distances
    is_zero = between & (distances == 0)
    if is_zero.any() and not (distances > 0).any():
        report.problem(
            place,
            f"every distance is 0, from {pairs(is_zero)}",
            "export the matrix again, with its values.",
        )
        return distances
    one_way_zero = is_zero & (distances.T > 0)
    if 2 * one_way_zero.sum() > (distances > 0).sum():
        report.warn(
            place,
            f"the distance is 0 from {pairs(one_way_zero)}, but not back. It was read as a "
            "triangle, with each distance the same both ways.",
        )
        distances = np.where(one_way_zero, distances.T, distances)
    is_zero = between & (distances == 0) & ~_same_place(distances)
    stand_ins = _placeholders(distances) | (distances < 0) | (distances > MAX_LENGTH)
    if fills:
        if (is_zero | stand_ins).any():
            report.note(f"Replaced: the zeros and placeholders from {pairs(is_zero | stand_ins)}.")
        distances[is_zero | stand_ins] = np.nan
    else:
        if is_zero.any():
            report.warn(
                place,
                f"the distance is 0 from {pairs(is_zero)}, so those legs are free. If they are "
                f"missing, {_FILL}.",
            )
        if stand_ins.any():
            finding = (
                f"the distance from {pairs(stand_ins)} is "
                f"{listed(f'{each:.15g}' for each in np.unique(distances[stand_ins]))}, which "
                "seems to stand for a missing leg"
            )
            if (distances < 0).any() or (distances > MAX_LENGTH).any():
                report.problem(place, finding, f"give the distance, or {_FILL}.")
            else:
                report.warn(place, f"{finding}. It was read as it is; or {_FILL}.")
    one_way = np.isnan(distances) & ~np.isnan(distances.T)
    if (
        4 * one_way.sum() > between.sum()
        and not (between & ~np.isnan(distances + distances.T)).any()
    ):
        report.note("Assumed: each distance is given once, and is the same both ways.")
    elif one_way.any():
        report.warn(
            place,
            f"the distance from {pairs(one_way)} is missing, so that of the way back was used.",
        )
    distances = np.where(one_way, distances.T, distances)
    if fills and (missing := np.isnan(distances)).any():
        report.note(f"Filled: the shortest way round, from {pairs(missing)}.")
        distances = np.where(missing, _shortest(distances), distances)
    if (missing := ~np.isfinite(distances)).any():
        remedy = (
            "add them, since no other way joins those places."
            if fills
            else f"add them, or {_FILL}."
        )
        report.problem(place, f"there is no distance from {pairs(missing, 20)}", remedy)
    return np.asarray(distances)


def _same_place(distances: Array) -> Array:
    """Pairs at no distance that are also as far as each other from the rest, as in one building."""
    same = np.zeros(distances.shape, bool)
    scale = np.nanmedian(distances[distances > 0]) if (distances > 0).any() else 0
    for one, other in np.argwhere(np.triu((distances == 0) | (distances.T == 0), 1))[:20_000]:
        same[one, other] = same[other, one] = not (
            np.abs(distances[one] - distances[other]) > 0.05 * scale
        ).any()
    return same


def _placeholders(distances: Array) -> Array:
    """Values far above the rest. A round one such as 9999 need only be well above them."""
    values = np.sort(distances[distances > 0])
    if not len(values):
        return np.zeros(distances.shape, bool)
    distinct = np.unique(values)
    is_jump = (
        distinct[1:] > np.where(np.isin(distinct[1:], _PLACEHOLDERS), 4, _ABSURD) * distinct[:-1]
    )
    jumps = distinct[1:][is_jump & (distinct[:-1] >= values[len(values) // 4])]
    return np.asarray(distances >= jumps.min(initial=np.inf))


def _shortest(distances: Array) -> Array:
    from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

    return np.asarray(
        shortest_path(csgraph_from_dense(np.nan_to_num(distances, nan=np.inf), null_value=np.inf))
    )


def warn_if_unlike(matrix: Matrix, distances: Array, coords: Array, customers: Customers) -> None:
    """A matrix in another order than the customers has little to do with their places."""
    sample = np.triu_indices(min(len(coords), 200), 1)
    straight, given = np.hypot(*(coords[sample[0]] - coords[sample[1]]).T), distances[sample]
    if len(coords) < 6 or not (np.ptp(straight) and np.ptp(given)):
        return
    ranks = [np.searchsorted(np.sort(each), each) for each in (straight, given)]
    if np.corrcoef(ranks[0], ranks[1])[0, 1] < 0.5:
        customers.table.report.warn(
            matrix.place,
            "the distances bear little relation to the customers' coordinates. Check that both "
            "list the places in the same order.",
        )
