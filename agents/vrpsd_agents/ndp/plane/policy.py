"""`ndp` and `ndp-search`, for a checkpoint of the network that reads coordinates."""

from collections import defaultdict

import numpy as np

from vrpsd_agents.inference import Learned, ReadsPosterior, is_close_call
from vrpsd_agents.ndp.plane.features import LEADING, MIRRORED, Scene, encode
from vrpsd_agents.ndp.plane.network import CostNetwork
from vrpsd_agents.ndp.plane.rollouts import played_orders
from vrpsd_baselines.apriori.cost import sample_days
from vrpsd_baselines.apriori.cyclic import best_route, option_costs, rotations
from vrpsd_baselines.apriori.recursion import model_of
from vrpsd_baselines.policies.base import SINGLE_ENV, Choice, NonPreemptivePolicy
from vrpsd_baselines.policies.batches import RowByRow, Rows
from vrpsd_gym.checks import whole_number
from vrpsd_gym.types import Array, Observation, PathLike

_PAIRS_PER_PASS = 40_000  # of tokens; more would outgrow the processor's cache


class PlanePolicy(Learned[CostNetwork], ReadsPosterior, RowByRow, NonPreemptivePolicy):
    """Takes the action to which the network gives the least cost to go: one pass, no search."""

    name = AGENT = "ndp"
    NETWORK = CostNetwork

    def _plan(self) -> None:
        self._scene = Scene.of(self.instance)

    def _tokens(self, choice: Choice) -> Array:
        position, load, unseen = choice
        state = np.array([position]), np.array([load]), np.flatnonzero(unseen)[None]
        return encode(self._scene, *state)[0]

    def _choose(self, position: int, load: int, unseen: Array) -> tuple[int, bool]:
        choice = Choice(position, load, unseen)
        return _cheapest_move(choice, self._network.costs(self._tokens(choice))[0])

    def _act_on_rows(self, obs: Observation, rows: Rows) -> Array:
        """States with as many customers left share a pass through the network."""
        actions, groups = np.zeros(len(rows), np.int64), defaultdict(list)
        for row, (player, own) in enumerate(rows):
            # A node's action is its number, with or without padding.
            choice = player._open_choice(player._checked(own)[0])
            if isinstance(choice, int):
                actions[row] = choice
            else:
                groups[int(choice.unseen.sum())].append((row, player, choice))
        for count, group in groups.items():
            size = max(1, _PAIRS_PER_PASS // (count + LEADING) ** 2)
            for part in (group[first : first + size] for first in range(0, len(group), size)):
                tokens = np.concatenate([player._tokens(choice) for _, player, choice in part])
                for (row, player, choice), costs in zip(
                    part, self._network.costs(tokens), strict=True
                ):
                    is_close = is_close_call(costs[:, : 2 if choice.position else 1])
                    move = player._choose(*choice) if is_close else _cheapest_move(choice, costs)
                    actions[row] = player._first_move(choice.position, *move)
        return actions


def _cheapest_move(choice: Choice, costs: Array) -> tuple[int, bool]:
    """``costs`` are by remaining customer, directly or by the depot."""
    ways = 2 if choice.position else 1
    index, refill = divmod(int(costs[:, :ways].argmin()), ways)
    return int(np.flatnonzero(choice.unseen)[index]), bool(refill)


class PlaneSearchPolicy(PlanePolicy):
    """The network proposes routes, and each is priced exactly.

    A proposal is the order in which the network visits the customers on an imagined day, in the
    plane or its mirror image, after one of its favourite first moves. The policy keeps the best
    routes met so far, adds proposals at each stop, and follows the cheapest for its actual load.

    Args:
        checkpoint: As for `ndp`.
        opening: Proposals before the first day on an instance.
        proposals: Proposals at each stop.
        seed: For the imagined days.
    """

    name, envs = "ndp-search", (SINGLE_ENV,)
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

    def _act_on_rows(self, obs: Observation, rows: Rows) -> Array:
        """Each row's search already fills its passes."""
        return RowByRow._act_on_rows(self, obs, rows)

    def _scaled(self, count: int, customers: int) -> int:
        return int(count * min(1, self._FULL_SIZE / customers) ** 2)

    def _propose(self, position: int, load: int, remaining: Array, count: int) -> Array:
        rows = np.arange(count)

        def tokens(*state: Array) -> Array:
            features, _ = encode(self._scene, *state)
            features[1::2, :, MIRRORED] *= -1
            return features

        def noise(done: int, costs: Array) -> Array:
            if done:
                return np.asarray(
                    costs - (rows >= 8)[:, None] * 0.5 * self._rng.gumbel(size=costs.shape)
                )
            by_customer = costs.reshape(count, -1, 2).min(axis=2).argsort(axis=1).argsort(axis=1)
            wanted = rows[:, None] // 2 % min(len(remaining), max(4, count // 24))
            return np.where(np.repeat(by_customer == wanted, 2, axis=1), costs, np.inf)

        start = np.full(count, position), np.full(count, load), np.tile(remaining, (count, 1))
        days = sample_days(self.instance, count, self._rng)
        return played_orders(self._network, tokens, *start, days, self.instance.capacity, noise)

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
