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

SCALARS = ("vehicle", "revealed", "capacity")  # the header's first columns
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
        count, by_vehicle = self.count, (self.count, self.num_vehicles)
        if isinstance(source, Instance):
            terms, pickup, presence = cost_terms(source), source.pickup, source.presence
        else:  # The times, the pickups and their presence are drawn with each instance.
            terms = np.array([0, 0, 0, 1.5, 0, source.handling_time, source.shuffle_time])
            pickup, presence = np.zeros(self.nodes - 1), np.ones(self.nodes - 1)
        self.state = dynamics.State(
            header=np.full((count, dynamics.MAY_LOAD + 1), self.capacity, np.int32),
            vehicles=np.zeros((*by_vehicle, len(FLEET)), np.int32),
            ready=np.zeros(by_vehicle),
            terms=np.tile(terms, (count, 1)),
            totals=np.zeros((len(TOTALS), count)),
            delta=np.zeros((count, self.nodes), np.int32),
            needs=np.zeros((count, self.nodes), np.int8),
            pickup=np.tile(np.append(0, pickup).astype(np.int8), (count, 1)),
            presence=np.tile(np.append(1.0, presence), (count, 1)),
            present=np.zeros((count, self.nodes), np.int8),
        )
        self._shown = dynamics.Shown(
            scalars=np.full((len(SCALARS), count, 1), self.capacity, np.int32),
            vehicles=np.zeros((len(FLEET), *by_vehicle), np.int32),
            times=np.zeros(by_vehicle, np.float32),
            calls=np.zeros((count, self.nodes), np.float32),
            limits=np.zeros((count, 3), np.float32),
        )

    @property
    def kind(self) -> tuple[Any, ...]:
        return *super().kind, self.num_vehicles

    def _buffers(self) -> Observation:
        return {
            **dict(zip(SCALARS, self._shown.scalars, strict=True)),
            **dict(zip(FLEET, self._shown.vehicles, strict=True)),
            "time": self._shown.times,
            "delta": self.state.delta,
            "presence": self._shown.calls,
            "pickup": self.state.pickup,
            "limits": self._shown.limits,
            "action_mask": self.masks,
            **dict(zip(FEATURES, self.worlds.features, strict=True)),
        }

    def info(self) -> dict[str, Array]:
        totals = dict(zip(TOTALS, self.state.totals, strict=True))
        return super().info() | totals | {"breaches": totals["breaches"].astype(np.int64)}

    def actual_demands(self, row: int) -> Array:
        return np.asarray(super().actual_demands(row) * self.state.present[row, 1:])

    def instance(self, row: int) -> Instance:
        terms = self.state.terms[row]
        return self.worlds.instance(
            row,
            num_vehicles=self.num_vehicles,
            pickup=self.state.pickup[row, 1:],
            presence=self.state.presence[row, 1:],
            cutoff=terms[dynamics.CUTOFF],
            overtime_limit=terms[dynamics.OVERTIME_LIMIT],
            shift_limit=terms[dynamics.SHIFT_LIMIT],
            handling_time=terms[dynamics.HANDLING_TIME],
            shuffle_time=terms[dynamics.SHUFFLE],
        )

    def start(
        self, rows: Array, demands: Array | None = None, present: Array | None = None
    ) -> None:
        worlds, source, state = self.worlds, self.worlds.source, self.state
        worlds.draw(rows)
        if isinstance(source, FleetClass):
            draw_fleet_fields(
                worlds.keys, rows, worlds.xy, source.pickup_share,
                source.slack / source.num_vehicles, state.pickup, state.presence, state.terms,
            )  # fmt: skip
        draws.draw_calls(worlds.keys, rows, state.presence, state.present)
        if demands is not None:
            worlds.day[rows, 1:] = demands[rows]
        if present is not None:
            state.present[rows, 1:] = present[rows]
        dynamics.start_rows(
            state, self._shown, worlds.day, self.masks, self.over, self.invalid, rows
        )

    def _advance(self, actions: Array) -> None:
        worlds = self.worlds
        dynamics.step_rows(
            self.state, self._shown, worlds.day, worlds.matrix, worlds.xy, self.masks, self.over,
            actions, self.penalty, self.rewards, self.invalid,
        )  # fmt: skip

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
            impossible = np.argwhere(np.abs(checked["present"] - self.state.presence[:, 1:]) == 1)
            if len(impossible):
                raise InputError(
                    f"present contradicts customer {impossible[0, 1] + 1}, whose presence is "
                    "certain; change the one or the other."
                )
        return checked
