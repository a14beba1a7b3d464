"""The instances and days of a batch of environments."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from vrpsd_gym import limits
from vrpsd_gym.checks import one_of, real_array, real_number, whole_number
from vrpsd_gym.core import draws
from vrpsd_gym.demand import Demand
from vrpsd_gym.errors import InputError
from vrpsd_gym.instance import Instance
from vrpsd_gym.types import Array

FEATURES = ("x", "y", "demand_mean", "demand_std")
_uniform_demand = cache(Demand.uniform)


@dataclass(frozen=True)
class InstanceClass:
    """A distribution over instances: customers spread over a unit square, with uniform demands."""

    num_customers: int
    capacity: int
    demand: str
    depot: str

    @staticmethod
    def checked(
        num_customers: int,
        failures: float,
        demand: str,
        depot: str,
        capacity: int | None,
        share: float = 1.0,
    ) -> "InstanceClass":
        """Validate the arguments. One vehicle is sized to deliver to ``share`` of the customers."""
        count = whole_number(num_customers, "num_customers", 1, limits.MAX_CUSTOMERS)
        mean = draws.mean_demand(one_of(demand, "demand", draws.DEMAND_FAMILIES))
        trips = 1 + real_number(failures, "failures")
        if capacity is None:
            capacity = max(1, math.floor(share * count * mean / trips + 0.5))
        capacity = whole_number(capacity, "capacity", 1, limits.MAX_QUANTITY)
        return InstanceClass(count, capacity, demand, one_of(depot, "depot", draws.SQUARE_CORNERS))

    @property
    def largest_demand(self) -> int:
        width, *_, least = draws.DEMAND_FAMILIES[self.demand]
        return least + width - 1


class Worlds:
    """One instance and one hidden day per env: always the same instance, or a new one each time."""

    def __init__(self, source: Instance | InstanceClass, count: int) -> None:
        nodes = source.num_customers + 1
        self.source = source
        self.keys = np.zeros(count, np.uint64)
        self.day = np.zeros((count, nodes), np.int32)
        self.features = np.zeros((len(FEATURES), count, nodes), np.float32)
        if isinstance(source, Instance):
            self.xy, self.matrix = np.zeros((0, nodes, 2)), source.distances
            columns = [*source.layout.T, source.demand_mean, source.demand_std]
            self.features[:] = np.array(columns)[:, None]
            self.longest_edge = float(source.distances.max())
        else:
            self.xy, self.matrix = np.zeros((count, nodes, 2)), _NO_MATRIX
            self.longest_edge = math.sqrt(2)
            self._family = np.array(draws.DEMAND_FAMILIES[source.demand])

    def draw(self, rows: Array) -> None:
        """Move each of ``rows`` on to its next episode."""
        draws.advance_keys(self.keys, rows)
        if isinstance(self.source, Instance):
            draws.draw_day(self.keys, rows, *self.source.demand_table, self.day)
        else:
            corner = draws.SQUARE_CORNERS[self.source.depot]
            draws.draw_customers(
                self.keys, rows, self._family, corner, self.xy, self.features, self.day
            )

    def instance(self, row: int, **fields: Any) -> Instance:
        """The instance that ``row`` is in; ``fields`` complete one that was drawn."""
        if isinstance(self.source, Instance):
            return self.source
        reach = int(self._family[0]) // 2
        means = self.features[2, row, 1:].astype(int).tolist()
        demands = [_uniform_demand(mean - reach, mean + reach) for mean in means]
        return Instance(self.xy[row], demands, self.source.capacity, **fields)

    def seed(self, rows: Array, seeds: list[int]) -> None:
        self.keys[rows] = np.array([seed % 2**64 for seed in seeds], np.uint64)

    def checked_day(self, values: Any, field: str, maximum: int) -> Array:
        """A user's whole number per customer, for all envs or for each, by env and customer."""
        count, nodes = self.day.shape
        array = real_array(values, field, 0, maximum)
        if array.shape == (nodes,) and array[0] == 0:  # with the depot, as in an observation
            array = array[1:]
        if array.shape not in [(nodes - 1,), (count, nodes - 1)]:
            raise InputError(
                f"{field} has shape {array.shape}; give one value for each of the "
                f"{nodes - 1} customers, without the depot."
            )
        if (array % 1).any():
            raise InputError(f"{field} holds {array[array % 1 > 0][0]}; give whole numbers.")
        return np.broadcast_to(array, (count, nodes - 1))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.matrix = self.source.distances if isinstance(self.source, Instance) else _NO_MATRIX

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "matrix"}


# Read-only like an instance's matrix, so that both run the same compiled code.
_NO_MATRIX = np.zeros((0, 0))
_NO_MATRIX.flags.writeable = False
