"""A batch of VRPSD-v0 episodes."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import one_of, whole_number
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.worlds import Bounds, InstanceSource
from vrpsd_gym.errors import InputError
from vrpsd_gym.interface.simulator import Settings, Simulator, Start
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.single import rules


def service_levels(problem: Instance | Bounds, discipline: str) -> int:
    """How many service levels a discipline needs. Refuses demands that it cannot serve."""
    one_of(discipline, "discipline", rules.DISCIPLINES)
    bounds = Bounds.of(problem) if isinstance(problem, Instance) else problem
    demand, capacity = bounds.oversize
    if discipline == "cfrnp" and demand > capacity:
        raise InputError(
            f"A demand can be {demand}, above the capacity of {capacity}, "
            "and cfrnp never splits a delivery; raise the capacity or use another discipline."
        )
    if discipline == "mdp1":
        return 1 + max(1, bounds.most_served)
    return 2 if discipline in ("cfrnp", "rnp") else 1


class VrpsdSimulator(Simulator):
    RESET_OPTIONS = ("instance", "demands", "initial_load")
    _BY_ROW: ClassVar[tuple[str, ...]] = ("state",)
    _LEAST_PART = 4096

    def __init__(self, source: InstanceSource, discipline: str, settings: Settings) -> None:
        self.discipline, self._levels = discipline, service_levels(source.bounds, discipline)
        self.keywords = {"discipline": discipline}
        super().__init__(source, self._levels * (source.bounds.most_customers + 1), settings)
        self.state = rules.RouteStates(
            vehicles=np.zeros(self.count, rules.VEHICLE),
            delta=np.zeros((self.count, self.nodes), np.int32),
            shown=np.zeros(self.count, rules.VEHICLE),
            discipline=rules.DISCIPLINES.index(discipline),
            levels=self._levels,
        )

    def _state_buffers(self) -> Observation:
        scalars = {key: self.state.shown[key][:, None] for key in rules.OBSERVED}
        return scalars | {"delta": self.state.delta}

    def _check_spaces(self, bounds: Bounds) -> None:
        if (needed := service_levels(bounds, self.discipline)) > self._levels:
            raise InputError(
                f"The instance needs {needed} service levels, but this env's action space has "
                f"{self._levels}; make a new env with instance=, or with a larger max_capacity."
            )

    def _checked_start(self, options: Mapping[str, Any], source: InstanceSource) -> Start:
        capacity, demands, load = source.bounds.least_capacity, None, None
        if "demands" in options:
            most = capacity if self.discipline == "cfrnp" else limits.MAX_QUANTITY
            customers = source.bounds.most_customers
            demands = self._by_customer(options["demands"], "demands", most, customers)
        if "initial_load" in options:
            load = whole_number(options["initial_load"], "initial_load")
            if load > capacity:
                raise InputError(f"initial_load is {load}; give at most {capacity}.")
        return Start(demands=demands, initial_load=load)

    def _begin(self, rows: Array, start: Start) -> None:
        load = rules.FULL if start.initial_load is None else start.initial_load
        rules.start_rows(self.worlds.world, self.state, self.outcome, rows, load)

    def _advance(self, actions: Array, first: int, end: int) -> None:
        rules.step_rows(self.worlds.world, self.state, self.outcome, actions, first, end)

    def _resume(self, obs: Observation) -> None:
        for key in rules.OBSERVED:
            self.state.vehicles[key] = obs[key][:, 0]
        self.state.delta[:] = obs["delta"]
        rules.resume_rows(self.state, self.outcome)
