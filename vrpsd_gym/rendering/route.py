"""One vehicle's day."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from vrpsd_gym._util.types import Observation
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.rendering import map as ground


class RouteViewer:
    """The route by trip, with its failures and preventive restocks, above the load over time."""

    size = (6.4, 7.2)

    def __init__(self, instance: Instance, history: list[Observation]) -> None:
        self._instance, self._history = instance, history
        self.trips: list[list[int]] = []
        self.failures: list[int] = []
        self.restocks: list[int] = []
        self._driven = [0.0]
        for before, after in pairwise(history):
            here, there = before["position"].item(), after["position"].item()
            self._driven.append(self._driven[-1] + instance.distances[here, there])
            if here == 0:
                self.trips.append([0])
            self.trips[-1].append(there)
            if before["delta"][here] > before["load"].item():
                self.failures.append(here)
            elif there == 0 and after["delta"].any():
                self.restocks.append(here)

    def _status(self) -> str:
        now = self._history[-1]
        return (
            f"distance {self._driven[-1]:.5g}   "
            f"load {now['load'].item()}/{self._instance.capacity}   "
            f"failures {len(self.failures)}   preventive restocks {len(self.restocks)}"
        )

    def text(self) -> str:
        instance, delta = self._instance, self._history[-1]["delta"]
        trips = [
            f"trip {number}: {' -> '.join(map(instance.node_name, trip))}"
            for number, trip in enumerate(self.trips, start=1)
        ]
        served = f"served: {ground.listed(instance, np.flatnonzero(delta == 0)[1:])}"
        return "\n".join([self._status(), *trips, *ground.customers_text(instance, delta), served])

    def draw(self, figure: Figure) -> None:
        instance, now = self._instance, self._history[-1]
        axes = figure.add_axes((0.04, 0.215, 0.92, 0.735))
        ground.draw_ground(axes, instance)
        for index, trip in enumerate(self.trips):
            ground.draw_legs(axes, instance, list(pairwise(trip)), colors=ground.colour(index))
        ground.draw_customers(axes, instance, now["delta"], np.zeros(len(now["delta"]), bool))
        ring = {"s": 210, "fc": "none", "linewidths": 1.6}
        ground.draw_nodes(axes, instance, self.failures, ec=ground.OWED, label="failure", **ring)
        ring |= {"marker": "D", "s": 150}
        ground.draw_nodes(
            axes, instance, self.restocks, ec=ground.RESTOCK, label="preventive restock", **ring
        )
        vehicle = {"s": 130, "marker": "*", "fc": "#ffd23f", "ec": ground.INK, "zorder": 6}
        ground.draw_nodes(axes, instance, now["position"], label="vehicle", **vehicle)
        ground.draw_legend(axes, 7)
        axes.set_title(self._status(), fontsize=10)

        gauge = figure.add_axes((0.12, 0.06, 0.79, 0.095))
        number = -1
        for step, (before, after) in enumerate(pairwise(self._history)):
            here = before["position"].item()
            number += here == 0
            carried = before["load"].item() - (before["delta"][here] - after["delta"][here])
            gauge.fill_between(
                self._driven[step : step + 2], carried, color=ground.colour(number), lw=0
            )
        gauge.set(
            ylim=(0, instance.capacity),
            yticks=[0, instance.capacity],
            xlim=(0, self._driven[-1] or 1),
        )
        gauge.set_xlabel("distance driven", fontsize=8, labelpad=1)
        gauge.set_ylabel("load", fontsize=8, labelpad=0)
        gauge.tick_params(labelsize=8)
        gauge.spines[["top", "right"]].set_visible(False)
