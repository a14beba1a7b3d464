"""Phase 1 of the zero-one algorithm: growing balls around the small customers (§4.2.2)."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from vrpsd_gym._util.types import Array


@dataclass(eq=False)
class Ball:
    """A set of nodes. ``full`` is the coefficient from phase 1, and ``y`` the present one."""

    nodes: list[int]
    children: list["Ball"] = field(default_factory=list)
    full: float = 0.0
    y: float = 0.0


class Moats:
    """The nested balls, and the forest of edges that became tight inside them.

    Lengths are even whole numbers, which keeps every tie exact.
    """

    def __init__(self, lengths: Array, small: Array) -> None:
        import rustworkx

        self.lengths = lengths
        self.balls = [Ball([node]) for node in range(len(lengths))]
        self.forest: Any = rustworkx.PyGraph()
        self.forest.add_nodes_from(range(len(lengths)))
        owner, active, radius = np.arange(len(lengths)), small.copy(), np.zeros(len(lengths))
        while active.any():
            growing = np.flatnonzero(active)
            times = (lengths[growing] - radius[growing, None] - radius) / (1 + active)
            times[owner[growing, None] == owner] = np.inf
            row, other = np.unravel_index(times.argmin(), times.shape)
            step, node = float(times[row, other]), int(growing[row])
            radius[growing] += step
            for index in np.unique(owner[growing]):
                self.balls[index].y = self.balls[index].full = self.balls[index].full + step
            ball = self.balls[owner[node]]
            if active[other]:
                met = self.balls[owner[other]]
                self.balls.append(Ball(ball.nodes + met.nodes, [ball, met]))
                owner[self.balls[-1].nodes] = len(self.balls) - 1
                self.forest.add_edge(node, int(other), None)
            else:
                active[ball.nodes] = False
        self._tops = [self.balls[index] for index in np.unique(owner)]

    def restore(self) -> None:
        for ball in self.balls:
            ball.y = ball.full

    def outermost(self) -> list[Ball]:
        """The maximal balls with a positive coefficient, and each other node alone; depot first."""
        found, waiting = [], list(reversed(self._tops))
        while waiting:
            ball = waiting.pop()
            if ball.y > 0 or not ball.children:
                found.append(ball)
            else:
                waiting += ball.children
        return found


class Residual:
    """The graph of outermost balls under residual lengths, with distances to the depot.

    Coefficients are lowered from the outside in, so crossing a ball costs nothing.
    """

    def __init__(self, moats: Moats) -> None:
        from scipy.sparse import csgraph

        self._moats, self.groups = moats, moats.outermost()
        depth = np.zeros(len(moats.lengths))
        for ball in moats.balls:
            if ball.y:
                depth[ball.nodes] += ball.y
        self._between_nodes = moats.lengths - depth[:, None] - depth
        order = np.concatenate([group.nodes for group in self.groups])
        sizes = np.array([len(group.nodes) for group in self.groups])
        self.group_of = np.repeat(np.arange(len(sizes)), sizes)[order.argsort()]
        by_row = np.minimum.reduceat(self._between_nodes[order], sizes.cumsum() - sizes)
        between = np.minimum.reduceat(by_row[:, order], sizes.cumsum() - sizes, axis=1)
        np.fill_diagonal(between, np.inf)
        graph = csgraph.csgraph_from_dense(between, null_value=np.inf)
        self.distance, self.towards_depot = csgraph.dijkstra(
            graph, indices=0, return_predecessors=True
        )
        self.slack = between + self.distance - self.distance[:, None]  # 0 on a shortest path
        self.slack[0] = np.inf

    def nodes_along(self, path: list[int]) -> list[int]:
        """The nodes behind a path of groups: the closest edges, joined by tight ones inside."""
        import rustworkx

        walk = self.groups[path[0]].nodes[:1]
        for here, there in pairwise(path):
            ends = self.groups[here].nodes, self.groups[there].nodes
            row, column = divmod(int(self._between_nodes[np.ix_(*ends)].argmin()), len(ends[1]))
            inside = rustworkx.dijkstra_shortest_paths(self._moats.forest, walk[-1], ends[0][row])
            walk += [node for each in inside.values() for node in each][1:]
            walk.append(ends[1][column])
        return walk

    def dual(self) -> list[tuple[list[int], float]]:
        """The balls, and the sets of nodes beyond each residual distance (§4.2.3)."""
        reach = self.distance[self.group_of]
        levels = np.unique(reach)
        beyond = [
            (np.flatnonzero(reach > low).tolist(), float(high - low))
            for low, high in pairwise(levels)
        ]
        return [(sorted(ball.nodes), ball.y) for ball in self._moats.balls if ball.y > 0] + beyond
