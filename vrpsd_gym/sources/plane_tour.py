"""Nearest neighbour and 2-opt for points in a unit square, fast enough for every reset.

Moves are screened many at a time in single precision, and then judged in double precision.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_gym._jit import inline_kernel, kernel
from vrpsd_gym._jit.lanes import (
    DOUBLE_LANES,
    SINGLE_LANES,
    add,
    first_less,
    if_less,
    labelled,
    least_label,
    load,
    minimum,
    multiply,
    spread,
    square_root,
    store,
    subtract,
)
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.draws import straight_line

IMPROVEMENT = 1 - 1e-12  # A move must shorten its edges by more than rounding could.
_FAR = 1e9
_SCREEN_MARGIN = 1e-5  # far above the rounding error of four single-precision lengths


class Tour(NamedTuple):
    """Room for one tour. Each array has spare lanes at its end."""

    nodes: Array  # by place, with the depot at both ends
    rough_x: Array  # by place, in single precision
    rough_y: Array
    rough_edges: Array  # by place: the length to the next
    x: Array  # by node
    y: Array
    closed: Array  # _FAR for a node that is in the tour, and else 0
    numbers: Array  # each node's own


@kernel
def new_tour(most_nodes: int) -> Tour:
    size = most_nodes + 2 + SINGLE_LANES
    return Tour(
        np.zeros(size, np.uint32),
        np.zeros(size, np.float32),
        np.zeros(size, np.float32),
        np.zeros(size, np.float32),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.arange(size) * 1.0,
    )


@inline_kernel
def length(xy: Array, origin: int, target: int) -> float:
    return straight_line(xy[target, 0] - xy[origin, 0], xy[target, 1] - xy[origin, 1])


@inline_kernel
def _squares(x: Array, y: Array, at: int, from_x: float, from_y: float) -> float:
    across, along = subtract(load(x, at), spread(from_x)), subtract(load(y, at), spread(from_y))
    return add(multiply(across, across), multiply(along, along))  # type: ignore[no-any-return]


@inline_kernel
def _nearest_neighbour(xy: Array, tour: Tour) -> None:
    """Lengths that agree in their first 11 digits may be taken for equal."""
    count, far, label_bits = len(xy), spread(_FAR), 2 * DOUBLE_LANES - 1
    while label_bits < count + DOUBLE_LANES:
        label_bits = 2 * label_bits + 1
    for node in range(count):
        tour.x[node], tour.y[node], tour.closed[node] = xy[node, 0], xy[node, 1], 0.0
    store(tour.closed, count, far)
    here = np.uint32(0)
    for place in range(1, count):
        best, taken = far, spread(np.float64(here))
        for chunk in range((count + DOUBLE_LANES - 1) // DOUBLE_LANES):
            at = chunk * DOUBLE_LANES
            numbers, closed = load(tour.numbers, at), load(tour.closed, at)
            closed = if_less(numbers, taken, closed, if_less(taken, numbers, closed, far))
            store(tour.closed, at, closed)  # All lanes at once, so the next load need not wait.
            squares = _squares(tour.x, tour.y, at, xy[here, 0], xy[here, 1])
            best = minimum(labelled(add(squares, closed), at, label_bits), best)
        here = tour.nodes[place] = np.uint32(least_label(best, label_bits))
    tour.nodes[0] = tour.nodes[count] = 0


@inline_kernel
def _next_candidate(tour: Tour, first: int, last: int, count: int) -> int:
    """The first place from ``last`` on at which reversing from ``first`` may help."""
    x, y = tour.rough_x, tour.rough_y
    before, head = np.uint32(first - 1), np.uint32(first)
    edge = spread(tour.rough_edges[before] + np.float32(_SCREEN_MARGIN))
    at = last
    while at < count:
        joined = square_root(_squares(x, y, at, x[before], y[before]))
        joined = add(joined, square_root(_squares(x, y, at + 1, x[head], y[head])))
        lane = first_less(joined, add(load(tour.rough_edges, at), edge))
        if lane < SINGLE_LANES:
            return int(at + lane)
        at += SINGLE_LANES
    return count


@inline_kernel
def _reverse(tour: Tour, first: int, last: int) -> None:
    nodes, x, y, edges = tour.nodes, tour.rough_x, tour.rough_y, tour.rough_edges
    while first < last:
        one, other, edge = np.uint32(first), np.uint32(last), np.uint32(last - 1)
        nodes[one], nodes[other] = nodes[other], nodes[one]
        x[one], x[other], y[one], y[other] = x[other], x[one], y[other], y[one]
        edges[one], edges[edge] = edges[edge], edges[one]
        first, last = first + 1, last - 1


@inline_kernel
def _two_opt(xy: Array, tour: Tour) -> None:
    count, nodes = len(xy), tour.nodes
    for place in range(count + 1):
        tour.rough_x[place], tour.rough_y[place] = xy[nodes[place], 0], xy[nodes[place], 1]
    for place in range(count):
        tour.rough_edges[place] = length(xy, nodes[place], nodes[place + 1])
    store(tour.rough_edges, count, spread(np.float32(-np.inf)))  # No move ends beyond the tour.
    first, quiet = 1, 0
    while quiet < count - 2:  # until every first place has been tried since the last change
        quiet += 1
        last = _next_candidate(tour, first, first + 1, count)
        while last < count:
            before, head, tail, after = nodes[first - 1], nodes[first], nodes[last], nodes[last + 1]
            entering, leaving = length(xy, before, tail), length(xy, head, after)
            if (
                entering + leaving
                < (length(xy, before, head) + length(xy, tail, after)) * IMPROVEMENT
            ):
                _reverse(tour, first, last)
                tour.rough_edges[first - 1], tour.rough_edges[last], quiet = entering, leaving, 0
            last = _next_candidate(tour, first, last + 1, count)
        first = first + 1 if first < count - 2 else 1


@inline_kernel
def find_tour(xy: Array, tour: Tour) -> None:
    """Leave a short tour of all the points in ``tour.nodes``."""
    _nearest_neighbour(xy, tour)
    _two_opt(xy, tour)
