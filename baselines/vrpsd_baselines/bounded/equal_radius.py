"""The factor-2 heuristic for customers equally far from the depot (§4.1.5)."""

import math
from typing import Any

import numpy as np

from vrpsd_baselines.bounded.christofides import spanning_tree
from vrpsd_baselines.bounded.partition import cut_into_trips, demand_bound
from vrpsd_baselines.bounded.result import BoundedPlan, Problem
from vrpsd_baselines.bounds.simple import held_karp_bound


def _walk(tree: Any) -> list[int]:
    """A tree's nodes from one end of its longest path to the other, side branches on the way."""
    import networkx

    def farthest(start: int) -> int:
        lengths = networkx.single_source_dijkstra_path_length(tree, start)
        return int(max(lengths, key=lengths.get))

    start = farthest(min(tree))
    spine = set(networkx.shortest_path(tree, start, farthest(start)))
    order = networkx.dfs_preorder_nodes(
        tree, start, sort_neighbors=lambda nodes: sorted(nodes, key=spine.__contains__)
    )
    return list(order)


def equal_radius_routes(distances: Any, demands: Any, capacity: int) -> BoundedPlan:
    """Split deliveries within 2 of optimal, on a metric whose customers are all at one radius ℓ.

    Kruskal's algorithm stops at edges of length ℓ, and each tree is served on its own. Any plan
    costs at least the spanning tree of all nodes plus ℓ for each trip home, and this one costs at
    most twice that.

    Args:
        distances: A square matrix with the depot first.
        demands: One whole number per customer, of any size. A customer with none is not visited.
        capacity: What a vehicle holds (Q).

    Returns:
        The routes, with their cost, a lower bound and the guarantee.

    Raises:
        InputError: The matrix or the demands are invalid.
    """
    import networkx

    problem = Problem(distances, demands, capacity)
    if len(problem.nodes) == 1:
        return problem.plan([], 0.0, 2.0)
    lengths, radii = np.minimum(problem.paths, problem.paths.T), problem.distances[0, 1:]
    forest: Any = networkx.Graph()
    forest.add_nodes_from(range(1, len(lengths)))
    for a, b in spanning_tree(lengths[1:, 1:]):
        if lengths[a + 1, b + 1] < radii.mean():
            forest.add_edge(a + 1, b + 1, weight=lengths[a + 1, b + 1])
    trips = []
    for nodes in networkx.connected_components(forest):
        stops = [(node, int(problem.demands[node])) for node in _walk(forest.subgraph(nodes))]
        trips += cut_into_trips(stops, problem.capacity, problem.capacity)

    homeward = math.ceil(problem.demands.sum() / problem.capacity) * lengths[0, 1:].min()
    bound = sum(lengths[edge] for edge in spanning_tree(lengths)) + homeward
    bound = max(bound, held_karp_bound(problem.paths), demand_bound(problem))
    unequal = np.ptp(radii) > 1e-6 * radii.max()
    flaw = f"the radii are unequal, from {radii.min():.6g} to {radii.max():.6g}" if unequal else ""
    return problem.plan(trips, float(bound), 2.0, flaw)
