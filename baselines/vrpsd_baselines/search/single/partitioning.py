"""Set partitioning: the cheapest plan that can be put together from the routes a search has met."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.highs import new_solver
from vrpsd_gym._util.types import Array

_MOST_KEPT = 60_000  # routes in one pool
_STOPS_PER_ITERATION = 60  # of the routes in the linear programme, for each iteration of the budget
_MOST_STOPS = 120_000  # in that programme
_SHORTLISTS = (100, 250, 500, 1000, 2000)  # routes in each of the integer programmes, in turn
_SQUARED_ROUTES_PER_ITERATION = 800  # A programme's time grows about as the square of its routes.
_TO_BEAT = 1000.0  # Costs are scaled to this, since the solver's tolerances are absolute.
_OPTIONS: dict[str, Any] = {"output_flag": False, "mip_max_nodes": 50, "mip_rel_gap": 1e-7}


class _Met(NamedTuple):
    plan_cost: float  # of the best plan that the route was part of
    cost: float


class RoutePool:
    """Routes that were part of some plan, by their stops."""

    def __init__(self) -> None:
        self._met: dict[bytes, _Met] = {}

    def add(self, routes: Iterable[tuple[Array, float]], plan_cost: float) -> None:
        for stops, cost in routes:
            known = self._met.get(key := stops.tobytes())
            if known is None or plan_cost < known.plan_cost:
                self._met[key] = _Met(plan_cost, cost)
        if len(self._met) > _MOST_KEPT:
            ranked = sorted(self._met.items(), key=lambda item: item[1])
            self._met = dict(ranked[: _MOST_KEPT // 2])

    def entries(self) -> list[tuple[_Met, bytes]]:
        return [(met, key) for key, met in self._met.items()]


def _columns(pools: Iterable[RoutePool], most_stops: float) -> list[tuple[float, Array]]:
    """Routes from the best plans first. Of those that serve the same customers, the cheapest."""
    cheapest: dict[bytes, tuple[float, Array]] = {}
    for met, key in sorted(each for pool in pools for each in pool.entries()):
        route = np.frombuffer(key, np.int64)
        known = cheapest.get(customers := np.sort(route).tobytes())
        if known is None or met.cost < known[0]:
            cheapest[customers] = met.cost, route
        most_stops -= len(route) if known is None else 1
        if most_stops <= 0:
            break
    return list(cheapest.values())


def _solved(
    costs: Array, routes: list[Array], customers: int, counts: range, whole: bool, budget: Budget
) -> Any:
    """HiGHS's solution if it beats `_TO_BEAT`. Row 0 counts the routes, and row j visits to j."""
    import highspy

    options = _OPTIONS | {"time_limit": max(budget.left[1], 1e-3)}
    options |= {"objective_bound": _TO_BEAT} if whole else {"presolve": "off"}
    highs = new_solver(options)
    least, most, nothing = np.ones(customers + 1), np.ones(customers + 1), np.zeros(0, np.int32)
    least[0], most[0] = counts[0], counts[-1]
    highs.addRows(customers + 1, least, most, 0, nothing, nothing, np.zeros(0))
    count, starts = len(routes), np.cumsum([0, *map(len, routes[:-1])])
    rows = np.insert(np.concatenate(routes), starts, 0).astype(np.int32)
    columns = np.arange(count, dtype=np.int32)
    bounds = np.zeros(count), np.full(count, np.inf)
    highs.addCols(
        count,
        costs,
        *bounds,
        len(rows),
        starts.astype(np.int32) + columns,
        rows,
        np.ones(len(rows)),
    )
    if whole:
        highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
    highs.run()
    info = highs.getInfo()
    is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    is_better = info.objective_function_value < _TO_BEAT * (1 - 1e-9)
    return highs.getSolution() if is_feasible and is_better else None


def best_partition(
    pools: Iterable[RoutePool], customers: int, counts: range, to_beat: float, budget: Budget
) -> list[list[int]] | None:
    """Routes that serve each customer once and cost less than ``to_beat``, if any are found.

    Their number is within ``counts``. The linear programme is solved first, and only the routes
    whose reduced cost leaves room for a gain go on to integer ones, the most hopeful first.
    """
    columns = _columns(pools, min(_MOST_STOPS, _STOPS_PER_ITERATION * budget.iterations_left))
    if not columns or not 0 < to_beat < math.inf or budget.used >= 1:
        return None
    costs = np.array([cost for cost, _ in columns]) * _TO_BEAT / to_beat
    routes = [route for _, route in columns]
    relaxed = _solved(costs, routes, customers, counts, False, budget)
    if relaxed is None or budget.used >= 1:
        return None
    shares, reduced = np.array(relaxed.col_value), np.array(relaxed.col_dual)
    ranked, best = np.lexsort((-shares, reduced.round(7))), None
    least, relaxed_cost = _TO_BEAT, costs @ shares
    for size in _SHORTLISTS:
        hopeful = ranked[: size + int((shares > 0).sum())]
        hopeful = hopeful[reduced[hopeful] < least - relaxed_cost]
        effort = len(hopeful) ** 2 / _SQUARED_ROUTES_PER_ITERATION
        if effort > budget.iterations_left and size > _SHORTLISTS[0]:
            break
        chosen = [routes[at] for at in hopeful]
        found = _solved(costs[hopeful] * _TO_BEAT / least, chosen, customers, counts, True, budget)
        budget.spend(effort)
        if found is not None:
            taken = hopeful[np.array(found.col_value) > 0.5]
            best, least = [routes[at].tolist() for at in taken], costs[taken].sum()
        if len(hopeful) < size or relaxed_cost > least * (1 - 1e-9):  # No other route could help.
            break
    return best
