"""Simulated annealing on the expected cost of routes under optimal restocking.

Pricing a route exactly costs far more than drafting one, so each draft must first pass a cheap
estimate: its length, plus the detours to the depot that the present routes are likely to make.
The estimate is forgiven a random part of the present recourse cost. Forgiving all of it gives a
true bound, so no improving move is ruled out for good.
"""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.apriori.moves import Neighbourhood, Routes, copy_route, locate, propose
from vrpsd_baselines.apriori.recursion import (
    Model,
    carry_forward,
    cost_from,
    new_work,
    refill_decisions,
)
from vrpsd_baselines.support.random_stream import fraction
from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.tours import reverse
from vrpsd_gym.types import Array

_COST, _LENGTH, _ESTIMATE, _REFILLS, _EXCESS = range(5)


class _Search(NamedTuple):
    model: Model
    origin: int
    carried: int
    means: Array  # all zero where the expected load is not limited
    limit: float
    fine: Array  # one price per unit of expected load above the limit
    routes: Routes
    best: Routes
    record: Array  # the best routes' excess load and cost
    figures: Array  # by route: the columns _COST to _EXCESS
    before: Array  # by customer: the node before it
    refill_chance: Array  # by customer: the chance of coming to it by the depot
    work: Array
    refills: Array
    loads: Array


@inline_kernel
def _estimate(search: _Search, route: Array) -> tuple[float, float, float, float, float]:
    """Length; expected detours and refills on edges kept; least new detour; and excess load."""
    distances, here = search.model.distances, search.origin
    length = detours = refills = load = 0.0
    least = np.inf
    for place in range(len(route)):
        there = route[place]
        edge = distances[here, there]
        length += edge
        load += search.means[there]
        if search.before[there] == here:
            chance = search.refill_chance[there]
        elif search.before[here] == there:
            chance = search.refill_chance[here]
        else:
            chance, least = 0.0, min(least, distances[here, 0] + distances[0, there] - edge)
        if chance > 0:
            refills += chance
            detours += chance * (distances[here, 0] + distances[0, there] - edge)
        here = there
    return length + distances[here, 0], detours, refills, least, max(load - search.limit, 0.0)


@lean_kernel
def _adopt(search: _Search, near: Neighbourhood, index: int) -> None:
    """Bring what is known about a route up to date."""
    model, route = search.model, search.routes.stops[index, : search.routes.sizes[index]]
    locate(search.routes, near, index)
    refill_decisions(model, search.origin, route, search.refills, search.work)
    loads, spare = search.loads[0], search.loads[1]
    for carried in range(len(loads)):
        loads[carried] = carried == search.carried
    for place in range(len(route)):
        customer = route[place]
        search.before[customer] = route[place - 1] if place else search.origin
        chance = carry_forward(model, customer, search.refills[place], loads, spare)
        search.refill_chance[customer] = chance
    length, detours, refills, _, excess = _estimate(search, route)
    figures = search.figures[index]
    figures[_LENGTH], figures[_ESTIMATE] = length, length + detours
    figures[_REFILLS], figures[_EXCESS] = refills, excess


@lean_kernel
def _price(search: _Search, route: Array) -> float:
    """The exact cost. One of several routes is turned, in place, into its better direction."""
    cost = cost_from(search.model, search.origin, search.carried, route, search.work)[0]
    if len(search.routes.sizes) > 1:
        reverse(route, 0, len(route) - 1)
        turned = cost_from(search.model, search.origin, search.carried, route, search.work)[0]
        if turned < cost:
            return turned
        reverse(route, 0, len(route) - 1)
    return cost


@lean_kernel
def _keep_if_best(search: _Search) -> None:
    cost = excess = 0.0
    for index in range(len(search.figures)):
        cost += search.figures[index, _COST]
        excess += search.figures[index, _EXCESS]
    record = search.record
    if excess < record[0] - 1e-9 or (excess <= record[0] + 1e-9 and cost < record[1]):
        record[0], record[1] = excess, cost
        for index in range(len(search.figures)):
            copy_route(search.routes, index, search.best, index)


@lean_kernel
def _begin(search: _Search, near: Neighbourhood) -> None:
    for index in range(len(search.figures)):
        route = search.routes.stops[index, : search.routes.sizes[index]]
        search.figures[index, _COST] = _price(search, route)
        _adopt(search, near, index)
    _keep_if_best(search)


