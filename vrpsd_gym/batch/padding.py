"""Between an env that is padded for larger instances and one made for the instance itself."""

from typing import NamedTuple

import numpy as np

from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.worlds import FEATURES
from vrpsd_gym.problem.clock import FINISHED

BY_NODE = ("delta", "seen", "presence", "pickup", *FEATURES)
BY_VEHICLE = ("position", "load", "deliverable", "status", "time")
RICH_BY_NODE = ("window_start", "window_end", "service_time", "call_start", "call_end", "pending")
RICH_BY_VEHICLE = ("capacities", "fixed_cost", "distance_cost", "time_cost", "used", "since")


class Layout(NamedTuple):
    """The sizes of an env's spaces. ``vehicles`` is 0 in VRPSD-v0."""

    nodes: int
    vehicles: int
    actions: int

    @classmethod
    def of(cls, obs: Observation) -> "Layout":
        vehicles = np.shape(obs["status"])[-1] if "status" in obs else 0
        return cls(np.shape(obs["delta"])[-1], vehicles, np.shape(obs["action_mask"])[-1])

    def resized(self, nodes: int, vehicles: int) -> "Layout":
        """With as many service levels or loads as this one."""
        if self.vehicles:
            return Layout(nodes, vehicles, self.actions - self.nodes + nodes)
        return Layout(nodes, 0, self.actions // self.nodes * nodes)

    def actions_in(self, other: "Layout") -> Array:
        """For each action here, the one that means the same in ``other``, or -1 if none does."""
        actions = np.arange(self.actions)
        if self.vehicles:
            node = np.where(actions < self.nodes, actions, 0)
            same = np.where(actions < self.nodes, actions, actions - self.nodes + other.nodes)
        else:
            level, node = np.divmod(actions, self.nodes)
            same = level * other.nodes + node
        return np.where((node < other.nodes) & (same < other.actions), same, -1)


def _cut_or_filled(values: Array, size: int, filler: Array | int) -> Array:
    if size <= values.shape[-1]:
        return values[..., :size]
    filled = np.empty((*values.shape[:-1], size), values.dtype)
    filled[:] = filler
    filled[..., : values.shape[-1]] = values
    return filled


def relaid(obs: Observation, layout: Layout, marked: bool = False) -> Observation:
    """One observation or a batch, as an env with this layout would give it.

    Only padding may be cut off. If ``marked``, the result has the key "padding".
    """
    fillers: dict[str, Array | int] = {
        "x": obs["x"][..., :1],
        "y": obs["y"][..., :1],
        "status": FINISHED,
        **dict.fromkeys(("window_end", "call_start", "call_end", "since"), -1),
    }
    sizes = dict.fromkeys(BY_NODE + RICH_BY_NODE, layout.nodes)
    sizes |= dict.fromkeys(BY_VEHICLE + RICH_BY_VEHICLE, layout.vehicles) if layout.vehicles else {}
    changed = {
        key: _cut_or_filled(value, sizes[key], fillers.get(key, 0)) if key in sizes else value
        for key, value in obs.items()
        if key != "padding"
    }
    sources = layout.actions_in(Layout.of(obs))
    changed["action_mask"] = obs["action_mask"][..., sources] * (sources >= 0).astype(np.int8)
    if marked:
        padding = obs.get("padding", np.zeros(obs["delta"].shape, np.int8))
        changed["padding"] = _cut_or_filled(padding, layout.nodes, 1)
    return changed


def is_padded_from(obs: Observation, nodes: int) -> bool:
    """Whether this observation, or each of a batch, is a padded one of so many real nodes."""
    return "padding" in obs and bool(((np.asarray(obs["padding"]) == 0).sum(-1) == nodes).all())
