"""A plan as a dispatcher would hand it to drivers: a table, a CSV file and a map."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from vrpsd_baselines.apriori.cost import refill_table, sample_costs
from vrpsd_baselines.apriori.recursion import OPTIMAL
from vrpsd_baselines.fleet.outcomes import price_route
from vrpsd_baselines.fleet.recursion import departure, fleet_of, new_outlook, refills_first
from vrpsd_baselines.planning import Plan
from vrpsd_baselines.support.tables import csv_text, decimals_for, printable, text_table
from vrpsd_gym import Instance
from vrpsd_gym.types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DAYS = 20_000  # imagined, for the spread of the day's cost
_COLUMNS = (
    *("vehicle", "stop", "customer", "name", "type", "presence", "mean_demand"),
    *("restock_below", "free_space_below"),
)


@dataclass(frozen=True)
class Sheet:
    """One vehicle's orders, in the instance's units.

    Attributes:
        route: The customers in order.
        least_load: For each stop, go by the depot first if there is less than this to deliver.
        least_space: The same for the free space. With pickups, these two limits suppose that
            everyone calls, and a load close to both may also be worth a trip.
        first_load: What to leave the depot with.
        drives_on: Before the calls are known, whether to drive to the first uncertain stop.
        costs: The cost of many imagined days.
    """

    route: list[int]
    least_load: list[int]
    least_space: list[int]
    first_load: int
    drives_on: bool
    costs: Array


def _sheet(instance: Instance, route: list[int], rng: np.random.Generator) -> Sheet:
    capacity = instance.capacity
    if not (instance.has_calls or instance.has_clock):
        loads = [int(np.append(row, False).argmin()) for row in refill_table(instance, route)]
        costs = sample_costs(instance, route, _DAYS, rng)
        return Sheet(route, loads, [0] * len(route), capacity, False, costs)
    fleet, outlook, stops = fleet_of(instance), new_outlook(instance), np.array(route)
    first_load, _ = departure(fleet, outlook, stops, OPTIMAL)
    outlook.presence[:] = 1
    amounts = np.arange(capacity + 1)
    picked, goods = np.nonzero(amounts[: None if fleet.chooses_load else 1, None] <= amounts[::-1])
    loads, spaces = [0], [0]
    for place in range(1, len(route)):
        on = ~refills_first(fleet, outlook, route[place - 1], picked, goods, stops[place:], OPTIMAL)
        loads.append(int(goods[on].min(initial=capacity + 1)))
        spaces.append(int((capacity - picked - goods)[on].min()) if on.any() else 0)
    outcome = price_route(instance, route, "optimal")
    costs = rng.choice(outcome.costs, _DAYS, p=outcome.chances / outcome.chances.sum())
    return Sheet(route, loads, spaces, first_load, outcome.drives_on, costs)


class DriverSheets:
    """One `Sheet` per vehicle of a plan. Quantities are shown in real measure, not in units."""

    def __init__(self, plan: Plan) -> None:
        rng = np.random.default_rng(0)
        self.plan, self._instance = plan, plan.instance
        self.sheets = [_sheet(plan.instance, route, rng) for route in plan.routes]

    def _real(self, units: float) -> float:
        amount = float(f"{units * self._instance.unit:.7g}")
        return int(amount) if amount.is_integer() else amount

    def _rows(self, vehicle: int) -> list[tuple[Any, ...]]:
        instance, sheet = self._instance, self.sheets[vehicle]
        return [
            (
                *(vehicle + 1, place + 1, stop, instance.node_name(stop)),
                "pickup" if instance.pickup[stop - 1] else "delivery",
                round(float(instance.presence[stop - 1]), 4),
                self._real(instance.demand_mean[stop]),
                self._real(sheet.least_load[place]),
                self._real(sheet.least_space[place]),
            )
            for place, stop in enumerate(sheet.route)
        ]

    def _rule(self, sheet: Sheet, place: int) -> str:
        limits = {"load": sheet.least_load[place], "free space": sheet.least_space[place]}
        if limits["load"] > self._instance.capacity:
            return "always"
        return " or ".join(f"{name} < {self._real(at)}" for name, at in limits.items() if at)

    def _orders(self, vehicle: int) -> str:
        instance, sheet = self._instance, self.sheets[vehicle]
        orders = f"Vehicle {vehicle + 1}: leave with {self._real(sheet.first_load)}."
        if (instance.presence[np.array(sheet.route) - 1] < 1).any():
            orders += " Skip those who do not call."
            if instance.cutoff:
                where = "at" if sheet.drives_on else "at the stop before"
                orders += f" Wait for the calls, until time {instance.cutoff:.4g}, {where} the"
                orders += " first uncertain customer."
        return orders

    def spread(self) -> str:
        costs = np.sum([sheet.costs for sheet in self.sheets], axis=0)
        spec = decimals_for(self.plan.expected_cost)
        low, median, high = np.percentile(costs, [5, 50, 95])
        return (
            f"Expected cost {self.plan.expected_cost:{spec}}; "
            f"standard deviation {costs.std():{spec}}; median {median:{spec}}; "
            f"90% of days between {low:{spec}} and {high:{spec}}."
        )

    def text(self) -> str:
        parts = [printable(f"{self._instance.name or 'Plan'}. {self.spread()}")]
        header = ["stop", "customer", "type", "calls", "mean demand", "restock first if"]
        for vehicle, sheet in enumerate(self.sheets):
            rows = [
                [
                    *(str(place), name, kind * self._instance.has_calls),
                    *(f"{presence:.0%}" * (presence < 1), f"{mean:.1f}"),
                    self._rule(sheet, place - 1) or "never",
                ]
                for _, place, _, name, kind, presence, mean, _, _ in self._rows(vehicle)
            ]
            parts += [self._orders(vehicle), text_table(header, rows, left=3)]
        closing = "If a stop cannot be served in full, serve what you can, restock and come back."
        return "\n\n".join([*parts, closing, *self.plan.caveats])

    def csv(self) -> str:
        rows = [row for vehicle in range(len(self.sheets)) for row in self._rows(vehicle)]
        return csv_text(_COLUMNS, rows)

    def _average_day(self, sheet: Sheet) -> list[int]:
        """The stops, with the visits to the depot that the rules would give on mean demands."""
        instance, capacity = self._instance, self._instance.capacity
        goods, picked, nodes = float(sheet.first_load), 0.0, []
        for stop, load, space in zip(sheet.route, sheet.least_load, sheet.least_space, strict=True):
            if goods < load or capacity - goods - picked < space:
                nodes.append(0)
                goods, picked = capacity - space, 0.0
            mean = instance.demand_mean[stop] * instance.presence[stop - 1]
            picked += mean * instance.pickup[stop - 1]
            goods -= mean * (not instance.pickup[stop - 1])
            goods += capacity * (goods < 0)  # after a shortfall
            nodes.append(stop)
        return nodes

    def plot(self) -> "Figure":
        from matplotlib.figure import Figure

        from vrpsd_gym.rendering import map as ground

        instance, figure = self._instance, Figure((8, 8.8), 120)
        axes = figure.add_axes((0.03, 0.07, 0.94, 0.85))
        ground.draw_ground(axes, instance)
        labels = []
        for vehicle, sheet in enumerate(self.sheets):
            shade, route = ground.colour(vehicle), np.array(sheet.route)
            label = f"vehicle {vehicle + 1}" if len(self.sheets) <= 8 else None
            legs = list(pairwise([0, *self._average_day(sheet), 0]))
            ground.draw_legs(axes, instance, legs, colors=shade, label=label, alpha=0.6)
            for marker, collects in (("o", False), ("^", True)):
                stops = route[instance.pickup[route - 1] == collects]
                ground.draw_nodes(axes, instance, stops, c=shade, marker=marker)
            for place, stop in enumerate(sheet.route):
                text = f"{place + 1}."
                if instance.num_customers <= ground.LABELLED_UP_TO:
                    text += f" {'' if instance.node_names else '#'}{instance.node_name(stop)}"
                    text += f" ({rule})" if (rule := self._rule(sheet, place)) else ""
                if instance.num_customers <= 4 * ground.LABELLED_UP_TO:
                    labels.append((stop, text, ground.INK))
        ground.draw_labels(axes, instance, labels)
        ground.draw_legend(axes, 9)
        axes.set_title(f"{instance.name}\n{self.spread()}", fontsize=9, parse_math=False)
        key = (
            "Stops are numbered in order, and ▲ is a pickup. In brackets: when to restock first. "
            "The lines show a day of mean demands."
        )
        figure.text(0.5, 0.015, key, ha="center", fontsize=8, color=ground.GREY)
        return figure
