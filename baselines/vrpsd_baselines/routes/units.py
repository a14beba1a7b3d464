"""Counting an instance's quantities in a larger unit, where its own makes expected costs slow."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from vrpsd_baselines._util.caches import instance_cache
from vrpsd_gym import Demand, Instance
from vrpsd_gym._jit import shared_with_kernels

# With pickups a load has two parts, so the work grows with the square of the capacity.
_MOST_WITH_PICKUPS, _STEPS_WITH_PICKUPS = 100, 64


@shared_with_kernels
def unit_between(capacity: int, steps: int) -> float:
    """The unit in which ``capacity`` is ``steps``. A load overflows from half a unit above it."""
    return (capacity + 0.5) / (steps + 0.5)


@shared_with_kernels
def in_steps(load: Any, unit: float) -> Any:
    """A load, or an array of them, in that unit."""
    return np.int64((load + 0.5) / unit)


def _steps(instance: Instance) -> int:
    """The unit stays well below the demands' spread, unless the capacity is very large."""
    capacity = instance.capacity
    if capacity > _MOST_WITH_PICKUPS and instance.pickup.any():
        return _STEPS_WITH_PICKUPS
    taps = len(instance.demand_table.quantities) / len(instance.demands)
    for_speed = math.sqrt(capacity * taps / 1500)
    unit = max(capacity / 4096, min(for_speed, float(np.median(instance.demand_std[1:])) / 1.5))
    return max(round(capacity / unit) if unit >= 1.5 else capacity, 32)


@instance_cache(4)
def coarsened(instance: Instance, splits: bool = True) -> Instance:
    """The instance in a larger unit, where that gives expected costs faster and nearly as well."""
    steps = _steps(instance)
    if steps >= instance.capacity or instance.has_known_days:
        return instance
    unit = unit_between(instance.capacity, steps)
    most = np.inf if splits else steps * unit  # What must be served whole must still fit.

    def in_units(demands: Iterable[Demand]) -> list[Demand]:
        return [
            Demand.in_units(np.minimum(d.support, most), d.probabilities, unit) for d in demands
        ]

    if instance.day_types:
        types = [(chance, in_units(demands)) for chance, demands in instance.day_types]
        return instance.replace(day_types=types, capacity=steps)
    return instance.replace(demands=in_units(instance.demands), capacity=steps)
