"""The settings in which a fleet serves all the demand it can by a duration limit.

They are those of Goodson, Thomas and Ohlmann (Transportation Science 50(2), 2016), as the
repository moda707/vrpvcsd_of has them.
"""

from itertools import product
from typing import Any, NamedTuple

from vrpsd_gym import Demand

CUSTOMERS, VEHICLES = 75, 11
_CHANCES = {"moderate": (0.05, 0.15, 0.6, 0.15, 0.05), "high": (0.2,) * 5}


class Setting(NamedTuple):
    limit: float
    capacity: int
    spread: str

    @property
    def setting(self) -> str:
        return f"Q={self.capacity}, limit {self.limit}, {self.spread}"

    def demand(self, mean: int) -> Demand:
        """0, 0.5, 1, 1.5 or 2 times the mean, counted in halves."""
        chances = _CHANCES[self.spread]
        return Demand({halves * mean: p for halves, p in enumerate(chances)} if mean else 0)

    def fields(self, side: float = 1.0) -> dict[str, Any]:
        """Of an instance whose lengths are in units of so many of R101's."""
        return {
            "num_vehicles": VEHICLES,
            "duration_limit": self.limit / side,
            "time_cost": 0.0,
            "unserved_cost": 1.0,
        }


SETTINGS = [Setting(*each) for each in product((103.05, 171.75), (25, 50), _CHANCES)]
