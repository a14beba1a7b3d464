"""Christofides's tour, within 1.5 of the shortest on a metric."""

from collections import Counter, defaultdict
from itertools import combinations
from typing import Any

import numpy as np

from vrpsd_baselines.bounded.result import checked_matrix
from vrpsd_gym._util.types import Array

_GRID = 2**52  # The matching works in integers.


def spanning_tree(lengths: Array) -> list[tuple[int, int]]:
    """The edges of a minimum spanning tree of a symmetric matrix."""
    from scipy.sparse import csgraph, csr_array

    # Shifting every edge changes no tree, and stops scipy from reading a zero as no edge.
    tree = csgraph.minimum_spanning_tree(csr_array(np.triu(lengths + (lengths.max() or 1), 1)))
    return list(zip(*(ends.tolist() for ends in tree.nonzero()), strict=True))


def _euler_circuit(edges: list[tuple[int, int]]) -> list[int]:
    """From node 0, by Hierholzer's method. A node's edges to earlier nodes are taken first."""
    ends: dict[int, Counter[int]] = defaultdict(Counter)
    for one, other in edges:
        ends[one][other] += 1
        ends[other][one] += 1
    rank, path, circuit = {node: place for place, node in enumerate(ends)}, [0], []
    while path:
        if onward := [*ends[here := path[-1]].elements()]:
            path.append(there := min(onward, key=lambda node: min(rank[node], rank[here])))
            ends[here][there] -= 1
            ends[there][here] -= 1
        else:
            circuit.append(path.pop())
    return circuit


def tour_and_bound(lengths: Array) -> tuple[list[int], float]:
    """The customers in tour order, and a bound on any tour that proves the factor of 1.5.

    The tour is at most tree + matching, and any tour is at least the tree and twice the matching.
    """
    import rustworkx

    if len(lengths) < 2:
        return [], 0.0
    tree = spanning_tree(lengths)
    odd = np.flatnonzero(np.bincount(np.ravel(tree)) % 2)
    weights = np.rint((2 - lengths[np.ix_(odd, odd)] / (lengths.max() or 1)) * _GRID).astype(
        np.int64
    )
    graph: Any = rustworkx.PyGraph()
    graph.add_nodes_from(odd.tolist())
    graph.add_edges_from([(a, b, int(weights[a, b])) for a, b in combinations(range(len(odd)), 2)])
    pairs = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
    matching = sorted((int(odd[min(pair)]), int(odd[max(pair)])) for pair in pairs)
    tour = list(dict.fromkeys(_euler_circuit(tree + matching)))[1:]
    return tour, float(max(sum(lengths[e] for e in tree), 2 * sum(lengths[e] for e in matching)))


def christofides_tour(distances: Any) -> list[int]:
    """Find a tour by Christofides's method, within 1.5 of the shortest on a metric.

    Args:
        distances: A square matrix with the depot first.

    Returns:
        The customers in order, without the depot.

    Raises:
        InputError: The matrix is invalid.
    """
    matrix = checked_matrix(distances)
    return tour_and_bound((matrix + matrix.T) / 2)[0]
