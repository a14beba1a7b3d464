"""A plan as a dispatcher would hand it to drivers: a table, a CSV file and a map."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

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
    "vehicle",
    "stop",
    "customer",
    "name",
    "type",
    "presence",
    "mean_demand",
    "restock_below",
)


@dataclass(frozen=True)
class Sheet:
    """One vehicle's orders, in the instance's units.

    Attributes:
        route: The customers in order.
        thresholds: For each stop, go by the depot first if the load is below this; before a
            pickup, if the free space is. With pickups the best choice depends on both amounts,
            and these are for a vehicle that carries only one kind of goods and finds everyone in.
        first_load: What to leave the depot with.
        drives_on: Before the calls are known, whether to drive to the first uncertain stop.
        costs: The cost of many imagined days.
    """

    route: list[int]
    thresholds: list[int]
    first_load: int
    drives_on: bool
    costs: Array


def _threshold(refills: Array) -> int:
    return int(np.append(refills, False).argmin())


def _sheet(instance: Instance, route: list[int], rng: np.random.Generator) -> Sheet:
    if not (instance.has_calls or instance.has_clock):
        thresholds = list(map(_threshold, refill_table(instance, route)))
        return Sheet(
            route, thresholds, instance.capacity, False, sample_costs(instance, route, _DAYS, rng)
        )
    fleet, outlook, stops = fleet_of(instance), new_outlook(instance), np.array(route)
    first_load, _ = departure(fleet, outlook, stops, OPTIMAL)
    outlook.presence[:] = np.ceil(outlook.presence)
    amounts, thresholds = np.arange(instance.capacity + 1), [0]
    for place in range(1, len(route)):
        loads = (
            (amounts[::-1], 0 * amounts) if fleet.pickup[route[place]] else (0 * amounts, amounts)
        )
        refills = refills_first(fleet, outlook, route[place - 1], *loads, stops[place:], OPTIMAL)
        thresholds.append(_threshold(refills))
    outcome = price_route(instance, route, "optimal")
    costs = rng.choice(outcome.costs, _DAYS, p=outcome.chances / outcome.chances.sum())
    return Sheet(route, thresholds, first_load, outcome.drives_on, costs)


class DriverSheets:
    """One `Sheet` per vehicle of a plan. Quantities are shown in real measure, not in units."""

    def __init__(self, plan: Plan) -> None:
        rng = np.random.default_rng(0)
        self.plan, self._instance = plan, plan.instance
        self.sheets = [_sheet(plan.instance, route, rng) for route in plan.routes]

    def _rows(self, vehicle: int) -> list[tuple[int, int, int, str, str, float, float, float]]:
        instance, sheet = self._instance, self.sheets[vehicle]
        return [
            (
                vehicle + 1,
                place + 1,
                stop,
                instance.node_name(stop),
                "pickup" if instance.pickup[stop - 1] else "delivery",
                round(float(instance.presence[stop - 1]), 4),
                self._real(instance.demand_mean[stop]),
                self._real(threshold),
            )
            for place, (stop, threshold) in enumerate(
                zip(sheet.route, sheet.thresholds, strict=True)
            )
        ]

    def _real(self, units: float) -> float:
        return float(f"{units * self._instance.unit:.7g}")

    def _rule(self, stop: int, threshold: int) -> str:
        if threshold in (0, self._instance.capacity + 1):
            return "always" if threshold else "never"
        return f"{'free space' if self._instance.pickup[stop - 1] else 'load'} < {self._real(threshold):.7g}"

    def spread(self) -> str:
        costs = np.sum([sheet.costs for sheet in self.sheets], axis=0)
        spec = decimals_for(self.plan.expected_cost)
        low, median, high = np.percentile(costs, [5, 50, 95])
        return (
            f"Expected cost {self.plan.expected_cost:{spec}}; standard deviation {costs.std():{spec}}; "
            f"median {median:{spec}}; 90% of days between {low:{spec}} and {high:{spec}}."
        )

    def text(self) -> str:
        instance, parts = (
            self._instance,
            [printable(f"{self._instance.name or 'Plan'}. {self.spread()}")],
        )
        header = ["stop", "customer", "type", "calls", "mean demand", "restock first if"]
        for vehicle, sheet in enumerate(self.sheets):
            rows = [
                [
                    str(place),
                    name,
                    kind * instance.has_calls,
                    f"{presence:.0%}" * (presence < 1),
                    f"{mean:.1f}",
                    self._rule(stop, sheet.thresholds[place - 1]),
                ]
                for _, place, stop, name, kind, presence, mean, _ in self._rows(vehicle)
            ]
            orders = f"Vehicle {vehicle + 1}: leave with {self._real(sheet.first_load):.7g}."
            if any(row[3] for row in rows):
                early = (
                    "drive on to the first uncertain stop and wait"
                    if sheet.drives_on
                    else "wait before the first uncertain stop"
                )
                orders += " Skip those who do not call."
                orders += f" Until time {instance.cutoff:.4g}, {early}." if instance.cutoff else ""
            parts += [orders, text_table(header, rows, left=3)]
        closing = (
            "If a stop cannot be served in full, serve what you can, go to the depot and come back."
        )
        return "\n\n".join([*parts, closing, *self.plan.caveats])

    def csv(self) -> str:
        return csv_text(
            _COLUMNS, [row for vehicle in range(len(self.sheets)) for row in self._rows(vehicle)]
        )

    def plot(self) -> "Figure":
        from matplotlib.figure import Figure

        from vrpsd_gym.rendering import map as ground

        instance, figure = self._instance, Figure((8, 8.8), 120)
        axes = figure.add_axes((0.03, 0.07, 0.94, 0.85))
        ground.draw_ground(axes, instance)
        for vehicle, sheet in enumerate(self.sheets):
            shade, route = ground.colour(vehicle), np.array(sheet.route)
            label = f"vehicle {vehicle + 1}" if len(self.sheets) <= 8 else None
            ground.draw_legs(
                axes,
                instance,
                list(pairwise([0, *sheet.route, 0])),
                colors=shade,
                label=label,
                alpha=0.6,
            )
            for marker, collects in (("o", False), ("^", True)):
                ground.draw_nodes(
                    axes,
                    instance,
                    route[instance.pickup[route - 1] == collects],
                    c=shade,
                    marker=marker,
                )
            for place, (stop, threshold) in enumerate(
                zip(sheet.route, sheet.thresholds, strict=True)
            ):
                text = f"{place + 1}."
                if instance.num_customers <= ground.LABELLED_UP_TO:
                    name = instance.node_name(stop) if instance.node_names else f"#{stop}"
                    text += f" {name}" + f" (<{self._real(threshold):.7g})" * (threshold > 0)
                if instance.num_customers <= 4 * ground.LABELLED_UP_TO:
                    ground.draw_label(axes, instance, stop, text, ground.INK)
        ground.draw_legend(axes, 9)
        axes.set_title(f"{instance.name}\n{self.spread()}", fontsize=9, parse_math=False)
        key = "Stops are numbered in order. In brackets: restock first if the load, or before a pickup (▲) the free space, is below this."
        figure.text(0.5, 0.015, key, ha="center", fontsize=8, color=ground.GREY)
        return figure
