"""Driving a plan's sheets through the days of an order history."""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines.sheets.driving import Business, Driver
from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_gym import InputError, Instance
from vrpsd_gym.files.days import Days
from vrpsd_gym.types import Array


class Replay(NamedTuple):
    """The cost of each of ``days``, if every driver follows its sheet."""

    days: Days
    costs: Array
    missed: int = 0  # orders of customers who are on no sheet, since they were not expected to call

    @classmethod
    def of(cls, instance: Instance, sheets: list[Sheet], days: Days, splits: bool) -> "Replay":
        check_days(instance, days)
        demands = np.vstack([np.zeros(len(days.dates)), days.quantities.T / instance.unit])
        if not splits and demands.max() > instance.capacity:
            raise InputError(
                "An order is above the capacity, and the plan never splits a delivery."
            )
        business = Business((demands > 0) | days.visits_all, demands)
        return cls(
            days,
            np.sum(
                [Driver(instance, sheet, business, splits).drive_all().costs for sheet in sheets],
                axis=0,
            ),
            int(np.count_nonzero(days.quantities[:, instance.presence == 0])),
        )

    def summary(self, expected: float, spec: str) -> str:
        """A line for the days that were fitted, and one for those held out."""
        from scipy.special import stdtrit

        lines, fitted = [], self.days.fitted
        for kind, part in {
            "that were fitted": slice(fitted),
            "held out": slice(fitted, None),
        }.items():
            costs, dates = self.costs[part], self.days.dates[part]
            if count := len(costs):
                margin = (
                    stdtrit(count - 1, 0.975) * costs.std(ddof=1) / math.sqrt(count)
                    if count > 1
                    else None
                )
                interval = "" if margin is None else f" ± {margin:{spec}}"
                lines.append(
                    f"Replayed on the {count} day{'s' * (count > 1)} {kind} ({dates[0]} to "
                    f"{dates[-1]}): mean cost {costs.mean():{spec}}{interval}, against "
                    f"{expected:{spec}} expected; the dearest was {costs.max():{spec}}, on "
                    f"{dates[int(costs.argmax())]}."
                )
        missed = f"That leaves out {self.missed} order(s) of customers who are on no sheet."
        return "\n".join(lines + [missed] * bool(self.missed))


def check_days(instance: Instance, days: Days) -> None:
    if days.customers != tuple(map(instance.node_name, range(1, instance.num_customers + 1))):
        raise InputError(
            "The days are of other customers than the instance's; import both from the same "
            "customers table."
        )
