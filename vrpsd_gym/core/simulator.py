"""A batch of episodes in arrays. A single env is a batch of one, so both run the same kernels."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces

from vrpsd_gym import limits
from vrpsd_gym.checks import known_keys, one_of, whole_number
from vrpsd_gym.compiled import lean_kernel
from vrpsd_gym.core.worlds import FEATURES, InstanceClass, Worlds
from vrpsd_gym.errors import IllegalActionError, InputError, TooLargeError
from vrpsd_gym.files import as_instance
from vrpsd_gym.instance import FIELDS, Instance
from vrpsd_gym.types import Array, Observation


@lean_kernel
def _any_outside(actions: Array, count: int) -> bool:
    found = False
    for row in range(len(actions)):
        found |= (actions[row] < 0) | (actions[row] >= count)
    return found


class Simulator(ABC):
    """The state of ``count`` envs, and the calls into the kernels that change it."""

    RESET_OPTIONS: ClassVar[tuple[str, ...]]

    def __init__(
        self, source: Instance | InstanceClass, count: int, num_actions: int, invalid_action: str
    ) -> None:
        self.count = whole_number(count, "num_envs", 1)
        self.nodes = source.num_customers + 1
        self.capacity = source.capacity
        if num_actions > limits.MAX_ACTIONS:
            raise TooLargeError(
                f"The env would have {num_actions:,} actions, above the limit of "
                f"{limits.MAX_ACTIONS:,}; count quantities in a larger unit."
            )
        most = limits.MAX_BATCH_CELLS // (self.nodes + num_actions)
        whole_number(count, "For this size of instance, num_envs", 1, most)
        self.num_actions = num_actions
        self.invalid_action = one_of(invalid_action, "invalid_action", ("penalize", "raise"))
        self.worlds = Worlds(source, self.count)
        self.penalty = 2 * self.worlds.longest_edge or 1.0
        self.masks = np.zeros((self.count, num_actions), np.int8)
        self.rewards = np.zeros(self.count)
        self.over = np.ones(self.count, bool)
        self.invalid = np.zeros(self.count, bool)

    @abstractmethod
    def _buffers(self) -> Observation:
        """The arrays that the kernels keep every env's observation in."""

    @abstractmethod
    def instance(self, row: int) -> Instance:
        """The instance that env ``row`` is in."""

    @abstractmethod
    def _state_spaces(self) -> dict[str, spaces.Space[Any]]:
        """The spaces of the keys that change during an episode."""

    @abstractmethod
    def _rebuilt(self, instance: Instance) -> Self:
        """A simulator with the same settings and action space, for another instance."""

    @abstractmethod
    def _checked_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords for `start` that reset options stand for."""

    @abstractmethod
    def start(self, rows: Array) -> None:
        """Begin the next episode in each of ``rows``."""

    @abstractmethod
    def _advance(self, actions: Array) -> None:
        """Step every running env, and set its reward, flags and observation."""

    @cached_property
    def observation(self) -> Observation:
        """Every env's observation, as views of buffers that the next step overwrites."""
        return self._buffers()

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would no longer follow its buffer."""
        return {name: value for name, value in vars(self).items() if name != "observation"}

    @property
    def kind(self) -> tuple[Any, ...]:
        """What two simulators must share for one's state to stand in for the other's."""
        return self.nodes, self.num_actions

    def actual_demands(self, row: int) -> Array:
        """The hidden day of env ``row``, by customer. Only hindsight may use it."""
        return self.worlds.day[row, 1:].astype(np.int64)

    def info(self) -> dict[str, Array]:
        return {"invalid_action": self.invalid}

    def observation_space(self) -> spaces.Dict:
        """Bounds are those of any instance of this size, so that a reset can bring another."""
        nodes, most = (self.nodes,), limits.MAX_QUANTITY
        reach = 4 * limits.MAX_LENGTH
        bounds = [(-reach, reach), (-reach, reach), (0, most), (0, most)]
        return spaces.Dict(
            {
                **self._state_spaces(),
                "delta": spaces.Box(-1, most, nodes, np.int32),
                "action_mask": spaces.MultiBinary(self.num_actions),
                "capacity": spaces.Box(1, most, (1,), np.int32),
                **{
                    key: spaces.Box(low, high, nodes, np.float32)
                    for key, (low, high) in zip(FEATURES, bounds, strict=True)
                },
            }
        )

    def prepare(self, options: Mapping[str, Any]) -> tuple[Self, Callable[[Array], None]]:
        """Check reset options, changing nothing. Return the simulator to use and its starter."""
        known_keys(options, "reset option", self.RESET_OPTIONS)
        simulator = self
        if options.get("instance") is not None:
            instance = as_instance(options["instance"])
            if instance.num_customers + 1 != self.nodes:
                raise InputError(
                    f"The instance has {instance.num_customers} customers, but this env's spaces "
                    f"are for {self.nodes - 1}; make a new env with instance=."
                )
            simulator = self._rebuilt(instance)
        checked = simulator._checked_options({k: v for k, v in options.items() if v is not None})
        return simulator, lambda rows: simulator.start(rows, **checked)

    def step(self, actions: Array) -> None:
        """Take one action in each running env. An error leaves every env as it was."""
        if _any_outside(actions, self.num_actions):
            outside = actions[(actions < 0) | (actions >= self.num_actions)][0]
            raise self.outside_the_space(int(outside))
        if self.invalid_action == "raise":
            allowed = self.masks[np.arange(self.count), actions] | self.over
            if not allowed.all():
                row = int(allowed.argmin())
                raise self.illegal(int(actions[row]), row)
        self._advance(actions)

    def outside_the_space(self, action: Any) -> IllegalActionError:
        return IllegalActionError(
            f"The action {action!r} is outside the action space; "
            f"give a whole number from 0 to {self.num_actions - 1}."
        )

    def illegal(self, action: int, row: int) -> IllegalActionError:
        legal = np.flatnonzero(self.masks[row]).tolist()
        shown = ", ".join(map(str, legal[:12])) + (", ..." if len(legal) > 12 else "")
        place = f" in env {row}" if self.count > 1 else ""
        return IllegalActionError(
            f"The action {action} is illegal{place}; choose from action_mask, which allows {shown}."
        )


def source_of(
    instance: Any, options: Mapping[str, Any], make_class: Callable[..., InstanceClass], *own: str
) -> Instance | InstanceClass:
    """The class of instances that an env's keywords describe, or its instance as they change it."""
    own = ("instance", "invalid_action", "render_mode", *own)
    fields = () if instance is None else FIELDS
    known_keys(
        options,
        "keyword",
        dict.fromkeys([*inspect.signature(make_class).parameters, *own, *fields]),
    )
    if instance is None:
        return make_class(**options)
    if drawing := [key for key in options if key not in FIELDS]:
        raise InputError(
            f"{drawing[0]} is for drawing instances; leave it out, or leave out instance."
        )
    return as_instance(instance).replace(**options) if options else as_instance(instance)
