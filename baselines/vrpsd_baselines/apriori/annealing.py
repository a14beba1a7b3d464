"""Simulated annealing on the expected cost of routes."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.apriori.acceptance import Search, begin, consider
from vrpsd_baselines.apriori.moves import Neighbourhood, propose
from vrpsd_baselines.apriori.pricer import Pricer
from vrpsd_baselines.apriori.rebuilding import Workshop, propose_rebuilt
from vrpsd_baselines.apriori.recursion import Model
from vrpsd_baselines.apriori.trips import propose_trips
from vrpsd_gym import Instance
from vrpsd_gym.compiled import lean_kernel
from vrpsd_gym.types import Array

EFFORT_PER_ITERATION = 250_000  # about a millisecond
_REBUILDING_SHARE, _TRIPS_SHARE = 0.6, 0.04  # of the effort; small moves have the rest
# How strictly `consider` screens small moves and large ones. A route of about one load is cheap
# to price, and its recourse cost changes much with a single customer.
_FOR_LONG_ROUTES, _FOR_SHORT_ROUTES = (8, 3), (2, 0)
_SHORT_ROUTE = 1.5  # vehicle loads


@lean_kernel
def _try_small_moves(
    search: Search,
    near: Neighbourhood,
    stream: Array,
    temperature: float,
    effort: float,
    strictness: int,
) -> float:
    """Try moves until ``effort`` is spent. Return what is left of it, which is at most zero."""
    while effort > 0:
        search.replaced[0], search.replaced[1] = first, second = propose(
            search.routes, near, stream
        )
        rows = (first >= 0) + (second >= 0)
        effort -= 20 + consider(search, near, rows, stream, temperature, strictness)
    return effort


@lean_kernel
def _try_large_moves(
    search: Search,
    near: Neighbourhood,
    shop: Workshop,
    stream: Array,
    temperature: float,
    credits: Array,
    strictness: int,
) -> None:
    """Spend the effort in ``credits``: one amount on rebuilding, and one on whole trips."""
    while credits[0] > 0 or credits[1] > 0:
        kind = 0 if credits[0] > 0 else 1
        if kind == 0:
            rows, effort = propose_rebuilt(search, near, shop, stream)
        else:
            rows, effort = propose_trips(search, near, shop.trips, stream), 100.0
        credits[kind] -= effort + consider(search, near, rows, stream, temperature, strictness)


class Solution(NamedTuple):
    """Some routes, none of them empty. The least of several is the best."""

    excess: float  # the expected load above the limit, in vehicle loads
    cost: float
    routes: list[list[int]]


class Annealer:
    """A search by small moves under optimal restocking, in which no route may become empty.

    Args:
        model: The instance.
        routes: Where to start.
        stream: The source of random numbers.
        origin: Where a single route begins, if not at the depot.
        carried: The load there; the capacity by default.
    """

    _strictness = _FOR_LONG_ROUTES

    def __init__(
        self,
        model: Model,
        routes: list[list[int]],
        stream: Array,
        origin: int = 0,
        carried: int | None = None,
    ) -> None:
        pricer = Pricer.of(model, origin=origin, carried=carried)
        self._start(Search.of(pricer, routes, np.zeros(len(model.distances)), True), stream)

    def _start(self, search: Search, stream: Array) -> None:
        distances, routes = search.pricer.model.distances, search.routes.lists()
        customers = np.array(sorted(stop for route in routes for stop in route))
        self._near = Neighbourhood.of(distances, customers, drafts=len(routes) + 1)
        self._edge = self._near.typical_edge(distances)
        self._search, self._stream, self._credit = search, stream, 0.0
        begin(search, self._near)

    def run(self, iterations: float, heat: float) -> None:
        """Anneal at a temperature of ``heat`` times a typical edge."""
        effort = self._credit + iterations * EFFORT_PER_ITERATION
        self._credit = _try_small_moves(
            self._search, self._near, self._stream, heat * self._edge, effort, self._strictness[0]
        )

    def cool(self, iterations: float, heat: float) -> None:
        """Anneal from ``heat`` down to a twentieth of it."""
        for level in heat * 0.05 ** np.linspace(0, 1, 6):
            self.run(iterations / 6, level)

    @property
    def best(self) -> list[list[int]]:
        return self._search.best.lists()

    @property
    def score(self) -> tuple[float, float]:
        """The best routes' load above the limit, and their cost."""
        excess, cost = self._search.record.item()
        return round(excess, 8), cost


class PlanAnnealer(Annealer):
    """A search for a whole day's routes, which also rebuilds them and moves whole trips.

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
        self._start(Search.of(pricer, routes, means * limited, uses_all), stream)
        self._shop = Workshop.of(means, (instance.demand_std / instance.capacity) ** 2, len(routes))
        self._least_fine = (2 * self._edge or 1.0) / (means[1:].mean() or 1.0)
        self._search.fine[0], self._credits = self._least_fine, np.zeros(2)
        if len(routes) > 1 and means.sum() < _SHORT_ROUTE * sum(map(bool, routes)):
            self._strictness = _FOR_SHORT_ROUTES

    def run(self, iterations: float, heat: float) -> None:
        self._credits += np.multiply(
            (_REBUILDING_SHARE, _TRIPS_SHARE), iterations * EFFORT_PER_ITERATION
        )
        _try_large_moves(
            self._search,
            self._near,
            self._shop,
            self._stream,
            heat * self._edge,
            self._credits,
            self._strictness[1],
        )
        super().run(iterations * (1 - _REBUILDING_SHARE - _TRIPS_SHARE), heat)
        # The fine rises for as long as some route is overloaded, and falls back when none is.
        fine, overloaded = self._search.fine, self._search.figures["excess"].any()
        fine[0] = min(
            max(fine[0] * (1.2 if overloaded else 0.9), self._least_fine), 1e4 * self._least_fine
        )

    @property
    def solution(self) -> Solution:
        return Solution(*self.score, [route for route in self.best if route])

    def present_routes(self) -> tuple[list[tuple[Array, float]], float]:
        """Those within the limit on load, each with its cost; and the fined cost of them all."""
        routes, figures = self._search.routes, self._search.figures.tolist()
        within, total, fine = [], 0.0, self._search.fine[0]
        for stops, size, (cost, *_, excess) in zip(
            routes.stops, routes.sizes, figures, strict=True
        ):
            total += cost + fine * excess
            if size and not excess:
                within.append((stops[:size], cost))
        return within, total
