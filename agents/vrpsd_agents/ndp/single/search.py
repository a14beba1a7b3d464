"""The policy `ndp-search`."""

from functools import partial

import numpy as np

from vrpsd_agents.inference import Learned
from vrpsd_agents.ndp.learning.lessons import Episode, choices
from vrpsd_agents.ndp.plane.policy import PlaneSearchPolicy
from vrpsd_agents.ndp.single.features import folded_scene, see
from vrpsd_agents.ndp.single.planned_teacher import trips_along
from vrpsd_agents.ndp.single.policy import NdpPolicy, reads_the_plane
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.networks.frozen import FrozenNetwork
from vrpsd_agents.networks.orders import beginning_with
from vrpsd_agents.networks.views import NO_ACTION, View
from vrpsd_baselines.policies.batches import RowByRow
from vrpsd_baselines.policies.fixed_routes import FixedRoutePolicy
from vrpsd_baselines.policies.lookahead.plans import WindowPlan
from vrpsd_baselines.policies.lookahead.policy import LookaheadPolicy
from vrpsd_baselines.policies.lookahead.rest_of_day import RestOfDay
from vrpsd_baselines.policies.lookahead.sliding import first_arrivals
from vrpsd_baselines.routes.cost import costs_by_load
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.types import Array, Observation, PathLike
from vrpsd_gym.ids import SINGLE_ID
from vrpsd_gym.single.env import VrpsdEnv

_FULL_SIZE = 10  # Above this many customers, fewer episodes are sampled.
_TRUST = 0.5  # the weight of the network's costs, beside a weight of 1 for the plan's
_WORTH_A_PLAN = 1.5  # the network's regret, in its own unit, up to which a move is proposed
_ITERATIONS = 8  # of `lookahead`'s 12, which leaves time for the network


class _PlayedRoute(FixedRoutePolicy):
    """The best a priori route among the orders that the network drives in sampled episodes."""

    name = "ndp-search"

    def __init__(self, network: AttentionNetwork, days: int, seed: int) -> None:
        self._network, self._days, self._seed = network, days, seed

    def _make_route(self) -> list[int]:
        instance, rng = self.instance, np.random.default_rng(self._seed)
        days = []
        for _ in range(max(1, int(self._days * min(1, _FULL_SIZE / instance.num_customers) ** 2))):
            env = VrpsdEnv(instance, self.discipline)
            env.reset(seed=int(rng.integers(2**62)) + 2**63)  # No suite plays with this seed.
            days.append(Episode(env, partial(see, folded_scene(instance), self.discipline)))
        for index, costs in choices(self._network, days):
            noise = 0.5 * rng.gumbel(size=costs.shape) * (index > 0)
            days[index].take(days[index].view.cheapest(costs - noise))
        visits = (np.array(day.actions) % (instance.num_customers + 1) for day in days)
        orders = [list(dict.fromkeys(each[each > 0].tolist())) for each in visits]
        return min(
            orders, key=lambda order: costs_by_load(instance, order, "optimal", self._splits)[-1]
        )


class NdpSearchPolicy(Learned[AttentionNetwork], RowByRow, LookaheadPolicy):
    """`lookahead`, with the network as its guide. `ndp_search` explains the arguments."""

    name, AGENT, NETWORK = "ndp-search", NdpPolicy.AGENT, FrozenNetwork
    envs = (SINGLE_ID,)
    _opinion: Array | None  # by action, once the network has been asked
    _unit = 0.0

    def __init__(
        self,
        checkpoint: PathLike | None = None,
        opening: int = 256,
        proposals: int = 8,
        seed: int = 0,
    ) -> None:
        Learned.__init__(self, checkpoint)
        start = _PlayedRoute(
            self._network, whole_number(opening, "opening", 1), whole_number(seed, "seed")
        )
        LookaheadPolicy.__init__(self, iterations=_ITERATIONS, start=start, seed=seed)
        self._proposals = whole_number(proposals, "proposals")

    def _plan(self) -> None:
        super()._plan()
        self._scene = folded_scene(self.instance)

    def _act(self, obs: Observation) -> int:
        self._obs, self._opinion = obs, None
        return super()._act(obs)

    def _regrets(self, level: int) -> Array:
        """By next node, the network's cost above that of its favourite action."""
        if self._opinion is None:
            self._opinion = opinion = np.zeros(len(self._obs["action_mask"]))
            if isinstance(view := see(self._scene, self.discipline, self._obs), View):
                legal = view.actions != NO_ACTION
                costs = view.unit * self._network.costs([view])[0][legal]
                opinion[:], opinion[view.actions[legal]] = np.ptp(costs), costs - costs.min()
                self._unit = view.unit
        return np.asarray(self._opinion.reshape(-1, len(self._obs["delta"]))[level])

    def _leaning(self, level: int) -> Array:
        return _TRUST * self._regrets(level)

    def _advised(self, rest: RestOfDay, plan: WindowPlan, level: int) -> WindowPlan:
        """The better of ``plan`` and one that begins with a favourite that it leaves out."""
        regrets, order = self._regrets(level), plan.order
        liked = [
            node
            for node in regrets.argsort()[: self._proposals]
            if node in order[len(plan.window) :]
        ]
        liked = [
            node
            for node in liked
            if regrets[node] < _WORTH_A_PLAN * self._unit and node != rest.position
        ]
        if not liked:
            return plan
        trips = trips_along(rest, order, np.rint(self.instance.demand_mean).astype(np.int64))
        narrow = min(3, len(plan.window))

        def cost(each: WindowPlan) -> float:
            return float(
                (each.moves(rest.position, rest.load, level == 0) + self._leaning(level)).min()
            )

        ways = [way for node in liked for way in beginning_with(node, order, trips)]
        best = min(
            (WindowPlan(way, first_arrivals(rest, way, narrow), plan.distances) for way in ways),
            key=cost,
        )
        return min(plan, self._planner.priced(rest, best.order), key=cost)


def ndp_search(
    checkpoint: PathLike | None = None, opening: int = 256, proposals: int = 8, seed: int = 0
) -> NdpSearchPolicy | PlaneSearchPolicy:
    """Make the policy ``ndp-search``: the network proposes orders of visits, which are searched.

    Args:
        checkpoint: A training run's folder or its agent.json; the shipped weights by default.
        opening: The episodes that the network simulates beforehand; fewer on a large instance.
        proposals: The most that it makes at each stop.
        seed: For those episodes and the searches.

    Returns:
        The policy, for whichever kind of network the checkpoint holds.

    Raises:
        InputError: The checkpoint is missing, damaged, or another agent's.
    """
    kind = PlaneSearchPolicy if reads_the_plane(checkpoint) else NdpSearchPolicy
    return kind(checkpoint, opening, proposals, seed)
