"""The policies `ndp` and `ndp-search`."""

from typing import Self

import numpy as np

from vrpsd_agents.checkpoint import Checkpoint, fitting
from vrpsd_agents.ndp.features import MIRRORED, Scene, encode
from vrpsd_agents.ndp.network import CostNetwork
from vrpsd_baselines.apriori.cyclic import best_route
from vrpsd_baselines.apriori.recursion import load_after, model_of
from vrpsd_baselines.policies.base import NonPreemptivePolicy
from vrpsd_gym.checks import whole_number
from vrpsd_gym.types import Array, PathLike


class NdpPolicy(NonPreemptivePolicy):
    """Takes the action to which the network gives the least cost to go: one pass, no search.

    Args:
        checkpoint: A training run's folder or description; the shipped weights by default.
    """

    name = "ndp"

    def __init__(self, checkpoint: PathLike | None = None) -> None:
        saved = Checkpoint.load(checkpoint, "ndp")
        with fitting():
            self._network = CostNetwork(**saved.architecture)
            self._network.load_state_dict(saved.tensors)

    @classmethod
    def of(cls, network: CostNetwork) -> Self:
        policy = cls.__new__(cls)
        policy._network = network
        return policy

    def _plan(self) -> None:
        self._scene = Scene.of(self.instance)

    def _choose(self, position: int, load: int, unseen: Array) -> tuple[int, bool]:
        remaining = np.flatnonzero(unseen)
        features, _ = encode(self._scene, np.array([position]), np.array([load]), remaining[None])
        costs = self._network.costs(features)[0, :, : 2 if position else 1]
        index, refill = divmod(int(costs.argmin()), costs.shape[1])
        return int(remaining[index]), bool(refill)
