"""Which legs a short path through all the customers is likely to use, without searching for one.

A path from the vehicle through every customer to the depot is a spanning tree in which each
customer has two legs. Held and Karp (1971) drop that condition and charge a toll at each customer
instead, raising it while the cheapest tree has too many legs there. The trees met on the way say
much about the best path. They know nothing of the capacity, which is left to the network.

Node 0 is the vehicle and node 1 is the depot. Lengths are symmetric, and a typical leg is 1.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_gym._jit import kernel, lean_kernel
from vrpsd_gym._util.types import Array

VEHICLE, DEPOT = range(2)
ENDS = 2  # the nodes before the customers
_FIRST_STEP, _LAST_STEP, _MOMENTUM = 0.3, 0.02, 0.4


class TreeRelaxation(NamedTuple):
    usage: Array  # by pair: the share of the later trees that hold this leg
    excess: Array  # by pair: how much costlier the last tree becomes if it must hold this leg
    tolls: Array  # by node
    before: Array  # by node: the share of all demand that those trees serve before it


class _Tree(NamedTuple):
    """The customers hang from the first of them, and each end from one customer."""

    parents: Array
    order: Array  # the customers, each after its parent
    reach: Array  # while it grows: the cheapest leg to each customer in ``order``


@kernel
def _new_tree(nodes: int) -> _Tree:
    return _Tree(np.zeros(nodes, np.int64), np.arange(ENDS, nodes), np.empty(nodes - ENDS))


@lean_kernel
def _span(lengths: Array, tolls: Array, tree: _Tree) -> None:
    """Prim's method. The customers not yet joined are the tail of ``order``."""
    order, reach, parents = tree.order, tree.reach, tree.parents
    for place in range(len(order)):
        reach[place] = np.inf
    parents[order[0]] = order[0]
    for joined in range(1, len(order)):
        last = order[joined - 1]
        legs, toll, nearest, least = lengths[last], tolls[last], np.uint64(joined), np.inf
        for place in range(np.uint64(joined), np.uint64(len(order))):
            node = np.uint64(order[place])
            cost = legs[node] + (toll + tolls[node])
            parents[node] = last if cost < reach[place] else parents[node]
            cost = reach[place] = min(cost, reach[place])
            nearest = np.uint64(place) if cost < least else nearest
            least = min(cost, least)
        order[joined], order[nearest] = order[nearest], order[joined]
        reach[joined], reach[nearest] = reach[nearest], reach[joined]


@lean_kernel
def _nearest(legs: Array, tolls: Array, barred: int) -> tuple[int, float]:
    best, least = ENDS, np.inf
    for node in range(ENDS, len(legs)):
        if node != barred and legs[node] + tolls[node] < least:
            best, least = node, legs[node] + tolls[node]
    return best, least


@lean_kernel
def _attach_ends(lengths: Array, tolls: Array, tree: _Tree) -> None:
    """To two different customers, where there are two."""
    first, onward = _nearest(lengths[VEHICLE], tolls, -1)
    last, homeward = _nearest(lengths[DEPOT], tolls, -1)
    if first == last:
        other_first, other_onward = _nearest(lengths[VEHICLE], tolls, last)
        other_last, other_homeward = _nearest(lengths[DEPOT], tolls, first)
        if other_onward - onward < other_homeward - homeward:
            first = other_first
        else:
            last = other_last
    tree.parents[VEHICLE], tree.parents[DEPOT] = first, last


@kernel
def _served_before(tree: _Tree, shares: Array) -> Array:
    """By node, the demand met on the tree's way from the vehicle to the depot, up to its branch.

    Whatever hangs from a customer on that way counts as served there.
    """
    parents, nodes = tree.parents, len(shares)
    steps = np.full(nodes, -1)  # along the way, where each node's branch leaves it
    below_vehicle = np.zeros(nodes, np.bool_)
    node = parents[VEHICLE]
    while not below_vehicle[node]:
        below_vehicle[node], node = True, parents[node]
    meeting, descent = parents[DEPOT], 0
    while not below_vehicle[meeting]:
        meeting, descent = parents[meeting], descent + 1
    node, ascent = parents[VEHICLE], 0
    while node != meeting:
        steps[node], node, ascent = ascent, parents[node], ascent + 1
    node = parents[DEPOT]
    for step in range(ascent + descent, ascent - 1, -1):
        steps[node], node = step, parents[node]
    met = np.zeros(ascent + descent + 1)
    for node in tree.order:
        if steps[node] < 0:
            steps[node] = ascent if parents[node] == node else steps[parents[node]]
        met[steps[node]] += shares[node]
    so_far, before = np.cumsum(met), np.zeros(nodes)
    for node in tree.order:
        before[node] = so_far[steps[node]] - met[steps[node]] / 2
    before[DEPOT] = so_far[-1]
    return before


@kernel
def _excess(lengths: Array, tolls: Array, tree: _Tree) -> Array:
    """A new leg would replace the costliest one on the tree's way between its two nodes."""
    excess, dearest = np.zeros(lengths.shape), np.full(lengths.shape, -np.inf)
    for place, node in enumerate(tree.order):
        parent = tree.parents[node]
        for other in tree.order[:place]:
            replaced = max(dearest[parent, other], tree.reach[place])
            dearest[node, other] = dearest[other, node] = replaced
            extra = lengths[node, other] + tolls[node] + tolls[other] - replaced
            excess[node, other] = excess[other, node] = max(extra, 0.0)
    for end in range(ENDS):
        held = lengths[end, tree.parents[end]] + tolls[tree.parents[end]]
        for node in tree.order:
            excess[end, node] = excess[node, end] = max(lengths[end, node] + tolls[node] - held, 0)
    return excess


@kernel
def tree_length(lengths: Array) -> float:
    """Of the shortest tree that joins the customers."""
    tree = _new_tree(len(lengths))
    _span(lengths, np.zeros(len(lengths)), tree)
    return float(tree.reach[1:].sum())


@kernel
def relax(lengths: Array, shares: Array) -> TreeRelaxation:
    """``shares`` are each node's share of all demand. There is at least one customer."""
    nodes = len(lengths)
    trees = min(24 + nodes, 75)
    counted = 2 * trees // 3  # The first trees are far from any path.
    tree, tolls, direction = _new_tree(nodes), np.zeros(nodes), np.zeros(nodes)
    usage, before = np.zeros((nodes, nodes)), np.zeros(nodes)
    for done in range(trees):
        step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (done / trees)
        for node in range(nodes):
            tolls[node] += step * direction[node]
            direction[node] *= _MOMENTUM
        _span(lengths, tolls, tree)
        _attach_ends(lengths, tolls, tree)
        weight = (done >= trees - counted) / counted
        for node in range(nodes):
            direction[node] -= 2 * (node >= ENDS)
            parent = tree.parents[node]
            if parent != node:
                direction[node] += node >= ENDS
                direction[parent] += 1
                usage[node, parent] += weight
                usage[parent, node] += weight
        if weight:
            for node, share in enumerate(_served_before(tree, shares)):
                before[node] += weight * share
    return TreeRelaxation(usage, _excess(lengths, tolls, tree), tolls, before)
