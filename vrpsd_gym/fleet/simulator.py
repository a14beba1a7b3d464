"""A batch of fleet episodes."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from vrpsd_gym import limits
from vrpsd_gym.core import draws
from vrpsd_gym.core.simulator import Simulator
from vrpsd_gym.core.worlds import FEATURES, InstanceClass
from vrpsd_gym.errors import InputError
from vrpsd_gym.fleet import dynamics
from vrpsd_gym.fleet.generator import FleetClass, draw_fleet_fields
from vrpsd_gym.instance import Instance
from vrpsd_gym.types import Array, Observation

SCALARS = ("vehicle", "capacity", "revealed")  # the header's first columns
FLEET = ("position", "load", "deliverable", "status")
TOTALS = ("distance", "waiting", "handling", "overtime", "breaches")


def cost_terms(instance: Instance) -> Array:
    """An instance's times and prices, in the order of the kernels' ``terms``."""
    overtime, shift, relief = instance.overtime_limit, instance.shift_limit, instance.relief_penalty
    return np.array(
        [
            instance.cutoff or 0.0,
            dynamics.NEVER if overtime is None else overtime,
            dynamics.NEVER if shift is None else shift,
            instance.overtime_factor,
            (shift or 0.0) if relief is None else relief,
            instance.handling_time,
            instance.shuffle_time,
        ]
    )


class FleetSimulator(Simulator):
    """``load_choices`` is how many loads the action space can name: 0 without pickups."""

    RESET_OPTIONS = ("instance", "demands", "present")

    def __init__(
        self, source: Instance | InstanceClass, count: int, load_choices: int, invalid_action: str
    ) -> None:
        assert isinstance(source, Instance | FleetClass)
        has_calls = source.has_calls if isinstance(source, Instance) else source.pickup_share > 0
        if has_calls and not load_choices:
            raise InputError(
                "MultiVRPSD-v0 has neither pickups nor customers who may be absent; use VRPSCDB-v0."
            )
        if 0 < load_choices < source.capacity:
            raise InputError(
                f"The instance's capacity is {source.capacity}, but this env's action space is "
                f"for {load_choices}; make a new env with instance=."
            )
        num_actions = source.num_customers + 1 + dynamics.TAKE + load_choices
        super().__init__(source, count, num_actions, invalid_action)
        self.load_choices, self.num_vehicles = load_choices, source.num_vehicles
        by_vehicle, by_node = (self.count, self.num_vehicles), (self.count, self.nodes)
        self.header = np.zeros((self.count, 4), np.int32)
        self.header[:, dynamics.CAPACITY] = self.capacity
        self.vehicles = np.zeros((self.count, 4, self.num_vehicles), np.int32)
        self.clocks = np.zeros((self.count, 4, self.num_vehicles))
        self.customers = np.zeros((self.count, 5, self.nodes), np.int32)
        self.presence = np.ones(by_node)
        if isinstance(source, Instance):
            self.terms = np.tile(cost_terms(source), (self.count, 1))
            self.presence[:, 1:] = source.presence
            self.customers[:, dynamics.PICKUP, 1:] = source.pickup
        else:
            terms = [0, 0, 0, 1.5, 0, source.handling_time, source.shuffle_time]
            self.terms = np.tile(np.array(terms), (self.count, 1))

        self._scalars = np.zeros((len(SCALARS), self.count, 1), np.int32)
        self._fleet = np.zeros((len(FLEET), *by_vehicle), np.int32)
        self._times = np.zeros(by_vehicle, np.float32)
        self._delta = np.zeros(by_node, np.int32)
        self._calls = np.zeros(by_node, np.float32)
        self._pickup = np.zeros(by_node, np.int8)
        self._limits = np.zeros((self.count, 3), np.float32)
        self._totals = np.zeros((len(TOTALS), self.count))
        self._published = False

    @property
    def kind(self) -> tuple[Any, ...]:
        return *super().kind, self.num_vehicles

    def observation(self) -> Observation:
        self._publish()
        return {
            **dict(zip(SCALARS, self._scalars, strict=True)),
            **dict(zip(FLEET, self._fleet, strict=True)),
            "time": self._times,
            "delta": self._delta,
            "presence": self._calls,
            "pickup": self._pickup,
            "limits": self._limits,
            "action_mask": self.masks,
            **dict(zip(FEATURES, self.worlds.features, strict=True)),
        }

    def info(self) -> dict[str, Array]:
        self._publish()
        totals = dict(zip(TOTALS, self._totals, strict=True))
        return super().info() | totals | {"breaches": totals["breaches"].astype(np.int64)}

    def actual_demands(self, row: int) -> Array:
        return np.asarray(super().actual_demands(row) * self.customers[row, dynamics.PRESENT, 1:])

    def instance(self, row: int) -> Instance:
        terms = self.terms[row]
        return self.worlds.instance(
            row,
            num_vehicles=self.num_vehicles,
            pickup=self._pickup[row, 1:],
            presence=self.presence[row, 1:],
            cutoff=terms[dynamics.CUTOFF],
            overtime_limit=terms[dynamics.OVERTIME_LIMIT],
            shift_limit=terms[dynamics.SHIFT_LIMIT],
            handling_time=terms[dynamics.HANDLING_TIME],
            shuffle_time=terms[dynamics.SHUFFLE],
        )

    def start(
        self, rows: Array, demands: Array | None = None, present: Array | None = None
    ) -> None:
        worlds, source = self.worlds, self.worlds.source
        worlds.draw(rows)
        if isinstance(source, FleetClass):
            draw_fleet_fields(
                worlds.keys, rows, worlds.xy, source.pickup_share,
                source.slack / source.num_vehicles, self.customers, self.presence, self.terms,
            )  # fmt: skip
        draws.draw_calls(worlds.keys, rows, self.presence, self.customers[:, dynamics.PRESENT])
        if demands is not None:
            worlds.day[rows, 1:] = demands[rows]
        if present is not None:
            self.customers[rows, dynamics.PRESENT, 1:] = present[rows]
        dynamics.start_rows(*self._state(), worlds.day, self.presence, self.masks, self.over, rows)
        self._pickup[rows] = self.customers[rows, dynamics.PICKUP]
        times = self.terms[rows, :3]
        self._limits[rows] = np.where(times < dynamics.NEVER, times, -1)
        self.invalid[rows], self._published = False, False

    def _state(self) -> tuple[Array, Array, Array, Array, Array]:
        return self.header, self.vehicles, self.clocks, self.customers, self.terms

    def _publish(self) -> None:
        if not self._published:
            dynamics.publish(
                *self._state(), self.presence,
                self._scalars, self._fleet, self._times, self._delta, self._calls, self._totals,
            )  # fmt: skip
            self._published = True

    def _advance(self, actions: Array) -> None:
        worlds = self.worlds
        dynamics.step_rows(
            *self._state(), worlds.day, worlds.matrix, worlds.xy, self.masks, self.over,
            actions, self.penalty, self.rewards, self.invalid,
        )  # fmt: skip
        self._published = False

    def _state_spaces(self) -> dict[str, spaces.Space[Any]]:
        fleet, most = (self.num_vehicles,), limits.MAX_QUANTITY
        highs = zip(FLEET, (self.nodes - 1, most, most, dynamics.FINISHED), strict=True)
        return {
            "vehicle": spaces.Box(0, max(1, self.num_vehicles - 1), (1,), np.int32),
            "revealed": spaces.Box(0, 1, (1,), np.int32),
            **{key: spaces.Box(0, high, fleet, np.int32) for key, high in highs},
            "time": spaces.Box(0, dynamics.NEVER, fleet, np.float32),
            "presence": spaces.Box(0, 1, (self.nodes,), np.float32),
            "pickup": spaces.MultiBinary(self.nodes),
            "limits": spaces.Box(-1, dynamics.NEVER, (3,), np.float32),
        }

    def _rebuilt(self, instance: Instance) -> Self:
        if instance.num_vehicles != self.num_vehicles:
            raise InputError(
                f"The instance has {instance.num_vehicles} vehicles, but this env's spaces are "
                f"for {self.num_vehicles}; make a new env with instance=."
            )
        return type(self)(instance, self.count, self.load_choices, self.invalid_action)

    def _checked_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        checked = {
            option: self.worlds.checked_day(options[option], option, most)
            for option, most in [("demands", limits.MAX_QUANTITY), ("present", 1)]
            if option in options
        }
        if "present" in checked:
            if not isinstance(self.worlds.source, Instance):
                raise InputError("present needs a fixed instance; give instance as well.")
            impossible = np.argwhere(np.abs(checked["present"] - self.presence[:, 1:]) == 1)
            if len(impossible):
                raise InputError(
                    f"present contradicts customer {impossible[0, 1] + 1}, whose presence is "
                    "certain; change the one or the other."
                )
        return checked
