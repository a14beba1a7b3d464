"""Travelling-salesman tours for the cyclic heuristic: 2-opt and Lin-Kernighan (§5.2)."""

import math

import numpy as np

from vrpsd_gym._jit import inline_kernel, kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.sources.plane_tour import IMPROVEMENT

TOUR_METHODS = ("2-opt", "lk")
_CANDIDATES, _DEPTH = 8, 30
_FIRST_CHOICES, _SECOND_CHOICES = 5, 3


@lean_kernel
def nearest_neighbour(distances: Array, tour: Array) -> None:
    """Reorder ``tour`` in place so that each node is the closest left to the one before."""
    for place in range(1, len(tour)):
        onward, rest, best, least = distances[tour[place - 1]], tour[place:], 0, math.inf
        for other in range(len(rest)):
            length = onward[rest[other]]
            best, least = other if length < least else best, min(length, least)
        rest[0], rest[best] = rest[best], rest[0]


@lean_kernel
def reverse(tour: Array, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first, last = first + 1, last - 1


@lean_kernel
def two_opt(distances: Array, tour: Array) -> None:
    """Reverse stretches of a closed tour in place until none helps. The matrix is symmetric."""
    size, improved = len(tour), True
    while improved:
        improved = False
        for first in range(1, size - 1):
            before, head, rest = distances[tour[first - 1]], distances[tour[first]], tour[first:]
            edge, last = before[rest[0]], rest[1]
            for end in range(1, len(rest)):
                after = rest[end + 1] if end + 1 < len(rest) else tour[0]
                if before[last] + head[after] < (edge + distances[last, after]) * IMPROVEMENT:
                    reverse(rest, 0, end)
                    head, edge, improved = distances[last], before[last], True
                last = after


@inline_kernel
def _flip(path: Array, places: Array, last: int) -> None:
    reverse(path, 0, last)
    for place in range(last + 1):
        places[path[place]] = place


@lean_kernel
def _chain(
    distances: Array, nearest: Array, path: Array, places: Array, log: Array, ranks: tuple[int, int]
) -> int:
    """Exchange edges at the head of ``path``, a tour cut open, while the running gain is positive.

    The first two exchanges take the candidates of the given ``ranks``, and the rest the best.
    Keeps the best tour met and returns -1, or else undoes everything and returns the depth reached.
    """
    tail = path[len(path) - 1]
    gain = distances[tail, path[0]]
    best_gain, best_depth, depth = 1e-10 * gain, 0, 0
    while depth < _DEPTH:
        head, choice, most = path[0], -1, -np.inf
        skip = ranks[depth] if depth < 2 else 0
        for joined in nearest[head]:
            if gain - distances[head, joined] <= best_gain:
                break
            if places[joined] < 2:
                continue
            freed, added_before = path[places[joined] - 1], False
            for earlier in range(depth):
                one, other = log[earlier, 0], log[earlier, 1]
                added_before |= (one, other) == (joined, freed) or (other, one) == (joined, freed)
            worth = distances[joined, freed] - distances[head, joined]
            if not added_before and worth > most:
                skip -= 1
                if skip < 0:
                    choice, most = joined, worth
                    if depth < 2:
                        break
        if choice < 0:
            break
        log[depth, 0], log[depth, 1], log[depth, 2] = head, choice, places[choice] - 1
        _flip(path, places, places[choice] - 1)
        gain, depth = gain + most, depth + 1
        if gain - distances[path[0], tail] > best_gain + 1e-12 * gain:
            best_gain, best_depth = gain - distances[path[0], tail], depth
    for undone in range(depth - 1, best_depth - 1, -1):
        _flip(path, places, log[undone, 2])
    return -1 if best_depth else depth


@kernel
def _lin_kernighan(distances: Array, nearest: Array, tour: Array) -> None:
    """Variable-depth search with backtracking on two levels, from every edge until none helps."""
    size = len(tour)
    path, places = np.empty(size, np.int64), np.empty(size, np.int64)
    log = np.empty((_DEPTH, 3), np.int64)
    improved = True
    while improved:
        improved = False
        for start in range(2 * size):
            for place in range(size):
                path[place] = tour[(start + (place if start < size else size - place)) % size]
                places[path[place]] = place
            depth = 0
            for first in range(_FIRST_CHOICES):
                for second in range(_SECOND_CHOICES):
                    depth = _chain(distances, nearest, path, places, log, (first, second))
                    if depth < 2:
                        break
                if depth < 1:
                    break
            if depth < 0:
                improved = True
                for place in range(size):
                    tour[place] = path[place]


def tour_length(distances: Array, tour: Array) -> float:
    return float(distances[tour, np.roll(tour, -1)].sum())


def build_tour(distances: Array, nodes: Array, method: str) -> Array:
    """A closed tour that starts at ``nodes[0]``: nearest neighbour, improved by ``method``.

    An asymmetric matrix is searched by its symmetric part; the tour takes its shorter direction.
    """
    directed = distances[np.ix_(nodes, nodes)]
    apart, tour = (directed + directed.T) / 2, np.arange(len(nodes))
    nearest_neighbour(apart, tour)
    if method == "lk" and len(nodes) > 3:
        ranked = (apart + np.diag(np.full(len(nodes), np.inf))).argsort(axis=1)
        _lin_kernighan(apart, ranked[:, : min(_CANDIDATES, len(nodes) - 1)].copy(), tour)
        tour = np.roll(tour, -int(tour.argmin()))
    else:
        two_opt(apart, tour)
    backwards = np.roll(tour[::-1], 1)
    turn = tour_length(directed, backwards) < tour_length(directed, tour) * (1 - 1e-9)
    return np.asarray(nodes[backwards if turn else tour])
