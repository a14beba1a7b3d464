"""CorrelatedVRPSD-v0, one at a time and in batches."""

from collections.abc import Sequence
from typing import Any

from gymnasium.vector import AutoresetMode

from vrpsd_gym._util.types import PathLike
from vrpsd_gym.correlated.generator import correlated_family
from vrpsd_gym.correlated.simulator import CorrelatedSimulator
from vrpsd_gym.ids import CORRELATED_ID
from vrpsd_gym.interface.env import RoutingEnv
from vrpsd_gym.interface.simulator import Settings
from vrpsd_gym.interface.vector_env import RoutingVectorEnv
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.sources.keywords import source_of


class CorrelatedVrpsdEnv(RoutingEnv[CorrelatedSimulator]):
    """`VrpsdEnv` on days of several types, so that the first stops tell about the rest.

    Each day has one of the instance's ``day_types``, which is hidden. Actions, rewards,
    termination and the other arguments are those of `VrpsdEnv`. An instance without day types
    is played as it is there.

    Observation:
        That of `VrpsdEnv`, and ``seen``: each customer's whole demand once it has been visited,
        and -1 until then. ``demand_mean`` and ``demand_std`` are the posterior's: those of each
        customer's demand over the types, weighted by their chances given ``seen``.

    Reset Options:
        Those of `VrpsdEnv`. ``demands`` must be a day that some type allows.

    Args:
        posterior: If False, ``demand_mean`` and ``demand_std`` stay as they are in the morning, and
            the agent must infer the day by itself.
        generator: The arguments of `generate_correlated`, except the seed; or ``instances``.

    Raises:
        InputError: A keyword is unknown or invalid, or the env cannot model the instance.
    """

    def __init__(
        self,
        instance: Instance | PathLike | None = None,
        discipline: str = "snp",
        invalid_action: str = "penalize",
        render_mode: str | None = None,
        observation: str = "dict",
        posterior: bool = True,
        extras: Sequence[str] = (),
        **generator: Any,
    ) -> None:
        source = source_of(instance, generator, correlated_family, CorrelatedVrpsdEnv)
        settings = Settings(CORRELATED_ID, 1, invalid_action, observation, extras)
        super().__init__(CorrelatedSimulator(source, discipline, settings, posterior), render_mode)

    def _viewer(self) -> Any:
        from vrpsd_gym.rendering.route import RouteViewer

        return RouteViewer(self.instance, self._history)


class CorrelatedVrpsdVectorEnv(RoutingVectorEnv):
    """A native batch of `CorrelatedVrpsdEnv`. It takes that env's keywords, and any batch's."""

    def __init__(
        self,
        num_envs: int = 1,
        instance: Instance | PathLike | None = None,
        discipline: str = "snp",
        invalid_action: str = "penalize",
        copy: bool = True,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        observation: str = "dict",
        max_episode_steps: int | None = None,
        posterior: bool = True,
        extras: Sequence[str] = (),
        **generator: Any,
    ) -> None:
        source = source_of(instance, generator, correlated_family, CorrelatedVrpsdVectorEnv)
        settings = Settings(CORRELATED_ID, num_envs, invalid_action, observation, extras)
        simulator = CorrelatedSimulator(source, discipline, settings, posterior)
        super().__init__(simulator, copy, autoreset_mode, render_mode, max_episode_steps)
