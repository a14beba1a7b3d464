"""Observations that are free of units, written in compiled code into one float32 row per env."""

import copy
import math
from collections.abc import Iterable

import numpy as np
from gymnasium import spaces

from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.draws import straight_line
from vrpsd_gym.batch.padding import RICH_BY_NODE, RICH_BY_VEHICLE
from vrpsd_gym.batch.worlds import FEATURES
from vrpsd_gym.interface.extras import EXTRAS, PURE_RATES

OBSERVATIONS = ("dict", "normalized", "flat")
QUANTITIES = (
    "load",
    "deliverable",
    "delta",
    "seen",
    "demand_mean",
    "demand_std",
    *("capacity", "capacities"),
)
TIMES = (
    *("time", "limits", "distances", "durations", "since", "fixed_cost", "duration_limit"),
    *("window_start", "window_end", "service_time", "call_start", "call_end"),
)
CLIP = 100.0
_FIXED_IN_AN_EPISODE = (
    *FEATURES,
    "capacity",
    "padding",
    "pickup",
    "limits",
    *EXTRAS,
    *{*RICH_BY_NODE, *RICH_BY_VEHICLE} - {"pending", "used", "since"},
)


@lean_kernel
def _copy(values: Array, rows: Array, flat: Array, start: int) -> None:
    for index in range(len(rows)):
        given, into = values[rows[index]], flat[rows[index], start:]
        for column in range(len(given)):
            into[column] = given[column]


@lean_kernel
def _divide(values: Array, units: Array, rows: Array, flat: Array, start: int) -> None:
    """A negative value is a mark, and stays -1."""
    for index in range(len(rows)):
        given, into, unit = values[rows[index]], flat[rows[index], start:], units[rows[index]]
        for column in range(len(given)):
            scaled = min(np.float32(given[column]) / unit, np.float32(CLIP))
            into[column] = np.float32(-1) if given[column] < 0 else scaled


@lean_kernel
def _one_hot(values: Array, rows: Array, flat: Array, start: int, width: int) -> None:
    for index in range(len(rows)):
        chosen, into = values[rows[index], 0], flat[rows[index], start:]
        for column in range(width):
            into[column] = column == chosen


@lean_kernel
def _centre(x: Array, y: Array, rows: Array, flat: Array, start: int, radii: Array) -> None:
    """Write x and then y, from the depot and in units of the farthest customer's distance."""
    nodes = x.shape[1]
    for index in range(len(rows)):
        row, farthest = rows[index], 0.0
        east, north = flat[row, start:], flat[row, start + nodes :]
        for node in range(nodes):
            east[node], north[node] = x[row, node] - x[row, 0], y[row, node] - y[row, 0]
            farthest = max(farthest, straight_line(np.float64(east[node]), np.float64(north[node])))
        radius = radii[row] = np.float32(farthest if farthest > 0 else 1.0)
        for node in range(nodes):
            east[node], north[node] = east[node] / radius, north[node] / radius


def normalized_space(raw: spaces.Dict) -> spaces.Dict:
    """Every key as a float32 `Box`, with the values that `NormalizeFeatures` gives."""
    boxes: dict[str, spaces.Space[Array]] = {}
    for key, space in raw.items():
        shape = space.shape or ()
        if key == "position" and "vehicle" not in raw.spaces:
            boxes[key] = spaces.Box(-1, CLIP, raw["delta"].shape)
        elif key in (*QUANTITIES, *TIMES, "x", "y", "unserved_cost"):
            boxes[key] = spaces.Box(-1, CLIP, shape)
        else:
            boxes[key] = spaces.Box(0, float(np.max(getattr(space, "high", 1))), shape)
    return spaces.Dict(boxes)


class NormalizedRows:
    """``flat`` holds each env's keys side by side, in the order of Gymnasium's `flatten`."""

    def __init__(self, raw: spaces.Dict, count: int) -> None:
        self.shapes = {key: box.shape or () for key, box in normalized_space(raw).items()}
        widths = {key: math.prod(shape) for key, shape in self.shapes.items()}
        ends = np.cumsum(list(widths.values())).tolist()
        self.columns = {
            key: slice(end - width, end)
            for (key, width), end in zip(widths.items(), ends, strict=True)
        }
        self.flat = np.zeros((count, ends[-1]), np.float32)
        self._everyone = np.arange(count)
        self._capacities, self._radii = np.ones((2, count), np.float32)
        self._changing = [key for key in widths if key not in _FIXED_IN_AN_EPISODE]
        self._changing += ["demand_mean", "demand_std"] if "seen" in widths else []

    def taken(self, rows: Array) -> "NormalizedRows":
        twin = copy.copy(self)
        twin.flat, twin._everyone = self.flat[rows], np.arange(len(rows))
        twin._capacities, twin._radii = self._capacities[rows], self._radii[rows]
        return twin

    def by_key(self, flat: Array) -> Observation:
        """Views of one row of ``flat``, or of several."""
        return {
            key: flat[..., columns].reshape(flat.shape[:-1] + self.shapes[key])
            for key, columns in self.columns.items()
        }

    def show_start(self, obs: Observation, rows: Array) -> None:
        self._capacities[rows] = obs["capacity"][rows, 0]
        _centre(obs["x"], obs["y"], rows, self.flat, self.columns["x"].start, self._radii)
        self._write(obs, [key for key in self.columns if key not in ("x", "y")], rows)

    def show_step(self, obs: Observation, over: Array, part: slice) -> None:
        """An episode that has ended allows action 0, since an empty mask gives a softmax NaNs."""
        self._write(obs, self._changing, self._everyone[part])
        self.flat[part][over[part], self.columns["action_mask"].start] = 1

    def _write(self, obs: Observation, keys: Iterable[str], rows: Array) -> None:
        for key in keys:
            values, columns = obs[key], self.columns[key]
            values = values if values.ndim == 2 else values.reshape(len(values), -1)
            if key in QUANTITIES or key in TIMES:
                units = self._radii if key in TIMES else self._capacities
                _divide(values, units, rows, self.flat, columns.start)
            elif key == "unserved_cost":  # of a full load
                _divide(values, self._radii / self._capacities, rows, self.flat, columns.start)
            elif key == "prices":
                _copy(values, rows, self.flat, columns.start)
                times = values[:, PURE_RATES:]
                _divide(times, self._radii, rows, self.flat, columns.start + PURE_RATES)
            elif key == "position" and "vehicle" not in obs:
                _one_hot(values, rows, self.flat, columns.start, columns.stop - columns.start)
            else:
                _copy(values, rows, self.flat, columns.start)
