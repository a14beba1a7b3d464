"""What a benchmark file states, and the stochastic instance made from it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._util.checks import flag, one_of, real_number, whole_number
from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError
from vrpsd_gym.problem import geometry
from vrpsd_gym.problem.demand import Demand
from vrpsd_gym.problem.features import how_to_ignore
from vrpsd_gym.problem.instance import Instance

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


def _is_poisson(demand: Demand) -> bool:
    twin = Demand.poisson(demand.mean)
    return all(abs(chance - twin.get(value, 0.0)) < 1e-6 for value, chance in demand.items())


def capacity_in_units(capacity: Any, unit: float) -> int:
    """Rounded down, so that a load that fits in units fits in reality."""
    if unit == 1 and real_number(capacity, "capacity") % 1:
        raise InputError(f"capacity is {capacity:g}; {_FINER}")
    if unit == 1:
        return whole_number(capacity, "capacity", 1)
    units = math.floor(real_number(capacity, "capacity") / unit + 1e-9)
    return whole_number(units, f"capacity, in units of {unit:g},", 1)


@dataclass(frozen=True)
class Reading:
    """The options of `read_instance`."""

    demand: Any
    rounding: str | None
    unit: float
    capacity: float | None
    scenarios: bool | None

    def __post_init__(self) -> None:
        if isinstance(self.demand, str):
            one_of(self.demand, "demand", ("poisson", "deterministic"))
        if self.rounding is not None:
            one_of(self.rounding, "rounding", geometry.ROUNDINGS)
        if self.scenarios is not None:
            flag(self.scenarios, "scenarios")


class Scenarios(NamedTuple):
    """``are_days`` is false where the format leaves open whether they hold for all at once."""

    demands: Array  # by customer and scenario
    chances: Array
    are_days: bool


@dataclass(frozen=True)
class Benchmark:
    """Arrays have the depot first.

    Attributes:
        quantities: Each customer's number or distribution, with its line.
        as_rounded: The distances by the file's own rule for rounding, if it has one.
        scenarios: Reads them, if the file lists any.
        times: Its windows, service times and limit, as keywords of `Instance`.
        kinds: Its vehicle types. A capacity is in the file's measure, and may be left out.
    """

    name: str
    coords: Array | None
    distances: Array | None
    quantities: Sequence[tuple[float | Demand, int]]
    capacity: float | None
    vehicles: int
    node_names: list[str] | None = None
    as_rounded: Array | None = None
    scenarios: Callable[[], Scenarios] | None = None
    times: Mapping[str, Any] | None = None
    kinds: Sequence[Mapping[str, Any]] = ()

    def _day_types(self, reading: Reading) -> list[tuple[float, list[Demand]]] | None:
        """Each scenario as a day type with known demands, if they are to be read so."""
        if reading.scenarios and self.scenarios is None:
            raise InputError(
                "it has no DEMAND_SCENARIO_SECTION or other scenarios of whole days; leave out "
                "scenarios (--scenarios)."
            )
        if reading.scenarios and reading.demand is not None:
            raise InputError("its scenarios give the demands; leave out demand, or scenarios.")
        if self.scenarios is None or reading.demand is not None or reading.scenarios is False:
            return None
        table, chances, are_days = self.scenarios()
        if not (are_days or reading.scenarios):
            raise InputError(
                "every request has the same scenarios, which may be whole days or each customer's "
                "own; give scenarios=True (--scenarios) for whole days, or scenarios=False "
                "(--no-scenarios) for independent demands."
            )
        known = {
            number: _demand_from_number(
                number, "deterministic", reading.unit, "a scenario's demand"
            )
            for number in np.unique(table).tolist()
        }
        days = ([known[number] for number in day] for day in table.T.tolist())
        return list(zip(chances.tolist(), days, strict=True))

    def _demands(self, demand: Any, unit: float) -> Iterator[Demand]:
        if not isinstance(demand, str | None):
            yield from [_in_units(Demand(demand), unit)] * len(self.quantities)
            return
        made: dict[float, Demand] = {}
        for stated, line in self.quantities:
            field = f"line {line}: the demand"
            if not isinstance(stated, Demand):
                if stated not in made:
                    made[stated] = _demand_from_number(stated, demand or "poisson", unit, field)
                yield made[stated]
            elif demand == "deterministic":
                yield Demand.in_units(np.array([round(stated.mean)]), np.ones(1), unit, field)
            elif demand == "poisson" and not _is_poisson(stated):
                raise InputError(f"{field} has a distribution of its own; leave out demand.")
            else:
                yield _in_units(stated, unit)

    def _distances(self, rounding: str | None) -> Array | None:
        if rounding is None and self.as_rounded is not None:
            return self.as_rounded
        if rounding is None or rounding == "none":
            return self.distances
        exact = self.distances
        if exact is None and self.coords is not None:
            exact = geometry.euclidean(self.coords)
        return None if exact is None else geometry.rounded(exact, rounding)

    def _fleet(self, reading: Reading) -> dict[str, Any]:
        capacity = self.capacity if reading.capacity is None else reading.capacity
        has_capacities = any("capacity" in kind for kind in self.kinds)
        if has_capacities and reading.capacity is not None:
            raise InputError(
                "its vehicles have capacities of their own; leave out capacity (--capacity), or "
                f"give {how_to_ignore(['vehicle_types', 'vehicle_costs'])}."
            )
        if capacity is None and not has_capacities:
            raise InputError("its CAPACITY is missing; give one with capacity (--capacity).")
        if not self.kinds:
            units = capacity_in_units(capacity, reading.unit)
            return {"capacity": units, "num_vehicles": self.vehicles}
        kinds = [
            {**kind, "capacity": capacity_in_units(kind.get("capacity", capacity), reading.unit)}
            for kind in self.kinds
        ]
        return {"vehicle_types": kinds}

    def to_instance(self, path: Path, reading: Reading) -> Instance:
        fleet, day_types = self._fleet(reading), self._day_types(reading)
        # A benchmark's cost is its distance. Without these fields, that equals the time.
        rates: dict[str, Any] = {"distance_cost": 1, "time_cost": 0}
        return Instance(
            self.coords,
            None if day_types else self._demands(reading.demand, reading.unit),
            distances=self._distances(reading.rounding),
            name=self.name or path.stem,
            node_names=self.node_names,
            unit=reading.unit,
            day_types=day_types,
            **fleet,
            **(self.times or {}),
            **(rates if self.times or self.kinds else {}),
        )
