"""The linear program over a policy's expected flows, with the edges and cuts chosen so far."""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.highs import new_solver
from vrpsd_baselines.lower_bounds.cuts import Cuts
from vrpsd_gym._util.types import Array

_IDLE_ROUNDS = 2  # after which a cut with a surplus is dropped
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "parallel": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, whose weights are free to set up again
}


class Solved(NamedTuple):
    """Nothing here need be feasible or optimal."""

    flows: Array  # by edge, both directions together
    potentials: Array  # by node
    prices: Array  # by cut
    surplus: Array  # by cut: the crossings beyond those that it needs
    is_optimal: bool


def _sparse_rows(matrix: Array) -> tuple[int, Array, Array, Array]:
    """As HiGHS takes them."""
    rows, columns = np.nonzero(matrix)
    return len(rows), np.searchsorted(rows, np.arange(len(matrix))), columns, matrix[rows, columns]


def _finite(values: Any, count: int) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0) if len(values) == count else np.zeros(count)


class FlowLp:
    """Minimises the length of the flow. HiGHS keeps its basis from one solve to the next.

    On an asymmetric matrix each edge has a column for each direction, and the first rows make as
    much flow leave each node as enters it.
    """

    def __init__(self, paths: Array) -> None:
        import highspy

        self._highs = new_solver(_OPTIONS)
        self._optimal = highspy.HighsModelStatus.kOptimal
        self._paths, self._ways = paths, 1 if np.array_equal(paths, paths.T) else 2
        self._unit = float(np.median(paths[0] + paths[:, 0]) or paths.max() or 1)
        self._equations = len(paths) * (self._ways - 1)
        zeros = np.zeros(self._equations)
        self._highs.addRows(len(zeros), zeros, zeros, *_sparse_rows(zeros[:, None]))
        self.ends, self._idle = np.zeros((0, 2), np.int64), np.zeros(0, np.int64)
        self.cuts, self.needs = Cuts.single(np.zeros((0, len(paths)), bool)), np.zeros(0)

    def add_edges(self, ends: Array) -> None:
        arcs = np.stack([ends, ends[:, ::-1]][: self._ways], axis=1).reshape(-1, 2)
        count, costs = len(arcs), self._paths[*arcs.T] / self._unit
        balances = np.zeros((self._equations, count), np.int8)
        if self._equations:
            balances[arcs.T, np.arange(count)] = [[-1], [1]]
        entries = _sparse_rows(np.vstack([balances, self.cuts.crossings(arcs)]).T)
        self._highs.addCols(count, costs, np.zeros(count), np.full(count, np.inf), *entries)
        self.ends = np.concatenate([self.ends, ends])

    def add_cuts(self, cuts: Cuts, needs: Array) -> None:
        entries = _sparse_rows(cuts.crossings(self.ends).repeat(self._ways, axis=1))
        self._highs.addRows(len(needs), needs, np.full(len(needs), np.inf), *entries)
        self.cuts, self.needs = self.cuts + cuts, np.append(self.needs, needs)
        self._idle = np.append(self._idle, np.zeros(len(needs), np.int64))

    def drop_idle_cuts(self, solved: Solved, kept: int) -> None:
        """The first ``kept`` always stay."""
        self._idle = np.where(solved.surplus > 1e-6, self._idle + 1, 0)
        self._idle[:kept] = 0
        stays = self._idle < _IDLE_ROUNDS
        self._highs.deleteRows(int((~stays).sum()), self._equations + np.flatnonzero(~stays))
        self.cuts = self.cuts.chosen(stays)
        self.needs = self.needs[stays]
        self._idle = self._idle[stays]

    def solve(self, budget: Budget) -> Solved:
        """It stops early if the budget, of work in about nanoseconds, runs out."""
        highs, (work, seconds) = self._highs, budget.left
        per_pivot = 10_000 + 40 * highs.getNumRow() + 1.5 * highs.getNumNz()
        highs.setOptionValue("simplex_iteration_limit", int(np.clip(work / per_pivot, 50, 10**9)))
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.01))
        highs.run()
        budget.spend((max(highs.getInfo().simplex_iteration_count, 0) + 30) * per_pivot)
        solution, first = highs.getSolution(), self._equations
        duals = self._unit * _finite(solution.row_dual, first + len(self.needs))
        amounts = _finite(solution.col_value, highs.getNumCol())
        return Solved(
            flows=amounts.reshape(-1, self._ways).sum(axis=1),
            potentials=duals[:first] if first else np.zeros(len(self._paths)),
            prices=duals[first:].clip(0),
            surplus=_finite(solution.row_value, len(duals))[first:] - self.needs,
            is_optimal=highs.getModelStatus() == self._optimal,
        )
