"""The two policies that any other should beat, for every env."""

import numpy as np

from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.types import Observation
from vrpsd_gym.fleet.rules import FINISH, TAKE, WAIT
from vrpsd_gym.ids import ALL_FLEET_IDS, SINGLE_IDS
from vrpsd_gym.problem.clock import HANDLING


class RandomPolicy(BasePolicy):
    """Takes any legal action with equal probability.

    Args:
        seed: Combines with each episode's seed.
    """

    name = "random"
    envs = (*SINGLE_IDS, *ALL_FLEET_IDS)

    def __init__(self, seed: int = 0) -> None:
        self._seed = whole_number(seed, "seed")
        self._rng = np.random.default_rng(self._seed)

    def _begin(self, seed: int | None) -> None:
        if seed is not None:
            self._rng = np.random.default_rng([self._seed, seed])

    def _act(self, obs: Observation) -> int:
        legal = np.flatnonzero(obs["action_mask"])
        return int(legal[int(self._rng.random() * len(legal))])


class NearestPolicy(BasePolicy):
    """Serves all it can, then drives to the nearest customer that it could serve, else the depot.

    In a fleet it leaves customers alone until they have called. When only pickups are left, it
    leaves the depot empty.
    """

    name = "nearest"
    envs = (*SINGLE_IDS, *ALL_FLEET_IDS)

    def _act(self, obs: Observation) -> int:
        if "vehicle" in obs:
            return self._dispatch(obs)
        position, load = obs["position"].item(), obs["load"].item()
        legal = np.flatnonzero(obs["action_mask"][1 : len(obs["delta"])]) + 1
        if not len(legal) or (position and obs["delta"][position] >= load):
            return 0
        return int(legal[self.instance.distances[position, legal].argmin()])

    def _dispatch(self, obs: Observation) -> int:
        me, mask, nodes = obs["vehicle"].item(), obs["action_mask"], len(obs["delta"])
        position, collects = obs["position"][me], obs["pickup"] != 0
        waiting = (obs["delta"] != 0) & (obs["presence"] == 1) & (obs.get("pending", 0) == 0)
        busy_others = (obs["status"] <= HANDLING) & (np.arange(len(obs["status"])) != me)
        waiting[obs["position"][busy_others]] = False
        if (
            waiting.any()
            and collects[waiting].all()
            and mask[nodes + TAKE : nodes + TAKE + 1].any()
        ):
            return nodes + TAKE
        capacity = obs["capacities"][me] if "capacities" in obs else obs["capacity"]
        able = np.where(collects, obs["load"][me] < capacity, obs["deliverable"][me] > 0)
        legal = np.flatnonzero(waiting & able & (mask[:nodes] != 0))
        if len(legal):
            return int(legal[self.instance.distances[position, legal].argmin()])
        if position:
            return 0
        may_call = not obs["revealed"].item() or np.any(obs.get("pending", 0))
        for action in (WAIT, FINISH) if may_call else (FINISH, WAIT):
            if mask[nodes + action]:
                return nodes + action
        return int(mask.argmax())
