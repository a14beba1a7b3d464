"""A batch of RichVRPSD-v0 episodes."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from vrpsd_gym._jit import lean_kernel, without_dispatch
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch import draws
from vrpsd_gym.batch.worlds import MEAN, InstanceSource
from vrpsd_gym.fleet import rich_rules, stepping
from vrpsd_gym.fleet.rich_rules import EVENT, Rich
from vrpsd_gym.fleet.rules import TOTALS
from vrpsd_gym.fleet.simulator import FleetSimulator
from vrpsd_gym.fleet.stepping import FleetBatch, day_in
from vrpsd_gym.interface.simulator import Settings, Start
from vrpsd_gym.problem.clock import NEVER
from vrpsd_gym.problem.terms import NO_CALL_WINDOW, Terms
from vrpsd_gym.rich.rows import NO_LOG, fill_rows, templates_for
from vrpsd_gym.rich.showing import RichShown, show_instances, show_states


@without_dispatch
@lean_kernel
def _redraw_times(batch: FleetBatch) -> None:
    for row in range(len(batch.present)):
        if not batch.outcome.over[row]:
            rich_rules.redraw(batch.rich, day_in(batch, row))


@without_dispatch
@lean_kernel
def _call_as_given(batch: FleetBatch, rows: Array) -> None:
    """One who was not drawn to call, but is to, also does so at a uniform time in its window."""
    times = batch.rich.call_times
    for row in rows:
        for node in range(times.shape[1]):
            stop = batch.rich.stops[row, node]
            if stop.calls_from == NO_CALL_WINDOW or stop.presence == 0:
                continue
            if not batch.present[row, node]:
                times[row, node] = NEVER
            elif times[row, node] == NEVER:
                share = (1 - draws.uniform(batch.rich.keys[row], node, draws.CALL)) / (
                    1 - stop.presence
                )
                times[row, node] = stop.calls_from + share * (stop.calls_until - stop.calls_from)
            batch.present[row, node] = 1


class RichSimulator(FleetSimulator):
    """If it ``keeps_log``, it is a batch of one, and ``events`` has the episode's EVENT records."""

    _BY_ROW = (*FleetSimulator._BY_ROW, "_terms", "_call_times", "_keys", "_rich_shown")
    _LEAST_PART = 512
    _start_rows = staticmethod(without_dispatch(stepping.start_rows))
    _step_rows = staticmethod(without_dispatch(stepping.step_rows))

    def __init__(self, source: InstanceSource, settings: Settings, keeps_log: bool) -> None:
        super().__init__(source, settings)
        sizes = self.count, self.nodes, self.layout.vehicles
        self._terms, self._rich_shown = Terms.neutral(*sizes), RichShown.with_room(*sizes)
        self._call_times, self._keys = np.zeros(sizes[:2]), np.zeros(self.count, np.uint64)
        self.events: list[tuple[Any, ...]] = []
        self._log = np.zeros(keeps_log * 8 * (self.nodes + self.layout.vehicles), EVENT)

    @property
    def _batch(self) -> FleetBatch:
        rich = Rich(self.worlds.world, *self._terms, self._call_times, self._keys, False, self._log)
        return FleetBatch(*super()._batch[:-1], rich)  # type: ignore[call-arg]

    @cached_property
    def _totals(self) -> dict[str, Array]:
        fields = {name: name for name in TOTALS} | {
            name: f"total_{name}" for name in rich_rules.TOTALS
        }
        return {name: self._states.ledgers[field] for name, field in fields.items()}

    @property
    def _has_durations(self) -> Array:
        return self._terms.terms["has_durations"]

    def actual_demands(self, row: int) -> Array:
        demands = super().actual_demands(row)
        return np.asarray(demands * (self._call_times[row, 1 : len(demands) + 1] < NEVER))

    def _state_buffers(self) -> Observation:
        own = {key: value for key, value in self._rich_shown._asdict().items() if key != "heard"}
        return super()._state_buffers() | own

    def _begin(self, rows: Array, start: Start) -> None:
        worlds, batch = self.worlds, self._batch
        self._keys[rows] = worlds.keys[rows]
        chosen = templates_for(worlds, rows, start.guest or worlds.source, self.layout.vehicles)
        fill_rows(*chosen, rows, batch.rich, worlds.calls, worlds.description.features[MEAN])
        self._draw_calls(rows, start)
        if start.present is not None:
            _call_as_given(batch, rows)
        self._start_rows(batch, rows)
        show_instances(batch, self._rich_shown, rows)
        self.events = self._logged()

    def _logged(self) -> list[tuple[Any, ...]]:
        """The events since the last call."""
        if not len(self._log):
            return []
        count, self._log["quantity"][0] = self._log["quantity"][0], 0
        return list(self._log[1 : count + 1].tolist())

    def _advance(self, actions: Array, first: int, end: int) -> None:
        batch = self._batch
        self._step_rows(batch, actions, first, end)
        show_states(batch, self._rich_shown, first, end)
        self.events += self._logged()

    def taken(self, rows: Array, keys: Array) -> Self:
        twin = super().taken(rows, keys)
        twin._log, twin.events = NO_LOG, []
        return twin

    def redraw(self, keys: Array) -> None:
        super().redraw(keys)
        self._keys[:], self._rich_shown.heard[:] = keys, -1
        _redraw_times(self._batch)

    def _resume(self, obs: Observation) -> None:
        has_window = self._terms.stops["calls_from"] >= 0
        self._call_times[:] = np.where(obs["presence"] > 0, 0, NEVER) * has_window
        self._states.ledgers["next_call"] = np.where(obs["pending"].any(axis=1), 0, NEVER)
        super()._resume(obs)
        self._present |= has_window
        self._rich_shown.heard[:] = -1
        show_states(self._batch, self._rich_shown, 0, self.count)
