"""A batch of fleet episodes."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from vrpsd_gym._jit import without_dispatch
from vrpsd_gym._util import limits
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.worlds import Bounds, InstanceSource
from vrpsd_gym.errors import InputError
from vrpsd_gym.fleet import stepping
from vrpsd_gym.fleet.observed import write_state
from vrpsd_gym.fleet.rules import TAKE, TOTALS, DayStates
from vrpsd_gym.fleet.stepping import FleetBatch, Queues, Shown
from vrpsd_gym.interface.simulator import Settings, Simulator, Start
from vrpsd_gym.problem.features import ENV_SUPPORTS
from vrpsd_gym.sources.pool import fixed_instance


class FleetSimulator(Simulator):
    """Where there are pickups, the action space also names each load."""

    RESET_OPTIONS = ("instance", "demands", "present")
    _BY_ROW: ClassVar[tuple[str, ...]] = ("_states", "_present", "_shown")
    _LEAST_PART = 1024
    # A subclass whose batch has other types needs its own.
    _start_rows = staticmethod(without_dispatch(stepping.start_rows))
    _step_rows = staticmethod(without_dispatch(stepping.step_rows))

    def __init__(self, source: InstanceSource, settings: Settings) -> None:
        bounds = source.bounds
        self._load_choices = bounds.most_capacity * ("pickup" in ENV_SUPPORTS[settings.env_id])
        super().__init__(source, bounds.most_customers + 1 + TAKE + self._load_choices, settings)
        count, vehicles = self.count, bounds.most_vehicles
        self._states = DayStates.with_room(
            count, vehicles, self.nodes, np.int32, self.setup.is_rich
        )
        self._present = np.zeros((count, self.nodes), np.int8)
        self._queues = Queues.with_room(count)
        self._shown = Shown(
            fleets=np.zeros(count, stepping.SHOWN_FLEET),
            vehicles=np.zeros((count, vehicles), stepping.SHOWN_VEHICLE),
            presence=np.zeros((count, self.nodes), np.float32),
            limits=np.zeros((count, 3), np.float32),
        )

    @property
    def _batch(self) -> FleetBatch:
        world, _, calls = self.worlds.arrays
        return FleetBatch(
            world, calls, self._present, self._states, self._shown, self.outcome, self._queues
        )

    @cached_property
    def _totals(self) -> dict[str, Array]:
        return {name: self._states.ledgers[name] for name in TOTALS}

    def info(self) -> dict[str, Array]:
        return super().info() | self._totals

    def actual_demands(self, row: int) -> Array:
        demands = super().actual_demands(row)
        return np.asarray(demands * self._present[row, 1 : len(demands) + 1])

    def _state_buffers(self) -> Observation:
        fleets, vehicles, presence, limits = self._shown
        return {
            **{key: fleets[key][:, None] for key in fleets.dtype.names or ()},
            **{key: vehicles[key] for key in vehicles.dtype.names or ()},
            "delta": self._states.owed,
            "presence": presence,
            "pickup": self.worlds.calls.pickup,
            "limits": limits,
        }

    def _check_spaces(self, bounds: Bounds) -> None:
        fewest, most = self.bounds.fewest_vehicles, self.bounds.most_vehicles
        if not fewest <= bounds.most_vehicles <= most:
            raise InputError(
                f"The instance has {bounds.most_vehicles} vehicles, but this env's spaces are for "
                f"{f'{fewest} to ' * (fewest < most)}{most}; make a new env with instance=."
            )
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
        self._draw_calls(rows, start)
        self._start_rows(self._batch, rows)

    def _draw_calls(self, rows: Array, start: Start) -> None:
        stepping.draw_calls(self.worlds.keys, rows, self.worlds.calls.presence, self._present)
        if start.present is not None:
            self._present[rows, 1 : start.present.shape[1] + 1] = start.present[rows]

    def _advance(self, actions: Array, first: int, end: int) -> None:
        self._step_rows(self._batch, actions, first, end)

    def taken(self, rows: Array, keys: Array) -> Self:
        twin = super().taken(rows, keys)
        twin._queues = Queues.with_room(twin.count)
        return twin

    def redraw(self, keys: Array) -> None:
        super().redraw(keys)
        unheard = np.flatnonzero(self._states.ledgers["revealed"] == 0)
        stepping.draw_calls(keys, unheard, self.worlds.calls.presence, self._present)

    def _resume(self, obs: Observation) -> None:
        for row, cutoff in enumerate(self.worlds.calls.clocks["cutoff"]):
            state = {key: value[row] for key, value in obs.items()}
            # An observation rounds its times, and a vehicle that waited must still hear the calls.
            state["time"] = np.where(state["time"] == np.float32(cutoff), cutoff, state["time"])
            write_state(state, self._states, row)
        self._present[:] = obs["presence"] > 0
        stepping.resume_rows(self._batch)
