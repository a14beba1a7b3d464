"""RichVRPSD-v0, one at a time and in batches."""

from collections.abc import Iterable, Sequence
from typing import Any

from gymnasium.vector import AutoresetMode

from vrpsd_gym._util.types import PathLike
from vrpsd_gym.fleet.env import without_discipline
from vrpsd_gym.fleet.rich_rules import ARRIVE, EVENT_KINDS, NOBODY
from vrpsd_gym.ids import RICH_ID
from vrpsd_gym.interface.env import RoutingEnv
from vrpsd_gym.interface.simulator import Settings
from vrpsd_gym.interface.vector_env import RoutingVectorEnv
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.rich.events import Event
from vrpsd_gym.rich.generator import rich_family
from vrpsd_gym.rich.simulator import RichSimulator
from vrpsd_gym.sources.keywords import source_of


def _simulator(
    env: type, instance: Any, options: dict[str, Any], settings: Settings
) -> RichSimulator:
    source = source_of(instance, without_discipline(options, RICH_ID), rich_family, env)
    extras = settings.extras
    if extras is None:
        extras = ["distances", "durations"] * ("durations" in source.bounds.features)
        extras += ["distances"] * getattr(source, "has_matrices", len(source.matrices) > 0)
    if isinstance(extras, Iterable):
        extras = ["prices", *([extras] if isinstance(extras, str) else extras)]
    return RichSimulator(source, settings._replace(extras=extras), issubclass(env, RoutingEnv))


class RichVrpsdEnv(RoutingEnv[RichSimulator]):
    """`VrpscdbV1Env` with time windows, random travel, kinds of vehicle, late calls and limits.

    Each is an optional field of `Instance`. With all of them off, it plays as that env does.

    Observation:
        That env's, where ``time`` is the expected one while a random leg is under way. Per node:
        ``window_start``, ``window_end``, ``service_time``, ``call_start``, ``call_end`` and
        ``pending``, for one who may yet call. Per vehicle: ``capacities``, ``fixed_cost``,
        ``distance_cost``, ``time_cost``, ``used``, and ``since``: when it began a leg or a wait
        whose end is not known. Also ``window_rate``, ``travel_cv``, ``duration_limit``,
        ``unserved_cost`` and ``prices``. What does not apply is -1.

    Reward:
        Minus the cost committed, as far as it is known.

    Termination:
        Every vehicle has finished. With a duration limit or an ``unserved_cost``, work may be left.

    Args:
        instance: An `Instance` or a path. Without one, each reset draws a new instance.
        invalid_action: As in VRPSD-v0.
        render_mode: "rgb_array", "human" or "ansi".
        observation: As in VRPSD-v0.
        extras: As in VRPSD-v0, and "durations". By default, the matrices that the given instances
            have beyond their coordinates.
        generator: The arguments of `generate_rich`, except the seed; or ``instances`` and
            ``ignore``, as in VRPSD-v0.

    Raises:
        InputError: A keyword is unknown or invalid, or the env cannot model the instance.
    """

    def __init__(
        self,
        instance: Instance | PathLike | None = None,
        invalid_action: str = "penalize",
        render_mode: str | None = None,
        observation: str = "dict",
        extras: Sequence[str] | None = None,
        **generator: Any,
    ) -> None:
        settings = Settings(RICH_ID, 1, invalid_action, observation, extras)
        super().__init__(_simulator(type(self), instance, generator, settings), render_mode)

    @property
    def events(self) -> list[Event]:
        """The episode's log so far. It holds nothing that was not known at the time."""
        self._require_reset()
        events, places, log = list[Event](), dict[int, int](), self._simulator.events
        for time, kind, vehicle, node, quantity in log:
            if kind == ARRIVE and places.get(vehicle) == node:
                continue  # That is the end of a wait at the door.
            if kind == ARRIVE:
                places[vehicle] = node
            who = None if vehicle == NOBODY else vehicle
            events.append(Event(time, EVENT_KINDS[kind], who, node, quantity))
        return sorted(events, key=lambda event: event.time)  # Calls are heard by node.

    def _viewer(self) -> Any:
        from vrpsd_gym.rendering.rich import RichViewer

        return RichViewer(self.instance, self._history[-1], self.events)


class RichVrpsdVectorEnv(RoutingVectorEnv):
    """A native batch of `RichVrpsdEnv`. It takes that env's keywords, and any batch's."""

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
        extras: Sequence[str] | None = None,
        **generator: Any,
    ) -> None:
        settings = Settings(RICH_ID, num_envs, invalid_action, observation, extras)
        simulator = _simulator(type(self), instance, generator, settings)
        super().__init__(simulator, copy, autoreset_mode, render_mode, max_episode_steps)
