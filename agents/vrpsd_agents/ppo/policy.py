"""The policies `ppo` and `ppo-fleet`."""

from typing import Self

import numpy as np
import torch

from vrpsd_agents.checkpoint import Checkpoint, fitting
from vrpsd_agents.inference import deciding
from vrpsd_agents.ppo.network import Pointer
from vrpsd_baselines.policies.base import FLEET_ENVS, BasePolicy, NonPreemptivePolicy
from vrpsd_gym.types import Observation, PathLike


class PpoPolicy(BasePolicy):
    """Takes the legal action that the pointer network likes best.

    Args:
        checkpoint: A training run's folder or description; the shipped weights by default.
    """

    name = "ppo"
    disciplines = NonPreemptivePolicy.disciplines

    def __init__(self, checkpoint: PathLike | None = None) -> None:
        saved = Checkpoint.load(checkpoint, self.name)
        with fitting():
            self._network = Pointer(**saved.architecture)
            self._network.load_state_dict(saved.tensors)

    @classmethod
    def of(cls, network: Pointer) -> Self:
        policy = cls.__new__(cls)
        policy._network = network
        return policy

    def _act(self, obs: Observation) -> int:
        legal = np.flatnonzero(obs["action_mask"])
        if len(legal) == 1:
            return int(legal[0])
        device = self._network.score.weight.device
        with deciding():
            batch = {
                k: torch.tensor(v[None], dtype=torch.float32, device=device) for k, v in obs.items()
            }
            logits = self._network(batch)[0][0].cpu().numpy()
        return int(legal[logits[legal].argmax()])


class FleetPpoPolicy(PpoPolicy):
    """`PpoPolicy` for the fleet envs."""

    name = "ppo-fleet"
    envs = FLEET_ENVS
    disciplines = ("snp",)
