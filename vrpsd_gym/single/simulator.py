"""A batch of VRPSD-v0 episodes."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from vrpsd_gym import limits
from vrpsd_gym.checks import one_of, whole_number
from vrpsd_gym.core.simulator import Simulator
from vrpsd_gym.core.worlds import FEATURES, InstanceClass
from vrpsd_gym.errors import IgnoredConstraintWarning, InputError
from vrpsd_gym.instance import Instance
from vrpsd_gym.single import dynamics
from vrpsd_gym.types import Array, Observation

SCALARS = ("position", "load", "first_visit", "capacity")  # the state's first columns


def service_levels(source: Instance | InstanceClass, discipline: str) -> int:
    """How many service levels a discipline needs. Refuses what VRPSD-v0 cannot model."""
    one_of(discipline, "discipline", dynamics.DISCIPLINES)
    if isinstance(source, Instance) and source.has_calls:
        raise InputError(
            "The instance has pickups or customers who may be absent, which the single-vehicle "
            "VRPSD does not model; use VRPSCDB-v0 and a fleet policy."
        )
    if discipline == "cfrnp" and source.largest_demand > source.capacity:
        raise InputError(
            f"A demand can be {source.largest_demand}, above the capacity of {source.capacity}, "
            "and cfrnp never splits a delivery; raise the capacity or use another discipline."
        )
    if discipline == "mdp1":
        return 1 + max(1, min(source.capacity, source.largest_demand))
    return 2 if discipline in ("cfrnp", "rnp") else 1


class VrpsdSimulator(Simulator):
    RESET_OPTIONS = ("instance", "demands", "initial_load")

    def __init__(
        self,
        source: Instance | InstanceClass,
        count: int,
        discipline: str = "snp",
        invalid_action: str = "penalize",
        levels: int | None = None,
    ) -> None:
        needed = service_levels(source, discipline)
        if levels is not None and needed > levels:
            raise InputError(
                f"The instance needs {needed} service levels, but this env's action space has "
                f"{levels}; make a new env with instance=."
            )
        if isinstance(source, Instance) and source.has_clock:
            warnings.warn(
                "VRPSD-v0 ignores overtime_limit, shift_limit and handling_time; "
                "MultiVRPSD-v0 models them.",
                IgnoredConstraintWarning,
                stacklevel=2,
            )
        levels = levels or needed
        super().__init__(source, count, levels * (source.num_customers + 1), invalid_action)
        self.discipline = discipline
        self.rules = np.array([dynamics.DISCIPLINES.index(discipline), levels], np.int64)
        self.state = np.zeros((self.count, dynamics.COLUMNS), np.int32)
        self.state[:, dynamics.CAPACITY] = self.capacity
        self._scalars = np.zeros((len(SCALARS), self.count, 1), np.int32)
        self._scalars[dynamics.CAPACITY] = self.capacity
        self.delta = np.zeros((self.count, self.nodes), np.int32)

    @property
    def kind(self) -> tuple[Any, ...]:
        return *super().kind, self.discipline

    def _buffers(self) -> Observation:

        return {
            **dict(zip(SCALARS, self._scalars, strict=True)),
            "delta": self.delta,
            "action_mask": self.masks,
            **dict(zip(FEATURES, self.worlds.features, strict=True)),
        }

    def instance(self, row: int) -> Instance:
        return self.worlds.instance(row)

    def start(
        self, rows: Array, demands: Array | None = None, initial_load: int | None = None
    ) -> None:
        self.worlds.draw(rows)
        if demands is not None:
            self.worlds.day[rows, 1:] = demands[rows]
        load = self.capacity if initial_load is None else initial_load
        dynamics.start_rows(
            self.state, self.delta, self._scalars, self.rules, self.masks, self.over, self.invalid,
            rows, load,
        )  # fmt: skip

    def _state_spaces(self) -> dict[str, spaces.Space[Any]]:
        highs = {"position": self.nodes - 1, "load": limits.MAX_QUANTITY, "first_visit": 1}
        return {key: spaces.Box(0, high, (1,), np.int32) for key, high in highs.items()}

    def _rebuilt(self, instance: Instance) -> Self:
        levels = int(self.rules[1])
        return type(self)(instance, self.count, self.discipline, self.invalid_action, levels)

    def _checked_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        checked: dict[str, Any] = {}
        if "demands" in options:
            most = self.capacity if self.discipline == "cfrnp" else limits.MAX_QUANTITY
            checked["demands"] = self.worlds.checked_day(options["demands"], "demands", most)
        if "initial_load" in options:
            load = checked["initial_load"] = whole_number(options["initial_load"], "initial_load")
            if load > self.capacity:
                raise InputError(f"initial_load is {load}; give at most {self.capacity}.")
        return checked

    def _advance(self, actions: Array) -> None:
        worlds = self.worlds
        dynamics.step_rows(
            self.state, self.delta, worlds.day, worlds.matrix, worlds.xy, self.rules, self.masks,
            self.over, self._scalars, actions, self.penalty, self.rewards, self.invalid,
        )  # fmt: skip
