"""Driving a plan's sheets through the days of an order history."""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.statistics import mean_and_margin
from vrpsd_baselines._util.tables import figure
from vrpsd_baselines.routes.days import Realisations
from vrpsd_baselines.sheets.driving import Driver
from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.files.days import Days

_DIGITS = 12  # of a full load


class Replay(NamedTuple):
    """The cost of each of ``days``, if every driver follows its sheet."""

    days: Days
    costs: Array
    missed: int = 0  # orders of customers who are on no sheet, since they were not expected to call

    @classmethod
    def of(cls, instance: Instance, sheets: list[Sheet], days: Days, splits: bool) -> "Replay":
        check_days(instance, days)
        # Orders need not be whole units, so they are counted in a fine decimal fraction of their
        # measure. Those that fill a vehicle exactly then still do.
        fineness = 10.0 ** (_DIGITS - math.ceil(math.log10(instance.capacity * instance.unit)))
        scale = math.ceil(round(instance.unit * fineness, 2))
        demands = np.insert(np.rint(days.quantities * fineness).astype(np.int64), 0, 0, axis=1)
        if not splits and demands.max() > instance.capacity * scale:
            raise InputError(
                "An order is above the capacity, and the plan never splits a delivery."
            )
        chances = np.full(len(demands), 1 / len(demands))
        played = Realisations((demands > 0) | days.visits_all, demands, chances)
        costs = [Driver(instance, each, played, splits, scale).drive_all().costs for each in sheets]
        missed = np.count_nonzero(days.quantities[:, instance.presence == 0])
        return cls(days, np.sum(costs, axis=0), int(missed))

    def summary(self, expected: float, spec: str) -> str:
        """A line for the days that were fitted, and one for those held out."""
        lines, fitted = [], self.days.fitted
        for kind, part in {
            "that were fitted": slice(fitted),
            "held out": slice(fitted, None),
        }.items():
            costs, dates = self.costs[part], self.days.dates[part]
            if count := len(costs):
                lines.append(
                    f"Replayed on the {count} day{'s' * (count > 1)} {kind} ({dates[0]} to "
                    f"{dates[-1]}): mean cost {figure(*mean_and_margin(costs), spec)}, against "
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
