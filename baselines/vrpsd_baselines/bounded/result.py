"""What the bounded methods take and return."""

import warnings
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from vrpsd_baselines.routes.distances import metric_flaw, shortest_paths
from vrpsd_gym import InputError, TooLargeError
from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import real_array, whole_number
from vrpsd_gym._util.types import Array

_MOST_ROUTES = 1_000_000
ROUNDING_MARGIN = 1 - 1e-12  # keeps a tight bound below the optimum despite rounding


class GuaranteeWithdrawnWarning(UserWarning):
    """The input breaks a method's premise. The plan and its lower bound are still valid."""


@dataclass(frozen=True)
class BoundedPlan:
    """Routes with the proof of their quality.

    Attributes:
        routes: Lists of customers; each begins and ends at the depot.
        amounts: What each route serves at each of its stops.
        cost: The routes' total length.
        lower_bound: At most the cost of any plan.
        guarantee: The factor that ``ratio`` cannot exceed, or None where the premise fails.
        note: Why the guarantee is withdrawn, or what was repaired.
        dual: For zero-one demands, the sets of customers with their positive dual values.
    """

    routes: list[list[int]]
    amounts: list[list[int]]
    cost: float
    lower_bound: float
    guarantee: float | None
    note: str = ""
    dual: list[tuple[list[int], float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if list(map(len, self.routes)) != list(map(len, self.amounts)):
            raise InputError("A plan needs one amount for each stop of each route.")

    @property
    def ratio(self) -> float:
        """The cost over the lower bound: at least how close to optimal this plan is."""
        if self.lower_bound > 0:
            return self.cost / self.lower_bound
        return np.inf if self.cost > 0 else 1.0

    def summary(self) -> str:
        """A line with the plan's cost, bound, ratio and guarantee."""
        promise = "no guarantee" if self.guarantee is None else f"guarantee {self.guarantee:.4g}"
        return (
            f"{len(self.routes)} routes cost {self.cost:.6g}; lower bound {self.lower_bound:.6g}; "
            f"ratio {self.ratio:.3f}; {promise}. {self.note}"
        ).strip()


def checked_matrix(distances: Any) -> Array:
    matrix = real_array(distances, "distances", 0, limits.MAX_LENGTH)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"distances has shape {matrix.shape}; give a square matrix, depot first.")
    whole_number(len(matrix) - 1, "The number of customers", 1, limits.MAX_CUSTOMERS)
    np.fill_diagonal(matrix, 0)
    return matrix


def checked_amounts(values: Any, name: str, count: int, most: float) -> Array:
    array = real_array(values, name, 0, most)
    if array.shape != (count,):
        raise InputError(
            f"{name} has shape {array.shape}; give one value for each of the {count} customers, "
            "without the depot."
        )
    if (array % 1).any():
        raise InputError(f"{name} holds {array[array % 1 > 0][0]}; give whole numbers.")
    return array.astype(np.int64)


class KnownDemands:
    """Checked input, reduced to the depot and the customers that need something."""

    def __init__(self, distances: Any, demands: Any, capacity: int) -> None:
        whole = checked_matrix(distances)
        amounts = checked_amounts(demands, "demands", len(whole) - 1, 1e12)
        self.capacity = whole_number(capacity, "capacity", 1, 10**12)
        if amounts.sum() > _MOST_ROUTES * self.capacity:
            raise TooLargeError(
                f"The demands fill over {_MOST_ROUTES:,} vehicles; check their unit."
            )
        self.nodes = np.flatnonzero(np.concatenate([[1], amounts]))
        self.demands = np.concatenate([[0], amounts])[self.nodes]
        among = np.ix_(self.nodes, self.nodes)
        self.distances, self.paths = whole[among], shortest_paths(whole)[among]
        self.flaw = metric_flaw(self.distances, self.paths)

    def plan(
        self, trips: list[list[tuple[int, int]]], bound: float, guarantee: float, flaw: str = ""
    ) -> BoundedPlan:
        """``trips`` list (node, amount) in this problem's own numbering."""
        cost = length(self.distances, [[node for node, _ in trip] for trip in trips])
        routes = [[int(self.nodes[node]) for node, _ in trip] for trip in trips]
        amounts = [[amount for _, amount in trip] for trip in trips]
        factor, note = promise(guarantee, self.flaw or flaw)
        return BoundedPlan(routes, amounts, cost, bound * ROUNDING_MARGIN, factor, note)


def length(distances: Array, routes: list[list[int]]) -> float:
    return float(sum(distances[edge] for route in routes for edge in pairwise([0, *route, 0])))


def promise(guarantee: float, flaw: str) -> tuple[float | None, str]:
    if not flaw:
        return guarantee, ""
    note = f"The guarantee is withdrawn because {flaw}; the lower bound still holds."
    warnings.warn(note, GuaranteeWithdrawnWarning, stacklevel=4)
    return None, note
