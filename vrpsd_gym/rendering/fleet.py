"""A fleet's day."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vrpsd_gym._util.types import Observation
from vrpsd_gym.problem.clock import DRIVING, FINISHED
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.rendering import map as ground


class Leg(NamedTuple):
    origin: int
    target: int
    departure: float
    arrival: float


class FleetViewer:
    """A map of the routes beside a timeline for each vehicle."""

    size = (11.2, 6.08)

    def __init__(self, instance: Instance, history: list[Observation]) -> None:
        self._instance, self._now = instance, history[-1]
        self.legs: list[list[Leg]] = [[] for _ in range(instance.num_vehicles)]
        for before, after in pairwise(history):
            me = before["vehicle"].item()
            here, there = int(before["position"][me]), int(after["position"][me])
            if here != there:
                time = float(before["time"][me])
                self.legs[me].append(Leg(here, there, time, time + instance.distances[here, there]))

    def _status(self) -> str:
        now = self._now
        if (now["status"] == FINISHED).all():
            return f"all back by time {now['time'].max():.4g}"
        calls = "" if now["revealed"].item() else "   calls not yet known"
        me = now["vehicle"].item()
        return f"time {now['time'][me]:.4g}   vehicle {me + 1} to act{calls}"

    def _load(self, me: int) -> str:
        if self._now["status"][me] == FINISHED:
            return "finished"
        goods = self._now["deliverable"][me]
        return f"{goods} to deliver, {self._now['load'][me] - goods} collected"

    def _route(self, me: int) -> str:
        nodes = [0, *(leg.target for leg in self.legs[me])]
        return " -> ".join(map(self._instance.node_name, nodes))

    def text(self) -> str:
        instance, lines = self._instance, [self._status()]
        for me in range(len(self.legs)):
            lines.append(f"vehicle {me + 1} ({self._load(me)}): {self._route(me)}")
        return "\n".join([*lines, *ground.customers_text(instance, self._now["delta"])])

    def draw(self, figure: Figure) -> None:
        instance, now = self._instance, self._now
        axes = figure.add_axes((0.01, 0.08, 0.48, 0.85))
        ground.draw_ground(axes, instance)
        for me, legs in enumerate(self.legs):
            shade, under_way = ground.colour(me), now["status"][me] == DRIVING and bool(legs)
            done = len(legs) - under_way
            ground.draw_legs(axes, instance, [leg[:2] for leg in legs[:done]], colors=shade)
            ground.draw_legs(
                axes, instance, [leg[:2] for leg in legs[done:]], colors=shade, linestyles=":"
            )
        self._draw_customers(axes)
        axes.set_title(self._status(), fontsize=10)
        self._draw_timeline(figure.add_axes((0.56, 0.13, 0.42, 0.78)))

    def _draw_customers(self, axes: Axes) -> None:
        ground.draw_customers(axes, self._instance, self._now["delta"], self._now["presence"] == 0)
        ground.draw_legend(axes, 6)

    def _limits(self) -> list[tuple[str, float | None, str]]:
        """Each one's label, time and colour."""
        return [
            ("calls known", self._instance.cutoff, ground.GREY),
            ("overtime", self._instance.overtime_limit, ground.INK),
            ("late", self._instance.shift_limit, ground.OWED),
        ]

    def _draw_timeline(self, axes: Axes) -> None:
        ends = self._now["time"]
        for me, legs in enumerate(self.legs):
            axes.barh(me, ends[me], 0.3, color="#dddddd")
            spans = [(leg.departure, leg.arrival - leg.departure) for leg in legs]
            axes.broken_barh(spans, (me - 0.15, 0.3), fc=ground.colour(me), ec="white", lw=0.7)
            home = [leg.arrival for leg in legs if leg.target == 0]
            axes.scatter(home, [me] * len(home), s=28, c=ground.INK, marker="s", zorder=3)
            if len(self.legs) <= 12:
                axes.annotate(
                    self._load(me), (0, me - 0.15), (3, 3), textcoords="offset points", fontsize=8
                )
        for label, time, shade in self._limits():
            if time:
                axes.axvline(time, color=shade, ls="--", lw=1)
                axes.text(
                    time,
                    1.01,
                    label,
                    transform=axes.get_xaxis_transform(),
                    ha="center",
                    color=shade,
                    fontsize=8,
                )
        latest = max(float(ends.max()), *(time or 0 for _, time, _ in self._limits()))
        axes.set(xlim=(0, 1.05 * latest or 1), ylim=(len(ends) - 0.5, -0.6))
        rows = np.arange(len(ends))[:: 1 + len(ends) // 25]
        axes.set_yticks(rows, [f"vehicle {me + 1}" for me in rows])
        axes.set_xlabel(
            "time (colour: driving, grey: waiting or handling, square: at the depot)", fontsize=8
        )
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
