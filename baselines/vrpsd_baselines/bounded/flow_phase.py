"""Phase 2 of the zero-one algorithm: two shortest paths home for each large customer (§4.2.4).

Group g is split into the network nodes 2g (in) and 2g + 1 (out).
"""

from typing import Any

import numpy as np

from vrpsd_baselines.bounded.moats import Moats, Residual
from vrpsd_gym._util.types import Array


class _Network:
    """NW1 or, if the reduced balls must each carry a path, NW2; with a maximum flow and its cut."""

    def __init__(self, residual: Residual, large: Array, forced: bool) -> None:
        from scipy.sparse import csgraph, csr_array

        groups = residual.groups
        self.residual, self.origins = residual, residual.group_of[large]
        self.y, self.full = np.array([[group.y, group.full] for group in groups]).T
        self.reduced = (self.y < self.full) & forced
        source, sink = 2 * len(groups), 2 * len(groups) + 1
        wanted = 2 * len(large) + int(self.reduced.sum())
        ins, outs, unbounded = np.arange(0, source, 2), np.arange(1, source, 2), wanted + 1
        tails, heads = np.nonzero(residual.slack == 0)
        # A ball lets one path through. A lone node whose coefficient is spent lets any number.
        through = np.where(self.y > 0, 1 - self.reduced, unbounded)
        arcs: list[tuple[Any, Any, Any]] = [
            (source, ins[self.origins], 2),
            (ins, outs, through),
            (outs[tails], ins[heads], unbounded),
            (outs[:1], sink, 2 * len(large)),
            (source, outs[self.reduced], 1),
            (ins[self.reduced], sink, 1),
        ]
        starts, ends, sizes = np.concatenate([np.broadcast_arrays(*arc) for arc in arcs], axis=1)
        room = csr_array((sizes.astype(np.int32), (starts, ends)), shape=(sink + 1, sink + 1))
        result = csgraph.maximum_flow(room, source, sink)
        self.saturated, self._flow = result.flow_value == wanted, result.flow
        # Of the minimum cuts, the one nearest the sink allows the longest steps.
        reached = np.ones(sink + 1, bool)
        reached[csgraph.breadth_first_order((room - result.flow > 0).T, sink)[0]] = False
        self._in_reached, self._out_reached = reached[ins], reached[outs]

    def raise_bound(self) -> None:
        """Apply rules π and μ along the minimum cut, until the network changes."""
        lowered = self._in_reached & ~self._out_reached
        raised = self._out_reached & ~self._in_reached & self.reduced
        new_edges = self.residual.slack[np.ix_(self._out_reached, ~self._in_reached)]
        # Rule μ must stop at phase 1's coefficient, or the dual would become infeasible.
        room = [new_edges.ravel() / 2, self.y[lowered], (self.full - self.y)[raised]]
        step = float(np.concatenate(room).min())
        for group, change in zip(self.residual.groups, 1 * raised - lowered, strict=True):
            group.y += step * float(change)

    def paths(self) -> list[list[int]]:
        """The flow as two paths of nodes from each large customer to the depot."""
        count = 2 * len(self.y)
        left = self._flow[1:count:2, 0:count:2].toarray()
        np.fill_diagonal(left, 0)
        paths = []
        for origin in np.repeat(self.origins, 2).tolist():
            path = [origin]
            while path[-1]:
                following = int(left[path[-1]].argmax())
                left[path[-1], following] -= 1
                path = (
                    path[: path.index(following) + 1] if following in path else [*path, following]
                )
            paths.append(self.residual.nodes_along(path))
        return paths


def flow_paths(moats: Moats, large: Array) -> list[list[int]] | None:
    """Adjust the coefficients until both networks have a full flow, and return its paths.

    The thesis bounds the steps by n² through coarse rounding. Here lengths keep their precision,
    and None is returned should the steps pass that number.
    """
    if not len(large):
        return []
    for _ in range(100 + len(moats.lengths) ** 2):
        residual = Residual(moats)
        network = _Network(residual, large, forced=False)
        if network.saturated:
            network = _Network(residual, large, forced=True)
            if network.saturated:
                return network.paths()
        network.raise_bound()
    return None


def greedy_paths(moats: Moats, large: Array) -> list[list[int]]:
    """Take shortest paths one at a time, and spend the whole coefficient of each ball crossed.

    No ball is then reduced without lying on a path. The routes cost at most the sum of the bound
    before this and the bound after it, and so at most twice the larger.
    """
    moats.restore()
    paths = []
    for customer in np.repeat(large, 2):
        residual = Residual(moats)
        path = [int(residual.group_of[customer])]
        while path[-1]:
            path.append(int(residual.towards_depot[path[-1]]))
        paths.append(residual.nodes_along(path))
        crossed = set(paths[-1])
        for ball in moats.balls:
            if not crossed.isdisjoint(ball.nodes):
                ball.y = 0.0
    return paths
