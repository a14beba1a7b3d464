"""Descriptions of distributions over instances. `Families` draws from them."""

from dataclasses import dataclass

import numpy as np

from vrpsd_gym.problem.clock import LATENESS_RATE, Clock
from vrpsd_gym.problem.demand import Demand
from vrpsd_gym.problem.features import CALLS, CLOCK
from vrpsd_gym.problem.instance import Instance


@dataclass(frozen=True)
class Family:
    """Instances with customers spread over a unit square.

    Attributes:
        num_customers: Of each instance.
        capacity: Of each instance.
        demands: Each customer gets one of these, all equally likely.
        depot: "center" or "corner" of the square.
        clusters: If not 0, each customer moves three quarters of the way to the nearest of this
            many random centres.
    """

    num_customers: int
    capacity: int
    demands: tuple[Demand, ...]
    depot: str
    clusters: int = 0

    num_vehicles = 1
    num_day_types = 0

    @property
    def largest_demand(self) -> int:
        """The most that any customer can ask for."""
        return max(demand.largest for demand in self.demands)

    @property
    def features(self) -> frozenset[str]:
        """Those that its instances may have."""
        return frozenset({"day_types"} if self.num_day_types else ())

    @property
    def has_calls(self) -> bool:
        """Whether any customer can be a pickup or absent."""
        return bool(self.features & CALLS)

    @property
    def has_clock(self) -> bool:
        """Whether the cost depends on time as well as distance."""
        return bool(self.features & CLOCK)

    def completed(self, instance: Instance, key: np.uint64) -> Instance:
        """The ``instance`` with this ``key``, with any fields that a subclass draws by itself."""
        return instance


@dataclass(frozen=True, kw_only=True)
class FleetFamily(Family):
    """A `Family` with vehicles, pickups and time limits.

    Attributes:
        num_vehicles: Of each instance.
        pickup_share: The chance that a customer is a pickup.
        slack: The fleet's whole time before overtime, as in `generate_fleet`.
        handling_time: As in `Instance`.
        shuffle_time: As in `Instance`.
        lateness_rate: As in `Instance`.
    """

    num_vehicles: int
    pickup_share: float
    slack: float
    handling_time: float
    shuffle_time: float
    lateness_rate: float | None = None

    @property
    def features(self) -> frozenset[str]:
        """Those that its instances may have."""
        present = dict.fromkeys(CALLS, self.pickup_share > 0)
        present |= {"num_vehicles": self.num_vehicles > 1, "handling_time": self.handling_time > 0}
        return frozenset({"overtime_limit", "shift_limit", *filter(present.get, present)})

    @property
    def clock(self) -> Clock:
        """Without the three limits, which depend on the places drawn."""
        return Clock(
            handling_time=self.handling_time,
            shuffle_time=self.shuffle_time,
            lateness_rate=LATENESS_RATE if self.lateness_rate is None else self.lateness_rate,
        )


@dataclass(frozen=True, kw_only=True)
class CorrelatedFamily(Family):
    """A `Family` with equally likely day types.

    Attributes:
        num_day_types: ``demands`` lists the first type's for each class of customer, then the
            second type's, and so on.
        by_district: Whether a customer's class is its quarter of the square, and not drawn.
    """

    num_day_types: int
    by_district: bool = False
