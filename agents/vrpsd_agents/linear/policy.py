"""The policy `ndp-linear`."""

from typing import Self

import numpy as np

from vrpsd_agents.checkpoint import Checkpoint, fitting
from vrpsd_agents.linear.features import LENGTHS, NUMBERS, action_costs, moments_of
from vrpsd_baselines.apriori.recursion import model_of
from vrpsd_baselines.policies.base import NonPreemptivePolicy
from vrpsd_gym.types import Array, PathLike


class LinearPolicy(NonPreemptivePolicy):
    """Looks one customer ahead, and prices the state after that with a linear function.

    Args:
        checkpoint: A training run's folder or description; the shipped weights by default.
    """

    name = "ndp-linear"

    def __init__(self, checkpoint: PathLike | None = None) -> None:
        saved = Checkpoint.load(checkpoint, self.name)
        with fitting():
            self._weights = saved.tensors["weights"].double().numpy().reshape(LENGTHS, NUMBERS)

    @classmethod
    def of(cls, weights: Array) -> Self:
        policy = cls.__new__(cls)
        policy._weights = weights
        return policy

    def _plan(self) -> None:
        self._model = model_of(self.instance)
        self._moments = moments_of(self.instance.demand_mean, self.instance.demand_std)

    def _choose(self, position: int, load: int, unseen: Array) -> tuple[int, bool]:
        remaining = np.flatnonzero(unseen)
        costs = action_costs(self._model, self._moments, self._weights, position, load, remaining)
        index, refill = divmod(int(costs.argmin()), 2)
        return int(remaining[index]), bool(refill)
