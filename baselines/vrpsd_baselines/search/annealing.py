"""Simulated annealing on routes: what every search shares, whatever it takes a route to cost.

A search drafts a change, evaluates the draft in its own way, and offers it to `accept`. A route may
exceed a limit on its load or its time. That excess is fined, and the best routes are those with
the least of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import fraction
from vrpsd_baselines.search.moves import (
    Neighbourhood,
    Routes,
    copy_route,
    copy_routes,
    locate,
    propose,
)
from vrpsd_gym._jit import inline_kernel, lean_kernel, macro
from vrpsd_gym._util.types import Array

_FIGURES = np.dtype([("excess", float), ("cost", float)])


class Found(NamedTuple):
    """The best routes of a search. The least of several is the best."""

    excess: float
    cost: float
    routes: list[list[int]]


class Annealing(NamedTuple):
    """The state of a search."""

    near: Neighbourhood
    stream: Array
    edge: float  # a typical one, which is the scale of temperatures
    uses_all: bool  # whether no route may become empty
    ties: tuple[float, float]  # A record needs this much less excess, or this share less cost.
    fine: Array  # one rate, for each unit of excess
    routes: Routes
    figures: Array  # _FIGURES records, by route
    replaced: Array  # by row of the draft: the route that it stands for
    drafted: Array  # by row of the draft: its _FIGURES
    best: Routes
    record: Array  # one _FIGURES record, of the best routes together

    @classmethod
    def of(
        cls,
        distances: Array,
        routes: list[list[int]],
        stream: Array,
        uses_all: bool = True,
        ties: tuple[float, float] = (1e-9, 0.0),
    ) -> "Annealing":
        customers = np.array(sorted(stop for route in routes for stop in route))
        near = Neighbourhood.of(distances, customers, drafts=len(routes) + 1)
        return cls(
            near=near,
            stream=stream,
            edge=float(distances[customers[:, None], near.nearest[:, :3]].mean()),
            uses_all=uses_all,
            ties=ties,
            fine=np.zeros(1),
            routes=Routes.of(routes),
            figures=np.zeros(len(routes), _FIGURES),
            replaced=np.zeros(len(routes) + 1, np.int64),
            drafted=np.zeros(len(routes) + 1, _FIGURES),
            best=Routes.of(routes),
            record=np.full(1, np.inf, _FIGURES),
        )

    def found(self) -> Found:
        excess, cost = self.record.item()
        return Found(excess, cost, self.best.lists())

    def adapt_fine(self, rise: float, least: float, most: float) -> None:
        """It rises for as long as some route has an excess, and falls back when none has."""
        factor = rise if self.figures["excess"].any() else 0.9
        self.fine[0] = min(max(self.fine[0] * factor, least), most)


@macro
def stops_of(routes: Routes, index: int) -> Array:
    return routes.stops[index, : routes.sizes[index]]


@lean_kernel
def _keep_if_best(state: Annealing) -> None:
    record, excess, cost = state.record[0], 0.0, 0.0
    for index in range(len(state.figures)):
        excess += state.figures[index].excess
        cost += state.figures[index].cost
    is_cheaper = excess <= record.excess + state.ties[0] and cost < record.cost * (
        1 - state.ties[1]
    )
    if is_cheaper or excess < record.excess - state.ties[0]:
        record.excess, record.cost = excess, cost
        copy_routes(state.routes, state.best)


@lean_kernel
def begin(state: Annealing) -> None:
    """Call this once the first routes have their ``figures``."""
    for index in range(len(state.figures)):
        locate(state.routes, state.near, index)
    _keep_if_best(state)


@inline_kernel
def draft_move(state: Annealing) -> int:
    """Draft a small change. Return the rows drafted, which may be none."""
    state.replaced[0], state.replaced[1] = propose(state.routes, state.near, state.stream)
    return int(state.replaced[0] >= 0) + int(state.replaced[1] >= 0)


@inline_kernel
def is_same(one: Array, other: Array) -> bool:
    """Whether two routes have the same stops, in the same order."""
    if len(one) != len(other):
        return False
    for place in range(len(one)):
        if one[place] != other[place]:
            return False
    return True


@inline_kernel
def drafted(state: Annealing, row: int, index: int) -> int:
    """Let a draft stand for route ``index``. Return 1, or 0 where it is that route already."""
    state.replaced[row] = index
    return 0 if is_same(stops_of(state.near.draft, row), stops_of(state.routes, index)) else 1


@inline_kernel
def is_allowed(state: Annealing, rows: int) -> bool:
    for row in range(rows):
        if state.uses_all and state.near.draft.sizes[row] == 0:
            return False
    return True


@inline_kernel
def fined(state: Annealing, figures: Any) -> float:
    return float(figures.cost + state.fine[0] * figures.excess)


@inline_kernel
def threshold(state: Annealing, rows: int, temperature: float) -> float:
    """Draw the fined cost below which the drafts will be taken: Metropolis's rule."""
    most = -temperature * math.log(1 - fraction(state.stream))
    for row in range(rows):
        most += fined(state, state.figures[state.replaced[row]])
    return most


@lean_kernel
def accept(state: Annealing, rows: int, most: float) -> bool:
    """Take the drafts, once their costs are in ``drafted``, if they are below their `threshold`."""
    total = 0.0
    for row in range(rows):
        total += fined(state, state.drafted[row])
    if total >= most:
        return False
    for row in range(rows):
        index = state.replaced[row]
        state.figures[index] = state.drafted[row]
        copy_route(state.near.draft, row, state.routes, index)
        locate(state.routes, state.near, index)
    _keep_if_best(state)
    return True
