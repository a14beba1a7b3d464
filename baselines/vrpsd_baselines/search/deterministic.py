"""Routes for known demands, from PyVRP."""

import math
import warnings
from typing import Any

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_gym._util.types import Array

_LONGEST_EDGE = 100_000  # PyVRP works in integers, and its penalties suit these sizes.
_FORBIDDEN = 10**12  # what a longer arc is cut to, so that sums of them stay within 64 bits


def _farthest(distances: Array) -> float:
    """The longest of the shortest paths from node 0."""
    reach = distances[0]
    while ((nearer := (reach[:, None] + distances).min(axis=0)) < reach * (1 - 1e-9)).any():
        reach = nearer
    return float(reach.max())


def length_scale(distances: Array) -> float:
    """The factor on a matrix before it is rounded, set by the arcs that a route might use.

    An arc far longer than any way round by the depot stands for a closed road. If it set the
    scale, all the others would round to zero.
    """
    ordinary = distances <= 2 * (_farthest(distances) + _farthest(distances.T))
    longest = distances[ordinary].max() or distances.max() or 1
    return float(_LONGEST_EDGE / longest)


def _whole_lengths(distances: Array) -> Array:
    return np.asarray(np.rint(distances * length_scale(distances)).clip(max=_FORBIDDEN), np.int64)


def solve_cvrp(
    distances: Array,
    loads: Array,
    capacity: int,
    budget: Budget,
    seed: int,
    vehicles: int | None = None,
    strict: bool = True,
) -> list[list[int]]:
    """Trips that carry one whole load per customer. With too few ``vehicles`` they may overflow.

    Unless ``strict``, overflowing is cheap, which finds short trips sooner but may leave some.
    """
    import pyvrp

    count = len(loads)
    factor = max(1, 10_000 // capacity)
    lengths: Any = _whole_lengths(distances)
    vehicles = vehicles or min(count, 2 * math.ceil(loads.sum() / capacity) + 1)
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0)] * (count + 1),
        [pyvrp.Client(node, [int(load) * factor]) for node, load in enumerate(loads, start=1)],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(vehicles, [capacity * factor])],
        [lengths],
        [np.zeros_like(lengths)],
    )
    result = short_search(data, budget, seed, 1e5 if strict else 60)
    return [[stop.idx + 1 for stop in trip if stop.is_client()] for trip in result.best.routes()]


def short_search(data: Any, budget: Budget, seed: int, most_penalty: float) -> Any:
    """PyVRP's result for its ``data``."""
    import pyvrp
    from pyvrp.exceptions import PenaltyBoundWarning

    def stop(best_cost: float) -> bool:
        budget.spend(1)
        return budget.used >= 1

    # PyVRP's defaults suit long runs: its penalty starts at half the maximum and falls slowly.
    params = pyvrp.SolveParams(
        ils=pyvrp.IteratedLocalSearchParams(history_length=100),
        penalty=pyvrp.PenaltyParams(20, max_penalty=most_penalty),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)
        return pyvrp.solve(data, stop, seed % 2**32, collect_stats=False, params=params)
