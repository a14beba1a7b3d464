"""A matrix from a file's entries: completing it, and finding those that stand for no distance."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._util.limits import MAX_LENGTH
from vrpsd_gym._util.types import Array
from vrpsd_gym.files.tables.cells import Numbers
from vrpsd_gym.files.tables.measures import Amount, are_alike
from vrpsd_gym.files.tables.report import Report, StopError, listed
from vrpsd_gym.problem import geometry

_MISSING = re.compile(r"|-+|—|–|x|\?|null|none|nan|n/?a|#n/a|inf(?:inity)?", re.IGNORECASE)
_ABSURD = 300  # times a short leg
_ROUND = [10**k - less for k in range(3, 13) for less in (0, 1)] + [2**k - 1 for k in (15, 16, 31)]
_FILL = {"fill_gaps": True}
Line = tuple[int, int, Sequence[int], Sequence[Any]]  # its number, origin, targets and cells


def is_missing(cell: Any) -> bool:
    return _MISSING.fullmatch(str(cell)) is not None


class Matrix(NamedTuple):
    distances: Array  # from row to column, in node order
    length: str  # the unit, if the file says


def matrix_of(lines: Sequence[Line], names: list[str], length: str, report: Report) -> Matrix:
    """A negative node is a place that is not used. A measure beside a number beats ``length``."""
    entries = [
        (line, origin, target, cell)
        for line, origin, targets, cells in lines
        for target, cell in zip(targets, cells, strict=False)
        if origin >= 0 and target >= 0
    ]
    numbers = Numbers((cell for *_, cell in entries), report.options.decimal)
    units = list(dict.fromkeys(own or length for number, own in numbers.values() if number > 0))
    if not all(are_alike(each, units[0]) for each in units):
        raise report.problem(f"the distances are in several units: {listed(units)}; convert them.")
    unit, problems = next(iter(units), length), len(report.problems)
    factors = {own: Amount(1, own or length).to(unit) for own in ["", *units] if own or length}
    known = {cell: n * factors.get(own, 1) for cell, (n, own) in numbers.items()}
    values = np.array([known[cell] for *_, cell in entries])
    pairs = np.array([entry[1:3] for entry in entries], int).reshape(-1, 2)
    distances = np.full((len(names), len(names)), np.nan)
    distances[*pairs[~np.isnan(values)].T] = values[~np.isnan(values)]
    for at in np.flatnonzero((distances[*pairs.T] != values) & (pairs[:, 0] != pairs[:, 1])):
        line, origin, target, cell = entries[at]
        what = f"line {line}: the distance from {names[origin]!r} to {names[target]!r}"
        if not (is_missing(cell) or np.isnan(numbers.check(cell, what, report))):
            report.problem(f"{what} is given again, with another value; keep one.")
    if len(report.problems) > problems:
        raise StopError
    np.fill_diagonal(distances, 0)
    return Matrix(_completed(distances, names, report), unit)


def _pairs(chosen: Array, names: list[str]) -> str:
    texts = [f"{names[one]!r} to {names[other]!r}" for one, other in np.argwhere(chosen)[:12]]
    return ", ".join(texts) + f" and {chosen.sum() - 12:,} more" * int(chosen.sum() > 12)


def _completed(distances: Array, names: list[str], report: Report) -> Array:
    """A distance given in one direction serves for both, unless the file's others differ by it."""
    fills = report.options.fill_gaps
    if not (distances > 0).any():
        raise report.problem("every distance is 0 or missing; export the matrix with its values.")
    if len(distances) > 2 and not ((distances > 0) & (distances.T > 0)).any():  # a triangle
        distances[(distances == 0) & (distances.T > 0)] = np.nan
    is_impossible = (distances < 0) | (distances > MAX_LENGTH)
    odd = is_impossible | _placeholders(distances) | _free_legs(distances)
    if odd.any() and not fills:
        values = listed(f"{each:.15g}" for each in np.unique(distances[odd]))
        finding = f"the distance from {_pairs(odd, names)} is {values}, which may stand for no road"
        report.doubt("distances", f"{finding}; give the distance, or fill the gap.", _FILL)
    distances[odd if fills else is_impossible & ("distances" in report.options.confirm)] = np.nan
    one_way = np.isnan(distances) & ~np.isnan(distances.T)
    if one_way.any() and (fills or not (np.abs(distances - distances.T) > 0).any()):
        report.note(f"Assumed: the distance from {_pairs(one_way, names)} is that of the way back.")
        distances = np.where(one_way, distances.T, distances)
    if fills and (missing := np.isnan(distances)).any():
        from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

        report.note(f"Filled: the shortest way round, from {_pairs(missing, names)}.")
        graph = csgraph_from_dense(np.nan_to_num(distances, nan=np.inf), null_value=np.inf)
        distances = np.where(missing, shortest_path(graph), distances)
    if (missing := ~np.isfinite(distances)).any():
        text = f"there is no distance from {_pairs(missing, names)}; add it, or mend a spelling."
        raise report.problem(text, *[_FILL] * (not fills))
    return distances


def _free_legs(distances: Array) -> Array:
    """Zeros between places that are not equally far from the rest, as in one building they are."""
    free = (distances == 0) & ~np.eye(len(distances), dtype=bool)
    scale = np.median(distances[distances > 0])
    for one, other in np.argwhere(free)[:40_000]:
        free[one, other] = (np.abs(distances[one] - distances[other]) > 0.05 * scale).any()
    return np.asarray(free)


def _placeholders(distances: Array) -> Array:
    """Values far above the rest. A round one such as 9999 need only be well above them."""
    values = np.sort(distances[distances > 0])
    lower, upper = np.unique(values)[:-1], np.unique(values)[1:]
    is_jump = upper > np.where(np.isin(upper, _ROUND), 4, _ABSURD) * lower
    least = upper[is_jump & (lower >= values[len(values) // 4])].min(initial=np.inf)
    return np.asarray(distances >= least)


def check_against_places(
    matrix: Matrix, coords: Array, degrees: Array | None, names: list[str], report: Report
) -> None:
    """A matrix in another order does not follow the places, and no road beats a straight line."""
    given, upper = matrix.distances[:300, :300], np.triu_indices(min(len(coords), 300), 1)
    remedy = "check its unit, and that it has the places in the same order as the customers table."
    if degrees is not None and are_alike(matrix.length, "m"):
        straight = geometry.great_circle(*degrees[:300].T)
        if (short := given * Amount(1, matrix.length).to("km") < 0.8 * straight - 1).any():
            report.doubt("distances", f"{_pairs(short, names)} beats a straight line; {remedy}")
    both = geometry.euclidean(coords[:300])[upper], given[upper]
    ranks = np.array([np.sort(each).searchsorted(each) for each in both])
    if len(coords) >= 6 and ranks.any(axis=1).all() and np.corrcoef(ranks)[0, 1] < 0.5:
        report.doubt("distances", f"the distances bear little relation to the places; {remedy}")
