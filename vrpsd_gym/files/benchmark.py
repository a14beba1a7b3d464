"""What a benchmark file states, and the stochastic instance made from it."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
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


def _in_units(demand: Demand, unit: float) -> Demand:
    return demand if unit == 1 else Demand.in_units(demand.support, demand.probabilities, unit)


def _demand_from_number(number: float, model: str, unit: float, field: str) -> Demand:
    """The "poisson" or "deterministic" demand that one number stands for, counted in ``unit``."""
    if unit == 1 and number % 1 and number > 0:
        raise InputError(f"{field} is {number:g}; {_FINER}")
    number = whole_number(number, field) if unit == 1 else real_number(number, field)
    if model == "poisson":
        return _in_units(Demand.poisson(number, field), unit)
    return Demand.in_units(np.array([number]), np.ones(1), unit, field)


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
    """Arrays have the depot first.

    Attributes:
        explicit: Whether the distances are listed, and not computed from the coordinates.
        quantities: Each customer's number or distribution, with its line.
        ignored: What the file states and the model leaves out.
        as_rounded: The distances by the file's own rule for rounding, if it has one.
        scenarios: Reads the demands by customer and scenario, if the file lists any.
    """

    name: str
    coords: Array | None
    distances: Array | None
    explicit: bool
    quantities: Sequence[tuple[float | Demand, int]]
    capacity: float | None
    vehicles: int
    ignored: list[str]
    node_names: list[str] | None = None
    as_rounded: Array | None = None
    scenarios: Callable[[], Array] | None = None

    def _day_types(self, demand: Any, unit: float) -> list[tuple[float, list[Demand]]]:
        """Each scenario as a day type with known demands."""
        if self.scenarios is None:
            raise InputError(
                "it has no DEMAND_SCENARIO_SECTION; leave out scenarios (--scenarios)."
            )
        if not isinstance(demand, str):
            raise InputError("its scenarios give the demands; leave out demand, or scenarios.")
        table, field = self.scenarios(), "a demand in DEMAND_SCENARIO_SECTION"
        known = {
            number: _demand_from_number(number, "deterministic", unit, field)
            for number in np.unique(table).tolist()
        }
        return [(1 / table.shape[1], [known[number] for number in day]) for day in table.T.tolist()]

    def _demands(self, demand: Any, unit: float) -> Iterator[Demand]:
        if not isinstance(demand, str):
            yield from [_in_units(Demand(demand), unit)] * len(self.quantities)
            return
        made: dict[float, Demand] = {}
        for stated, line in self.quantities:
            field = f"line {line}: the demand"
            if isinstance(stated, Demand) and demand == "deterministic":
                yield Demand.in_units(np.array([round(stated.mean)]), np.ones(1), unit, field)
            elif isinstance(stated, Demand):
                yield _in_units(stated, unit)
            else:
                if stated not in made:
                    made[stated] = _demand_from_number(stated, demand, unit, field)
                yield made[stated]

    def to_instance(
        self,
        path: Path,
        demand: Any,
        rounding: str,
        unit: float,
        capacity: float | None,
        scenarios: bool = False,
    ) -> Instance:
        """The arguments are those of `read_instance`."""
        if capacity is self.capacity is None:
            raise InputError("its CAPACITY is missing; give one with capacity (--capacity).")
        distances = self.distances
        # Results on files with scenarios round a listed matrix too.
        if rounding != "none" and (not self.explicit or self.scenarios is not None):
            if distances is None and self.coords is not None:
                distances = geometry.euclidean(self.coords)
            distances = None if distances is None else geometry.rounded(distances, rounding)
        elif self.as_rounded is not None:
            distances = self.as_rounded
        instance = Instance(
            self.coords,
            None if scenarios else self._demands(demand, unit),
            capacity_in_units(self.capacity if capacity is None else capacity, unit),
            distances=distances,
            num_vehicles=self.vehicles,
            name=self.name or path.stem,
            node_names=self.node_names,
            unit=unit,
            day_types=self._day_types(demand, unit) if scenarios else None,
        )
        if self.scenarios is not None and not scenarios:
            model = demand.replace("poisson", "Poisson") if isinstance(demand, str) else "the given"
            message = (
                f"{path.name}: {model} demands replace this file's scenarios; to keep them, read "
                "it with scenarios=True (--scenarios)."
            )
            warnings.warn(message, IgnoredConstraintWarning, stacklevel=3)
        if self.ignored:
            message = f"{path.name}: the model ignores this file's {', '.join(self.ignored)}."
            warnings.warn(message, IgnoredConstraintWarning, stacklevel=3)
        return instance
