"""`ndp` and `ndp-search`, for a checkpoint of the network that reads coordinates."""

import numpy as np

from vrpsd_agents.inference import Learned, ReadsPosterior
from vrpsd_agents.ndp.plane.features import MIRRORED, PlaneScene, encode
from vrpsd_agents.ndp.plane.network import CostNetwork
from vrpsd_baselines.policies.base import NonPreemptivePolicy
from vrpsd_baselines.policies.batches import RowByRow
from vrpsd_baselines.routes.days import random_demands
from vrpsd_baselines.routes.recursion import load_after, model_of
from vrpsd_baselines.search.cyclic import best_route, option_costs, rotations
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.types import Array, PathLike
from vrpsd_gym.ids import SINGLE_ID


class PlanePolicy(Learned[CostNetwork], ReadsPosterior, RowByRow, NonPreemptivePolicy):
    """Takes the action to which the network gives the least cost to go: one pass, no search."""

    name = AGENT = "ndp"
    NETWORK = CostNetwork

    def _plan(self) -> None:
        self._scene = PlaneScene.of(self.instance)

    def _choose(self, position: int, load: int, unseen: Array) -> tuple[int, bool]:
        remaining, ways = np.flatnonzero(unseen), 2 if position else 1
        tokens = encode(self._scene, np.array([position]), np.array([load]), remaining[None])
        index, refill = divmod(int(self._network.costs(tokens)[0, :, :ways].argmin()), ways)
        return int(remaining[index]), bool(refill)


class PlaneSearchPolicy(PlanePolicy):
    """The network proposes routes, and each is evaluated exactly.

    A proposal is the order in which the network visits the customers in a sampled episode, in the
    plane or its mirror image, after one of its favourite first moves. The policy keeps the best
    routes met so far, adds proposals at each stop, and follows the cheapest for its actual load.

    Args:
        checkpoint: As for `ndp`.
        opening: Proposals before the first episode on an instance.
        proposals: Proposals at each stop.
        seed: For the sampled episodes.
    """

    name, envs = "ndp-search", (SINGLE_ID,)
    _KEPT = 48
    _FULL_SIZE = 20  # Above this many customers, fewer proposals are made.

    def __init__(
        self,
        checkpoint: PathLike | None = None,
        opening: int = 256,
        proposals: int = 8,
        seed: int = 0,
    ) -> None:
        super().__init__(checkpoint)
        self._opening = whole_number(opening, "opening", 1)
        self._proposals = whole_number(proposals, "proposals")
        self._seed = whole_number(seed, "seed")

    def _plan(self) -> None:
        super()._plan()
        self._model, self._rng = model_of(self.instance), np.random.default_rng(self._seed)
        everyone, full = np.arange(1, self.instance.num_customers + 1), self.instance.capacity
        routes = self._propose(
            0, full, everyone, max(1, self._scaled(self._opening, len(everyone)))
        )
        self._first_routes = self._cheapest(0, full, np.concatenate([routes, routes[:, ::-1]]))

    def _begin(self, seed: int | None) -> None:
        super()._begin(seed)
        self._routes, self._rng = self._first_routes, np.random.default_rng(self._seed)

    def _scaled(self, count: int, customers: int) -> int:
        return int(count * min(1, self._FULL_SIZE / customers) ** 2)

    def _propose(self, position: int, load: int, remaining: Array, count: int) -> Array:
        """Play ``count`` sampled episodes at once. Return the order of the visits in each."""
        rows, orders, capacity = (
            np.arange(count),
            np.tile(remaining, (count, 1)),
            self._model.capacity,
        )
        positions, loads = np.full(count, position), np.full(count, load)
        days = random_demands(self.instance, count, self._rng)
        for done in range(len(remaining) - 1):
            tokens = encode(self._scene, positions, loads, orders[:, done:].copy())
            tokens[1::2, :, MIRRORED] *= -1
            costs = self._network.costs(tokens)
            costs[positions == 0, :, 1] = np.inf
            if done:
                costs = costs - (rows >= 8)[:, None, None] * 0.5 * self._rng.gumbel(
                    size=costs.shape
                )
            else:
                ranks = costs.min(axis=2).argsort(axis=1).argsort(axis=1)
                costs[ranks != rows[:, None] // 2 % min(len(remaining), max(4, count // 24))] = (
                    np.inf
                )
            index, refill = np.divmod(costs.reshape(count, -1).argmin(axis=1), 2)
            positions = orders[rows, done + index]
            orders[rows, done + index], orders[:, done] = orders[:, done].copy(), positions
            loads = load_after(np.where(refill, capacity, loads), days[rows, positions], capacity)
        return orders

    def _cheapest(self, position: int, load: int, routes: Array) -> Array:
        routes = np.unique(routes, axis=0)
        direct, by_depot = option_costs(self._model, position, routes, load, load)
        return np.asarray(
            routes[np.minimum(direct[:, 0], by_depot).argsort(kind="stable")[: self._KEPT]]
        )

    def _choose(self, position: int, load: int, unseen: Array) -> tuple[int, bool]:
        kept = self._routes[unseen[self._routes]].reshape(len(self._routes), -1)
        routes, count = [kept], self._scaled(self._proposals, kept.shape[1])
        if position:
            routes.append(rotations(kept[0], self.instance.distances[position], 20, both_ways=True))
        if position and count:
            routes.append(self._propose(position, load, kept[0], count))
        self._routes = self._cheapest(position, load, np.concatenate(routes))
        route, refill, _ = best_route(self._model, position, load, self._routes[:1])
        return int(route[0]), refill
