"""MultiVRPSD-v1 and VRPSCDB-v1, one at a time and in batches. Stored datasets name the classes."""

from collections.abc import Sequence
from typing import Any

from gymnasium.vector import AutoresetMode

from vrpsd_gym._util.types import PathLike
from vrpsd_gym.errors import InputError
from vrpsd_gym.fleet.generator import fleet_family
from vrpsd_gym.fleet.simulator import FleetSimulator
from vrpsd_gym.ids import CALLS_ID, MULTI_ID
from vrpsd_gym.interface.env import RoutingEnv
from vrpsd_gym.interface.simulator import Settings
from vrpsd_gym.interface.vector_env import RoutingVectorEnv
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.sources.keywords import source_of


def without_discipline(options: dict[str, Any], env_id: str) -> dict[str, Any]:
    """A fleet's suite names "snp", so that one script can train for any suite."""
    if options.get("discipline", "snp") != "snp":
        raise InputError(f"{env_id} has no service disciplines; leave the discipline out.")
    return {key: value for key, value in options.items() if key != "discipline"}


def _simulator(
    env: type, instance: Any, options: dict[str, Any], settings: Settings
) -> FleetSimulator:
    options = without_discipline(options, settings.env_id)
    if instance is None and options.get("instances") is None and settings.env_id == MULTI_ID:
        options = {"pickup_share": 0.0} | options
    return FleetSimulator(source_of(instance, options, fleet_family, env), settings)


class VrpscdbV1Env(RoutingEnv[FleetSimulator]):
    """A dispatcher directs vehicles that deliver and collect, on a clock (thesis chapter 6).

    Each step is an order to the vehicle whose next event is earliest. On reaching a customer a
    vehicle sees the demand and serves all it can. Whether a customer calls is known from the
    cut-off time; a vehicle that arrives sooner waits there until then.

    Observation:
        ``vehicle``, the one to act. Per vehicle: ``position`` (where it is or is heading),
        ``time`` (of its next event), ``load`` (all that it carries), ``deliverable`` (the part of
        that which is for customers) and ``status``. Per node: ``delta``, ``pickup`` and
        ``presence`` (the probability, then 0 or 1 once ``revealed``). Also ``limits`` (the cut-off
        time, the overtime limit and the shift limit; -1 for none), ``action_mask``, ``capacity``,
        ``x``, ``y``, ``demand_mean`` and ``demand_std``.

    Action:
        - 0 to n: drive to that node. The depot unloads pickups and fills the vehicle.
        - n + 1: wait for another vehicle's next event or for the cut-off, whichever is sooner.
        - n + 2: finish for the day, at the depot, leaving the rest to the others.
        - n + 3 + k: keep only k units to deliver, at the depot; the same vehicle then acts again.

    Reward:
        Minus the cost of the time committed. Time beyond the overtime limit costs
        ``overtime_factor`` times as much. Time beyond the shift limit costs ``lateness_rate`` on
        top of that, 5 by default, and passing that limit costs any ``relief_penalty``.

    Termination:
        Every customer who called is served, and every vehicle is back at the depot.

    Reset Options:
        ``instance``, ``demands`` and ``present`` (one for each customer). They hold for one
        episode.

    Args:
        instance: An `Instance` or a path. Without one, each reset draws a new instance.
        invalid_action: As in VRPSD-v0.
        render_mode: "rgb_array", "human" or "ansi".
        observation: As in VRPSD-v0.
        extras: As in VRPSD-v0, and "prices": the ``overtime_factor``, ``lateness_rate``,
            ``relief_penalty``, ``handling_time`` and ``shuffle_time``.
        generator: The arguments of `generate_fleet`, except the seed; or ``instances`` and
            ``ignore``, as in VRPSD-v0. A vehicle that an instance does not have has finished from
            the start.

    Raises:
        InputError: A keyword is unknown or invalid, or the env cannot model the instance.
    """

    _ID = CALLS_ID

    def __init__(
        self,
        instance: Instance | PathLike | None = None,
        invalid_action: str = "penalize",
        render_mode: str | None = None,
        observation: str = "dict",
        extras: Sequence[str] = (),
        **generator: Any,
    ) -> None:
        settings = Settings(self._ID, 1, invalid_action, observation, extras)
        super().__init__(_simulator(type(self), instance, generator, settings), render_mode)

    def _viewer(self) -> Any:
        from vrpsd_gym.rendering.fleet import FleetViewer

        return FleetViewer(self.instance, self._history)


class MultiVrpsdV1Env(VrpscdbV1Env):
    """`VrpscdbV1Env` with deliveries only and every customer present, so without load actions."""

    _ID = MULTI_ID


class VrpscdbV1VectorEnv(RoutingVectorEnv):
    """A native batch of `VrpscdbV1Env`. It takes that env's keywords, and any batch's."""

    _ID = CALLS_ID

    def __init__(
        self,
        num_envs: int = 1,
        instance: Instance | PathLike | None = None,
        invalid_action: str = "penalize",
        copy: bool = True,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        observation: str = "dict",
        max_episode_steps: int | None = None,
        extras: Sequence[str] = (),
        **generator: Any,
    ) -> None:
        settings = Settings(self._ID, num_envs, invalid_action, observation, extras)
        simulator = _simulator(type(self), instance, generator, settings)
        super().__init__(simulator, copy, autoreset_mode, render_mode, max_episode_steps)


class MultiVrpsdV1VectorEnv(VrpscdbV1VectorEnv):
    """A native batch of `MultiVrpsdV1Env`."""

    _ID = MULTI_ID
