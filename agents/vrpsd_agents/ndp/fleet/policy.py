"""The policy `ndp-fleet`."""

from vrpsd_agents.ndp.fleet.features import see
from vrpsd_agents.ndp.policy import AttentionPolicy
from vrpsd_agents.networks.views import View
from vrpsd_baselines.routes.fleet.recursion import fleet_of
from vrpsd_gym._util.types import Observation
from vrpsd_gym.ids import FLEET_IDS


class NdpFleetPolicy(AttentionPolicy):
    """Gives the active vehicle the order that the network prices lowest: one pass, no search."""

    name = AGENT = "ndp-fleet"
    envs = FLEET_IDS
    disciplines = ("snp",)

    def _plan(self) -> None:
        super()._plan()
        self._fleet = fleet_of(self.instance)

    def _see(self, obs: Observation) -> View | int:
        return see(self._scene, self._fleet, obs)
