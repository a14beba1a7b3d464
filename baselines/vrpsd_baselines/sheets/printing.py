"""A plan's sheets, and the forms in which they are handed out."""

import math
from typing import TYPE_CHECKING

import numpy as np

from vrpsd_baselines._util.tables import csv_text, decimals_for, printable, text_table
from vrpsd_baselines.routes.plans import Plan
from vrpsd_baselines.routes.recursion import splits_deliveries
from vrpsd_baselines.sheets import instructions, wording
from vrpsd_baselines.sheets.alerts import alerts, cost_in_words
from vrpsd_baselines.sheets.columns import is_timed, stop_rows
from vrpsd_baselines.sheets.geojson import geojson_text
from vrpsd_baselines.sheets.replay import Replay
from vrpsd_baselines.sheets.rules import sheets_for
from vrpsd_gym.files.days import Days

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DriverSheets:
    """One `Sheet` per vehicle of a plan. Quantities are shown in real measure, not in units.

    Args:
        plan: From `plan_routes`.

    Attributes:
        cost: The expected cost if every driver follows its sheet. With pickups or absent customers
            it can be a little above the plan's, which restocks by rules too long for a sheet.
        margin: Half the 95% interval of that cost if it was simulated, and otherwise 0.
        sheets: By vehicle.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self._instance = plan, plan.instance
        self._splits = splits_deliveries(plan.discipline)
        self.sheets, are_optimal = sheets_for(plan)
        self._costs = costs = np.sum([sheet.costs for sheet in self.sheets], axis=0)
        self.cost, self.margin = plan.expected_cost, 0.0
        if not are_optimal:
            self.cost = float(costs.mean())
            self.margin = 1.96 * float(costs.std()) / math.sqrt(len(costs)) * bool(np.ptp(costs))
        self._spec = decimals_for(self.cost)
        self._used = [sheet for sheet in self.sheets if sheet.route]

    def spread(self) -> str:
        """A sentence with the mean, standard deviation, median and usual range of a day's cost."""
        spec, (low, median, high) = self._spec, np.percentile(self._costs, [5, 50, 95])
        interval = f" ± {self.margin:{spec}}, by simulation" * bool(self.margin)
        length = f" {self._instance.legend.length}".rstrip() * (not is_timed(self._instance))
        return (
            f"Expected cost {self.cost:{spec}}{'' if interval else length}{interval}; "
            f"standard deviation {self._costs.std():{spec}}; median {median:{spec}}; "
            f"90% of days between {low:{spec}} and {high:{spec}}{length}."
        )

    def replay(self, days: Days) -> Replay:
        """Drive the sheets through a history's own days.

        Args:
            days: From `import_tables`.

        Returns:
            Each day's cost, in ``costs``.

        Raises:
            InputError: The days are of other customers.
        """
        return Replay.of(self._instance, self.sheets, days, self._splits)

    def _summary(self, remark: str) -> list[str]:
        instance, plan = self._instance, self.plan
        title = filter(None, [instance.name or "Plan", instructions.dated(instance), self.spread()])
        lines = [". ".join(title), *cost_in_words(instance), *alerts(instance, self.sheets)]
        lines += remark.splitlines()
        if self.cost - plan.expected_cost > self.margin + plan.margin + 0.002 * self.cost:
            lines.append(
                "Restocking worked out afresh from each day's calls and loads would bring that "
                f"to {plan.expected_cost:{self._spec}}."
            )
        return [*map(printable, lines), *plan.caveats]

    def text(self, remark: str = "") -> str:
        """For printing: a summary that ends in ``remark``, each driver's table, and the rules."""
        instance = self._instance

        def shown(table: wording.WordedTable, left: int) -> str:
            cells = [
                [f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row]
                for row in table.rows
            ]
            return text_table(table.header, cells, left)

        parts = [
            "\n".join(self._summary(remark)),
            shown(wording.vehicles_table(instance, self._used or self.sheets), 1),
        ]
        for sheet in self._used:
            parts += [
                "\n".join(map(printable, instructions.opening(instance, sheet, self._splits))),
                shown(wording.stops_table(instance, sheet, self._splits), 5),
            ]
        rules = instructions.general_rules(instance, self.sheets, self._splits)
        return "\n\n".join([*parts, "\n".join(map(printable, rules))])

    def csv(self) -> str:
        """A row for each stop, with its rules."""
        rows = [row for own in self._used for row in stop_rows(self._instance, own, self._splits)]
        return csv_text(list(next(iter(rows), ())), [list(row.values()) for row in rows])

    def xlsx(self, remark: str = "") -> bytes:
        """A workbook with a summary that ends in ``remark``, and a worksheet for each driver."""
        # openpyxl is slow to import.
        from vrpsd_baselines.sheets.workbook import Page, workbook_bytes

        instance = self._instance
        vehicles = wording.vehicles_table(instance, self._used or self.sheets)
        pages: dict[str, Page] = {"Summary": (self._summary(remark), vehicles, [])}
        for sheet in self._used:
            pages[f"Vehicle {sheet.vehicle + 1}"] = (
                instructions.opening(instance, sheet, self._splits),
                wording.stops_table(instance, sheet, self._splits),
                instructions.general_rules(instance, [sheet], self._splits),
            )
        return workbook_bytes(pages)

    def geojson(self) -> str:
        """A line for each vehicle and a point for each stop; `InputError` without coordinates."""
        return geojson_text(self._instance, self.sheets, self._splits)

    def plot(self) -> "Figure":
        """The routes, as a Matplotlib figure."""
        from vrpsd_baselines.sheets.route_map import draw_routes  # Matplotlib is slow to import.

        instance = self._instance
        rules = [
            [wording.restock_rule(instance, each, at, True) for at in range(len(each.route))]
            for each in self.sheets
        ]
        return draw_routes(instance, self.sheets, rules, f"{instance.name}\n{self.spread()}")
