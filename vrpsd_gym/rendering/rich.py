"""A day of RichVRPSD-v0, as far as it is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from vrpsd_gym._util.types import Observation
from vrpsd_gym.problem.clock import DRIVING, FINISHED
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.rendering import map as ground
from vrpsd_gym.rendering.fleet import FleetViewer, Leg

_WINDOW_ROWS = 3  # under a vehicle's timeline, which its stops' windows take in turn


class RichViewer(FleetViewer):
    """The legs' times come from the log. One under way ends when it is expected to, or else now."""

    def __init__(self, instance: Instance, now: Observation, events: Sequence[Any]) -> None:
        super().__init__(instance, [now])
        self._stops = [event for event in events if event.kind == "serve"]
        self._windows = {
            node: (now["window_start"][node], end if end >= 0 else np.inf)
            for node, end in enumerate(now["window_end"].tolist())
            if end >= 0 or now["window_start"][node]
        }
        clock = float(now["time"][now["vehicle"].item()])
        for time, kind, me, node, _ in events:
            if kind == "depart":
                origin = self.legs[me][-1].target if self.legs[me] else 0
                end = max(time + instance.mean_times[origin, node], clock)
                self.legs[me].append(Leg(origin, node, time, end))
            elif kind == "arrive":
                self.legs[me][-1] = self.legs[me][-1]._replace(arrival=time)

    def _span(self, node: int) -> str:
        start, end = self._windows[node]
        return f"{start:.3g}–{end:.3g}" if end < np.inf else f"from {start:.3g}"

    def _status(self) -> str:
        now = self._now
        left = np.count_nonzero(now["delta"]) * (now["status"] == FINISHED).all()
        return super()._status() + f"   {left} customer(s) left" * bool(left)

    def _route(self, me: int) -> str:
        stops = [
            f"{self._instance.node_name(leg.target)} at {leg.arrival:.4g}" for leg in self.legs[me]
        ]
        if stops and self._now["status"][me] == DRIVING and self._now["since"][me] >= 0:
            stops[-1] = f"{self._instance.node_name(self.legs[me][-1].target)} (on the way)"
        return " -> ".join([self._instance.node_name(0), *stops])

    def text(self) -> str:
        instance, now, lines = self._instance, self._now, [super().text()]
        if instance.call_windows:
            lines.append(f"may yet call: {ground.listed(instance, np.flatnonzero(now['pending']))}")
        if spans := [
            f"{instance.node_name(n)} ({self._span(n)})" for n in self._windows if now["delta"][n]
        ]:
            lines.append(f"windows: {', '.join(spans)}")
        if instance.duration_limit is not None:
            lines.append(f"duration limit: {instance.duration_limit:.4g}")
        return "\n".join(lines)

    def _draw_customers(self, axes: Axes) -> None:
        instance, now = self._instance, self._now
        spans = {node: self._span(node) for node in self._windows if now["delta"][node]}
        ground.draw_customers(axes, instance, now["delta"], now["presence"] == 0, spans)
        if instance.call_windows:
            style = {"fc": "none", "ec": ground.GREY, "s": 130, "ls": ":", "label": "may call"}
            ground.draw_nodes(axes, instance, now["pending"] > 0, **style)
        ground.draw_legend(axes, 7)

    def _limits(self) -> list[tuple[str, float | None, str]]:
        return [*super()._limits(), ("limit", self._instance.duration_limit, ground.OWED)]

    def _draw_timeline(self, axes: Axes) -> None:
        super()._draw_timeline(axes)
        stops, edge = (
            [stop for stop in self._stops if stop.node in self._windows],
            axes.get_xlim()[1],
        )
        for me in range(len(self.legs)):
            for place, stop in enumerate(stop for stop in stops if stop.vehicle == me):
                start, end = self._windows[stop.node]
                level = me + 0.21 + 0.06 * (place % _WINDOW_ROWS)
                axes.plot([start, min(end, edge)], [level] * 2, color=ground.GREY, lw=1)
                is_late = np.float32(stop.time) > end
                axes.plot(stop.time, level, ".", color=ground.OWED if is_late else ground.INK)
        if self._windows:
            key = "line: a window, dot: the start of its service, red if late"
            axes.set_xlabel(f"{axes.get_xlabel()}\n{key}")
