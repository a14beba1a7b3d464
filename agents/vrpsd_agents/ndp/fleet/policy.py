"""The policy `ndp-fleet`."""

from vrpsd_agents.ndp.fleet.scene import fleet_scene_of
from vrpsd_agents.ndp.fleet.view import is_narrow, see
from vrpsd_agents.ndp.policy import AttentionPolicy
from vrpsd_agents.networks.views import View
from vrpsd_gym._util.types import Observation
from vrpsd_gym.ids import ALL_FLEET_IDS, FLEET_IDS


class NdpFleetPolicy(AttentionPolicy):
    """Gives the active vehicle the order with the least Q-value by the network, with no search."""

    name = AGENT = "ndp-fleet"
    disciplines = ("snp",)

    @property
    def envs(self) -> tuple[str, ...]:  # type: ignore[override]
        """RichVRPSD-v0 is among them, unless the checkpoint's network cannot see its features."""
        return FLEET_IDS if is_narrow(self._network) else ALL_FLEET_IDS

    def _plan(self) -> None:
        self._fleet = fleet_scene_of(self.instance)

    def _see(self, obs: Observation) -> View | int:
        return see(self._fleet, is_narrow(self._network), obs)
