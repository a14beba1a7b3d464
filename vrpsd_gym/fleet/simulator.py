"""A batch of fleet episodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vrpsd_gym import limits
from vrpsd_gym.core.worlds import Bounds, InstanceSource
from vrpsd_gym.errors import InputError
from vrpsd_gym.features import CALLS, refuse
from vrpsd_gym.fleet import dynamics
from vrpsd_gym.fleet.state import (
    DISPATCH,
    SHOWN_DISPATCH,
    VEHICLE,
    Batch,
    Lists,
    Shown,
    State,
    Totals,
)
from vrpsd_gym.interface.simulator import Settings, Simulator, Start
from vrpsd_gym.sources.pool import fixed_instance
from vrpsd_gym.types import Array, Observation

TOTALS = Totals._fields


class FleetSimulator(Simulator):
    """``has_calls`` is true for VRPSCDB, whose action space also names each load."""

    RESET_OPTIONS = ("instance", "demands", "present")
    IS_FLEET = True

    def __init__(self, source: InstanceSource, has_calls: bool, settings: Settings) -> None:
        bounds = source.bounds
        self._load_choices = bounds.most_capacity * has_calls
        self.num_vehicles = bounds.most_vehicles
        num_actions = bounds.most_customers + 1 + dynamics.TAKE + self._load_choices
        super().__init__(source, num_actions, settings)
        by_node, by_vehicle = (self.count, self.nodes), (self.count, self.num_vehicles)
        self.state = State(
            dispatch=np.zeros(self.count, DISPATCH),
            vehicles=np.zeros(by_vehicle, VEHICLE),
            delta=np.zeros(by_node, np.int32),
            needs=np.zeros(by_node, np.int8),
            present=np.zeros(by_node, np.int8),
        )
        times = Totals._make(np.zeros(self.count) for _ in TOTALS)
        self._totals = times._replace(breaches=np.zeros(self.count, np.int64))
        self._lists = Lists._make(np.zeros(self.count + 1, np.uint32) for _ in Lists._fields)
        self._shown = Shown(
            dispatch=np.zeros(self.count, SHOWN_DISPATCH),
            presence=np.zeros(by_node, np.float32),
            limits=np.zeros((self.count, 3), np.float32),
        )

    @property
    def _batch(self) -> Batch:
        worlds = self.worlds
        return Batch(
            worlds.world,
            worlds.calls,
            self.state,
            self._totals,
            self._shown,
            self.outcome,
            self._lists,
        )

    def info(self) -> dict[str, Array]:
        return super().info() | self._totals._asdict()

    def actual_demands(self, row: int) -> Array:
        demands = super().actual_demands(row)
        return np.asarray(demands * self.state.present[row, 1 : len(demands) + 1])

    def _state_buffers(self) -> Observation:
        shown, vehicles = self._shown, self.state.vehicles
        return {
            **{key: shown.dispatch[key][:, None] for key in shown.dispatch.dtype.names or ()},
            **{key: vehicles[key] for key in ("load", "deliverable", "status")},
            **{key: vehicles[f"shown_{key}"] for key in ("position", "time")},
            "delta": self.state.delta,
            "presence": shown.presence,
            "pickup": self.worlds.calls.pickup,
            "limits": shown.limits,
        }

    def _check_rules(self, bounds: Bounds) -> None:
        fewest, most = self.bounds.fewest_vehicles, self.num_vehicles
        if not fewest <= bounds.most_vehicles <= most:
            raise InputError(
                f"The instance has {bounds.most_vehicles} vehicles, but this env's spaces are for "
                f"{f'{fewest} to ' * (fewest < most)}{most}; make a new env with instance=."
            )
        if not self._load_choices:
            refuse(bounds.features & CALLS, "MultiVRPSD-v1", "Use VRPSCDB-v1")
        if 0 < self._load_choices < bounds.most_capacity:
            raise InputError(
                f"The instance's capacity is {bounds.most_capacity}, but this env's action space "
                f"is for {self._load_choices}; make a new env with instance=, or with a larger "
                "max_capacity."
            )

    def _checked_start(self, options: Mapping[str, Any], source: InstanceSource) -> Start:
        instance, demands, present = fixed_instance(source), None, None
        if "demands" in options:
            customers = source.bounds.most_customers
            demands = self._by_customer(
                options["demands"], "demands", limits.MAX_QUANTITY, customers
            )
        if "present" in options:
            if instance is None:
                raise InputError("present needs a fixed instance; give instance as well.")
            present = self._by_customer(options["present"], "present", 1, instance.num_customers)
            if len(impossible := np.argwhere(np.abs(present - instance.presence) == 1)):
                raise InputError(
                    f"present contradicts customer {impossible[0, 1] + 1}, whose presence is "
                    "certain; change the one or the other."
                )
        return Start(demands=demands, present=present)

    def _begin(self, rows: Array, start: Start) -> None:
        dynamics.draw_calls(self.worlds.keys, rows, self.worlds.calls.presence, self.state.present)
        if start.present is not None:
            self.state.present[rows, 1 : start.present.shape[1] + 1] = start.present[rows]
        dynamics.start_rows(self._batch, rows)

    def _advance(self, actions: Array) -> None:
        dynamics.step_rows(self._batch, actions)
