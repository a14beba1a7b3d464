"""What the vehicle may do at a customer, and the state that each choice leaves."""

from typing import NamedTuple

import numpy as np

from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.single.rules import UNSEEN


class Stop(NamedTuple):
    """The state on arrival, before service."""

    position: int
    load: int
    delta: Array
    first_visit: bool

    @classmethod
    def of(cls, obs: Observation) -> "Stop":
        delta = obs["delta"].astype(np.int64)
        return cls(obs["position"].item(), obs["load"].item(), delta, obs["first_visit"].item())

    @classmethod
    def morning(cls, instance: Instance) -> "Stop":
        """Full, at the depot, and with nobody seen."""
        return cls(0, instance.capacity, np.array([0] + [UNSEEN] * instance.num_customers), False)

    @property
    def owed(self) -> int:
        return int(self.delta[self.position])

    @property
    def is_short(self) -> bool:
        """Under snp: whether the vehicle is on a forced trip to the depot and back."""
        return bool(self.owed > self.load if self.position else self.delta.max() > 0)

    def with_owed(self, amount: int) -> Array:
        delta = self.delta.copy()
        delta[self.position] = amount
        return delta


class Service(NamedTuple):
    """``level`` is that of the env's action. Only after level 0 may the vehicle go to the depot."""

    level: int
    load: int  # afterwards
    owed: int  # afterwards


def may_pass(discipline: str) -> bool:
    """Whether the vehicle may see a demand, and drive on without serving any of it."""
    return discipline in ("rnp", "cfrnp", "mdp1")


def full_and_passing(discipline: str, stop: Stop) -> list[Service]:
    """Serving all that the discipline allows and, where that is legal, serving nothing."""
    amount = 0 if discipline == "cfrnp" and stop.owed > stop.load else min(stop.load, stop.owed)
    services = [Service(0, stop.load - amount, stop.owed - amount)]
    if amount and stop.first_visit and may_pass(discipline):
        services.append(Service(1, stop.load, stop.owed))
    return services


def holding_back(stop: Stop, others: Array) -> list[Service]:
    """For mdp1: serving a part, so as to keep exactly what one of ``others`` is owed."""
    amounts = {stop.load - int(owed) for owed in stop.delta[others] if owed > 0}
    return [
        Service(amount + 1, stop.load - amount, stop.owed - amount)
        for amount in sorted(amounts)
        if 0 < amount < min(stop.load, stop.owed)
    ]
