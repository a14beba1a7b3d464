"""Simulated annealing on the expected cost of routes."""

import numpy as np

from vrpsd_baselines.search.annealing import Annealing, Found, draft_move
from vrpsd_baselines.search.single.objective import DistanceSearch, consider
from vrpsd_baselines.search.single.pricer import Pricer
from vrpsd_baselines.search.single.rebuilding import Workshop, propose_rebuilt
from vrpsd_baselines.search.single.trips import propose_trips
from vrpsd_gym import Instance
from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util.types import Array

EFFORT_PER_ITERATION = 250_000  # about a millisecond
_REBUILDING_SHARE, _TRIPS_SHARE = 0.6, 0.04  # of the effort; small moves have the rest
# How strictly `consider` screens small moves and large ones. A route of about one load is cheap
# to evaluate, and its recourse cost changes much with a single customer.
_FOR_LONG_ROUTES, _FOR_SHORT_ROUTES = (8, 3), (2, 0)
_SHORT_ROUTE = 1.5  # vehicle loads


@lean_kernel
def _try_small_moves(
    search: DistanceSearch, temperature: float, effort: float, strictness: int
) -> float:
    """Try moves until ``effort`` is spent. Return what is left of it, which is at most zero."""
    while effort > 0:
        effort -= 20 + consider(search, draft_move(search.state), temperature, strictness)
    return effort


@lean_kernel
def _try_large_moves(
    search: DistanceSearch, shop: Workshop, temperature: float, credits: Array, strictness: int
) -> None:
    """Spend the effort in ``credits``: one amount on rebuilding, and one on whole trips."""
    while credits[0] > 0 or credits[1] > 0:
        kind = 0 if credits[0] > 0 else 1
        if kind == 0:
            rows, effort = propose_rebuilt(search, shop, search.state.stream)
        else:
            rows, effort = propose_trips(search, shop.trips, search.state.stream), 100.0
        credits[kind] -= effort + consider(search, rows, temperature, strictness)


def polished(
    pricer: Pricer, route: list[int], stream: Array, iterations: float, heat: float
) -> list[int]:
    """The best order found by small moves, in cooling from ``heat`` down to a twentieth of it."""
    distances, credit = pricer.model.distances, 0.0
    state = Annealing.of(distances, [route], stream)
    search = DistanceSearch.begun(state, pricer, np.zeros(len(distances)))
    for level in heat * 0.05 ** np.linspace(0, 1, 6):
        effort = credit + iterations / 6 * EFFORT_PER_ITERATION
        credit = _try_small_moves(search, level * state.edge, effort, _FOR_LONG_ROUTES[0])
    return state.found().routes[0]


class PlanAnnealer:
    """A search for a whole day's routes, by small moves, rebuilding and moves of whole trips.

    Args:
        instance: Gives the demands' means and spreads.
        pricer: Gives the costs.
        routes: Where to start, with an empty one for each further vehicle that may be used.
        stream: The source of random numbers.
        limited: Whether a route's expected load may not exceed the capacity.
        uses_all: Whether no route may become empty.
    """

    def __init__(
        self,
        instance: Instance,
        pricer: Pricer,
        routes: list[list[int]],
        stream: Array,
        *,
        limited: bool,
        uses_all: bool,
    ) -> None:
        means = instance.demand_mean / instance.capacity
        self._state = state = Annealing.of(pricer.model.distances, routes, stream, uses_all)
        self._search = DistanceSearch.begun(state, pricer, means * limited)
        self._shop = Workshop.of(means, (instance.demand_std / instance.capacity) ** 2, len(routes))
        self._least_fine = state.fine[0] = (2 * state.edge or 1.0) / (means[1:].mean() or 1.0)
        self._credit, self._credits = 0.0, np.zeros(2)  # of effort, for small moves and large ones
        is_short = len(routes) > 1 and means.sum() < _SHORT_ROUTE * sum(map(bool, routes))
        self._strictness = _FOR_SHORT_ROUTES if is_short else _FOR_LONG_ROUTES

    def iterate(self, heat: float) -> None:
        """Anneal at a temperature of ``heat`` times a typical edge."""
        search, temperature = self._search, heat * self._state.edge
        self._credits += np.multiply((_REBUILDING_SHARE, _TRIPS_SHARE), EFFORT_PER_ITERATION)
        _try_large_moves(search, self._shop, temperature, self._credits, self._strictness[1])
        effort = self._credit + (1 - _REBUILDING_SHARE - _TRIPS_SHARE) * EFFORT_PER_ITERATION
        self._credit = _try_small_moves(search, temperature, effort, self._strictness[0])
        self._state.adapt_fine(1.2, self._least_fine, 1e4 * self._least_fine)

    def found(self) -> Found:
        """Without the empty routes."""
        excess, cost, routes = self._state.found()
        return Found(round(excess, 8), cost, [route for route in routes if route])

    def present_routes(self) -> tuple[list[tuple[Array, float]], float]:
        """Those within the limit on load, each with its cost; and the fined cost of them all."""
        state, within, total = self._state, [], 0.0
        for stops, size, (excess, cost) in zip(*state.routes, state.figures.tolist(), strict=True):
            total += cost + state.fine[0] * excess
            if size and not excess:
                within.append((stops[:size], cost))
        return within, total
