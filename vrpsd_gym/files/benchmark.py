"""What a deterministic benchmark file states, and the stochastic instance made from it."""

import math
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from vrpsd_gym import geometry
from vrpsd_gym.checks import real_number, whole_number
from vrpsd_gym.demand import Demand
from vrpsd_gym.errors import IgnoredConstraintWarning, InputError
from vrpsd_gym.instance import Instance
from vrpsd_gym.types import Array

_FINER = "give whole numbers, or count in smaller steps with unit (--unit), such as 0.1."


def _demand_from_number(number: float, model: str, unit: float, field: str) -> Demand:
    """The "poisson" or "deterministic" demand that one number stands for, counted in ``unit``."""
    if model == "poisson":
        demand = Demand.poisson(number, field)
        return demand if unit == 1 else Demand.in_units(demand.support, demand.probabilities, unit)
    if unit == 1:
        return Demand(number, field)
    return Demand.in_units(np.array([real_number(number, field)]), np.ones(1), unit, field)


def capacity_in_units(capacity: Any, unit: float) -> int:
    """Rounded down, so that a load that fits in units fits in reality."""
    if unit == 1 and real_number(capacity, "capacity") % 1:
        raise InputError(f"capacity is {capacity:g}; {_FINER}")
    if unit == 1:
        return whole_number(capacity, "capacity", 1)
    units = math.floor(real_number(capacity, "capacity") / unit + 1e-9)
    return whole_number(units, f"capacity, in units of {unit:g},", 1)


@dataclass(frozen=True)
class Benchmark:
    """Arrays have the depot first; ``quantities`` pairs each customer's demand with its line."""

    name: str
    coords: Array | None
    distances: Array | None
    explicit: bool
    quantities: list[tuple[float, int]]
    capacity: float
    vehicles: int
    ignored: list[str]
    node_names: list[str] | None = None

    def to_instance(self, path: Path, demand: Any, rounding: str, unit: float) -> Instance:
        if isinstance(demand, str):
            lines = dict(reversed(self.quantities))  # where each number first appears

            @cache
            def made(number: float) -> Demand:
                field = f"line {lines[number]}: the demand"
                if unit == 1 and number % 1 and number > 0:
                    raise InputError(f"{field} is {number:g}; {_FINER}")
                if unit == 1:
                    whole_number(number, field)
                return _demand_from_number(number, demand, unit, field)

            demands: Any = (made(number) for number, _ in self.quantities)
        else:
            given = Demand(demand)
            scaled = Demand.in_units(given.support, given.probabilities, unit)
            demands = [given if unit == 1 else scaled] * len(self.quantities)
        distances = self.distances
        if rounding != "none" and not self.explicit and self.coords is not None:
            exact = geometry.euclidean(self.coords) if distances is None else distances
            distances = geometry.rounded(exact, rounding)
        instance = Instance(
            self.coords,
            demands,
            capacity_in_units(self.capacity, unit),
            distances=distances,
            num_vehicles=self.vehicles,
            name=self.name or path.stem,
            node_names=self.node_names,
            unit=unit,
        )
        if self.ignored:
            message = f"{path.name}: the model ignores this file's {', '.join(self.ignored)}."
            warnings.warn(message, IgnoredConstraintWarning, stacklevel=3)
        return instance
