"""The policy `ndp-fleet`."""

from vrpsd_agents.attention.policy import AttentionPolicy
from vrpsd_agents.attention.views import View
from vrpsd_agents.fleet.features import see
from vrpsd_baselines.fleet.recursion import fleet_of
from vrpsd_baselines.policies.base import FLEET_ENVS
from vrpsd_gym.types import Observation


class NdpFleetPolicy(AttentionPolicy):
    """Gives the active vehicle the order that the network prices lowest: one pass, no search.

    Args:
        checkpoint: A training run's folder or its agent.json; the shipped weights by default.

    Raises:
        InputError: The checkpoint is missing, damaged, or another agent's.
    """

    name = AGENT = "ndp-fleet"
    envs = FLEET_ENVS
    disciplines = ("snp",)

    def _plan(self) -> None:
        super()._plan()
        self._fleet = fleet_of(self.instance)

    def _see(self, obs: Observation) -> View | int:
        return see(self._scene, self._fleet, obs)