@lean_kernel
def _anneal(
    search: _Search, near: Neighbourhood, stream: Array, temperature: float, effort: float,
    step_effort: float,
) -> float:  # fmt: skip
    """Try moves until ``effort`` is spent. Return what is left of it, which is at most zero."""
    draft, figures = near.draft, search.figures
    while effort > 0:
        effort -= 20
        changed = propose(search.routes, near, stream)
        count = (changed[0] >= 0) + (changed[1] >= 0)
        if count == 0 or draft.sizes[0] == 0:
            continue
        allowed = -temperature * math.log(1 - fraction(stream))
        estimate = recourse = lost = cost = 0.0
        least = np.inf
        for row in range(count):
            old = figures[changed[row]]
            length, detours, refills, cheapest, excess = _estimate(
                search, draft.stops[row, : draft.sizes[row]]
            )
            effort -= draft.sizes[row]
            allowed -= search.fine[0] * (excess - old[_EXCESS])
            estimate += length + detours - old[_ESTIMATE]
            recourse += old[_COST] - old[_LENGTH]
            cost += old[_COST]
            lost, least = lost + old[_REFILLS] - refills, min(least, cheapest)
        if lost > 1e-9 and least < np.inf:
            estimate += lost * least
        if estimate > allowed + abs(recourse) * fraction(stream) ** 8:
            continue

        first = second = 0.0
        for row in range(count):
            price = _price(search, draft.stops[row, : draft.sizes[row]])
            first, second = (first, price) if row else (price, 0.0)
            effort -= draft.sizes[row] * step_effort * min(len(figures), 2)
        if first + second - cost < allowed:
            for row in range(count):
                copy_route(draft, row, search.routes, changed[row])
                figures[changed[row], _COST] = second if row else first
                _adopt(search, near, changed[row])
                effort -= 4 * draft.sizes[row] * step_effort
            _keep_if_best(search)
    return effort


class Annealer:
    """A search from given routes, none of which may become empty.

    Args:
        model: The instance.
        routes: Where to start.
        stream: The source of random numbers.
        origin: Where a single route begins, if not at the depot.
        carried: The load there; the capacity by default.
        load_shares: By node, the mean demand as a share of the capacity, where a route's expected
            load may not exceed the capacity.
    """

    EFFORT_PER_ITERATION = 250_000  # about half a millisecond

    def __init__(
        self,
        model: Model,
        routes: list[list[int]],
        stream: Array,
        origin: int = 0,
        carried: int | None = None,
        load_shares: Array | None = None,
    ) -> None:
        customers, nodes = np.sort(np.concatenate(routes)), len(model.distances)
        self._near = Neighbourhood.of(model.distances, customers)
        self._edge = self._near.typical_edge(model.distances)
        shares = np.zeros(nodes) if load_shares is None else load_shares
        self._least_fine = (2 * self._edge or 1.0) / (shares[customers].mean() or 1.0)
        self._search = _Search(
            model, origin, model.capacity if carried is None else carried, shares, 1 + 1e-9,
            np.array([self._least_fine]),
            Routes.of(routes), Routes.of(routes), np.full(2, np.inf), np.zeros((len(routes), 5)),
            np.full(nodes, -1), np.zeros(nodes), new_work(model),
            np.zeros((len(customers), model.capacity + 1), bool), np.zeros((2, model.capacity + 1)),
        )  # fmt: skip
        self._stream, self._credit = stream, 0.0
        taps = len(model.quantities) / nodes
        self._step_effort = 10 + model.capacity * (taps + 3) / 80
        _begin(self._search, self._near)

    def run(self, iterations: float, heat: float) -> None:
        """Anneal at a temperature of ``heat`` times a typical edge."""
        effort = self._credit + iterations * self.EFFORT_PER_ITERATION
        self._credit = _anneal(
            self._search, self._near, self._stream, heat * self._edge, effort, self._step_effort
        )
        # The fine rises for as long as some route is overloaded, and falls back when none is.
        fine, overloaded = self._search.fine, self._search.figures[:, _EXCESS].any()
        fine[0] = min(
            max(fine[0] * (1.2 if overloaded else 0.9), self._least_fine), 1e4 * self._least_fine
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
        excess, cost = self._search.record.tolist()
        return round(excess, 8), cost
