"""The policies `ppo` and `ppo-fleet`."""

import numpy as np
import torch

from vrpsd_agents.inference import Learned, deciding
from vrpsd_agents.ppo.network import Pointer
from vrpsd_baselines.policies.base import FLEET_ENVS, BasePolicy, NonPreemptivePolicy
from vrpsd_gym.types import Observation


class PpoPolicy(Learned[Pointer], BasePolicy):
    """Takes the legal action that the pointer network likes best."""

    name = AGENT = "ppo"
    NETWORK = Pointer
    disciplines = NonPreemptivePolicy.disciplines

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

    name = AGENT = "ppo-fleet"
    envs = FLEET_ENVS
    disciplines = ("snp",)
